-- Every `Relation`, with keys in terms of `attnum`. Its parts are looked up by index, one relation at a time, and the
-- exceptions through NOT IN, which is hashed: the cost is linear however stale the catalogs' statistics are.
WITH RECURSIVE inherited AS (
    -- No key or foreign key reaches from a table to those that inherit from it.
    SELECT inhparent FROM pg_inherits JOIN pg_class child ON child.oid = inhrelid
    WHERE child.relpersistence <> 't' AND NOT child.relispartition
), weak_index AS MATERIALIZED (
    -- A unique index that lets two rows, at some moment, have values that their columns take to be equal.
    SELECT indexrelid FROM pg_index i
    WHERE indisunique AND (NOT indisvalid OR NOT indimmediate OR indisexclusion OR indpred IS NOT NULL OR EXISTS (
        SELECT FROM generate_series(0, indnkeyatts - 1) n
        WHERE NOT coalesce((
            SELECT (i.indcollation[n] = a.attcollation
                    OR (SELECT collisdeterministic FROM pg_collation WHERE oid = a.attcollation))
               AND (o.opcdefault AND o.opcintype = a.atttypid OR (
                    WITH RECURSIVE layer(type) AS (
                        SELECT a.atttypid
                        UNION ALL
                        SELECT typbasetype FROM layer JOIN pg_type ON oid = type WHERE typtype = 'd')
                    SELECT coalesce(bool_and(usual.opcfamily = o.opcfamily), o.opcdefault)
                        OR o.oid < 16384 AND o.opcintype = 'text'::regtype
                           AND bool_or(type IN ('text'::regtype, 'varchar'::regtype))
                    FROM layer LEFT JOIN pg_opclass usual
                        ON usual.opcintype = type AND usual.opcmethod = o.opcmethod AND usual.opcdefault))
            FROM pg_attribute a, pg_opclass o
            WHERE a.attrelid = i.indrelid AND a.attnum = i.indkey[n] AND o.oid = i.indclass[n]), false)))
), disabled AS (
    -- A foreign key has a copy for each partition of either table, and needs the triggers of them all.
    SELECT tgconstraint AS oid FROM pg_trigger WHERE tgconstraint <> 0 AND tgenabled NOT IN ('O', 'A')
    UNION
    SELECT CASE c.oid WHEN d.oid THEN c.conparentid ELSE c.oid END
    FROM disabled d JOIN pg_constraint c ON d.oid IN (c.oid, c.conparentid)
    WHERE c.conparentid <> 0
), action(names) AS (
    SELECT '{"a": "refuse", "r": "refuse", "c": "cascade", "n": "set_null", "d": "set_default"}'::jsonb
)
SELECT json_agg(described) FROM (
    SELECT r.oid::int8 AS id, n.nspname AS schema, r.relname AS name,
           CASE r.relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned_table' WHEN 'f' THEN 'foreign_table'
                          WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized_view' ELSE 'sequence' END AS kind,
           ARRAY(
               SELECT to_json(c) FROM (
                   SELECT attname AS name, attnum AS number, atttypid::int8 AS ty, atttypmod AS modifier,
                          attnotnull AND r.relkind <> 'f' AND (attrelid, attnum) NOT IN (
                              SELECT conrelid, conkey[1] FROM pg_constraint
                              WHERE contype = 'n' AND conrelid <> 0 AND NOT convalidated) AS not_null,
                          nullif(nullif(attcollation, 0), 100)::int8 AS collation,
                          attcollation NOT IN (SELECT oid FROM pg_collation WHERE NOT collisdeterministic) AS deterministic,
                          CASE WHEN atthasdef
                               THEN (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = attrelid AND adnum = attnum)
                               WHEN atttypid >= 16384
                               THEN (SELECT coalesce(pg_get_expr(typdefaultbin, 0), quote_literal(typdefault))
                                     FROM pg_type WHERE oid = atttypid) END AS default,
                          attgenerated <> '' AS generated, attgenerated = 'v' AS computed_on_read, attidentity <> '' AS identity
                   FROM pg_attribute WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped) c
               ORDER BY c.number) AS columns,
           ARRAY(
               SELECT json_build_object(
                   'name', (SELECT relname FROM pg_class WHERE oid = indexrelid),
                   'columns', (indkey::int2[])[:indnkeyatts - 1], 'primary', indisprimary)
               FROM pg_index
               WHERE indrelid = r.oid AND indisunique AND indexrelid NOT IN (TABLE weak_index) AND r.oid NOT IN (TABLE inherited)
                 -- An upsert on the key would meet the rows that another index takes to be equal, by its own operators.
                 AND NOT EXISTS (
                     SELECT FROM pg_index other
                     WHERE other.indrelid = r.oid AND other.indisunique AND other.indexrelid <> pg_index.indexrelid
                       AND other.indkey::int2[] && pg_index.indkey::int2[]
                       AND EXISTS (
                           SELECT FROM pg_opclass own JOIN pg_amop equal ON amopfamily = opcfamily AND amopstrategy = 3
                           WHERE own.oid = ANY (other.indclass) AND own.oid >= 16384 AND NOT EXISTS (
                               SELECT FROM pg_opclass usual JOIN pg_amop ON amopfamily = usual.opcfamily
                               WHERE usual.opcdefault AND amopopr = equal.amopopr)))
               ORDER BY NOT indisprimary, indexrelid) AS keys,
           ARRAY(
               SELECT json_build_object(
                   'name', conname, 'columns', conkey, 'target', confrelid::int8, 'target_columns', confkey,
                   'holds', convalidated AND NOT condeferrable AND conindid NOT IN (TABLE weak_index)
                       AND k.oid NOT IN (TABLE disabled) AND r.oid NOT IN (TABLE inherited)
                       AND confrelid NOT IN (SELECT oid FROM pg_class WHERE relrowsecurity)
                       -- The parent is in some partition of the target, not in each.
                       AND (conparentid = 0 OR confrelid = (SELECT confrelid FROM pg_constraint WHERE oid = k.conparentid))
                       -- Earlier servers lack the column. A PERIOD key has a weak index.
                       AND (current_setting('server_version_num')::int < 180000 OR to_jsonb(k) @> '{"conenforced": true}'),
                   'on_update', names -> confupdtype::text, 'on_delete', names -> confdeltype::text)
               FROM pg_constraint k, action WHERE conrelid = r.oid AND contype = 'f'
               ORDER BY conname) AS foreign_keys,
           ARRAY(SELECT inhparent::int8 FROM pg_inherits WHERE inhrelid = r.oid ORDER BY inhseqno) AS parents,
           ARRAY(
               SELECT inhrelid::int8 FROM pg_inherits
               WHERE inhparent = r.oid AND inhrelid NOT IN (SELECT oid FROM pg_class WHERE relpersistence = 't')
               ORDER BY inhrelid) AS children,
           CASE WHEN r.relkind = 'v' AND n.nspname NOT IN ('pg_catalog', 'information_schema')
                THEN rtrim(pg_get_viewdef(r.oid), ';') END AS definition,
           r.reloptions IS NOT NULL AND EXISTS (
               SELECT FROM pg_options_to_table(r.reloptions)
               WHERE CASE option_name WHEN 'security_barrier' THEN option_value::bool END) AS security_barrier,
           r.oid IN (SELECT ev_class FROM pg_rewrite WHERE ev_type <> '1') AS has_write_rules
    FROM pg_class r JOIN pg_namespace n ON n.oid = r.relnamespace
    WHERE r.relkind IN ('r', 'p', 'f', 'v', 'm', 'S') AND r.relpersistence <> 't'
    ORDER BY r.oid) described;
