//! One line of the audit log.

use std::collections::BTreeMap;

use pgverdict_sql::value::Raw;
use serde::{Deserialize, Serialize};

/// Fields may be added within a version. None is removed, or changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

/// One line of the log.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub version: u32,
    /// RFC 3339, in UTC.
    #[serde(default)]
    pub time: String,
    /// The client's `id` in SHOW CLIENTS.
    #[serde(default)]
    pub session: u64,
    pub database: String,
    pub user: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_addr: Option<String>,
    /// From a token.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// The subject's parameters, by name.
    #[serde(default)]
    pub parameters: BTreeMap<String, String>,
    /// The schemas of the search path, with `$user` resolved.
    #[serde(default)]
    pub search_path: Vec<String>,
    pub statement: String,
    /// Whether `statement` has its own literals, and `arguments` is filled.
    #[serde(default)]
    pub literals: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub arguments: Vec<Argument>,
    /// The OIDs of the parameter types that the client declared.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub types: Vec<u32>,
    pub verdict: Verdict,
    /// False in observe mode.
    #[serde(default)]
    pub enforced: bool,
    #[serde(default)]
    pub probed: bool,
    #[serde(default)]
    pub permissions: Vec<String>,
    /// A refusal's SQLSTATE.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Allow,
    #[default]
    Deny,
}

/// A bind value: `null`, a string, or `{"binary": BASE64}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Argument {
    Binary(#[serde(with = "as_base64")] Vec<u8>),
    #[serde(untagged)]
    Null,
    #[serde(untagged)]
    Text(String),
}

impl Argument {
    pub fn as_raw(&self) -> Raw<'_> {
        match self {
            Self::Null => Raw::Null,
            Self::Text(text) => Raw::Text(text.as_bytes()),
            Self::Binary(bytes) => Raw::Binary(bytes),
        }
    }
}

mod as_base64 {
    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(bytes))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        STANDARD.decode(String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_keep_their_format() {
        let arguments = vec![Argument::Null, Argument::Text("binary".into()), Argument::Binary(vec![0, 255])];
        let json = serde_json::to_string(&arguments).unwrap();
        assert_eq!(json, r#"[null,"binary",{"binary":"AP8="}]"#);
        assert_eq!(serde_json::from_str::<Vec<Argument>>(&json).unwrap(), arguments);
    }
}
