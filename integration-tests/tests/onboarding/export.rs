//! The exported grants are enough for the upstream login, and leave it little else.

use integration_tests::{Database, Project, connect, error, rows};

use crate::create_login;

const SCHEMA: &str = "
    CREATE SCHEMA shop;
    CREATE TABLE team (id int PRIMARY KEY, secret text);
    CREATE TABLE members (team int REFERENCES team, person int, since date, PRIMARY KEY (team, person));
    CREATE TABLE shop.note (id serial PRIMARY KEY, team int NOT NULL REFERENCES team, body text, cost int);
    CREATE TABLE price (item text PRIMARY KEY, retail int, wholesale int);
    CREATE TABLE vault (gold int);
    CREATE VIEW prices AS SELECT * FROM price;
    CREATE SEQUENCE ticket;
    CREATE FUNCTION shop.tax(int) RETURNS int LANGUAGE sql RETURN $1 / 5;
    REVOKE EXECUTE ON FUNCTION shop.tax FROM PUBLIC;
    INSERT INTO team VALUES (1, 'a'), (2, 'b');
    INSERT INTO members VALUES (1, 7);
    INSERT INTO shop.note (team, body) VALUES (1, 'ours'), (2, 'theirs');
    INSERT INTO price VALUES ('tea', 5, 3)";

const POLICY: &str = "
    CREATE USER ada WITH (person = 7);
    CREATE USER dba;
    CREATE ROLE unused;
    GRANT ADMIN ON DATABASE app TO dba;
    GRANT SELECT ON vault TO unused;
    CREATE AUTHORIZATION VIEW my_teams AS SELECT team, person FROM members WHERE person = $person;
    CREATE AUTHORIZATION VIEW my_notes AS SELECT id, team, body FROM shop.note WHERE team IN (SELECT team FROM my_teams);
    GRANT SELECT ON my_teams, my_notes TO ada;
    AUTHORIZE INSERT, UPDATE ON shop.note (team, body) WHERE team IN (SELECT team FROM my_teams) TO ada;
    AUTHORIZE DELETE ON shop.note WHERE team IN (SELECT team FROM my_teams) TO ada;
    GRANT SELECT (item, retail) ON price TO ada;
    GRANT USAGE ON SEQUENCE ticket TO ada;
    GRANT EXECUTE ON FUNCTION shop.tax TO ada;";

#[tokio::test]
async fn the_login_can_run_what_the_policy_allows_and_little_else() {
    let database = Database::new(SCHEMA);
    create_login(&database, "modest", "");
    database.execute(&format!("REVOKE CONNECT ON DATABASE {} FROM PUBLIC", database.name()));
    let project = Project::new(&database, POLICY, &["ada"]);
    let grants = project.run("export-grants", &["--login", "modest"]).success();
    println!("{grants}");
    assert!(grants.contains("ADMIN for dba"));
    database.execute(&grants);

    let proxy = project.with_url(&database.url().replace("postgres@", "modest@")).serve();
    let ada = proxy.connect("ada").await;
    for (sql, answer) in [
        ("SELECT body FROM shop.note WHERE id = 1", "ours"),
        ("SELECT n.body FROM shop.note n JOIN team t ON t.id = n.team WHERE n.id = 1", "ours"),
        ("INSERT INTO shop.note (team, body) VALUES (1, 'new') RETURNING id", "3"),
        ("UPDATE shop.note SET body = 'changed' WHERE id = 3 RETURNING body", "changed"),
        ("SELECT id FROM shop.note WHERE id = 3 FOR UPDATE", "3"),
        ("DELETE FROM shop.note WHERE id = 3 RETURNING id", "3"),
        ("SELECT shop.tax(retail), nextval('ticket') FROM price", "1|1"),
        ("SELECT team FROM my_teams", "1"),
    ] {
        assert_eq!(rows(&ada, sql).await, [answer]);
    }
    let login = connect(database.port(), "modest", database.name()).await;
    for sql in [
        "TABLE vault",
        "SELECT secret FROM team",
        "SELECT since FROM members",
        "SELECT wholesale FROM prices",
        "UPDATE shop.note SET cost = 0",
        "UPDATE price SET item = 'x'",
        "DELETE FROM members",
        "SELECT setval('ticket', 1)",
    ] {
        assert_eq!(error(&login, sql).await.code().code(), "42501", "{sql}");
    }
    assert!(proxy.run("export-grants", &["--all-roles"]).success().contains("public.vault TO modest"));
}

#[test]
fn each_login_gets_what_its_own_users_need() {
    let policy = "CREATE USER a; CREATE USER b; GRANT SELECT ON t TO a; GRANT DELETE ON t TO b;";
    let project = Project::new(&Database::new("CREATE TABLE t (x int)"), policy, &[]);
    let project = project.with_database_config("[[databases.app.logins]]\nrole = \"a\"\nuser = \"looker\"");
    let logins = project.run("export-grants", &["--json"]).exits(0).json()["logins"].clone();
    let last = |login: usize| logins[login]["grants"].as_array().unwrap().last().unwrap().clone();
    assert_eq!(
        [last(0), last(1)],
        ["GRANT SELECT ON TABLE public.t TO looker;", "GRANT DELETE ON TABLE public.t TO postgres;"]
    );
}
