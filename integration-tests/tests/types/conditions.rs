//! Which conditions are taken not to fail, as applications write them.

use pgverdict_catalog::Catalog;
use pgverdict_sql::resolve::safe_when;
use pgverdict_sql::tree::{Body, Expr, ExprKind, Value};
use pgverdict_sql::value::{Locale, Raw, Reader};
use pgverdict_sql::{Environment, SearchPath, Span, bind_policy_query};

use crate::{default_path, open};

const SCHEMA: &str = "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE t (n int, x float8, price numeric, s varchar(9), folded text COLLATE blind, c text COLLATE \"C\",
                    p text COLLATE \"POSIX\", day date, at timestamptz, doc jsonb, loose json, tags text[]);";

fn cannot_fail(expr: &Expr, catalog: &Catalog) -> bool {
    match &expr.kind {
        ExprKind::Column { .. } | ExprKind::Value(_) | ExprKind::Now | ExprKind::Null => true,
        ExprKind::Compare { left, right, .. } => cannot_fail(left, catalog) && cannot_fail(right, catalog),
        ExprKind::Call(call) => {
            let passes = |(value, requirement): (&Expr, _)| {
                let ExprKind::Value(Value::Constant(text)) = &value.kind else { panic!("{value:?}") };
                let datum = Reader::new(value.ty.unwrap(), catalog).read(Raw::Text(text.as_bytes()), Locale::default());
                datum.is_some_and(|datum| datum.meets(requirement))
            };
            safe_when(call).is_some_and(|tests| tests.into_iter().all(passes))
                && call.arguments.iter().all(|argument| cannot_fail(argument, catalog))
        }
        other => panic!("{other:?}"),
    }
}

/// Those of the conditions, one a line, that are not judged as `expected`.
async fn misjudged(conditions: &str, expected: bool) -> Vec<&str> {
    let (_, catalog) = open(SCHEMA).await;
    let path = SearchPath(default_path());
    let environment = Environment { catalog: &catalog, path: &path, named_view: &|_| None, max_depth: 200 };
    let judge = |condition: &&str| {
        let sql = format!("SELECT FROM t WHERE {condition}");
        let Body::Select(select) =
            bind_policy_query(&sql, Span { start: 0, end: sql.len() }, &environment).unwrap().body
        else {
            panic!()
        };
        cannot_fail(&select.filter.unwrap(), &catalog) != expected
    };
    conditions.lines().map(str::trim).filter(judge).collect()
}

#[tokio::test]
async fn usual_conditions_cannot_fail() {
    let conditions = r"upper(s::text) LIKE upper('%a\_%')
        s LIKE '%' || 'a/' || '%' ESCAPE '/'
        s ILIKE concat('%', 'a', '%')
        s LIKE ANY ('{a%,b%}')
        s ~ '^[a-z]+$'
        folded = 'a'
        x > 1.5
        n % 2 = 0
        n::text = s
        substring(s FROM 1 FOR 2) = 'ab'
        doc ->> 'k' = 'v'
        tags && '{a}'
        at > now() - interval '7 days'
        at > now() - 7 * interval '1 day'
        at > now() - make_interval(days => 7)
        at >= date_trunc('month', now()) - interval '1 month'
        at::date = current_date
        day > current_date - 30
        day > now()::date - interval '1 week'
        extract(year FROM at) = 2030";
    assert_eq!(misjudged(conditions, true).await, [""; 0]);
}

#[tokio::test]
async fn conditions_that_some_row_or_constant_breaks_can_fail() {
    let conditions = r"s LIKE 'a\'
        s LIKE c
        s LIKE 'a\' || ''
        s LIKE concat('a\', NULL)
        s LIKE 'a/' ESCAPE '/'
        s LIKE ANY ('{a%,b\\}')
        s ~ '('
        folded LIKE 'a'
        c < p
        n + 1 > 0
        n / -1 > 0
        1 / n > 0
        price > x
        s::int > 0
        substring(s FROM 1 FOR -1) = 'ab'
        loose ->> 'k' = 'v'
        at + interval '1 day' > now()
        at > now() - interval '9000 years'
        at > now() - interval '9000' year
        at > now() - n * interval '1 day'
        date_trunc('month', at) = now()
        extract(hour FROM day) = 1
        random() < 0.5";
    assert_eq!(misjudged(conditions, false).await, [""; 0]);
}
