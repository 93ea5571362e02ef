-- Every `Type`. A domain's checks are searched as stored trees, because `pg_depend` omits built-in functions.
WITH RECURSIVE checked AS (
    SELECT contypid AS domain, found[1] AS field, found[2]::oid AS id
    FROM pg_constraint, regexp_matches(conbin::text, ':(funcid|opfuncid|resulttype) (\d+)', 'g') found
    WHERE contypid <> 0
), reached AS (
    SELECT DISTINCT domain, domain AS other FROM checked
    UNION
    SELECT r.domain, next.id
    FROM reached r JOIN (
        SELECT domain, id FROM checked WHERE field = 'resulttype'
        UNION ALL
        SELECT oid, typbasetype FROM pg_type WHERE typtype = 'd') next ON next.domain = r.other
), calls AS (
    SELECT r.domain, array_agg(DISTINCT c.id::int8) AS functions
    FROM reached r JOIN checked c ON c.domain = r.other AND c.field <> 'resulttype'
    GROUP BY r.domain
)
SELECT json_agg(described) FROM (
    SELECT t.oid::int8 AS id, n.nspname AS schema, t.typname AS name,
           CASE
               WHEN t.typtype = 'd' THEN json_build_object('domain', json_build_object(
                   'base', t.typbasetype::int8, 'modifier', t.typtypmod,
                   'constrained', t.typnotnull OR t.oid IN (SELECT contypid FROM pg_constraint WHERE contypid <> 0)))
               WHEN t.typsubscript = 'array_subscript_handler'::regproc
                   THEN json_build_object('array', json_build_object('element', t.typelem::int8))
               WHEN t.typtype = 'e' THEN json_build_object('enum', json_build_object(
                   'labels', ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder)))
               WHEN c.relkind = 'c' THEN json_build_object('composite', json_build_object('fields', ARRAY(
                   SELECT json_build_object('name', attname, 'ty', atttypid::int8) FROM pg_attribute
                   WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)))
               WHEN t.typtype = 'c' THEN json_build_object('row', json_build_object('relation', c.oid::int8))
               WHEN t.typtype = 'r' THEN json_build_object('range', json_build_object(
                   'subtype', (SELECT rngsubtype::int8 FROM pg_range WHERE rngtypid = t.oid)))
               WHEN t.typtype = 'm' THEN json_build_object('multirange', json_build_object(
                   'range', (SELECT rngtypid::int8 FROM pg_range WHERE rngmultitypid = t.oid)))
               WHEN t.typtype = 'p' THEN '"pseudo"'
               ELSE '"base"'
           END AS kind,
           t.typcategory AS category, t.typispreferred AS preferred, nullif(t.typarray, 0)::int8 AS array,
           nullif(t.typcollation, 0)::int8 AS collation, coalesce(input.provolatile = 'i', false) AS immutable_input,
           coalesce(calls.functions, '{}') AS functions
    FROM pg_type t
    JOIN pg_namespace n ON n.oid = t.typnamespace
    LEFT JOIN pg_class c ON c.oid = t.typrelid
    LEFT JOIN pg_proc input ON input.oid = t.typinput
    LEFT JOIN calls ON calls.domain = t.oid
    WHERE n.nspname !~ '^pg_(toast_)?temp_'
    ORDER BY t.oid) described;
