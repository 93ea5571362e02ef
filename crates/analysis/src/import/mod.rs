//! A policy that gives each role what PostgreSQL's privileges and row-level security give it, and never more.
//!
//! - `facts`: the question to the server, and its answer.
//! - `rows`: the rows that row-level security leaves a role.
//! - `translate`: one condition of such a policy, in the policy language.
//! - `holding`: what each role holds, and how much of that it can inherit.
//! - `print`: the result as text.

mod facts;
mod holding;
mod print;
mod rows;
mod translate;

use std::collections::{BTreeMap, BTreeSet};

pub use facts::Facts;
use pgverdict_policy::DatabasePolicy;
use serde::Serialize;

#[derive(Debug)]
pub struct Imported {
    pub policy: String,
    /// The roles that can log in, and which of them are superusers.
    pub users: Vec<(String, bool)>,
    /// Each parameter, with the setting that it stands for.
    pub parameters: BTreeMap<String, String>,
    pub omissions: Vec<Omission>,
}

/// Something that PostgreSQL allows and the policy does not.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Omission {
    pub what: String,
    pub why: String,
}

/// What translating has come across.
#[derive(Default)]
struct Notes {
    parameters: BTreeMap<String, String>,
    omissions: BTreeSet<Omission>,
}

impl Notes {
    fn omit(&mut self, what: impl Into<String>, why: impl Into<String>) {
        self.omissions.insert(Omission { what: what.into(), why: why.into() });
    }
}

/// `empty` is a policy for the database that defines nothing.
pub fn import(facts: &Facts, empty: &DatabasePolicy) -> Imported {
    let mut notes = Notes::default();
    let holders = holding::holders(facts, empty.catalog(), &mut notes);
    let policy = print::policy(&holders, &notes, empty);
    let users = facts.roles.iter().filter(|role| role.login).map(|role| (role.name.clone(), role.superuser)).collect();
    Imported { policy, users, parameters: notes.parameters, omissions: notes.omissions.into_iter().collect() }
}
