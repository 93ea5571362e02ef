//! Schemas of a few narrow tables, with every kind of key.

use fastrand::Rng;

use crate::model::{
    Attribute, CONSTANTS, ForeignKey, ForeignKeyKind, Inclusion, Key, KeyKind, MAX_TABLES, NULL, Projection, Schema,
    Table, Type,
};

/// `number` goes into the tables' names, so that one database can hold many schemas.
pub fn schema(number: usize, rng: &mut Rng) -> Schema {
    let names = ["r", "s", "t", "u"].into_iter().take(rng.usize(2..=MAX_TABLES));
    let tables: Vec<_> = names.map(|name| table(format!("{name}{number}"), rng)).collect();
    let mut foreign_keys: Vec<ForeignKey> = Vec::new();
    for _ in 0..rng.usize(1..=tables.len() * 2) {
        let Some(new) = foreign_key(&tables, rng) else { continue };
        let start = |key: &ForeignKey| (key.link.from.table, key.link.from.columns[0]);
        if foreign_keys.iter().all(|old| start(old) != start(&new)) {
            foreign_keys.push(new);
        }
    }
    Schema { tables, foreign_keys }
}

fn table(name: String, rng: &mut Rng) -> Table {
    let width = [2, 3, 3, 4, 4][rng.usize(..5)];
    let mut columns: Vec<_> = (0..width).map(|index| attribute(index, rng)).collect();
    let mut keys = match rng.u8(..100) {
        0..55 => vec![Key { columns: vec![0], kind: KeyKind::Primary }],
        55..72 => vec![Key { columns: vec![0, 1], kind: KeyKind::Primary }],
        72..84 => vec![Key { columns: vec![0], kind: KeyKind::Unique }],
        _ => Vec::new(),
    };
    if rng.u8(..100) < 30 {
        let last = rng.usize(1..width);
        let columns = if rng.u8(..3) == 0 { vec![last - 1, last] } else { vec![last] };
        keys.push(Key { columns, kind: if rng.u8(..4) == 0 { KeyKind::Deferred } else { KeyKind::Unique } });
    }
    for &column in keys.iter().filter(|key| key.kind == KeyKind::Primary).flat_map(|key| &key.columns) {
        columns[column].not_null = true;
    }
    Table { name, columns, keys }
}

fn attribute(index: usize, rng: &mut Rng) -> Attribute {
    let ty = match rng.u8(..100) {
        0..18 => Type::Text,
        18..32 if index > 1 => Type::Bool,
        _ => Type::Int,
    };
    let default = if ty != Type::Bool && rng.u8(..6) == 0 { rng.i32(CONSTANTS) } else { NULL };
    Attribute { ty, not_null: rng.bool(), default }
}

/// Mostly to an earlier table; the others make cycles and self-references.
fn foreign_key(tables: &[Table], rng: &mut Rng) -> Option<ForeignKey> {
    let table = rng.usize(..tables.len());
    let target = if table > 0 && rng.u8(..4) > 0 { rng.usize(..table) } else { rng.usize(..tables.len()) };
    let key = rng.choice(&tables[target].keys).filter(|key| key.kind != KeyKind::Deferred)?;
    let mut columns = Vec::new();
    for &referenced in &key.columns {
        let fits = |index: &usize| {
            tables[table].columns[*index].ty == tables[target].columns[referenced].ty
                && !columns.contains(index)
                && (table, *index) != (target, referenced)
                && (*index > 0 || rng.u8(..3) == 0)
        };
        let fitting: Vec<_> = (0..tables[table].columns.len()).filter(fits).collect();
        columns.push(rng.choice(fitting)?);
    }
    let nullable = columns.iter().all(|&column| !tables[table].columns[column].not_null);
    let kind = match rng.u8(..100) {
        0..5 => ForeignKeyKind::Deferred,
        5..10 => ForeignKeyKind::NotValid,
        10..28 => ForeignKeyKind::Cascade,
        28..45 if nullable => ForeignKeyKind::SetNull,
        _ => ForeignKeyKind::Plain,
    };
    let to = Projection { table: target, columns: key.columns.clone(), only: None };
    Some(ForeignKey { link: Inclusion { from: Projection { table, columns, only: None }, to }, kind })
}
