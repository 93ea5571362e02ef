//! Follows one database's schema, over a connection of the proxy's own.

use std::collections::BTreeMap;
use std::future::Future;
use std::sync::Arc;
use std::time::Duration;

use pgverdict_catalog::{Catalog, Contents};
use postgres_protocol::escape::escape_literal;
use tokio_postgres::{Client, SimpleQueryMessage};

use super::snapshot::{Route, Routes};
use crate::config::DatabaseConfig;
use crate::error::with_causes;
use crate::introspect::{self, Fingerprint};
use crate::{Error, Upstream};

const CHECK_TIMEOUT: Duration = Duration::from_secs(10);
const READ_TIMEOUT: Duration = Duration::from_secs(120);

const SESSION_DEFAULTS: &str = "SELECT current_user, pg_catalog.current_setting('search_path'), \
    pg_catalog.current_setting('server_version_num'), pg_catalog.current_setting('transform_null_equals'), \
    pg_catalog.current_setting('array_nulls'), \
    (SELECT rolsuper FROM pg_catalog.pg_roles WHERE rolname OPERATOR(pg_catalog.=) current_user)";
const STORED_PATHS: &str = "SELECT setdatabase, setrole, setting \
    FROM pg_catalog.pg_db_role_setting, pg_catalog.unnest(setconfig) AS setting \
    WHERE pg_catalog.starts_with(setting, 'search_path=') ORDER BY 1, 2";

pub(super) struct Watch {
    main: Upstream,
    by_role: Vec<Upstream>,
    client: Option<Client>,
}

/// What was last read of a database.
#[derive(Clone)]
pub(super) struct Reading {
    pub(super) catalog: Arc<Catalog>,
    pub(super) routes: Arc<Routes>,
    /// `None` if the database changed while it was read.
    mark: Option<Mark>,
}

/// Differs when the schema does, or what a search path means to a login.
#[derive(Clone, PartialEq, Eq)]
struct Mark {
    schema: Fingerprint,
    paths: Vec<Vec<String>>,
    /// Each login's role with the schemas that it may not use. Empty for a single login: the catalog knows those.
    barred: BTreeMap<String, Vec<String>>,
}

impl Watch {
    pub(super) fn new(config: &DatabaseConfig) -> Result<Self, Error> {
        let by_role = (0..config.logins.len()).map(|login| config.upstream(Some(login)));
        Ok(Self { main: config.upstream(None)?, by_role: by_role.collect::<Result<_, _>>()?, client: None })
    }

    pub(super) fn upstream(&self) -> &Upstream {
        &self.main
    }

    /// A new reading, if the database no longer matches `last`.
    pub(super) async fn check(&mut self, last: &Reading) -> Result<Option<Reading>, Error> {
        let client = match self.client.take().filter(|client| !client.is_closed()) {
            Some(client) => client,
            None => self.main.connect().await?,
        };
        let mark = self.mark(&client, &last.routes).await?;
        match &last.mark {
            Some(known) if *known == mark => {
                self.client = Some(client);
                Ok(None)
            }
            Some(known) if known.paths == mark.paths && known.barred == mark.barred => {
                self.complete(client, mark, last.routes.clone(), None).await.map(Some)
            }
            _ => {
                drop(client);
                self.read(Some(last)).await.map(Some)
            }
        }
    }

    /// On new connections, since an open one keeps the defaults that it began with.
    pub(super) async fn read(&mut self, last: Option<&Reading>) -> Result<Reading, Error> {
        let client = self.main.connect().await?;
        let paths = rows(&self.main, &client, STORED_PATHS).await?;
        let mut routes = Routes { main: route(&self.main, &client).await?, by_role: Vec::new() };
        for upstream in &self.by_role {
            routes.by_role.push(route(upstream, &upstream.connect().await?).await?);
        }
        let mark = Mark { paths, ..self.mark(&client, &routes).await? };
        for route in routes.by_role.iter_mut().chain([&mut routes.main]) {
            route.skipped_schemas = mark.barred.get(&route.role).cloned().unwrap_or_default();
        }
        let unchanged = last
            .filter(|last| last.mark.as_ref() == Some(&mark) && last.routes.main.upstream.same_destination(&self.main));
        self.complete(client, mark, Arc::new(routes), unchanged.map(|last| last.catalog.clone())).await
    }

    /// Reads the catalog unless it is known, and keeps the connection for the next check.
    async fn complete(
        &mut self,
        client: Client,
        before: Mark,
        routes: Arc<Routes>,
        known: Option<Arc<Catalog>>,
    ) -> Result<Reading, Error> {
        let catalog = match known {
            Some(catalog) => catalog,
            None => {
                let catalog = within(READ_TIMEOUT, &self.main, introspect::read_catalog(&client)).await?;
                Arc::new(for_all_logins(catalog, &routes))
            }
        };
        let mark = Some(self.mark(&client, &routes).await?).filter(|after| *after == before);
        self.client = Some(client);
        Ok(Reading { catalog, routes, mark })
    }

    /// `last` with this watch's secrets, if it was read from the same place. It lets a reload go through, and a
    /// right be revoked, while a database is down.
    pub(super) fn adopt(&self, last: &Reading) -> Option<Reading> {
        let renew = |route: &Route, upstream: &Upstream| {
            route.upstream.same_destination(upstream).then(|| Route { upstream: upstream.clone(), ..route.clone() })
        };
        let by_role =
            self.by_role.iter().map(|upstream| last.routes.by_role.iter().find_map(|old| renew(old, upstream)));
        let routes = Routes { main: renew(&last.routes.main, &self.main)?, by_role: by_role.collect::<Option<_>>()? };
        Some(Reading { catalog: last.catalog.clone(), routes: Arc::new(routes), mark: None })
    }

    async fn mark(&self, client: &Client, routes: &Routes) -> Result<Mark, Error> {
        let schema = within(CHECK_TIMEOUT, &self.main, introspect::fingerprint(client)).await?;
        let mut barred = BTreeMap::new();
        for Route { role, .. } in routes.all().filter(|_| !routes.by_role.is_empty()) {
            let sql = format!(
                "SELECT nspname FROM pg_catalog.pg_namespace \
                 WHERE nspname OPERATOR(pg_catalog.!~) '^pg_(toast_)?temp_' \
                 AND NOT pg_catalog.has_schema_privilege({}, oid, 'USAGE') ORDER BY 1",
                escape_literal(role)
            );
            barred.insert(role.clone(), rows(&self.main, client, &sql).await?.concat());
        }
        Ok(Mark { schema, paths: rows(&self.main, client, STORED_PATHS).await?, barred })
    }
}

/// One catalog serves all logins, so it may skip only the schemas that each of them does. A session takes the rest of
/// its login's out of its path.
fn for_all_logins(catalog: Catalog, routes: &Routes) -> Catalog {
    if routes.by_role.is_empty() {
        return catalog;
    }
    let mut contents: Contents = catalog.contents().clone();
    contents.unusable_schemas.retain(|schema| routes.all().all(|route| route.skipped_schemas.contains(schema)));
    Catalog::new(contents)
}

async fn route(upstream: &Upstream, client: &Client) -> Result<Route, Error> {
    let row = rows(upstream, client, SESSION_DEFAULTS).await?.pop().and_then(|row| <[String; 6]>::try_from(row).ok());
    let [role, search_path, version, null_equals, array_nulls, superuser] =
        row.ok_or_else(|| upstream.error("the server did not tell its settings"))?;
    if upstream.is_pooled() && (null_equals != "off" || array_nulls != "on") {
        return Err(upstream.error("behind a pooler, transform_null_equals must be off and array_nulls on"));
    }
    let server_version = version.parse().unwrap_or_default();
    Ok(Route {
        upstream: upstream.clone(),
        role,
        search_path,
        skipped_schemas: Vec::new(),
        server_version,
        superuser: superuser == "t",
    })
}

async fn rows(upstream: &Upstream, client: &Client, sql: &str) -> Result<Vec<Vec<String>>, Error> {
    let messages = within(CHECK_TIMEOUT, upstream, client.simple_query(sql)).await?;
    let row = |message: &SimpleQueryMessage| {
        let SimpleQueryMessage::Row(row) = message else { return None };
        Some((0..row.len()).map(|column| row.get(column).unwrap_or_default().to_owned()).collect())
    };
    Ok(messages.iter().filter_map(row).collect())
}

async fn within<T, E: std::error::Error>(
    limit: Duration,
    upstream: &Upstream,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Error> {
    match tokio::time::timeout(limit, work).await {
        Ok(outcome) => outcome.map_err(|error| upstream.error(with_causes(&error))),
        Err(_) => Err(upstream.error(format!("no answer within {} s", limit.as_secs()))),
    }
}
