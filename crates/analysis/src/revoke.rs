//! The fewest changes to a subject's rules after which a join path, or columns on it, cannot be derived.

use std::collections::{BTreeSet, HashSet};

use pgverdict_catalog::quote_identifier;
use pgverdict_policy::{Access, Rights, SubjectId};

use crate::names::{self, Fresh};
use crate::rules::{Attribute, ClosureOptions, JoinSchema, Joins, Path, Rule, Source, TooLarge, Written};

/// What a subject is to lose.
#[derive(Clone, Debug)]
pub enum Target {
    /// Everything on this path.
    Path(Path, Strategy),
    /// Each column that the rule shows, on its path.
    Columns(Rule),
    /// These columns, on any path.
    Anywhere(BTreeSet<Attribute>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Drop as few rules as possible.
    FewestRules,
    /// Drop all the relevant rules on one table, as if its owner withdrew it.
    OneTable,
}

/// A written rule that must go, and what may stay of it.
#[derive(Clone, Debug)]
pub struct Change {
    pub written: Written,
    pub rest: Option<Rule>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    TooLarge(#[from] TooLarge),
    #[error("more than {0} sets of rules were tried, and none was enough")]
    TooManySets(usize),
}

/// Of several smallest sets of changes, it gives the one that costs the closure the fewest rules.
pub fn changes(
    schema: &JoinSchema<'_>,
    written: &[Written],
    target: &Target,
    limit: usize,
) -> Result<Vec<Change>, Error> {
    let (goals, hidden) = match target {
        Target::Path(path, _) => (vec![Rule::new(path.clone(), [])], None),
        Target::Columns(rule) => {
            (rule.shown.iter().map(|&it| Rule::new(rule.path.clone(), [it])).collect(), Some(&rule.shown))
        }
        Target::Anywhere(attributes) => (Vec::new(), Some(attributes)),
    };
    let goals = goals.into_iter().flat_map(|goal| schema.with_shortcuts(goal)).collect();
    let search = Search { schema, written, goals, hidden, options: ClosureOptions { limit, merge: true } };
    let candidates = match target {
        Target::Anywhere(_) => vec![(0..written.len()).filter(|&index| search.would_change(index)).collect()],
        Target::Path(path, Strategy::OneTable) => search.by_table(path)?,
        Target::Path(_, Strategy::FewestRules) | Target::Columns(_) => search.smallest()?,
    };
    let fewest = candidates.iter().map(BTreeSet::len).min();
    let smallest: Vec<_> = candidates.into_iter().filter(|it| Some(it.len()) == fewest).collect();
    let best = match smallest.as_slice() {
        [only] => Some(only),
        several => several.iter().rev().max_by_key(|changed| search.what_is_left(changed)),
    };
    let change = |&index: &usize| Some(Change { written: written.get(index)?.clone(), rest: search.changed(index) });
    Ok(best.into_iter().flatten().filter_map(change).collect())
}

/// Indexes of written rules.
type Indexes = BTreeSet<usize>;

struct Search<'a> {
    schema: &'a JoinSchema<'a>,
    written: &'a [Written],
    /// None of these may be derivable.
    goals: Vec<Rule>,
    /// What a change takes from a rule; `None` for all of it.
    hidden: Option<&'a BTreeSet<Attribute>>,
    options: ClosureOptions,
}

impl Search<'_> {
    fn changed(&self, index: usize) -> Option<Rule> {
        Some(self.written.get(index)?.rule.without(self.hidden?)).filter(|rule| !rule.shown.is_empty())
    }

    fn would_change(&self, index: usize) -> bool {
        self.changed(index).as_ref() != self.written.get(index).map(|it| &it.rule)
    }

    fn rules<'s>(&'s self, changed: &'s Indexes) -> impl Iterator<Item = (usize, Rule)> + 's {
        self.written.iter().enumerate().filter_map(|(index, it)| {
            Some((index, if changed.contains(&index) { self.changed(index)? } else { it.rule.clone() }))
        })
    }

    /// Whether the rule has all the rows of the goal inside it, and says something of its tables.
    fn is_relevant(&self, rule: &Rule, goal: &Rule) -> bool {
        let keep = |_: &Path, table| goal.path.tables().contains(&table);
        rule.path.without_implied(self.schema.catalog(), keep).is_within(&goal.path)
    }

    /// Rules that together still give a goal, after these changes.
    fn derivation(&self, changed: &Indexes) -> Result<Option<Indexes>, TooLarge> {
        for goal in &self.goals {
            let relevant = self.rules(changed).filter(|(_, rule)| self.is_relevant(rule, goal));
            let closure = self.schema.close(relevant, Joins::Any, self.options).whole()?;
            if let Some(member) = closure.members.into_iter().find(|it| self.schema.answers(&it.rule, goal)) {
                return Ok(Some(member.sources));
            }
        }
        Ok(None)
    }

    /// Whatever is enough must change a rule of each derivation. So growing each set that is not enough by each rule of
    /// one of its derivations, breadth first, meets all the smallest sets.
    fn smallest(&self) -> Result<Vec<Indexes>, Error> {
        let (mut level, mut tried) = (BTreeSet::from([Indexes::new()]), 0);
        loop {
            let (mut enough, mut next) = (Vec::new(), BTreeSet::new());
            tried += level.len();
            if tried > self.options.limit {
                return Err(Error::TooManySets(self.options.limit));
            }
            for changed in level {
                match self.derivation(&changed)? {
                    None => enough.push(changed),
                    Some(sources) => {
                        let open = sources.difference(&changed).filter(|&&index| self.would_change(index));
                        next.extend(open.map(|&index| &changed | &[index].into()));
                    }
                }
            }
            if !enough.is_empty() || next.is_empty() {
                return Ok(enough);
            }
            level = next;
        }
    }

    fn by_table(&self, path: &Path) -> Result<Vec<Indexes>, Error> {
        let none = Indexes::new();
        let relevant = self.rules(&none).filter(|(_, rule)| self.goals.iter().any(|goal| self.is_relevant(rule, goal)));
        let relevant: Vec<_> = relevant.collect();
        let having =
            |table| relevant.iter().filter(|(_, rule)| rule.path.tables().contains(table)).map(|it| it.0).collect();
        let mut enough = Vec::new();
        for changed in path.tables().iter().map(having).chain([Indexes::new()]) {
            if self.derivation(&changed)?.is_none() {
                enough.push(changed);
            }
        }
        Ok(enough)
    }

    /// How far the closure could be worked out, then how many paths it has, then how many columns.
    fn what_is_left(&self, changed: &Indexes) -> (Option<usize>, usize, usize) {
        let closure = self.schema.close(self.rules(changed), Joins::Lossless, self.options);
        let paths: HashSet<_> = closure.members.iter().map(|it| &it.rule.path).collect();
        let cut = closure.cut_at.map(|tables| usize::MAX - tables);
        (cut, paths.len(), closure.members.iter().map(|it| it.rule.shown.len()).sum())
    }
}

/// The policy statements that make the changes. A user cannot lose what a role gives, so the role loses it too.
pub fn statements(schema: &JoinSchema<'_>, subject: SubjectId, changes: &[Change]) -> Vec<String> {
    let (policy, catalog) = (schema.policy(), schema.catalog());
    let (subjects, mut fresh) = (policy.subjects(), Fresh::new(policy));
    let mut statements = Vec::new();
    for Change { written, rest } in changes {
        let lost = rest.as_ref().map(|rest| &written.rule.shown - &rest.shown);
        let gives = |rights: &Rights| match written.source {
            Source::Permission(view) => rights.views().contains(&view),
            Source::Columns(table) => rights
                .columns(table, Access::Select)
                .is_some_and(|held| lost.as_ref().is_none_or(|lost| lost.iter().any(|it| held.contains(it.column)))),
        };
        let roles = if subjects.is_user(subject) { subjects.parents(subject) } else { &[] };
        let mut holders: Vec<_> = roles.iter().copied().filter(|&role| gives(&policy.rights_of(role))).collect();
        if holders.is_empty() && subjects.is_user(subject) && gives(&policy.rights_of(SubjectId::PUBLIC)) {
            holders.push(SubjectId::PUBLIC);
        }
        let holders: Vec<_> = holders.into_iter().chain([subject]).map(|id| names::subject(subjects, id)).collect();
        let holders = holders.join(", ");
        match (written.source, lost) {
            (Source::Columns(_), Some(lost)) => {
                let columns = written.rule.path.column_names(catalog, &lost).join(", ");
                statements.push(format!("REVOKE SELECT ({columns}) ON {} FROM {holders};", written.name));
            }
            (Source::Columns(_), None) => statements.push(format!("REVOKE SELECT ON {} FROM {holders};", written.name)),
            (Source::Permission(_), _) => {
                statements.push(format!("REVOKE SELECT ON {} FROM {holders};", quote_identifier(&written.name)));
                if let Some(rest) = rest {
                    statements.extend(rest.statements(catalog, &fresh.name(&written.name), &holders));
                }
            }
        }
    }
    statements
}
