//! What names are visible where.

use std::borrow::Cow;
use std::rc::Rc;

use pgverdict_catalog::{Relation, RelationId};

use super::cte::NamedQuery;
use super::typed::{Heading, Typed};
use super::{Binder, Binding};
use crate::syntax::{Name, Window};
use crate::tree::SourceId;
use crate::{Error, Span};

/// How many comparisons of names cost as much as one node.
pub(super) const NAMES_PER_NODE: usize = 512;

/// One query's names.
#[derive(Default)]
pub(super) struct Level<'a> {
    pub items: Vec<Item<'a>>,
    pub ctes: Vec<NamedQuery>,
    pub windows: Rc<[(Name, Window)]>,
    /// The names of those that a call uses.
    pub used_windows: foldhash::HashSet<String>,
    /// A lateral FROM item is being bound, so the items on its left are visible.
    pub lateral: bool,
    pub clause: Clause,
    pub merges: bool,
    /// How often a column of this level has been named, here or in a subquery.
    pub references: usize,
    pub aggregates: usize,
    pub window_calls: usize,
}

/// Where an expression stands, which decides whether it may aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clause {
    /// The select list, or ORDER BY.
    Output,
    /// HAVING, or what a window function is given.
    Grouped,
    /// One that sees single rows, by what a message calls it.
    Row(&'static str),
}

impl Default for Clause {
    fn default() -> Self {
        Self::Row("this place")
    }
}

/// A table, subquery, function or join in FROM.
#[derive(Clone, Default)]
pub(super) struct Item<'a> {
    /// `None` for a join or subquery without an alias.
    pub name: Option<String>,
    pub columns: Vec<Column<'a>>,
    pub row: Row<'a>,
    /// The relations whose columns it shows.
    pub relations: Vec<RelationId>,
    pub aliased: bool,
    /// Its columns must be qualified. Inside a join, they are found through the join.
    pub qualified_only: bool,
    pub reach: Reach,
}

/// What an item's name means as a value.
#[derive(Clone, Copy, Default)]
pub(super) enum Row<'a> {
    #[default]
    Record,
    Relation(&'a Relation, SourceId),
    /// The result of a function that returns a composite type, or a type that we cannot tell.
    Composite(Option<pgverdict_catalog::TypeId>),
    /// Its only column.
    Scalar,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reach {
    #[default]
    Visible,
    /// It stands on the left of the FROM item that is being bound.
    Lateral,
    /// So it does, but to name it is an error: it is a write's target, or the left of a RIGHT or FULL join.
    Forbidden,
    Hidden,
}

#[derive(Clone)]
pub(super) struct Column<'a> {
    pub name: Cow<'a, str>,
    pub value: Typed,
    /// A star leaves it out.
    pub unlisted: bool,
}

impl<'a> Item<'a> {
    pub(super) fn of_headings(name: Option<String>, source: SourceId, headings: &[Heading]) -> Self {
        let columns = headings.iter().enumerate().map(|(index, heading)| Column {
            name: heading.name.clone().into(),
            value: heading.column(source, index, Span::default()),
            unlisted: false,
        });
        Self { name, columns: columns.collect(), ..Self::default() }
    }

    /// As `old` and `new` are.
    pub(super) fn only_by_name(self, name: &str) -> Self {
        Self { name: Some(name.to_owned()), aliased: true, qualified_only: true, ..self }
    }

    pub(super) fn column(&self, name: &Name) -> Binding<Option<&Column<'a>>> {
        only(self.columns.iter().filter(|column| column.name == name.value), || ambiguous_column(name))
    }

    pub(super) fn check_reach(&self, span: Span) -> Binding<()> {
        if self.reach != Reach::Forbidden {
            return Ok(());
        }
        let name = self.name.as_deref().unwrap_or("unnamed_join");
        Err(Error::new("42P10", format!("invalid reference to FROM-clause entry for table \"{name}\""), span))
    }
}

impl<'a> Level<'a> {
    pub(super) fn visible(&self) -> impl Iterator<Item = &Item<'a>> {
        self.items.iter().filter(|item| match item.reach {
            Reach::Visible => true,
            Reach::Lateral | Reach::Forbidden => self.lateral,
            Reach::Hidden => false,
        })
    }
}

impl<'a> Binder<'a> {
    /// From the innermost outwards.
    pub(super) fn levels(&self) -> impl Iterator<Item = &Level<'a>> {
        [&self.level].into_iter().chain(self.outer.iter().rev())
    }

    pub(super) fn levels_mut(&mut self) -> impl Iterator<Item = &mut Level<'a>> {
        [&mut self.level].into_iter().chain(self.outer.iter_mut().rev())
    }

    pub(super) fn in_new_level<T>(&mut self, span: Span, bind: impl FnOnce(&mut Self) -> Binding<T>) -> Binding<T> {
        self.spend(1, span)?;
        self.outer.push(std::mem::take(&mut self.level));
        let bound = self.nested(2, span, bind);
        self.level = self.outer.pop().unwrap_or_default();
        bound
    }

    pub(super) fn in_clause<T>(&mut self, clause: Clause, bind: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.level.clause, clause);
        let bound = bind(self);
        self.level.clause = before;
        bound
    }

    /// Notes a use of the level that is `distance` out, found by a search through all the levels up to it.
    pub(super) fn refer(&mut self, distance: usize, span: Span) -> Binding<()> {
        self.levels_mut().nth(distance).into_iter().for_each(|level| level.references += 1);
        let searched = self.levels().take(distance + 1).flat_map(|level| &level.items);
        let names: usize = searched.map(|item| if item.qualified_only { 1 } else { 1 + item.columns.len() }).sum();
        self.spend(names / NAMES_PER_NODE, span)
    }

    /// The item that `qualifiers` name, and how many levels out it is.
    pub(super) fn find_item(&self, qualifiers: &[Name]) -> Binding<Option<(usize, &Item<'a>)>> {
        let (schema, name) = match qualifiers {
            [name] => (None, name),
            [schema, name] => (Some(schema), name),
            [database, schema, name] if database.value == self.catalog.database() => (Some(schema), name),
            [database, _, _] => {
                return Err(Error::new("0A000", "cross-database references are not implemented", database.span));
            }
            _ => return Err(Error::syntax("improper qualified name (too many dotted names)", span_of(qualifiers))),
        };
        let in_schema = |item: &Item<'_>| match (schema, item.row) {
            (None, _) => true,
            (Some(schema), Row::Relation(relation, _)) => !item.aliased && relation.schema == schema.value,
            (Some(_), _) => false,
        };
        for (distance, level) in self.levels().enumerate() {
            let named = level.visible().filter(|item| item.name.as_ref() == Some(&name.value) && in_schema(item));
            let ambiguous =
                || Error::new("42P09", format!("table reference \"{}\" is ambiguous", name.value), name.span);
            if let Some(item) = only(named, ambiguous)? {
                return item.check_reach(name.span).map(|()| Some((distance, item)));
            }
        }
        Ok(None)
    }

    pub(super) fn item(&self, qualifiers: &[Name]) -> Binding<(usize, &Item<'a>)> {
        self.find_item(qualifiers)?.ok_or_else(|| {
            let name = qualifiers.last().map_or("", |name| &name.value);
            let aliased = self.levels().flat_map(Level::visible).find_map(|item| match item.row {
                Row::Relation(relation, _) if relation.name == name && item.aliased => item.name.as_ref(),
                _ => None,
            });
            let problem = if aliased.is_some() { "invalid reference to" } else { "missing" };
            Error::new("42P01", format!("{problem} FROM-clause entry for table \"{name}\""), span_of(qualifiers))
                .with_hint(aliased.map(|alias| format!("Perhaps you meant to reference the table alias \"{alias}\".")))
        })
    }

    /// Two items may share a name only as tables of different schemas, without aliases.
    pub(super) fn check_distinct_names(&mut self, added: &[Item<'a>], first: usize, span: Span) -> Binding<()> {
        let present = self.level.items.get(first..).unwrap_or_default();
        for item in added.iter().filter(|item| item.name.is_some()) {
            let clashes = |other: &Item<'_>| match (item.row, other.row) {
                _ if item.name != other.name => false,
                (Row::Relation(one, _), Row::Relation(another, _)) => {
                    item.aliased || other.aliased || one.id == another.id
                }
                _ => true,
            };
            if let (true, Some(name)) = (present.iter().any(clashes), &item.name) {
                return Err(Error::new("42712", format!("table name \"{name}\" specified more than once"), span));
            }
        }
        self.spend(present.len() * added.len() / NAMES_PER_NODE, span)
    }
}

/// The one that `found` has, if any.
pub(super) fn only<T>(mut found: impl Iterator<Item = T>, ambiguous: impl FnOnce() -> Error) -> Binding<Option<T>> {
    let first = found.next();
    if first.is_some() && found.next().is_some() { Err(ambiguous()) } else { Ok(first) }
}

pub(super) fn ambiguous_column(name: &Name) -> Error {
    Error::new("42702", format!("column reference \"{}\" is ambiguous", name.value), name.span)
}

pub(super) fn span_of(names: &[Name]) -> Span {
    names.iter().map(|name| name.span).reduce(Span::to).unwrap_or_default()
}

/// The candidate whose name `wanted` is most likely a slip for.
pub(super) fn nearest<'n, T>(wanted: &str, candidates: impl Iterator<Item = (&'n str, T)>) -> Option<T> {
    let distances = candidates
        .map(|(name, candidate)| (strsim::osa_distance(&wanted.to_lowercase(), &name.to_lowercase()), candidate));
    let near = distances.filter(|(distance, _)| *distance <= (wanted.len() / 2).min(3));
    near.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}
