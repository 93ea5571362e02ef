//! Visits all that a resolved tree contains.

use crate::tree::{
    Assignment, Body, Cte, CteBody, Distinct, Expr, ExprKind, FromItem, InsertRows, List, MergeAction, Query, Source,
    SourceKind, Write, WriteKind,
};

/// Is told of each expression, source, WITH query and write, outermost first.
pub trait Visitor<'t> {
    fn expr(&mut self, expr: &'t Expr);
    /// The definition of a view is not visited with it.
    fn source(&mut self, _source: &'t Source) {}
    fn cte(&mut self, _cte: &'t Cte) {}
    /// Its target is not visited as a source.
    fn write(&mut self, _write: &'t Write) {}
}

/// Visits the expressions directly within this one, apart from those of its subqueries.
pub fn each_operand<'t>(expr: &'t Expr, each: &mut dyn FnMut(&'t Expr)) {
    match &expr.kind {
        ExprKind::Column { .. }
        | ExprKind::SystemColumn { .. }
        | ExprKind::Value(_)
        | ExprKind::Null
        | ExprKind::Bool(_)
        | ExprKind::Now
        | ExprKind::Exists(_)
        | ExprKind::Scalar(_)
        | ExprKind::ArrayOf(_) => {}
        ExprKind::And(operands) | ExprKind::Or(operands) => operands.iter().for_each(each),
        ExprKind::Not(operand) | ExprKind::IsNull(operand) | ExprKind::Is(operand, _) => each(operand),
        ExprKind::Compare { op: _, sort: _, left, right } | ExprKind::NotDistinct { sort: _, left, right } => {
            each(left);
            each(right);
        }
        ExprKind::In { sort: _, operand, list } => {
            each(operand);
            match list {
                List::Items(items) => items.iter().for_each(each),
                List::Slot { .. } | List::Array { .. } => {}
            }
        }
        ExprKind::Call(call) => call.arguments.iter().for_each(each),
        ExprKind::Aggregate(aggregate) => aggregate.call.arguments.iter().for_each(each),
        ExprKind::Window(window) => {
            let keys = window.partition_by.iter().chain(window.order_by.iter().map(|key| &key.expr));
            let offsets = window.frame.iter().flat_map(|frame| &frame.arguments);
            window.call.arguments.iter().chain(keys).chain(offsets).for_each(each);
        }
        ExprKind::Quantified(quantified) => each(&quantified.test),
    }
}

pub fn expr<'t>(node: &'t Expr, visitor: &mut dyn Visitor<'t>) {
    visitor.expr(node);
    match &node.kind {
        ExprKind::Exists(inner) => query_with(inner, ignores_stars(inner), visitor),
        ExprKind::Scalar(inner) | ExprKind::ArrayOf(inner) => query(inner, visitor),
        ExprKind::Quantified(quantified) => query(&quantified.query, visitor),
        _ => {}
    }
    each_operand(node, &mut |operand| expr(operand, visitor));
}

fn exprs<'t>(nodes: impl IntoIterator<Item = &'t Expr>, visitor: &mut dyn Visitor<'t>) {
    nodes.into_iter().for_each(|node| expr(node, visitor));
}

/// Whether EXISTS of this query does not depend on what a `*` in it stands for. Such a `*` is not visited.
pub fn ignores_stars(query: &Query) -> bool {
    matches!(&query.body, Body::Select(select) if select.grouping.is_none() && matches!(select.distinct, Distinct::No))
}

pub fn query<'t>(node: &'t Query, visitor: &mut dyn Visitor<'t>) {
    query_with(node, false, visitor);
}

fn query_with<'t>(node: &'t Query, skip_stars: bool, visitor: &mut dyn Visitor<'t>) {
    let Query { with, body, order_by, result: _, limit, with_ties: _, offset } = node;
    ctes(with, visitor);
    match body {
        Body::Select(select) => {
            let crate::tree::Select { distinct, outputs, from, filter, grouping, unused } = &**select;
            from.iter().for_each(|node| item(node, visitor));
            exprs(
                outputs.iter().filter(|output| !(skip_stars && output.from_star)).map(|output| &output.expr),
                visitor,
            );
            exprs(filter.iter().chain(unused), visitor);
            exprs(grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having)), visitor);
            match distinct {
                Distinct::On(keys) => exprs(keys, visitor),
                Distinct::No | Distinct::Rows => {}
            }
        }
        Body::Values(rows) => exprs(rows.iter().flatten(), visitor),
        Body::SetOperation { op: _, all: _, arms } => arms.iter().for_each(|arm| query(arm, visitor)),
    }
    exprs(order_by.iter().map(|key| &key.expr).chain(limit).chain(offset), visitor);
}

fn ctes<'t>(with: &'t [Cte], visitor: &mut dyn Visitor<'t>) {
    for cte in with {
        visitor.cte(cte);
        match &cte.body {
            CteBody::Query(body) => query(body, visitor),
            CteBody::Write(body) => write(body, visitor),
        }
    }
}

fn item<'t>(node: &'t FromItem, visitor: &mut dyn Visitor<'t>) {
    match node {
        FromItem::Source(node) => source(node, visitor),
        FromItem::Join(join) => {
            item(&join.left, visitor);
            item(&join.right, visitor);
            exprs(&join.on, visitor);
        }
    }
}

fn source<'t>(node: &'t Source, visitor: &mut dyn Visitor<'t>) {
    visitor.source(node);
    match &node.kind {
        SourceKind::Table(table) => exprs(table.sample.iter().flat_map(|(_, arguments)| arguments), visitor),
        SourceKind::Query(inner) => query(inner, visitor),
        SourceKind::Functions { calls, .. } => exprs(calls, visitor),
        SourceKind::Cte(_) | SourceKind::NamedView { .. } => {}
    }
}

pub fn write<'t>(node: &'t Write, visitor: &mut dyn Visitor<'t>) {
    let Write { with, target: _, kind, returning, returning_old: _ } = node;
    ctes(with, visitor);
    visitor.write(node);
    match kind {
        WriteKind::Insert { rows, on_conflict } => {
            match rows {
                InsertRows::Values(rows) => rows.iter().for_each(|row| assigned(row, visitor)),
                InsertRows::Query { source: rows, assignments } => {
                    source(rows, visitor);
                    assigned(assignments, visitor);
                }
            }
            if let Some(conflict) = on_conflict {
                exprs(conflict.arbiter.iter().chain(&conflict.arbiter_filter), visitor);
                if let Some(update) = &conflict.update {
                    assigned(&update.assignments, visitor);
                    exprs(&update.filter, visitor);
                }
            }
        }
        WriteKind::Update { assignments, from, filter } => {
            from.iter().for_each(|node| item(node, visitor));
            assigned(assignments, visitor);
            exprs(filter, visitor);
        }
        WriteKind::Delete { using, filter } => {
            using.iter().for_each(|node| item(node, visitor));
            exprs(filter, visitor);
        }
        WriteKind::Merge { using, on, clauses } => {
            item(using, visitor);
            expr(on, visitor);
            for clause in clauses {
                exprs(&clause.condition, visitor);
                match &clause.action {
                    MergeAction::Insert(assignments) | MergeAction::Update(assignments) => {
                        assigned(assignments, visitor)
                    }
                    MergeAction::Delete | MergeAction::Nothing => {}
                }
            }
        }
    }
    exprs(returning.iter().map(|output| &output.expr), visitor);
}

fn assigned<'t>(assignments: &'t [Assignment], visitor: &mut dyn Visitor<'t>) {
    exprs(assignments.iter().filter_map(|assignment| assignment.value.as_ref()), visitor);
}
