use pgverdict_analysis::names::{self, Fresh};
use pgverdict_catalog::quote_identifier;

use super::proposal::Proposal;
use super::{LimitArgs, argument};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Print the statements that grant a join path, and all else that they would bring
///
/// What each subject would gain, by the grant and by joining it with what it has, follows as comments.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict grant --to shop --columns order_id,address 'orders JOIN shipments'
  pgverdict grant --to shop --name all_suppliers suppliers --apply")]
pub(crate) struct Grant {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// A user, a role or PUBLIC
    #[arg(long, value_name = "SUBJECT")]
    to: String,
    /// The columns to grant; by default all
    #[arg(long, value_delimiter = ',')]
    columns: Vec<String>,
    /// The new permission's name; by default one is made up
    #[arg(long)]
    name: Option<String>,
    /// A table, or a join path as in CREATE PERMISSION
    #[arg(required = true)]
    path: Vec<String>,
    /// Add the statements to the last policy file
    #[arg(long)]
    apply: bool,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Grant {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let policy = database.engine.policy();
        let subject = argument::subject(policy.subjects(), &self.to)?;
        let rule = argument::rule(&workspace, engines.policy(), database.name, &self.columns, &self.path.join(" "))?;
        let name = self.name.as_deref().map_or_else(
            || Fresh::new(policy).name(&format!("{}_{}", self.to, rule.describe(policy.catalog()).tables.join("_"))),
            quote_identifier,
        );
        let statements = rule.statements(policy.catalog(), &name, &names::subject(policy.subjects(), subject));
        let mut proposal = Proposal::new(&engines, database, statements.into(), self.limit.limit)?;
        if self.apply {
            proposal.apply(&self.workspace.config.config)?;
        }
        if self.json { output::print_json(&proposal.to_json()) } else { output::print(proposal.to_text()) }?;
        Ok(Status::Success)
    }
}
