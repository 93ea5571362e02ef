//! The logic in which proofs are made. It knows nothing of statements or subjects.
//!
//! - `table`: what a proof knows of a relation.
//! - `term`, `cond`: values and conditions over variables, and patterns of rows.
//! - `facts`: what is known of values, and what follows from it.
//! - `world`: the rows of two databases, and the chase with keys.
//! - `search`: finding a pattern among those rows.

mod cond;
mod facts;
mod search;
mod table;
mod term;
mod world;

pub(crate) use cond::{Atom, Cond, Pattern, operator, opposite};
pub(crate) use facts::Node;
pub(crate) use search::{Seeker, stage};
pub(crate) use table::{Table, Tables};
pub(crate) use term::{Cell, Role, Symbol, Term, Var};
pub(crate) use world::{Binding, RowId, Side, World};
