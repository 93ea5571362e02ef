-- Every `Relation`. Columns that only later servers have are read through `to_jsonb`.
WITH RECURSIVE relation AS (
    SELECT c.oid, n.nspname, c.relname, c.relkind, c.reloptions, c.relrowsecurity,
           -- No key or foreign key reaches from a table to those that inherit from it.
           c.relkind = 'r' AND c.oid IN (
               SELECT inhparent FROM pg_inherits JOIN pg_class child ON child.oid = inhrelid
               WHERE child.relpersistence <> 't') AS inherited
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm', 'S') AND c.relpersistence <> 't'
), attribute AS (
    SELECT attrelid, attnum, attname, atttypid, atttypmod, attnotnull, attcollation, attgenerated, attidentity,
           row_number() OVER (PARTITION BY attrelid ORDER BY attnum) - 1 AS position,
           coalesce(c.collisdeterministic, true) AS deterministic
    FROM pg_attribute LEFT JOIN pg_collation c ON c.oid = attcollation
    WHERE attnum > 0 AND NOT attisdropped AND attrelid IN (SELECT oid FROM relation)
), base_type AS (
    SELECT oid, oid AS base FROM pg_type WHERE typtype <> 'd'
    UNION ALL
    SELECT d.oid, b.base FROM pg_type d JOIN base_type b ON b.oid = d.typbasetype
), columns AS (
    SELECT a.attrelid AS relid, json_agg(json_build_object(
        'name', a.attname, 'number', a.attnum, 'ty', a.atttypid::int8, 'modifier', a.atttypmod,
        'not_null', a.attnotnull AND r.relkind <> 'f' AND (a.attrelid, a.attnum) NOT IN (
            SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'n' AND conrelid <> 0 AND NOT convalidated),
        'collation', nullif(nullif(a.attcollation, 0), 100)::int8,
        'deterministic', a.deterministic,
        'default', coalesce(pg_get_expr(d.adbin, d.adrelid), pg_get_expr(t.typdefaultbin, 0), quote_literal(t.typdefault)),
        'generated', a.attgenerated <> '', 'computed_on_read', a.attgenerated = 'v', 'identity', a.attidentity <> ''
    ) ORDER BY a.attnum) AS list
    FROM attribute a
    JOIN relation r ON r.oid = a.attrelid
    JOIN pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    GROUP BY a.attrelid
), unique_index AS (
    SELECT i.indexrelid, i.indrelid, i.indisprimary, array_agg(a.position ORDER BY k.n) AS positions
    FROM pg_index i
    CROSS JOIN LATERAL generate_series(0, i.indnkeyatts - 1) k(n)
    JOIN pg_opclass o ON o.oid = i.indclass[k.n]
    LEFT JOIN attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[k.n]
    LEFT JOIN base_type b ON b.oid = a.atttypid
    LEFT JOIN pg_opclass usual ON usual.opcintype = b.base AND usual.opcmethod = o.opcmethod AND usual.opcdefault
    WHERE i.indisunique AND i.indisvalid AND i.indimmediate AND NOT i.indisexclusion AND i.indpred IS NULL
    GROUP BY i.indexrelid, i.indrelid, i.indisprimary
    -- The index must not tell apart values that the column's own equality does not.
    HAVING bool_and(a.attnum IS NOT NULL
        AND (a.deterministic OR i.indcollation[k.n] = a.attcollation)
        AND (coalesce(usual.opcfamily = o.opcfamily, o.opcdefault)
             OR o.oid < 16384 AND o.opcintype = 'text'::regtype AND b.base IN ('text'::regtype, 'varchar'::regtype)))
), keys AS (
    SELECT u.indrelid AS relid, json_agg(
        json_build_object('name', c.relname, 'columns', u.positions, 'primary', u.indisprimary)
        ORDER BY NOT u.indisprimary, c.relname) AS list
    FROM unique_index u JOIN pg_class c ON c.oid = u.indexrelid
    GROUP BY u.indrelid
), family AS (
    -- A foreign key has a copy for each partition of either table.
    SELECT oid, oid AS root, confrelid AS target FROM pg_constraint WHERE contype = 'f' AND conparentid = 0
    UNION ALL
    SELECT c.oid, f.root, f.target FROM pg_constraint c JOIN family f ON f.oid = c.conparentid
), foreign_key_columns AS (
    SELECT c.oid, array_agg(own.position ORDER BY k.n) AS own, array_agg(target.position ORDER BY k.n) AS target
    FROM pg_constraint c
    CROSS JOIN LATERAL unnest(c.conkey, c.confkey) WITH ORDINALITY k(own, target, n)
    JOIN attribute own ON own.attrelid = c.conrelid AND own.attnum = k.own
    JOIN attribute target ON target.attrelid = c.confrelid AND target.attnum = k.target
    WHERE c.contype = 'f'
    GROUP BY c.oid
), action(code, name) AS (
    VALUES ('a'::"char", 'refuse'), ('r', 'refuse'), ('c', 'cascade'), ('n', 'set_null'), ('d', 'set_default')
), foreign_keys AS (
    SELECT c.conrelid AS relid, json_agg(json_build_object(
        'name', c.conname, 'columns', k.own, 'target', c.confrelid::int8, 'target_columns', k.target,
        'holds', c.convalidated AND NOT c.condeferrable
            AND NOT to_jsonb(c) @> ANY (ARRAY['{"conenforced": false}', '{"conperiod": true}']::jsonb[])
            AND c.confrelid = f.target AND NOT own.inherited AND NOT target.relrowsecurity AND u.indexrelid IS NOT NULL
            AND f.root NOT IN (
                SELECT root FROM family JOIN pg_trigger ON tgconstraint = family.oid WHERE tgenabled NOT IN ('O', 'A')),
        'on_update', on_update.name, 'on_delete', on_delete.name
    ) ORDER BY c.conname) AS list
    FROM pg_constraint c
    JOIN family f ON f.oid = c.oid
    JOIN foreign_key_columns k ON k.oid = c.oid
    JOIN relation own ON own.oid = c.conrelid
    JOIN relation target ON target.oid = c.confrelid
    JOIN action on_update ON on_update.code = c.confupdtype
    JOIN action on_delete ON on_delete.code = c.confdeltype
    LEFT JOIN unique_index u ON u.indexrelid = c.conindid
    GROUP BY c.conrelid
), parents AS (
    SELECT inhrelid AS relid, json_agg(inhparent::int8 ORDER BY inhseqno) AS list FROM pg_inherits GROUP BY inhrelid
), children AS (
    SELECT inhparent AS relid, json_agg(inhrelid::int8 ORDER BY inhrelid) AS list
    FROM pg_inherits WHERE inhrelid IN (SELECT oid FROM relation) GROUP BY inhparent
)
SELECT json_agg(described) FROM (
    SELECT r.oid::int8 AS id, r.nspname AS schema, r.relname AS name,
           CASE r.relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned_table' WHEN 'f' THEN 'foreign_table'
                          WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized_view' ELSE 'sequence' END AS kind,
           coalesce(columns.list, '[]') AS columns,
           coalesce(CASE WHEN NOT r.inherited THEN keys.list END, '[]') AS keys,
           coalesce(foreign_keys.list, '[]') AS foreign_keys,
           coalesce(parents.list, '[]') AS parents,
           coalesce(children.list, '[]') AS children,
           CASE WHEN r.relkind = 'v' AND r.nspname NOT IN ('pg_catalog', 'information_schema')
                THEN rtrim(pg_get_viewdef(r.oid), ';') END AS definition,
           r.reloptions IS NOT NULL AND EXISTS (
               SELECT FROM pg_options_to_table(r.reloptions)
               WHERE CASE option_name WHEN 'security_barrier' THEN option_value::bool END) AS security_barrier,
           r.oid IN (SELECT ev_class FROM pg_rewrite WHERE ev_type <> '1') AS has_write_rules
    FROM relation r
    LEFT JOIN columns ON columns.relid = r.oid
    LEFT JOIN keys ON keys.relid = r.oid
    LEFT JOIN foreign_keys ON foreign_keys.relid = r.oid
    LEFT JOIN parents ON parents.relid = r.oid
    LEFT JOIN children ON children.relid = r.oid
    ORDER BY r.oid) described;
