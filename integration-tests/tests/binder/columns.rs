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
    let count = std::env::var("BINDER_STATEMENTS").map_or(1_500, |count| count.parse().unwrap());
    let roles = create_roles();
    block_on(async {
        let client = DATABASE.connect().await;
        client.batch_execute(ORACLE).await.unwrap();
        let oracle = client.prepare("SELECT pg_temp.needed($1, $2)").await.unwrap();
        let (mut valid, mut misnamed, mut faults) = (0, 0, Vec::new());
        for seed in 0..count {
            let sql = Generator::new(seed).statement();
            let ours = bind(&sql).map(|bound| named_columns(&bound.statement));
            let theirs = client.query(&oracle, &[&sql, &roles]).await;
            let theirs = theirs.map(|rows| rows.iter().map(|row| row.get(0)).collect::<BTreeSet<String>>());
            let theirs = theirs.map_err(|error| error.as_db_error().unwrap().clone());
            let agree = match &theirs {
                Ok(needed) => {
                    valid += 1;
                    ours.as_ref() == Ok(needed)
                }
                Err(error) if NAME_ERRORS.contains(&error.code().code()) => {
                    misnamed += 1;
                    // The binder does not compare expressions, so it takes a key that names two outputs for the first.
                    ours.is_err() || error.message().contains(" BY ") || error.message().contains("DISTINCT ON")
                }
                Err(_) => true,
            };
            if !agree {
                faults.push(format!(
                    "{sql}\n  binder: {ours:?}\n  server: {:?}",
                    theirs.map_err(|error| error.to_string())
                ));
            }
        }
        println!("{valid} statements are valid, and {misnamed} have a name that is wrong");
        faults.sort_by_key(String::len);
        assert!(faults.is_empty(), "{} disagreements:\n{}", faults.len(), faults[..faults.len().min(10)].join("\n"));
        assert!(valid > count / 4 && misnamed > count / 10);
    });
}
