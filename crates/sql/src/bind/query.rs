//! A query as a whole: VALUES, set operations, limits and locks.

use pgverdict_catalog::{CastContext, TypeId};

use super::convert::unwidened;
use super::scope::{Clause, Item};
use super::select::Outputs;
use super::typed::{Collation, Heading, Typed};
use super::{Binder, Binding};
use crate::syntax::{self, Locking, SetOperation};
use crate::tree::*;
use crate::{Error, Span};

/// A bound query, and its columns.
pub(super) struct Rows {
    pub query: Query,
    pub headings: Vec<Heading>,
}

/// What a query's rows are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// They go to the client.
    Result,
    Existence,
    Subquery,
    /// They are inserted, or are one side of a set operation, which will give the untyped columns their types.
    Operand,
    /// They are those of this CTE, which may refer to itself.
    Recursion(CteId),
}

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &syntax::Query, purpose: Purpose) -> Binding<Rows> {
        self.in_new_level(query.span, |binder| {
            let with = binder.with(&query.with)?;
            let mut rows = match &query.body {
                syntax::Body::Select(select) => binder.select(select, query, purpose),
                syntax::Body::Values(rows) => binder.values(rows, query),
                syntax::Body::SetOperations(first, rest) => binder.set_operations(first, rest, query, purpose),
            }?;
            rows.query.with = with;
            query.locks.iter().try_for_each(|locking| lock_query(&mut rows.query, locking))?;
            Ok(rows)
        })
    }

    pub(super) fn bare_query(&mut self, body: Body) -> Query {
        let result = self.new_source();
        Query { with: Vec::new(), body, order_by: Vec::new(), result, limit: None, with_ties: false, offset: None }
    }

    /// `SELECT outputs FROM (query)`, where the outputs know the query as `id`.
    pub(super) fn select_from(&mut self, query: Query, id: SourceId, outputs: Vec<(String, Expr)>) -> Query {
        let source =
            Source { id, kind: SourceKind::Query(Box::new(query)), name: String::new(), span: Span::default() };
        self.bare_query(Body::Select(Box::new(Select {
            distinct: Distinct::No,
            outputs: outputs.into_iter().map(|(name, expr)| Output { name, expr, from_star: false }).collect(),
            from: vec![FromItem::Source(source)],
            filter: None,
            grouping: None,
            unused: Vec::new(),
        })))
    }

    pub(super) fn limits(&mut self, syntax: &syntax::Query, query: &mut Query) -> Binding<()> {
        query.offset = self.count(syntax.offset.as_ref(), "OFFSET")?;
        query.limit = self.count(syntax.limit.as_ref(), "LIMIT")?;
        query.with_ties = syntax.with_ties;
        Ok(())
    }

    fn count(&mut self, count: Option<&syntax::Expr>, clause: &'static str) -> Binding<Option<Expr>> {
        let Some(count) = count.filter(|count| !matches!(*count.kind, syntax::ExprKind::Null)) else { return Ok(None) };
        let count = self.in_clause(Clause::Row(clause), |binder| binder.expr(count))?;
        Ok(Some(unwidened(self.convert(count, TypeId::INT8, -1, CastContext::Assignment)?.expr)))
    }

    fn values(&mut self, rows: &[Vec<syntax::Expr>], syntax: &syntax::Query) -> Binding<Rows> {
        self.level.clause = Clause::Row("VALUES");
        let mut columns: Vec<Vec<Typed>> = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let values = self.expanded_list(row)?;
            if index == 0 {
                columns.resize(values.len(), Vec::new());
            } else if values.len() != columns.len() {
                return Err(Error::syntax(
                    "VALUES lists must all be the same length",
                    row.first().map_or(syntax.span, |item| item.span),
                ));
            }
            columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        }
        let (mut rows, mut headings) = (vec![Vec::new(); rows.len()], Vec::new());
        for column in columns {
            let (values, ty) = self.unify(column, "VALUES").map_err(|error| error.at(syntax.span))?;
            let (name, collation) = (format!("column{}", headings.len() + 1), Collation::of_all(&values).implicit());
            headings.push(Heading::new(name, ty, collation));
            rows.iter_mut().zip(values).for_each(|(row, value)| row.push(value.expr));
        }
        let query = self.bare_query(Body::Values(rows));
        self.sort_and_limit(Rows { query, headings }, Some("*VALUES*"), syntax)
    }

    /// For a body other than a SELECT, whose clauses see only the result's columns.
    fn sort_and_limit(&mut self, mut rows: Rows, name: Option<&str>, syntax: &syntax::Query) -> Binding<Rows> {
        let item = Item::of_headings(name.map(str::to_owned), rows.query.result, &rows.headings);
        let mut outputs = Outputs::of_item(&item);
        self.level.items.push(item);
        self.level.clause = Clause::Row("this ORDER BY");
        rows.query.order_by = self.order_by(&syntax.order_by, &mut outputs)?;
        // LIMIT sees the columns of VALUES, but not those of a set operation.
        self.level.items.retain(|item| item.name.is_some());
        self.limits(syntax, &mut rows.query).map(|()| rows)
    }

    fn set_operations(
        &mut self,
        first: &syntax::Query,
        rest: &[SetOperation],
        syntax: &syntax::Query,
        purpose: Purpose,
    ) -> Binding<Rows> {
        let mut left = self.query(first, Purpose::Operand)?;
        let (mut chain, mut depth) = (None, 0);
        for (index, SetOperation { op, all, right }) in rest.iter().enumerate() {
            if let (Purpose::Recursion(cte), SetOperator::Union, true) = (purpose, op, index + 1 == rest.len()) {
                self.open_recursion(cte, &left.headings)?;
            }
            let span = right.span;
            let mut right = self.nested(depth, span, |binder| binder.query(right, Purpose::Operand))?;
            let wrapped = self.align(&mut left, &mut right, *op, span).map_err(|error| error.at(span))?;
            match &mut left.query.body {
                Body::SetOperation { arms, .. } if !wrapped && chain == Some((*op, *all)) => arms.push(right.query),
                _ => {
                    left.query =
                        self.bare_query(Body::SetOperation { op: *op, all: *all, arms: vec![left.query, right.query] });
                    depth += 2;
                }
            }
            chain = Some((*op, *all));
        }
        self.sort_and_limit(left, None, syntax)
    }

    /// Brings both sides to their common types. Returns whether `left` had to be put in a subquery for it.
    fn align(&mut self, left: &mut Rows, right: &mut Rows, op: SetOperator, span: Span) -> Binding<bool> {
        let construct = format!("{op:?}").to_uppercase();
        if left.headings.len() != right.headings.len() {
            return Err(Error::syntax(format!("each {construct} query must have the same number of columns"), span));
        }
        let (mut types, mut left_casts, mut right_casts) = (Vec::new(), Vec::new(), Vec::new());
        for (one, other) in left.headings.iter().zip(&right.headings) {
            let common = self.resolver().common_type(&[one.operand(), other.operand()], &construct)?;
            let mut casts = common.casts.into_iter();
            types.push(common.ty);
            left_casts.push(casts.next().flatten());
            right_casts.push(casts.next().flatten());
        }
        let wrapped = self.convert_columns(left, &types, left_casts)?;
        self.convert_columns(right, &types, right_casts)?;
        for ((heading, other), ty) in left.headings.iter_mut().zip(&right.headings).zip(types) {
            let collation = heading.collation.with(other.collation).of_result(ty, self.catalog);
            *heading = Heading::new(std::mem::take(&mut heading.name), ty, collation);
        }
        Ok(wrapped)
    }

    fn convert_columns(
        &mut self,
        rows: &mut Rows,
        types: &[Option<TypeId>],
        casts: Vec<Option<Callee>>,
    ) -> Binding<bool> {
        self.settle_columns(rows, types)?;
        if casts.iter().all(Option::is_none) {
            return Ok(false);
        }
        self.spend(casts.len(), Span::default())?;
        let wraps = !matches!(&rows.query.body, Body::Select(select) if matches!(select.distinct, Distinct::No));
        if wraps {
            let id = self.new_source();
            let columns = rows.headings.iter().enumerate();
            let outputs =
                columns.map(|(index, heading)| (heading.name.clone(), heading.column(id, index, Span::default()).expr));
            let placeholder = self.bare_query(Body::Values(Vec::new()));
            let inner = std::mem::replace(&mut rows.query, placeholder);
            rows.query = self.select_from(inner, id, outputs.collect());
        }
        for ((output, cast), &ty) in outputs_of(&mut rows.query).iter_mut().zip(casts).zip(types) {
            if let Some(callee) = cast {
                let span = output.expr.span;
                let operand = std::mem::replace(&mut output.expr, Expr { kind: ExprKind::Null, ty, span });
                output.expr.kind = ExprKind::Call(Box::new(Call { callee, arguments: vec![operand] }));
            }
        }
        Ok(wraps)
    }

    /// Gives each column that is still untyped the type at its position.
    pub(super) fn settle_columns(&mut self, rows: &mut Rows, types: &[Option<TypeId>]) -> Binding<()> {
        for ((output, heading), &ty) in outputs_of(&mut rows.query).iter_mut().zip(&mut rows.headings).zip(types) {
            if std::mem::take(&mut heading.untyped) {
                self.give_type(&mut output.expr, ty)?;
                heading.ty = output.expr.ty;
            }
        }
        Ok(())
    }
}

fn outputs_of(query: &mut Query) -> &mut [Output] {
    if let Body::Select(select) = &mut query.body { &mut select.outputs } else { &mut [] }
}

fn lock_query(query: &mut Query, locking: &Locking) -> Binding<()> {
    if locking.of.is_empty() {
        return lock_sources(query, None, locking.strength).map(drop);
    }
    for name in &locking.of {
        if !lock_sources(query, Some(&name.value), locking.strength)? {
            let message = format!("relation \"{}\" in locking clause not found in FROM clause", name.value);
            return Err(Error::new("42P01", message, name.span));
        }
    }
    Ok(())
}

/// Locks the sources of this name, or all, with what is inside them. Returns whether there was one.
fn lock_sources(query: &mut Query, name: Option<&str>, lock: Lock) -> Binding<bool> {
    let mut pending: Vec<_> = match &mut query.body {
        Body::Select(select) => select.from.iter_mut().collect(),
        Body::Values(_) => Vec::new(),
        Body::SetOperation { arms, .. } => {
            arms.iter_mut().try_for_each(|arm| lock_sources(arm, None, lock).map(drop))?;
            Vec::new()
        }
    };
    let mut found = false;
    while let Some(item) = pending.pop() {
        match item {
            FromItem::Join(join) => pending.extend([&mut join.left, &mut join.right]),
            FromItem::Source(source) if name.is_some_and(|name| name != source.name) => {}
            FromItem::Source(source) => {
                found = true;
                let inner = match &mut source.kind {
                    SourceKind::Table(table) => {
                        table.lock = table.lock.max(Some(lock));
                        table.definition.as_mut()
                    }
                    SourceKind::Query(query) => Some(query),
                    SourceKind::NamedView { .. } => {
                        return Err(Error::unsupported("locking an authorization view", source.span));
                    }
                    SourceKind::Cte(_) | SourceKind::Functions { .. } => None,
                };
                inner.map(|query| lock_sources(query, None, lock)).transpose()?;
            }
        }
    }
    Ok(found)
}
