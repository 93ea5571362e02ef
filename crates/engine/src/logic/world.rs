//! Rows that must exist in two databases: this one, and any other that agrees with it on what the subject was granted.
//!
//! Values are shared between the two, so one set of facts serves both. Rows, and what subqueries give, are not.
#![allow(clippy::indexing_slicing, reason = "a row id is an index that this module handed out")]

use std::rc::Rc;
use std::sync::Arc;

use pgverdict_catalog::RelationId;
use smallvec::{SmallVec, smallvec};

use super::facts::Facts;
use super::{Atom, Cond, Node, Pattern, Symbol, Table, Tables, Term, Var};
use crate::guard::{Oracle, Origin};
use crate::lower::Subquery;

/// How many times the chase goes round a cycle of foreign keys.
const MOST_LAPS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Here,
    There,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RowId(pub(crate) usize);

#[derive(Clone)]
pub(crate) struct Row {
    pub(crate) table: Arc<Table>,
    pub(crate) side: Side,
    pub(crate) values: Rc<[Node]>,
    /// For a row `There`: the row `Here` in whose place a view showed it.
    pub(crate) counterpart: Option<RowId>,
    /// The tables of the rows whose foreign keys led to it.
    lineage: SmallVec<[RelationId; 4]>,
    /// Itself, unless a key showed it to be an earlier row.
    same_as: RowId,
    /// What comparisons see of each column of each key.
    keys: Rc<[SmallVec<[Node; 2]>]>,
}

/// The values of variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Binding(Vec<Option<Node>>);

impl Binding {
    pub(crate) fn get(&self, var: Var) -> Option<Node> {
        self.0.get(var.0).copied().flatten()
    }

    pub(crate) fn set(&mut self, var: Var, node: Node) {
        if self.0.len() <= var.0 {
            self.0.resize(var.0 + 1, None);
        }
        self.0[var.0] = Some(node);
    }

    pub(crate) fn set_row(&mut self, atom: &Atom, values: &[Node]) {
        values.iter().enumerate().rev().for_each(|(column, &node)| self.set(atom.var(column), node));
    }
}

/// An assumption that is kept as it was stated: an `Or`, or a `NotExists`.
#[derive(Clone)]
pub(super) struct Pending {
    pub(super) cond: Cond,
    pub(super) binding: Rc<Binding>,
    pub(super) side: Side,
}

#[derive(Clone)]
pub(crate) struct World<'a> {
    pub(crate) facts: Facts<'a>,
    rows: Vec<Row>,
    pub(super) choices: Vec<Pending>,
    pub(super) absences: Vec<Pending>,
    /// Subqueries that are proven to give the same result in both databases, for the values that they have `Here`.
    pub(crate) settled: Vec<Arc<Subquery>>,
    /// `$now` means the statement's `now()`, not the clock.
    transaction_time: bool,
}

impl<'a> World<'a> {
    pub(crate) fn new(oracle: &'a Oracle<'a>, transaction_time: bool) -> Self {
        let facts = Facts::new(oracle);
        Self {
            facts,
            rows: Vec::new(),
            choices: Vec::new(),
            absences: Vec::new(),
            settled: Vec::new(),
            transaction_time,
        }
    }

    /// A copy in which to suppose something.
    pub(crate) fn fork(&self) -> Self {
        self.facts.oracle.spend(self.facts.len() / 4 + self.rows.len() + 8);
        self.clone()
    }

    pub(crate) fn row(&self, id: RowId) -> &Row {
        &self.rows[id.0]
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// The earliest name of the row.
    pub(crate) fn canonical(&self, mut id: RowId) -> RowId {
        while self.rows[id.0].same_as != id {
            id = self.rows[id.0].same_as;
        }
        id
    }

    /// Each row once.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (RowId, &Row)> {
        self.rows.iter().enumerate().map(|(index, row)| (RowId(index), row)).filter(|(id, row)| row.same_as == *id)
    }

    /// The row's keys that are known to have no NULL.
    pub(crate) fn keys<'w>(&'w self, row: &'w Row) -> impl Iterator<Item = &'w [Node]> {
        row.keys.iter().map(SmallVec::as_slice).filter(|key| key.iter().all(|&node| self.facts.is_not_null(node)))
    }

    /// A variable without a value gets one of which nothing is known.
    pub(crate) fn value(&mut self, term: &Term, binding: &mut Binding, side: Side) -> Node {
        match term {
            Term::Var(var) => binding.get(*var).unwrap_or_else(|| {
                let node = self.facts.fresh(false, false);
                binding.set(*var, node);
                node
            }),
            Term::Null => Node::NULL,
            Term::List(list) => self.facts.array(list),
            Term::Constant(constant) if constant.origin == Origin::Clock && self.transaction_time => {
                self.value(&Term::apply(Symbol::now().clone(), Vec::new()), binding, side)
            }
            Term::Constant(constant) => self.facts.constant(constant),
            Term::Apply(symbol, arguments) => {
                if side == Side::There && symbol.subquery().is_some_and(|subquery| !self.is_settled(subquery)) {
                    return self.facts.fresh(false, false);
                }
                let arguments = arguments.iter().map(|argument| self.value(argument, binding, side)).collect();
                let node = self.facts.call(symbol, arguments);
                if Arc::ptr_eq(symbol, Symbol::now()) {
                    self.facts.assume_not_null(node);
                }
                node
            }
        }
    }

    pub(crate) fn is_settled(&self, subquery: &Arc<Subquery>) -> bool {
        self.settled.iter().any(|settled| Arc::ptr_eq(settled, subquery))
    }

    /// What comparisons see of a row's column.
    pub(crate) fn class(&mut self, table: &Table, values: &[Node], column: usize) -> Node {
        if table.fields[column].exact {
            values[column]
        } else {
            self.facts.call(Symbol::class(), smallvec![values[column]])
        }
    }

    fn add_row(&mut self, table: &Arc<Table>, side: Side) -> RowId {
        self.facts.oracle.spend(table.fields.len() / 2 + 4);
        let values: Rc<[Node]> =
            table.fields.iter().map(|field| self.facts.fresh(field.not_null, field.integer)).collect();
        let keys = table.keys.iter().map(|key| key.iter().map(|&column| self.class(table, &values, column)).collect());
        let (keys, id) = (keys.collect(), RowId(self.rows.len()));
        self.rows.push(Row {
            table: table.clone(),
            side,
            values,
            counterpart: None,
            lineage: SmallVec::new(),
            same_as: id,
            keys,
        });
        id
    }

    pub(crate) fn set_counterpart(&mut self, there: RowId, here: RowId) {
        self.rows[there.0].counterpart = Some(here);
    }

    /// Adds a new row for each atom, and assumes the conditions of them.
    pub(crate) fn assume_pattern(&mut self, pattern: &Pattern, binding: &mut Binding, side: Side) -> Vec<RowId> {
        let rows: Vec<_> = pattern.atoms.iter().map(|atom| self.add_row(&atom.table, side)).collect();
        pattern.atoms.iter().zip(&rows).for_each(|(atom, row)| binding.set_row(atom, &self.rows[row.0].values));
        pattern.conds.iter().for_each(|cond| self.assume(cond, binding, side));
        rows
    }

    pub(crate) fn assume(&mut self, cond: &Cond, binding: &mut Binding, side: Side) {
        self.facts.oracle.spend(1);
        let mut value = |world: &mut Self, term| world.value(term, binding, side);
        match cond {
            Cond::Compare(a, op, b) => {
                let (a, b) = (value(self, a), value(self, b));
                self.facts.assume(a, *op, b);
            }
            Cond::Same(a, b) => {
                let (a, b) = (value(self, a), value(self, b));
                self.facts.unite(a, b);
            }
            Cond::Null(term) => {
                let node = value(self, term);
                self.facts.unite(node, Node::NULL);
            }
            Cond::NotNull(term) => {
                let node = value(self, term);
                self.facts.assume_not_null(node);
            }
            Cond::In(term, list) => {
                let node = value(self, term);
                self.facts.assume_in(node, list);
            }
            Cond::NotIn(term, list) => {
                let node = value(self, term);
                self.facts.assume_not_in(node, list);
            }
            Cond::And(conds) => conds.iter().for_each(|cond| self.assume(cond, binding, side)),
            Cond::Either(ways) => ways.iter().for_each(|cond| self.assume(cond, binding, side)),
            Cond::Exists(pattern) => _ = self.assume_pattern(pattern, &mut binding.clone(), side),
            Cond::Or(arms) if arms.is_empty() => self.facts.assume_absurd(),
            Cond::Or(_) | Cond::NotExists(_) => {
                cond.each_var(&mut |var| _ = self.value(&Term::Var(var), binding, side));
                self.facts.oracle.spend(binding.0.len() / 16);
                let pending = Pending { cond: cond.clone(), binding: Rc::new(binding.clone()), side };
                if matches!(cond, Cond::Or(_)) { &mut self.choices } else { &mut self.absences }.push(pending);
            }
        }
    }

    /// The chase with keys: two rows of one database with the same key are one row.
    pub(crate) fn close(&mut self) {
        loop {
            let mut changed = self.facts.close_calls();
            let mut distinct: Vec<RowId> = Vec::new();
            for id in (0..self.rows.len()).map(RowId) {
                let row = &self.rows[id.0];
                if row.same_as != id || row.keys.is_empty() || !self.facts.oracle.spend(distinct.len() / 2 + 2) {
                    continue;
                }
                match distinct.iter().find(|earlier| self.have_one_key(&self.rows[earlier.0], row)) {
                    Some(&earlier) => {
                        self.merge(earlier, id);
                        changed = true;
                    }
                    None => distinct.push(id),
                }
            }
            if !changed {
                return;
            }
        }
    }

    fn have_one_key(&self, a: &Row, b: &Row) -> bool {
        let equal = |(&x, &y): (&Node, &Node)| self.facts.same(x, y) && self.facts.is_not_null(x);
        a.side == b.side
            && a.table.id == b.table.id
            && a.keys.iter().zip(b.keys.iter()).any(|(a, b)| a.iter().zip(b).all(equal))
    }

    pub(crate) fn merge(&mut self, kept: RowId, other: RowId) {
        let (a, b) = (self.rows[kept.0].values.clone(), self.rows[other.0].values.clone());
        a.iter().zip(b.iter()).for_each(|(&a, &b)| _ = self.facts.unite(a, b));
        self.rows[other.0].same_as = kept;
        self.rows[kept.0].counterpart = self.rows[kept.0].counterpart.or(self.rows[other.0].counterpart);
    }

    /// Adds the parent that each foreign key without NULLs promises, if its table is `wanted` on that side.
    /// Tells whether it added any.
    pub(crate) fn add_parents(&mut self, tables: &Tables, wanted: &dyn Fn(RelationId, Side) -> bool) -> bool {
        let before = self.rows.len();
        let children: Vec<Row> = self.rows().map(|(_, row)| row.clone()).collect();
        for child in children {
            for reference in child.table.references.iter().filter(|reference| wanted(reference.target, child.side)) {
                let laps =
                    child.lineage.iter().chain([&child.table.id]).filter(|&&table| table == reference.target).count();
                let Some(target) = tables.get(reference.target).filter(|_| laps <= MOST_LAPS) else { continue };
                let key: SmallVec<[(Node, usize); 2]> = reference
                    .columns
                    .iter()
                    .map(|&(from, to)| (self.class(&child.table, &child.values, from), to))
                    .collect();
                if key.iter().all(|&(node, _)| self.facts.is_not_null(node)) && !self.has_row(target, child.side, &key)
                {
                    let parent = self.add_row(target, child.side);
                    self.rows[parent.0].lineage = child.lineage.iter().copied().chain([child.table.id]).collect();
                    let values = self.rows[parent.0].values.clone();
                    for (node, column) in key {
                        let class = self.class(target, &values, column);
                        self.facts.unite(node, class);
                    }
                }
            }
        }
        self.rows.len() > before
    }

    fn has_row(&mut self, table: &Table, side: Side, key: &[(Node, usize)]) -> bool {
        self.facts.oracle.spend(self.rows.len() / 4 + 1);
        let rows = self.rows().filter(|(_, row)| row.side == side && row.table.id == table.id);
        let candidates: SmallVec<[Rc<[Node]>; 4]> = rows.map(|(_, row)| row.values.clone()).collect();
        candidates.iter().any(|values| {
            key.iter().all(|&(node, column)| {
                let class = self.class(table, values, column);
                self.facts.same(node, class)
            })
        })
    }
}
