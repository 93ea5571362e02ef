//! A catalog's contents, and the JSON that stores them.

use serde::{Deserialize, Serialize};

use crate::{Cast, Catalog, Collation, Function, Operator, Relation, Type};

/// The version of the snapshot format that is written.
const FORMAT: u32 = 1;

/// All that a [`Catalog`] holds, without its indexes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contents {
    pub database: String,
    /// The role that read it, which `$user` in a search path stands for.
    pub login: String,
    /// `server_version_num`.
    pub server_version: u32,
    /// `server_encoding`.
    pub encoding: String,
    pub schemas: Vec<String>,
    /// Schemas that the login may not use. The server skips them on a search path.
    pub unusable_schemas: Vec<String>,
    pub relations: Vec<Relation>,
    /// The schemas and names of indexes and composite types, which hide a relation later on a search path.
    pub other_relations: Vec<(String, String)>,
    pub types: Vec<Type>,
    pub functions: Vec<Function>,
    pub operators: Vec<Operator>,
    pub casts: Vec<Cast>,
    pub collations: Vec<Collation>,
    /// What stands before the dot in the names of settings that an extension or a language may own, in lower case.
    pub reserved_prefixes: Vec<String>,
    /// The dotted settings that `ALTER DATABASE` or `ALTER ROLE` gives a value, in lower case.
    pub preset_settings: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum SnapshotError {
    #[error("not a catalog snapshot: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("the catalog snapshot has format {0}, and this version of pgverdict reads format {FORMAT}")]
    UnknownFormat(u32),
}

#[derive(Serialize, Deserialize)]
struct Snapshot<C> {
    format: u32,
    catalog: C,
}

impl Catalog {
    /// The catalog as JSON that [`Catalog::from_json`] of this and every later version reads.
    pub fn to_json(&self) -> Result<String, SnapshotError> {
        Ok(serde_json::to_string(&Snapshot { format: FORMAT, catalog: self.contents() })?)
    }

    pub fn from_json(json: &str) -> Result<Self, SnapshotError> {
        // The version is read first, so that a later format is reported as that and not as a missing field.
        match serde_json::from_str::<Snapshot<serde::de::IgnoredAny>>(json)?.format {
            FORMAT => Ok(Self::new(serde_json::from_str::<Snapshot<Contents>>(json)?.catalog)),
            other => Err(SnapshotError::UnknownFormat(other)),
        }
    }
}
