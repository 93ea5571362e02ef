//! The order of objects.

use pgverdict_catalog::{Catalog, FunctionId, RelationId};
use pgverdict_sql::tree::NamedViewId;

use super::{Access, Accesses, FactorId};

/// Something in one database that a right can be about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Object {
    Database,
    Schema(String),
    /// A table, a database view or a sequence.
    Relation(RelationId),
    Column(RelationId, usize),
    Function(FunctionId),
    /// A permission or an authorization view.
    View(NamedViewId),
    /// An index into the write rules.
    Rule(usize),
    /// An index into the constraints.
    Constraint(usize),
    Parameter(String),
}

impl Object {
    /// The object that a grant reaches this one from. System schemas and what the policy defines have none.
    pub fn parent(&self, catalog: &Catalog) -> Option<Self> {
        match self {
            Self::Schema(name) => (!is_system_schema(name)).then_some(Self::Database),
            Self::Relation(id) => Some(Self::Schema(catalog.relation(*id)?.schema.clone())),
            Self::Column(id, _) => Some(Self::Relation(*id)),
            Self::Function(id) => Some(Self::Schema(catalog.function(*id)?.schema.clone())),
            Self::Database | Self::View(_) | Self::Rule(_) | Self::Constraint(_) | Self::Parameter(_) => None,
        }
    }

    /// This object, and then each that contains it.
    pub fn enclosing<'a>(&self, catalog: &'a Catalog) -> impl Iterator<Item = Self> + use<'a> {
        std::iter::successors(Some(self.clone()), |object| object.parent(catalog))
    }

    /// The access types that mean something on it.
    pub(crate) fn accesses(&self) -> Accesses {
        use Access::*;
        let accesses: &[Access] = match self {
            Self::Database => &[Write, Execute, Definition, Admin],
            Self::Schema(_) => &[Write, Execute, Definition],
            Self::Relation(_) => &[Write, Definition],
            Self::Column(..) => &[Write],
            Self::Function(_) => &[Execute],
            Self::View(_) => &[Select],
            Self::Rule(_) => &[Insert, Update, Delete],
            Self::Constraint(_) => &[Describe],
            Self::Parameter(_) => &[Set],
        };
        accesses.iter().copied().collect()
    }
}

pub(crate) fn is_system_schema(name: &str) -> bool {
    matches!(name, "pg_catalog" | "information_schema" | "pg_toast")
}

/// One step down the tree of a [`Base`](crate::base::Base). The first is a leaf factor, the second one of four areas.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Factor(FactorId),
    /// What a grant on the database reaches.
    Data,
    /// The system schemas.
    System,
    /// What the policy defines.
    Defined,
    /// The right to pass every statement.
    Admin,
    /// An index into the database's sorted schemas.
    Schema(usize),
    Relation(RelationId),
    Column(usize),
    Function(FunctionId),
    View(NamedViewId),
    Rule(usize),
    Constraint(usize),
    Parameter(String),
}
