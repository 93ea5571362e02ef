//! Types and the casts between them.

use serde::{Deserialize, Serialize};

use crate::{FunctionId, RelationId};

/// A type's OID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TypeId(pub u32);

/// The built-in types, whose OIDs are the same on every server.
impl TypeId {
    pub const BOOL: Self = Self(16);
    pub const BYTEA: Self = Self(17);
    pub const CHAR: Self = Self(18);
    pub const NAME: Self = Self(19);
    pub const INT8: Self = Self(20);
    pub const INT2: Self = Self(21);
    pub const INT2VECTOR: Self = Self(22);
    pub const INT4: Self = Self(23);
    pub const TEXT: Self = Self(25);
    pub const OID: Self = Self(26);
    pub const TID: Self = Self(27);
    pub const XID: Self = Self(28);
    pub const CID: Self = Self(29);
    pub const OIDVECTOR: Self = Self(30);
    pub const JSON: Self = Self(114);
    pub const XML: Self = Self(142);
    pub const CIDR: Self = Self(650);
    pub const FLOAT4: Self = Self(700);
    pub const FLOAT8: Self = Self(701);
    pub const UNKNOWN: Self = Self(705);
    pub const INET: Self = Self(869);
    pub const BPCHAR: Self = Self(1042);
    pub const VARCHAR: Self = Self(1043);
    pub const DATE: Self = Self(1082);
    pub const TIME: Self = Self(1083);
    pub const TIMESTAMP: Self = Self(1114);
    pub const TIMESTAMPTZ: Self = Self(1184);
    pub const INTERVAL: Self = Self(1186);
    pub const TIMETZ: Self = Self(1266);
    pub const BIT: Self = Self(1560);
    pub const VARBIT: Self = Self(1562);
    pub const NUMERIC: Self = Self(1700);
    pub const REGCLASS: Self = Self(2205);
    pub const RECORD: Self = Self(2249);
    pub const CSTRING: Self = Self(2275);
    pub const ANY: Self = Self(2276);
    pub const ANYARRAY: Self = Self(2277);
    pub const VOID: Self = Self(2278);
    pub const INTERNAL: Self = Self(2281);
    pub const ANYELEMENT: Self = Self(2283);
    pub const RECORD_ARRAY: Self = Self(2287);
    pub const ANYNONARRAY: Self = Self(2776);
    pub const UUID: Self = Self(2950);
    pub const ANYENUM: Self = Self(3500);
    pub const JSONB: Self = Self(3802);
    pub const ANYRANGE: Self = Self(3831);
    pub const ANYMULTIRANGE: Self = Self(4537);
    pub const ANYCOMPATIBLEMULTIRANGE: Self = Self(4538);
    pub const ANYCOMPATIBLE: Self = Self(5077);
    pub const ANYCOMPATIBLEARRAY: Self = Self(5078);
    pub const ANYCOMPATIBLENONARRAY: Self = Self(5079);
    pub const ANYCOMPATIBLERANGE: Self = Self(5080);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Type {
    pub id: TypeId,
    pub schema: String,
    pub name: String,
    pub kind: TypeKind,
    /// `typcategory`, which steers the choice among overloads.
    pub category: char,
    /// Whether it is its category's preferred type.
    pub preferred: bool,
    /// The type of arrays of it.
    pub array: Option<TypeId>,
    /// Its default collation's OID; `None` if it is not collatable.
    pub collation: Option<u32>,
    /// Its input function reads a text alike under all settings.
    pub immutable_input: bool,
    /// The functions that a domain's checks call.
    pub functions: Vec<FunctionId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TypeKind {
    Base,
    Pseudo,
    /// `int2vector` and `oidvector` too, though they are not their element's [`Type::array`].
    Array {
        element: TypeId,
    },
    Domain {
        base: TypeId,
        modifier: i32,
        /// It has a check, or NOT NULL.
        constrained: bool,
    },
    /// The labels, in their order.
    Enum {
        labels: Vec<String>,
    },
    /// A type made by `CREATE TYPE ... AS`.
    Composite {
        fields: Vec<Field>,
    },
    /// The type of a relation's rows.
    Row {
        relation: RelationId,
    },
    Range {
        subtype: TypeId,
    },
    Multirange {
        range: TypeId,
    },
}

/// A composite type's field, or a function's output column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub ty: TypeId,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cast {
    pub source: TypeId,
    pub target: TypeId,
    pub context: CastContext,
    pub method: CastMethod,
}

/// Where a conversion happens. Each context has the casts of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CastContext {
    Implicit,
    Assignment,
    Explicit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CastMethod {
    Function(FunctionId),
    /// The value stays as it is.
    Binary,
    /// The value is written as text and read back.
    Text,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Collation {
    pub id: u32,
    pub schema: String,
    pub name: String,
    pub deterministic: bool,
}

impl Collation {
    /// The OID of the collation that stands for the database's.
    pub const DEFAULT: u32 = 100;
}
