//! The server: all of pgverdict that does I/O.
//!
//! A connection's way through it:
//! - `server`: listeners, worker threads, reloads, the schema watch, metrics and shutdown.
//! - `handshake`: TLS, the startup packet and the login, by the secrets in `auth`.
//! - `upstream`: the connection to PostgreSQL.
//! - `session`: all that follows, with `host` as its hold on the server; or `console`, for an administrator.
//! - `uring`: the thread that a session runs on, where the kernel allows.
//!
//! Beside it:
//! - `config`, `files`: the configuration and what it names.
//! - [`introspect`], `engines`: from a live database to a catalog, and on to an engine.
//! - [`audit`]: the log of verdicts.
//! - `stream`, `wire`, `certificate`, `error`: what both sides of a connection share.

pub mod audit;
mod auth;
mod certificate;
mod config;
mod console;
mod engines;
mod error;
mod files;
#[cfg(fuzzing)]
pub mod fuzzing;
mod handshake;
mod host;
pub mod introspect;
mod server;
mod session;
mod stream;
mod upstream;
#[cfg_attr(
    not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))),
    path = "uring/absent.rs"
)]
mod uring;
mod wire;

pub use auth::{scram_verifier, update_auth_file};
pub use engines::Engines;
pub use error::Error;
pub use server::{init_logging, serve};
pub use session::{Rehearsal, Rehearsed};
pub use upstream::Upstream;

pub use self::config::Config;
