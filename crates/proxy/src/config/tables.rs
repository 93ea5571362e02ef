//! The tables of the configuration, each with its keys and defaults.

use std::path::{Path, PathBuf};
use std::time::Duration;

use tracing_subscriber::EnvFilter;

use super::section::Section;
use crate::Error;
use crate::files::read_text;
use crate::host::SessionLimits;

/// Where clients connect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    /// `host:port`.
    Tcp(String),
    Unix(PathBuf),
}

impl Endpoint {
    const SOCKET_PREFIX: &str = ".s.PGSQL.";
    const DEFAULT_PORT: u16 = 6543;

    /// A folder stands for the socket that libpq looks for in it, with the port of the first TCP address.
    pub(super) fn read_all(root: &Section<'_>) -> Result<Vec<Self>, Error> {
        let entries = root.list("listen")?;
        let port = entries.iter().find_map(|entry| port_of(entry)).unwrap_or(Self::DEFAULT_PORT);
        let names_socket =
            |path: &Path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(Self::SOCKET_PREFIX));
        let read = |entry: &String| match root.folder().join(entry) {
            path if names_socket(&path) => Ok(Self::Unix(path)),
            path if entry.contains('/') => Ok(Self::Unix(path.join(format!("{}{port}", Self::SOCKET_PREFIX)))),
            _ if port_of(entry).is_some() => Ok(Self::Tcp(entry.clone())),
            _ => Err(root.mistake("listen", format!("has \"{entry}\", which is neither HOST:PORT nor a path"))),
        };
        entries.iter().map(read).collect()
    }
}

fn port_of(address: &str) -> Option<u16> {
    address.rsplit_once(':').filter(|(host, _)| !host.is_empty())?.1.parse().ok()
}

pub(super) fn read_http(table: Section<'_>) -> Result<Option<String>, Error> {
    let table = table.with_keys(&["listen"])?;
    match table.text("listen")? {
        Some(address) if port_of(&address).is_none() => Err(table.mistake("listen", "must be HOST:PORT")),
        address => Ok(address),
    }
}

/// Where a secret is kept. It is read at each start and reload.
#[derive(Clone, Debug)]
pub(crate) enum Secret {
    File(PathBuf),
    Variable(String),
}

impl Secret {
    pub(super) fn read(table: &Section<'_>, name: &str) -> Result<Option<Self>, Error> {
        let (file, variable) = (format!("{name}_file"), format!("{name}_env"));
        match (table.path(&file)?, table.text(&variable)?) {
            (Some(_), Some(_)) => Err(table.mistake(&file, format!("and `{variable}` exclude each other"))),
            (path, variable) => Ok(path.map(Self::File).or(variable.map(Self::Variable))),
        }
    }

    pub(crate) fn reveal(&self) -> Result<String, Error> {
        match self {
            Self::File(path) => Ok(read_text(path)?.trim_end_matches(['\r', '\n']).to_owned()),
            Self::Variable(name) => std::env::var(name).map_err(|_| self.mistake("is not set, or is not UTF-8")),
        }
    }

    pub(crate) fn mistake(&self, problem: &str) -> Error {
        match self {
            Self::File(path) => Error::file(path, format!("the secret {problem}")),
            Self::Variable(name) => {
                Error::Config { origin: name.clone(), message: format!("the secret {problem}"), help: None }
            }
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TlsConfig {
    pub(crate) cert: PathBuf,
    pub(crate) key: PathBuf,
    pub(crate) require: bool,
    pub(crate) clients: Option<(PathBuf, ClientCert)>,
}

/// What a client's certificate is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClientCert {
    /// Every TCP client needs one for its user, and its password.
    Required,
    /// One for its user takes the place of the password.
    Sufficient,
}

impl TlsConfig {
    pub(super) fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&["cert", "key", "require", "client_ca", "client_cert"])?;
        let client_ca = table.path("client_ca")?;
        if client_ca.is_none() && table.has("client_cert") {
            return Err(table.mistake("client_cert", "needs `client_ca`"));
        }
        let client_cert = table
            .choice("client_cert", [("required", ClientCert::Required), ("sufficient", ClientCert::Sufficient)])?;
        Ok(Self {
            cert: table.folder().join(table.required("cert")?),
            key: table.folder().join(table.required("key")?),
            require: table.flag("require", true)?,
            clients: client_ca.map(|path| (path, client_cert)),
        })
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TokenConfig {
    pub(crate) secret: Option<Secret>,
    pub(crate) public_keys: Vec<PathBuf>,
    pub(crate) jwks_file: Option<PathBuf>,
    pub(crate) issuer: Option<String>,
    pub(crate) audience: Option<String>,
    pub(crate) leeway: Duration,
    pub(crate) roles_claim: Option<String>,
    /// Each parameter with the claim that gives it.
    pub(crate) parameters: Vec<(String, String)>,
}

impl TokenConfig {
    pub(super) fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&[
            "secret_file",
            "secret_env",
            "public_keys",
            "jwks_file",
            "issuer",
            "audience",
            "leeway",
            "roles_claim",
            "parameters",
        ])?;
        let mapping = table.table("parameters")?;
        let parameter = |key: String| match key.to_lowercase() {
            name if ["current_user", "client_addr", "now", "token"].contains(&name.as_str()) => {
                Err(mapping.mistake(&key, "is built in, and no token can set it"))
            }
            name => Ok((name, mapping.required(&key)?)),
        };
        let config = Self {
            secret: Secret::read(&table, "secret")?,
            public_keys: table.list("public_keys")?.iter().map(|path| table.folder().join(path)).collect(),
            jwks_file: table.path("jwks_file")?,
            issuer: table.text("issuer")?,
            audience: table.text("audience")?,
            leeway: table.duration("leeway", Duration::ZERO)?,
            roles_claim: table.text("roles_claim")?,
            parameters: if table.has("parameters") {
                mapping.keys().into_iter().map(parameter).collect::<Result<_, _>>()?
            } else {
                vec![("user_id".to_owned(), "sub".to_owned())]
            },
        };
        if config.secret.is_none() && config.public_keys.is_empty() && config.jwks_file.is_none() {
            return Err(table.mistake("jwks_file", "or `public_keys`, `secret_file` or `secret_env` must give a key"));
        }
        Ok(config)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct AuditConfig {
    /// `None` for standard output.
    pub(crate) file: Option<PathBuf>,
    pub(crate) allowed_too: bool,
    pub(crate) literals: bool,
    pub(crate) buffer_bytes: usize,
    pub(crate) refuse_when_full: bool,
}

impl AuditConfig {
    pub(super) fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&["file", "verdicts", "literals", "buffer_bytes", "when_full"])?;
        Ok(Self {
            file: Some(table.required("file")?).filter(|file| file != "-").map(|file| table.folder().join(file)),
            allowed_too: table.choice("verdicts", [("all", true), ("deny", false)])?,
            literals: table.flag("literals", false)?,
            buffer_bytes: table.bytes("buffer_bytes", 16 << 20)?,
            refuse_when_full: table.choice("when_full", [("drop", false), ("refuse", true)])?,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LogConfig {
    pub(crate) filter: String,
    pub(crate) json: bool,
}

impl LogConfig {
    pub(super) fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&["level", "format"])?;
        let level = table.choice("level", ["info", "error", "warn", "debug"].map(|level| (level, level)))?;
        // Libraries log statements and their parameters at the debug level.
        let others = if level == "error" { "error" } else { "warn" };
        let filter = format!("{others},pgverdict={level}");
        Ok(Self { filter, json: table.choice("format", [("text", false), ("json", true)])? })
    }

    pub(crate) fn filter(&self) -> EnvFilter {
        EnvFilter::new(&self.filter)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) connections: usize,
    pub(crate) pending_logins: usize,
    pub(crate) login_timeout: Duration,
    pub(crate) login_message_bytes: usize,
    pub(crate) session: SessionLimits,
    pub(crate) engine: pgverdict_engine::Limits,
}

const MOST_NESTING: usize = 1000;

impl Limits {
    /// The stack of a thread that proves.
    pub(crate) fn stack_bytes(&self) -> usize {
        pgverdict_engine::STACK_BYTES * self.engine.nesting.div_ceil(pgverdict_engine::Limits::default().nesting)
    }

    pub(super) fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&[
            "connections",
            "pending_logins",
            "login_timeout",
            "login_message_bytes",
            "message_bytes",
            "statement_bytes",
            "prepared_statements",
            "nesting",
            "proof_steps",
            "cache_bytes",
        ])?;
        let engine = pgverdict_engine::Limits::default();
        let nesting = table.count("nesting", engine.nesting)?;
        if nesting > MOST_NESTING {
            return Err(table.mistake("nesting", format!("must be at most {MOST_NESTING}")));
        }
        Ok(Self {
            connections: table.count("connections", 5000)?,
            pending_logins: table.count("pending_logins", 1000)?,
            login_timeout: table.positive_duration("login_timeout", Duration::from_secs(30))?,
            login_message_bytes: table.bytes("login_message_bytes", 10_000)?,
            session: SessionLimits {
                message_bytes: table.bytes("message_bytes", 64 << 20)?,
                statement_bytes: table.bytes("statement_bytes", 16 << 20)?,
                prepared_statements: table.count("prepared_statements", 10_000)?,
            },
            engine: pgverdict_engine::Limits {
                nesting,
                proof_steps: table.count("proof_steps", engine.proof_steps as usize)? as u64,
                cache_bytes: table.bytes("cache_bytes", engine.cache_bytes)?,
            },
        })
    }
}
