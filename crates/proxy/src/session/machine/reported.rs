//! What the server tells of its settings, which overrules what the session has followed.

use pgverdict_sql::SearchPath;
use pgverdict_sql::value::{Encoding, Locale};

use super::Machine;
use crate::session::state::is_utc;

/// The server's settings, as it has told them.
#[derive(Default)]
pub(super) struct Reported {
    pub(super) locale: Locale,
    /// If it has been told since the tracked one was last compared with it.
    search_path: Option<Vec<u8>>,
    login: Option<Vec<u8>>,
    /// Those that have a value under which verdicts do not hold.
    unsafe_settings: Vec<String>,
}

impl Reported {
    pub(super) fn note(&mut self, name: &str, value: &[u8]) {
        let text = String::from_utf8_lossy(value);
        let is_safe = match name {
            "TimeZone" => return self.locale.utc = is_utc(&text),
            "search_path" => return self.search_path = Some(value.to_vec()),
            "client_encoding" => Encoding::named(&text).map(|encoding| self.locale.encoding = encoding).is_some(),
            "standard_conforming_strings" | "array_nulls" => text == "on",
            "transform_null_equals" => text == "off",
            "role" => text == "none",
            "session_authorization" => self.login.get_or_insert_with(|| value.to_vec()) == value,
            _ => return,
        };
        self.unsafe_settings.retain(|other| other != name);
        self.unsafe_settings.extend((!is_safe).then(|| name.to_owned()));
    }

    pub(super) fn unsafe_setting(&self) -> Option<&str> {
        self.unsafe_settings.first().map(String::as_str)
    }
}

impl Machine {
    /// Called at a ReadyForQuery, when the server has told all that changed.
    pub(super) fn reconcile(&mut self) {
        let (tracked, reported) = (self.settings.current().locale, self.reported.locale);
        if (tracked.encoding, tracked.utc) != (reported.encoding, reported.utc) {
            self.settings.correct(|values| values.locale = reported);
        }
        if let Some(path) = self.reported.search_path.take() {
            let path = reported.encoding.decode(&path).unwrap_or_default();
            let schemas = |setting: &str| SearchPath::parse(setting, &self.caller.upstream_user).ok();
            if schemas(&path) != schemas(&self.settings.current().search_path) {
                self.settings.correct(|values| values.search_path = path.to_string());
            }
        }
    }
}
