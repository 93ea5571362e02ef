-- A `Contents` without its relations, types and functions.
WITH schema AS (
    SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^pg_(toast_)?temp_'
)
SELECT json_build_object(
    'database', current_database(),
    'login', current_user,
    'server_version', current_setting('server_version_num')::int,
    'encoding', current_setting('server_encoding'),
    'schemas', ARRAY(SELECT nspname FROM schema ORDER BY 1),
    'unusable_schemas', ARRAY(SELECT nspname FROM schema WHERE NOT has_schema_privilege(oid, 'USAGE') ORDER BY 1),
    'reserved_prefixes', ARRAY(
        SELECT lower(split_part(name, '.', 1)) FROM pg_settings WHERE name LIKE '%.%'
        UNION SELECT lower(extname) COLLATE "default" FROM pg_extension
        UNION SELECT lower(lanname) COLLATE "default" FROM pg_language WHERE lanispl
        ORDER BY 1),
    'preset_settings', ARRAY(
        SELECT DISTINCT lower(name) FROM pg_db_role_setting, unnest(setconfig) entry, split_part(entry, '=', 1) name
        WHERE name LIKE '%.%' ORDER BY 1),
    'relations', '[]'::json,
    'types', '[]'::json,
    'functions', '[]'::json,
    'other_relations', ARRAY(
        SELECT json_build_array(s.nspname, c.relname)
        FROM pg_class c JOIN schema s ON s.oid = c.relnamespace
        WHERE c.relkind IN ('i', 'I', 'c') AND s.nspname <> 'pg_toast'
        ORDER BY c.oid),
    'operators', (
        SELECT json_agg(r) FROM (
            SELECT s.nspname AS schema, o.oprname AS name, nullif(o.oprleft, 0)::int8 AS left,
                   o.oprright::int8 AS right, o.oprcode::oid::int8 AS function, o.oid < 16384 AS builtin
            FROM pg_operator o JOIN schema s ON s.oid = o.oprnamespace
            ORDER BY o.oid) r),
    'casts', (
        SELECT json_agg(r) FROM (
            SELECT castsource::int8 AS source, casttarget::int8 AS target,
                   CASE castcontext WHEN 'i' THEN 'implicit' WHEN 'a' THEN 'assignment' ELSE 'explicit' END AS context,
                   CASE castmethod WHEN 'f' THEN json_build_object('function', castfunc::int8)
                                   WHEN 'b' THEN '"binary"' ELSE '"text"' END AS method
            FROM pg_cast
            ORDER BY oid) r),
    'collations', (
        SELECT json_agg(r) FROM (
            SELECT c.oid::int8 AS id, s.nspname AS schema, c.collname AS name, c.collisdeterministic AS deterministic
            FROM pg_collation c JOIN schema s ON s.oid = c.collnamespace
            WHERE c.collencoding IN (-1, pg_char_to_encoding(current_setting('server_encoding')))
            ORDER BY c.collencoding, c.oid) r));
