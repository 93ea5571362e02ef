//! Audit logs as traffic: reading them with progress, and judging them anew.

mod log;
mod probes;
mod tally;

use std::path::Path;

pub(crate) use log::{Entry, Log, LogArgs, progress};
use miette::{Context, IntoDiagnostic, miette};
use pgverdict_policy::{SourceFile, decode_text};
pub(crate) use probes::Probes;
pub(crate) use tally::Tally;

pub(crate) fn read_policy_file(path: &Path) -> miette::Result<SourceFile> {
    let name = path.display().to_string();
    let text =
        std::fs::read(path).into_diagnostic().and_then(|bytes| decode_text(&bytes).map_err(|why| miette!("{why}")));
    Ok(SourceFile { text: text.wrap_err_with(|| format!("cannot read {name}"))?, name })
}
