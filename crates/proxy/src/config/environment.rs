//! Lays `PGVERDICT_*` variables over the file's values.

use config::{Map, Value, ValueKind};

use super::section::nearest;
use super::{KEYS, TABLES};
use crate::Error;

const PREFIX: &str = "PGVERDICT_";

/// Gives the names of the variables that resemble no key. Those are not errors, because others use the prefix too:
/// Kubernetes sets `PGVERDICT_SERVICE_HOST` in every pod beside a service of this name.
pub(super) fn overlay(root: &mut Map<String, Value>, variables: &[(String, String)]) -> Result<Vec<String>, Error> {
    let mut ignored = Vec::new();
    for (name, text) in variables {
        let Some(path) = name.strip_prefix(PREFIX).map(str::to_lowercase) else { continue };
        if variables.iter().any(|(other, named)| other.ends_with("_ENV") && named == name) || names_secret(root, name) {
            continue;
        }
        if path.contains("__") || KEYS.contains(&path.as_str()) {
            assign(root, &path, Value::new(Some(name), text.as_str()), false);
        } else if let Some(meant) = meant(&path) {
            return Err(Error::Config {
                origin: name.clone(),
                message: format!("unknown key `{path}`"),
                help: Some(format!("did you mean {PREFIX}{}?", meant.to_uppercase())),
            });
        } else if path != "config" {
            ignored.push(name.clone());
        }
    }
    Ok(ignored)
}

fn meant(path: &str) -> Option<String> {
    match path.split_once('_') {
        Some((table, key)) if TABLES.contains(&table) => Some(format!("{table}__{key}")),
        _ => nearest(path, &KEYS).map(str::to_owned),
    }
}

/// Whether a key such as `password_env` names this variable.
fn names_secret(table: &Map<String, Value>, variable: &str) -> bool {
    fn within(key: &str, value: &Value, variable: &str) -> bool {
        match &value.kind {
            ValueKind::String(named) => key.ends_with("_env") && named == variable,
            ValueKind::Table(table) => names_secret(table, variable),
            ValueKind::Array(items) => items.iter().any(|item| within(key, item, variable)),
            _ => false,
        }
    }
    table.iter().any(|(key, value)| within(key, value, variable))
}

/// A variable cannot spell every name, so among `databases` it matches in any case, with `_` for punctuation.
fn assign(table: &mut Map<String, Value>, path: &str, value: Value, databases: bool) {
    let Some((head, rest)) = path.split_once("__") else {
        table.insert(path.to_owned(), value);
        return;
    };
    let spelled = |key: &str| key.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
    let loose = table.keys().filter(|key| databases && !table.contains_key(head) && spelled(key) == head).min();
    let origin = value.origin().map(str::to_owned);
    let empty = Value::new(origin.as_ref(), ValueKind::Table(Map::new()));
    let entry = table.entry(loose.map_or(head, String::as_str).to_owned()).or_insert_with(|| empty.clone());
    if !matches!(entry.kind, ValueKind::Table(_)) {
        *entry = empty;
    }
    if let ValueKind::Table(inner) = &mut entry.kind {
        assign(inner, rest, value, head == "databases");
    }
}
