use std::fs::Metadata;
use std::path::{Path, PathBuf};

use miette::{IntoDiagnostic, Severity, miette};
use pgverdict_analysis::report::{self, Denial, Denials};
use pgverdict_analysis::rules::ClosureOptions;
use pgverdict_proxy::audit::{Reader, Verdict};

use crate::traffic::progress;
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Write the policy as one HTML page
///
/// The page has subjects by tables, the grants behind each cell and what composition adds, the graphs of the schema
/// and of each permission, and the commonest denials of an audit log. It needs no other file and no network.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict report --output policy.html
  pgverdict report --catalog catalog.json --audit audit.log --output policy.html")]
pub(crate) struct Report {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// List the commonest denials of this audit log; may be given more than once
    #[arg(long, value_name = "FILE")]
    audit: Vec<PathBuf>,
    /// The most rules that composition may add for one subject
    #[arg(long, value_name = "RULES", default_value_t = ClosureOptions::default().limit)]
    limit: usize,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Report {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let mut denials = Denials::default();
        self.audit.iter().try_for_each(|log| count(log, database.name, &mut denials))?;
        let closure = ClosureOptions { limit: self.limit, ..ClosureOptions::default() };
        let page = report::html(database.engine, (!self.audit.is_empty()).then_some(&denials), closure);
        output::write_or_print(self.output.as_deref(), &page.into_diagnostic()?)?;
        Ok(Status::Success)
    }
}

/// Lines that are not records are skipped with a warning, unless the file has no others.
fn count(log: &Path, database: &str, denials: &mut Denials) -> miette::Result<()> {
    let (mut has_records, mut skipped, mut first_error) = (false, 0, None);
    let mut reader = Reader::open(log)?;
    let bar = progress("Counting denials", log.metadata().ok().filter(Metadata::is_file).map(|file| file.len()));
    while let Some(record) = reader.next() {
        bar.set_position(reader.bytes_read());
        has_records |= record.is_ok();
        match record {
            Ok(record) if record.verdict == Verdict::Deny && record.database == database => denials.add(Denial {
                time: &record.time,
                user: &record.user,
                statement: &record.statement,
                literals: record.literals,
                code: record.code.as_deref().unwrap_or_default(),
                reason: record.reason.as_deref().unwrap_or_default(),
                enforced: record.enforced,
            }),
            Ok(_) => {}
            Err(error) => {
                skipped += 1;
                first_error.get_or_insert(error);
            }
        }
    }
    drop(bar);
    match first_error {
        Some(error) if !has_records => return Err(error.into()),
        Some(error) => {
            let lines = output::counted(skipped, "line");
            output::report(&*miette!(severity = Severity::Warning, "skipped {lines}, starting with {error}"));
        }
        None => {}
    }
    Ok(())
}
