//! The consistent closure: every rule that follows from a subject's rules.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use pgverdict_catalog::RelationId;
use serde::Serialize;

use super::{Description, JoinSchema, Joins, Path, Rule, Written};

#[derive(Clone, Copy, Debug)]
pub struct ClosureOptions {
    /// The most rules that it may add. A closure can be exponentially large.
    pub limit: usize,
    /// Whether a rule gives way to one on the same path that shows more.
    pub merge: bool,
}

impl Default for ClosureOptions {
    fn default() -> Self {
        Self { limit: 1000, merge: true }
    }
}

#[derive(Clone, Debug)]
pub struct Closure {
    /// Shorter paths first.
    pub members: Vec<Member>,
    /// Set if the limit was reached. `members` then has all the rules with fewer tables than this, and no others.
    pub cut_at: Option<usize>,
    options: ClosureOptions,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub rule: Rule,
    /// Indexes of written rules that are enough to derive it.
    pub sources: BTreeSet<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the closure adds more than {limit} rules, when it comes to paths of {tables} tables")]
pub struct TooLarge {
    pub limit: usize,
    pub tables: usize,
}

/// A member of the closure, for people and programs.
#[derive(Clone, Debug, Serialize)]
pub struct Entry {
    /// Counted from 1.
    pub number: usize,
    #[serde(flatten)]
    pub rule: Description,
    pub standing: Standing,
    /// The permissions and tables whose grants give it.
    pub from: Vec<String>,
    /// The relevance graph: the numbers of the rules on its longest sub-paths.
    pub relevant: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Written,
    /// A rule was written on this path, with fewer columns.
    Widened,
    /// Nobody wrote a rule on this path.
    Implied,
}

impl Standing {
    pub(crate) fn of(rule: &Rule, written: &[Written]) -> Self {
        if written.iter().any(|it| it.rule == *rule) {
            Self::Written
        } else if written.iter().any(|it| it.rule.path == rule.path && it.rule.shown.is_subset(&rule.shown)) {
            Self::Widened
        } else {
            Self::Implied
        }
    }
}

impl JoinSchema<'_> {
    pub fn closure(&self, written: &[Written], options: ClosureOptions) -> Closure {
        self.close(written.iter().map(|it| it.rule.clone()).enumerate(), Joins::Lossless, options)
    }

    /// Paths grow by one table at a time, so that a closure which is cut short is still whole up to some length.
    pub(crate) fn close(
        &self,
        rules: impl Iterator<Item = (usize, Rule)>,
        joins: Joins,
        options: ClosureOptions,
    ) -> Closure {
        let mut waiting: BTreeMap<usize, Vec<Member>> = BTreeMap::new();
        for (index, rule) in rules {
            waiting.entry(rule.path.tables().len()).or_default().push(Member { rule, sources: [index].into() });
        }
        let mut found = Found { merge: options.merge, ..Found::default() };
        let (mut length, mut cut_at) = (0, None);
        while cut_at.is_none() && (!waiting.is_empty() || length < 2 * found.longest) {
            length += 1;
            waiting.remove(&length).into_iter().flatten().for_each(|member| found.insert(member, false));
            cut_at = (!self.saturate(&mut found, length, joins, options.limit)).then_some(length);
        }
        let is_whole = |member: &Member| cut_at.is_none_or(|cut| member.rule.path.tables().len() < cut);
        Closure { members: found.members.into_iter().flatten().filter(is_whole).collect(), cut_at, options }
    }

    /// Adds every rule with `length` tables. Returns whether that stayed within the limit.
    fn saturate(&self, found: &mut Found, length: usize, joins: Joins, limit: usize) -> bool {
        let mut index = 0;
        while let Some(slot) = found.members.get(index) {
            let mut composed = Vec::new();
            if let Some(ours) = slot {
                let tables = ours.rule.path.tables();
                let near: BTreeSet<_> = tables.iter().flat_map(|&table| self.around(table)).collect();
                let partners = near.iter().filter_map(|table| found.by_table.get(table)).flatten();
                let partners: BTreeSet<_> = partners.copied().filter(|&other| other < index).collect();
                for theirs in partners.into_iter().filter_map(|other| found.members.get(other)?.as_ref()) {
                    if tables.union(theirs.rule.path.tables()).count() == length {
                        let rules = self.compose_by(joins, &theirs.rule, &ours.rule).into_iter();
                        composed.extend(rules.map(|rule| Member { rule, sources: &ours.sources | &theirs.sources }));
                    }
                }
            }
            composed.into_iter().for_each(|member| found.insert(member, true));
            if found.added.len() > limit {
                return false;
            }
            index += 1;
        }
        true
    }
}

#[derive(Default)]
struct Found {
    merge: bool,
    /// `None` where a wider rule has taken a rule's place.
    members: Vec<Option<Member>>,
    by_path: HashMap<Path, Vec<usize>>,
    by_table: HashMap<RelationId, Vec<usize>>,
    /// The members that are not written.
    added: BTreeSet<usize>,
    longest: usize,
}

impl Found {
    fn insert(&mut self, member: Member, is_added: bool) {
        let (rule, index) = (&member.rule, self.members.len());
        let peers = self.by_path.entry(rule.path.clone()).or_default();
        let replaces = |a: &Rule, b: &Rule| a.shown == b.shown || (self.merge && a.shown.is_superset(&b.shown));
        if peers.iter().filter_map(|&peer| self.members.get(peer)?.as_ref()).any(|peer| replaces(&peer.rule, rule)) {
            return;
        }
        peers.retain(|peer| {
            let slot = self.members.get_mut(*peer);
            let is_replaced = slot.and_then(|slot| slot.take_if(|peer| replaces(rule, &peer.rule))).is_some();
            if is_replaced {
                self.added.remove(peer);
            }
            !is_replaced
        });
        peers.push(index);
        rule.path.tables().iter().for_each(|&table| self.by_table.entry(table).or_default().push(index));
        self.longest = self.longest.max(rule.path.tables().len());
        self.added.extend(is_added.then_some(index));
        self.members.push(Some(member));
    }
}

impl Closure {
    /// Fails if it was cut short.
    pub fn whole(self) -> Result<Self, TooLarge> {
        match self.cut_at {
            Some(tables) => Err(TooLarge { limit: self.options.limit, tables }),
            None => Ok(self),
        }
    }

    /// The members, without those that are a projection of another on the same closed join path.
    pub fn merged(&self, schema: &JoinSchema<'_>) -> Vec<&Member> {
        let cores: Vec<_> = self.members.iter().map(|member| member.rule.path.core(schema.catalog())).collect();
        let mut by_core: HashMap<_, Vec<_>> = HashMap::new();
        cores.iter().zip(&self.members).for_each(|(core, member)| by_core.entry(core).or_default().push(&member.rule));
        let is_kept = |(core, member): &(&Path, &Member)| {
            let rule = &member.rule;

            let beats = |other: &&Rule| {
                schema.answers(other, rule) && (!schema.answers(rule, other) || is_simpler(other, rule))
            };
            !self.options.merge || !by_core.get(core).is_some_and(|peers| peers.iter().any(beats))
        };
        cores.iter().zip(&self.members).filter(is_kept).map(|(_, member)| member).collect()
    }

    /// The merged members, with the relevance graph.
    pub fn entries(&self, schema: &JoinSchema<'_>, written: &[Written]) -> Vec<Entry> {
        let members = self.merged(schema);
        let is_below = |lower: &Path, upper: &Path| lower != upper && lower.is_within(upper);
        let entry = |(index, member): (usize, &&Member)| {
            let mut relevant: Vec<(usize, &Path)> = Vec::new();
            for (number, lower) in members.iter().enumerate().rev().map(|(index, it)| (index + 1, &it.rule.path)) {
                if is_below(lower, &member.rule.path) && !relevant.iter().any(|(_, direct)| is_below(lower, direct)) {
                    relevant.push((number, lower));
                }
            }
            Entry {
                number: index + 1,
                rule: member.rule.describe(schema.catalog()),
                standing: Standing::of(&member.rule, written),
                from: member.sources.iter().filter_map(|&source| Some(written.get(source)?.name.clone())).collect(),
                relevant: relevant.into_iter().rev().map(|(number, _)| number).collect(),
            }
        };
        members.iter().enumerate().map(entry).collect()
    }
}

/// Decides which of two rules that answer each other stays.
fn is_simpler(a: &Rule, b: &Rule) -> bool {
    (a.path.tables().len(), a) < (b.path.tables().len(), b)
}
