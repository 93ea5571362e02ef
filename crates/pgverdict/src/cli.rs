//! The list of commands.

use clap::{Parser, Subcommand};

use crate::Status;
use crate::commands::{
    catalog, check, completions, demo, export_grants, graph, init, man, passwd, replay, report, serve, suggest, test,
    validate,
};

/// An authorization proxy for PostgreSQL
///
/// Applications connect to pgverdict instead of PostgreSQL. It forwards a statement unchanged if the user's
/// permissions already give them everything that its answer reveals, and otherwise refuses it with a reason.
#[derive(Debug, Parser)]
#[command(name = "pgverdict", bin_name = "pgverdict", version, max_term_width = 100, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

const EXAMPLES: &str = "\
Examples:
  pgverdict demo
  pgverdict check --as alice 'SELECT name FROM doctor'
  pgverdict serve --config /etc/pgverdict/pgverdict.toml

Exit status: 0 for success, 1 when the answer is no, 2 for trouble.";

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Serve(serve::Serve),
    Demo(demo::Demo),
    Init(init::Init),
    Suggest(suggest::Suggest),
    Replay(replay::Replay),
    ExportGrants(export_grants::ExportGrants),
    Check(check::Check),
    Test(test::Test),
    Validate(validate::Validate),
    #[command(flatten)]
    Manager(crate::manager::Command),
    Graph(graph::Graph),
    Report(report::Report),
    Passwd(passwd::Passwd),
    Catalog(catalog::Catalog),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Command {
    pub(crate) fn run(self) -> miette::Result<Status> {
        match self {
            Self::Serve(command) => command.run(),
            Self::Demo(command) => command.run(),
            Self::Init(command) => command.run(),
            Self::Suggest(command) => command.run(),
            Self::Replay(command) => command.run(),
            Self::ExportGrants(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Test(command) => command.run(),
            Self::Validate(command) => command.run(),
            Self::Manager(command) => command.run(),
            Self::Graph(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Passwd(command) => command.run(),
            Self::Catalog(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
        }
    }
}
