//! Looks for two databases that the subject cannot tell apart, and a statement can.
//!
//! - `world`: which databases are possible, and what the subject sees of one.
//! - `plant`: rows that a query finds, since random rows rarely pass its conditions.
//! - `change`: small edits to a database.
//! - `pool`: databases, in buckets by what the subject sees.

mod change;
mod plant;
mod pool;
mod world;

use fastrand::Rng;
pub use pool::{Effort, Pool};
pub use world::World;

use crate::model::{Attribute, CONSTANTS, DOMAIN, NULL, NULL_ROW, Row, Table, Type, Value};

/// Mostly the constants that statements mention, so that rows collide.
fn any_value(ty: Type, rng: &mut Rng) -> Value {
    match ty {
        Type::Bool => rng.bool().into(),
        _ if rng.u8(..5) == 0 => rng.i32(DOMAIN),
        _ => rng.i32(CONSTANTS),
    }
}

fn any_field(column: Attribute, rng: &mut Rng) -> Value {
    if !column.not_null && rng.u8(..5) == 0 { NULL } else { any_value(column.ty, rng) }
}

fn any_row(table: &Table, rng: &mut Rng) -> Row {
    let mut row = NULL_ROW;
    for (index, &column) in table.columns.iter().enumerate() {
        row[index] = any_field(column, rng);
    }
    row
}
