-- The sum of a hash of each catalog row that `read_catalog` depends on. A row's `xmin` stands for its contents,
-- except where maintenance rewrites rows.
WITH schema AS (
    SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^pg_(toast_)?temp_'
), relation AS (
    SELECT oid, relname, relnamespace, relkind, reloptions, relrowsecurity
    FROM pg_class WHERE relpersistence <> 't' AND relkind <> 't' AND relnamespace <> 'pg_toast'::regnamespace
), version(object, part, xid) AS (
    SELECT attrelid, attnum, xmin FROM pg_attribute
        WHERE attnum > 0 AND attrelid IN (SELECT oid FROM relation WHERE relkind NOT IN ('i', 'I'))
    UNION ALL SELECT oid, -1, xmin FROM pg_attrdef WHERE adrelid IN (SELECT oid FROM relation)
    UNION ALL SELECT oid, -2, xmin FROM pg_constraint WHERE connamespace IN (SELECT oid FROM schema)
    UNION ALL SELECT oid, -3, xmin FROM pg_trigger WHERE tgconstraint <> 0 AND tgrelid IN (SELECT oid FROM relation)
    UNION ALL SELECT oid, -4, xmin FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM relation)
    UNION ALL SELECT inhrelid, -5, xmin FROM pg_inherits WHERE inhrelid IN (SELECT oid FROM relation)
    UNION ALL SELECT oid, -6, xmin FROM pg_type WHERE typnamespace IN (SELECT oid FROM schema)
    UNION ALL SELECT oid, -7, xmin FROM pg_enum
    UNION ALL SELECT oid, -8, xmin FROM pg_proc WHERE pronamespace IN (SELECT oid FROM schema)
    UNION ALL SELECT aggfnoid, -9, xmin FROM pg_aggregate
    UNION ALL SELECT oid, -10, xmin FROM pg_operator WHERE oprnamespace IN (SELECT oid FROM schema)
    UNION ALL SELECT oid, -11, xmin FROM pg_opclass
    UNION ALL SELECT oid, -12, xmin FROM pg_cast
    UNION ALL SELECT oid, -13, xmin FROM pg_collation
    UNION ALL SELECT objid, -14, xmin FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e'
    UNION ALL SELECT oid, -15, xmin FROM pg_extension
    UNION ALL SELECT oid, -16, xmin FROM pg_language
    UNION ALL SELECT setrole, -17, xmin FROM pg_db_role_setting
), contents(row_text) AS (
    SELECT (oid, nspname, has_schema_privilege(oid, 'USAGE'))::text FROM schema
    UNION ALL SELECT relation::text FROM relation
    UNION ALL SELECT (indexrelid, indisvalid, indimmediate, indisprimary)::text FROM pg_index
        WHERE indexrelid IN (SELECT oid FROM relation)
    UNION ALL SELECT (current_database(), current_user, current_setting('server_version_num'))::text
)
SELECT (SELECT sum(hashoidextended(object, hashint8extended(xid::text::int8, part))) FROM version)
     + (SELECT sum(hashtextextended(row_text, 0)) FROM contents);
