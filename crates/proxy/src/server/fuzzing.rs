//! The shared state of a server that has no database to ask, for the fuzz targets.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_engine::Engine;
use tokio::sync::mpsc;

use super::snapshot::{Database, Routes};
use super::{Route, Shared, Snapshot};
use crate::audit::AuditLog;
use crate::auth::Credentials;
use crate::{Config, Error};

impl Shared {
    pub(crate) fn offline(config: Config, engine: &Arc<Engine>) -> Result<Self, Error> {
        let contents = engine.catalog().contents();
        let mut databases = BTreeMap::new();
        for (name, config) in &config.databases {
            let main = Route {
                upstream: config.upstream(None)?,
                role: contents.login.clone(),
                search_path: "public".to_owned(),
                skipped_schemas: Vec::new(),
                server_version: contents.server_version,
                superuser: false,
            };
            let routes = Arc::new(Routes { main, by_role: Vec::new() });
            let (config, engine) = (config.clone(), engine.clone());
            databases.insert(name.clone(), Database { config, engine, routes, auth_query: None, suspended: false });
        }
        let audit = AuditLog::start()?;
        audit.open(config.audit.as_ref())?;
        let credentials = Arc::new(Credentials::load(&config)?);
        let snapshot = Snapshot { config: Arc::new(config), credentials, databases };
        Ok(Self::new(snapshot, audit, mpsc::unbounded_channel().0))
    }
}
