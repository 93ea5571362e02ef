//! FROM lists and joins.

use super::column::place;
use super::expr::connect;
use super::scope::{Column, Item, Reach, Row};
use super::typed::{Typed, form, listed};
use super::{Binder, Binding};
use crate::syntax::{self, ColumnDefinition, FromKind, JoinCondition, Joins, Name, Path};
use crate::tree::{FromItem, Join, JoinKind};
use crate::{Error, Span};

/// In one FROM list. Each is compared with all before it.
const MOST_ITEMS: usize = 1000;

/// A FROM item, and the names that it brings. The last of them stands for the whole of it.
type Named<'a> = (FromItem, Vec<Item<'a>>);

impl<'a> Binder<'a> {
    /// Binds the list, and makes its names visible.
    pub(super) fn table_list(&mut self, list: &[Joins]) -> Binding<Vec<FromItem>> {
        let mut from = Vec::with_capacity(list.len());
        for joins in list {
            let (item, names) = self.joins(joins)?;
            if self.level.items.len() > MOST_ITEMS {
                return Err(Error::too_complex(span_of(&item)));
            }
            self.check_distinct_names(&names, 0, span_of(&item))?;
            self.level.items.extend(names.into_iter().map(|name| Item { reach: Reach::Lateral, ..name }));
            from.push(item);
        }
        self.level.items.iter_mut().for_each(|item| item.reach = Reach::Visible);
        Ok(from)
    }

    pub(super) fn joins(&mut self, Joins { first, rest }: &Joins) -> Binding<Named<'a>> {
        self.nested(rest.len(), Span::default(), |binder| {
            let first = binder.table_item(first)?;
            rest.iter().try_fold(first, |left, join| binder.join(left, join))
        })
    }

    fn table_item(&mut self, syntax: &syntax::FromItem) -> Binding<Named<'a>> {
        let (from, mut item) = match &syntax.kind {
            FromKind::Joins(joins) => {
                let (from, mut names) = self.nested(1, Span::default(), |binder| binder.joins(joins))?;
                match syntax.alias.as_ref().and_then(|_| names.pop()) {
                    Some(join) => (from, Item { row: Row::Record, ..join }),
                    None => return Ok((from, names)),
                }
            }
            FromKind::Table(relation, sample) => self.named_source(relation, sample.as_deref(), syntax)?,
            FromKind::Query { query, lateral } => self.query_source(query, *lateral, syntax)?,
            FromKind::Functions { calls, ordinality } => self.function_source(calls, *ordinality, syntax)?,
        };
        self.spend(1 + item.columns.len() / 4, span_of(&from))?;
        if let Some(alias) = &syntax.alias {
            item.rename(alias, &syntax.columns)?;
        }
        if !syntax.columns.is_empty() {
            // Aliases go by position, and a dropped column moves the later ones up.
            self.expanded.extend(&item.relations);
            self.expands_inside |= !item.relations.is_empty();
        }
        Ok((from, vec![item]))
    }

    fn join(&mut self, (left, left_names): Named<'a>, join: &syntax::Join) -> Binding<Named<'a>> {
        let reach =
            if matches!(join.kind, JoinKind::Inner | JoinKind::Left) { Reach::Lateral } else { Reach::Forbidden };
        let first = self.level.items.len();
        self.level.items.extend(left_names.into_iter().map(|name| Item { reach, ..name }));
        let (right, right_names) = self.table_item(&join.right)?;
        let span = span_of(&right);
        self.check_distinct_names(&right_names, first, span)?;
        let mut names = self.level.items.split_off(first);
        let mut sides = [names.last(), right_names.last()].map(|side| side.cloned().unwrap_or_default());
        self.spend(sides.iter().map(|side| side.columns.len()).sum::<usize>() / 16, span)?;
        names.extend(right_names);
        names.iter_mut().for_each(|name| name.reach = Reach::Visible);
        let mut whole =
            Item { relations: sides.iter().flat_map(|side| side.relations.clone()).collect(), ..Item::default() };
        let mut using_alias = None;
        let on = match &join.condition {
            JoinCondition::Cross => None,
            JoinCondition::On(on) => {
                std::mem::swap(&mut self.level.items, &mut names);
                let on = self.condition(on, "JOIN conditions");
                std::mem::swap(&mut self.level.items, &mut names);
                Some(on?)
            }
            JoinCondition::Natural => {
                self.expanded.extend(&whole.relations);
                self.expands_inside |= !whole.relations.is_empty();
                self.merge_columns(&common_columns(&sides, span), join.kind, &mut sides, &mut whole.columns)?
            }
            JoinCondition::Using { columns, alias } => {
                let on = self.merge_columns(columns, join.kind, &mut sides, &mut whole.columns)?;
                using_alias = alias
                    .as_ref()
                    .map(|alias| Item { columns: whole.columns.clone(), ..Item::default() }.only_by_name(&alias.value));
                on
            }
        };
        whole
            .columns
            .extend(sides.into_iter().flat_map(|side| side.columns).map(|column| Column { unlisted: false, ..column }));
        names.retain(|name| name.name.is_some());
        names.iter_mut().for_each(|name| name.qualified_only = true);
        names.extend(using_alias.into_iter().chain([whole]));
        Ok((FromItem::Join(Box::new(Join { kind: join.kind, left, right, on })), names))
    }

    /// Moves the columns of USING from `sides` to `merged`, and returns the join's condition.
    fn merge_columns(
        &mut self,
        names: &[Name],
        kind: JoinKind,
        [left, right]: &mut [Item<'a>; 2],
        merged: &mut Vec<Column<'a>>,
    ) -> Binding<Option<crate::tree::Expr>> {
        let mut equalities = Vec::new();
        for name in names {
            let span = self.visible(name.span);
            let (left, right) = (left.take_column(name, "left", span)?, right.take_column(name, "right", span)?);
            let copies = (self.copy(&left)?, self.copy(&right)?);
            let equal = self.binary(&Path::bare("=", name.span), copies.0, copies.1, span)?;
            equalities.push(self.as_boolean(equal, "JOIN/USING")?);
            let value = self.merged_column(left, right, kind, span).map_err(|error| error.at(span))?;
            merged.push(Column { name: name.value.clone().into(), value, unlisted: false });
        }
        let span = self.visible(super::scope::span_of(names));
        Ok((!equalities.is_empty()).then(|| connect(equalities, true, span).expr))
    }

    fn merged_column(&mut self, left: Typed, right: Typed, kind: JoinKind, span: Span) -> Binding<Typed> {
        let types = [(left.expr.ty, left.modifier), (right.expr.ty, right.modifier)];
        let modifier = if left.modifier == right.modifier { left.modifier } else { -1 };
        let (mut both, ty) = self.unify(vec![left, right], "JOIN/USING")?;
        // Of an inner join the server takes the side that needs no conversion.
        let takes_right = match kind {
            JoinKind::Inner if ty.is_some() => types.map(|side| side == (ty, modifier)) == [false, true],
            JoinKind::Left => false,
            JoinKind::Right => true,
            JoinKind::Inner | JoinKind::Full => {
                return Ok(self.apply(form("COALESCE", listed("COALESCE(", 2, ")")), both, ty, span));
            }
        };
        Ok(both.swap_remove(usize::from(takes_right)))
    }
}

impl Item<'_> {
    fn rename(&mut self, alias: &Name, columns: &[ColumnDefinition]) -> Binding<()> {
        if columns.len() > self.columns.len() {
            let (name, available, specified) = (&alias.value, self.columns.len(), columns.len());
            let message =
                format!("table \"{name}\" has {available} columns available but {specified} columns specified");
            return Err(Error::new("42P10", message, alias.span));
        }
        self.columns.iter_mut().zip(columns).for_each(|(column, alias)| column.name = alias.name.value.clone().into());
        (self.name, self.aliased) = (Some(alias.value.clone()), true);
        Ok(())
    }

    fn take_column(&mut self, name: &Name, side: &str, span: Span) -> Binding<Typed> {
        let mut found = self.columns.extract_if(.., |column| column.name == name.value);
        let (code, problem) = match (found.next(), found.next()) {
            (Some(mut column), None) => {
                place(&mut column.value.expr, span);
                return Ok(column.value);
            }
            (None, _) => ("42703", "does not exist"),
            (Some(_), Some(_)) => ("42702", "appears more than once"),
        };
        Err(Error::new(
            code,
            format!("column \"{}\" specified in USING clause {problem} in {side} table", name.value),
            span,
        ))
    }
}

fn common_columns([left, right]: &[Item<'_>; 2], span: Span) -> Vec<Name> {
    let on_right: foldhash::HashSet<_> = right.columns.iter().map(|column| &column.name).collect();
    let common = left.columns.iter().filter(|column| on_right.contains(&column.name));
    common.map(|column| Name { value: column.name.to_string(), span }).collect()
}

fn span_of(mut item: &FromItem) -> Span {
    loop {
        match item {
            FromItem::Source(source) => return source.span,
            FromItem::Join(join) => item = &join.right,
        }
    }
}
