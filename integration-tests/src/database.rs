//! A database per test.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock};

use pgverdict_catalog::Catalog;
use pgverdict_proxy::{Config, Engines};
use tokio_postgres::Client;

use crate::{Cluster, Project, block_on, connect, rows};

/// A database that lasts as long as its cluster. A clone is the same database.
#[derive(Clone, Debug)]
pub struct Database {
    cluster: Arc<Cluster>,
    name: String,
}

impl Database {
    /// In the cluster that the tests of this binary share, roles included. Its name is made up.
    pub fn new(schema: &str) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        Self::named(&format!("test{}", NEXT.fetch_add(1, Ordering::Relaxed)), schema)
    }

    /// As [`Self::new`], with a name that no other test of this binary uses.
    pub fn named(name: &str, schema: &str) -> Self {
        static SHARED: LazyLock<Arc<Cluster>> = LazyLock::new(|| start(""));
        Self::create(SHARED.clone(), name, schema)
    }

    /// In a cluster of its own, which the test may stop and reconfigure. `settings` are lines of `postgresql.conf`.
    pub fn private(schema: &str, settings: &str) -> Self {
        Self::create(start(settings), "app", schema)
    }

    fn create(cluster: Arc<Cluster>, name: &str, schema: &str) -> Self {
        let maintenance = Self { cluster: cluster.clone(), name: "postgres".to_owned() };
        maintenance.execute(&format!("CREATE DATABASE \"{name}\""));
        let database = Self { cluster, name: name.to_owned() };
        database.execute(schema);
        database
    }

    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    /// Its name on the server.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn port(&self) -> u16 {
        self.cluster.port()
    }

    /// For the superuser. Every login is trusted.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/{}", self.port(), self.name)
    }

    /// A direct connection, as the superuser.
    pub async fn connect(&self) -> Client {
        connect(self.port(), "postgres", &self.name).await
    }

    /// Runs statements as the superuser, on a new connection, and returns their [`rows`].
    pub fn execute(&self, sql: &str) -> Vec<String> {
        block_on(async { rows(&self.connect().await, sql).await })
    }

    /// Its catalog, as the proxy would read it now.
    pub fn catalog(&self) -> Arc<Catalog> {
        let project = Project::new(self, "", &[]);
        let config = Config::load(&project.path("pgverdict.toml")).unwrap();
        block_on(async { Engines::read_catalogs(&config).await }).unwrap().remove(0).1
    }
}

fn start(settings: &str) -> Arc<Cluster> {
    Arc::new(Cluster::start(None, settings).unwrap_or_else(|error| panic!("{error}")))
}
