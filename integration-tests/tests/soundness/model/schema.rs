//! Tables and their constraints.

use super::{NULL, Row, Type, Value};

pub const COLUMN_NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

#[derive(Clone, Debug)]
pub struct Schema {
    pub tables: Vec<Table>,
    pub foreign_keys: Vec<ForeignKey>,
}

#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub columns: Vec<Attribute>,
    pub keys: Vec<Key>,
}

#[derive(Clone, Copy, Debug)]
pub struct Attribute {
    pub ty: Type,
    pub not_null: bool,
    pub default: Value,
}

#[derive(Clone, Debug)]
pub struct Key {
    pub columns: Vec<usize>,
    pub kind: KeyKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    Primary,
    Unique,
    /// Checked at commit, so a statement may find it broken.
    Deferred,
}

#[derive(Clone, Debug)]
pub struct ForeignKey {
    pub link: Inclusion,
    pub kind: ForeignKeyKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForeignKeyKind {
    Plain,
    Cascade,
    SetNull,
    Deferred,
    NotValid,
}

impl ForeignKey {
    /// Whether every database that a statement can meet satisfies it.
    pub fn holds(&self) -> bool {
        !matches!(self.kind, ForeignKeyKind::Deferred | ForeignKeyKind::NotValid)
    }
}

/// Every row of `from` without a NULL is a row of `to`.
#[derive(Clone, Debug)]
pub struct Inclusion {
    pub from: Projection,
    pub to: Projection,
}

#[derive(Clone, Debug)]
pub struct Projection {
    pub table: usize,
    pub columns: Vec<usize>,
    /// Takes only the rows that have this value in this column.
    pub only: Option<(usize, Value)>,
}

impl Projection {
    pub fn takes(&self, row: &Row) -> bool {
        for &column in &self.columns {
            if row[column] == NULL {
                return false;
            }
        }
        match self.only {
            Some((column, value)) => row[column] == value,
            None => true,
        }
    }

    pub fn sql(&self, schema: &Schema) -> String {
        let table = &schema.tables[self.table];
        let filter = self.only.map_or_else(String::new, |(column, value)| {
            format!(" WHERE {} = {}", COLUMN_NAMES[column], table.columns[column].ty.literal(value))
        });
        format!("SELECT {} FROM {}{filter}", column_list(&self.columns), table.name)
    }
}

impl Inclusion {
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.from.columns.iter().copied().zip(self.to.columns.iter().copied())
    }

    pub fn links(&self, child: &Row, parent: &Row) -> bool {
        same_values(child, &self.from.columns, parent, &self.to.columns) && self.to.takes(parent)
    }
}

/// Whether the rows are equal in these columns, by SQL's `=`.
pub fn same_values(left: &Row, left_columns: &[usize], right: &Row, right_columns: &[usize]) -> bool {
    let mut at = 0;
    while at < left_columns.len() {
        let value = left[left_columns[at]];
        if value == NULL || value != right[right_columns[at]] {
            return false;
        }
        at += 1;
    }
    true
}

pub fn column_list(columns: &[usize]) -> String {
    columns.iter().map(|&column| COLUMN_NAMES[column]).collect::<Vec<_>>().join(", ")
}

impl Schema {
    pub fn sql(&self) -> String {
        let tables = self.tables.iter().map(Table::sql);
        let foreign_keys = self.foreign_keys.iter().map(|ForeignKey { link, kind }| {
            let option = match kind {
                ForeignKeyKind::Plain => "",
                ForeignKeyKind::Cascade => " ON DELETE CASCADE",
                ForeignKeyKind::SetNull => " ON DELETE SET NULL",
                ForeignKeyKind::Deferred => " DEFERRABLE INITIALLY DEFERRED",
                ForeignKeyKind::NotValid => " NOT VALID",
            };
            format!(
                "ALTER TABLE {} ADD FOREIGN KEY ({}) REFERENCES {} ({}){option};\n",
                self.tables[link.from.table].name,
                column_list(&link.from.columns),
                self.tables[link.to.table].name,
                column_list(&link.to.columns),
            )
        });
        tables.chain(foreign_keys).collect()
    }
}

impl Table {
    fn sql(&self) -> String {
        let columns = self.columns.iter().zip(COLUMN_NAMES).map(|(column, name)| {
            let not_null = if column.not_null { " NOT NULL" } else { "" };
            let default = match column.default {
                NULL => String::new(),
                value => format!(" DEFAULT {}", column.ty.literal(value)),
            };
            format!("{name} {}{not_null}{default}", column.ty.sql())
        });
        let keys = self.keys.iter().map(|key| match (key.kind, column_list(&key.columns)) {
            (KeyKind::Primary, list) => format!("PRIMARY KEY ({list})"),
            (KeyKind::Unique, list) => format!("UNIQUE ({list})"),
            (KeyKind::Deferred, list) => format!("UNIQUE ({list}) DEFERRABLE INITIALLY DEFERRED"),
        });
        format!("CREATE TABLE {} ({});\n", self.name, columns.chain(keys).collect::<Vec<_>>().join(", "))
    }
}
