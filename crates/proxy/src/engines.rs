//! From catalogs and policy files to engines.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_catalog::Catalog;
use pgverdict_engine::{Engine, Limits};
use pgverdict_policy::{Diagnostic, Missing, Policy, SourceFile};

use crate::error::with_causes;
use crate::{Config, Error, introspect};

/// Every database's catalog, policy and engine.
pub struct Engines {
    policy: Policy,
    engines: BTreeMap<String, Arc<Engine>>,
}

impl Engines {
    /// Reads the catalogs from the live databases.
    pub async fn read_catalogs(config: &Config) -> Result<Vec<(String, Arc<Catalog>)>, Error> {
        let mut catalogs = Vec::new();
        for name in config.database_names() {
            let upstream = config.upstream(name)?;
            let catalog = introspect::read_catalog(&upstream.connect().await?).await;
            catalogs.push((name.to_owned(), Arc::new(catalog.map_err(|error| upstream.error(with_causes(&error)))?)));
        }
        Ok(catalogs)
    }

    /// Needs a stack of [`pgverdict_engine::STACK_BYTES`].
    pub fn compile(
        files: &[SourceFile],
        catalogs: &[(String, Arc<Catalog>)],
        limits: Limits,
        missing: Missing,
    ) -> Result<Self, Error> {
        Ok(Self::new(Policy::compile(files, catalogs, missing).map_err(Error::Policy)?, catalogs, limits))
    }

    /// The same policy on schemas that have changed. What names a dropped object is lost, with a warning.
    pub(crate) fn recompile(&self, catalogs: &[(String, Arc<Catalog>)], limits: Limits) -> Result<Self, Error> {
        Ok(Self::new(self.policy.recompile(catalogs).map_err(Error::Policy)?, catalogs, limits))
    }

    fn new(policy: Policy, catalogs: &[(String, Arc<Catalog>)], limits: Limits) -> Self {
        let engine =
            |name: &String| Some((name.clone(), Arc::new(Engine::new(policy.database(name)?.clone(), limits))));
        let engines = catalogs.iter().filter_map(|(name, _)| engine(name)).collect();
        Self { policy, engines }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn engine(&self, database: &str) -> Option<&Arc<Engine>> {
        self.engines.get(database)
    }

    /// The policy's and the engines'.
    pub fn warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.policy.warnings().iter().chain(self.engines.values().flat_map(|engine| engine.warnings()))
    }
}
