//! The interface to the command line.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pgverdict_catalog::Catalog;
use pgverdict_engine::{Engine, Limits};
use pgverdict_policy::{Diagnostic, Missing, Policy, SourceFile};

/// Why the proxy cannot start, reload or connect.
#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[non_exhaustive]
pub enum Error {
    #[error("the policy has mistakes")]
    Policy(#[related] Vec<Diagnostic>),
}

/// A configuration file, with the environment's overrides applied and its paths made absolute.
#[derive(Clone, Debug)]
pub struct Config {}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Error> {
        todo!()
    }
    /// The names that clients ask for.
    pub fn database_names(&self) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }
    /// How the proxy logs in to a database.
    pub fn upstream(&self, database: &str) -> Result<Upstream, Error> {
        todo!()
    }
    /// How it logs in for this user, who may have a login by role.
    pub fn upstream_for(&self, database: &str, engine: &Engine, user: &str) -> Result<Upstream, Error> {
        todo!()
    }
    /// Expands the globs and decodes the files.
    pub fn read_policy(&self) -> Result<Vec<SourceFile>, Error> {
        todo!()
    }
    pub fn auth_file(&self) -> Option<&Path> {
        todo!()
    }
    pub fn engine_limits(&self) -> Limits {
        todo!()
    }
    /// Reads the auth file, the certificates and the token keys, as `serve` would.
    pub fn check_files(&self) -> Result<(), Error> {
        todo!()
    }
}

/// A server, a database on it and a login.
#[derive(Clone, Debug)]
pub struct Upstream {}

impl Upstream {
    pub fn from_url(url: &str) -> Result<Self, Error> {
        todo!()
    }
    pub fn user(&self) -> &str {
        todo!()
    }
    pub fn database(&self) -> &str {
        todo!()
    }
    /// The connection is driven by a task on the current runtime.
    pub async fn connect(&self) -> Result<tokio_postgres::Client, Error> {
        todo!()
    }
}

/// Every database's catalog, policy and engine.
pub struct Engines {}

impl Engines {
    /// Reads the catalogs from the live databases.
    pub async fn read_catalogs(config: &Config) -> Result<Vec<(String, Arc<Catalog>)>, Error> {
        todo!()
    }
    /// Needs a stack of [`pgverdict_engine::STACK_BYTES`].
    pub fn compile(
        files: &[SourceFile],
        catalogs: &[(String, Arc<Catalog>)],
        limits: Limits,
        missing: Missing,
    ) -> Result<Self, Error> {
        todo!()
    }
    pub fn policy(&self) -> &Policy {
        todo!()
    }
    pub fn engine(&self, database: &str) -> Option<&Arc<Engine>> {
        todo!()
    }
    /// The policy's and the engines'.
    pub fn warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        std::iter::empty()
    }
}

/// Sends `tracing` events to standard error, as the configuration says.
pub fn init_logging(config: &Config) {
    todo!()
}

/// Serves until SIGTERM or SIGINT. It makes its own threads and runtimes: call it outside any runtime.
pub fn serve(config: Config) -> Result<(), Error> {
    todo!()
}

/// A SCRAM-SHA-256 verifier with a fresh salt.
pub fn scram_verifier(password: &str) -> String {
    todo!()
}

/// Adds or replaces a user's line in an auth file, or with `None` removes it. Tells whether the user was there.
pub fn update_auth_file(path: &Path, user: &str, verifier: Option<&str>) -> Result<bool, Error> {
    todo!()
}

/// The audit log.
pub mod audit {
    use std::collections::BTreeMap;
    use std::path::Path;

    use serde::{Deserialize, Serialize};

    use crate::Error;

    /// One line of the log.
    #[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Record {
        pub version: u32,
        /// RFC 3339, in UTC.
        pub time: String,
        pub session: u64,
        pub database: String,
        pub user: String,
        pub client_addr: Option<String>,
        /// From a token.
        pub roles: Vec<String>,
        /// The subject's parameters, by name.
        pub parameters: BTreeMap<String, String>,
        /// The schemas of the search path, with `$user` resolved.
        pub search_path: Vec<String>,
        pub statement: String,
        /// Whether `statement` has its own literals, and `arguments` is filled.
        pub literals: bool,
        pub arguments: Vec<Argument>,
        /// The OIDs of the parameter types that the client declared.
        pub types: Vec<u32>,
        pub verdict: Verdict,
        /// False in observe mode.
        pub enforced: bool,
        pub probed: bool,
        pub permissions: Vec<String>,
        /// A refusal's SQLSTATE.
        pub code: Option<String>,
        pub reason: Option<String>,
    }

    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
    pub enum Verdict {
        Allow,
        #[default]
        Deny,
    }

    /// A bind value.
    #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub enum Argument {
        Null,
        Text(String),
        Binary(Vec<u8>),
    }

    impl Argument {
        pub fn as_raw(&self) -> pgverdict_sql::value::Raw<'_> {
            todo!()
        }
    }

    /// The records of a log, in order.
    pub struct Reader {}

    impl Reader {
        pub fn open(path: &Path) -> Result<Self, Error> {
            todo!()
        }
        /// How far it has read, for showing progress.
        pub fn bytes_read(&self) -> u64 {
            todo!()
        }
    }

    impl Iterator for Reader {
        type Item = Result<Record, Error>;
        fn next(&mut self) -> Option<Self::Item> {
            todo!()
        }
    }
}
