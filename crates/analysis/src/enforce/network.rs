//! Every party's rules, and what can be brought to each, from the shortest paths up.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_policy::SubjectId;

use super::{Action, Degree, Enforcement, Party, Step};
use crate::names;
use crate::rules::{Attribute, ClosureOptions, JoinSchema, Joins, Path, Rule, Standing, TooLarge};

pub(super) struct Network<'a> {
    pub(super) schema: &'a JoinSchema<'a>,
    pub(super) nodes: Vec<Node>,
    pieces: Vec<Piece>,
}

/// A rule of a party, or a table at its owner.
pub(super) struct Node {
    pub(super) party: SubjectId,
    pub(super) rule: Rule,
    pub(super) name: Option<String>,
    /// `None` for a table at its owner.
    pub(super) standing: Option<Standing>,
    /// The widest piece made for it so far.
    best: Option<usize>,
}

/// Data that a party has, and how it came by it.
struct Piece {
    party: SubjectId,
    rule: Rule,
    action: Action,
    inputs: Vec<usize>,
}

impl<'a> Network<'a> {
    pub(super) fn new(schema: &'a JoinSchema<'a>, parties: &[Party], limit: usize) -> Result<Self, TooLarge> {
        let mut network = Self { schema, nodes: Vec::new(), pieces: Vec::new() };
        for table in schema.catalog().relations() {
            let Some(party) = schema.policy().owner(table.id) else { continue };
            let all = (0..table.columns.len()).map(|column| Attribute { table: table.id, column });
            let rule = Rule::new(Path::table(table.id), all);
            let best = Some(network.make(party, rule.clone(), Action::Read, Vec::new()));
            network.nodes.push(Node { party, rule, name: None, standing: None, best });
        }
        for Party { id, written, added } in parties {
            let rules = written.iter().map(|it| &it.rule).chain(added).cloned().enumerate();
            for member in schema.close(rules, Joins::Lossless, ClosureOptions { limit, merge: true }).whole()?.members {
                let rule = member.rule;
                let source =
                    written.iter().find(|it| it.rule.path == rule.path && it.rule.shown.is_subset(&rule.shown));
                let (name, standing) = (source.map(|it| it.name.clone()), Some(Standing::of(&rule, written)));
                network.nodes.push(Node { party: *id, rule, name, standing, best: None });
            }
        }
        let mut by_path: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (index, node) in network.nodes.iter().enumerate() {
            by_path.entry((node.rule.path.tables().len(), node.rule.path.clone())).or_default().push(index);
        }
        for peers in by_path.values() {
            for &node in peers {
                network.join_locally(node);
            }
            while peers.iter().filter(|&&node| network.widen(node, peers)).count() > 0 {}
        }
        Ok(network)
    }

    fn make(&mut self, party: SubjectId, rule: Rule, action: Action, inputs: Vec<usize>) -> usize {
        self.pieces.push(Piece { party, rule, action, inputs });
        self.pieces.len() - 1
    }

    /// What has been brought to the node, with the index of that piece.
    pub(super) fn enforced(&self, node: &Node) -> Option<(usize, &Rule)> {
        node.best.and_then(|best| Some((best, &self.pieces.get(best)?.rule)))
    }

    /// The pieces that the node's party has on shorter paths inside the node's, the longest first.
    fn relevant(&self, node: &Node) -> Vec<(usize, &Rule)> {
        let is_relevant = |other: &&Node| {
            other.party == node.party && other.rule.path != node.rule.path && other.rule.path.is_within(&node.rule.path)
        };
        let mut relevant: Vec<_> = self.nodes.iter().filter(is_relevant).filter_map(|it| self.enforced(it)).collect();
        relevant.sort_by_key(|(_, rule)| std::cmp::Reverse(rule.path.tables().len()));
        relevant
    }

    /// The widest join of two pieces on the node's path, as far as the node's rule shows it.
    fn join(&self, node: &Node, a: &Rule, b: &Rule) -> Option<Rule> {
        let joined = self.schema.compose_by(Joins::Any, a, b).into_iter().filter(|it| it.path == node.rule.path);
        joined.map(|it| Rule { shown: &it.shown & &node.rule.shown, ..it }).max_by_key(|it| it.shown.len())
    }

    /// A party's rules are closed, so if its pieces give the path at all, two of them do.
    fn join_locally(&mut self, index: usize) -> Option<()> {
        let node = self.nodes.get(index)?;
        let relevant = self.relevant(node);
        let pairs = relevant.iter().enumerate().flat_map(|(at, a)| relevant.iter().skip(at + 1).map(move |b| (a, b)));
        let joins = pairs.filter_map(|(a, b)| Some((self.join(node, a.1, b.1)?, vec![a.0, b.0])));
        let (rule, inputs) = joins.min_by_key(|(rule, _)| std::cmp::Reverse(rule.shown.len()))?;
        let piece = self.make(node.party, rule, Action::Join, inputs);
        self.nodes.get_mut(index)?.best = Some(piece);
        Some(())
    }

    /// Brings the node more columns, from its party's shorter paths or from another party on its own path.
    fn widen(&mut self, index: usize, peers: &[usize]) -> bool {
        let Some((Piece { party, rule, mut inputs, .. }, received)) = self.wider(index, peers) else { return false };
        if let Some((rule, sender)) = received {
            inputs.push(self.make(party, rule, Action::Receive, vec![sender]));
        }
        let best = match inputs.as_slice() {
            &[only] => match self.pieces.get(only).filter(|piece| piece.rule != rule) {
                Some(wider) => self.make(party, rule, wider.action, wider.inputs.clone()),
                None => only,
            },
            _ => self.make(party, rule, Action::Join, inputs),
        };
        self.nodes.get_mut(index).map(|node| node.best = Some(best)).is_some()
    }

    /// A wider piece for the node, and what it must first receive from which piece, if anything.
    fn wider(&self, index: usize, peers: &[usize]) -> Option<(Piece, Option<(Rule, usize)>)> {
        let node = self.nodes.get(index)?;
        let own = self.enforced(node);
        let is_wider = |rule: &Rule| own.is_none_or(|(_, own)| rule.shown.len() > own.shown.len());
        let piece = |rule, inputs| Piece { party: node.party, rule, action: Action::Join, inputs };
        let with_own =
            |other: &Rule| own.and_then(|(at, own)| Some((self.join(node, own, other).filter(is_wider)?, at)));
        if own.is_some_and(|(_, own)| own.shown.is_superset(&node.rule.shown)) {
            return None;
        }
        for (other, rule) in self.relevant(node) {
            if let Some((rule, own)) = with_own(rule) {
                return Some((piece(rule, vec![own, other]), None));
            }
        }
        let mut senders: Vec<_> = peers.iter().filter_map(|&peer| self.nodes.get(peer)).collect();
        senders.sort_by_key(|sender| sender.party != node.party);
        senders.into_iter().find_map(|sender| {
            let (sent, rule) = self.enforced(sender)?;
            let rule = Rule { path: rule.path.clone(), shown: &rule.shown & &node.rule.shown };
            let is_superset = own.is_none_or(|(_, own)| rule.shown.is_superset(&own.shown));
            let mut wider = match with_own(&rule) {
                Some((joined, own)) if !is_superset => piece(joined, vec![own]),
                _ if is_wider(&rule) && !rule.shown.is_empty() => piece(rule.clone(), Vec::new()),
                _ => return None,
            };
            let is_local = sender.party == node.party;
            wider.inputs.extend(is_local.then_some(sent));
            Some((wider, (!is_local).then_some((rule, sent))))
        })
    }

    pub(super) fn missing(&self, node: &Node) -> BTreeSet<Attribute> {
        self.enforced(node).map_or_else(|| node.rule.shown.clone(), |(_, enforced)| &node.rule.shown - &enforced.shown)
    }

    pub(super) fn report(&self) -> Vec<Enforcement> {
        let (policy, catalog) = (self.schema.policy(), self.schema.catalog());
        let report = |node: &Node| {
            let (path, missing) = (&node.rule.path, self.missing(node));
            let unowned = path.tables().iter().filter(|&&table| policy.owner(table).is_none());
            Some(Enforcement {
                party: policy.subjects().name(node.party).to_owned(),
                name: node.name.clone(),
                rule: node.rule.describe(catalog),
                standing: node.standing?,
                degree: match node.best {
                    Some(_) if missing.is_empty() => Degree::Total,
                    Some(_) => Degree::Partial,
                    None => Degree::None,
                },
                enforceable: path.column_names(catalog, &(&node.rule.shown - &missing)),
                missing: path.column_names(catalog, &missing),
                unowned: unowned.map(|&table| names::relation(catalog, table)).collect(),
                plan: node.best.map(|best| self.plan(best)).unwrap_or_default(),
            })
        };
        self.nodes.iter().filter_map(report).collect()
    }

    fn plan(&self, last: usize) -> Vec<Step> {
        let (mut used, mut pending) = (BTreeMap::new(), vec![last]);
        while let Some((index, piece)) = pending.pop().and_then(|index| Some((index, self.pieces.get(index)?))) {
            if used.insert(index, piece).is_none() {
                pending.extend(&piece.inputs);
            }
        }
        let step = |piece: &&Piece| Step {
            party: self.schema.policy().subjects().name(piece.party).to_owned(),
            action: piece.action,
            inputs: piece.inputs.iter().map(|input| used.range(..=input).count()).collect(),
            result: piece.rule.describe(self.schema.catalog()),
        };
        used.values().map(step).collect()
    }
}
