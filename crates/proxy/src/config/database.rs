//! A `[databases.NAME]` table.

use std::collections::BTreeMap;

use pgverdict_engine::Engine;

use super::Secret;
use super::section::Section;
use crate::upstream::Url;
use crate::{Error, Upstream};

#[derive(Clone, Debug)]
pub(crate) struct DatabaseConfig {
    url: Url,
    password: Option<Secret>,
    pub(crate) logins: Vec<RoleLogin>,
    pub(crate) auth_query: Option<String>,
    pub(crate) pooled: bool,
    pub(crate) observe: Observe,
}

/// The upstream login of a role's members.
#[derive(Clone, Debug)]
pub(crate) struct RoleLogin {
    pub(crate) role: String,
    user: String,
    password: Option<Secret>,
}

/// Whose statements are forwarded whatever the verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Observe {
    Nobody,
    Everybody,
    Roles(Vec<String>),
}

impl DatabaseConfig {
    pub(super) fn read_all(root: &Section<'_>) -> Result<BTreeMap<String, Self>, Error> {
        let databases = root.table("databases")?;
        let names = databases.keys();
        if names.is_empty() {
            return Err(root.mistake("databases", "is missing: add a [databases.NAME] table with a `url`"));
        }
        names.into_iter().map(|name| Self::read(&name, databases.table(&name)?).map(|read| (name, read))).collect()
    }

    fn read(name: &str, table: Section<'_>) -> Result<Self, Error> {
        let table =
            table.with_keys(&["url", "password_file", "password_env", "logins", "auth_query", "pooled", "observe"])?;
        let url = Url::parse(&table.required("url")?, table.folder(), Some(name));
        Ok(Self {
            url: url.map_err(|problem| table.mistake("url", problem))?,
            password: Secret::read(&table, "password")?,
            logins: table.tables("logins")?.into_iter().map(RoleLogin::read).collect::<Result<_, _>>()?,
            auth_query: table.text("auth_query")?,
            pooled: table.flag("pooled", false)?,
            observe: match table.flag("observe", false) {
                Ok(true) => Observe::Everybody,
                Ok(false) => Observe::Nobody,
                Err(_) => Some(table.list("observe")?)
                    .filter(|roles| !roles.is_empty())
                    .map_or(Observe::Nobody, Observe::Roles),
            },
        })
    }

    /// The index of the first of `logins` whose role the user is in.
    pub(crate) fn login_of(&self, engine: &Engine, user: &str) -> Option<usize> {
        self.logins.iter().position(|login| is_in(engine, user, &login.role))
    }

    /// Reads the secrets of one of `logins`, or of the URL's own login.
    pub(crate) fn upstream(&self, login: Option<usize>) -> Result<Upstream, Error> {
        let mut url = self.url.clone();
        let mut password = &self.password;
        if let Some(login) = login.and_then(|index| self.logins.get(index)) {
            url.user.clone_from(&login.user);
            url.password = None;
            password = &login.password;
        }
        if let Some(secret) = password {
            url.password = Some(secret.reveal()?.into());
        }
        Upstream::new(url, self.pooled)
    }

    pub(crate) fn observes(&self, engine: &Engine, user: &str) -> bool {
        match &self.observe {
            Observe::Nobody => false,
            Observe::Everybody => true,
            Observe::Roles(roles) => roles.iter().any(|role| is_in(engine, user, role)),
        }
    }

    /// The roles that this table names, which the policy must have.
    pub(crate) fn roles(&self) -> impl Iterator<Item = &String> {
        let observed = if let Observe::Roles(roles) = &self.observe { roles.as_slice() } else { &[] };
        observed.iter().chain(self.logins.iter().map(|login| &login.role))
    }
}

fn is_in(engine: &Engine, user: &str, role: &str) -> bool {
    user == role || engine.policy().is_member(user, role)
}

impl RoleLogin {
    fn read(table: Section<'_>) -> Result<Self, Error> {
        let table = table.with_keys(&["role", "user", "password_file", "password_env"])?;
        Ok(Self {
            role: table.required("role")?,
            user: table.required("user")?,
            password: Secret::read(&table, "password")?,
        })
    }
}
