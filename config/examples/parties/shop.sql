-- Five rules of one party. They close to eleven.
CREATE PERMISSION r1 (oid, pid, total)                ON orders;
CREATE PERMISSION r2 (oid, issue, address)            ON shipments JOIN tickets;
CREATE PERMISSION r3 (oid, pid, total, issue)         ON orders JOIN tickets;
CREATE PERMISSION r4 (oid, pid, sid, location, total) ON orders JOIN stock;
CREATE PERMISSION r5 (pid, sid, factory)              ON stock JOIN suppliers;
GRANT SELECT ON r1, r2, r3, r4, r5 TO shop;
