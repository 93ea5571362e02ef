//! The harness of the integration tests. Whatever fails in it panics, with the log of the process concerned.
//!
//! - `database`: a database per test, in a PostgreSQL that the tests of one binary share.
//! - `project`: a folder with a config, a policy and an auth file, and commands run on it.
//! - `proxy`: `pgverdict serve` as a child process.
//! - `process`: any server as a child process, and the outcome of any command.
//! - `client`: connections, and their answers as text.
//! - `wire`: a client of raw messages.
//! - `python`: the tests' Python, and the Django application.
//! - `judge`: an engine in the test's own process.
//! - `allocator`: counting what a thread allocates.

mod allocator;
mod client;
mod database;
mod judge;
mod process;
mod project;
mod proxy;
mod python;
mod wire;

pub use allocator::{Counting, Heap};
pub use client::{block_on, connect, error, rows, try_connect};
pub use database::Database;
pub use judge::{Judge, Session};
pub use pgverdict::throwaway::{Account, Cluster};
pub use process::{Outcome, Server, eventually, free_port, pg_client, pgverdict, run, run_with_input};
pub use project::{PASSWORD, Project, verifier};
pub use proxy::Proxy;
pub use python::{django, python};
pub use wire::{Reply, Wire, message};

/// The root of the repository.
pub fn repository() -> &'static std::path::Path {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}
