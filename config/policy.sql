-- Nothing is allowed until it is granted. docs/policy.md describes the language.

CREATE ROLE analyst;

-- CREATE USER alice IN ROLE analyst WITH (tenant_id = 7);
-- GRANT SELECT (id, name) ON product TO analyst;
-- CREATE AUTHORIZATION VIEW my_orders AS SELECT * FROM orders WHERE tenant_id = $tenant_id;
-- GRANT SELECT ON my_orders TO analyst;
