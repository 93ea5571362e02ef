-- The rules of four parties, for `pgverdict enforceable --config network.toml`.
-- Nobody can do the join of r6, and nobody can bring `delivery` to r8.
CREATE PERMISSION r1 (pid, location)      ON stock;
CREATE PERMISSION r2 (oid, pid)           ON orders;
CREATE PERMISSION r3 (oid, pid, location) ON orders JOIN stock;
GRANT SELECT ON r1, r2, r3 TO warehouse;

CREATE PERMISSION r4 (oid, pid, total)                    ON orders;
CREATE PERMISSION r5 (oid, pid, total, issue)             ON orders JOIN tickets;
CREATE PERMISSION r6 (oid, pid, total, issue, address)    ON shipments JOIN orders JOIN tickets;
CREATE PERMISSION r7 (oid, pid, location, total, address) ON shipments JOIN orders JOIN stock;
CREATE PERMISSION r8 (oid, pid, issue, assistant, total, address, delivery)
    ON shipments JOIN orders JOIN tickets JOIN stock;
GRANT SELECT ON r4, r5, r6, r7, r8 TO shop;

CREATE PERMISSION r9  (oid, address, delivery)                       ON shipments;
CREATE PERMISSION r10 (oid, pid, total)                              ON orders;
CREATE PERMISSION r11 (oid, pid, total, address, delivery)           ON orders JOIN shipments;
CREATE PERMISSION r12 (oid, pid, total, location)                    ON orders JOIN stock;
CREATE PERMISSION r13 (oid, location, pid, total, address, delivery) ON shipments JOIN orders JOIN stock;
GRANT SELECT ON r9, r10, r11, r12, r13 TO carrier;

CREATE PERMISSION r14 (oid, pid)                   ON orders;
CREATE PERMISSION r15 (oid, issue, assistant)      ON tickets;
CREATE PERMISSION r16 (oid, pid, issue, assistant) ON orders JOIN tickets;
CREATE PERMISSION r17 (oid, pid, issue, assistant, total, address, location)
    ON shipments JOIN tickets JOIN orders JOIN stock;
GRANT SELECT ON r14, r15, r16, r17 TO support;
