//! SELECT's clauses.

use pgverdict_catalog::TypeId;

use super::column::place;
use super::query::{Purpose, Rows};
use super::scope::{Clause, Item, NAMES_PER_NODE};
use super::typed::{Heading, Typed};
use super::{Binder, Binding};
use crate::syntax::{self, ExprKind as Form, Group, GroupBy, Name};
use crate::tree::*;
use crate::{Error, NumberClass, Span, TokenKind};

/// PostgreSQL's own limits.
const MOST_OUTPUTS: usize = 1664;
const MOST_GROUPING_SETS: usize = 4096;

/// A select list, which later clauses can refer to by name and by number.
#[derive(Default)]
pub(super) struct Outputs(Vec<Entry>);

struct Entry {
    name: String,
    value: Typed,
    from_star: bool,
    /// It has an aggregate or a window function.
    grouped: bool,
}

impl Outputs {
    pub(super) fn of_item(item: &Item<'_>) -> Self {
        let entry = |name: &str, value: &Typed| Entry {
            name: name.to_owned(),
            value: value.clone(),
            from_star: false,
            grouped: false,
        };
        Self(item.columns.iter().map(|column| entry(&column.name, &column.value)).collect())
    }

    pub(super) fn finish(self) -> (Vec<Output>, Vec<Heading>) {
        let entries = self.0.into_iter().map(|Entry { name, value, from_star, .. }| {
            let heading = value.heading(name.clone());
            (Output { name, expr: value.expr, from_star }, heading)
        });
        entries.unzip()
    }

    /// The server refuses a name that several outputs have, unless they are equal.
    fn named(&self, name: &Name, clause: &str) -> Binding<Option<usize>> {
        let mut found = self.0.iter().enumerate().filter(|(_, entry)| entry.name == name.value);
        let Some((index, first)) = found.next() else { return Ok(None) };
        let column = |entry: &Entry| plain_column(&entry.value.expr);
        if found.any(|(_, other)| column(first).zip(column(other)).is_some_and(|(first, other)| first != other)) {
            return Err(Error::new("42702", format!("{clause} \"{}\" is ambiguous", name.value), name.span));
        }
        Ok(Some(index))
    }
}

impl Binder<'_> {
    pub(super) fn select(
        &mut self,
        select: &syntax::Select,
        clauses: &syntax::Query,
        purpose: Purpose,
    ) -> Binding<Rows> {
        self.level.windows = select.windows.clone();
        let from = self.table_list(&select.from)?;
        self.level.clause = Clause::Output;
        let inside = select.distinct.is_some() || !matches!(purpose, Purpose::Result | Purpose::Existence);
        let mut outputs = self.outputs(&select.outputs, inside)?;
        let filter = self.filter(select.filter.as_ref())?;
        let having = select
            .having
            .as_ref()
            .map(|having| self.in_clause(Clause::Grouped, |binder| binder.boolean(having, "HAVING")));
        let having = having.transpose()?.map(|having| having.expr);
        let order_by = self.order_by(&clauses.order_by, &mut outputs)?;
        let groups = select.group_by.as_ref().map(|groups| self.group_by(groups, &mut outputs)).transpose()?;
        let distinct = self.distinct_clause(select.distinct.as_deref(), &mut outputs)?;
        let mut query = Query { order_by, ..self.bare_query(Body::Values(Vec::new())) };
        self.limits(clauses, &mut query)?;
        let unused = self.unused_windows(&select.windows)?;
        if purpose != Purpose::Operand {
            self.settle_outputs(&mut outputs)?;
        }
        let grouping = (groups.is_some() || having.is_some() || self.level.aggregates > 0)
            .then(|| Grouping { having, ..groups.unwrap_or(Grouping { keys: Vec::new(), sets: None, having: None }) });
        let (outputs, headings) = outputs.finish();
        query.body = Body::Select(Box::new(Select { distinct, outputs, from, filter, grouping, unused }));
        Ok(Rows { query, headings })
    }

    /// `inside` if more than the width of the client's rows depends on what a star stands for.
    pub(super) fn outputs(&mut self, outputs: &[syntax::Output], inside: bool) -> Binding<Outputs> {
        let mut entries = Vec::with_capacity(outputs.len());
        for syntax::Output { expr, alias } in outputs {
            let before = self.level.aggregates + self.level.window_calls;
            if let Some(columns) = self.star(expr, inside)? {
                let grouped = self.level.aggregates + self.level.window_calls > before;
                entries.extend(columns.into_iter().map(|(name, value)| Entry {
                    name,
                    value,
                    from_star: true,
                    grouped,
                }));
            } else {
                let value = self.expr(expr)?;
                let name = alias.as_ref().map_or_else(|| self.name_of(expr), |alias| alias.value.clone());
                entries.push(Entry {
                    name,
                    value,
                    from_star: false,
                    grouped: self.level.aggregates + self.level.window_calls > before,
                });
            }
            if entries.len() > MOST_OUTPUTS {
                return Err(Error::new(
                    "54011",
                    format!("target lists can have at most {MOST_OUTPUTS} entries"),
                    expr.span,
                ));
            }
        }
        Ok(Outputs(entries))
    }

    /// An output that nothing has given a type is text.
    pub(super) fn settle_outputs(&mut self, outputs: &mut Outputs) -> Binding<()> {
        outputs.0.iter_mut().try_for_each(|entry| self.settle(&mut entry.value, Some(TypeId::TEXT)))
    }

    fn distinct_clause(&mut self, keys: Option<&[syntax::Expr]>, outputs: &mut Outputs) -> Binding<Distinct> {
        match keys {
            None => Ok(Distinct::No),
            Some([]) => self.settle_outputs(outputs).map(|()| Distinct::Rows),
            Some(keys) => {
                keys.iter().map(|key| self.key(key, outputs, "DISTINCT ON")).collect::<Binding<_>>().map(Distinct::On)
            }
        }
    }

    pub(super) fn order_by(&mut self, keys: &[syntax::SortKey], outputs: &mut Outputs) -> Binding<Vec<SortKey>> {
        let keys = keys.iter().map(|&syntax::SortKey { ref expr, descending, nulls_first }| {
            Ok(SortKey { expr: self.key(expr, outputs, "ORDER BY")?, descending, nulls_first })
        });
        keys.collect()
    }

    /// A bare name is an output's before it is a column's, except in GROUP BY. An integer is an output's number.
    fn key(&mut self, key: &syntax::Expr, outputs: &mut Outputs, clause: &str) -> Binding<Expr> {
        let (groups, span) = (clause == "GROUP BY", self.visible(key.span));
        self.spend(outputs.0.len() / NAMES_PER_NODE, span)?;
        let index = match &*key.kind {
            Form::Column(names) => match names.as_slice() {
                [name] if !groups || self.level.unqualified(name)?.is_none() => outputs.named(name, clause)?,
                _ => None,
            },
            Form::Literal(literal) if matches!(literal.kind, TokenKind::Number { class: NumberClass::Int4, .. }) => {
                let number = self.pin_integer(literal).unwrap_or(0);
                self.expands_inside |= outputs.0.iter().any(|entry| entry.from_star);
                let index = usize::try_from(number - 1).ok().filter(|&index| index < outputs.0.len());
                let missing = || Error::new("42P10", format!("{clause} position {number} is not in select list"), span);
                Some(index.ok_or_else(missing)?)
            }
            Form::Literal(_) | Form::Null | Form::Bool(_) => {
                return Err(Error::syntax(format!("non-integer constant in {clause}"), span));
            }
            _ => None,
        };
        let Some(entry) = index.and_then(|index| outputs.0.get_mut(index)) else { return Ok(self.sortable(key)?.expr) };
        if groups && entry.grouped {
            return Err(Error::new("42803", "aggregate and window functions are not allowed in GROUP BY", span));
        }
        self.settle(&mut entry.value, Some(TypeId::TEXT))?;
        let mut copy = self.copy(&entry.value)?.expr;
        if plain_column(&copy).is_some() {
            place(&mut copy, span);
        }
        Ok(copy)
    }

    fn group_by(&mut self, group_by: &GroupBy, outputs: &mut Outputs) -> Binding<Grouping> {
        let mut keys = Keys::default();
        let mut sets = vec![Vec::new()];
        for group in &group_by.items {
            let choices =
                self.in_clause(Clause::Row("GROUP BY"), |binder| binder.sets_of(group, &mut keys, outputs))?;
            check_set_count(sets.len() * choices.len())?;
            if let [only] = choices.as_slice() {
                self.spend(sets.len() * only.len() / 8, Span::default())?;
                sets.iter_mut().for_each(|set| set.extend(only));
            } else {
                self.spend(sets.len() * choices.len() * keys.exprs.len() / 8, Span::default())?;
                sets = sets
                    .iter()
                    .flat_map(|set| choices.iter().map(|choice| [set.as_slice(), choice].concat()))
                    .collect();
            }
        }
        for set in &mut sets {
            set.sort_unstable();
            set.dedup();
        }
        if group_by.distinct && sets.len() > 1 {
            if keys.exprs.len() > keys.columns.len() {
                return Err(Error::unsupported(
                    "GROUP BY DISTINCT over expressions",
                    keys.exprs.first().map_or(Span::default(), |key| key.span),
                ));
            }
            sets.sort_unstable();
            sets.dedup();
        }
        Ok(Grouping { keys: keys.exprs, sets: (sets.len() > 1).then_some(sets), having: None })
    }

    fn sets_of(&mut self, group: &Group, keys: &mut Keys, outputs: &mut Outputs) -> Binding<Vec<Vec<usize>>> {
        let mut unit = |binder: &mut Self, exprs: &[syntax::Expr]| -> Binding<Vec<usize>> {
            exprs.iter().map(|expr| Ok(keys.add(binder.key(expr, outputs, "GROUP BY")?))).collect()
        };
        let units = match group {
            Group::Keys(exprs) => return Ok(vec![unit(self, exprs)?]),
            Group::Rollup(units) | Group::Cube(units) => units,
            Group::Sets(groups) => {
                let mut sets = Vec::new();
                for group in groups {
                    sets.extend(self.sets_of(group, keys, outputs)?);
                    check_set_count(sets.len())?;
                }
                return Ok(sets);
            }
        };
        let mut sets = vec![Vec::new()];
        for exprs in units {
            let added = unit(self, exprs)?;
            let extended = if matches!(group, Group::Cube(_)) { sets.len() } else { 1 };
            check_set_count(sets.len() + extended)?;
            self.spend(extended * keys_in(&sets, &added) / 8, Span::default())?;
            let longer: Vec<_> =
                sets.iter().rev().take(extended).map(|set| [set.as_slice(), &added].concat()).collect();
            sets.extend(longer);
        }
        Ok(sets)
    }

    fn unused_windows(&mut self, windows: &[(Name, syntax::Window)]) -> Binding<Vec<Expr>> {
        let mut unused = Vec::new();
        for (name, window) in windows.iter().rev() {
            if !self.level.used_windows.contains(&name.value) {
                unused.extend(self.window(window)?.into_exprs());
            }
        }
        Ok(unused)
    }
}

/// The keys of a GROUP BY, with each plain column once.
#[derive(Default)]
struct Keys {
    exprs: Vec<Expr>,
    columns: foldhash::HashMap<(SourceId, usize), usize>,
}

impl Keys {
    fn add(&mut self, key: Expr) -> usize {
        let next = self.exprs.len();
        let index = plain_column(&key).map_or(next, |column| *self.columns.entry(column).or_insert(next));
        if index == next {
            self.exprs.push(key);
        }
        index
    }
}

/// The most keys that one of `sets` has once `added` joins it.
fn keys_in(sets: &[Vec<usize>], added: &[usize]) -> usize {
    sets.iter().map(Vec::len).max().unwrap_or(0) + added.len()
}

fn check_set_count(count: usize) -> Binding<()> {
    if count <= MOST_GROUPING_SETS {
        return Ok(());
    }
    let message = format!("too many grouping sets present (maximum {MOST_GROUPING_SETS})");
    Err(Error { code: "54001", message, span: None, hint: None })
}

fn plain_column(expr: &Expr) -> Option<(SourceId, usize)> {
    if let ExprKind::Column { source, column } = expr.kind { Some((source, column)) } else { None }
}
