//! The tables, columns and values that a statement uses. This is evidence for a proposal, and never part of a proof.

use std::collections::{BTreeMap, HashSet};

use pgverdict_catalog::{Catalog, ColumnSet, FunctionId, RelationId, TypeId};
use pgverdict_policy::Access;
use pgverdict_sql::tree::{
    Assignment, Call, Comparison, Expr, ExprKind, InsertRows, List, MergeAction, NamedViewId, Query, Source, SourceId,
    SourceKind, Statement, Value, Write, WriteKind,
};
use pgverdict_sql::walk::{self, Visitor};

use super::Values;

#[derive(Debug, Default)]
pub(crate) struct Footprint {
    pub(crate) occurrences: Vec<Occurrence>,
    /// Columns that are equated, each as an index into `occurrences` and a column.
    pub(crate) joins: Vec<[(usize, usize); 2]>,
    /// Functions that need a grant, each with its first argument if that is a constant.
    pub(crate) calls: Vec<(FunctionId, Option<Value>)>,
    pub(crate) named_views: Vec<NamedViewId>,
}

#[derive(Debug)]
pub(crate) struct Occurrence {
    pub(crate) relation: RelationId,
    /// `None` if it is written without being read.
    pub(crate) read: Option<ColumnSet>,
    /// A row lock is an update of no column.
    pub(crate) written: BTreeMap<Access, ColumnSet>,
    pub(crate) pins: Vec<Pin>,
}

/// A column that equals a constant, or one of several.
#[derive(Debug)]
pub(crate) struct Pin {
    pub(crate) column: usize,
    /// The constants are stored there, not looked for.
    pub(crate) stored: bool,
    values: Vec<(Value, Option<TypeId>)>,
}

impl Pin {
    pub(crate) fn texts(&self, values: &Values<'_>) -> Option<Vec<String>> {
        let texts: Option<Vec<_>> = self.values.iter().map(|(value, ty)| values.texts(value, *ty)).collect();
        texts.map(|texts| texts.concat())
    }
}

impl Footprint {
    pub(crate) fn of_statement(statement: &Statement, catalog: &Catalog) -> Self {
        let mut reader = Reader::new(catalog);
        reader.statement(statement);
        reader.footprint
    }

    pub(crate) fn of_query(query: &Query, catalog: &Catalog) -> Self {
        let mut reader = Reader::new(catalog);
        walk::query(query, &mut reader);
        reader.footprint
    }

    /// Of an expression in which each of `rows` is a row of `table`.
    pub(crate) fn of_expr(expr: &Expr, table: RelationId, rows: &[SourceId], catalog: &Catalog) -> Self {
        let mut reader = Reader::new(catalog);
        reader.add(table, rows);
        walk::expr(expr, &mut reader);
        reader.footprint
    }
}

/// The expression without the casts that keep its value.
pub(crate) fn uncast(expr: &Expr) -> &Expr {
    match &expr.kind {
        ExprKind::Call(call) if call.callee.preserves_value => call.arguments.first().map_or(expr, uncast),
        _ => expr,
    }
}

fn constant(expr: &Expr) -> Option<(Value, Option<TypeId>)> {
    let expr = uncast(expr);
    if let ExprKind::Value(value) = &expr.kind { Some((value.clone(), expr.ty)) } else { None }
}

struct Reader<'a> {
    catalog: &'a Catalog,
    footprint: Footprint,
    index: BTreeMap<SourceId, usize>,
    /// Expressions under anything but an AND, which therefore need not hold.
    optional: HashSet<*const Expr>,
}

impl<'a> Reader<'a> {
    fn new(catalog: &'a Catalog) -> Self {
        Self { catalog, footprint: Footprint::default(), index: BTreeMap::new(), optional: HashSet::new() }
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Query(query) | Statement::CopyTo(query) | Statement::Declare { query, .. } => {
                walk::query(query, self);
            }
            Statement::Write(write) => walk::write(write, self),
            Statement::Explain { statement, .. } => self.statement(statement),
            Statement::Call(call) => walk::expr(call, self),
            Statement::CopyFrom { target, columns, .. } => {
                if let SourceKind::Table(table) = &target.kind {
                    self.add_written(table.relation, Access::Insert, columns.iter().copied().collect());
                }
            }
            Statement::Truncate { tables, .. } => {
                tables.iter().for_each(|&(table, _)| self.add_written(table, Access::Delete, ColumnSet::default()));
            }
            _ => {}
        }
    }

    fn add(&mut self, relation: RelationId, sources: &[SourceId]) -> Option<&mut Occurrence> {
        let occurrences = &mut self.footprint.occurrences;
        self.index.extend(sources.iter().map(|&source| (source, occurrences.len())));
        occurrences.push(Occurrence { relation, read: None, written: BTreeMap::new(), pins: Vec::new() });
        occurrences.last_mut()
    }

    fn add_written(&mut self, relation: RelationId, access: Access, columns: ColumnSet) {
        if let Some(occurrence) = self.add(relation, &[]) {
            occurrence.written.insert(access, columns);
        }
    }

    fn column(&self, expr: &Expr) -> Option<(usize, usize)> {
        let ExprKind::Column { source, column } = uncast(expr).kind else { return None };
        Some((*self.index.get(&source)?, column))
    }

    fn pin(&mut self, operand: &Expr, values: Option<Vec<(Value, Option<TypeId>)>>) -> Option<()> {
        let (occurrence, column) = self.column(operand)?;
        self.footprint.occurrences.get_mut(occurrence)?.pins.push(Pin { column, stored: false, values: values? });
        Some(())
    }

    fn conjunct(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Compare { op: Comparison::Eq, left, right, .. } => {
                self.pin(left, constant(right).map(|value| vec![value]));
                self.pin(right, constant(left).map(|value| vec![value]));
                self.footprint.joins.extend(self.column(left).zip(self.column(right)).map(<[_; 2]>::from));
            }
            ExprKind::In { operand, list, .. } => {
                let values = match list {
                    List::Items(items) => items.iter().map(constant).collect(),
                    &List::Slot { slot, element } => Some(vec![(Value::Slot { slot, negated: false }, Some(element))]),
                    List::Array { value, element } => Some(vec![(value.clone(), self.catalog.array_type(*element))]),
                };
                self.pin(operand, values);
            }
            _ => {}
        }
    }

    fn call(&mut self, call: &Call) {
        let mut first = call.arguments.first();
        while let Some(ExprKind::Call(cast)) = first.map(|argument| &argument.kind) {
            first = cast.arguments.first();
        }
        let first = first.and_then(constant).map(|(value, _)| value);
        self.footprint.calls.extend(call.callee.needs.iter().map(|&function| (function, first.clone())));
    }
}

impl Visitor<'_> for Reader<'_> {
    fn expr(&mut self, expr: &Expr) {
        let is_optional = self.optional.remove(&std::ptr::from_ref(expr));
        if is_optional || !matches!(expr.kind, ExprKind::And(_)) {
            walk::each_operand(expr, &mut |operand| {
                self.optional.insert(std::ptr::from_ref(operand));
            });
        }
        if !is_optional {
            self.conjunct(expr);
        }
        match &expr.kind {
            ExprKind::Column { source, column } => {
                if let Some(occurrence) = self.index.get(source).and_then(|&at| self.footprint.occurrences.get_mut(at))
                {
                    occurrence.read.get_or_insert_default().insert(*column);
                }
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::Aggregate(aggregate) => self.call(&aggregate.call),
            ExprKind::Window(window) => self.call(&window.call),
            _ => {}
        }
    }

    fn source(&mut self, source: &Source) {
        match &source.kind {
            SourceKind::Table(table) => {
                if let Some(occurrence) = self.add(table.relation, &[source.id]) {
                    occurrence.read = Some(ColumnSet::default());
                    occurrence.written.extend(table.lock.map(|_| (Access::Update, ColumnSet::default())));
                }
            }
            SourceKind::NamedView { view, .. } => self.footprint.named_views.push(*view),
            SourceKind::Query(_) | SourceKind::Cte(_) | SourceKind::Functions { .. } => {}
        }
    }

    fn write(&mut self, write: &Write) {
        let SourceKind::Table(table) = &write.target.kind else { return };
        let Some(target) = self.add(table.relation, &[write.target.id, write.returning_old]) else { return };
        match &write.kind {
            WriteKind::Insert { rows, on_conflict } => {
                match rows {
                    InsertRows::Values(rows) => rows.iter().for_each(|row| target.assign(Access::Insert, row)),
                    InsertRows::Query { assignments, .. } => target.assign(Access::Insert, assignments),
                }
                if let Some(update) = on_conflict.as_ref().and_then(|conflict| conflict.update.as_ref()) {
                    target.assign(Access::Update, &update.assignments);
                    self.index.insert(update.excluded, self.footprint.occurrences.len() - 1);
                }
            }
            WriteKind::Update { assignments, .. } => target.assign(Access::Update, assignments),
            WriteKind::Delete { .. } => target.assign(Access::Delete, &[]),
            WriteKind::Merge { clauses, .. } => clauses.iter().for_each(|clause| match &clause.action {
                MergeAction::Insert(assignments) => target.assign(Access::Insert, assignments),
                MergeAction::Update(assignments) => target.assign(Access::Update, assignments),
                MergeAction::Delete => target.assign(Access::Delete, &[]),
                MergeAction::Nothing => {}
            }),
        }
    }
}

impl Occurrence {
    fn assign(&mut self, access: Access, assignments: &[Assignment]) {
        self.written.entry(access).or_default().extend(assignments.iter().map(|assignment| assignment.column));
        for &Assignment { column, ref value, .. } in assignments {
            let Some(value) = value.as_ref().and_then(constant) else { continue };
            match self.pins.iter_mut().find(|pin| pin.stored && pin.column == column) {
                Some(pin) => pin.values.push(value),
                None => self.pins.push(Pin { column, stored: true, values: vec![value] }),
            }
        }
    }
}
