use std::collections::BTreeSet;

use integration_tests::block_on;

use crate::generate::{Generator, TABLES};
use crate::walk::named_columns;
use crate::{DATABASE, bind};

/// The errors that say a name has no meaning, or several.
const NAME_ERRORS: [&str; 5] = ["42702", "42703", "42712", "42P01", "42P09"];

/// For each column there is a role that may do everything but read it. The function tries a statement as each.
const ORACLE: &str = "
    CREATE FUNCTION pg_temp.needed(statement text, roles text[]) RETURNS SETOF text LANGUAGE plpgsql AS $$
    DECLARE role text;
    BEGIN
        EXECUTE 'EXPLAIN ' || statement;
        FOREACH role IN ARRAY roles LOOP
            BEGIN
                EXECUTE format('SET LOCAL ROLE %I', role);
                EXECUTE 'EXPLAIN ' || statement;
            EXCEPTION WHEN insufficient_privilege THEN RETURN NEXT role;
            END;
        END LOOP;
    END $$";

fn create_roles() -> Vec<String> {
    let all = || TABLES.iter().flat_map(|(table, columns)| columns.map(|column| (*table, column)));
    let roles = all().map(|lacking| {
        let role = format!("{}.{}", lacking.0, lacking.1);
        let reads = all().filter(|&other| other != lacking);
        let reads: String =
            reads.map(|(table, column)| format!("GRANT SELECT ({column}) ON {table} TO \"{role}\";")).collect();
        DATABASE.execute(&format!(
            "CREATE ROLE \"{role}\"; GRANT INSERT, UPDATE, DELETE ON t, u, v TO \"{role}\"; {reads}"
        ));
        role
    });
    roles.collect()
}

#[test]
fn the_tree_has_the_columns_that_the_servers_privilege_check_asks_for() {
    let count = std::env::var("BINDER_STATEMENTS").map_or(2_500, |count| count.parse().unwrap());
    let roles = create_roles();
    block_on(async {
        let client = DATABASE.connect().await;
        client.batch_execute(ORACLE).await.unwrap();
        let oracle = client.prepare("SELECT pg_temp.needed($1, $2)").await.unwrap();
        let (mut valid, mut misnamed) = (0, 0);
        for seed in 0..count {
            let sql = Generator::new(seed).statement();
            let ours = bind(&sql).map(|bound| named_columns(&bound.statement));
            match client.query(&oracle, &[&sql, &roles]).await {
                Ok(rows) => {
                    let needed: BTreeSet<String> = rows.iter().map(|row| row.get(0)).collect();
                    assert_eq!(ours, Ok(needed), "seed {seed}: {sql}");
                    valid += 1;
                }
                Err(error) if NAME_ERRORS.contains(&error.code().unwrap().code()) => {
                    // We do not compare expressions, so we leave it to the server to refuse a sort key that names two.
                    let message = error.as_db_error().unwrap().message();
                    assert!(
                        ours.is_err() || message.contains(" BY ") || message.contains("DISTINCT ON"),
                        "seed {seed}: {sql}: {message}"
                    );
                    misnamed += 1;
                }
                Err(_) => {}
            }
        }
        println!("{valid} statements are valid, and {misnamed} have a name that is wrong");
        assert!(valid > count / 4 && misnamed > count / 10);
    });
}
