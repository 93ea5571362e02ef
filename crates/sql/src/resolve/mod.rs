//! Types, overloads, and what is known of each built-in.

use pgverdict_catalog::{CastContext, Catalog, FunctionKind, Relation, TypeId};

use crate::Error;
use crate::tree::{Callee, Comparison};
use crate::value::Sort;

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
    /// A nondeterministic one, a conflict, or we cannot tell.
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
    /// The plain call, with one hole for each argument as written. Its template, needs and hazard include the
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
    pub fn type_named(&self, _schema: Option<&str>, _name: &str) -> Result<TypeId, Error> {
        todo!()
    }

    pub fn collation_named(&self, _schema: Option<&str>, _name: &str) -> Result<&'a pgverdict_catalog::Collation, Error> {
        todo!()
    }

    /// A function-style cast, such as `text(x)`, resolves here too.
    pub fn function(&self, _call: &Invocation<'_>) -> Result<Resolved, Error> {
        todo!()
    }

    /// `left` is `None` for a prefix operator. The template is `(left OPERATOR(schema.name) right)`.
    pub fn operator(
        &self,
        _schema: Option<&str>,
        _name: &str,
        _left: Option<Operand>,
        _right: Operand,
        _collating: Collating,
    ) -> Result<Resolved, Error> {
        todo!()
    }

    /// `left op ANY (array)`, or `ALL`. The second of `arguments` is the array's type, and `comparison` is that of
    /// `left` with an element.
    pub fn array_operator(
        &self,
        _schema: Option<&str>,
        _name: &str,
        _all: bool,
        _operands: [Operand; 2],
        _collating: Collating,
    ) -> Result<Resolved, Error> {
        todo!()
    }

    /// Converts to a type with a modifier (an `atttypmod`, or -1). `None` if there is nothing to do: the operand has the
    /// type already, or is untyped and the type's input function does it all.
    pub fn cast(&self, _from: Operand, _to: TypeId, _modifier: i32, _context: CastContext) -> Result<Option<Callee>, Error> {
        todo!()
    }

    /// The `atttypmod` that these numbers in parentheses give the type: `varchar(10)`, `numeric(5, 2)`.
    pub fn modifier(&self, _ty: TypeId, _numbers: &[i32]) -> Result<i32, Error> {
        todo!()
    }

    /// `construct` is what a message calls it: `CASE`, `UNION`.
    pub fn common_type(&self, _operands: &[Operand], _construct: &str) -> Result<Common, Error> {
        todo!()
    }

    /// TABLESAMPLE's method, and the types of its arguments. The template is `schema.method(arguments)`.
    pub fn sample_method(&self, _schema: Option<&str>, _name: &str, _arguments: usize) -> Result<Resolved, Error> {
        todo!()
    }
}

/// Whether everyone may read this column of a system relation, or with `None` count its rows: it holds schema
/// metadata, and no data, statements or secrets.
pub fn is_public_metadata(_relation: &Relation, _column: Option<usize>) -> bool {
    todo!()
}
