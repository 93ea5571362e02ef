//! FROM clauses. Inner joins and simple subqueries merge into one block; everything else becomes a part of it.

use std::sync::Arc;

use pgverdict_catalog::{Relation, RelationKind};
use pgverdict_sql::Span;
use pgverdict_sql::tree::{
    self, CteBody, CteId, Expr, ExprKind, FromItem, Join, JoinKind, NamedViewId, Source, SourceId, SourceKind,
};

use super::{
    Block, Body, Columns, Counts, Derived, FullJoin, Granted, Limit, Lowerer, Mark, Optional, Part, Plan, Select,
    Treatment,
};
use crate::logic::{Atom, Cell, Cond, Pattern, Term, Var};

/// Merging copies an output into each place that reads it, so a larger one could grow without bound.
const LARGEST_MERGED_OUTPUT: usize = 32;

/// The circumstances that decide whether a subquery can merge into a block.
#[derive(Clone, Copy)]
pub(super) struct Merge {
    /// Its DISTINCT makes no difference there.
    pub(super) distinct: bool,
    /// An outer join can turn its outputs to NULL.
    pub(super) nullable: bool,
    /// The statement itself names its outputs, so they are needed even where nothing reads them.
    pub(super) named: bool,
}

impl<'a> Lowerer<'a> {
    pub(crate) fn add_item(&mut self, item: &'a FromItem, nullable: bool, block: &mut Block) {
        match item {
            FromItem::Source(source) => self.add_source(source, nullable, block),
            FromItem::Join(join) => self.add_join(join, nullable, block),
        }
    }

    fn add_join(&mut self, join: &'a Join, nullable: bool, block: &mut Block) {
        let (kept, optional) = match join.kind {
            JoinKind::Left => (&join.left, &join.right),
            JoinKind::Right => (&join.right, &join.left),
            JoinKind::Inner => {
                self.add_item(&join.left, nullable, block);
                self.add_item(&join.right, nullable, block);
                return self.conjuncts(join.on.as_ref(), &mut block.core.conds);
            }
            JoinKind::Full => {
                let sides = [&join.left, &join.right];
                let sides = sides.map(|side| self.optional(|lowerer, inner| lowerer.add_item(side, true, inner)));
                let mut full = FullJoin { filter: join.on.as_ref().map(|on| self.term(on)), conds: Vec::new() };
                self.conjuncts(join.on.as_ref(), &mut full.conds);
                block.filters.extend(full.filter.clone());
                let full = Some(Arc::new(full));
                return block.parts.extend(sides.map(|side| Part::Optional(Optional { full: full.clone(), ..side })));
            }
        };
        self.add_item(kept, nullable, block);
        let mut optional = self.optional(|lowerer, inner| lowerer.add_item(optional, true, inner));
        self.conjuncts(join.on.as_ref(), &mut optional.block.core.conds);
        block.parts.push(Part::Optional(optional));
    }

    pub(crate) fn optional(&mut self, fill: impl FnOnce(&mut Self, &mut Block)) -> Optional {
        let (first, mut block) = (self.next_var, Block::default());
        fill(self, &mut block);
        Optional { block, vars: first..self.next_var, full: None }
    }

    pub(crate) fn add_source(&mut self, source: &'a Source, nullable: bool, block: &mut Block) {
        let (mark, merge) = (self.mark(), Merge { distinct: false, nullable, named: true });
        match &source.kind {
            SourceKind::Table(table) => self.add_table(source, table, merge, block),
            SourceKind::Query(query) => {
                let plan = self.query(query);
                self.add_query(plan, source.id, mark, merge, block);
            }
            SourceKind::Cte(id) => self.add_cte(*id, source.id, merge, block),
            SourceKind::Functions { calls, columns, ordinality } => {
                let needed = calls.iter().map(|call| self.term(call)).collect();
                let first = self.next_var;
                self.add_unknown(needed, source.id, mark, columns + usize::from(*ordinality), block);
                if !calls.iter().any(|call| matches!(&call.kind, ExprKind::Call(call) if call.callee.returns_set)) {
                    self.foldable.extend((first..self.next_var).map(Var));
                }
                self.describe_unnest(calls, source.id, block);
            }
            SourceKind::NamedView { view, aliased: _ } => self.add_named_view(*view, source.id, merge, block),
        }
    }

    pub(crate) fn atom(&mut self, source: &Source) -> Option<Atom> {
        let SourceKind::Table(table) = &source.kind else { return None };
        let atom = self.occurrence_of(self.catalog.relation(table.relation)?, source.span)?;
        let atom = Atom { source: source.id, alias: source.name.as_str().into(), ..atom };
        self.alias(source.id, &atom);
        Some(atom)
    }

    /// An occurrence that no source of the statement stands for.
    pub(crate) fn occurrence_of(&mut self, relation: &Relation, span: Span) -> Option<Atom> {
        let table = self.tables.get(relation.id)?.clone();
        let first = self.vars(table.fields.len());
        Some(Atom { table, first, source: SourceId(u32::MAX), alias: relation.name.as_str().into(), span })
    }

    fn add_table(&mut self, source: &'a Source, table: &'a tree::Table, merge: Merge, block: &mut Block) {
        let (mark, Some(relation)) = (self.mark(), self.catalog.relation(table.relation)) else {
            return drop(self.fail());
        };
        let partial = table.sample.is_some() || (table.only && !relation.children.is_empty());
        let treatment = match self.reader {
            Some(reader) => reader.treatment(source.id),
            None if partial || relation.is_system() => Treatment::Visible,
            None if relation.kind == RelationKind::View => Treatment::Expand,
            None => Treatment::Table,
        };
        if let (Treatment::Expand, Some(definition)) = (treatment, &table.definition) {
            let (plan, merge) = (self.query(definition), Merge { named: false, ..merge });
            // In a policy, a view that does not merge is better kept whole: a statement may then name it too.
            if self.reader.is_some() || can_merge(&plan, mark, merge) {
                return self.add_query(plan, source.id, mark, merge, block);
            }
        }
        if treatment == Treatment::Visible {
            let needed = table.sample.iter().flat_map(|(_, arguments)| arguments).map(|expr| self.term(expr)).collect();
            let needed = match table.sample {
                Some(_) => vec![self.risky("TABLESAMPLE", source.span, needed)],
                None => needed,
            };
            let (first, plan) = (self.next_var, self.finish(computed(needed), mark));
            let Some(atom) = self.atom(source) else { return drop(self.fail()) };
            self.locks.extend(table.lock.map(|_| (atom.clone(), Pattern::of(atom))));
            let derived =
                Derived { plan: plan.into(), cells: Vec::new(), vars: first..self.next_var, facts: Vec::new() };
            return block.parts.push(Part::Derived(derived));
        }
        let Some(atom) = self.atom(source) else { return drop(self.fail()) };
        if table.lock.is_some() {
            self.locks.push((atom.clone(), Pattern::of(atom.clone())));
        }
        block.core.atoms.push(atom);
    }

    fn add_cte(&mut self, id: CteId, source: SourceId, merge: Merge, block: &mut Block) {
        let (mark, Some(&cte)) = (self.mark(), self.scope.ctes.get(&id)) else { return drop(self.fail()) };
        match &cte.body {
            // What a write returns is proven with the write. What a recursive query reads of itself is determined by
            // its earlier rounds, and so by the proof of its body.
            CteBody::Write(write) => self.add_unknown(Vec::new(), source, mark, write.returning.len(), block),
            CteBody::Query(query) if self.scope.open.contains(&id) => {
                self.add_unknown(Vec::new(), source, mark, width(query), block)
            }
            CteBody::Query(query) if cte.recursive => {
                self.scope.open.push(id);
                let mut plan = self.query(query);
                self.scope.open.pop();
                // No condition can be handed down into a recursion, nor can a caller's disregard for counts.
                (plan.limit, plan.fence) = (Limit::Other, true);
                self.add_derived(plan, source, width(query), block);
            }
            CteBody::Query(query) => {
                let plan = self.query(query);
                self.add_query(plan, source, mark, merge, block);
            }
        }
    }

    fn add_named_view(&mut self, id: NamedViewId, source: SourceId, merge: Merge, block: &mut Block) {
        let (mark, Some(view)) = (self.mark(), self.policy.views().get(id.0 as usize)) else {
            return drop(self.fail());
        };
        let mut plan = self.apart(|lowerer| lowerer.query(&view.query));
        if let Some(reader) = self.reader {
            plan.granted =
                Some(Granted { name: view.name.as_str().into(), fenced: reader.fences_views(), merges: false });
        }
        self.add_query(plan, source, mark, Merge { named: false, ..merge }, block);
    }

    pub(super) fn add_query(&mut self, plan: Plan, source: SourceId, mark: Mark, merge: Merge, block: &mut Block) {
        if can_merge(&plan, mark, merge)
            && let Body::Select(select) = plan.body
        {
            block.absorb(select.block);
            block.extra.extend(select.needed.into_iter().filter(|_| merge.named));
            self.scope.sources.insert(source, Columns::Cells(select.outputs.into()));
            return;
        }
        let mut columns: Vec<(Option<_>, bool)> = Vec::new();
        plan.each_select(&mut |select| {
            let first = columns.is_empty();
            columns.resize(columns.len().max(select.outputs.len()), (None, false));
            for ((sort, exact), output) in columns.iter_mut().zip(&select.outputs) {
                *sort = output.sort.filter(|_| first || *sort == output.sort);
                *exact = sort.is_some() && (first || *exact) && output.exact && output.value.is(&output.class);
            }
        });
        let first = self.vars(columns.len());
        let vars = first.0..self.next_var;
        plan.each_select(&mut |select| {
            let is_pulled_up = !plan.fence && select.grouping.is_none() && !select.distinct && !select.reshaped;
            for (var, output) in vars.clone().map(Var).zip(&select.outputs).filter(|_| is_pulled_up) {
                let is_column = |own: Var| select.block.owns(own) && !self.foldable.contains(&own);
                if !output.value.as_var().is_some_and(is_column) {
                    self.foldable.insert(var);
                }
            }
        });
        let cells = vars.clone().zip(columns).map(|(var, (sort, exact))| Cell::new(Term::Var(Var(var)), sort, exact));
        let cells: Vec<Cell> = cells.collect();
        self.scope.sources.insert(source, Columns::Cells(cells.as_slice().into()));
        block.parts.push(Part::Derived(Derived { plan: plan.into(), cells, vars, facts: Vec::new() }));
    }

    /// A source of whose rows nothing is known, and that is visible if what it is computed from is.
    fn add_unknown(&mut self, needed: Vec<Term>, source: SourceId, mark: Mark, columns: usize, block: &mut Block) {
        let plan = self.finish(computed(needed), mark);
        self.add_derived(plan, source, columns, block);
    }

    fn add_derived(&mut self, plan: Plan, source: SourceId, columns: usize, block: &mut Block) {
        let (first, count) = (self.vars(columns + 1), columns + 1);
        self.scope.sources.insert(source, Columns::Unknown { first, count });
        let vars = first.0..self.next_var;
        block.parts.push(Part::Derived(Derived { plan: Arc::new(plan), cells: Vec::new(), vars, facts: Vec::new() }));
    }

    /// Each column of `unnest` over constant arrays is a member of its array, or NULL.
    fn describe_unnest(&mut self, calls: &'a [Expr], source: SourceId, block: &mut Block) {
        let arrays: Option<Vec<_>> = calls.iter().map(|call| self.unnested(call)).collect();
        let (Some(arrays), Some(Part::Derived(derived))) = (arrays, block.parts.last_mut()) else { return };
        let mut cells: Vec<Cell> =
            derived.vars.clone().map(|var| Cell::new(Term::Var(Var(var)), None, false)).collect();
        for (cell, list) in cells.iter_mut().zip(arrays).filter_map(|(cell, list)| Some((cell, list?))) {
            *cell = self.typed(cell.value.clone(), Some(list.element), true);
            let member = Cond::In(cell.class.clone(), list.clone());
            let whole = calls.len() == 1 && self.oracle.test(crate::guard::Test::HasNoNull(list));
            derived.facts.push(if whole { member } else { Cond::or([member, Cond::Null(cell.class.clone())]) });
        }
        self.scope.sources.insert(source, Columns::Cells(cells.into()));
    }

    /// `None` unless it is the built-in `unnest` of one array of scalars; then that array, if it is a constant of a sort.
    fn unnested(&mut self, expr: &'a Expr) -> Option<Option<Arc<crate::guard::List>>> {
        let ExprKind::Call(call) = &expr.kind else { return None };
        let [array] = call.arguments.as_slice() else { return None };
        let element = self.catalog.element_type(array.ty?).filter(|&element| self.catalog.fields(element).is_none())?;
        let builtin = call.callee.template.first().is_some_and(|head| head == "pg_catalog.unnest(");
        builtin.then(|| match &array.kind {
            ExprKind::Value(value) if self.sort(Some(element)).is_some() => self.array(value, element),
            _ => None,
        })
    }
}

fn computed(needed: Vec<Term>) -> Plan {
    Plan::of(Select { needed, reshaped: true, counts: Counts::Used, ..Select::default() })
}

pub(crate) fn width(query: &tree::Query) -> usize {
    match &query.body {
        tree::Body::Select(select) => select.outputs.len(),
        tree::Body::Values(rows) => rows.first().map_or(0, Vec::len),
        tree::Body::SetOperation { arms, .. } => arms.first().map_or(0, width),
    }
}

/// A subquery merges if it has one row for each of its block's, and where its outputs are evaluated cannot be noticed.
fn can_merge(plan: &Plan, mark: Mark, merge: Merge) -> bool {
    let Some(select) = plan.select() else { return false };
    let is_small = |output: &Cell| {
        let mut size = 0;
        output.value.visit(&mut |_| size += 1);
        size <= LARGEST_MERGED_OUTPUT
    };
    let turns_null =
        |output: &Cell| output.value.as_var().is_some_and(|var| var.0 >= mark.var && select.block.owns(var));
    plan.limit == Limit::None
        && plan.granted.as_ref().is_none_or(|view| view.merges)
        && plan.aside.is_empty()
        && select.grouping.is_none()
        && !select.reshaped
        && (merge.distinct || !select.distinct)
        && select.needed.iter().all(|term| term.risk().is_none() && !term.has_subquery())
        && select.outputs.iter().all(|output| is_small(output) && (!merge.nullable || turns_null(output)))
}
