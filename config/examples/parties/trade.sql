-- Each table is kept by another company, so no foreign key links them.
CREATE TABLE orders    (oid int PRIMARY KEY, pid int, total int);
CREATE TABLE tickets   (oid int PRIMARY KEY, issue text, assistant text);
CREATE TABLE shipments (oid int PRIMARY KEY, address text, delivery text);
CREATE TABLE stock     (pid int PRIMARY KEY, sid int, location text);
CREATE TABLE suppliers (sid int PRIMARY KEY, supplier_name text, factory text);
