use std::path::{Path, PathBuf};

use miette::{Context, IntoDiagnostic, miette};
use pgverdict_analysis::diff::diff;
use pgverdict_policy::{SourceFile, decode_text};
use pgverdict_proxy::Config;
use serde_json::json;

use super::{LimitArgs, databases, text};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Show what each user and role gains or loses between two policies
///
/// It compares rights, not text, and includes the joins that subjects can newly compute or no longer can. Both
/// policies are read against the databases of --config. The exit status is 1 if they differ.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict diff old.sql new.sql
  pgverdict diff <(git show main:policy.sql) --catalog catalog.json")]
pub(crate) struct Diff {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// A policy file, or a config (*.toml) that names several
    old: PathBuf,
    /// Likewise; by default the policy of --config
    new: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let old = workspace.compile(&read(&self.old)?)?;
        let new = self.new.as_deref().map_or_else(|| workspace.engines(), |path| workspace.compile(&read(path)?))?;
        let mut compared = Vec::new();
        for database in databases(&workspace, &new, &self.database)? {
            let before = workspace.database(&old, database.name)?;
            compared.push((database.name, diff(before.engine, database.engine, self.limit.limit)));
        }
        let is_same = compared.iter().all(|(_, differences)| differences.is_empty());
        if self.json {
            let databases: Vec<_> =
                compared.iter().map(|(name, it)| json!({"database": name, "differences": it})).collect();
            output::print_json(&json!({"same": is_same, "databases": databases}))?;
        } else if is_same {
            output::print_line("The two policies give the same rights.")?;
        } else if let [(_, differences)] = compared.as_slice() {
            text::differences(differences).into_iter().try_for_each(output::print_line)?;
        } else {
            for (name, differences) in compared.iter().filter(|(_, differences)| !differences.is_empty()) {
                output::print_line(format_args!("In {name}:"))?;
                text::indented(text::differences(differences)).try_for_each(output::print_line)?;
            }
        }
        Ok(Status::success_if(is_same))
    }
}

fn read(path: &Path) -> miette::Result<Vec<SourceFile>> {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        return Ok(Config::load(path)?.read_policy()?);
    }
    let name = path.display().to_string();
    let text =
        std::fs::read(path).into_diagnostic().and_then(|bytes| decode_text(&bytes).map_err(|why| miette!("{why}")));
    Ok(vec![SourceFile { text: text.wrap_err_with(|| format!("cannot read {name}"))?, name }])
}
