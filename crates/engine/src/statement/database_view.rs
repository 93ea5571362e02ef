//! A granted database view is not a table. The server merges a statement into the view's definition, where it can
//! meet rows that the view leaves out.

use pgverdict_catalog::ColumnSet;
use pgverdict_policy::Access;
use pgverdict_sql::resolve::is_public_metadata;
use pgverdict_sql::tree::{Body, Distinct, Expr, ExprKind, FromItem, OnConflict, Query, SourceKind, Write, WriteKind};
use pgverdict_sql::walk::{self, Visitor};

use super::Case;
use super::computed::Computations;
use super::usage::{HiddenRows, Occurrence, Usage};
use crate::reason::{Denial, Reason};

impl<'a> Case<'a> {
    /// Whether conditions can meet hidden rows inside the view, and which of the columns that are read can fail. With
    /// `unrestricted`, all that a plan would tell counts as hidden rows.
    pub(super) fn hazards(&self, view: &Occurrence<'a>, unrestricted: bool) -> (HiddenRows, ColumnSet) {
        let is_fenced = view.relation.security_barrier && !unrestricted;
        let hidden = if is_fenced { HiddenRows::BehindBarrier } else { HiddenRows::Reachable };
        let Some(definition) = &view.table.definition else {
            return (hidden, self.grants.all_columns(view.relation.id));
        };
        let inner = self.inside(definition);
        let is_known = !unrestricted || self.rights.may_expand(view.relation.id);
        let has_partitions = inner.occurrences.iter().any(|table| !table.relation.children.is_empty());
        let hides_nothing =
            !self.loses_rows(definition, unrestricted) && !(unrestricted && (has_partitions || inner.may_fail));
        let is_open = is_known && (hides_nothing || self.is_all_granted(&inner, unrestricted));
        let mut computations = Computations::within(definition, self.grants.catalog(), self.oracle);
        let risky = view.read.iter().filter(|&column| computations.may_fail(definition, column, false));
        (if is_open { HiddenRows::None } else { hidden }, risky.collect())
    }

    /// A conflict can meet any row of the view's table, and a written row need not be one of the view's.
    pub(super) fn check_view_write(&self, write: &Write, usage: &Usage<'a>) -> Result<(), Denial> {
        let Some(view) = usage.occurrence(write.target.id).filter(|target| target.is_view()) else { return Ok(()) };
        let definition = view.table.definition.as_deref();
        if definition.is_some_and(|definition| !self.loses_rows(definition, false)) {
            return Ok(());
        }
        let refuse =
            |what: &str| Err(Reason::Unsupported(format!("{what} of a view that hides rows")).at(write.target.span));
        let mut returned = Columns(Vec::new());
        write.returning.iter().for_each(|output| walk::expr(&output.expr, &mut returned));
        let of_view = |expr: &&Expr| match expr.kind {
            ExprKind::Column { source, column } if source == write.target.id => Some(column),
            _ => None,
        };
        let columns: Vec<usize> = returned.0.iter().filter_map(of_view).collect();
        let are_stored = |definition| {
            let inner = self.inside(definition);
            let recomputes = self.may_leave(write, definition, &inner);
            columns
                .iter()
                .all(|&column| output(definition, column).is_some_and(|own| self.is_stored(own, &inner, recomputes)))
        };
        match write.kind {
            WriteKind::Insert { on_conflict: Some(OnConflict { update: Some(_), .. }), .. } => {
                refuse("ON CONFLICT DO UPDATE")
            }
            WriteKind::Delete { .. } => Ok(()),
            _ if columns.is_empty() || definition.is_some_and(are_stored) => Ok(()),
            _ => refuse("returning a computed column"),
        }
    }

    /// Whether it is a column that a table simply stores. If a write `recomputes` them, generated ones are not.
    fn is_stored(&self, expr: &Expr, inner: &Usage<'_>, recomputes: bool) -> bool {
        let ExprKind::Column { source, column } = expr.kind else { return false };
        inner.occurrence(source).is_some_and(|table| {
            !table.is_view()
                && table.relation.columns.get(column).is_some_and(|own| !own.computed_on_read)
                && !(recomputes && self.grants.tables.is_generated(table.relation.id, column))
        })
    }

    /// Whether a write may take a row out of the view. It cannot if the view's conditions read nothing that it changes.
    fn may_leave(&self, write: &Write, definition: &Query, inner: &Usage<'_>) -> bool {
        let (assignments, select) = match (&write.kind, &definition.body) {
            (WriteKind::Insert { .. }, _) => return false,
            (WriteKind::Update { assignments, .. }, Body::Select(select)) => (assignments, select),
            _ => return true,
        };
        let mut tested = Columns(Vec::new());
        let [FromItem::Source(source)] = select.from.as_slice() else { return true };
        let Some(table) = inner.occurrence(source.id).filter(|table| !table.is_view()) else { return true };
        select.filter.iter().for_each(|filter| walk::expr(filter, &mut tested));
        let is_assigned = |column: usize| {
            let stored =
                assignments.iter().map(|assignment| output(definition, assignment.column).map(|expr| &expr.kind));
            stored.into_iter().any(|kind| !matches!(kind, Some(ExprKind::Column { column: own, .. }) if *own != column))
        };
        let changes = |expr: &&Expr| match expr.kind {
            ExprKind::Column { source: own, column } if own == source.id => {
                is_assigned(column) || self.grants.tables.is_generated(table.relation.id, column)
            }
            _ => false,
        };
        // Another table, or a function, may depend on this one.
        let reads_more = inner.occurrences.len() > 1
            || inner
                .calls
                .iter()
                .any(|(callee, ..)| callee.template.first().is_none_or(|head| head != "pg_catalog.current_setting("));
        reads_more || table.system_column.is_some() || tested.0.iter().any(changes)
    }

    fn inside<'q>(&self, definition: &'q Query) -> Usage<'q>
    where
        'a: 'q,
    {
        let mut inner = Usage::new(self.grants.catalog());
        walk::query(definition, &mut inner);
        inner.expand_all();
        inner
    }

    /// Whether the subject could read and call all that a definition does.
    fn is_all_granted(&self, inner: &Usage<'_>, unrestricted: bool) -> bool {
        let is_open = |table: &Occurrence<'_>| {
            let relation = table.relation;
            let all = self.grants.all_columns(relation.id);
            let read = if unrestricted && !relation.children.is_empty() { &all } else { &table.read };
            match () {
                () if relation.is_system() => {
                    read.iter().map(Some).chain([None]).all(|column| is_public_metadata(relation, column))
                }
                () if table.is_view() => table.table.definition.is_some(),
                () => {
                    self.rights.columns(relation.id, Access::Select).is_some_and(|granted| read.is_subset(&granted))
                        && self.rights.missing_factor(relation.id, Access::Select, read).is_none()
                }
            }
        };
        let mut needs = inner.calls.iter().flat_map(|(callee, ..)| &callee.needs);
        inner.occurrences.iter().all(is_open) && needs.all(|&function| self.rights.may_execute(function))
    }

    /// Whether some row of a table in the query may leave no trace in its result; or with `counts`, no row of its own.
    fn loses_rows(&self, query: &Query, counts: bool) -> bool {
        let Body::Select(select) = &query.body else { return true };
        let is_whole = match select.from.as_slice() {
            [] => true,
            [FromItem::Source(source)] => match &source.kind {
                SourceKind::Table(table) => match (&table.definition, self.grants.catalog().relation(table.relation)) {
                    (Some(inner), _) => !self.loses_rows(inner, counts),
                    (None, relation) => {
                        relation.is_some_and(|relation| relation.definition.is_none() && !relation.is_system())
                    }
                },
                _ => false,
            },
            _ => false,
        };
        let mut exprs =
            select.outputs.iter().map(|output| &output.expr).chain(query.order_by.iter().map(|key| &key.expr));
        let merges = select.grouping.is_some() || !matches!(select.distinct, Distinct::No);
        !is_whole
            || select.filter.is_some()
            || select.grouping.as_ref().is_some_and(|grouping| grouping.having.is_some())
            || exprs.any(|expr| has(expr, &|kind| matches!(kind, ExprKind::Call(call) if call.callee.returns_set)))
            || (counts && (merges || query.limit.is_some() || query.offset.is_some()))
    }
}

fn output(definition: &Query, column: usize) -> Option<&Expr> {
    match &definition.body {
        Body::Select(select) => select.outputs.get(column).map(|output| &output.expr),
        Body::Values(_) | Body::SetOperation { .. } => None,
    }
}

/// Looks outside its subqueries only.
fn has(expr: &Expr, wanted: &dyn Fn(&ExprKind) -> bool) -> bool {
    let mut found = wanted(&expr.kind);
    walk::each_operand(expr, &mut |operand| found = found || has(operand, wanted));
    found
}

/// Gathers references to columns.
struct Columns<'t>(Vec<&'t Expr>);

impl<'t> Visitor<'t> for Columns<'t> {
    fn expr(&mut self, expr: &'t Expr) {
        self.0.extend(matches!(expr.kind, ExprKind::Column { .. }).then_some(expr));
    }
}
