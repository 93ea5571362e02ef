//! Streaming the records of audit logs.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use miette::{Context, IntoDiagnostic, bail, ensure, miette};
use pgverdict_analysis::traffic::{Argument, Observed, Sessions};
use pgverdict_catalog::TypeId;
use pgverdict_proxy::audit::{self, Reader, Record, Verdict};
use pgverdict_sql::{Mode, SearchPath, Tokens};

use crate::output::{self, counted};
use crate::workspace::{DatabaseArgs, Workspace};

#[derive(Debug, clap::Args)]
pub(crate) struct LogArgs {
    /// Audit logs that were written with `literals = true`, oldest first
    #[arg(value_name = "AUDIT_LOG", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) database: DatabaseArgs,
    /// Do not ask the database whose the rows are that statements look up by key
    #[arg(long)]
    pub(crate) no_probe: bool,
}

pub(crate) struct Log<'a> {
    workspace: &'a Workspace,
    only: Option<&'a str>,
    /// Each with its length when it was opened, so that every pass reads the same records. A pipe has none.
    files: Vec<(&'a PathBuf, Option<u64>)>,
}

pub(crate) struct Entry {
    pub(crate) database: String,
    pub(crate) was_allowed: bool,
    pub(crate) observed: Observed,
}

/// The lines that could not be used.
#[derive(Default)]
pub(crate) struct Skipped {
    without_literals: usize,
    other_databases: usize,
    damaged: usize,
    first_damage: Option<pgverdict_proxy::Error>,
}

impl<'a> Log<'a> {
    pub(crate) fn open(arguments: &'a LogArgs, workspace: &'a Workspace) -> miette::Result<Self> {
        let only = arguments.database.database.as_deref();
        if let Some(name) = only.filter(|&name| !workspace.config.database_names().any(|known| known == name)) {
            bail!("the config has no database \"{name}\"");
        }
        let measure = |path: &'a PathBuf| {
            let found =
                path.metadata().into_diagnostic().wrap_err_with(|| format!("cannot read {}", path.display()))?;
            ensure!(!found.is_dir(), "{} is a folder", path.display());
            Ok((path, found.is_file().then_some(found.len())))
        };
        Ok(Self { workspace, only, files: arguments.files.iter().map(measure).collect::<miette::Result<_>>()? })
    }

    pub(crate) fn can_be_read_again(&self) -> bool {
        self.files.iter().all(|(_, length)| length.is_some())
    }

    /// Fails if no record can be used.
    pub(crate) fn read(&self, doing: &'static str, mut each: impl FnMut(Entry)) -> miette::Result<Skipped> {
        let bar = progress(doing, self.files.iter().map(|&(_, length)| length).sum());
        let (mut skipped, mut is_empty) = (Skipped::default(), true);
        let mut sessions: BTreeMap<&str, Sessions> = BTreeMap::new();
        for &(path, length) in &self.files {
            let (mut reader, before) = (Reader::open(path)?, bar.position());
            while length.is_none_or(|length| reader.bytes_read() < length)
                && let Some(record) = reader.next()
            {
                bar.set_position(before + reader.bytes_read());
                let Some(record) = skipped.unless_usable(record, self.only) else { continue };
                let Some((name, catalog)) = self.workspace.snapshot.catalogs.iter().find(|it| it.0 == record.database)
                else {
                    skipped.other_databases += 1;
                    continue;
                };
                let (session, was_allowed) = (record.session, record.verdict == Verdict::Allow);
                let mut observed = observed(record);
                sessions.entry(name).or_default().follow(session, was_allowed, &mut observed, catalog);
                each(Entry { database: name.clone(), was_allowed, observed });
                is_empty = false;
            }
        }
        if is_empty {
            let help =
                skipped.reasons().into_iter().next().unwrap_or_else(|| "send traffic through the proxy first".into());
            bail!(help = help, "the log has no statement to work from");
        }
        Ok(skipped)
    }
}

impl Skipped {
    pub(crate) fn count(&self) -> usize {
        self.without_literals + self.other_databases + self.damaged
    }

    pub(crate) fn warn(&self) {
        for reason in self.reasons() {
            output::report(miette!(severity = miette::Severity::Warning, "{reason}").as_ref());
        }
    }

    fn unless_usable(&mut self, record: Result<Record, pgverdict_proxy::Error>, only: Option<&str>) -> Option<Record> {
        match record {
            Ok(record) if only.is_some_and(|only| only != record.database) => {}
            Ok(record) if record.literals || has_no_values(&record.statement) => return Some(record),
            // A statement that may hold a secret never has its literals logged.
            Ok(record) if record.statement.contains("pgverdict.token") => {}
            Ok(_) => self.without_literals += 1,
            Err(error) => {
                self.damaged += 1;
                self.first_damage.get_or_insert(error);
            }
        }
        None
    }

    fn reasons(&self) -> Vec<String> {
        let damage = self.first_damage.as_ref().map(ToString::to_string).unwrap_or_default();
        let reasons = [
            (self.without_literals, "without literals; set `literals = true` under [audit]".to_owned()),
            (self.other_databases, "of databases that the config lacks".to_owned()),
            (self.damaged, format!("that cannot be read, first {damage}")),
        ];
        let reasons = reasons.into_iter().filter(|(count, _)| *count > 0);
        reasons.map(|(count, reason)| format!("skipped {} {reason}", counted(count, "record"))).collect()
    }
}

/// Whether redacting has left the statement whole, and it takes no bind values.
fn has_no_values(redacted: &str) -> bool {
    !redacted.contains(['?', '$']) && Tokens::new(redacted, Mode::Client).next().is_some()
}

fn observed(record: Record) -> Observed {
    let argument = |argument| match argument {
        audit::Argument::Null => Argument::Null,
        audit::Argument::Text(text) => Argument::Text(text),
        audit::Argument::Binary(bytes) => Argument::Binary(bytes),
    };
    let path = Some(record.search_path).filter(|path| !path.is_empty());
    Observed {
        user: record.user,
        roles: record.roles,
        parameters: record.parameters,
        path: Arc::new(SearchPath(path.unwrap_or_else(|| vec!["pg_catalog".into(), "public".into()]))),
        statement: record.statement,
        arguments: record.arguments.into_iter().map(argument).collect(),
        types: record.types.into_iter().map(TypeId).collect(),
    }
}

/// A bar on standard error, if that is a terminal. It disappears when it is dropped.
pub(crate) fn progress(doing: &'static str, length: Option<u64>) -> ProgressBar {
    let template = if length.is_some() { "{msg} {wide_bar} {percent}%, {eta} left" } else { "{msg} {spinner} {bytes}" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
