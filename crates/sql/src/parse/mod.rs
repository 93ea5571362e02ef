//! The scanner's tokens to a [`syntax`](crate::syntax) tree.
//!
//! `sqlparser` parses the body of each query: set operations, VALUES, SELECT's clauses, joins and aliases. `dialect`
//! feeds it, and `lower` takes from its tree what PostgreSQL reads the same way. Wherever it reads otherwise than
//! PostgreSQL, or not at all, the dialect turns to a [`Reader`], whose methods follow PostgreSQL's grammar:
//!
//! - `expr`, `primary`, `call`, `json`, `type_name`: expressions, with PostgreSQL's precedence.
//! - `query`: WITH, ORDER BY, limits, locks and grouping sets.
//! - `write`, `statement`, `session`: the statements around queries.

mod call;
mod dialect;
mod expr;
mod input;
mod json;
mod keywords;
mod lower;
mod primary;
mod query;
mod reader;
mod session;
mod statement;
mod type_name;
mod write;

pub(crate) use input::{Grammar, Input};
use reader::Reader;

use crate::Error;
use crate::syntax::{Expr, Query, Statement};

type Parsed<T> = Result<T, Error>;

pub(crate) fn statement(input: Input, text: &str) -> Parsed<Statement> {
    whole(input, text, Reader::statement)
}

pub(crate) fn query(input: Input, text: &str) -> Parsed<Box<Query>> {
    whole(input, text, Reader::query)
}

pub(crate) fn expression(input: Input, text: &str) -> Parsed<Expr> {
    whole(input, text, Reader::expr)
}

fn whole<T>(input: Input, text: &str, read: fn(&mut Reader) -> Parsed<T>) -> Parsed<T> {
    let mut reader = Reader::new(input);
    let parsed = read(&mut reader).and_then(|tree| if reader.at_end() { Ok(tree) } else { Err(reader.unexpected()) });
    parsed.map_err(|mut error| {
        if error.message == reader::UNEXPECTED {
            match error.span.unwrap_or_default().of(text) {
                "" => error.message.push_str(" at end of input"),
                near => error.message += &format!(" at or near \"{}\"", near.chars().take(80).collect::<String>()),
            }
        }
        error
    })
}
