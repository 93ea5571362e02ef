//! The rows that row-level security leaves a role.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, Relation, RelationId, quote_identifier};
use pgverdict_policy::Access;

use super::Notes;
use super::facts::{Facts, Role, RowPolicy};
use super::translate::{Translator, alternatives, check, parameters};
use crate::names;

/// One policy's condition on a row.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Term {
    pub(super) policy: String,
    pub(super) plain: String,
    /// With `old.` or `new.` before the row's columns.
    pub(super) old: String,
    pub(super) new: String,
}

/// The rows that pass one permissive policy and every restrictive one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Rows {
    /// `None` if every row passes one.
    pub(super) any: Option<BTreeSet<Term>>,
    pub(super) all: BTreeSet<Term>,
}

impl Rows {
    fn none() -> Self {
        Self { any: Some(BTreeSet::new()), all: BTreeSet::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.any.as_ref().is_some_and(BTreeSet::is_empty)
    }

    pub(super) fn is_everything(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn contains(&self, other: &Self) -> bool {
        let within = |part: &BTreeSet<Term>, whole: &BTreeSet<Term>| {
            part.iter().all(|term| whole.iter().any(|known| known.plain == term.plain))
        };
        let permits = match (&self.any, &other.any) {
            (Some(ours), Some(theirs)) => within(theirs, ours),
            (ours, _) => ours.is_none(),
        };
        permits && within(&self.all, &other.all)
    }

    /// The same rows in parts, each with the alternatives that read one set of parameters. A parameter that is unset
    /// closes a whole rule, where in PostgreSQL it spoils only its own side of an OR.
    pub(super) fn by_parameters(&self) -> Vec<Self> {
        let Some(any) = &self.any else { return vec![self.clone()] };
        let mut parts: BTreeMap<_, BTreeSet<Term>> = BTreeMap::new();
        any.iter().for_each(|term| parts.entry(parameters(&term.plain)).or_default().extend([term.clone()]));
        parts.into_values().map(|any| Self { any: Some(any), all: self.all.clone() }).collect()
    }

    pub(super) fn as_term(&self) -> Term {
        let [plain, old, new] = [|it: &Term| it.plain.clone(), |it: &Term| it.old.clone(), |it: &Term| it.new.clone()]
            .map(|form: fn(&Term) -> String| {
                let any = self.any.as_ref().map(|any| joined(any.iter().map(form).collect(), " OR ", "false"));
                joined(any.into_iter().chain(self.all.iter().map(form)).collect(), " AND ", "true")
            });
        Term { policy: String::new(), plain, old, new }
    }
}

pub(super) fn joined(mut conditions: Vec<String>, operator: &str, neutral: &str) -> String {
    conditions.retain(|condition| condition != neutral);
    match conditions.as_slice() {
        [] => neutral.to_owned(),
        [only] => only.clone(),
        several => several.iter().map(|condition| format!("({condition})")).collect::<Vec<_>>().join(operator),
    }
}

/// Which of a policy's conditions: the one on existing rows, or the one on new rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Clause {
    Using,
    Check,
}

/// Row-level security as one role meets it.
pub(super) struct Security<'a> {
    pub(super) facts: &'a Facts,
    pub(super) catalog: &'a Catalog,
    pub(super) role: &'a Role,
    pub(super) notes: &'a mut Notes,
    /// The tables whose policies are being translated, outermost first.
    pub(super) open: Vec<RelationId>,
}

impl Security<'_> {
    /// Fewer rows than PostgreSQL's, if a policy cannot be translated.
    pub(super) fn rows(&mut self, table: &Relation, access: Access, clause: Clause) -> Rows {
        self.read(table, access, clause).0
    }

    /// The condition on the rows of a table that a subquery of `policy` sees. It must be exact: under a NOT, fewer
    /// rows there would be more outside.
    pub(super) fn visible(&mut self, table: &Relation, policy: &RowPolicy) -> Result<Option<String>, String> {
        let name = names::relation(self.catalog, table.id);
        let read: Vec<_> = policy.reads.iter().filter(|(id, _)| *id == table.id).map(|&(_, column)| column).collect();
        if !self.role.may_select(table.id, &read) {
            return Err(format!("it reads {name}, which not every role that it applies to may read"));
        }
        if self.facts.partial_relations.contains(&table.id) || self.open.contains(&table.id) {
            return Err(format!("it reads {name}, whose rows depend on who asks"));
        }
        self.open.push(table.id);
        let (rows, is_exact) = self.read(table, Access::Select, Clause::Using);
        self.open.pop();
        let condition = (!rows.is_everything()).then(|| rows.as_term().plain);
        if is_exact { Ok(condition) } else { Err(format!("it reads {name}, which has a policy that is left out")) }
    }

    /// Also tells whether every policy was translated.
    fn read(&mut self, table: &Relation, access: Access, clause: Clause) -> (Rows, bool) {
        let (facts, role) = (self.facts, self.role);
        let secured = facts.secured.iter().find(|secured| secured.table == table.id);
        let secured = secured.filter(|secured| !secured.exempt_owner.as_ref().is_some_and(|owner| role.has(owner)));
        let Some(secured) = secured.filter(|_| !role.bypasses_row_security) else { return (Rows::default(), true) };
        let (mut rows, mut is_exact, mut is_closed) = (Rows::none(), true, false);
        for policy in &secured.policies {
            let applies = is_about(policy, access) && policy.roles.iter().any(|name| role.has(name));
            let text = policy.check.as_ref().filter(|_| clause == Clause::Check).or(policy.using.as_ref());
            let Some(text) = text.filter(|_| applies) else { continue };
            let parts = if policy.permissive { alternatives(text) } else { vec![text.clone()] };
            for part in &parts {
                match (self.term(part, table, policy), policy.permissive) {
                    (Ok(term), true) if term.plain == "true" => rows.any = None,
                    (Ok(term), true) => rows.any.iter_mut().for_each(|any| any.extend([term.clone()])),
                    (Ok(term), false) => rows.all.extend((term.plain != "true").then_some(term)),
                    (Err(why), permissive) => {
                        let what = match (permissive, parts.len()) {
                            (true, 1) => "the policy",
                            (true, _) => "a part of the policy",
                            (false, _) => "all that is subject to the restrictive policy",
                        };
                        let (name, table) = (quote_identifier(&policy.name), names::relation(self.catalog, table.id));
                        self.notes.omit(format!("{what} {name} on {table}"), why);
                        (is_exact, is_closed) = (false, is_closed || !permissive);
                    }
                }
            }
        }
        (if is_closed { Rows::none() } else { rows }, is_exact)
    }

    fn term(&mut self, text: &str, table: &Relation, policy: &RowPolicy) -> Result<Term, String> {
        let catalog = self.catalog;
        let mut form = |row| {
            let translated = Translator { security: self, table, policy, row }.condition(text)?;
            check(&translated, table, catalog).map(|()| translated)
        };
        Ok(Term { policy: policy.name.clone(), plain: form(None)?, old: form(Some("old"))?, new: form(Some("new"))? })
    }
}

fn is_about(policy: &RowPolicy, access: Access) -> bool {
    matches!(
        (policy.command, access),
        ('*', _) | ('r', Access::Select) | ('a', Access::Insert) | ('w', Access::Update) | ('d', Access::Delete)
    )
}
