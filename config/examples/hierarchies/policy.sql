-- Counting DESCRIBE, SELECT and WRITE on the seven objects, these three roles hold 6, 9 and 21 authorizations.
-- `pgverdict compact` finds the eight from which the others follow.
CREATE ROLE junior;
CREATE ROLE senior INHERITS junior;
CREATE ROLE partner INHERITS senior;

GRANT DESCRIBE ON SCHEMA design TO junior;
GRANT DESCRIBE ON office.clients TO junior;
GRANT SELECT ON design.sketches, design.models TO junior;

GRANT SELECT ON SCHEMA design TO senior;
GRANT SELECT ON office.clients, office.invoices TO senior;
REVOKE SELECT ON office.invoices FROM ONLY senior;

GRANT WRITE ON DATABASE studio TO partner;
