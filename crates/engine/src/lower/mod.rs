//! From the resolved tree to the logic: profiles, and the operators over them.
//!
//! - `plan`: what a query becomes.
//! - `query`, `from`: queries and their FROM clauses.
//! - `expr`: expressions as values.
//! - `key`: values that are sorted or grouped by.
//! - `cond`: expressions as conditions.
//! - `subquery`: subqueries within expressions.
//! - `simplify`: outer joins that need not be.
//! - `folding`: what the planner cannot fold away.

mod cond;
mod expr;
mod folding;
mod from;
mod key;
mod plan;
mod query;
mod simplify;
mod subquery;

use std::sync::Arc;

pub(crate) use cond::conjuncts_of;
use foldhash::{HashMap, HashSet};
pub(crate) use from::width;
use pgverdict_catalog::Catalog;
use pgverdict_policy::DatabasePolicy;
use pgverdict_sql::tree::{Cte, CteId, Query, SourceId};
pub(crate) use plan::*;

use crate::guard::Oracle;
use crate::logic::{Atom, Cell, Pattern, Symbol, Tables, Term, Var};

/// How a statement's occurrence of a relation is to be proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Treatment {
    /// By the views on it.
    Table,
    /// Through its definition.
    Expand,
    /// It is known to be visible, and nothing more is to be assumed of it.
    Visible,
}

/// What lowering a statement needs to know of its subject. A policy is lowered without.
pub(crate) trait Reader {
    fn treatment(&self, source: SourceId) -> Treatment;
    /// Whether reading the column computes something that can fail.
    fn may_fail(&self, source: SourceId, column: usize) -> bool;
    /// A granted view that is this very query, or has more columns and is otherwise the same.
    fn view_written_as(&self, query: &Query) -> Option<Granted>;
    /// Whether views that the statement names reach the server behind a barrier.
    fn fences_views(&self) -> bool;
}

pub(crate) struct Lowerer<'a> {
    policy: &'a DatabasePolicy,
    catalog: &'a Catalog,
    tables: &'a Tables,
    oracle: &'a Oracle<'a>,
    reader: Option<&'a dyn Reader>,
    scope: Scope<'a>,
    next_var: usize,
    /// The first variable of the innermost query.
    level: usize,
    /// How much deeper queries may nest. WITH queries are inlined, so this is not the depth of the text.
    room: usize,
    /// Every variable read, risky call and volatile call so far. What a subquery adds to them describes it.
    read: Vec<Var>,
    risks: Vec<Arc<Symbol>>,
    volatile_calls: usize,
    /// The columns of subqueries and functions that the planner may replace by constants.
    foldable: HashSet<Var>,
    /// What is being lowered will stand in a subquery's block, though its aggregates and sets belong outside.
    displaced: bool,
    collations: key::Collations,
    /// The variable of each `$$n`.
    pub(crate) access: Vec<(u32, Var)>,
    /// The session parameters that were used.
    pub(crate) parameters: Vec<Arc<str>>,
    /// Each table that a locking clause reaches, with what is true of the locked rows.
    pub(crate) locks: Vec<(Atom, Pattern)>,
    /// A call's result may depend on the session's time zone.
    pub(crate) reads_zone: bool,
    /// Something was beyond it, and what it gave must not be used.
    pub(crate) failed: bool,
    /// It failed for the depth of its queries.
    pub(crate) too_deep: bool,
}

/// The ids of one bound tree.
#[derive(Default)]
struct Scope<'a> {
    sources: HashMap<SourceId, Columns>,
    ctes: HashMap<CteId, &'a Cte>,
    /// The recursive WITH queries whose bodies are being lowered.
    open: Vec<CteId>,
}

#[derive(Clone)]
enum Columns {
    Table(Atom),
    Cells(Arc<[Cell]>),
    /// Variables of which nothing is known. The last stands for all further columns, such as those of SEARCH and CYCLE.
    Unknown {
        first: Var,
        count: usize,
    },
}

/// Where lowering stood when a query began.
#[derive(Clone, Copy)]
struct Mark {
    var: usize,
    read: usize,
    risks: usize,
    volatile_calls: usize,
}

impl<'a> Lowerer<'a> {
    pub(crate) fn new(
        policy: &'a DatabasePolicy,
        tables: &'a Tables,
        oracle: &'a Oracle<'a>,
        reader: Option<&'a dyn Reader>,
        nesting: usize,
    ) -> Self {
        Self {
            policy,
            catalog: policy.catalog(),
            tables,
            oracle,
            reader,
            scope: Scope::default(),
            next_var: 0,
            level: 0,
            room: nesting,
            read: Vec::new(),
            risks: Vec::new(),
            volatile_calls: 0,
            foldable: HashSet::default(),
            displaced: false,
            collations: key::Collations::None,
            access: Vec::new(),
            parameters: Vec::new(),
            locks: Vec::new(),
            reads_zone: false,
            failed: false,
            too_deep: false,
        }
    }

    pub(crate) fn declare(&mut self, with: &'a [Cte]) {
        self.scope.ctes.extend(with.iter().map(|cte| (cte.id, cte)));
    }

    /// Makes a source's columns those of an atom.
    pub(crate) fn alias(&mut self, source: SourceId, atom: &Atom) {
        self.scope.sources.insert(source, Columns::Table(atom.clone()));
    }

    /// Makes a source's columns those of a row of the atom's table, with these values where they are known.
    pub(crate) fn alias_cells(&mut self, source: SourceId, like: &Atom, values: &[Option<Cell>]) {
        let unknown = self.twin(like);
        let cells =
            values.iter().enumerate().filter_map(|(column, value)| value.clone().or_else(|| unknown.cell(column)));
        self.scope.sources.insert(source, Columns::Cells(cells.collect()));
    }

    /// Another occurrence of the atom's table.
    pub(crate) fn twin(&mut self, atom: &Atom) -> Atom {
        Atom { first: self.vars(atom.table.fields.len()), ..atom.clone() }
    }

    /// The first of so many new variables.
    pub(crate) fn vars(&mut self, count: usize) -> Var {
        self.oracle.spend(count / 4);
        self.next_var += count;
        Var(self.next_var - count)
    }

    /// Lowers another bound tree, whose ids may be those of this one.
    pub(crate) fn apart<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (scope, reader) = (std::mem::take(&mut self.scope), self.reader.take());
        let lowered = lower(self);
        (self.scope, self.reader) = (scope, reader);
        lowered
    }

    fn mark(&self) -> Mark {
        Mark { var: self.next_var, read: self.read.len(), risks: self.risks.len(), volatile_calls: self.volatile_calls }
    }

    fn free_since(&self, mark: Mark) -> Vec<Var> {
        let read = self.read.get(mark.read..).unwrap_or_default();
        self.oracle.spend(read.len() / 16);
        let mut free: Vec<Var> = read.iter().copied().filter(|var| var.0 < mark.var).collect();
        free.sort_unstable();
        free.dedup();
        free
    }

    fn finish(&self, plan: Plan, mark: Mark) -> Plan {
        Plan { free: self.free_since(mark), risk: self.risks.get(mark.risks).cloned(), ..plan }
    }

    fn fail(&mut self) -> Cell {
        self.failed = true;
        Cell::new(Term::Null, None, false)
    }
}
