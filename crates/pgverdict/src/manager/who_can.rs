use pgverdict_analysis::survey::{Entitlement, Survey};
use serde::Serialize;
use serde_json::json;

use super::{argument, text};
use crate::output::{STRONG, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// List the users and roles that can do something with an object, and why
///
/// For a table or a column, the list includes the views that may show it and the write rules on it. Each right comes
/// with the statements that give it, and the roles through which they reach the subject.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict who-can hr.people.salary
  pgverdict who-can FUNCTION with_tax --json")]
pub(crate) struct WhoCan {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// What follows ON in a GRANT, or TABLE.COLUMN
    #[arg(required = true)]
    object: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Holder<'a> {
    database: &'a str,
    subject: &'a str,
    is_user: bool,
    rights: Vec<Entitlement>,
}

impl WhoCan {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let (workspace, name) = (self.workspace.open()?, self.object.join(" "));
        let engines = workspace.engines()?;
        let (policy, subjects) = (engines.policy(), engines.policy().subjects());
        let names_its_database = name.to_lowercase().starts_with("database ") || name.matches('.').count() > 1;
        let database = match workspace.choose(&engines, &self.database) {
            Err(_) if names_its_database && self.database.database.is_none() => None,
            database => Some(database?.name),
        };
        let mut holders: Vec<Holder<'_>> = Vec::new();
        for (database, object) in argument::objects(&workspace, policy, database, &name)? {
            let database = workspace.database(&engines, &database)?;
            holders.extend(Survey::new(database.engine).who_can(&object).into_iter().map(|(id, rights)| Holder {
                database: database.name,
                subject: subjects.name(id),
                is_user: subjects.is_user(id),
                rights,
            }));
        }
        if self.json {
            output::print_json(&json!({"object": name, "subjects": holders}))?;
        } else if holders.is_empty() {
            output::print_line(format_args!("Nobody has a right on {name}."))?;
        }
        for holder in holders.iter().filter(|_| !self.json) {
            let kind = if holder.is_user { "user" } else { "role" };
            output::print_line(format_args!("{kind} {}", styled(STRONG, holder.subject)))?;
            text::indented(text::entitlements(&holder.rights)).try_for_each(output::print_line)?;
        }
        Ok(Status::Success)
    }
}
