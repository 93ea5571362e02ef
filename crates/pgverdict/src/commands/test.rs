use std::path::{Path, PathBuf};

use miette::{Context, IntoDiagnostic, ensure, miette};
use pgverdict_engine::Refusal;
use serde::Serialize;
use serde_json::json;

use crate::cases::{self, Case};
use crate::judging::{Decision, Judge, SessionArgs, Verdict};
use crate::output::{BAD, GOOD, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output, render};

/// Run policy tests
///
/// In a file of tests, `-- as USER` says who is asking, and `-- allow WHY` or `-- deny WHY` stands above each case.
/// Probes are run; the cases' own statements never are. A case that names an unknown table, or does not parse, fails
/// even under `-- deny`.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict test tests/*.sql
  pgverdict test --catalog catalog.json --json cases.sql")]
pub(crate) struct Test {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    #[command(flatten)]
    session: SessionArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Files of tests
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Failure<'a> {
    file: String,
    line: usize,
    user: &'a str,
    reason: &'a str,
    sql: &'a str,
    expected: Verdict,
    problem: String,
    #[serde(skip)]
    refusal: Option<Refusal>,
}

impl Test {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let mut cases = Vec::new();
        for file in &self.files {
            let read = read_cases(file).wrap_err_with(|| format!("cannot read the tests in {}", file.display()))?;
            cases.extend(read.into_iter().map(|case| (file, case)));
        }
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let mut judge = Judge::new(workspace.choose(&engines, &self.database)?, &self.session);
        let mut failures = Vec::new();
        for (file, case) in &cases {
            let decisions = judge.decide(&case.user, &case.sql);
            failures.extend(Failure::of(
                file,
                case,
                decisions.wrap_err_with(|| format!("{}:{}", file.display(), case.line))?,
            ));
        }
        let (passed, failed) = (cases.len() - failures.len(), failures.len());
        if self.json {
            output::print_json(&json!({"passed": passed, "failed": failed, "failures": failures}))?;
        } else {
            failures.iter().try_for_each(|failure| output::print_line(failure.to_text()))?;
            let style = if failed == 0 { GOOD } else { BAD };
            output::print_line(styled(style, format_args!("{passed} passed, {failed} failed")))?;
        }
        Ok(Status::success_if(failed == 0))
    }
}

fn read_cases(file: &Path) -> miette::Result<Vec<Case>> {
    let text = pgverdict_policy::decode_text(&std::fs::read(file).into_diagnostic()?);
    let cases = cases::read(&text.map_err(|cause| miette!("{cause}"))?).into_diagnostic()?;
    ensure!(!cases.is_empty(), "it has no `-- allow` or `-- deny` line");
    Ok(cases)
}

impl<'a> Failure<'a> {
    fn of(file: &Path, case: &'a Case, decisions: Vec<Decision>) -> Option<Self> {
        let expected = if case.allowed { Verdict::Allow } else { Verdict::Deny };
        let verdict = Verdict::of_all(&decisions);
        let permissions: Vec<String> = decisions.iter().flat_map(|decision| decision.permissions.clone()).collect();
        let refusal = decisions.into_iter().find_map(|decision| decision.refusal);
        let problem = match &refusal {
            Some(refusal) if is_mistake(refusal) => format!("it has a mistake: {refusal}"),
            _ if verdict == expected => return None,
            Some(refusal) => format!("it is refused: {refusal}"),
            None if verdict == Verdict::Conditional => "it depends on the data, which a snapshot lacks".to_owned(),
            None if permissions.is_empty() => "it is allowed".to_owned(),
            None => format!("it is allowed by {}", permissions.join(", ")),
        };
        let Case { line, user, reason, sql, .. } = case;
        Some(Self { file: file.display().to_string(), line: *line, user, reason, sql, expected, problem, refusal })
    }

    fn to_text(&self) -> String {
        let Self { file, line, user, reason, sql, problem, .. } = self;
        let expected = if self.expected == Verdict::Allow { "allow" } else { "deny" };
        let heading = format!("{} {file}:{line}: as {user}, {expected} {reason}", styled(BAD, "FAIL"));
        let underlined = self.refusal.as_ref().is_some_and(|refusal| refusal.span.is_some());
        let statement = if underlined { String::new() } else { format!("  {}\n", sql.replace('\n', "\n  ")) };
        let detail = self.refusal.as_ref().map(|refusal| render::refusal(sql, refusal)).unwrap_or_default();
        format!("{}\n  {problem}\n{statement}{detail}", heading.trim_end())
    }
}

/// A misspelled name is refused too, but that says nothing about the policy.
fn is_mistake(refusal: &Refusal) -> bool {
    !matches!(refusal.code, "42501" | "0A000") && !refusal.code.starts_with("54")
}
