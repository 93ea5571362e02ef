//! Which columns of a database view are computed by something that can fail.

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, RelationKind};
use pgverdict_sql::resolve::safe_when;
use pgverdict_sql::tree::{
    AggregateKind, Body, Call, Cte, CteBody, CteId, Distinct, Expr, ExprKind, FromItem, Query, SetOperator, Source,
    SourceId, SourceKind, Value, Volatility,
};
use pgverdict_sql::walk::{self, Visitor};

use crate::guard::{Constant, Oracle, Origin, Test};

/// Follows a definition's columns through its subqueries, WITH queries and inner views.
pub(super) struct Computations<'q> {
    catalog: &'q Catalog,
    oracle: &'q Oracle<'q>,
    sources: HashMap<SourceId, &'q Source>,
    ctes: HashMap<CteId, &'q Cte>,
    known: HashMap<(SourceId, usize, bool), bool>,
}

/// What a SELECT may leave out, of which the server could still compute a tested output.
#[derive(Clone, Copy)]
struct Hides {
    own_groups: bool,
    inner_groups: bool,
}

const ANYTHING: Hides = Hides { own_groups: true, inner_groups: true };

impl<'q> Computations<'q> {
    pub(super) fn within(definition: &'q Query, catalog: &'q Catalog, oracle: &'q Oracle<'q>) -> Self {
        let (sources, ctes, known) = Default::default();
        let mut computations = Self { catalog, oracle, sources, ctes, known };
        walk::query(definition, &mut computations);
        computations
    }

    /// Whether the server may compute this output on rows that the query leaves out, and fail. It is `filtered` if a
    /// condition above it may leave out some too.
    pub(super) fn may_fail(&mut self, query: &'q Query, column: usize, filtered: bool) -> bool {
        match &query.body {
            Body::Select(select) => {
                let own_groups = filtered || select.grouping.as_ref().is_some_and(|grouping| grouping.having.is_some());
                let inner_groups =
                    own_groups || select.filter.is_some() || !matches!(*select.from, [FromItem::Source(_)]);
                let hides = Hides { own_groups, inner_groups };
                select.outputs.get(column).is_none_or(|output| self.is_risky(&output.expr, hides))
            }
            Body::Values(rows) => {
                rows.iter().any(|row| row.get(column).is_none_or(|expr| self.is_risky(expr, ANYTHING)))
            }
            Body::SetOperation { op, arms, .. } => {
                arms.iter().any(|arm| self.may_fail(arm, column, filtered || *op != SetOperator::Union))
            }
        }
    }

    fn is_risky(&mut self, expr: &'q Expr, hides: Hides) -> bool {
        let mut risky = match &expr.kind {
            ExprKind::Column { source, column } => return self.column_may_fail(*source, *column, hides.inner_groups),
            // These are computed for every group, whatever is tested.
            ExprKind::Aggregate(_) | ExprKind::Window(_) => return false,
            ExprKind::Call(_) if !hides.own_groups && surely_spans_rows(expr) => return false,
            ExprKind::Exists(_) | ExprKind::Scalar(_) | ExprKind::ArrayOf(_) | ExprKind::Quantified(_) => {
                let mut parts = Parts(Vec::new());
                walk::expr(expr, &mut parts);
                return parts.0.into_iter().any(|part| match part.kind {
                    ExprKind::Column { source, column } if self.sources.contains_key(&source) => {
                        self.column_may_fail(source, column, true)
                    }
                    _ => self.fails_itself(part),
                });
            }
            _ => self.fails_itself(expr),
        };
        walk::each_operand(expr, &mut |operand| risky = risky || self.is_risky(operand, hides));
        risky
    }

    /// Whether it can fail where its operands do not.
    fn fails_itself(&self, expr: &Expr) -> bool {
        let meets = |(operand, requirement): (&Expr, _)| match &operand.kind {
            ExprKind::Value(value) => Origin::of(value).is_some_and(|origin| {
                self.oracle.test(Test::Meets(Constant::new(origin, operand.ty, self.catalog).into(), requirement))
            }),
            _ => false,
        };
        let fails = |call: &Call| {
            call.callee.volatility == Volatility::Volatile
                || !safe_when(call).is_some_and(|tests| tests.into_iter().all(meets))
        };
        match &expr.kind {
            ExprKind::Call(call) => fails(call),
            ExprKind::Aggregate(aggregate) => {
                aggregate.kind == AggregateKind::Other || aggregate.distinct || fails(&aggregate.call)
            }
            ExprKind::Exists(query) => !self.is_plain(query),
            ExprKind::Quantified(quantified) => !self.is_plain(&quantified.query),
            ExprKind::Scalar(query) => !(self.is_plain(query) && is_total(query)),
            ExprKind::Window(_) | ExprKind::ArrayOf(_) => true,
            _ => false,
        }
    }

    /// Whether nothing but its expressions can fail: it joins and filters tables, and neither sorts nor counts rows off.
    fn is_plain(&self, query: &Query) -> bool {
        let Body::Select(select) = &query.body else { return false };
        let is_one = |limit: &Expr| matches!(&limit.kind, ExprKind::Value(Value::Constant(text)) if &**text == "1");
        query.with.is_empty()
            && query.order_by.is_empty()
            && query.offset.is_none()
            && query.limit.iter().all(is_one)
            && matches!(select.distinct, Distinct::No)
            && select.grouping.iter().all(|grouping| grouping.keys.is_empty())
            && select.from.iter().all(|item| self.has_only_tables(item))
    }

    fn has_only_tables(&self, item: &FromItem) -> bool {
        match item {
            FromItem::Join(join) => self.has_only_tables(&join.left) && self.has_only_tables(&join.right),
            FromItem::Source(source) => matches!(&source.kind, SourceKind::Table(table)
                if table.sample.is_none()
                    && self.catalog.relation(table.relation).is_some_and(|table| table.kind != RelationKind::View)),
        }
    }

    fn column_may_fail(&mut self, source: SourceId, column: usize, filtered: bool) -> bool {
        if let Some(&known) = self.known.get(&(source, column, filtered)) {
            return known;
        }
        // A recursive query leads back here, which adds nothing.
        self.known.insert((source, column, filtered), false);
        let risky = self.sources.get(&source).copied().is_none_or(|source| match &source.kind {
            SourceKind::Table(table) => match (&table.definition, self.catalog.relation(table.relation)) {
                (Some(definition), _) => self.may_fail(definition, column, filtered),
                (None, Some(relation)) if relation.kind != RelationKind::View || relation.is_system() => {
                    relation.columns.get(column).is_none_or(|column| column.computed_on_read)
                }
                (None, _) => true,
            },
            SourceKind::Query(query) => self.may_fail(query, column, filtered),
            SourceKind::Cte(id) => match self.ctes.get(id).map(|&cte| &cte.body) {
                Some(CteBody::Query(query)) => self.may_fail(query, column, filtered),
                Some(CteBody::Write(_)) | None => true,
            },
            // The server may put the body of an SQL function in its place.
            SourceKind::Functions { calls, .. } => calls.iter().any(|call| self.is_risky(call, ANYTHING)),
            SourceKind::NamedView { .. } => true,
        });
        self.known.insert((source, column, filtered), risky);
        risky
    }
}

/// Whether it is an aggregate over all of its rows, and so has no second row.
fn is_total(query: &Query) -> bool {
    let Body::Select(select) = &query.body else { return false };
    let mut parts = Parts(Vec::new());
    walk::query(query, &mut parts);
    select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty() && grouping.sets.is_none())
        && !parts.0.iter().any(|part| matches!(&part.kind, ExprKind::Call(call) if call.callee.returns_set))
}

/// Gathers every expression.
struct Parts<'q>(Vec<&'q Expr>);

impl<'q> Visitor<'q> for Parts<'q> {
    fn expr(&mut self, expr: &'q Expr) {
        self.0.push(expr);
    }
}

/// Whether an aggregate or a window is left in it, however the planner folds it.
fn surely_spans_rows(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Aggregate(_) | ExprKind::Window(_) => true,
        ExprKind::Call(call) if call.callee.is_form("COALESCE") => call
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
