//! Whether parties can compute their rules among themselves.
//!
//! Data starts at each table's owner. A party may join what it has, and may be sent rows of a path on which it has a
//! rule, with the columns of that rule. A rule is enforceable as far as such steps can produce it.

mod network;
mod repair;

use std::fmt;

use network::Network;
use pgverdict_policy::SubjectId;
pub use repair::{Addition, Measure, Repair, repair};
use serde::Serialize;

use crate::rules::{Description, JoinSchema, Rule, Standing, TooLarge, Written};

/// How far one rule of one party can be enforced.
#[derive(Clone, Debug, Serialize)]
pub struct Enforcement {
    pub party: String,
    /// The permission or table that was granted on this path, if one was.
    pub name: Option<String>,
    #[serde(flatten)]
    pub rule: Description,
    pub standing: Standing,
    pub degree: Degree,
    /// The largest set of its columns that can be enforced.
    pub enforceable: Vec<String>,
    pub missing: Vec<String>,
    /// Tables of its path that no party owns.
    pub unowned: Vec<String>,
    /// Each step uses only what earlier ones made. The last one makes the rule.
    pub plan: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Degree {
    Total,
    Partial,
    None,
}

/// One step of a plan, after which `party` has `result`.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    pub party: String,
    pub action: Action,
    /// The earlier steps that it uses, counted from 1.
    pub inputs: Vec<usize>,
    pub result: Description,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// The owner reads its table.
    Read,
    /// Another party sends it a projection of its one input.
    Receive,
    Join,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inputs = self.inputs.iter().map(usize::to_string).collect::<Vec<_>>().join(" and ");
        let Self { party, result, .. } = self;
        match self.action {
            Action::Read => write!(f, "{party} reads {result}"),
            Action::Receive => write!(f, "{party} receives from {inputs}: {result}"),
            Action::Join => write!(f, "{party} joins {inputs}: {result}"),
        }
    }
}

/// Every rule in every party's closure, by party and then by the length of the path.
pub fn check(schema: &JoinSchema<'_>, limit: usize) -> Result<Vec<Enforcement>, TooLarge> {
    Ok(Network::new(schema, &parties(schema), limit)?.report())
}

struct Party {
    id: SubjectId,
    written: Vec<Written>,
    /// The rules that a repair gives it.
    added: Vec<Rule>,
}

/// The roles, and the users that own a table.
fn parties(schema: &JoinSchema<'_>) -> Vec<Party> {
    let policy = schema.policy();
    let owners: Vec<_> = schema.catalog().relations().filter_map(|table| policy.owner(table.id)).collect();
    let is_party =
        |id: &SubjectId| owners.contains(id) || (*id != SubjectId::PUBLIC && !policy.subjects().is_user(*id));
    policy
        .subjects()
        .iter()
        .filter(is_party)
        .map(|id| Party { id, written: schema.written(&policy.rights_of(id)), added: Vec::new() })
        .collect()
}
