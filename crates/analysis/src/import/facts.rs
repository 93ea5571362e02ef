//! What the server says of its roles, privileges and row-level security.

use std::collections::BTreeSet;

use pgverdict_catalog::{FunctionId, RelationId};
use serde::Deserialize;

/// No role can have this name, and the server's functions take it for `PUBLIC`.
pub(super) const PUBLIC: &str = "public";

/// The answer to [`Facts::QUERY`].
#[derive(Debug, Deserialize)]
pub struct Facts {
    pub(super) roles: Vec<Role>,
    /// Those that do the same whoever calls them.
    pub(super) impartial_functions: BTreeSet<FunctionId>,
    /// Views and foreign tables whose rows may depend on who asks.
    pub(super) partial_relations: BTreeSet<RelationId>,
    pub(super) invoker_views: BTreeSet<RelationId>,
    pub(super) shorthands: Vec<Shorthand>,
    pub(super) secured: Vec<Secured>,
}

impl Facts {
    /// Statements that give one row of one JSON value.
    pub const QUERY: &str = include_str!("facts.sql");
}

#[derive(Debug, Deserialize)]
pub(super) struct Role {
    pub(super) name: String,
    /// It can log in to this database today.
    pub(super) login: bool,
    pub(super) superuser: bool,
    pub(super) bypasses_row_security: bool,
    /// Directly or not.
    pub(super) inherits: BTreeSet<String>,
    /// Only by `SET ROLE`.
    pub(super) may_become: BTreeSet<String>,
    /// Its sessions' defaults, as `name=value`. A later one overrides an earlier.
    pub(super) settings: Vec<String>,
    /// All that it can use, wherever they come from.
    pub(super) privileges: Vec<Privilege>,
    pub(super) functions: Vec<FunctionId>,
}

impl Role {
    /// Whether what is given to the role of this name applies to this one.
    pub(super) fn has(&self, name: &str) -> bool {
        name == PUBLIC || name == self.name || self.inherits.contains(name)
    }

    pub(super) fn may_select(&self, relation: RelationId, columns: &[i16]) -> bool {
        self.privileges.iter().any(|held| {
            (held.relation, held.privilege) == (relation, Keyword::Select)
                && held.columns.as_ref().is_none_or(|held| columns.iter().all(|column| held.contains(column)))
        })
    }
}

#[derive(Debug, Deserialize)]
pub(super) struct Privilege {
    pub(super) relation: RelationId,
    pub(super) privilege: Keyword,
    /// By `attnum`. `None` for the whole relation.
    pub(super) columns: Option<Vec<i16>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum Keyword {
    Select,
    Insert,
    Update,
    Delete,
    Usage,
}

/// A function without arguments, which may only stand for a setting.
#[derive(Debug, Deserialize)]
pub(super) struct Shorthand {
    pub(super) function: FunctionId,
    pub(super) body: String,
    pub(super) result: String,
}

/// A table with row-level security.
#[derive(Debug, Deserialize)]
pub(super) struct Secured {
    pub(super) table: RelationId,
    /// `None` under FORCE.
    pub(super) exempt_owner: Option<String>,
    pub(super) policies: Vec<RowPolicy>,
}

#[derive(Debug, Deserialize)]
pub(super) struct RowPolicy {
    pub(super) name: String,
    /// As `pg_policy.polcmd`.
    pub(super) command: char,
    pub(super) permissive: bool,
    pub(super) roles: Vec<String>,
    pub(super) using: Option<String>,
    pub(super) check: Option<String>,
    /// The columns that it mentions, by `attnum`.
    pub(super) reads: Vec<(RelationId, i16)>,
}
