//! The columns to add to rules so that the partly enforceable ones become wholly so.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_policy::SubjectId;
use serde::Serialize;

use super::network::{Network, Node};
use super::{Enforcement, parties};
use crate::names::{self, Fresh};
use crate::rules::{Attribute, Description, JoinSchema, Path, Rule, TooLarge};

/// What to keep small, for each missing column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The number of rules that it is added to.
    Columns,
    /// The number of parties whose rules it is added to.
    Parties,
}

#[derive(Clone, Debug, Serialize)]
pub struct Repair {
    pub additions: Vec<Addition>,
    pub statements: Vec<String>,
    /// How every rule stands after the repair.
    pub rules: Vec<Enforcement>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Addition {
    pub party: String,
    /// The permission or table that was granted on this path, if one was.
    pub name: Option<String>,
    pub added: Vec<String>,
    /// The rule with the columns added.
    #[serde(flatten)]
    pub rule: Description,
}

/// A rule whose path nobody can compute is left as it is: that takes new rules, and a decision about who may have them.
pub fn repair(schema: &JoinSchema<'_>, measure: Measure, limit: usize) -> Result<Repair, TooLarge> {
    let mut parties = parties(schema);
    let mut widened: BTreeMap<(SubjectId, Path), Widening> = BTreeMap::new();
    let mut network = Network::new(schema, &parties, limit)?;
    // A column that a party gains spreads through its closure, so one is added at a time.
    while let Some((attribute, route)) = next_route(&network, measure) {
        for node in route {
            let rule = Rule::new(node.rule.path.clone(), node.rule.shown.iter().copied().chain([attribute]));
            let new = || Widening { name: node.name.clone(), rule: rule.clone(), added: BTreeSet::new() };
            let widening = widened.entry((node.party, rule.path.clone())).or_insert_with(new);
            widening.added.insert(attribute);
            widening.rule = rule.clone();
            if let Some(party) = parties.iter_mut().find(|party| party.id == node.party) {
                party.added.push(rule);
            }
        }
        network = Network::new(schema, &parties, limit)?;
    }

    let (policy, catalog) = (schema.policy(), schema.catalog());
    let (mut fresh, mut additions, mut statements) = (Fresh::new(policy), Vec::new(), Vec::new());
    for ((party, path), Widening { name, rule, added }) in widened {
        let stem = name.as_deref().unwrap_or(policy.subjects().name(party));
        statements.extend(rule.statements(catalog, &fresh.name(stem), &names::subject(policy.subjects(), party)));
        let (party, added) = (policy.subjects().name(party).to_owned(), path.column_names(catalog, &added));
        additions.push(Addition { party, name, added, rule: rule.describe(catalog) });
    }
    Ok(Repair { additions, statements, rules: network.report() })
}

struct Widening {
    name: Option<String>,
    rule: Rule,
    added: BTreeSet<Attribute>,
}

/// A missing attribute of a partly enforceable rule, and the rules that must show it too. Shorter paths go first,
/// since longer ones are built from them.
fn next_route<'n>(network: &'n Network<'_>, measure: Measure) -> Option<(Attribute, Vec<&'n Node>)> {
    let mut partial: Vec<_> =
        network.nodes.iter().enumerate().filter(|(_, it)| network.enforced(it).is_some()).collect();
    partial.sort_by_key(|(_, node)| node.rule.path.tables().len());
    partial.into_iter().find_map(|(index, node)| {
        let routes = network.missing(node).into_iter().filter_map(|it| Some((it, route(network, index, it, measure)?)));
        routes.filter(|(_, route)| !route.is_empty()).min_by_key(|(_, route)| route.len())
    })
}

/// The rules that lack the attribute on the cheapest way from `start` to a rule that has it. A column can come from a
/// sub-path at the same party, or from the same path at another.
fn route<'n>(network: &'n Network<'_>, start: usize, attribute: Attribute, measure: Measure) -> Option<Vec<&'n Node>> {
    let cost = |lacking: &[usize], parties: &BTreeSet<SubjectId>| match measure {
        Measure::Columns => (lacking.len(), parties.len()),
        Measure::Parties => (parties.len(), lacking.len()),
    };
    let mut frontier = BTreeSet::from([((0, 0), start, Vec::new(), BTreeSet::new())]);
    let mut settled = BTreeSet::new();
    while let Some((_, index, lacking, parties)) = frontier.pop_first() {
        let node = network.nodes.get(index)?;
        if network.enforced(node)?.1.shown.contains(&attribute) {
            return lacking.iter().map(|&index| network.nodes.get(index)).collect();
        } else if !settled.insert((index, parties.clone())) {
            continue;
        }
        for (next, other) in network.nodes.iter().enumerate() {
            let path = &other.rule.path;
            let feeds = *path == node.rule.path || (other.party == node.party && path.is_within(&node.rule.path));
            if feeds && next != index && path.tables().contains(&attribute.table) && network.enforced(other).is_some() {
                let (mut lacking, mut parties) = (lacking.clone(), parties.clone());
                if !other.rule.shown.contains(&attribute) {
                    lacking.push(next);
                    parties.insert(other.party);
                }
                frontier.insert((cost(&lacking, &parties), next, lacking, parties));
            }
        }
    }
    None
}
