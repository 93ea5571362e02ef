//! `init`, observe, `suggest`, enforce.

use integration_tests::{Database, Project, Proxy, django, pg_client, run};

use crate::{create_login, init, stop};

/// A proxy that observes, set up by `init` for an application whose login may do everything with every table.
fn observing(database: &Database, user: &str) -> Proxy {
    create_login(database, user, "");
    database.execute(&format!("GRANT ALL ON ALL TABLES IN SCHEMA public TO {user}"));
    let project = Project::new(database, "", &[]);
    init(&project, &database.url(), &["--observe"]).success();
    project.serve()
}

/// Enforces the suggested policy, through a login that has only the exported grants.
fn enforcing(mut proxy: Proxy, login: &str) -> Proxy {
    stop(&mut proxy);
    let suggested = proxy.run("suggest", &["audit.jsonl", "--output", "policy.sql"]).exits(0);
    println!("{}{}", proxy.read("policy.sql"), suggested.stderr);
    assert_eq!(proxy.run("replay", &["audit.jsonl", "--json"]).exits(0).json()["refused"], 0);
    proxy.run("validate", &["--strict"]).success();

    create_login(proxy.database(), login, "");
    proxy.database().execute(&proxy.run("export-grants", &["--login", login]).success());
    let config = proxy.read("pgverdict.toml").replace("observe = true", "");
    proxy.write("pgverdict.toml", config.replace("//postgres@", &format!("//{login}@")));
    proxy.restart()
}

#[test]
fn django_keeps_working_and_reaches_no_other_tenant() {
    let proxy = observing(&django::database(), "django");
    django::traffic("Usual", proxy.port(), "django", "app").success();
    let proxy = enforcing(proxy, "django_proxy");
    let policy = proxy.read("policy.sql");
    assert!(policy.contains("project_id IN (SELECT id FROM tracker_project WHERE tenant_id = $tenant_id)"));
    assert_eq!(policy.matches("CREATE AUTHORIZATION VIEW").count(), 3);
    for group in ["Usual", "Trespass"] {
        django::traffic(group, proxy.port(), "django", "app").success();
    }
}

/// pgbench's tables, with two branches of ten tellers and a hundred accounts each.
fn bank() -> Database {
    let database = Database::new("");
    run(pg_client("pgbench", database.port(), "postgres", database.name()).args(["-i", "-I", "dtp"])).success();
    database.execute(
        "INSERT INTO pgbench_branches SELECT b, 0 FROM generate_series(1, 2) b;
         INSERT INTO pgbench_tellers SELECT t, (t + 9) / 10, 0 FROM generate_series(1, 20) t;
         INSERT INTO pgbench_accounts SELECT a, (a + 99) / 100, 0 FROM generate_series(1, 200) a",
    );
    database
}

/// pgbench's own transaction, kept to one branch.
const BRANCH_SCRIPT: &str = r"
\set bid random(1, 2)
\set aid (:bid - 1) * 100 + random(1, 100)
\set tid (:bid - 1) * 10 + random(1, 10)
\set delta random(-5000, 5000)
BEGIN;
SET LOCAL pgverdict.branch = :bid;
UPDATE pgbench_accounts SET abalance = abalance + :delta WHERE aid = :aid;
SELECT abalance FROM pgbench_accounts WHERE aid = :aid;
UPDATE pgbench_tellers SET tbalance = tbalance + :delta WHERE tid = :tid;
UPDATE pgbench_branches SET bbalance = bbalance + :delta WHERE bid = :bid;
INSERT INTO pgbench_history (tid, bid, aid, delta, mtime) VALUES (:tid, :bid, :aid, :delta, CURRENT_TIMESTAMP);
END;
";

fn pgbench(proxy: &Proxy, user: &str, options: &[&str]) {
    let mut command = proxy.client("pgbench", user);
    let report = run(command.current_dir(proxy.path("")).args(["-n", "-t", "15", "--random-seed=1"]).args(options));
    assert!(report.success().contains("actually processed: 15/15"));
}

fn is_refused(proxy: &Proxy, user: &str, script: &str) -> bool {
    proxy.psql(user, &format!("\\set VERBOSITY sqlstate\n{script}")).stderr.contains("42501")
}

#[test]
fn pgbench_by_branch_keeps_working_and_reaches_no_other_branch() {
    let proxy = observing(&bank(), "teller");
    proxy.write("simple.sql", BRANCH_SCRIPT);
    let set_config = "SELECT set_config('pgverdict.branch', :bid, true)";
    proxy.write("bound.sql", BRANCH_SCRIPT.replace("SET LOCAL pgverdict.branch = :bid", set_config));
    let work = |proxy: &Proxy| {
        pgbench(proxy, "teller", &["-f", "simple.sql"]);
        pgbench(proxy, "teller", &["-f", "bound.sql", "-M", "prepared"]);
    };
    work(&proxy);
    let proxy = enforcing(proxy, "teller_proxy");
    work(&proxy);

    let in_branch_1 = |sql: &str| is_refused(&proxy, "teller", &format!("SET pgverdict.branch = 1;\n{sql};"));
    assert!(!in_branch_1("SELECT abalance FROM pgbench_accounts WHERE aid = 100"));
    for trespass in [
        "SELECT abalance FROM pgbench_accounts WHERE aid = 101",
        "SELECT sum(abalance) FROM pgbench_accounts",
        "UPDATE pgbench_accounts SET abalance = 0 WHERE aid = 101",
        "UPDATE pgbench_tellers SET tbalance = 0 WHERE tid = 11",
        "UPDATE pgbench_branches SET bbalance = 0 WHERE bid = 2",
        "INSERT INTO pgbench_history (tid, bid, aid, delta) VALUES (11, 2, 101, 1)",
        "DELETE FROM pgbench_history WHERE bid = 1",
    ] {
        assert!(in_branch_1(trespass), "{trespass}");
    }
}

#[test]
fn plain_pgbench_keeps_working_and_gets_only_what_it_used() {
    let proxy = observing(&bank(), "bench");
    pgbench(&proxy, "bench", &[]);
    let proxy = enforcing(proxy, "bench_proxy");
    for mode in ["simple", "extended", "prepared"] {
        pgbench(&proxy, "bench", &["-M", mode]);
    }
    for unused in
        ["SELECT abalance FROM pgbench_accounts", "TABLE pgbench_history", "UPDATE pgbench_tellers SET bid = 1"]
    {
        assert!(is_refused(&proxy, "bench", unused), "{unused}");
    }
}
