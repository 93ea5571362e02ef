CREATE ROLE shop;
CREATE ROLE support;
CREATE ROLE carrier;
CREATE ROLE warehouse;
CREATE ROLE supplier;

ALTER TABLE orders    OWNER TO shop;
ALTER TABLE tickets   OWNER TO support;
ALTER TABLE shipments OWNER TO carrier;
ALTER TABLE stock     OWNER TO warehouse;
ALTER TABLE suppliers OWNER TO supplier;

CREATE JOIN orders  (oid) WITH tickets   (oid);
CREATE JOIN orders  (oid) WITH shipments (oid);
CREATE JOIN tickets (oid) WITH shipments (oid);
CREATE JOIN orders  (pid) WITH stock     (pid);
CREATE JOIN stock   (sid) WITH suppliers (sid);
