//! Telling that a query is a view's own, for views that proofs cannot take apart.

use std::sync::Arc;

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_sql::print::{self, Blank};
use pgverdict_sql::tree::{self, Body, Distinct, ExprKind, Output, Query, Value};

use crate::guard::{Constant, List, Members, Oracle, Origin, Test};

/// A query is printed once for each of its columns.
const MOST_COLUMNS: usize = 64;

/// A query's text without its names and values, and those values in order.
pub(crate) struct Wording {
    /// The pieces between the values.
    text: Vec<String>,
    fillings: Vec<Filling>,
}

/// A SELECT's wording without its outputs, and with each of them alone. One query is a choice of another's columns if
/// their frames are alike, and each of its columns is like one of the other's.
pub(crate) struct Columns {
    frame: Wording,
    each: Vec<Wording>,
}

#[derive(Clone)]
enum Filling {
    Value(Arc<Constant>),
    List(Arc<List>),
}

impl Wording {
    pub(crate) fn of(query: &Query, catalog: &Catalog) -> Option<Self> {
        const MARK: char = '\u{f8ff}';
        // The printer asks once for each distinct value, but two queries may repeat theirs in different places.
        let mut distinct = Vec::new();
        let marked = print::outline(query, catalog, &mut |blank| {
            distinct.push(match blank {
                Blank::Value(value, ty) => Filling::Value(constant(value, ty, catalog)?),
                Blank::List(items) => Filling::List(list(items, catalog)?),
            });
            Some(format!("{MARK}{}{MARK}", distinct.len() - 1))
        });
        let marked = marked.ok()?;
        let fillings =
            marked.split(MARK).skip(1).step_by(2).map(|number| distinct.get(number.parse::<usize>().ok()?).cloned());
        Some(Self {
            text: marked.split(MARK).step_by(2).map(String::from).collect(),
            fillings: fillings.collect::<Option<_>>()?,
        })
    }

    pub(crate) fn is(&self, other: &Self, oracle: &Oracle<'_>) -> bool {
        let is_within = |part: &Arc<List>, whole: &Arc<List>| {
            oracle.test(Test::HasNoNull(part.clone())) && oracle.test(Test::Subset(part.clone(), whole.clone()))
        };
        self.text == other.text
            && self.fillings.iter().zip(&other.fillings).all(|pair| match pair {
                (Filling::Value(a), Filling::Value(b)) => {
                    a.ty == b.ty && oracle.test(Test::Identical(a.clone(), b.clone()))
                }
                (Filling::List(a), Filling::List(b)) => is_within(a, b) && is_within(b, a),
                _ => false,
            })
    }
}

impl Columns {
    pub(crate) fn of(query: &Query, catalog: &Catalog) -> Option<Self> {
        let each = outputs(query)?.iter().map(|output| narrowed(query, Some(output), catalog));
        Some(Self { frame: Self::frame(query, catalog)?, each: each.collect::<Option<_>>()? })
    }

    pub(crate) fn frame(query: &Query, catalog: &Catalog) -> Option<Wording> {
        outputs(query).and_then(|_| narrowed(query, None, catalog))
    }

    /// `frame` is the query's.
    pub(crate) fn include(&self, query: &Query, frame: &Wording, catalog: &Catalog, oracle: &Oracle<'_>) -> bool {
        let is_ours = |output| {
            let theirs = oracle.spend(64).then(|| narrowed(query, Some(output), catalog)).flatten();
            theirs.is_some_and(|theirs| self.each.iter().any(|ours| ours.is(&theirs, oracle)))
        };
        self.frame.is(frame, oracle) && outputs(query).is_some_and(|outputs| outputs.iter().all(is_ours))
    }
}

/// `None` if leaving one out could change which rows there are. Under a LIMIT it could, by changing the plan.
fn outputs(query: &Query) -> Option<&[Output]> {
    let Body::Select(select) = &query.body else { return None };
    let is_whole = matches!(select.distinct, Distinct::No) && query.limit.is_none() && query.offset.is_none();
    (is_whole && select.outputs.len() <= MOST_COLUMNS).then_some(&select.outputs)
}

fn narrowed(query: &Query, output: Option<&Output>, catalog: &Catalog) -> Option<Wording> {
    let mut query = query.clone();
    let Body::Select(select) = &mut query.body else { return None };
    select.outputs = output.into_iter().cloned().collect();
    Wording::of(&query, catalog)
}

fn constant(value: &Value, ty: Option<TypeId>, catalog: &Catalog) -> Option<Arc<Constant>> {
    Some(Arc::new(Constant::new(Origin::of(value)?, ty, catalog)))
}

/// `None` unless its members are all values.
fn list(list: &tree::List, catalog: &Catalog) -> Option<Arc<List>> {
    let (members, element) = match list {
        tree::List::Slot { slot, element } => (Members::Slot(*slot), *element),
        tree::List::Array { value, element } => (Members::Array(Origin::of(value)?), *element),
        tree::List::Items(items) => {
            let members = items.iter().map(|item| match &item.kind {
                ExprKind::Value(value) => constant(value, item.ty, catalog),
                _ => None,
            });
            (Members::Items(members.collect::<Option<_>>()?), items.first()?.ty?)
        }
    };
    Some(List::new(members, element, catalog))
}
