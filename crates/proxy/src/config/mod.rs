//! The configuration file.
//!
//! - `section`: typed reading of one table, and its errors.
//! - `environment`: overrides from `PGVERDICT_*`.
//! - `database`, `tables`: what each table holds.

mod database;
mod environment;
mod section;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{FileFormat, Source};
use pgverdict_engine::Engine;
use pgverdict_policy::SourceFile;

pub(crate) use self::database::{DatabaseConfig, Observe};
use self::section::Section;
pub(crate) use self::section::nearest;
pub(crate) use self::tables::*;
use crate::auth::Credentials;
use crate::files::read_text;
use crate::{Error, Upstream};

/// The database name under which the admin console answers.
pub(crate) const CONSOLE: &str = "pgverdict";

const TABLES: [&str; 7] = ["databases", "tls", "tokens", "audit", "http", "log", "limits"];
const KEYS: [&str; 16] = [
    "listen",
    "policy",
    "auth_file",
    "admin_users",
    "workers",
    "io_uring",
    "busy_poll",
    "drain_timeout",
    "schema_check_interval",
    "databases",
    "tls",
    "tokens",
    "audit",
    "http",
    "log",
    "limits",
];

/// A configuration file, with the environment's overrides applied and its paths made absolute.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) path: PathBuf,
    pub(crate) listen: Vec<Endpoint>,
    policy: Vec<String>,
    auth_file: Option<PathBuf>,
    pub(crate) admin_users: Vec<String>,
    pub(crate) workers: usize,
    pub(crate) io_uring: bool,
    pub(crate) busy_poll: bool,
    pub(crate) drain_timeout: Duration,
    pub(crate) schema_check_interval: Duration,
    pub(crate) databases: BTreeMap<String, DatabaseConfig>,
    pub(crate) tls: Option<TlsConfig>,
    pub(crate) tokens: Option<TokenConfig>,
    pub(crate) audit: Option<AuditConfig>,
    pub(crate) http_listen: Option<String>,
    pub(crate) log: LogConfig,
    pub(crate) limits: Limits,
    /// `PGVERDICT_*` variables that resemble no key.
    pub(crate) ignored_variables: Vec<String>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Error> {
        let path = std::path::absolute(path).map_err(|error| Error::file(path, error))?;
        let mut variables: Vec<_> = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
            .collect();
        variables.sort();
        Self::parse(&path, &read_text(&path)?, &variables)
    }

    fn parse(path: &Path, text: &str, variables: &[(String, String)]) -> Result<Self, Error> {
        let source = config::File::from_str(text, FileFormat::Toml);
        let mut entries = source.collect().map_err(|error| Error::file(path, syntax_error(&error.to_string())))?;
        let ignored_variables = environment::overlay(&mut entries, variables)?;
        let root = Section::root(path, entries).with_keys(&KEYS)?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let config = Self {
            path: path.to_owned(),
            listen: Endpoint::read_all(&root)?,
            policy: root.list("policy")?,
            auth_file: root.path("auth_file")?,
            admin_users: root.list("admin_users")?,
            workers: root.count("workers", cores.min(8))?,
            io_uring: root.flag("io_uring", true)?,
            busy_poll: root.flag("busy_poll", cores > 1)?,
            drain_timeout: root.duration("drain_timeout", Duration::from_secs(25))?,
            schema_check_interval: root.positive_duration("schema_check_interval", Duration::from_secs(2))?,
            databases: DatabaseConfig::read_all(&root)?,
            tls: root.has("tls").then(|| TlsConfig::read(root.table("tls")?)).transpose()?,
            tokens: root.has("tokens").then(|| TokenConfig::read(root.table("tokens")?)).transpose()?,
            audit: root.has("audit").then(|| AuditConfig::read(root.table("audit")?)).transpose()?,
            http_listen: read_http(root.table("http")?)?,
            log: LogConfig::read(root.table("log")?)?,
            limits: Limits::read(root.table("limits")?)?,
            ignored_variables,
        };
        if !config.admin_users.is_empty() && config.databases.contains_key(CONSOLE) {
            return Err(root.mistake("admin_users", format!("needs the database name `{CONSOLE}` for the console")));
        }
        Ok(config)
    }

    /// The names that clients ask for.
    pub fn database_names(&self) -> impl Iterator<Item = &str> {
        self.databases.keys().map(String::as_str)
    }

    /// How the proxy logs in to a database.
    pub fn upstream(&self, database: &str) -> Result<Upstream, Error> {
        self.database(database)?.upstream(None)
    }

    /// How it logs in for this user, who may have a login by role.
    pub fn upstream_for(&self, database: &str, engine: &Engine, user: &str) -> Result<Upstream, Error> {
        let database = self.database(database)?;
        database.upstream(database.login_of(engine, user))
    }

    fn database(&self, name: &str) -> Result<&DatabaseConfig, Error> {
        self.databases.get(name).ok_or_else(|| {
            let names: Vec<_> = self.database_names().collect();
            self.mistake(format!("there is no database `{name}`"), format!("the databases are {}", names.join(", ")))
        })
    }

    pub(crate) fn mistake(&self, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::Config { origin: self.path.display().to_string(), message: message.into(), help: Some(help.into()) }
    }

    /// Expands the globs and decodes the files. A file that two entries name is read at the first.
    pub fn read_policy(&self) -> Result<Vec<SourceFile>, Error> {
        let folder = self.path.parent().unwrap_or(&self.path);
        let mut paths = Vec::new();
        for entry in &self.policy {
            for path in self.expand(folder, entry)? {
                if !paths.contains(&path) {
                    paths.push(path);
                }
            }
        }
        let name = |path: &Path| path.strip_prefix(folder).unwrap_or(path).display().to_string();
        paths.iter().map(|path| Ok(SourceFile { name: name(path), text: read_text(path)? })).collect()
    }

    /// A glob that matches nothing is a mistake: the files that it missed might revoke something.
    fn expand(&self, folder: &Path, entry: &str) -> Result<Vec<PathBuf>, Error> {
        let literal = folder.join(entry);
        if literal.exists() || !entry.contains(['*', '?', '[']) {
            return Ok(vec![literal]);
        }
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(entry);
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&pattern.to_string_lossy(), options)
            .map_err(|error| self.mistake(format!("`policy` has a malformed glob, \"{entry}\""), error.msg))?;
        let paths: Vec<_> =
            matches.collect::<Result<_, _>>().map_err(|error| Error::file(error.path(), error.error()))?;
        if paths.is_empty() {
            let help = format!("paths are relative to {}", folder.display());
            return Err(self.mistake(format!("no policy file matches \"{entry}\""), help));
        }
        Ok(paths)
    }

    pub fn auth_file(&self) -> Option<&Path> {
        self.auth_file.as_deref()
    }

    pub fn engine_limits(&self) -> pgverdict_engine::Limits {
        self.limits.engine
    }

    /// Reads the auth file, the certificates and the token keys, as `serve` would.
    pub fn check_files(&self) -> Result<(), Error> {
        Credentials::load(self).map(drop)
    }
}

/// The parser quotes the line, which may hold a password, and the message may reach a log.
fn syntax_error(report: &str) -> String {
    let (quoted, mut said): (Vec<_>, Vec<_>) = report
        .lines()
        .filter(|line| !line.is_empty())
        .partition(|line| line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|'));
    if quoted.iter().any(|line| line.contains(['\u{a0}', '\u{200b}', '\u{202f}', '‘', '’', '“', '”'])) {
        said.push("the line has a no-break or invisible space, or a curly quote, which TOML does not accept");
    }
    said.join(": ")
}
