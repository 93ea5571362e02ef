use std::path::PathBuf;

use crate::traffic::{Log, LogArgs, Probes, Tally, read_policy_file};
use crate::workspace::WorkspaceArgs;
use crate::{Status, output};

/// Show which statements of an audit log a policy would refuse
///
/// No recorded statement is run. Probes are, on the data of today. The exit status is 1 if anything is refused.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict replay audit.jsonl --policy changed.sql
  pgverdict replay <(zcat audit.jsonl.*.gz) --catalog catalog.json --json")]
pub(crate) struct Replay {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    log: LogArgs,
    /// Judge by this policy instead of the config's; repeat it for several files
    #[arg(long, value_name = "FILE")]
    policy: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Replay {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let files = self.policy.iter().map(|path| read_policy_file(path)).collect::<miette::Result<Vec<_>>>()?;
        let engines = if files.is_empty() { workspace.engines()? } else { workspace.compile(&files)? };
        let mut probes = Probes::new(&workspace, !self.log.no_probe);
        let tally = Tally::replay(&Log::open(&self.log, &workspace)?, &engines, &mut probes, true)?;
        probes.warn();
        if self.json { output::print_json(&tally) } else { output::print_line(tally.lines(true).join("\n")) }?;
        Ok(Status::success_if(tally.refusals.is_empty()))
    }
}
