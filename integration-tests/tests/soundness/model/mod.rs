//! Schemas, databases, policies and statements, with their text and their meaning. Nothing here knows the product.

mod database;
mod evaluate;
mod policy;
mod print;
mod query;
mod runner;
mod schema;
mod scope;
mod statement;
mod value;

pub use database::*;
pub use evaluate::*;
pub use policy::*;
pub use print::*;
pub use query::*;
pub use runner::*;
pub use schema::*;
pub use statement::*;
pub use value::*;
