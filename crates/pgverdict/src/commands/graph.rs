use std::io;
use std::path::PathBuf;

use miette::{Context, IntoDiagnostic, miette};
use pgverdict_analysis::graph::{self, Extent, Profile, ProfileError};
use pgverdict_policy::{DatabasePolicy, View, suggest};
use pgverdict_sql::SearchPath;

use crate::workspace::{Database, DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Draw the schema graph, coloured for a query or a permission
///
/// Black is what the query or the permission releases, and its joins. White is the rest of its tables, and of those
/// that their foreign keys imply. All else is clear, and drawn dotted.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict graph --output schema.svg
  pgverdict graph --permission specialties --output specialties.svg
  pgverdict graph --focus --format dot 'SELECT job, dob FROM employee JOIN patient USING (ssn)'")]
pub(crate) struct Graph {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// The statement to colour it for; - reads standard input
    #[arg(value_name = "SQL", group = "view")]
    sql: Option<String>,
    /// The permission or authorization view to colour it for
    #[arg(long, short, value_name = "NAME", group = "view")]
    permission: Option<String>,
    /// Leave out the clear tables
    #[arg(long, requires = "view")]
    focus: bool,
    /// [default: dot for an output file named *.dot or *.gv, or else svg]
    #[arg(long, short)]
    format: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Svg,
    Dot,
}

impl Graph {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let policy = database.engine.policy();
        let extent = if self.focus { Extent::Focus } else { Extent::Schema };
        let graph = if let Some(name) = &self.permission {
            let view = view_named(policy, name)?;
            graph::Graph::of_view(policy, &Profile::of_view(policy, view), extent, &view.name)
        } else if let Some(sql) = &self.sql {
            let sql = if sql == "-" { io::read_to_string(io::stdin()) } else { Ok(sql.clone()) };
            let sql = sql.into_diagnostic().wrap_err("cannot read standard input")?;
            let caption = sql.split_whitespace().collect::<Vec<_>>().join(" ");
            graph::Graph::of_view(policy, &profile(database, &sql)?, extent, &caption)
        } else {
            graph::Graph::of_schema(policy)
        };
        let extension = self.output.as_deref().and_then(|path| path.extension()?.to_str());
        let text = match (self.format, extension) {
            (Some(Format::Dot), _) | (None, Some("dot" | "gv")) => graph.dot(),
            (Some(Format::Svg) | None, _) => graph.svg(),
        };
        output::write_or_print(self.output.as_deref(), &text)?;
        Ok(Status::Success)
    }
}

fn view_named<'a>(policy: &'a DatabasePolicy, name: &str) -> miette::Result<&'a View> {
    let id = policy.view_named(name).or_else(|| policy.view_named(&name.to_lowercase()));
    id.and_then(|id| policy.view(id)).ok_or_else(|| {
        let help = suggest(name, policy.views().iter().map(|view| view.name.as_str())).map_or_else(
            || "a policy makes them with CREATE PERMISSION and CREATE AUTHORIZATION VIEW".to_owned(),
            |near| format!("did you mean \"{near}\"?"),
        );
        miette!(help = help, "the policy has no permission or authorization view \"{name}\"")
    })
}

fn profile(database: Database<'_>, sql: &str) -> miette::Result<Profile> {
    let path = SearchPath::parse(database.search_path, database.engine.catalog().login()).into_diagnostic()?;
    Profile::of_sql(database.engine.policy(), sql, &path).map_err(|error| match &error {
        ProfileError::Sql(pgverdict_sql::Error { hint: Some(hint), .. }) => miette!(help = hint.clone(), "{error}"),
        _ => miette!("{error}"),
    })
}
