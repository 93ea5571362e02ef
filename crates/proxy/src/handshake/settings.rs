//! The settings that a client asks for at startup, and those that the server is given.

use std::collections::BTreeMap;

use pgverdict_engine::Refusal;
use pgverdict_sql::value::Encoding;

use crate::error::{code, hinted, refusal};
use crate::server::Route;

pub(super) const TOKEN: &str = "pgverdict.token";
pub(super) const SEARCH_PATH: &str = "search_path";

/// They change what a statement's text means, or who runs it. Each with its value, then the other spellings of that.
const PINNED: [(&str, &[&str]); 4] = [
    ("array_nulls", &["on", "true", "yes", "1"]),
    ("standard_conforming_strings", &["on", "true", "yes", "1"]),
    ("transform_null_equals", &["off", "false", "no", "0"]),
    ("role", &["none"]),
];
/// What PgBouncer carries from one of its server connections to the next.
const POOLED: [&str; 5] =
    ["application_name", "client_encoding", "datestyle", "standard_conforming_strings", "timezone"];
/// In a startup packet these are not settings, and would choose the upstream login or smuggle settings in.
const RESERVED: [&str; 5] = ["user", "database", "options", "replication", "session_authorization"];

/// By lower-case name.
pub(super) struct Settings(pub(super) BTreeMap<String, String>);

impl Settings {
    /// As in PostgreSQL, a parameter overrides what `options` says.
    pub(super) fn read(mut parameters: BTreeMap<String, String>) -> Result<Self, Refusal> {
        let switches = switches(&parameters.remove("options").unwrap_or_default())?;
        let lowered = switches.into_iter().chain(parameters).map(|(name, value)| (name.to_ascii_lowercase(), value));
        let settings = Self(lowered.collect());
        settings.0.iter().try_for_each(|(name, value)| check(name, value))?;
        Ok(settings)
    }

    /// The parameters of the server's startup packet.
    pub(super) fn for_server(&self, route: &Route) -> Result<Vec<(String, String)>, Refusal> {
        let mut settings = self.0.clone();
        settings.remove(TOKEN);
        settings.extend(
            PINNED.iter().filter_map(|(name, values)| Some(((*name).to_owned(), (*values.first()?).to_owned()))),
        );
        settings.entry(SEARCH_PATH.to_owned()).or_insert_with(|| route.search_path.clone());
        if route.upstream.is_pooled() {
            if let Some((name, _)) = settings.iter().find(|(name, value)| !survives_pooling(name, value, route)) {
                let message = format!("\"{name}\" cannot be set at startup behind a transaction pooler");
                return Err(hinted(code::NOT_SUPPORTED, message, "Use SET LOCAL in each transaction."));
            }
            settings.retain(|name, _| POOLED.contains(&name.as_str()));
        }
        Ok(settings.into_iter().collect())
    }
}

fn check(name: &str, value: &str) -> Result<(), Refusal> {
    if name.is_empty() || RESERVED.contains(&name) || name.starts_with("_pq_.") {
        return Err(refusal(code::DENIED, format!("permission denied to set \"{name}\" at startup")));
    }
    let differs = |spellings: &[&str]| !spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(value));
    if PINNED.iter().any(|(pinned, spellings)| *pinned == name && differs(spellings)) {
        return Err(refusal(code::DENIED, format!("permission denied to change \"{name}\"")));
    }
    if name == "client_encoding" { check_encoding(value) } else { Ok(()) }
}

pub(super) fn check_encoding(name: &str) -> Result<(), Refusal> {
    Encoding::named(name).map(drop).ok_or_else(|| {
        let hint = "Set client_encoding to UTF8, LATIN1, WIN1252 or SQL_ASCII.";
        hinted(code::NOT_SUPPORTED, format!("client encoding \"{name}\" is not supported"), hint)
    })
}

/// Whether the pooler carries the setting, or nothing is lost by leaving it out.
fn survives_pooling(name: &str, value: &str, route: &Route) -> bool {
    POOLED.contains(&name)
        || PINNED.iter().any(|(pinned, _)| *pinned == name)
        || name.starts_with("pgverdict.")
        || (name == SEARCH_PATH && value == route.search_path)
        // JDBC asks for exact floats, which is what the default gives.
        || (name == "extra_float_digits" && ["1", "2", "3"].contains(&value))
}

/// Reads `-c name=value`, `-cname=value` and `--name=value`. An error quotes no value: it may be a token.
fn switches(options: &str) -> Result<Vec<(String, String)>, Refusal> {
    let invalid = || {
        let hint = "Write each setting as -c name=value, with a backslash before any space in the value.";
        hinted(code::SYNTAX_ERROR, "invalid command-line argument in \"options\"", hint)
    };
    let mut words = words(options).into_iter();
    let mut settings = Vec::new();
    while let Some(word) = words.next() {
        let assignment = match word.strip_prefix("--").or_else(|| word.strip_prefix("-c")) {
            Some("") if word == "-c" => words.next().ok_or_else(invalid)?,
            Some(attached) => attached.to_owned(),
            None => return Err(invalid()),
        };
        let (name, value) = assignment.split_once('=').ok_or_else(invalid)?;
        settings.push((name.replace('-', "_"), value.to_owned()));
    }
    Ok(settings)
}

fn words(options: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut characters = options.chars();
    while let Some(character) = characters.next() {
        if character.is_ascii_whitespace() {
            words.push(String::new());
        } else if let Some(word) = words.last_mut() {
            word.extend(if character == '\\' { characters.next() } else { Some(character) });
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(parameters: &[(&str, &str)]) -> Result<Vec<String>, &'static str> {
        let parameters = parameters.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        let settings = Settings::read(parameters).map_err(|refusal| refusal.code)?;
        Ok(settings.0.iter().map(|(name, value)| format!("{name}={value}")).collect())
    }

    #[test]
    fn options_are_split_as_postgresql_splits_them() {
        let options = r"  -c search_path=a,\ b -cWork_Mem=1MB --lock-timeout=1-2 -c a.b=x\\y= -c timezone=UTC";
        assert_eq!(
            read(&[("options", options), ("TimeZone", "CET")]).unwrap(),
            [r"a.b=x\y=", "lock_timeout=1-2", "search_path=a, b", "timezone=CET", "work_mem=1MB"]
        );
    }

    #[test]
    fn other_switches_are_refused() {
        for options in ["-c", "-c a", "-e", "--", "a=b", "-d 5"] {
            assert_eq!(read(&[("options", options)]), Err(code::SYNTAX_ERROR), "{options}");
        }
    }

    #[test]
    fn no_setting_becomes_a_startup_parameter_or_moves_a_pin() {
        for setting in ["user=postgres", "Database=x", "options=-crole=x", "replication=1", "ROLE=x", "_pq_.x=1"] {
            assert_eq!(read(&[("options", &format!("-c {setting}"))]), Err(code::DENIED), "{setting}");
        }
        assert_eq!(read(&[("User", "postgres")]), Err(code::DENIED));
        assert_eq!(read(&[("standard_conforming_strings", "off")]), Err(code::DENIED));
        assert!(read(&[("standard_conforming_strings", "ON")]).is_ok());
    }
}
