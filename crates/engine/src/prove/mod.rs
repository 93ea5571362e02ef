//! The prover.
//!
//! Take any two databases that agree on the subject's views. A statement is allowed if each row of its answer in one
//! has a row of its own in the other, with the same values; the same argument run backwards makes the answers equal.
//!
//! - `plan`: operators over covered blocks are covered.
//! - `exposure`: blocks in which an error could tell of hidden rows.
//! - `block`: a block's parts, each proven for fixed rows of the earlier ones.
//! - `goal`: one profile to cover, and the subqueries in it.
//! - `split`: ORs and lists, case by case.
//! - `compose`: applying views, and the chase.
//! - `counts`: whether duplicates can be recovered.
//! - `summary`: aggregate views.
//! - `probe`: facts about constants that would complete a proof.

mod block;
mod compose;
mod counts;
mod exposure;
mod goal;
mod plan;
mod probe;
mod split;
mod summary;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
pub(crate) use goal::{Context, Goal, Must};
use pgverdict_catalog::RelationId;
use pgverdict_policy::{Access, Rights};

use crate::ProofStep;
use crate::evidence::Evidence;
use crate::grants::{Grants, View};
use crate::guard::{Oracle, Test};
use crate::logic::{Atom, Symbol, World};
use crate::statement::Usage;

pub(crate) struct Prover<'a> {
    pub(crate) grants: &'a Grants,
    pub(crate) rights: &'a Rights,
    pub(crate) oracle: &'a Oracle<'a>,
    pub(crate) usage: &'a Usage<'a>,
    pub(crate) mode: Mode,
    probing: Cell<bool>,
    /// What is being proven lies within an exposed block, whose conditions may test its outputs.
    beneath_exposure: Cell<bool>,
    dividing: Cell<bool>,
    views: RefCell<HashMap<RelationId, Rc<[Arc<View>]>>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mode {
    /// No condition may be assumed anywhere, as under EXPLAIN.
    pub(crate) unrestricted: bool,
    /// The steps of the proof are wanted.
    pub(crate) explain: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Proof {
    pub(crate) evidence: Evidence,
    pub(crate) permissions: Vec<Arc<str>>,
    pub(crate) steps: Vec<ProofStep>,
}

/// The occurrence of a table at which a proof failed.
#[derive(Clone)]
pub(crate) struct Failure {
    pub(crate) atom: Option<Atom>,
    pub(crate) gap: Gap,
    pub(crate) shortfall: Option<Rc<Shortfall>>,
}

/// What a hint starts from.
pub(crate) struct Shortfall {
    pub(crate) goal: Goal,
    /// The views that do apply to the occurrence.
    pub(crate) applied: Vec<Arc<str>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Gap {
    /// No composition shows these rows with the needed columns.
    Rows,
    /// One does, but not how many of each there are.
    Counts,
    /// This could be evaluated on hidden rows.
    Exposed(Arc<Symbol>),
    /// No write rule is proven to hold.
    Rule(Access),
}

pub(crate) type Attempt = Result<Proof, Failure>;

impl<'a> Prover<'a> {
    pub(crate) fn new(
        grants: &'a Grants,
        rights: &'a Rights,
        oracle: &'a Oracle<'a>,
        usage: &'a Usage<'a>,
        mode: Mode,
    ) -> Self {
        let (probing, beneath_exposure, dividing, views) = Default::default();
        Self { grants, rights, oracle, usage, mode, probing, beneath_exposure, dividing, views }
    }

    /// Proves without a probe if it can. If it needs one, it also tells what failed without.
    pub(crate) fn decide(&self, prove: impl Fn() -> Attempt) -> Result<(Proof, Option<Failure>), Failure> {
        let failure = match prove() {
            Ok(proof) => return Ok((proof, None)),
            Err(failure) if self.mode.unrestricted => return Err(failure),
            Err(failure) => failure,
        };
        match self.with_probes(true, prove) {
            Ok(proof) => Ok((proof, Some(failure))),
            Err(_) => Err(failure),
        }
    }

    fn with_probes<T>(&self, probing: bool, prove: impl FnOnce() -> T) -> T {
        let before = self.probing.replace(probing);
        let result = prove();
        self.probing.set(before);
        result
    }

    fn world(&self) -> World<'a> {
        World::new(self.oracle, self.usage.reads_clock)
    }

    /// The subject's views that mention the table, its column grants first.
    fn views_on(&self, table: RelationId) -> Rc<[Arc<View>]> {
        let gather = || {
            let columns = self.rights.columns(table, Access::Select).zip(self.grants.tables.get(table));
            let columns =
                columns.map(|(columns, known)| View::of_columns(self.grant_name(table), known, &columns).into());
            let defined = self.grants.held(table, self.rights).flat_map(|definition| definition.forms.iter().cloned());
            columns.into_iter().chain(defined).collect()
        };
        self.views.borrow_mut().entry(table).or_insert_with(gather).clone()
    }

    /// What a grant on a table's columns is called.
    pub(crate) fn grant_name(&self, table: RelationId) -> Arc<str> {
        crate::reason::relation_name(self.grants.catalog(), table).into()
    }

    pub(crate) fn are_set(&self, parameters: &[Arc<str>]) -> bool {
        parameters.iter().all(|name| self.oracle.test(Test::IsSet(name.clone())))
    }

    /// Whether the subject may learn a table's shape, from a statement that gives no rows.
    fn may_describe(&self, atom: &Atom) -> bool {
        self.rights.columns(atom.table.id, Access::Describe).is_some()
            || !self.views_on(atom.table.id).is_empty()
            || self.grants.held(atom.table.id, self.rights).next().is_some()
    }

    /// Puts the proof's steps under a new one.
    pub(crate) fn step(&self, mut proof: Proof, text: impl FnOnce(&Proof) -> String) -> Proof {
        if self.mode.explain {
            let text = text(&proof);
            proof.steps = vec![ProofStep { text, children: proof.steps }];
        }
        proof
    }
}

impl Proof {
    pub(crate) fn by(permission: Arc<str>) -> Self {
        Self { permissions: vec![permission], ..Self::default() }
    }

    pub(crate) fn and(&mut self, other: Self) {
        self.evidence = std::mem::take(&mut self.evidence).and(other.evidence);
        self.include(other.permissions, other.steps);
    }

    fn include(&mut self, permissions: Vec<Arc<str>>, steps: Vec<ProofStep>) {
        for name in permissions {
            if !self.permissions.contains(&name) {
                self.permissions.push(name);
            }
        }
        // The cases of a long list are all alike.
        let new: Vec<_> = steps.into_iter().filter(|step| self.steps.last() != Some(step)).collect();
        self.steps.extend(new);
    }

    fn is_unconditional(&self) -> bool {
        self.evidence.is_none()
    }
}

/// The first attempt if it needs no probe; otherwise either attempt, whichever a probe bears out.
fn either(first: Attempt, second: impl FnOnce() -> Attempt) -> Attempt {
    match first {
        Ok(proof) if proof.is_unconditional() => Ok(proof),
        Ok(mut proof) => Ok(match second() {
            Ok(other) if other.is_unconditional() => other,
            Ok(other) => {
                proof.evidence = std::mem::take(&mut proof.evidence).or(other.evidence);
                proof.include(other.permissions, other.steps);
                proof
            }
            Err(_) => proof,
        }),
        Err(failure) => second().map_err(|_| failure),
    }
}

fn all<T>(items: impl IntoIterator<Item = T>, mut prove: impl FnMut(T) -> Attempt) -> Attempt {
    let mut proof = Proof::default();
    for item in items {
        proof.and(prove(item)?);
    }
    Ok(proof)
}

impl Failure {
    /// The failure of an alternative that did not apply. It is never the one that is reported.
    fn none() -> Self {
        Self { atom: None, gap: Gap::Rows, shortfall: None }
    }

    fn at(atom: &Atom) -> Self {
        Self { atom: Some(atom.clone()), ..Self::none() }
    }
}
