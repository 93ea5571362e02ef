//! The command line.
//!
//! - `cli`: the list of commands.
//! - `commands`: one file per command.
//! - `manager`: the commands that answer questions about a policy, and propose changes to it.
//! - `workspace`: a config with its catalogs, policy and engines, live or from a `snapshot`.
//! - `judging`: verdicts without a client; `cases`: files of them.
//! - `traffic`: audit logs, read and judged anew.
//! - `output`: printing for people and for programs; `render`: underlines and proof trees.
//! - `throwaway`: a temporary PostgreSQL.
//!
//! Only [`main`] is an interface. `cases` and `throwaway` are public for the integration tests alone.

#[doc(hidden)]
pub mod cases;
mod cli;
mod commands;
mod judging;
mod manager;
mod output;
mod render;
mod snapshot;
#[doc(hidden)]
pub mod throwaway;
mod traffic;
mod workspace;

use std::process::ExitCode;

use clap::Parser;
use miette::IntoDiagnostic;

/// How a command that could do its work ends. One that could not returns an error, and the exit code is 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Success,
    /// The answer is no: a statement is refused, a test fails, a constraint does not hold. The exit code is 1.
    Failure,
}

impl Status {
    fn success_if(condition: bool) -> Self {
        if condition { Self::Success } else { Self::Failure }
    }
}

/// Runs the command that the arguments name.
pub fn main() -> ExitCode {
    let command = cli::Cli::parse().command;
    output::install_report_handler();
    let thread = std::thread::Builder::new().name("command".to_owned()).stack_size(pgverdict_engine::STACK_BYTES);
    let outcome = thread.spawn(move || command.run()).into_diagnostic().and_then(|running| {
        running.join().unwrap_or_else(|_| Err(miette::miette!("pgverdict stopped on an internal error")))
    });
    match outcome {
        Ok(Status::Success) => ExitCode::SUCCESS,
        Ok(Status::Failure) => ExitCode::from(1),
        Err(error) => {
            output::report(error.as_ref());
            ExitCode::from(2)
        }
    }
}
