//! Queries: what stands above a block, and what that needs of the block's rows.

use pgverdict_catalog::TypeId;
use pgverdict_sql::tree::{self, AggregateKind, Comparison, Distinct, Expr, ExprKind, Query, SetOperator};

use super::conjuncts_of;
use super::key::is_record;
use super::{Block, Body, Columns, Counts, Grouping, Limit, Lowerer, Plan, Select};
use crate::guard::Test;
use crate::logic::{Cell, Cond, Role, Symbol, Term};

impl<'a> Lowerer<'a> {
    pub(crate) fn query(&mut self, query: &'a Query) -> Plan {
        self.query_with(query, false, false)
    }

    /// `sorted` is set if what stands above may have the server sort its rows.
    pub(super) fn query_with(&mut self, query: &'a Query, skip_stars: bool, sorted: bool) -> Plan {
        if self.room == 0 || !self.oracle.spend(8) {
            (self.failed, self.too_deep) = (true, true);
            return Plan::of(Select::default());
        }
        self.room -= 1;
        let mark = self.mark();
        let outer_level = std::mem::replace(&mut self.level, mark.var);
        self.declare(&query.with);
        let mut aside = Vec::new();
        let body = match &query.body {
            tree::Body::Select(select) => Body::Select(Box::new(self.select(select, query, skip_stars, sorted))),
            tree::Body::Values(rows) => {
                let arms: Vec<_> = rows.iter().map(|row| Plan::of(self.row(row, sorted))).collect();
                <[Plan; 1]>::try_from(arms)
                    .map_or_else(|arms| Body::Combined { op: SetOperator::Union, all: true, arms }, |[row]| row.body)
            }
            tree::Body::SetOperation { op, all, arms } => {
                // Rows that compare well within each arm may have fields of other types in the next.
                if let Some(record) = record_output(query).filter(|_| !all || *op != SetOperator::Union) {
                    self.incomparable(record.span, Vec::new());
                }
                let sorted = sorted || !all || *op != SetOperator::Union || !query.order_by.is_empty();
                Body::Combined {
                    op: *op,
                    all: *all,
                    arms: arms.iter().map(|arm| self.query_with(arm, false, sorted)).collect(),
                }
            }
        };
        if !matches!(query.body, tree::Body::Select(_)) && !query.order_by.is_empty() {
            let columns = Columns::Unknown { first: self.vars(1), count: 1 };
            self.scope.sources.insert(query.result, columns);
            aside.extend(query.order_by.iter().map(|key| self.key(&key.expr).value));
        }
        let limit = self.limit(query, &mut aside);
        let granted = self.reader.and_then(|reader| reader.view_written_as(query));
        (self.room, self.level) = (self.room + 1, outer_level);
        self.finish(
            Plan { body, limit, fence: limit != Limit::None, aside, granted, free: Vec::new(), risk: None },
            mark,
        )
    }

    fn limit(&mut self, query: &'a Query, aside: &mut Vec<Term>) -> Limit {
        let [limit, offset] = [&query.limit, &query.offset].map(|count| {
            let count = count.as_ref().filter(|count| !matches!(count.kind, ExprKind::Null))?;
            let cell = self.cell(count);
            let sound = match &cell.class {
                Term::Constant(count) => {
                    self.compares(&cell, Comparison::Ge, "0") || self.oracle.test(Test::Null(count.clone()))
                }
                _ => false,
            };
            let value = cell.value.clone();
            aside.push(if sound { value } else { self.risky("a count that may be negative", count.span, vec![value]) });
            Some(cell)
        });
        match (limit, offset) {
            (None, None) => Limit::None,
            (Some(count), _) if self.compares(&count, Comparison::Eq, "0") => Limit::Zero,
            (Some(count), None) if !query.with_ties && self.compares(&count, Comparison::Eq, "1") => Limit::First,
            _ => Limit::Other,
        }
    }

    fn compares(&self, cell: &Cell, op: Comparison, number: &str) -> bool {
        matches!(&cell.class, Term::Constant(count) if self.oracle.holds(count, op, &self.fixed(number, TypeId::INT8)))
    }

    fn row(&mut self, row: &'a [Expr], sorted: bool) -> Select {
        let outputs = if sorted { self.keys(row) } else { self.cells(row) };
        let needed = outputs.iter().map(|output| output.value.clone()).collect();
        Select { pushable: vec![false; outputs.len()], outputs, needed, ..Select::default() }
    }

    fn select(&mut self, select: &'a tree::Select, query: &'a Query, skip_stars: bool, sorted: bool) -> Select {
        let (mark, locked, mut block) = (self.mark(), self.locks.len(), Block::default());
        select.from.iter().for_each(|item| self.add_item(item, false, &mut block));
        let before_filter = self.mark();
        self.conjuncts(select.filter.as_ref(), &mut block.core.conds);
        // A column that a subquery hands to this WHERE is needed as far as the WHERE needs it.
        if !block.extra.is_empty() {
            let tested = self.free_since(before_filter);
            block.extra.retain(|term| term.as_var().is_none_or(|var| tested.binary_search(&var).is_err()));
        }
        self.note_locks(locked, &select.from, &block);

        let exprs = select.outputs.iter().filter(|output| !(skip_stars && output.from_star)).map(|output| &output.expr);
        let compared = sorted || matches!(select.distinct, Distinct::Rows);
        let outputs = if compared { self.keys(exprs.clone()) } else { self.cells(exprs.clone()) };
        let order = self.keys(query.order_by.iter().map(|key| &key.expr));
        let grouping = select.grouping.as_ref().map(|grouping| self.grouping(grouping, &mut block));
        let (distinct, distinct_on) = match &select.distinct {
            Distinct::No => (false, None),
            Distinct::Rows => (true, None),
            Distinct::On(keys) => (false, Some(self.keys(keys))),
        };
        let mut windows = Vec::new();
        exprs.chain(query.order_by.iter().map(|key| &key.expr)).for_each(|expr| find_windows(expr, &mut windows));
        if let Distinct::On(keys) = &select.distinct {
            keys.iter().for_each(|expr| find_windows(expr, &mut windows));
        }
        let partitions: Vec<Vec<Cell>> = windows.iter().map(|window| self.cells(&window.partition_by)).collect();
        let unused = self.cells(&select.unused);

        // The server treats the values of a key that are equal as one, and shows any of them.
        let keys = match &grouping {
            Some(grouping) => grouping.keys.as_slice(),
            None if distinct => outputs.as_slice(),
            None => &[],
        };
        let above = || outputs.iter().chain(&order).chain(distinct_on.iter().flatten()).chain(&unused);
        let others = above().filter(|cell| !keys.iter().any(|key| key.value.is(&cell.value)));
        let mut needed: Vec<Term> =
            keys.iter().flat_map(Cell::grouped).chain(others.map(|cell| cell.value.clone())).collect();
        needed.extend(grouping.iter().flat_map(|grouping| &grouping.having).flat_map(Cond::terms));

        let uses = |wanted: &dyn Fn(&Symbol) -> bool| needed.iter().any(|term| term.find_symbol(&wanted).is_some());
        let windowed = uses(&|symbol| matches!(symbol.role, Role::Window | Role::Set));
        let counts = match () {
            () if windowed || self.volatile_calls > mark.volatile_calls || uses(&counts_rows) => Counts::Used,
            () if grouping.is_some() || distinct || distinct_on.is_some() => Counts::Discarded,
            () => Counts::PassedOn,
        };
        let mut sort_keys: Vec<Term> = Vec::new();
        let sorted_outputs = outputs.iter().filter(|_| sorted || distinct);
        for cell in keys.iter().chain(&order).chain(distinct_on.iter().flatten()).chain(sorted_outputs) {
            sort_keys.extend((grouping.is_none() || !is_computed_late(&cell.value)).then(|| cell.value.clone()));
        }
        needed.iter().for_each(|term| add_sorted_arguments(term, &mut sort_keys));

        // A condition on an output removes whole groups, partitions and DISTINCT ON classes only if it is the same
        // throughout each: as one of their keys, or as a column of a row that their keys identify.
        let is_among = |cell: &Cell, keys: &[Cell]| {
            let is_listed = |term: &Term| keys.iter().any(|key| key.sort.is_some() && key.class.is(term));
            let is_key = |cell: &Cell| {
                let mut equalities = block.core.conds.iter().filter_map(Cond::as_equality);
                is_listed(&cell.class)
                    || equalities
                        .any(|(a, b)| (a.is(&cell.class) && is_listed(b)) || (b.is(&cell.class) && is_listed(a)))
            };
            let atom = cell.class.as_var().and_then(|var| block.core.column(var));
            is_key(cell) || atom.is_some_and(|(atom, _)| atom.is_identified_by(&is_key))
        };
        let pushable = outputs.iter().map(|output| {
            output.sort.is_some()
                && output.class.find_symbol(&|symbol| symbol.spans_rows() || symbol.unique).is_none()
                && grouping.as_ref().is_none_or(|grouping| !grouping.sets && is_among(output, &grouping.keys))
                && distinct_on.as_ref().is_none_or(|keys| is_among(output, keys))
                && partitions.iter().all(|keys| is_among(output, keys))
        });
        let (pushable, reshaped) = (pushable.collect(), windowed || distinct_on.is_some());
        let drops_rows = distinct_on.is_some() || uses(&|symbol| matches!(symbol.role, Role::Set));
        Select { block, outputs, needed, sorted: sort_keys, grouping, distinct, reshaped, drops_rows, pushable, counts }
    }

    fn grouping(&mut self, grouping: &'a tree::Grouping, block: &mut Block) -> Grouping {
        let keys = self.keys(&grouping.keys);
        let whole = grouping.sets.is_none() && !keys.is_empty() && keys.iter().all(|key| key.exact);
        let mut having = Vec::new();
        for conjunct in grouping.having.iter().flat_map(conjuncts_of) {
            let mut conds = Vec::new();
            self.conjuncts(Some(conjunct), &mut conds);
            let is_grouped = |cond: &&Cond| cond.terms().iter().any(Term::spans_rows);
            // The server moves a written conjunct without aggregates or subqueries into WHERE. A proof may too, if
            // it keeps groups whole. The server may move more, so whatever else could go there counts as a condition.
            if whole && !conds.iter().any(|cond| is_grouped(&cond) || cond.reads_tables()) {
                block.core.conds.extend(conds);
                continue;
            }
            let movable = conds.iter().filter(|cond| !is_grouped(cond)).flat_map(Cond::terms);
            block.filters.extend(movable.filter(|term| term.risk().is_some()));
            conds.iter().filter(is_grouped).for_each(|cond| cond.add_loose_risks(&mut block.filters));
            having.extend(conds);
        }
        Grouping { keys, sets: grouping.sets.is_some(), having }
    }

    /// Only the conditions of the SELECT that names a locked table are sure to apply before the lock is taken.
    fn note_locks(&mut self, since: usize, from: &[tree::FromItem], block: &Block) {
        for (atom, facts) in self.locks.iter_mut().skip(since) {
            if block.core.owns(atom.first) && from.iter().any(|item| names(item, atom.source)) {
                *facts = block.facts();
            }
        }
    }
}

fn names(item: &tree::FromItem, source: tree::SourceId) -> bool {
    match item {
        tree::FromItem::Source(named) => named.id == source,
        tree::FromItem::Join(join) => names(&join.left, source) || names(&join.right, source),
    }
}

fn record_output(query: &Query) -> Option<&Expr> {
    match &query.body {
        tree::Body::Select(select) => select.outputs.iter().map(|output| &output.expr).find(|expr| is_record(expr)),
        tree::Body::Values(rows) => rows.iter().flatten().find(|expr| is_record(expr)),
        tree::Body::SetOperation { arms, .. } => arms.iter().find_map(record_output),
    }
}

/// Whether repeating a row can change its result, or make it fail.
fn counts_rows(symbol: &Symbol) -> bool {
    use AggregateKind::{BoolAnd, BoolOr, Max, Min};
    symbol.incomparable
        || matches!(symbol.role, Role::Aggregate { kind, distinct: false } if !matches!(kind, Min | Max | BoolAnd | BoolOr))
}

/// Whether it has an aggregate or a window. Unlike a set-returning call, one that is folded away still leaves the
/// grouping that it stood above.
fn is_computed_late(term: &Term) -> bool {
    term.find_symbol(&|symbol| matches!(symbol.role, Role::Aggregate { .. } | Role::Window)).is_some()
}

/// The server may sort by what a window or an ordered or DISTINCT aggregate reads.
fn add_sorted_arguments(term: &Term, into: &mut Vec<Term>) {
    term.visit(&mut |term| {
        if let Term::Apply(symbol, arguments) = term
            && matches!(
                symbol.role,
                Role::Window
                    | Role::Aggregate { distinct: true, .. }
                    | Role::Aggregate { kind: AggregateKind::Other, .. }
            )
        {
            into.extend(arguments.iter().filter(|argument| !is_computed_late(argument)).cloned());
        }
    });
}

/// The windows of the query in which the expression stands.
fn find_windows<'e>(expr: &'e Expr, into: &mut Vec<&'e tree::Window>) {
    match &expr.kind {
        ExprKind::Window(window) => into.push(window),
        _ => pgverdict_sql::walk::each_operand(expr, &mut |operand| find_windows(operand, into)),
    }
}
