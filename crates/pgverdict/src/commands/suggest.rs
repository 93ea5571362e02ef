use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;

use miette::{ensure, miette};
use pgverdict_analysis::suggest::{Learner, Options};
use pgverdict_analysis::traffic::{Outcome, Replayer};
use pgverdict_catalog::quote_identifier;
use pgverdict_policy::{Policy, SourceFile};
use pgverdict_proxy::Engines;
use pgverdict_sql::{Mode, Tokens};
use serde_json::json;

use crate::traffic::{Entry, Log, LogArgs, Probes, Tally, progress};
use crate::workspace::{Workspace, WorkspaceArgs};
use crate::{Status, output};

/// How often a proposal is checked against the whole log, and mended.
const ROUNDS: usize = 4;

/// Propose a narrow policy that covers the traffic in an audit log
///
/// A value that always equals a session parameter becomes that parameter, and foreign keys carry it to other tables.
/// The proposal has the users and roles of the present policy, and none of its grants. It is replayed against the
/// log; the exit status is 1 if it leaves a statement uncovered.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict suggest audit.jsonl --output suggested.sql
  pgverdict suggest audit.jsonl --extend --strict")]
pub(crate) struct Suggest {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    log: LogArgs,
    /// Propose only what the present policy lacks, to be added to it
    #[arg(long)]
    extend: bool,
    /// Leave a statement uncovered rather than give it other sessions' rows
    #[arg(long)]
    strict: bool,
    /// Grant to each user's role, if it has exactly one, and not to the user
    #[arg(long)]
    by_role: bool,
    /// Write the policy to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// What the log has taught.
struct Lessons {
    learners: BTreeMap<String, Learner>,
    /// The declarations of the users and roles in it that the policy lacks.
    strangers: BTreeSet<String>,
}

impl Suggest {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let (current, log) = (workspace.engines()?, Log::open(&self.log, &workspace)?);
        ensure!(log.can_be_read_again(), "a log must be a file, since it is read more than once");
        let mut probes = Probes::new(&workspace, !self.log.no_probe);
        let Lessons { mut learners, strangers } = self.learn(&log, &current, &mut probes)?;

        let kept = if self.extend { workspace.config.read_policy()? } else { Vec::new() };
        let mut head = "-- Suggested from recorded traffic. What did not run then is refused.\n".to_owned();
        head.extend(subjects(current.policy()).filter(|_| !self.extend).chain(strangers));
        let base = compile(&workspace, &kept, &head)?;
        let mut round = 1;
        let (policy, warnings, tally) = loop {
            let (grants, warnings) = propose(&mut learners, &base, &mut probes);
            let policy = format!("{head}{grants}");
            let tally = Tally::replay(&log, &compile(&workspace, &kept, &policy)?, &mut probes, false)?;
            let insisted = tally.refusals.iter().filter(|refused| {
                learners.get_mut(&refused.database).is_some_and(|learner| learner.insist(&refused.example))
            });
            if insisted.count() == 0 || round == ROUNDS {
                break (policy, warnings, tally);
            }
            round += 1;
        };
        probes.warn();
        self.report(&policy, &warnings, &tally)?;
        Ok(Status::success_if(tally.refusals.is_empty()))
    }

    fn learn(&self, log: &Log<'_>, current: &Engines, probes: &mut Probes<'_>) -> miette::Result<Lessons> {
        let options = Options { by_role: self.by_role, strict: self.strict };
        let mut lessons = Lessons { learners: BTreeMap::new(), strangers: BTreeSet::new() };
        let mut replayers = BTreeMap::new();
        let skipped = log.read("Reading", |Entry { database, observed, .. }| {
            let Some(engine) = current.engine(&database) else { return };
            let names = observed.roles.iter().map(|role| ("ROLE", role)).chain([("USER", &observed.user)]);
            let unknown = names.filter(|(_, name)| current.policy().subjects().named(name).is_none());
            lessons
                .strangers
                .extend(unknown.map(|(kind, name)| format!("CREATE {kind} {};\n", quote_identifier(name))));
            let is_needed = !self.extend || {
                let replayer = replayers.entry(database.clone()).or_insert_with(|| Replayer::new(engine));
                matches!(replayer.judge(&observed, &mut |probe| probes.ask(&database, probe)), Outcome::Refused(_))
            };
            let learner =
                lessons.learners.entry(database).or_insert_with(|| Learner::new(engine.policy().clone(), options));
            learner.observe(&observed, is_needed);
        })?;
        skipped.warn();
        Ok(lessons)
    }

    fn report(&self, policy: &str, warnings: &[String], tally: &Tally) -> miette::Result<()> {
        if self.output.is_some() || !self.json {
            output::write_or_print(self.output.as_deref(), policy)?;
        }
        if self.json {
            return output::print_json(&json!({"policy": policy, "warnings": warnings, "replay": tally}));
        }
        for warning in warnings {
            output::report(miette!(severity = miette::Severity::Warning, "{warning}").as_ref());
        }
        let _ = writeln!(std::io::stderr(), "{}", tally.lines(false).join("\n"));
        Ok(())
    }
}

/// The statements that declare users and roles.
fn subjects(policy: &Policy) -> impl Iterator<Item = String> {
    let declares_subject = |text: &&str| {
        let second = Tokens::new(text, Mode::Policy).map_while(Result::ok).nth(1);
        second.is_some_and(|word| word.value == "user" || word.value == "role")
    };
    policy.declarations().iter().map(|origin| origin.text()).filter(declares_subject).map(|text| format!("{text};\n"))
}

fn compile(workspace: &Workspace, kept: &[SourceFile], text: &str) -> miette::Result<Engines> {
    let proposal = SourceFile { name: "the suggestion".to_owned(), text: text.to_owned() };
    workspace.compile(&[kept, &[proposal]].concat())
}

/// The grants for all databases, and the warnings about them.
fn propose(learners: &mut BTreeMap<String, Learner>, base: &Engines, probes: &mut Probes<'_>) -> (String, Vec<String>) {
    let bar = progress("Searching", Some(learners.values().map(|learner| learner.shapes() as u64).sum()));
    let (mut text, mut warnings) = (String::new(), Vec::new());
    for (name, learner) in learners {
        let Some(database) = base.policy().database(name) else { continue };
        let suggestion = learner.suggest(database, &mut |probe| probes.ask(name, probe), &mut || bar.inc(1));
        if base.policy().databases().len() > 1 {
            text += &format!("\nUSE {};\n", quote_identifier(name));
        }
        text += &suggestion.policy;
        warnings.extend(suggestion.warnings);
    }
    (text, warnings)
}
