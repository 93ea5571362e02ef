//! All that a login or a verdict depends on. Immutable, and replaced whole.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_engine::{Engine, Refusal};

use crate::auth::{AuthQuery, Credentials};
use crate::config::DatabaseConfig;
use crate::error::{code, hinted, refusal};
use crate::{Config, Upstream};

pub(crate) struct Snapshot {
    pub(crate) config: Arc<Config>,
    pub(crate) credentials: Arc<Credentials>,
    pub(crate) databases: BTreeMap<String, Database>,
}

pub(crate) struct Database {
    pub(crate) config: DatabaseConfig,
    pub(crate) engine: Arc<Engine>,
    pub(crate) routes: Arc<Routes>,
    pub(crate) auth_query: Option<Arc<AuthQuery>>,
    /// The schema has changed so that the policy no longer compiles, and `engine` describes the old one.
    pub(crate) suspended: bool,
}

pub(crate) struct Routes {
    pub(crate) main: Route,
    /// In the order of the configuration's `logins`.
    pub(crate) by_role: Vec<Route>,
}

/// An upstream login, with the state that its sessions begin in.
#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) upstream: Upstream,
    /// `current_user` there, which a pooler may make another than the login.
    pub(crate) role: String,
    pub(crate) search_path: String,
    /// Where logins differ by role: the schemas that this one may not use, which the server skips in a search path.
    pub(crate) skipped_schemas: Vec<String>,
    pub(crate) server_version: u32,
    pub(crate) superuser: bool,
}

/// Leave for a user to use a database.
pub(crate) struct Admission {
    pub(crate) engine: Arc<Engine>,
    pub(crate) route: Route,
    pub(crate) observing: bool,
}

impl Snapshot {
    /// For a user who has proven who they are.
    pub(crate) fn admit(&self, user: &str, name: &str) -> Result<Admission, Refusal> {
        let Some(database) = self.databases.get(name) else {
            return Err(refusal(code::UNKNOWN_DATABASE, format!("database \"{name}\" does not exist")));
        };
        if database.suspended {
            let message = format!("the policy no longer fits the schema of database \"{name}\"");
            return Err(hinted(code::CANNOT_CONNECT_NOW, message, "The proxy's log says what to correct."));
        }
        let engine = &database.engine;
        if engine.policy().rights(user, &[]).is_none() {
            let message = format!("user \"{user}\" is not in the policy");
            return Err(hinted(code::INVALID_AUTHORIZATION, message, "CREATE USER in a policy file adds one."));
        }
        let by_role = database.config.login_of(engine, user).and_then(|index| database.routes.by_role.get(index));
        Ok(Admission {
            engine: engine.clone(),
            route: by_role.unwrap_or(&database.routes.main).clone(),
            observing: database.config.observes(engine, user),
        })
    }

    /// The newest minor version of protocol 3 that every server speaks. It must be chosen before the login.
    pub(crate) fn protocol_minor(&self) -> u16 {
        let recent = |route: &Route| route.server_version >= 180_000 && !route.upstream.is_pooled();
        if self.databases.values().all(|database| recent(&database.routes.main)) { 2 } else { 0 }
    }
}

impl Routes {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Route> {
        std::iter::once(&self.main).chain(&self.by_role)
    }
}

impl Route {
    /// Whether a session that began on `self` is still read rightly under `newer`. A pooler's connections come and go
    /// under a session, so there the default path must not have changed.
    pub(crate) fn continues_as(&self, newer: &Self) -> bool {
        self.upstream.same_destination(&newer.upstream)
            && (!self.upstream.is_pooled() || (&self.search_path, &self.role) == (&newer.search_path, &newer.role))
    }
}
