//! The tutorial's commands, and the manual's policies. Those of `policy.md` and `manager.md` are tested in `manager`.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use integration_tests::{Database, Project, Server, django, free_port, pg_client, pgverdict, repository, run};
use nix::sys::signal::Signal;

/// The fenced blocks of a page, each with its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(repository().join("docs").join(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    fenced.map(|(language, text)| (language.to_owned(), text.to_owned())).collect()
}

fn sql(page: &str) -> Vec<String> {
    blocks(page).into_iter().filter(|(language, _)| language == "sql").map(|(_, text)| text).collect()
}

/// A `sh` block is run, with the test's ports. A `text` block is a part of what the block before it printed, and only
/// then may that one fail. `pgverdict serve` runs until the next `pgverdict serve`.
#[test]
fn the_tutorial_works_as_written() {
    let (database, folder, port) = (Database::private("", ""), tempfile::tempdir().unwrap(), free_port());
    let programs = tempfile::tempdir().unwrap();
    symlink(pgverdict().get_program(), programs.path().join("pgverdict")).unwrap();
    symlink(pg_client("psql", 0, "", "").get_program(), programs.path().join("psql")).unwrap();
    let shell = |script: &str| -> Command {
        let mut command = pg_client("sh", database.port(), "postgres", "postgres");
        let path = format!("{}:{}", programs.path().display(), std::env::var("PATH").unwrap());
        command.env("PATH", path).env("NO_COLOR", "1").env("PGVERDICT_LISTEN", format!("127.0.0.1:{port}"));
        let script =
            script.replace(":5432/", &format!(":{}/", database.port())).replace(":6543/", &format!(":{port}/"));
        command.current_dir(&folder).args(["-ec", &format!("exec 2>&1\n{script}")]);
        command
    };
    let (blocks, mut proxy) = (blocks("tutorial.md"), None::<Server>);
    for (at, (_, script)) in blocks.iter().enumerate().filter(|(_, (language, _))| language == "sh") {
        if script.starts_with("pgverdict serve") {
            assert!(proxy.is_none(), "the tutorial has not stopped the proxy");
            proxy = Some(Server::start(&mut shell(&format!("exec {script}")), port));
            continue;
        }
        if script.starts_with("pgverdict suggest") {
            let mut observing = proxy.take().unwrap();
            observing.signal(Signal::SIGTERM);
            observing.wait();
        }
        let outcome = run(&mut shell(script));
        match blocks.get(at + 1).filter(|(language, _)| language == "text") {
            Some((_, shown)) => assert!(outcome.stdout.contains(shown), "{script}printed:\n{}", outcome.stdout),
            None => drop(outcome.success()),
        }
    }
    assert!(proxy.is_some());
}

#[test]
fn the_policy_for_applications_keeps_each_user_to_their_notes() {
    let database =
        Database::new("CREATE TABLE notes (id int PRIMARY KEY, owner int); INSERT INTO notes VALUES (5, 11)");
    let project = Project::new(&database, &sql("applications.md")[0], &[]);
    for (user, status) in [(11, 0), (12, 1)] {
        let query = format!("SET pgverdict.user_id = {user}; SELECT * FROM notes WHERE id = 5");
        project.run("check", &["--as", "web", &query]).exits(status);
    }
}

#[test]
fn the_policy_in_the_recipes_is_the_one_that_django_is_tested_under() {
    assert_eq!(sql("recipes.md"), [django::POLICY]);
}

#[test]
fn the_example_of_a_policy_test_passes_on_the_hospital() {
    let read = |file| fs::read_to_string(repository().join("config/hospital").join(file)).unwrap();
    let project = Project::new(&Database::new(&read("schema.sql")), &read("policy.sql"), &[]).named("hospital");
    project.write("cases.sql", &sql("commands.md")[0]);
    assert_eq!(project.run("test", &["--json", "cases.sql"]).exits(0).json()["passed"], 2);
}
