//! A config with its catalogs, policy and engines, as most commands start from it.

mod connection;

use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use connection::{Connection, block_on};
use miette::{bail, miette};
use pgverdict_engine::{Engine, Subject};
use pgverdict_policy::{Missing, SourceFile};
use pgverdict_proxy::{Config, Engines};

use crate::snapshot::Snapshot;

#[derive(Debug, clap::Args)]
pub(crate) struct ConfigArgs {
    /// The configuration file
    #[arg(long, short, value_name = "FILE", default_value = "pgverdict.toml")]
    pub(crate) config: PathBuf,
}

impl ConfigArgs {
    pub(crate) fn load(&self) -> miette::Result<Config> {
        Ok(Config::load(&self.config)?)
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct WorkspaceArgs {
    #[command(flatten)]
    pub(crate) config: ConfigArgs,
    /// Work offline, from a snapshot that `pgverdict catalog` wrote
    #[arg(long, value_name = "FILE")]
    pub(crate) catalog: Option<PathBuf>,
}

impl WorkspaceArgs {
    /// Reads the config and the catalogs, but not yet the policy.
    pub(crate) fn open(&self) -> miette::Result<Workspace> {
        let config = self.config.load()?;
        let snapshot = match &self.catalog {
            Some(path) => Snapshot::read(path, &config)?,
            None => Snapshot::take(&config)?,
        };
        Ok(Workspace { config, snapshot, live: self.catalog.is_none() })
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct DatabaseArgs {
    /// The database, by its name in the config; needed only if that has several
    #[arg(long, short, value_name = "NAME")]
    pub(crate) database: Option<String>,
}

pub(crate) struct Workspace {
    pub(crate) config: Config,
    pub(crate) snapshot: Snapshot,
    /// Whether the databases may be asked, as they may not under `--catalog`.
    pub(crate) live: bool,
}

impl Workspace {
    /// Compiles the policy that the config names.
    pub(crate) fn engines(&self) -> miette::Result<Engines> {
        self.compile(&self.config.read_policy()?)
    }

    /// Compiles any policy against these catalogs.
    pub(crate) fn compile(&self, files: &[SourceFile]) -> miette::Result<Engines> {
        Ok(Engines::compile(files, &self.snapshot.catalogs, self.config.engine_limits(), Missing::Fail)?)
    }

    /// The database that `--database` names, or the only one.
    pub(crate) fn choose<'a>(&'a self, engines: &'a Engines, choice: &DatabaseArgs) -> miette::Result<Database<'a>> {
        let names: Vec<&str> = self.config.database_names().collect();
        match (choice.database.as_deref(), names.as_slice()) {
            (Some(name), _) | (None, &[name]) => self.database(engines, name),
            (None, _) => bail!(help = format!("add --database with one of: {}", names.join(", ")), "which database?"),
        }
    }

    pub(crate) fn database<'a>(&'a self, engines: &'a Engines, name: &str) -> miette::Result<Database<'a>> {
        let found = self.snapshot.search_paths.get_key_value(name).zip(engines.engine(name));
        let ((name, search_path), engine) = found.ok_or_else(|| {
            let names = self.config.database_names().collect::<Vec<_>>().join(", ");
            miette!(help = format!("it has: {names}"), "the config has no database \"{name}\"")
        })?;
        Ok(Database { workspace: self, name, engine, search_path })
    }
}

/// One database of a workspace, under one policy.
#[derive(Clone, Copy)]
pub(crate) struct Database<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) name: &'a str,
    pub(crate) engine: &'a Arc<Engine>,
    /// The setting's text, as the proxy's login starts with it.
    pub(crate) search_path: &'a str,
}

impl Database<'_> {
    /// A user or a role, with further roles.
    pub(crate) fn subject(&self, name: &str, roles: &[String]) -> miette::Result<Subject> {
        let known = |name: &str| self.engine.subject(name, &[]).is_some();
        self.engine.subject(name, roles).ok_or_else(|| {
            let unknown = roles.iter().map(String::as_str).find(|role| !known(role)).unwrap_or(name);
            let lower = unknown.to_lowercase();
            let help = if known(&lower) {
                format!("did you mean \"{lower}\"? A policy folds names that are not quoted to lower case")
            } else {
                "a policy declares them with CREATE USER and CREATE ROLE".to_owned()
            };
            miette!(help = help, "the policy has no user or role \"{unknown}\"")
        })
    }
}
