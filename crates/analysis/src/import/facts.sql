-- Who may do what, as one JSON value. The server's own has_*_privilege functions decide, so ownership, inheritance
-- and the predefined roles count as they do there. Any login may run this.
BEGIN READ ONLY;
SET LOCAL search_path = pg_catalog, pg_temp;
SET LOCAL jit = off;

WITH RECURSIVE
own_schema AS (
    SELECT oid FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
),
relation AS (
    SELECT c.*, coalesce((SELECT option_value::bool FROM pg_options_to_table(reloptions)
                          WHERE option_name = 'security_invoker'), false) AS invoker
    FROM pg_class c
    WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S') AND relnamespace IN (TABLE own_schema)
),
routine AS (
    SELECT p.*, lanname, coalesce(pg_get_function_sqlbody(p.oid), prosrc) AS body
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang
    WHERE pronamespace IN (TABLE own_schema) AND prorettype NOT IN ('trigger'::regtype, 'event_trigger'::regtype)
      AND NOT (provolatile = 'i' AND lanname IN ('c', 'internal')
               AND EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e'))
),
-- Functions that do the same whoever calls them. IMMUTABLE is only a claim, so the body must bear it out.
impartial_code AS (
    SELECT oid FROM routine f
    WHERE body !~* 'session_user' AND (prosecdef OR (
        provolatile = 'i' AND lanname IN ('sql', 'plpgsql')
        AND regexp_replace(body, 'extract\s*\(\s*\w+\s+from', '', 'gi')
            !~* '\m(from|table|execute|call|user|current_\w+|set_config|pg_\w+|has_\w+|lo_\w+|(next|curr|set|last)val|ts_\w+)\M|_to_xml'
        AND NOT EXISTS (SELECT FROM routine other WHERE other.oid <> f.oid AND strpos(lower(f.body), lower(other.proname)) > 0)))
),
impartial AS (
    TABLE impartial_code
    UNION
    SELECT aggfnoid FROM pg_aggregate
    WHERE aggfnoid IN (SELECT oid FROM routine) AND NOT EXISTS (
        SELECT FROM pg_proc part
        WHERE oid IN (aggtransfn, aggfinalfn, aggcombinefn, aggmtransfn, aggminvtransfn, aggmfinalfn)
          AND (provolatile <> 'i' OR oid IN (SELECT oid FROM routine EXCEPT TABLE impartial_code)))
),
view_use AS (
    SELECT v.oid, v.relowner, d.refclassid, d.refobjid
    FROM relation v JOIN pg_rewrite r ON r.ev_class = v.oid
    JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid AND d.refobjid <> v.oid
    WHERE v.relkind = 'v'
),
-- Views and foreign tables whose rows may depend on who asks.
partial_relation AS (
    SELECT oid FROM relation
    WHERE relkind = 'v' AND (invoker OR pg_get_viewdef(oid)
        ~ '\m(CURRENT_USER|SESSION_USER|CURRENT_ROLE|USER|pg_\w+|has_\w+_privilege|information_schema)\M|_to_xml')
    UNION
    SELECT ftrelid FROM pg_foreign_table JOIN pg_user_mappings ON srvid = ftserver WHERE umuser <> 0
    UNION
    SELECT oid FROM view_use
    WHERE refclassid = 'pg_proc'::regclass AND refobjid IN (SELECT oid FROM routine EXCEPT TABLE impartial)
    UNION
    SELECT u.oid FROM view_use u JOIN relation t ON u.refclassid = 'pg_class'::regclass AND u.refobjid = t.oid
    JOIN pg_roles o ON o.oid = u.relowner
    WHERE t.relrowsecurity AND NOT (o.rolsuper OR o.rolbypassrls)
      AND (t.relforcerowsecurity OR NOT pg_has_role(o.oid, t.relowner, 'USAGE'))
    UNION
    SELECT u.oid FROM view_use u JOIN partial_relation p ON u.refclassid = 'pg_class'::regclass AND u.refobjid = p.oid
),
subject AS (
    SELECT oid, rolname, rolsuper, rolbypassrls,
           rolcanlogin AND rolconnlimit <> 0 AND coalesce(rolvaliduntil > now(), true)
               AND has_database_privilege(oid, current_database(), 'CONNECT') AS login
    FROM pg_roles WHERE rolname !~ '^pg_'
    UNION ALL
    SELECT NULL, 'public', false, false, false
)
SELECT json_build_object(
    'roles', (SELECT json_agg(json_build_object(
        'name', s.rolname,
        'login', s.login,
        'superuser', s.rolsuper,
        'bypasses_row_security', s.rolbypassrls,
        'inherits', ARRAY(SELECT rolname FROM pg_roles g
                          WHERE NOT s.rolsuper AND g.oid <> s.oid AND pg_has_role(s.oid, g.oid, 'USAGE')),
        'may_become', ARRAY(SELECT rolname FROM pg_roles g
                            WHERE pg_has_role(s.oid, g.oid, 'MEMBER') AND NOT pg_has_role(s.oid, g.oid, 'USAGE')),
        'settings', ARRAY(SELECT unnest(setconfig) FROM pg_db_role_setting
                          WHERE setrole IN (0, s.oid)
                            AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
                          ORDER BY setrole, setdatabase),
        'privileges', ARRAY(
            SELECT json_build_object('relation', r.oid::int8, 'privilege', privilege, 'columns', CASE
                WHEN NOT whole THEN ARRAY(SELECT attnum FROM pg_attribute
                                          WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped
                                            AND has_column_privilege(s.rolname, r.oid, attnum, privilege)) END)
            FROM relation r,
                 unnest(CASE r.relkind WHEN 'S' THEN '{SELECT,USAGE,UPDATE}' WHEN 'm' THEN '{SELECT}'
                        ELSE '{SELECT,INSERT,UPDATE,DELETE}'::text[] END) privilege,
                 LATERAL (SELECT CASE r.relkind WHEN 'S' THEN has_sequence_privilege(s.rolname, r.oid, privilege)
                                 ELSE has_table_privilege(s.rolname, r.oid, privilege) END AS whole) w
            WHERE NOT s.rolsuper AND has_schema_privilege(s.rolname, r.relnamespace, 'USAGE')
              AND CASE WHEN whole THEN true WHEN r.relkind = 'S' OR privilege = 'DELETE' THEN false
                  ELSE has_any_column_privilege(s.rolname, r.oid, privilege) END),
        'functions', ARRAY(SELECT f.oid::int8 FROM routine f
                           WHERE NOT s.rolsuper AND has_schema_privilege(s.rolname, f.pronamespace, 'USAGE')
                             AND has_function_privilege(s.rolname, f.oid, 'EXECUTE'))
    ) ORDER BY s.rolname) FROM subject s),
    'impartial_functions', ARRAY(SELECT oid::int8 FROM impartial),
    'partial_relations', ARRAY(SELECT oid::int8 FROM partial_relation),
    'invoker_views', ARRAY(SELECT oid::int8 FROM relation WHERE invoker),
    'shorthands', ARRAY(
        SELECT json_build_object('function', oid::int8, 'body', body, 'result', prorettype::regtype) FROM routine
        WHERE pronargs = 0 AND NOT proretset AND proconfig IS NULL AND lanname IN ('sql', 'plpgsql')
          AND NOT (prosecdef AND body ~* 'current_user') AND has_function_privilege('public', oid, 'EXECUTE')),
    'secured', ARRAY(
        SELECT json_build_object(
            'table', t.oid::int8,
            'exempt_owner', CASE WHEN NOT relforcerowsecurity THEN pg_get_userbyid(relowner) END,
            'policies', ARRAY(
                SELECT json_build_object(
                    'name', polname,
                    'command', polcmd,
                    'permissive', polpermissive,
                    'roles', ARRAY(SELECT CASE id WHEN 0 THEN 'public' ELSE pg_get_userbyid(id) END FROM unnest(polroles) id),
                    'using', pg_get_expr(polqual, polrelid),
                    'check', pg_get_expr(polwithcheck, polrelid),
                    'reads', ARRAY(SELECT json_build_array(refobjid::int8, refobjsubid) FROM pg_depend
                                   WHERE classid = 'pg_policy'::regclass AND objid = p.oid
                                     AND refclassid = 'pg_class'::regclass AND refobjsubid > 0))
                FROM pg_policy p WHERE polrelid = t.oid ORDER BY polname))
        FROM relation t WHERE relrowsecurity)
);

COMMIT;
