-- Every `Function`, except the built-ins that only the server itself can call.
SELECT json_agg(described) FROM (
    SELECT p.oid::int8 AS id, n.nspname AS schema, p.proname AS name,
           CASE p.prokind WHEN 'f' THEN 'function' WHEN 'w' THEN 'window' WHEN 'p' THEN 'procedure'
                          ELSE CASE a.aggkind WHEN 'n' THEN 'aggregate' ELSE 'ordered_set_aggregate' END END AS kind,
           CASE WHEN p.prokind = 'p' AND p.proallargtypes IS NOT NULL THEN p.proallargtypes
                ELSE p.proargtypes::oid[] END::int8[] AS arguments,
           CASE WHEN p.proargnames IS NULL THEN '{}'
                WHEN p.proargmodes IS NULL OR p.prokind = 'p' THEN p.proargnames
                ELSE ARRAY(SELECT name FROM unnest(p.proargnames, p.proargmodes) u(name, mode)
                           WHERE mode IN ('i', 'b', 'v')) END AS argument_names,
           p.pronargdefaults AS defaults, nullif(p.provariadic, 0)::int8 AS variadic, p.prorettype::int8 AS result,
           CASE WHEN p.proargmodes IS NULL THEN '{}'
                ELSE ARRAY(SELECT json_build_object('name', coalesce(name, ''), 'ty', type::int8)
                           FROM unnest(p.proargnames, p.proargmodes, p.proallargtypes) u(name, mode, type)
                           WHERE mode IN ('o', 'b', 't')) END AS outputs,
           p.proretset AS returns_set, p.proisstrict AS strict,
           CASE p.provolatile WHEN 'i' THEN 'immutable' WHEN 's' THEN 'stable' ELSE 'volatile' END AS volatility,
           l.lanname IN ('c', 'internal') AS compiled, e.extname AS extension,
           CASE WHEN a.aggfnoid IS NULL OR p.oid < 16384 THEN '{}'
                ELSE array_remove(ARRAY[a.aggtransfn, a.aggfinalfn, a.aggcombinefn, a.aggserialfn, a.aggdeserialfn,
                                        a.aggmtransfn, a.aggminvtransfn, a.aggmfinalfn]::oid[]::int8[], 0::int8)
                END AS parts
    FROM pg_proc p
    JOIN pg_namespace n ON n.oid = p.pronamespace
    JOIN pg_language l ON l.oid = p.prolang
    LEFT JOIN pg_aggregate a ON a.aggfnoid = p.oid
    LEFT JOIN pg_depend d ON d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e'
    LEFT JOIN pg_extension e ON e.oid = d.refobjid
    WHERE n.nspname !~ '^pg_(toast_)?temp_'
      AND (p.oid >= 16384 OR 'internal'::regtype <> ALL (p.proargtypes) OR p.prorettype = 'tsm_handler'::regtype)
    ORDER BY p.oid) described;
