//! Tables, views and their constraints. A column is named by its index in [`Relation::columns`].

use serde::{Deserialize, Serialize};

use crate::TypeId;

/// A relation's OID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RelationId(pub u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Relation {
    pub id: RelationId,
    pub schema: String,
    pub name: String,
    pub kind: RelationKind,
    /// In the order of `SELECT *`, without dropped and system columns.
    pub columns: Vec<Column>,
    /// Only those that hold at every moment for all rows that a scan returns: valid, immediate, whole-table, on plain
    /// columns, under the columns' ordinary equality, and not undone by inheritance children.
    pub keys: Vec<Key>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The tables that this one is a partition of, or inherits from.
    pub parents: Vec<RelationId>,
    /// Its partitions, or the tables that inherit from it.
    pub children: Vec<RelationId>,
    /// A view's query, with every name outside `pg_catalog` qualified.
    pub definition: Option<String>,
    pub security_barrier: bool,
    /// Whether `CREATE RULE` redirects writes to it.
    pub has_write_rules: bool,
}

impl Relation {
    pub fn column_named(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// Whether it belongs to PostgreSQL itself. No grant on a database reaches these.
    pub fn is_system(&self) -> bool {
        matches!(self.schema.as_str(), "pg_catalog" | "information_schema" | "pg_toast")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RelationKind {
    Table,
    PartitionedTable,
    ForeignTable,
    View,
    MaterializedView,
    Sequence,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    /// `attnum`, which counts dropped columns too.
    pub number: i16,
    pub ty: TypeId,
    /// `atttypmod`: a length, or a precision and scale. -1 for none.
    pub modifier: i32,
    /// Whether no row that a scan returns can have NULL here.
    pub not_null: bool,
    /// The collation's OID, unless it is the database's default or the type has none.
    pub collation: Option<u32>,
    /// False under a nondeterministic collation, where different strings can be equal.
    pub deterministic: bool,
    /// The default or generation expression, with every name outside `pg_catalog` qualified.
    pub default: Option<String>,
    /// Whether `default` computes it from the row's other columns.
    pub generated: bool,
    /// A virtual generated column: `default` is evaluated when it is read, so reading it can fail.
    pub computed_on_read: bool,
    pub identity: bool,
}

/// Columns that no two rows share, unless one of them is NULL.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    pub name: String,
    pub columns: Vec<usize>,
    pub primary: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ForeignKey {
    pub name: String,
    pub columns: Vec<usize>,
    pub target: RelationId,
    pub target_columns: Vec<usize>,
    /// Whether at every moment each scanned row without NULLs in `columns` has a parent that a scan of `target`
    /// returns: validated, enforced, not deferrable, and not undone by inheritance or row-level security.
    pub holds: bool,
    pub on_update: Action,
    pub on_delete: Action,
}

/// What a foreign key does to referencing rows when their parent changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// NO ACTION or RESTRICT.
    Refuse,
    Cascade,
    SetNull,
    SetDefault,
}
