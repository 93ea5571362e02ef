use fastrand::Rng;
use integration_tests::{block_on, rows};
use pgverdict_catalog::TypeId;
use pgverdict_sql::tree::{Body, Query, SlotId, Statement, Value};
use pgverdict_sql::{ParameterType, Scan, print};
use tokio_postgres::error::ErrorPosition;
use tokio_postgres::{Client, SimpleQueryMessage};

use crate::{CATALOG, DATABASE, bind, lines};

type Columns = Vec<(String, Option<TypeId>)>;

fn columns_of(query: &Query) -> Columns {
    match &query.body {
        Body::Select(select) => select.outputs.iter().map(|output| (output.name.clone(), output.expr.ty)).collect(),
        Body::Values(rows) => {
            rows[0].iter().zip(1..).map(|(value, number)| (format!("column{number}"), value.ty)).collect()
        }
        Body::SetOperation { arms, .. } => columns_of(&arms[0]),
    }
}

/// Compares what the server says of a statement when it is prepared. Returns whether it is valid.
async fn assert_described_alike(client: &Client, sql: &str) -> bool {
    let (theirs, ours) = match (client.prepare(sql).await, bind(sql)) {
        (Ok(theirs), Ok(ours)) => (theirs, ours),
        (Err(theirs), Err(ours)) => {
            assert_eq!(ours.code, theirs.code().unwrap().code(), "{sql}\n{ours}");
            return false;
        }
        (theirs, ours) => panic!("{sql}\nserver: {:?}\nbinder: {:?}", theirs.map(drop), ours.map(drop)),
    };
    let columns = match &ours.statement {
        Statement::Query(query) => columns_of(query),
        Statement::Write(write) => write.returning.iter().map(|output| (output.name.clone(), output.expr.ty)).collect(),
        _ => return true,
    };
    let parameters: Vec<_> = theirs.params().iter().map(|ty| ParameterType::Known(TypeId(ty.oid()))).collect();
    assert_eq!(ours.parameters, parameters, "{sql}");
    // The protocol describes a domain by its base type.
    let columns: Columns = columns.into_iter().map(|(name, ty)| (name, ty.map(|ty| CATALOG.base_type(ty)))).collect();
    let described =
        theirs.columns().iter().map(|column| (column.name().to_owned(), Some(TypeId(column.type_().oid()))));
    assert_eq!(columns, described.collect::<Columns>(), "{sql}");
    true
}

/// The query as the printer writes its tree: fully parenthesised, with every name and type spelled out.
fn printed(sql: &str) -> String {
    let bound = bind(sql).unwrap_or_else(|error| panic!("{sql}\n{error}"));
    let Statement::Query(query) = bound.statement else { panic!("{sql} is no query") };
    let mut scan = Scan::default();
    scan.read(sql).unwrap();
    let scanned = scan.statement(sql, 0).unwrap();
    let mut literal = |value: &Value, _| {
        let text = match *value {
            Value::Constant(ref text) => text.to_string(),
            Value::Slot { slot, .. } if scanned.literals(slot).len() > 1 => {
                format!(
                    "{{{}}}",
                    scanned.literals(slot).map(|item| format!("{:?}", item.unwrap())).collect::<Vec<_>>().join(",")
                )
            }
            Value::Slot { slot, negated } => format!("{}{}", if negated { "-" } else { "" }, scanned.literal(slot)?),
            _ => return None,
        };
        Some(print::literal(&text))
    };
    print::query(&query, &CATALOG, true, &mut literal).unwrap_or_else(|error| panic!("{sql}\n{error}"))
}

async fn assert_means_the_same(client: &Client, sql: &str) {
    let printed = printed(sql);
    let (mut theirs, mut ours) = (rows(client, sql).await, rows(client, &printed).await);
    if !sql.contains("ORDER BY") {
        theirs.sort();
        ours.sort();
    }
    assert_eq!(ours, theirs, "{sql}\n{printed}");
}

#[test]
fn queries_have_the_servers_columns_and_rows() {
    block_on(async {
        let client = DATABASE.connect().await;
        for sql in lines(include_str!("queries.sql")) {
            assert!(assert_described_alike(&client, sql).await, "{sql}");
            assert_means_the_same(&client, sql).await;
        }
    });
}

#[test]
fn statements_have_the_servers_parameters_columns_and_errors() {
    block_on(async {
        let client = DATABASE.connect().await;
        for sql in lines(include_str!("statements.sql")) {
            assert_described_alike(&client, sql).await;
        }
    });
}

#[test]
fn the_servers_own_views_are_read_as_it_prints_them() {
    block_on(async {
        let client = DATABASE.connect().await;
        for definition in rows(&client, "SELECT definition FROM pg_views WHERE definition !~ 'anyarray'").await {
            let Statement::Query(query) =
                bind(&definition).unwrap_or_else(|error| panic!("{definition}\n{error}")).statement
            else {
                panic!("{definition} is no query")
            };
            let described = client.prepare(&definition).await.unwrap();
            let theirs =
                described.columns().iter().map(|column| (column.name().to_owned(), Some(TypeId(column.type_().oid()))));
            let ours = columns_of(&query).into_iter().map(|(name, ty)| (name, ty.map(|ty| CATALOG.base_type(ty))));
            assert_eq!(ours.collect::<Columns>(), theirs.collect::<Columns>(), "{definition}");
        }
    });
}

#[test]
fn a_mistake_is_shown_where_the_server_shows_it() {
    let mistakes = [
        "SELECT nmae FROM t",
        "SELECT t.nmae FROM t",
        "SELECT t.id FROM t AS x",
        "SELECT id FROM t, u",
        "SELECT a b c FROM t",
        "SELECT 1 FROM t WHERE",
        "SELECT 1 FROM t JOIN , u",
        "SELECT 1 + 'a",
        "SELECT a FROM t ORDER BY 2",
    ];
    block_on(async {
        let client = DATABASE.connect().await;
        for sql in mistakes {
            let (theirs, ours) = (integration_tests::error(&client, sql).await, bind(sql).unwrap_err());
            assert_eq!((ours.message.as_str(), ours.hint.as_deref()), (theirs.message(), theirs.hint()), "{sql}");
            assert_eq!(Some(&ErrorPosition::Original(ours.span.unwrap().start as u32 + 1)), theirs.position(), "{sql}");
        }
    });
}

/// Operands and operators in a row, with no parentheses.
fn operator_soup(rng: &mut Rng) -> String {
    let mut pick = |choices: &'static str| rng.choice(choices.split(',').collect::<Vec<_>>()).unwrap();
    let mut sql = String::from("SELECT");
    for last in [false, false, false, true] {
        let prefix = pick(",,,,,,,-,-,@,NOT,~");
        let operand = pick("a,b,id,2,3,a,b,id,2,3,true");
        let postfix = pick(",,,,,,,,,,::int,::int,IS NULL,IS NOT TRUE::int,IN (2),NOTNULL::int,= ANY ('{2}')");
        let infix = pick("+,-,*,+,-,*,%,^,#,<<,||,=,<,<>,AND,OR,IS DISTINCT FROM,BETWEEN 1 AND,OPERATOR(pg_catalog.+)");
        sql += &format!(" {prefix} {operand} {postfix} {}", if last { "FROM t" } else { infix });
    }
    sql
}

#[test]
fn operators_have_the_servers_precedence() {
    block_on(async {
        let (client, mut rng, mut valid) = (DATABASE.connect().await, Rng::with_seed(1), 0);
        for sql in std::iter::repeat_with(|| operator_soup(&mut rng)).take(4_000) {
            if client.simple_query(&sql).await.is_ok() {
                assert_means_the_same(&client, &sql).await;
                valid += 1;
            }
        }
        assert!(valid > 200, "{valid}");
    });
}

/// Text in which a quote, an escape or a comment decides where a literal ends.
fn quoting_soup(rng: &mut Rng) -> String {
    let pieces = [
        "'", "''", "\\", "\\'", "'\n'", "--", "/*", "*/", "\n", " ", "$$", "$q$", "\"", "0041", "x41", "101", "u00e9",
        "é", "';",
    ];
    let (open, close) =
        rng.choice([("'", "'"), ("E'", "'"), ("U&'", "'"), ("$$", "$$"), ("$q$", "$q$"), ("/*", "*/ 'a'")]).unwrap();
    let inside: String = (0..rng.usize(..5)).map(|_| rng.choice(pieces).unwrap()).collect();
    format!("SELECT {open}{inside}{close}")
}

#[test]
fn literals_end_and_read_as_on_the_server() {
    block_on(async {
        let (client, mut rng, mut scan, mut compared) =
            (DATABASE.connect().await, Rng::with_seed(2), Scan::default(), 0);
        for sql in std::iter::repeat_with(|| quoting_soup(&mut rng)).take(2_000) {
            let Ok(messages) = client.simple_query(&sql).await else { continue };
            scan.read(&sql).unwrap_or_else(|error| panic!("{sql}\n{error}"));
            assert_eq!(scan.len(), 1, "{sql}");
            let literal = scan.statement(&sql, 0).unwrap().literal(SlotId(0));
            for message in messages {
                if let (SimpleQueryMessage::Row(row), Some(literal)) = (message, &literal) {
                    assert_eq!(row.get(0), Some(&**literal), "{sql}");
                    compared += 1;
                }
            }
        }
        assert!(compared > 1_000, "{compared}");
    });
}
