//! Every file of cases under `cases/`, through the wire and through `pgverdict test`.
//!
//! A folder has `schema.sql` and `policy.sql`; each other `.sql` file in it holds cases. Its database has the folder's
//! name. `CASES=blog/cond` runs only the files whose path contains that.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use integration_tests::message::{query, run, sync};
use integration_tests::{Database, Project, Proxy, Reply, Wire, repository};
use pgverdict::cases::{self, Case};
use pgverdict_sql::Scan;

struct Folder {
    name: String,
    database: Database,
    policy: String,
    files: Vec<(PathBuf, Vec<Case>)>,
}

static FOLDERS: LazyLock<Vec<Folder>> = LazyLock::new(|| {
    let folders = list(&repository().join("integration-tests/cases"));
    let folders: Vec<Folder> =
        folders.iter().filter(|path| path.is_dir()).filter_map(|path| Folder::read(path)).collect();
    assert!(!folders.is_empty(), "there are no cases");
    folders
});

impl Folder {
    fn read(folder: &Path) -> Option<Self> {
        let text = |path: &Path| fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let wanted = std::env::var("CASES").unwrap_or_default();
        let files: Vec<_> = (list(folder).into_iter())
            .filter(|path| path.extension().is_some_and(|extension| extension == "sql"))
            .filter(|path| !path.ends_with("schema.sql") && !path.ends_with("policy.sql"))
            .filter(|path| path.to_str().unwrap().contains(&wanted))
            .map(|path| (path.clone(), cases::read(&text(&path)).unwrap_or_else(|e| panic!("{}: {e}", path.display()))))
            .collect();
        let name = folder.file_name()?.to_str()?.to_owned();
        (!files.is_empty()).then(|| Self {
            database: Database::named(&name, &text(&folder.join("schema.sql"))),
            policy: text(&folder.join("policy.sql")),
            name,
            files,
        })
    }

    fn cases(&self) -> impl Iterator<Item = (&PathBuf, &Case)> {
        self.files.iter().flat_map(|(path, cases)| cases.iter().map(move |case| (path, case)))
    }

    fn project(&self) -> Project {
        let mut users: Vec<&str> = self.cases().map(|(_, case)| case.user.as_str()).collect();
        users.sort_unstable();
        users.dedup();
        Project::new(&self.database, &self.policy, &users).named(&self.name)
    }
}

fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
fn the_test_command_gives_each_case_its_verdict() {
    let mut report = String::new();
    for folder in FOLDERS.iter() {
        let files: Vec<&str> = folder.files.iter().map(|(path, _)| path.to_str().unwrap()).collect();
        let outcome = folder.project().run("test", &files);
        if outcome.code != 0 || outcome.stdout != format!("{} passed, 0 failed\n", folder.cases().count()) {
            report += &format!("{}:\n{}{}\n", folder.name, outcome.stdout, outcome.stderr);
        }
    }
    assert!(report.is_empty(), "\n{report}");
}

#[test]
fn the_proxy_gives_postgresqls_answer_or_refuses() {
    let mut faults = Vec::new();
    for folder in FOLDERS.iter() {
        let proxy = folder.project().serve();
        for (path, case) in folder.cases() {
            if let Err(fault) = as_one_query(&proxy, case).and_then(|()| one_to_a_message(&proxy, case)) {
                let (file, Case { line, user, reason, sql, .. }) = (path.file_name().unwrap().display(), case);
                faults.push(format!("{}/{file}:{line}: as {user}: {reason}\n    {sql}\n    {fault}", folder.name));
            }
        }
    }
    assert!(faults.is_empty(), "{} failed:\n{}", faults.len(), faults.join("\n"));
}

/// Runs a case twice, cold and cached, in each protocol that can carry it.
fn as_one_query(proxy: &Proxy, case: &Case) -> Result<(), String> {
    let mut proxied = Wire::connect(proxy.port(), &case.user, proxy.name());
    let mut direct = case.allowed.then(|| Wire::connect(proxy.database().port(), "postgres", proxy.name()));
    let mut forms = vec![("simple", query(&case.sql))];
    if statements(&case.sql).len() == 1 {
        forms.push(("extended", [run(&case.sql), sync()].concat()));
    }
    for (protocol, messages) in &forms {
        for turn in ["cold", "cached"] {
            let messages = std::slice::from_ref(messages);
            let given = answer(&mut proxied, case, messages);
            let expected = direct.as_mut().map(|direct| answer(direct, case, messages));
            judge(case, &given).map_err(|fault| format!("{protocol}, {turn}: {fault}"))?;
            if let Some(expected) = expected.filter(|expected| *expected != given) {
                return Err(format!("{protocol}, {turn}: {given:?} is not PostgreSQL's answer, {expected:?}"));
            }
        }
    }
    read(proxied.exchange(&query("SELECT 1"))).map(drop).map_err(|error| format!("afterwards: {error}"))
}

fn one_to_a_message(proxy: &Proxy, case: &Case) -> Result<(), String> {
    let statements = statements(&case.sql);
    if statements.len() == 1 {
        return Ok(());
    }
    let in_turn: Vec<_> = statements.iter().map(|sql| query(sql)).collect();
    let pipelined = vec![statements.iter().flat_map(|sql| run(sql)).chain(sync()).collect()];
    [("in turn", in_turn), ("pipelined", pipelined)].iter().try_for_each(|(manner, exchanges)| {
        let given = answer(&mut Wire::connect(proxy.port(), &case.user, proxy.name()), case, exchanges);
        judge(case, &given).map_err(|fault| format!("one statement to a message, {manner}: {fault}"))
    })
}

fn statements(sql: &str) -> Vec<&str> {
    let mut scan = Scan::default();
    if scan.read(sql).is_err() {
        return vec![sql];
    }
    let spans = (0..scan.len()).map(|index| scan.statement(sql, index).unwrap().span());
    spans.map(|span| &sql[span.start..span.end]).collect()
}

/// Each statement's rows, sorted, and its command tag; or the first error, beginning with its SQLSTATE.
type Answer = Result<Vec<String>, String>;

fn judge(case: &Case, given: &Answer) -> Result<(), String> {
    match (case.allowed, given) {
        (true, Ok(_)) => Ok(()),
        (false, Err(error)) if error.starts_with("42501") || error.starts_with("0A000") => Ok(()),
        (false, Ok(_)) => Err("it is allowed".to_owned()),
        (_, Err(error)) => Err(error.clone()),
    }
}

/// Whatever the case changes is rolled back.
fn answer(wire: &mut Wire, case: &Case, exchanges: &[Vec<u8>]) -> Answer {
    let words = case.sql.to_lowercase();
    let mut words = words.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    if words.any(|word| ["insert", "update", "delete", "merge", "truncate"].contains(&word)) {
        read(wire.exchange(&query("BEGIN")))?;
    }
    let answers: Result<Vec<_>, _> = exchanges.iter().map(|messages| read(wire.exchange(messages))).collect();
    let rolled_back = read(wire.exchange(&query("ROLLBACK")));
    rolled_back.and(answers).map(|answers| answers.concat())
}

fn read(replies: Vec<Reply>) -> Answer {
    if let Some(error) = replies.iter().find(|reply| reply.tag == 'E') {
        return Err(format!("{} {}", error.field('C').unwrap(), error.field('M').unwrap()));
    }
    if replies.last().is_none_or(|last| last.tag != 'Z') {
        return Err("the connection was lost".to_owned());
    }
    let mut kept: Vec<Reply> = replies.into_iter().filter(|reply| "DdC".contains(reply.tag)).collect();
    kept.split_mut(|reply| reply.tag == 'C').for_each(<[Reply]>::sort);
    Ok(kept.iter().map(|reply| reply.body.escape_ascii().to_string()).collect())
}
