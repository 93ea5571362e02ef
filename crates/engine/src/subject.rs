//! Who is asking, and in what state their session is.

use std::sync::Arc;

use pgverdict_policy::Rights;
use pgverdict_sql::SearchPath;
use pgverdict_sql::value::Locale;

use crate::Prepared;

/// Who is asking: rights, and the values of parameters. Belongs to the engine that made it.
#[derive(Clone, Debug)]
pub struct Subject {
    pub(crate) rights: Arc<Rights>,
    pub(crate) parameters: Vec<(String, String)>,
}

impl Subject {
    /// Sets `$name`, over the user's attribute of that name. `None` or the empty string unsets it.
    /// `current_user` is set from the start; the caller sets `client_addr`.
    pub fn set(&mut self, name: &str, value: Option<&str>) {
        self.parameters.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.parameters
            .extend(value.filter(|value| !value.is_empty()).map(|value| (name.to_ascii_lowercase(), value.into())));
    }

    /// By its name in lower case.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.parameters().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn rights(&self) -> &Arc<Rights> {
        &self.rights
    }
}

/// The state of the session in which a statement would run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub subject: &'a Subject,
    /// A session keeps one `Arc` while its path stays the same: the memo compares pointers first.
    pub path: &'a Arc<SearchPath>,
    pub locale: Locale,
    /// Finds a prepared statement, for SQL's EXECUTE.
    pub prepared: &'a dyn Fn(&str) -> Option<Arc<Prepared>>,
}
