use std::collections::BTreeMap;
use std::path::PathBuf;

use pgverdict_analysis::export::grants;
use pgverdict_catalog::quote_identifier;
use pgverdict_policy::SubjectId;
use serde::Serialize;

use crate::workspace::{Database, DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Print the SQL that gives the proxy's upstream login only the privileges that the policy needs
///
/// PostgreSQL is then a second line of defence. Run the statements in the database, as the tables' owner, and again
/// after the policy has grown. They take no privilege away.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict export-grants --login pgverdict | psql shop
  pgverdict export-grants --database shop --output grants.sql")]
pub(crate) struct ExportGrants {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// Grant all to this role of PostgreSQL [default: to each login of the config, what its users need]
    #[arg(long, value_name = "ROLE", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    login: Option<String>,
    /// Include the roles that no user has, since tokens can give them
    #[arg(long)]
    all_roles: bool,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long, conflicts_with = "output")]
    json: bool,
}

#[derive(Serialize)]
struct Login {
    login: String,
    /// The users with ADMIN, for whom no privileges would be enough.
    administrators: Vec<String>,
    grants: Vec<String>,
}

impl ExportGrants {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let logins = self.logins(workspace.choose(&engines, &self.database)?)?;
        if self.json {
            output::print_json(&serde_json::json!({"logins": logins}))?;
        } else {
            output::write_or_print(
                self.output.as_deref(),
                &logins.iter().map(Login::script).collect::<Vec<_>>().join("\n"),
            )?;
        }
        Ok(Status::Success)
    }

    fn logins(&self, Database { workspace, name, engine, .. }: Database<'_>) -> miette::Result<Vec<Login>> {
        let (policy, subjects) = (engine.policy(), engine.policy().subjects());
        let mut served: BTreeMap<String, Vec<SubjectId>> = BTreeMap::new();
        for user in subjects.iter().filter(|&id| subjects.is_user(id)) {
            let login = match &self.login {
                Some(login) => login.clone(),
                None => workspace.config.upstream_for(name, engine, subjects.name(user))?.user().to_owned(),
            };
            served.entry(login).or_default().push(user);
        }
        let roles: Vec<_> = subjects.iter().filter(|&id| self.all_roles && !subjects.is_user(id)).collect();
        let login = |(login, users): (String, Vec<SubjectId>)| {
            let rights: Vec<_> = users.iter().chain(&roles).map(|&id| policy.rights_of(id)).collect();
            let administrators = users.iter().filter(|&&id| policy.rights_of(id).is_admin());
            Login {
                grants: grants(policy, &rights.iter().map(|rights| &**rights).collect::<Vec<_>>(), &login),
                administrators: administrators.map(|&id| subjects.name(id).to_owned()).collect(),
                login,
            }
        };
        Ok(served.into_iter().map(login).collect())
    }
}

impl Login {
    fn script(&self) -> String {
        let login = quote_identifier(&self.login);
        let mut remarks = vec![
            format!("For a login that is no superuser and owns nothing: CREATE ROLE {login} LOGIN PASSWORD '...';"),
            format!("If the policy replaces row-level security: ALTER ROLE {login} BYPASSRLS;"),
            "A probe can lock rows only with UPDATE on some column, so tables that nobody updates may have one.".into(),
        ];
        if !self.administrators.is_empty() {
            let users = self.administrators.join(", ");
            remarks.push(format!(
                "Not covered: ADMIN for {users}. Give them another login, under `logins` in the config."
            ));
        }
        let remarks = remarks.iter().map(|remark| format!("-- {}", remark.replace(char::is_control, " ")));
        remarks.chain(self.grants.iter().cloned()).map(|line| line + "\n").collect()
    }
}
