-- What pgbench's scripts need, and no more.
CREATE USER bench;
GRANT SELECT (aid, abalance), UPDATE (abalance) ON pgbench_accounts TO bench;
GRANT SELECT (tid, tbalance), UPDATE (tbalance) ON pgbench_tellers TO bench;
GRANT SELECT (bid, bbalance), UPDATE (bbalance) ON pgbench_branches TO bench;
GRANT INSERT ON pgbench_history TO bench;
