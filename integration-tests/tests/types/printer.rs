//! A printed query has its original's answer, even on a search path that is out to capture its names.

use integration_tests::rows;
use pgverdict_catalog::Catalog;
use pgverdict_sql::tree::{Query, Statement, Value};
use pgverdict_sql::{Environment, Error, Scan, Scanned, SearchPath, bind, print};

use crate::{assert_none, default_path, open};

const SCHEMA: &str = r#"
    CREATE TYPE mood AS ENUM ('sad', 'happy');
    CREATE DOMAIN short AS varchar(3);
    CREATE TABLE t (id int PRIMARY KEY, n int, s varchar(10), "Select" numeric, m mood, at timestamp, tags text[], doc jsonb);
    CREATE TABLE u (id int8, t int, s text COLLATE "C");
    CREATE TABLE heir () INHERITS (u);
    CREATE VIEW v AS SELECT id, n FROM t WHERE n > 1;
    CREATE FUNCTION twice(x int, by int DEFAULT 2) RETURNS int LANGUAGE sql AS 'SELECT x OPERATOR(pg_catalog.*) by';
    INSERT INTO t VALUES (1, 1, 'a', 1.50, 'sad', '2020-01-02', '{x,y}', '{"k": 1}'), (2, NULL, 'B\', 2, 'happy', NULL, '{}', '[]'),
                         (3, 2, NULL, NULL, NULL, '2021-03-04 05:06', NULL, NULL), (4, 2, 'it''s', -1, 'sad', NULL, '{y}', '{}');
    INSERT INTO u VALUES (1, 1, 'a'), (2, 1, 'B'), (3, NULL, NULL), (4, 9, 'c');
    INSERT INTO heir VALUES (5, 2, 'd');

    CREATE SCHEMA hostile;
    CREATE TABLE hostile.t (); CREATE TABLE hostile.w1 (); CREATE DOMAIN hostile.int4 AS bool;
    CREATE FUNCTION hostile.never(int, int) RETURNS bool LANGUAGE sql AS 'SELECT false';
    CREATE FUNCTION hostile.lower(text) RETURNS text LANGUAGE sql AS 'SELECT null::text';
    CREATE OPERATOR hostile.= (function = hostile.never, leftarg = int, rightarg = int);
    CREATE OPERATOR hostile.< (function = hostile.never, leftarg = int, rightarg = int);
    CREATE OPERATOR hostile.+ (function = hostile.never, leftarg = int, rightarg = int);"#;

fn write(statement: Scanned<'_>, query: &Query, catalog: &Catalog, names: bool) -> Result<String, Error> {
    print::query(query, catalog, names, &mut |value, ty| match value {
        Value::Slot { slot, negated } => {
            let texts: Vec<_> = statement.literals(*slot).collect::<Option<_>>()?;
            Some(match texts.as_slice() {
                [text] => print::literal(&format!("{}{text}", if *negated { "-" } else { "" })),
                _ => format!(
                    "ARRAY[{}]::{}",
                    texts.iter().map(|text| print::literal(text)).collect::<Vec<_>>().join(", "),
                    catalog.type_sql(ty?)?
                ),
            })
        }
        Value::Constant(text) => Some(print::literal(text)),
        _ => None,
    })
}

fn reprint(sql: &str, catalog: &Catalog, names: bool) -> Result<String, Error> {
    let mut scan = Scan::default();
    scan.read(sql)?;
    let (statement, path) = (scan.statement(sql, 0).unwrap(), SearchPath(default_path()));
    let environment = Environment { catalog, path: &path, named_view: &|_| None, max_depth: 200 };
    let Statement::Query(query) = bind(statement, &[], &environment)?.statement else { panic!("{sql}") };
    write(statement, &query, catalog, names)
}

#[tokio::test]
async fn printed_queries_have_their_originals_answers() {
    let (client, catalog) = open(SCHEMA).await;
    let mut faults = Vec::new();
    for sql in include_str!("queries.sql").lines().filter(|line| !line.starts_with("--")) {
        let header = async |sql: &str| {
            let statement = client
                .prepare(sql)
                .await
                .map_err(|error| format!("{:?}", error.as_db_error().map(|error| error.message())))?;
            Ok::<_, String>(
                statement
                    .columns()
                    .iter()
                    .map(|column| (column.name().to_owned(), column.type_().oid()))
                    .collect::<Vec<_>>(),
            )
        };
        client.batch_execute("RESET search_path").await.unwrap();
        let (expected_header, mut expected) = (header(sql).await, rows(&client, sql).await);
        client.batch_execute("SET search_path = hostile, pg_catalog").await.unwrap();
        let printed = reprint(sql, &catalog, true).unwrap_or_else(|error| error.message);
        let found_header = header(&printed).await;
        if found_header != expected_header {
            faults.push(format!("{sql}\n  {printed}\n  {found_header:?}"));
            continue;
        }
        let mut found = rows(&client, &printed).await;
        if !sql.contains("ORDER BY") {
            expected.sort();
            found.sort();
        }
        if found != expected {
            faults.push(format!("{sql}\n  {printed}\n  {found:?}, not {expected:?}"));
        }
    }
    assert_none(&faults);
}

#[tokio::test]
async fn aliases_vanish_while_locks_and_views_stay() {
    let (_, catalog) = open(SCHEMA).await;
    let print = |sql| reprint(sql, &catalog, false);
    assert_eq!(
        print("WITH a AS (SELECT id AS x FROM t y) SELECT x FROM a b").unwrap(),
        print("WITH c(z) AS (SELECT t.id FROM public.t) SELECT c.z AS w FROM c").unwrap()
    );
    assert_eq!(
        print("SELECT v.id FROM v, t FOR SHARE OF v FOR NO KEY UPDATE OF t").unwrap(),
        "SELECT t1.id FROM public.v t1, public.t t2 FOR SHARE OF t1 FOR NO KEY UPDATE OF t2"
    );
}

#[tokio::test]
async fn what_the_tree_cannot_express_is_not_printed() {
    let (_, catalog) = open(SCHEMA).await;
    for sql in [
        "WITH gone AS (DELETE FROM t RETURNING id) SELECT * FROM gone",
        "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r) CYCLE n SET seen USING trail SELECT n FROM r",
        "SELECT (random() * 2)::int IS NOT DISTINCT FROM 1",
    ] {
        assert_eq!(reprint(sql, &catalog, true).map_err(|error| error.code), Err("0A000"), "{sql}");
    }
}
