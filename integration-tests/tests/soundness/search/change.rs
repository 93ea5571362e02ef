//! Small edits to a database, of the kinds that a view can fail to show.

use fastrand::Rng;

use super::{World, any_field, any_row, any_value};
use crate::model::{Database, NULL, Type};

/// The result may break keys and inclusions.
pub fn change(world: &World<'_>, database: &mut Database, table: usize, rng: &mut Rng) {
    let definition = &world.schema.tables[table];
    let count = database.rows(table).len();
    if count == 0 {
        database.insert(table, any_row(definition, rng));
        return;
    }
    let (row, column) = (rng.usize(..count), rng.usize(..definition.columns.len()));
    match rng.u8(..100) {
        0..10 => split(world, database, table, row, rng),
        10..32 => database.rows_mut(table)[row][column] = any_field(definition.columns[column], rng),
        32..50 => database.remove(table, row),
        50..56 => drop(database.insert(table, any_row(definition, rng))),
        56..78 => {
            let mut copy = database.rows(table)[row];
            let unique = definition.keys.iter().map(|key| key.columns[rng.usize(..key.columns.len())]);
            let (altered, exact): (Vec<_>, _) = (unique.collect(), rng.u8(..3) == 0);
            for (index, &attribute) in definition.columns.iter().enumerate() {
                if altered.contains(&index) || !exact && rng.u8(..3) == 0 {
                    copy[index] = any_field(attribute, rng);
                }
            }
            database.insert(table, copy);
            // The copy may take another row's place, which keeps the totals.
            if rng.u8(..4) == 0 {
                database.remove(table, rng.usize(..count));
            }
        }
        78..90 if count > 1 => {
            let (rows, other) = (database.rows_mut(table), (row + rng.usize(1..count)) % count);
            for index in (0..definition.columns.len()).filter(|&index| index == column || rng.u8(..4) == 0) {
                (rows[row][index], rows[other][index]) = (rows[other][index], rows[row][index]);
            }
        }
        _ => rename(world, database, (table, column), row, rng),
    }
}

/// Makes two rows of one. Each keeps all that the views show, and a share of the other values.
fn split(world: &World<'_>, database: &mut Database, table: usize, row: usize, rng: &mut Rng) {
    let mut rows = [database.rows(table)[row]; 2];
    for (index, &attribute) in world.schema.tables[table].columns.iter().enumerate() {
        if !world.shown.contains(&(table, index)) {
            rows[usize::from(rng.bool())][index] = any_field(attribute, rng);
        }
    }
    database.rows_mut(table)[row] = rows[0];
    database.insert(table, rows[1]);
}

/// Exchanges two values in a column and in others that it may be joined with, so that the joins stay as they were.
fn rename(world: &World<'_>, database: &mut Database, start: (usize, usize), row: usize, rng: &mut Rng) {
    let ty = world.schema.tables[start.0].columns[start.1].ty;
    let (old, new) = (database.rows(start.0)[row][start.1], any_value(ty, rng));
    if old == NULL {
        return;
    }
    let mut columns = vec![start];
    if ty != Type::Bool && rng.bool() {
        for (table, definition) in world.schema.tables.iter().enumerate() {
            let alike = (0..definition.columns.len()).filter(|&index| definition.columns[index].ty == ty);
            columns.extend(alike.map(|index| (table, index)).filter(|&column| column != start && rng.u8(..3) == 0));
        }
    }
    for inclusion in world.inclusions.iter().chain(&world.inclusions) {
        for (from, to) in inclusion.pairs() {
            let ends = [(inclusion.from.table, from), (inclusion.to.table, to)];
            match ends.map(|end| columns.contains(&end)) {
                [true, false] => columns.push(ends[1]),
                [false, true] => columns.push(ends[0]),
                _ => {}
            }
        }
    }
    for (table, column) in columns {
        for row in database.rows_mut(table) {
            if row[column] == old || row[column] == new {
                row[column] = old + new - row[column];
            }
        }
    }
}
