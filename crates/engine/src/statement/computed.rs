//! Which columns of a database view are computed by something that can fail.

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, RelationKind};
use pgverdict_sql::tree::{Body, Cte, CteBody, CteId, Expr, ExprKind, Query, Source, SourceId, SourceKind};
use pgverdict_sql::walk::{self, Visitor};

use super::usage::Usage;

/// Follows a definition's columns through its subqueries, WITH queries and inner views.
pub(super) struct Computations<'q> {
    catalog: &'q Catalog,
    sources: HashMap<SourceId, &'q Source>,
    ctes: HashMap<CteId, &'q Cte>,
    known: HashMap<(SourceId, usize), bool>,
}

impl<'q> Computations<'q> {
    pub(super) fn within(definition: &'q Query, catalog: &'q Catalog) -> Self {
        let (sources, ctes, known) = Default::default();
        let mut computations = Self { catalog, sources, ctes, known };
        walk::query(definition, &mut computations);
        computations
    }

    /// Whether the server may compute this output on rows that the query leaves out, and fail.
    pub(super) fn may_fail(&mut self, query: &'q Query, column: usize) -> bool {
        match &query.body {
            Body::Select(select) => {
                let hides_groups = select.grouping.as_ref().is_some_and(|grouping| grouping.having.is_some());
                select.outputs.get(column).is_none_or(|output| self.is_risky(&output.expr, hides_groups))
            }
            Body::Values(rows) => rows.iter().any(|row| row.get(column).is_none_or(|expr| self.is_risky(expr, false))),
            Body::SetOperation { arms, .. } => arms.iter().any(|arm| self.may_fail(arm, column)),
        }
    }

    /// If a HAVING `hides_groups`, what is computed from whole groups counts too.
    fn is_risky(&mut self, expr: &'q Expr, hides_groups: bool) -> bool {
        let mut risky = false;
        match &expr.kind {
            ExprKind::Column { source, column } => return self.column_may_fail(*source, *column),
            ExprKind::Aggregate(_) | ExprKind::Window(_) => return false,
            ExprKind::Call(call)
                if !hides_groups && call.callee.strict && call.arguments.iter().any(surely_spans_rows) =>
            {
                return false;
            }
            ExprKind::Call(call) => risky = Usage::can_fail(&call.callee),
            ExprKind::Exists(_) | ExprKind::Scalar(_) | ExprKind::ArrayOf(_) | ExprKind::Quantified(_) => return true,
            _ => {}
        }
        walk::each_operand(expr, &mut |operand| risky = risky || self.is_risky(operand, hides_groups));
        risky
    }

    fn column_may_fail(&mut self, source: SourceId, column: usize) -> bool {
        if let Some(&known) = self.known.get(&(source, column)) {
            return known;
        }
        // A recursive query leads back here, which adds nothing.
        self.known.insert((source, column), false);
        let risky = self.sources.get(&source).copied().is_none_or(|source| match &source.kind {
            SourceKind::Table(table) => match (&table.definition, self.catalog.relation(table.relation)) {
                (Some(definition), _) => self.may_fail(definition, column),
                (None, Some(relation)) if relation.kind != RelationKind::View || relation.is_system() => {
                    relation.columns.get(column).is_none_or(|column| column.computed_on_read)
                }
                (None, _) => true,
            },
            SourceKind::Query(query) => self.may_fail(query, column),
            SourceKind::Cte(id) => match self.ctes.get(id).map(|&cte| &cte.body) {
                Some(CteBody::Query(query)) => self.may_fail(query, column),
                Some(CteBody::Write(_)) | None => true,
            },
            // The server may put the body of an SQL function in its place.
            SourceKind::Functions { calls, .. } => calls.iter().any(|call| self.is_risky(call, false)),
            SourceKind::NamedView { .. } => true,
        });
        self.known.insert((source, column), risky);
        risky
    }
}

/// Whether an aggregate or a window is left in it, however the planner folds it.
fn surely_spans_rows(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Aggregate(_) | ExprKind::Window(_) => true,
        ExprKind::Call(call) if call.callee.name == "COALESCE" => call
            .arguments
            .first()
            .is_some_and(|first| matches!(first.kind, ExprKind::Aggregate(_) | ExprKind::Window(_))),
        ExprKind::Call(call) => call.callee.strict && call.arguments.iter().any(surely_spans_rows),
        _ => false,
    }
}

impl<'q> Visitor<'q> for Computations<'q> {
    fn expr(&mut self, _: &'q Expr) {}

    fn source(&mut self, source: &'q Source) {
        self.sources.insert(source.id, source);
        if let SourceKind::Table(table) = &source.kind {
            table.definition.iter().for_each(|definition| walk::query(definition, self));
        }
    }

    fn cte(&mut self, cte: &'q Cte) {
        self.ctes.insert(cte.id, cte);
    }
}
