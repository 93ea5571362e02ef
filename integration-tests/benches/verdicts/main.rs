//! The cost of a verdict, without I/O. After criterion's own report it prints ratios, each between two of its
//! benchmarks, and fails if one misses its target.

mod scoreboard;
mod shapes;

use std::hint::black_box;
use std::process::ExitCode;
use std::sync::Arc;

use integration_tests::{Counting, Database, Judge};
use pgverdict_catalog::{Catalog, Relation, RelationId};
use pgverdict_engine::Limits;
use scoreboard::Scoreboard;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::Parser;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const SCHEMA: &str = "
    CREATE TABLE pgbench_accounts (aid int PRIMARY KEY, bid int, abalance int, filler char(84));
    CREATE TABLE member (team int, person int, PRIMARY KEY (team, person));
    CREATE TABLE item (id int PRIMARY KEY, team int NOT NULL, owner int NOT NULL, title text, body text);";
const PGBENCH_SELECT: &str = "SELECT abalance FROM pgbench_accounts WHERE aid = 48213;";
const OWN_VIEWS: &str = "
    CREATE USER bench WITH (last_account = 1000000, person = 1);
    CREATE AUTHORIZATION VIEW accounts AS SELECT aid, abalance FROM pgbench_accounts WHERE aid <= $last_account;
    CREATE AUTHORIZATION VIEW memberships AS SELECT * FROM member WHERE person = $person;
    CREATE AUTHORIZATION VIEW own_items AS SELECT * FROM item WHERE owner = $person;
    CREATE AUTHORIZATION VIEW team_items AS SELECT i.* FROM item i JOIN member m USING (team) WHERE m.person = $person;
    GRANT SELECT ON accounts, memberships, own_items, team_items TO bench;";
const FIRST_TIME: [(&str, &str); 5] = [
    ("select", PGBENCH_SELECT),
    ("page", "SELECT id, title FROM item WHERE owner = 1 AND title LIKE 'a%' ORDER BY id DESC LIMIT 20"),
    ("join", "SELECT i.title, m.team FROM item i JOIN member m ON m.team = i.team WHERE m.person = 1 AND i.id > 100"),
    ("subquery", "SELECT count(*) FROM item WHERE team IN (SELECT team FROM member WHERE person = 1)"),
    ("probe", "SELECT id, title, body FROM item WHERE id = 5 LIMIT 1"),
];

fn main() -> ExitCode {
    let catalog = Database::new(SCHEMA).catalog();
    let mut board = Scoreboard::new();
    cached(&mut board, &catalog);
    first_time(&mut board, &catalog);
    applicable(&mut board, &catalog);
    length(&mut board, &catalog);
    loading(&mut board, &catalog);
    shapes::stream(&mut board, &catalog);
    board.finish()
}

fn parse(sql: &str) {
    black_box(Parser::parse_sql(&PostgreSqlDialect {}, black_box(sql)).unwrap());
}

/// An engine whose cache keeps nothing, so that every verdict is a first one.
fn forgetful(catalog: &Arc<Catalog>, policy: &str) -> Judge {
    Judge::with_limits(catalog, policy, Limits { cache_bytes: 0, ..Limits::default() }).unwrap()
}

/// Each call proves the statement.
fn proving<'a>(judge: &'a Judge, sql: &'a str) -> impl FnMut() + 'a {
    let subject = judge.subject("bench");
    move || drop(black_box(judge.judge(&subject, black_box(sql)).unwrap()))
}

fn cached(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let judge = Judge::compile(catalog, OWN_VIEWS).unwrap();
    let subject = judge.subject("bench");
    let mut session = judge.session(&subject);
    session.judge(PGBENCH_SELECT).unwrap();
    let mut hit = || assert!(session.is_cached(black_box(PGBENCH_SELECT)));
    let parses = board.ratio("cached", &mut hit, || parse(PGBENCH_SELECT));
    board.at_most("cached verdict with its scan, in parses", parses, 0.05);
    board.at_most("allocations in a cached verdict", Counting::during(hit).allocations as f64, 0.0);
}

fn first_time(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let catalog = with_tables(catalog, 10_000);
    let [few, many] =
        [100, 10_000].map(|views| forgetful(&catalog, &format!("{OWN_VIEWS}{}", unrelated_views(views - 4))));
    let (mut parses, mut growth) = (Vec::new(), 0.0_f64);
    for (name, sql) in FIRST_TIME {
        parses.push(board.ratio(&format!("first/{name}/100 views"), proving(&few, sql), || parse(sql)));
        growth = growth.max(board.ratio(&format!("first/{name}/10000 views"), proving(&many, sql), proving(&few, sql)));
    }
    parses.sort_by(f64::total_cmp);
    board.at_most("first verdict against 100 views, in parses (median of 5)", parses[2], 10.0);
    board.show("the slowest of the 5", parses[4]);
    board.at_most("its growth from 100 to 10,000 unrelated views (worst of 5)", growth, 2.0);
}

/// Every permission applies to the statement, and two must be composed.
fn applicable(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let [ten, hundred, thousand] = [10, 100, 1_000].map(|count| {
        let columns = ["id, title", "id, body", "title, team", "owner"];
        let permissions = (0..count)
            .map(|n| format!("CREATE PERMISSION p{n} ({}) ON item; GRANT SELECT ON p{n} TO bench;", columns[n % 4]));
        forgetful(catalog, &format!("CREATE USER bench; {}", permissions.collect::<String>()))
    });
    let sql = "SELECT title, body FROM item";
    for (name, few, many) in [("10 to 100", &ten, &hundred), ("100 to 1,000", &hundred, &thousand)] {
        let growth = board.ratio(&format!("applicable/{name}"), proving(many, sql), proving(few, sql));
        board.at_most(&format!("exponent of growth in applicable permissions, {name}"), growth.log10(), 3.0);
    }
}

fn length(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let judge = forgetful(catalog, OWN_VIEWS);
    let [short, long] = [1_000, 10_000].map(|terms| {
        let terms: Vec<_> = (0..terms).map(|n| format!("(id > {n} AND title LIKE 'a{n}%')")).collect();
        format!("SELECT id FROM item WHERE owner = 1 AND ({})", terms.join(" OR "))
    });
    let growth = board.ratio("length/10000", proving(&judge, &long), proving(&judge, &short));
    board.linear("statement length, 1,000 to 10,000 terms", growth);
}

fn loading(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let load = |catalog: Arc<Catalog>, more: String| {
        let policy = format!("{OWN_VIEWS}{more}");
        move || drop(black_box(Judge::compile(&catalog, &policy).unwrap()))
    };
    let user = |n| format!("CREATE USER u{n} WITH (person = {n}); GRANT SELECT ON own_items TO u{n};");
    let [few, many] = [1_000, 10_000].map(|count| load(catalog.clone(), (0..count).map(user).collect()));
    let growth = board.ratio("load/10000 users", many, few);
    board.linear("loading 1,000 to 10,000 users", growth);
    let [few, many] = [1_000, 10_000].map(|count| load(with_tables(catalog, count), unrelated_views(count)));
    let growth = board.ratio("load/10000 tables", many, few);
    board.linear("loading 1,000 to 10,000 tables, with a view on each", growth);
}

/// Adds the tables `t0`, `t1`, ..., each a copy of `item`.
fn with_tables(catalog: &Catalog, count: usize) -> Arc<Catalog> {
    let (mut contents, item) = (catalog.contents().clone(), catalog.relation_named("public", "item").unwrap());
    let copy = |n| Relation { id: RelationId(1_000_000 + n as u32), name: format!("t{n}"), ..item.clone() };
    contents.relations.extend((0..count).map(copy));
    Arc::new(Catalog::new(contents))
}

fn unrelated_views(count: usize) -> String {
    let view = |n| {
        format!(
            "CREATE AUTHORIZATION VIEW v{n} AS SELECT * FROM t{n} WHERE owner = $person; GRANT SELECT ON v{n} TO bench;\n"
        )
    };
    (0..count).map(view).collect()
}
