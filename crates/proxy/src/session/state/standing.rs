//! Who is asking, given the settings and the policy of the moment.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use pgverdict_engine::{Engine, Refusal, Subject};
use pgverdict_sql::SearchPath;

use super::Values;
use crate::error::{code, hinted, refusal};
use crate::host::Claims;

pub(crate) type Verify<'a> = &'a dyn Fn(&str) -> Result<Claims, Refusal>;

/// What no statement changes in a session.
pub(crate) struct Caller {
    pub(crate) user: String,
    /// Beyond those that the policy gives the user.
    pub(crate) roles: Vec<String>,
    pub(crate) address: Option<IpAddr>,
    pub(crate) upstream_user: String,
    /// The server skips these in a search path, because that login may not use them.
    pub(crate) skipped_schemas: Arc<[String]>,
    /// The server is a pooler in transaction mode.
    pub(crate) pooled: bool,
}

/// A subject and its search path. A verdict given under one standing says nothing about another.
pub(crate) struct Standing {
    pub(crate) values: Arc<Values>,
    pub(crate) subject: Subject,
    pub(crate) path: Arc<SearchPath>,
    skipped_schemas: Arc<[String]>,
    /// From a token.
    pub(crate) roles: Vec<String>,
    /// The end of its token's life, or what is wrong with its token.
    term: Result<Option<SystemTime>, Refusal>,
}

impl Standing {
    /// A token is the whole identity: while there is one, other `pgverdict.*` settings count for nothing.
    pub(crate) fn new(
        caller: &Caller,
        values: &Arc<Values>,
        engine: &Engine,
        verify: Verify<'_>,
        earlier: Option<&Self>,
    ) -> Result<Arc<Self>, Refusal> {
        let skipped_schemas = caller.skipped_schemas.clone();
        let same_path = |earlier: &&Self| {
            earlier.values.search_path == values.search_path && earlier.skipped_schemas == skipped_schemas
        };
        let path = match earlier.filter(same_path) {
            Some(earlier) => earlier.path.clone(),
            None => {
                let mut path = SearchPath::parse(&values.search_path, &caller.upstream_user)?;
                path.0.retain(|schema| schema == "pg_catalog" || !skipped_schemas.contains(schema));
                Arc::new(path)
            }
        };
        let names = || [std::slice::from_ref(&caller.user), &caller.roles].concat().join(", ");
        let unknown =
            || refusal(code::INVALID_AUTHORIZATION, format!("the policy has no such user or role: {}", names()));
        let subject = engine.subject(&caller.user, &caller.roles).ok_or_else(unknown)?;
        let mut standing =
            Self { values: values.clone(), subject, path, skipped_schemas, roles: Vec::new(), term: Ok(None) };
        match &values.token {
            Some(token) => standing.term = verify(token).and_then(|claims| standing.assume(claims, caller, engine)),
            None => values.parameters.iter().for_each(|(name, value)| standing.subject.set(name, Some(value))),
        }
        if let Some(address) = caller.address {
            standing.subject.set("client_addr", Some(&address.to_string()));
        }
        Ok(Arc::new(standing))
    }

    fn assume(&mut self, claims: Claims, caller: &Caller, engine: &Engine) -> Result<Option<SystemTime>, Refusal> {
        let unknown = || refusal(code::DENIED, "invalid token: it names a role that the policy does not have");
        self.subject = engine.subject(&caller.user, &claims.roles).ok_or_else(unknown)?;
        claims.parameters.iter().for_each(|(name, value)| self.subject.set(name, Some(value)));
        self.roles = claims.roles;
        Ok(Some(claims.expires))
    }

    /// Fails once its token no longer holds.
    pub(crate) fn check_term(&self) -> Result<(), Refusal> {
        match &self.term {
            Ok(Some(end)) if *end <= SystemTime::now() => {
                Err(hinted(code::DENIED, "invalid token: it has expired", "Set pgverdict.token to a fresh one."))
            }
            Ok(_) => Ok(()),
            Err(refusal) => Err(refusal.clone()),
        }
    }

    pub(crate) fn is_admin(&self) -> bool {
        self.subject.rights().is_admin()
    }
}
