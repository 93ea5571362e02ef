//! The model against PostgreSQL: the other tests are only as good as its reading of SQL.

use tokio_postgres::error::SqlState;

use crate::model::{Action, Database, Expr, Printer, Runner, digest};
use crate::run::{Setting, each_policy, setting};
use crate::search::{Effort, Pool, World};

#[test]
fn the_model_answers_as_postgresql_does() {
    let wanted = setting("COMPARISONS", 1_000);
    let (mut compared, mut with_rows) = (0, 0);
    each_policy(3, 10, |setting, generator| {
        let world = World::new(setting.schema, setting.policy);
        for _ in 0..10 {
            let statement = generator.statement(setting.policy);
            let sql = statement.sql(&mut Printer::new(setting.schema, generator.style()));
            let runner = Runner::new(setting.schema, setting.policy, &statement);
            let pool = Pool::around(&world, &[&statement.query], Effort { walks: 2, steps: 6 }, &mut generator.rng);
            let fullest = pool.databases().max_by_key(|database| runner.rows(database).len());
            for database in fullest.into_iter().chain(pool.databases().last()) {
                if let Some(rows) = compare(setting, &runner, &sql, database) {
                    compared += 1;
                    with_rows += usize::from(rows > 0);
                }
            }
        }
        compared < wanted
    });
    println!("{compared} answers compared, {with_rows} of them with rows");
    assert!(with_rows > compared / 2, "the search plants too few rows that queries find");
}

/// Compares the rows of a read, or the count of a write. Returns that count, unless there was nothing to compare.
fn compare(setting: Setting<'_>, runner: &Runner<'_>, sql: &str, database: &Database) -> Option<usize> {
    let (statement, ours) = (runner.statement, runner.rows(database));
    let reads = matches!(statement.action, Action::Read);
    let types: Vec<_> = statement.query.outputs().iter().filter(|_| reads).map(Expr::ty).collect();
    let case = || format!("{}{}{sql}\nthe model: {ours:?}", setting.schema.sql(), database.sql(setting.schema));
    match setting.postgres.answer(setting.schema, database, sql, &types) {
        Ok((theirs, _)) if reads => {
            assert!(digest(&ours, types.len()) == digest(&theirs, types.len()), "{}\nPostgreSQL: {theirs:?}", case());
            return Some(ours.len());
        }
        // The model leaves out the row that an upsert inserts.
        Ok(_) if statement.proposed().is_some() && ours.is_empty() => {}
        Ok((_, count)) => {
            assert_eq!(ours.len(), count, "{}", case());
            return Some(count);
        }
        Err(SqlState::DIVISION_BY_ZERO) => assert!(runner.may_fail(database), "{}", case()),
        Err(SqlState::UNIQUE_VIOLATION | SqlState::NOT_NULL_VIOLATION) if !reads => {}
        // A full join without an equality, or ON CONFLICT on a key that is also declared deferrable.
        Err(SqlState::FEATURE_NOT_SUPPORTED | SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE) => {}
        Err(code) => panic!("{}\nPostgreSQL: {code:?}", case()),
    }
    None
}
