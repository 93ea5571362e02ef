//! INSERT, UPDATE, DELETE and MERGE.

use pgverdict_catalog::Relation;

use super::scope::{Clause, Item, Reach, Row};
use super::typed::{Heading, Typed, form, listed};
use super::{Binder, Binding};
use crate::resolve::UNPRINTABLE;
use crate::syntax::{self, Joins, Name};
use crate::tree::*;
use crate::{Error, Span};

/// The table that a statement writes to.
struct Target<'a> {
    table: &'a Relation,
    id: SourceId,
    item: Item<'a>,
    /// The source of RETURNING's `old`.
    old: SourceId,
    /// What RETURNING's stars stand for shows other than in the width of the client's rows.
    inside: bool,
    span: Span,
}

type Returned = (Vec<Output>, Vec<Heading>);

impl<'a> Binder<'a> {
    /// The write, and the columns that it returns. `inside` if it is a CTE.
    pub(super) fn write(&mut self, write: &syntax::Write, inside: bool) -> Binding<(Box<Write>, Vec<Heading>)> {
        let span = write.table.path.span;
        self.in_new_level(span, |binder| {
            let with = binder.with(&write.with)?;
            let (table, id, old) = (binder.relation(&write.table.path)?, binder.new_source(), binder.new_source());
            let name = write.alias.as_ref().map_or(&table.name, |alias| &alias.value).clone();
            let item =
                Item { name: Some(name.clone()), aliased: write.alias.is_some(), ..binder.relation_item(table, id) };
            let (kind, (returning, headings)) =
                binder.write_kind(write, &Target { table, id, item, old, inside, span })?;
            let target = Source { id, kind: SourceKind::Table(binder.table(table, write.table.only)), name, span };
            Ok((Box::new(Write { with, target, kind, returning, returning_old: old }), headings))
        })
    }

    fn write_kind(&mut self, write: &syntax::Write, target: &Target<'a>) -> Binding<(WriteKind, Returned)> {
        match &write.kind {
            syntax::WriteKind::Insert { rows, on_conflict } => {
                let rows = self.inserted_rows(rows, target.table)?;
                self.level.items.push(target.item.clone());
                let on_conflict = on_conflict.as_ref().map(|clause| self.on_conflict(clause, target)).transpose()?;
                Ok((WriteKind::Insert { rows, on_conflict }, self.returning(write, target)?))
            }
            syntax::WriteKind::Update { assignments, from, filter } => {
                let (from, filter) = (self.joined_to(target, from)?, self.filter(filter.as_ref())?);
                // The server analyses RETURNING before SET.
                let returned = self.returning(write, target)?;
                let assignments = self.assignments(assignments, target.table, target.id)?;
                Ok((WriteKind::Update { assignments, from, filter }, returned))
            }
            syntax::WriteKind::Delete { using, filter } => {
                let (using, filter) = (self.joined_to(target, using)?, self.filter(filter.as_ref())?);
                Ok((WriteKind::Delete { using, filter }, self.returning(write, target)?))
            }
            syntax::WriteKind::Merge { using, on, clauses } => {
                let (using, names) = self.joins(using)?;
                self.level.items = names;
                self.check_distinct_names(std::slice::from_ref(&target.item), 0, target.span)?;
                self.level.items.push(target.item.clone());
                let merge = |binder: &mut Self| {
                    let on = binder.condition(on, "JOIN conditions")?;
                    let clauses =
                        clauses.iter().map(|clause| binder.merge_clause(clause, target)).collect::<Binding<_>>()?;
                    binder.level.items.iter_mut().for_each(|item| item.reach = Reach::Visible);
                    binder.level.merges = true;
                    Ok((WriteKind::Merge { using, on, clauses }, binder.returning(write, target)?))
                };
                if write.returning.outputs.is_empty() { merge(self) } else { self.out_of_order(merge) }
            }
        }
    }

    /// The other tables of an UPDATE or DELETE, none of which may refer to the target.
    fn joined_to(&mut self, target: &Target<'a>, tables: &[Joins]) -> Binding<Vec<FromItem>> {
        self.level.items.push(Item { reach: Reach::Forbidden, ..target.item.clone() });
        self.table_list(tables)
    }

    fn on_conflict(&mut self, clause: &syntax::OnConflict, target: &Target<'a>) -> Binding<OnConflict> {
        self.level.clause = Clause::Row("ON CONFLICT");
        let mut arbiter: Vec<_> = self.exprs(&clause.arbiter)?.into_iter().map(|value| value.expr).collect();
        arbiter.extend(clause.constraint.iter().flat_map(|name| constraint_columns(name, target)));
        let arbiter_filter = self.filter(clause.arbiter_filter.as_ref())?;
        let Some((assignments, filter)) = &clause.update else {
            return Ok(OnConflict { arbiter, arbiter_filter, update: None });
        };
        let excluded = self.new_source();
        let item = self.relation_item(target.table, excluded);
        let row = Row::Composite(self.catalog.row_type(target.table.id));
        self.level.items.push(Item { name: Some("excluded".to_owned()), aliased: true, row, ..item });
        let assignments = self.assignments(assignments, target.table, target.id)?;
        let filter = self.filter(filter.as_ref())?;
        self.level.items.pop();
        Ok(OnConflict { arbiter, arbiter_filter, update: Some(ConflictUpdate { excluded, assignments, filter }) })
    }

    /// Each clause sees only the rows that its case has. The target is the last item.
    fn merge_clause(&mut self, clause: &syntax::MergeClause, target: &Target<'a>) -> Binding<MergeClause> {
        for (from_end, item) in self.level.items.iter_mut().rev().enumerate() {
            let absent = if from_end == 0 { MergeWhen::NotMatchedByTarget } else { MergeWhen::NotMatchedBySource };
            item.reach = if clause.when == absent { Reach::Hidden } else { Reach::Visible };
        }
        let condition = clause
            .condition
            .as_ref()
            .map(|condition| self.condition(condition, "MERGE WHEN conditions"))
            .transpose()?;
        let action = match &clause.action {
            syntax::MergeAction::Insert(insertion) => match self.inserted_rows(insertion, target.table)? {
                InsertRows::Values(mut rows) => MergeAction::Insert(rows.pop().unwrap_or_default()),
                InsertRows::Query { source, .. } => {
                    return Err(Error::syntax("MERGE inserts only VALUES", source.span));
                }
            },
            syntax::MergeAction::Update(assignments) => {
                MergeAction::Update(self.assignments(assignments, target.table, target.id)?)
            }
            syntax::MergeAction::Delete => MergeAction::Delete,
            syntax::MergeAction::Nothing => MergeAction::Nothing,
        };
        Ok(MergeClause { when: clause.when, condition, action })
    }

    fn returning(&mut self, write: &syntax::Write, target: &Target<'a>) -> Binding<Returned> {
        let returning = &write.returning;
        let visible = self.level.items.len();
        if self.grammar.major_version >= 18 && !returning.outputs.is_empty() {
            let deletes = matches!(write.kind, syntax::WriteKind::Delete { .. } | syntax::WriteKind::Merge { .. });
            let rows = [
                (&returning.old, "old", self.relation_item(target.table, target.old)),
                (&returning.new, "new", self.new_row(target, deletes)),
            ];
            let (named, unnamed): (Vec<_>, Vec<_>) = rows.into_iter().partition(|(alias, ..)| alias.is_some());
            for (alias, default, item) in named.into_iter().chain(unnamed) {
                let name = alias.as_ref().map_or(default, |alias| &alias.value);
                if self.level.items.iter().all(|item| item.name.as_deref() != Some(name)) {
                    self.level.items.push(item.only_by_name(name));
                }
            }
        }
        self.level.clause = Clause::Row("RETURNING");
        let mut outputs = self.outputs(&returning.outputs, target.inside)?;
        self.settle_outputs(&mut outputs)?;
        self.level.items.truncate(visible);
        Ok(outputs.finish())
    }

    /// After a deletion the new row is NULL, and not the target's.
    fn new_row(&self, target: &Target<'a>, deletes: bool) -> Item<'a> {
        let mut item = target.item.clone();
        for column in item.columns.iter_mut().filter(|_| deletes) {
            let Typed { expr: Expr { ty, span, .. }, .. } = column.value;
            let callee = Callee {
                volatility: Volatility::Volatile,
                ..form("new", listed(&format!("({UNPRINTABLE}new "), 1, ")"))
            };
            column.value = self.apply(callee, vec![column.value.clone()], ty, span);
        }
        item
    }
}

/// The catalog has no exclusion constraints or deferrable keys, so one of those counts as being on every column.
fn constraint_columns(name: &Name, target: &Target<'_>) -> Vec<Expr> {
    let key = target.table.keys.iter().find(|key| key.name == name.value);
    let columns =
        target.item.columns.iter().enumerate().filter(|(index, _)| key.is_none_or(|key| key.columns.contains(index)));
    columns.map(|(_, column)| Expr { span: name.span, ..column.value.expr.clone() }).collect()
}
