//! What a PostgreSQL database contains, as plain data.
//!
//! - `relation`: tables, views, columns, keys and foreign keys.
//! - `column_set`: sets of one relation's columns.

mod column_set;
mod relation;

pub use column_set::ColumnSet;
pub use relation::*;
use serde::{Deserialize, Serialize};

/// A type's OID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TypeId(pub u32);

impl TypeId {
    pub const BOOL: Self = Self(16);
    pub const INT8: Self = Self(20);
    pub const INT2: Self = Self(21);
    pub const INT4: Self = Self(23);
    pub const TEXT: Self = Self(25);
    pub const TIMESTAMPTZ: Self = Self(1184);
    pub const NUMERIC: Self = Self(1700);
}

/// A function's OID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FunctionId(pub u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub id: FunctionId,
    pub schema: String,
    pub name: String,
    pub arguments: Vec<TypeId>,
}

/// One database's schema, with indexes for looking names up.
#[derive(Debug)]
pub struct Catalog {}

impl Catalog {
    /// The database's name on the server.
    pub fn database(&self) -> &str {
        todo!()
    }

    pub fn schemas(&self) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }

    pub fn relations(&self) -> impl Iterator<Item = &Relation> {
        std::iter::empty()
    }

    pub fn relation(&self, _id: RelationId) -> Option<&Relation> {
        todo!()
    }

    pub fn relation_named(&self, _schema: &str, _name: &str) -> Option<&Relation> {
        todo!()
    }

    /// The foreign keys that reference `id`, each with the table that has it.
    pub fn references_to(&self, _id: RelationId) -> impl Iterator<Item = (&Relation, &ForeignKey)> {
        std::iter::empty()
    }

    pub fn function(&self, _id: FunctionId) -> Option<&Function> {
        todo!()
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        std::iter::empty()
    }

    /// The type's name, quoted and qualified so that it means this type, with no modifier, on any search path.
    pub fn type_sql(&self, _id: TypeId) -> Option<String> {
        todo!()
    }
}
