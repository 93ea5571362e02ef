use std::path::PathBuf;

use crate::snapshot::Snapshot;
use crate::workspace::ConfigArgs;
use crate::{Status, output};

/// Write a snapshot of the databases' schemas, for working offline
///
/// The snapshot has tables, keys, types, functions and the definitions of views, but no rows. Commands that take
/// --catalog read it instead of connecting.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict catalog --output catalog.json
  pgverdict test --catalog catalog.json cases.sql")]
pub(crate) struct Catalog {
    #[command(flatten)]
    config: ConfigArgs,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Catalog {
    pub(crate) fn run(self) -> miette::Result<Status> {
        output::write_or_print(self.output.as_deref(), &Snapshot::take(&self.config.load()?)?.to_json()?)?;
        Ok(Status::Success)
    }
}
