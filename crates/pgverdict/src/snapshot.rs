//! The file that `pgverdict catalog` writes, with which other commands work offline.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use miette::{Context, IntoDiagnostic, ensure, miette};
use pgverdict_catalog::Catalog;
use pgverdict_proxy::Config;
use serde::{Deserialize, Serialize};

use crate::workspace::{Connection, block_on};

const FORMAT: u32 = 1;

/// What commands need to know of each database, by the name that clients ask for.
pub(crate) struct Snapshot {
    pub(crate) catalogs: Vec<(String, Arc<Catalog>)>,
    /// The `search_path` with which the proxy's login starts.
    pub(crate) search_paths: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
struct File<D> {
    format: u32,
    databases: D,
}

#[derive(Serialize, Deserialize)]
struct Database {
    search_path: String,
    /// With a format version of its own.
    catalog: serde_json::Value,
}

impl Snapshot {
    pub(crate) fn take(config: &Config) -> miette::Result<Self> {
        let catalogs = block_on(pgverdict_proxy::Engines::read_catalogs(config))??;
        let search_path = |name: &str| Ok((name.to_owned(), Connection::open(&config.upstream(name)?)?.search_path()?));
        let search_paths = config.database_names().map(search_path).collect::<miette::Result<_>>()?;
        Ok(Self { catalogs, search_paths })
    }

    /// Reads the databases that `config` names.
    pub(crate) fn read(path: &Path, config: &Config) -> miette::Result<Self> {
        let read = || {
            let text = pgverdict_policy::decode_text(&std::fs::read(path).into_diagnostic()?);
            Self::from_json(&text.map_err(|cause| miette!("{cause}"))?, config)
        };
        read().wrap_err_with(|| format!("cannot read the catalog snapshot {}", path.display()))
    }

    fn from_json(json: &str, config: &Config) -> miette::Result<Self> {
        let File::<serde_json::Value> { format, databases } = serde_json::from_str(json).into_diagnostic()?;
        ensure!(format == FORMAT, "it has format {format}, and this version of pgverdict reads format {FORMAT}");
        let mut databases: BTreeMap<String, Database> = serde_json::from_value(databases).into_diagnostic()?;
        let mut snapshot = Self { catalogs: Vec::new(), search_paths: BTreeMap::new() };
        for name in config.database_names() {
            let lacking = || miette!(help = "write it anew with `pgverdict catalog`", "it has no database \"{name}\"");
            let Database { search_path, catalog } = databases.remove(name).ok_or_else(lacking)?;
            let catalog = Catalog::from_json(&catalog.to_string()).into_diagnostic()?;
            snapshot.catalogs.push((name.to_owned(), Arc::new(catalog)));
            snapshot.search_paths.insert(name.to_owned(), search_path);
        }
        Ok(snapshot)
    }

    pub(crate) fn to_json(&self) -> miette::Result<String> {
        let mut databases = BTreeMap::new();
        for (name, catalog) in &self.catalogs {
            let catalog = serde_json::from_str(&catalog.to_json().into_diagnostic()?).into_diagnostic()?;
            let search_path = self.search_paths.get(name).cloned().unwrap_or_default();
            databases.insert(name, Database { search_path, catalog });
        }
        serde_json::to_string(&File { format: FORMAT, databases }).map(|json| json + "\n").into_diagnostic()
    }
}
