//! The rows of a small database.

use super::{NULL_ROW, Row, Schema};

pub const MAX_TABLES: usize = 4;
const MAX_ROWS: usize = 6;

/// A bit for each table.
pub type TableSet = u8;

#[derive(Clone, Copy, Debug)]
pub struct Database {
    rows: [[Row; MAX_ROWS]; MAX_TABLES],
    counts: [usize; MAX_TABLES],
    /// The tables written to since this was last cleared.
    pub changed: TableSet,
}

impl Database {
    pub const EMPTY: Self = Self { rows: [[NULL_ROW; MAX_ROWS]; MAX_TABLES], counts: [0; MAX_TABLES], changed: !0 };

    pub fn rows(&self, table: usize) -> &[Row] {
        self.rows[table].split_at(self.counts[table]).0
    }

    pub fn rows_mut(&mut self, table: usize) -> &mut [Row] {
        self.changed |= 1 << table;
        self.rows[table].split_at_mut(self.counts[table]).0
    }

    /// False if the table is full.
    pub fn insert(&mut self, table: usize, row: Row) -> bool {
        if self.counts[table] == MAX_ROWS {
            return false;
        }
        self.changed |= 1 << table;
        self.rows[table][self.counts[table]] = row;
        self.counts[table] += 1;
        true
    }

    pub fn remove(&mut self, table: usize, index: usize) {
        self.changed |= 1 << table;
        self.counts[table] -= 1;
        self.rows[table][index] = self.rows[table][self.counts[table]];
    }

    /// The statements that fill empty tables with these rows.
    pub fn sql(&self, schema: &Schema) -> String {
        let filled = schema.tables.iter().enumerate().filter(|&(index, _)| self.counts[index] > 0);
        let inserts = filled.map(|(index, table)| {
            let rows = self.rows(index).iter().map(|row| {
                let values = table.columns.iter().zip(row).map(|(column, &value)| column.ty.literal(value));
                format!("({})", values.collect::<Vec<_>>().join(", "))
            });
            format!("INSERT INTO {} VALUES {};\n", table.name, rows.collect::<Vec<_>>().join(", "))
        });
        inserts.collect()
    }
}
