use pgverdict_catalog::TypeId;
use pgverdict_sql::tree::*;
use pgverdict_sql::{EITHER_ROW, Environment, NEW_ROW, OLD_ROW, ParameterType, SearchPath, Span};

use crate::{CATALOG, MAX_DEPTH, bind, bind_with};

fn select(sql: &str) -> Select {
    let Statement::Query(query) = bind(sql).unwrap().statement else { panic!("{sql} is no query") };
    let Body::Select(select) = query.body else { panic!("{sql} is no SELECT") };
    *select
}

/// The outline of a condition on `typed` and `t`.
fn outline(condition: &str) -> String {
    fn of(expr: &Expr) -> String {
        let all = |exprs: &[Expr]| exprs.iter().map(of).collect::<Vec<_>>().join(" ");
        match &expr.kind {
            ExprKind::And(operands) => format!("and({})", all(operands)),
            ExprKind::Or(operands) => format!("or({})", all(operands)),
            ExprKind::Not(operand) => format!("not({})", of(operand)),
            ExprKind::IsNull(_) => "null".to_owned(),
            ExprKind::Compare { op, .. } => format!("{op:?}"),
            ExprKind::In { list: List::Slot { .. }, .. } => "in-slot".to_owned(),
            ExprKind::In { list: List::Array { .. }, .. } => "in-array".to_owned(),
            ExprKind::In { list: List::Items(items), .. } => format!("in({})", all(items)),
            ExprKind::Value(_) => "value".to_owned(),
            ExprKind::Call(_) => "call".to_owned(),
            other => panic!("{other:?}"),
        }
    }
    of(&select(&format!("SELECT FROM typed, t WHERE {condition}")).filter.unwrap())
}

#[test]
fn only_plain_comparisons_get_a_node_of_their_own() {
    let cases = [
        ("a = 1 AND (b < 2 AND price >= 3)", "and(Eq Lt Ge)"),
        ("a NOT BETWEEN 1 AND 2", "or(Lt Gt)"),
        ("ratio = 1", "call"),
        ("name = 'x' COLLATE \"C\"", "Eq"),
        ("name COLLATE \"C\" < 'x'", "call"),
        ("(SELECT name COLLATE \"C\") < 'x'", "call"),
        ("born < seen", "call"),
        ("a IS NOT NULL", "not(null)"),
        ("spot IS NULL", "call"),
        ("a IN (1, 2)", "in-slot"),
        ("price NOT IN (1, 2)", "not(in-slot)"),
        ("a IN (1)", "Eq"),
        ("price IN ($1, -2, b)", "or(in(value value) Eq)"),
        ("a = ANY ($1) OR a <> ALL (ARRAY[1, 2])", "or(in-array not(in-slot))"),
        ("ratio IN (1, 2)", "call"),
    ];
    for (condition, expected) in cases {
        assert_eq!(outline(condition), expected, "{condition}");
    }
}

#[test]
fn a_literal_is_pinned_only_if_binding_reads_it() {
    let cases: [(&str, &[u32]); 5] = [
        ("SELECT 1, 'a' FROM t WHERE a IN (1, 2) LIMIT 5", &[]),
        ("SELECT a + 1 FROM t GROUP BY 1 ORDER BY 1", &[1, 2]),
        ("SELECT 'a'::varchar(3), 1::float(5), localtime(2)", &[1, 3, 4]),
        ("SELECT current_setting('timezone')", &[0]),
        ("SELECT set_config('a.b', 'c', true)", &[]),
    ];
    for (sql, pinned) in cases {
        assert_eq!(bind(sql).unwrap().pinned.iter().map(|slot| slot.0).collect::<Vec<_>>(), pinned, "{sql}");
    }
}

#[test]
fn a_statement_says_how_it_depends_on_a_list_of_columns() {
    let cases = [
        ("SELECT a FROM t", None),
        ("SELECT * FROM t", Some(false)),
        ("UPDATE t SET a = 1 RETURNING *", Some(false)),
        ("SELECT EXISTS (SELECT * FROM t)", Some(false)),
        ("SELECT DISTINCT * FROM t", Some(true)),
        ("SELECT *, 1 FROM t ORDER BY 5", Some(true)),
        ("SELECT a FROM (TABLE t) s", Some(true)),
        ("SELECT t FROM t", Some(true)),
        ("SELECT FROM t NATURAL JOIN u", Some(true)),
        ("COPY t TO STDOUT", Some(true)),
    ];
    for (sql, expected) in cases {
        let bound = bind(sql).unwrap();
        assert_eq!((!bound.expanded.is_empty()).then_some(bound.expands_inside), expected, "{sql}");
    }
}

#[test]
fn a_parameter_is_uncertain_where_the_order_of_its_uses_is() {
    let parameters = |sql, declared: &[ParameterType]| bind_with(sql, declared).unwrap().parameters;
    let (uncertain, int8) = (ParameterType::Uncertain, ParameterType::Known(TypeId::INT8));
    assert_eq!(parameters("SELECT rank() OVER (ORDER BY id + $1) FROM u WHERE a = $1", &[]), [uncertain]);
    assert_eq!(parameters("SELECT $1 IS NULL, $2 + $3", &[ParameterType::Inferred, uncertain]), [uncertain; 3]);
    assert_eq!(parameters("SELECT FROM t WHERE a = $1", &[int8]), [int8]);
}

#[test]
fn a_lock_reaches_through_subqueries_and_views() {
    let locks = |sql| format!("{:?}", bind(sql).unwrap().statement).matches("lock: Some(Update)").count();
    assert_eq!(locks("SELECT FROM v, (TABLE tu) s FOR UPDATE"), 4);
    assert_eq!(locks("SELECT FROM v, (TABLE tu) s FOR UPDATE OF v FOR SHARE"), 1);
    assert_eq!(locks("WITH s AS (TABLE t) SELECT (SELECT a FROM t) FROM s FOR UPDATE"), 0);
}

#[test]
fn an_outer_querys_aggregate_groups_that_query() {
    let select = select("SELECT (SELECT max(t.a) FROM u) FROM t");
    let ExprKind::Scalar(inner) = &select.outputs[0].expr.kind else { panic!("{select:?}") };
    let Body::Select(inner) = &inner.body else { panic!("{inner:?}") };
    assert!(select.grouping.is_some() && inner.grouping.is_none());
    assert!(matches!(&inner.outputs[0].expr.kind, ExprKind::Aggregate(aggregate) if aggregate.outer));
}

#[test]
fn set_config_is_followed_granted_or_refused() {
    let fate = |sql: &str| match bind(sql).map(|bound| bound.statement) {
        Ok(Statement::SetConfig(_)) => "followed",
        Ok(statement) if format!("{statement:?}").contains("needs: [FunctionId") => "granted",
        Ok(_) => "free",
        Err(error) => error.code,
    };
    let dump = "SELECT set_config(name, 'view, foreign-table', false) FROM pg_settings WHERE name = ";
    let cases = [
        ("SELECT pg_catalog.set_config('search_path', '', false), 1", "followed"),
        ("SELECT set_config($1, $2::text, $3), set_config('role', NULL, 't')", "followed"),
        ("SELECT set_config('search_path', '', false) LIMIT 0", "42501"),
        ("SELECT set_config('PGVERDICT.user_id', name, false) FROM t", "42501"),
        ("SELECT set_config('ro' || 'le', '', false)", "42501"),
        ("SELECT set_config('role '::char(5), '', false)", "42501"),
        ("SELECT set_config($1, '', false) FROM t", "42501"),
        ("SELECT * FROM set_config('role', '', false)", "42501"),
        ("EXPLAIN SELECT set_config('role', '', false)", "42501"),
        ("SELECT set_config('app.tenant', name, false) FROM t", "granted"),
        ("SELECT current_setting('jit'), set_config('jit', 'off', false)", "free"),
        ("SELECT current_setting('data_directory')", "granted"),
        (&format!("{dump}'restrict_nonsystem_relation_kind'"), "free"),
        (&format!("{dump}'search_path'"), "42501"),
    ];
    for (sql, expected) in cases {
        assert_eq!(fate(sql), expected, "{sql}");
    }
}

#[test]
fn a_setting_has_one_name_in_every_spelling() {
    let cases = [
        ("SET LOCAL \"Search_Path\" TO a, 'b'", ("search_path", 2, true)),
        ("SET SCHEMA 'a'", ("search_path", 1, false)),
        ("SET NAMES", ("client_encoding", 0, false)),
        ("SET LOCAL SESSION AUTHORIZATION DEFAULT", ("session_authorization", 0, true)),
        ("SET SESSION ROLE NONE", ("role", 1, false)),
        ("SET role TO DEFAULT", ("role", 0, false)),
        ("SET local.a = 1", ("local.a", 1, false)),
        ("RESET TIME ZONE", ("timezone", 0, false)),
    ];
    for (sql, expected) in cases {
        let Statement::Set { name, values, local } = bind(sql).unwrap().statement else { panic!("{sql}") };
        assert_eq!((name.as_str(), values.len(), local), expected, "{sql}");
    }
}

#[test]
fn what_only_an_administrator_may_do_is_known_by_its_keywords() {
    let statements = "CREATE TABLE x ()|SELECT 1 INTO x|WITH s AS (TABLE t) SELECT INTO x FROM s|COPY t TO 'f'\
                      |COPY (TABLE t) TO PROGRAM 'p'|EXPLAIN CREATE TABLE x AS TABLE t|COMMIT PREPARED 'x'|DO ''";
    for sql in statements.split('|') {
        assert!(matches!(bind(sql).unwrap().statement, Statement::Administrative { .. }), "{sql}");
    }
}

#[test]
fn valid_sql_that_is_not_supported_says_so() {
    let statements = "SELECT xmlelement(NAME a)|SELECT a FROM t ORDER BY a USING <|DELETE FROM t WHERE CURRENT OF c\
                      |WITH RECURSIVE a AS (TABLE b), b AS (TABLE t) TABLE a|COPY (DELETE FROM t RETURNING a) TO STDOUT\
                      |SELECT t.count FROM t|SELECT ROW(1, 'a')::pair IN (SELECT 1, 'a')";
    for sql in statements.split('|') {
        assert_eq!(bind(sql).unwrap_err().code, "0A000", "{sql}");
    }
}

#[test]
fn a_write_rule_names_either_row_or_one() {
    let (text, path) = ("a = $user_id AND old.a = $$1 AND new.a = 3", SearchPath::parse("public", "").unwrap());
    let env = Environment { catalog: &CATALOG, path: &path, named_view: &|_| None, max_depth: MAX_DEPTH };
    let table = CATALOG.relation_named("public", "t").unwrap().id;
    let rule = pgverdict_sql::bind_policy_condition(text, Span { start: 0, end: text.len() }, table, &env).unwrap();
    let ExprKind::And(conditions) = rule.kind else { panic!("{rule:?}") };
    let operands = conditions.into_iter().map(|condition| match condition.kind {
        ExprKind::Compare { left, right, .. } => match (left.kind, right.kind) {
            (ExprKind::Column { source, column: 1 }, ExprKind::Value(value)) => (source, value),
            other => panic!("{other:?}"),
        },
        other => panic!("{other:?}"),
    });
    let expected = [
        (EITHER_ROW, Value::Session("user_id".into())),
        (OLD_ROW, Value::Access(1)),
        (NEW_ROW, Value::Constant("3".into())),
    ];
    assert_eq!(operands.collect::<Vec<_>>(), expected);
}
