//! The permission manager: one file per command.
//!
//! - `argument`: objects, subjects and join paths on the command line.
//! - `proposal`: statements to add to the policy, and what they would change.
//! - `text`: entitlements and differences, for people.

mod argument;
mod closure;
mod compact;
mod diff;
mod enforceable;
mod grant;
mod proposal;
mod revoke;
mod text;
mod what_can;
mod who_can;

use miette::miette;
use pgverdict_analysis::rules::ClosureOptions;
use pgverdict_proxy::Engines;

use crate::Status;
use crate::workspace::{Database, DatabaseArgs, Workspace};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    WhoCan(who_can::WhoCan),
    WhatCan(what_can::WhatCan),
    Diff(diff::Diff),
    Compact(compact::Compact),
    Closure(closure::Closure),
    Grant(grant::Grant),
    Revoke(revoke::Revoke),
    Enforceable(enforceable::Enforceable),
}

impl Command {
    pub(crate) fn run(self) -> miette::Result<Status> {
        match self {
            Self::WhoCan(command) => command.run(),
            Self::WhatCan(command) => command.run(),
            Self::Diff(command) => command.run(),
            Self::Compact(command) => command.run(),
            Self::Closure(command) => command.run(),
            Self::Grant(command) => command.run(),
            Self::Revoke(command) => command.run(),
            Self::Enforceable(command) => command.run(),
        }
    }
}

#[derive(Debug, clap::Args)]
struct LimitArgs {
    /// The most rules that one subject's closure may add
    #[arg(long, value_name = "RULES", default_value_t = ClosureOptions::default().limit)]
    limit: usize,
}

fn too_large(error: impl std::fmt::Display) -> miette::Report {
    miette!(help = "a closure grows exponentially with the number of tables that join; raise --limit", "{error}")
}

/// The database that `--database` names, or else all of them.
fn databases<'a>(
    workspace: &'a Workspace,
    engines: &'a Engines,
    choice: &DatabaseArgs,
) -> miette::Result<Vec<Database<'a>>> {
    match &choice.database {
        Some(name) => Ok(vec![workspace.database(engines, name)?]),
        None => workspace.config.database_names().map(|name| workspace.database(engines, name)).collect(),
    }
}
