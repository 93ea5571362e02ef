//! Functions, aggregates, procedures and operators.

use serde::{Deserialize, Serialize};

use crate::{Field, TypeId};

/// A function's OID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FunctionId(pub u32);

/// Objects with lower OIDs were made by `initdb`.
pub const FIRST_USER_OID: u32 = 16384;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub id: FunctionId,
    pub schema: String,
    pub name: String,
    pub kind: FunctionKind,
    /// What a call passes: the input arguments, and a procedure's output arguments too.
    pub arguments: Vec<TypeId>,
    /// One for each of `arguments`, empty where it has no name; or none at all.
    pub argument_names: Vec<String>,
    /// How many of the last arguments have a default.
    pub defaults: usize,
    /// The type of each value that a last, VARIADIC argument gathers.
    pub variadic: Option<TypeId>,
    pub result: TypeId,
    /// Its OUT, INOUT or TABLE arguments. One that has no name has an empty one.
    pub outputs: Vec<Field>,
    pub returns_set: bool,
    pub strict: bool,
    pub volatility: Volatility,
    /// It is written in C, as a loadable or an internal function.
    pub compiled: bool,
    /// The extension that it belongs to.
    pub extension: Option<String>,
    /// The functions that do an aggregate's work, unless it is built in.
    pub parts: Vec<FunctionId>,
}

impl Function {
    /// Whether it came with PostgreSQL. One that somebody created in `pg_catalog` did not.
    pub fn is_builtin(&self) -> bool {
        self.id.0 < FIRST_USER_OID
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FunctionKind {
    Function,
    Aggregate,
    /// An aggregate that is called with WITHIN GROUP.
    OrderedSetAggregate,
    Window,
    Procedure,
}

/// As the function is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Volatility {
    Immutable,
    Stable,
    Volatile,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operator {
    pub schema: String,
    pub name: String,
    /// `None` for a prefix operator.
    pub left: Option<TypeId>,
    pub right: TypeId,
    pub function: FunctionId,
    /// It came with PostgreSQL.
    pub builtin: bool,
}
