//! Finds the table columns that a tree names.

use std::collections::{BTreeSet, HashMap};

use pgverdict_catalog::RelationId;
use pgverdict_sql::tree::*;

use crate::CATALOG;

/// Each as `table.column`.
pub(crate) fn named_columns(statement: &Statement) -> BTreeSet<String> {
    let mut walk = Walk::default();
    match statement {
        Statement::Query(query) => walk.query(query),
        Statement::Write(write) => walk.write(write),
        other => panic!("{other:?} is no query and no write"),
    }
    let columns = walk.columns.iter().filter_map(|(source, column)| {
        let table = CATALOG.relation(*walk.tables.get(source)?)?;
        Some(format!("{}.{}", table.name, table.columns[*column].name))
    });
    columns.collect()
}

#[derive(Default)]
struct Walk {
    tables: HashMap<SourceId, RelationId>,
    columns: Vec<(SourceId, usize)>,
}

impl Walk {
    fn with(&mut self, ctes: &[Cte]) {
        for cte in ctes {
            match &cte.body {
                CteBody::Query(query) => self.query(query),
                CteBody::Write(write) => self.write(write),
            }
        }
    }

    fn query(&mut self, query: &Query) {
        self.with(&query.with);
        self.exprs(query.order_by.iter().map(|key| &key.expr).chain(&query.limit).chain(&query.offset));
        match &query.body {
            Body::Values(rows) => self.exprs(rows.iter().flatten()),
            Body::SetOperation { arms, .. } => arms.iter().for_each(|arm| self.query(arm)),
            Body::Select(select) => {
                select.from.iter().for_each(|item| self.item(item));
                self.exprs(
                    select.outputs.iter().map(|output| &output.expr).chain(&select.filter).chain(&select.unused),
                );
                self.exprs(select.grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having)));
                if let Distinct::On(keys) = &select.distinct {
                    self.exprs(keys);
                }
            }
        }
    }

    fn item(&mut self, item: &FromItem) {
        match item {
            FromItem::Source(source) => self.source(source),
            FromItem::Join(join) => {
                self.item(&join.left);
                self.item(&join.right);
                self.exprs(&join.on);
            }
        }
    }

    fn source(&mut self, source: &Source) {
        match &source.kind {
            SourceKind::Table(table) => drop(self.tables.insert(source.id, table.relation)),
            SourceKind::Query(query) => self.query(query),
            SourceKind::Functions { calls, .. } => self.exprs(calls),
            SourceKind::Cte(_) | SourceKind::NamedView { .. } => {}
        }
    }

    fn write(&mut self, write: &Write) {
        self.with(&write.with);
        self.source(&write.target);
        self.exprs(write.returning.iter().map(|output| &output.expr));
        match &write.kind {
            WriteKind::Insert { rows, on_conflict } => {
                match rows {
                    InsertRows::Values(rows) => rows.iter().for_each(|row| self.assignments(row)),
                    InsertRows::Query { source, .. } => self.source(source),
                }
                self.exprs(on_conflict.iter().flat_map(|clause| clause.arbiter.iter().chain(&clause.arbiter_filter)));
                if let Some(update) = on_conflict.as_ref().and_then(|clause| clause.update.as_ref()) {
                    self.source(&Source { id: update.excluded, ..write.target.clone() });
                    self.assignments(&update.assignments);
                    self.exprs(&update.filter);
                }
            }
            WriteKind::Update { assignments, from, filter } => {
                from.iter().for_each(|item| self.item(item));
                self.assignments(assignments);
                self.exprs(filter);
            }
            WriteKind::Delete { using, filter } => {
                using.iter().for_each(|item| self.item(item));
                self.exprs(filter);
            }
            WriteKind::Merge { using, on, clauses } => {
                self.item(using);
                self.exprs(clauses.iter().flat_map(|clause| &clause.condition).chain([on]));
                for clause in clauses {
                    if let MergeAction::Insert(assignments) | MergeAction::Update(assignments) = &clause.action {
                        self.assignments(assignments);
                    }
                }
            }
        }
    }

    fn assignments(&mut self, assignments: &[Assignment]) {
        self.exprs(assignments.iter().flat_map(|assignment| &assignment.value));
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn expr(&mut self, expr: &Expr) {
        use ExprKind::*;
        match &expr.kind {
            Column { source, column } => self.columns.push((*source, *column)),
            SystemColumn { .. } | Value(_) | Null | Bool(_) | Now => {}
            And(operands) | Or(operands) => self.exprs(operands),
            Not(operand) | IsNull(operand) | Is(operand, _) => self.expr(operand),
            Compare { left, right, .. } | NotDistinct { left, right, .. } => self.exprs([&**left, right]),
            In { operand, list: List::Items(items), .. } => self.exprs(items.iter().chain([&**operand])),
            In { operand, .. } => self.expr(operand),
            Call(call) => self.exprs(&call.arguments),
            Aggregate(aggregate) => self.exprs(&aggregate.call.arguments),
            Window(window) => {
                self.exprs(window.call.arguments.iter().chain(&window.partition_by));
                self.exprs(window.order_by.iter().map(|key| &key.expr));
            }
            Exists(query) | Scalar(query) | ArrayOf(query) => self.query(query),
            Quantified(quantified) => {
                self.query(&quantified.query);
                self.expr(&quantified.test);
            }
        }
    }
}
