//! What snapshots are made from: the files as last read, and the databases as last seen.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::join_all;
use pgverdict_catalog::Catalog;
use pgverdict_policy::{Missing, SourceFile};
use tracing::{error, info, warn};

use super::snapshot::{Database, Snapshot};
use super::watch::{Reading, Watch};
use crate::auth::{AuthQuery, Credentials};
use crate::config::Observe;
use crate::error::render;
use crate::{Config, Engines, Error};

pub(super) struct Loaded {
    pub(super) config: Arc<Config>,
    credentials: Arc<Credentials>,
    sources: Vec<SourceFile>,
    databases: BTreeMap<String, Followed>,
    engines: Engines,
    /// The databases whose engines describe a schema that is gone.
    suspended: BTreeSet<String>,
}

struct Followed {
    watch: Watch,
    reading: Reading,
    auth_query: Option<Arc<AuthQuery>>,
    reachable: bool,
}

impl Loaded {
    /// Reads everything that `config` names.
    pub(super) async fn load(config: Config, old: Option<&Self>) -> Result<Self, Error> {
        let credentials = Credentials::load(&config)?;
        let sources = config.read_policy()?;
        let mut databases = BTreeMap::new();
        for (name, database) in &config.databases {
            let mut watch = Watch::new(database)?;
            let last = old.and_then(|old| old.databases.get(name)).map(|last| &last.reading);
            let (reading, reachable) = match watch.read(last).await {
                Ok(reading) => (reading, true),
                Err(error) => {
                    let Some(reading) = last.and_then(|last| watch.adopt(last)) else { return Err(error) };
                    warn!(database = name, "keeping the schema as last read: {error}");
                    (reading, false)
                }
            };
            let auth_query =
                database.auth_query.clone().map(|sql| Arc::new(AuthQuery::new(sql, watch.upstream().clone())));
            databases.insert(name.clone(), Followed { watch, reading, auth_query, reachable });
        }
        // In a policy that was just edited an unknown name is a slip; in one that has not changed it was dropped.
        let engines = match old.filter(|old| old.has_policy(&sources) && old.databases.keys().eq(databases.keys())) {
            Some(old) => old.engines.recompile(&catalogs(&databases), config.engine_limits())?,
            None => Engines::compile(&sources, &catalogs(&databases), config.engine_limits(), Missing::Fail)?,
        };
        check_roles(&config, &engines)?;
        let (config, credentials) = (Arc::new(config), Arc::new(credentials));
        Ok(Self { config, credentials, sources, databases, engines, suspended: BTreeSet::new() })
    }

    fn has_policy(&self, sources: &[SourceFile]) -> bool {
        self.sources.iter().map(|file| &file.text).eq(sources.iter().map(|file| &file.text))
    }

    /// Compares each database with what was last read of it. Tells whether a new snapshot is due.
    pub(super) async fn follow_schemas(&mut self) -> bool {
        let checks =
            self.databases.iter_mut().map(async |(name, followed)| followed.check(name).await.then(|| name.clone()));
        let changed: Vec<_> = join_all(checks).await.into_iter().flatten().collect();
        if changed.is_empty() {
            return false;
        }
        match self.engines.recompile(&catalogs(&self.databases), self.config.engine_limits()) {
            Ok(engines) => {
                info!(databases = ?changed, "the schema changed");
                let known: BTreeSet<_> = self.engines.warnings().map(ToString::to_string).collect();
                for warning in engines.warnings().filter(|warning| !known.contains(&warning.to_string())) {
                    warn!("{}", render(warning));
                }
                self.engines = engines;
                self.suspended.clear();
            }
            Err(mistakes) => {
                error!(databases = ?changed, "suspended until the policy fits the schema: {}", render(&mistakes));
                self.suspended.extend(changed);
            }
        }
        true
    }

    /// The databases that answered the last check, and that clients may use.
    pub(super) fn available(&self) -> BTreeSet<String> {
        let serving =
            self.databases.iter().filter(|(name, followed)| followed.reachable && !self.suspended.contains(*name));
        serving.map(|(name, _)| name.clone()).collect()
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let database = |(name, followed): (&String, &Followed)| {
            let database = Database {
                config: self.config.databases.get(name)?.clone(),
                engine: self.engines.engine(name)?.clone(),
                routes: followed.reading.routes.clone(),
                auth_query: followed.auth_query.clone(),
                suspended: self.suspended.contains(name),
            };
            Some((name.clone(), database))
        };
        Snapshot {
            config: self.config.clone(),
            credentials: self.credentials.clone(),
            databases: self.databases.iter().filter_map(database).collect(),
        }
    }

    /// What an operator should know at each start and reload.
    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<_> = self.engines.warnings().map(|warning| render(warning)).collect();
        for (name, database) in &self.config.databases {
            let whose = match &database.observe {
                Observe::Nobody => continue,
                Observe::Everybody => "any user".to_owned(),
                Observe::Roles(roles) => roles.join(", "),
            };
            warnings.push(format!("OBSERVE MODE: the policy is NOT ENFORCED for {whose} in database \"{name}\""));
        }
        let routes = self.databases.values().map(|followed| &followed.reading.routes);
        for route in routes.flat_map(|routes| routes.all()).filter(|route| route.superuser) {
            let login = &route.upstream;
            warnings.push(format!("{login} is a superuser; `pgverdict export-grants` prints the rights that it needs"));
        }
        if self.sources.is_empty() {
            warnings.push("`policy` names no file, so nobody may log in".to_owned());
        }
        let ignored = self.config.ignored_variables.iter();
        warnings.extend(ignored.map(|name| format!("{name} names no configuration key, and is ignored")));
        warnings
    }
}

impl Followed {
    async fn check(&mut self, name: &str) -> bool {
        let outcome = self.watch.check(&self.reading).await;
        match (&outcome, self.reachable) {
            (Err(error), true) => warn!(database = name, "cannot check the schema: {error}"),
            (Ok(_), false) => info!(database = name, "the database answers again"),
            _ => {}
        }
        self.reachable = outcome.is_ok();
        outcome.ok().flatten().map(|reading| self.reading = reading).is_some()
    }
}

fn catalogs(databases: &BTreeMap<String, Followed>) -> Vec<(String, Arc<Catalog>)> {
    databases.iter().map(|(name, followed)| (name.clone(), followed.reading.catalog.clone())).collect()
}

/// A misspelt role in `logins` would send its members to the main login, which may well hold more.
fn check_roles(config: &Config, engines: &Engines) -> Result<(), Error> {
    for (name, database) in &config.databases {
        let known = |role: &str| engines.engine(name).is_some_and(|engine| engine.policy().rights(role, &[]).is_some());
        if let Some(role) = database.roles().find(|role| !known(role)) {
            let message = format!("`databases.{name}` names the role \"{role}\", which the policy does not have");
            return Err(config.mistake(message, "names that the policy does not quote are in lower case"));
        }
    }
    Ok(())
}
