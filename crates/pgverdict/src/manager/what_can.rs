use std::collections::BTreeMap;

use pgverdict_analysis::survey::Survey;
use serde_json::json;

use super::{argument, databases, text};
use crate::output::{STRONG, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// List what a user or role can do, and why
///
/// Each right comes with the statements that give it, and the roles through which they reach the subject. For what
/// the subject can compute by joining them, see `pgverdict closure`.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict what-can alice
  pgverdict what-can PUBLIC --database shop --json")]
pub(crate) struct WhatCan {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// A user, a role or PUBLIC
    subject: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl WhatCan {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let subjects = engines.policy().subjects();
        let subject = argument::subject(subjects, &self.subject)?;
        let databases = databases(&workspace, &engines, &self.database)?;
        let rights: Vec<_> = databases.iter().map(|it| (it.name, Survey::new(it.engine).what_can(subject))).collect();
        let name = subjects.name(subject);
        if self.json {
            let roles: Vec<_> = subjects.ancestors(subject).iter().map(|&role| subjects.name(role)).collect();
            let attributes: BTreeMap<_, _> = subjects.attributes(subject).iter().cloned().collect();
            let databases: Vec<_> =
                rights.iter().map(|(name, rights)| json!({"database": name, "rights": rights})).collect();
            output::print_json(
                &json!({"subject": name, "roles": roles, "attributes": attributes, "databases": databases}),
            )?;
            return Ok(Status::Success);
        }
        for (database, rights) in rights {
            let nothing = if rights.is_empty() { ": no rights" } else { "" };
            output::print_line(format_args!("{} in {database}{nothing}", styled(STRONG, name)))?;
            text::indented(text::entitlements(&rights)).try_for_each(output::print_line)?;
        }
        Ok(Status::Success)
    }
}
