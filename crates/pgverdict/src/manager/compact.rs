use std::path::PathBuf;

use miette::IntoDiagnostic;
use pgverdict_analysis::compact::compact;
use pgverdict_proxy::Error;

use crate::workspace::WorkspaceArgs;
use crate::{Status, output};

/// Print the policy with the fewest grants that give the same rights
///
/// The result is a whole policy, without comments. A grant with exceptions becomes grants on the objects that are left,
/// so it does not reach objects that are created later.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict compact
  pgverdict compact --output compact.sql && pgverdict diff compact.sql")]
pub(crate) struct Compact {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Compact {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let compacted = compact(self.workspace.open()?.engines()?.policy()).map_err(Error::Policy)?;
        let text = if self.json {
            serde_json::to_string_pretty(&compacted).into_diagnostic()? + "\n"
        } else {
            compacted.policy
        };
        output::write_or_print(self.output.as_deref(), &text)?;
        Ok(Status::Success)
    }
}
