//! Types, overloads, and what is known of each built-in.
//!
//! - `function`, `operator`, `cast`: what the server makes of each, as a [`Callee`].
//! - `choose`, `polymorphic`, `coercion`: the rules of the manual's chapter "Type Conversion".
//! - `call`: from the chosen overloads to a [`Resolved`].
//! - `allowed`: the functions that need no grant.
//! - `hazard`, `json`, `safety`: the calls that cannot fail, and under what conditions.
//! - `metadata`, `settings`: the system catalogs and the settings that everyone may read.

mod allowed;
mod call;
mod cast;
mod choose;
mod coercion;
mod function;
mod hazard;
mod json;
mod metadata;
mod operator;
mod polymorphic;
mod safety;
mod settings;
#[cfg(test)]
mod tests;
mod words;

pub use metadata::is_public_metadata;
use pgverdict_catalog::{Catalog, Collation, FunctionKind, TypeId};
pub use safety::{preserves_when, safe_when};
pub use settings::is_public_setting;

use crate::Error;
use crate::tree::{Callee, Comparison};
use crate::value::Sort;

/// The name of the call that gathers a source's columns into a row.
pub(crate) const WHOLE_ROW: &str = "whole row";

/// In a template, marks a call that no SQL can express on every search path. The printer refuses it.
pub(crate) const UNPRINTABLE: char = '\0';

/// What is known of an argument's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Known(TypeId),
    /// A string literal, NULL, or a parameter whose type is still to be inferred: PostgreSQL's `unknown`.
    Untyped,
    /// It has a type, and we cannot tell which.
    Uncertain,
}

impl From<Option<TypeId>> for Operand {
    fn from(ty: Option<TypeId>) -> Self {
        ty.map_or(Self::Uncertain, Self::Known)
    }
}

/// The collation that a call's arguments give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Collating {
    /// The database's default, or none at all.
    #[default]
    Default,
    /// Certainly one deterministic collation.
    Deterministic,
    /// Certainly one nondeterministic collation.
    Nondeterministic,
    /// A conflict, or we cannot tell.
    Other,
}

/// A call of a function, aggregate, window function or procedure, as it is written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Invocation<'a> {
    pub schema: Option<&'a str>,
    pub name: &'a str,
    /// Those of WITHIN GROUP follow the direct ones. `count(*)` has none.
    pub arguments: &'a [Operand],
    /// The names of the last arguments, for those written `name => value`.
    pub names: &'a [String],
    /// The last argument is marked VARIADIC.
    pub variadic: bool,
    pub collating: Collating,
}

/// What the server makes of a call, an operator or a cast.
#[derive(Clone, Debug)]
pub struct Resolved {
    /// The plain call, with one hole for each argument as written. Its needs and hazard include the
    /// implicit casts of the arguments.
    pub callee: Callee,
    /// `None` unless certain.
    pub result: Option<TypeId>,
    /// The type that each argument is converted to, and so the one that an untyped argument gets. `None` unless certain.
    pub arguments: Vec<Option<TypeId>>,
    pub kind: FunctionKind,
    /// It is certainly one of PostgreSQL's own, named `callee.name`.
    pub builtin: bool,
    /// An operator on the terms of [`ExprKind::Compare`](crate::tree::ExprKind::Compare).
    pub comparison: Option<(Comparison, Sort)>,
    pub columns: Columns,
}

/// The columns that a function gives in FROM.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Columns {
    /// One, of the result's type, with the name of the function's OUT argument if it has one.
    Scalar(Option<String>),
    /// Its OUT arguments, or the fields of its composite result.
    Fields(Vec<(String, Option<TypeId>)>),
    /// A `record`, whose columns the query must define.
    Record,
    Uncertain,
}

/// The type that the branches of a CASE, UNION, VALUES, ARRAY or the like are converted to.
#[derive(Clone, Debug)]
pub struct Common {
    /// `None` unless certain.
    pub ty: Option<TypeId>,
    /// For each operand, its conversion; `None` for one that is untyped or already of the type.
    pub casts: Vec<Option<Callee>>,
}

/// Resolves names on one search path. Its errors have no span.
#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    catalog: &'a Catalog,
    path: &'a [String],
}

impl<'a> Resolver<'a> {
    /// `path` has the implicit `pg_catalog` in its place.
    pub fn new(catalog: &'a Catalog, path: &'a [String]) -> Self {
        Self { catalog, path }
    }

    /// By its name in the catalog: `int4`, not `integer`.
    pub fn type_named(&self, schema: Option<&str>, name: &str) -> Result<TypeId, Error> {
        let found = self.schemas(schema)?.find_map(|schema| self.catalog.type_named(schema, name));
        found.map(|ty| ty.id).ok_or_else(|| error("42704", format!("type \"{}\" does not exist", dotted(schema, name))))
    }

    pub fn collation_named(&self, schema: Option<&str>, name: &str) -> Result<&'a Collation, Error> {
        self.schemas(schema)?.find_map(|schema| self.catalog.collation_named(schema, name)).ok_or_else(|| {
            let (name, encoding) = (dotted(schema, name), &self.catalog.contents().encoding);
            error("42704", format!("collation \"{name}\" for encoding \"{encoding}\" does not exist"))
        })
    }

    /// Where a name is looked for, in order.
    fn schemas<'s>(&'s self, written: Option<&'s str>) -> Result<impl Iterator<Item = &'s str> + Clone, Error> {
        match written {
            Some(schema) if !self.catalog.is_usable_schema(schema) => {
                Err(if self.catalog.schemas().any(|known| known == schema) {
                    error("42501", format!("permission denied for schema {schema}"))
                } else {
                    error("3F000", format!("schema \"{schema}\" does not exist"))
                })
            }
            _ => {
                let path = self.path.iter().map(String::as_str);
                let path = path.filter(move |schema| written.is_none() && self.catalog.is_usable_schema(schema));
                Ok(written.into_iter().chain(path))
            }
        }
    }

    /// What the server's messages call the type.
    fn describe(&self, operand: Operand) -> String {
        let Operand::Known(ty) = operand else { return "unknown".into() };
        match ty {
            TypeId::BOOL => "boolean".into(),
            TypeId::INT2 => "smallint".into(),
            TypeId::INT4 => "integer".into(),
            TypeId::INT8 => "bigint".into(),
            TypeId::FLOAT4 => "real".into(),
            TypeId::FLOAT8 => "double precision".into(),
            TypeId::BPCHAR => "character".into(),
            TypeId::VARCHAR => "character varying".into(),
            TypeId::TIME => "time without time zone".into(),
            TypeId::TIMESTAMP => "timestamp without time zone".into(),
            TypeId::TIMESTAMPTZ => "timestamp with time zone".into(),
            _ => match self.catalog.element_type(ty).filter(|&element| self.catalog.array_type(element) == Some(ty)) {
                Some(element) => format!("{}[]", self.describe(Operand::Known(element))),
                None => self.catalog.ty(ty).map_or_else(|| ty.0.to_string(), |ty| ty.name.clone()),
            },
        }
    }
}

fn error(code: &'static str, message: String) -> Error {
    Error { code, message, span: None, hint: None }
}

fn dotted(schema: Option<&str>, name: &str) -> String {
    schema.map_or_else(|| name.to_owned(), |schema| format!("{schema}.{name}"))
}
