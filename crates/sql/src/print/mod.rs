//! The resolved tree back to SQL that means the same on any search path.

mod expr;
mod select;

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, Relation, TypeId, quote_identifier};

use crate::Error;
use crate::resolve::UNPRINTABLE;
use crate::tree::{CteId, List, NamedViewId, Query, SourceId, Value};

/// A few forms print an operand twice, so nesting them could make the text grow without bound.
const MAX_LENGTH: usize = 1 << 24;

/// Writes the SQL for a constant of the given type. A slot that holds a list is asked for as an array.
pub type WriteValue<'a> = dyn FnMut(&Value, Option<TypeId>) -> Option<String> + 'a;

pub type Fill<'a> = dyn FnMut(Blank<'_>) -> Option<String> + 'a;

pub type WriteView<'a> = dyn Fn(NamedViewId) -> Option<(String, usize)> + 'a;

/// Sources and CTEs are named by the order of their appearance, so two queries that differ only in their aliases print
/// alike. Outputs keep their names if `names` is set. Fails on what cannot be printed faithfully.
///
/// `value` writes a literal or a parameter; the printer adds the cast to its type. It is asked once for each.
pub fn query(query: &Query, catalog: &Catalog, names: bool, value: &mut WriteValue<'_>) -> Result<String, Error> {
    query_with_views(query, catalog, names, value, &|_| None)
}

/// As [`query`], for one that may name authorization views. `view` gives the text and the width of each.
pub fn query_with_views(
    query: &Query,
    catalog: &Catalog,
    names: bool,
    value: &mut WriteValue<'_>,
    view: &WriteView<'_>,
) -> Result<String, Error> {
    let fill = &mut |blank: Blank<'_>| match blank {
        Blank::Value(written, ty) => value(written, ty),
        Blank::List(_) => None,
    };
    Printer::new(catalog, fill, view).print(query, names)
}

/// What [`outline`] leaves to its caller.
#[derive(Clone, Copy, Debug)]
pub enum Blank<'q> {
    Value(&'q Value, Option<TypeId>),
    /// The list of an `IN`, however it is written. If the caller writes nothing for it, it is asked for its values.
    List(&'q List),
}

/// As [`query`] without names, for comparing two queries apart from their constants.
pub fn outline(query: &Query, catalog: &Catalog, fill: &mut Fill<'_>) -> Result<String, Error> {
    Printer { outline: true, ..Printer::new(catalog, fill, &|_| None) }.print(query, false)
}

/// The name, in double quotes if it needs them.
pub fn identifier(name: &str) -> String {
    quote_identifier(name)
}

/// The text as a string literal.
pub fn literal(text: &str) -> String {
    let quoted = text.replace('\'', "''");
    // An E string means the same whatever `standard_conforming_strings` says.
    if text.contains('\\') { format!("E'{}'", quoted.replace('\\', "\\\\")) } else { format!("'{quoted}'") }
}

struct Printer<'a, 'w> {
    catalog: &'a Catalog,
    fill: &'a mut Fill<'w>,
    view: &'a WriteView<'a>,
    /// The text is only to be compared, so `a = b` and `b = a` print alike.
    outline: bool,
    out: String,
    /// The number in each source's alias, and its columns.
    sources: HashMap<SourceId, (usize, Shape<'a>)>,
    /// The number in each CTE's name, and how many columns it has.
    ctes: HashMap<CteId, (usize, usize)>,
    /// The server matches GROUP BY with the outputs by their text, so one value must always print alike.
    values: HashMap<(Value, Option<TypeId>), String>,
    /// Counts the calls printed so far that mean something else if they are repeated or put in a subquery.
    unmovable: usize,
}

#[derive(Clone, Copy)]
enum Shape<'a> {
    Relation(&'a Relation),
    /// This many columns, named `c1`, `c2` and so on.
    Numbered(usize),
}

type Printed = Result<(), Error>;

impl<'a, 'w> Printer<'a, 'w> {
    fn new(catalog: &'a Catalog, fill: &'a mut Fill<'w>, view: &'a WriteView<'a>) -> Self {
        let (out, sources, ctes, values, unmovable) = Default::default();
        Self { catalog, fill, view, out, sources, ctes, values, unmovable, outline: false }
    }

    fn print(mut self, query: &Query, names: bool) -> Result<String, Error> {
        self.query(query, names)?;
        Ok(self.out)
    }

    fn push(&mut self, text: &str) -> Printed {
        if text.contains(UNPRINTABLE) {
            return Err(unprintable("a call that depends on the search path or on a type's modifier"));
        }
        self.out.push_str(text);
        if self.out.len() > MAX_LENGTH { Err(unprintable("so long a query")) } else { Ok(()) }
    }

    /// Prints nothing, not even `before`, if there are no items.
    fn list<T>(
        &mut self,
        before: &str,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut each: impl FnMut(&mut Self, T) -> Printed,
    ) -> Printed {
        items.into_iter().enumerate().try_for_each(|(position, item)| {
            self.push(if position == 0 { before } else { separator })?;
            each(self, item)
        })
    }

    fn enclosed(&mut self, open: &str, inside: impl FnOnce(&mut Self) -> Printed, close: &str) -> Printed {
        self.push(open)?;
        inside(self)?;
        self.push(close)
    }
}

fn unprintable(what: &str) -> Error {
    Error { code: "0A000", message: format!("{what} cannot be written out as SQL"), span: None, hint: None }
}
