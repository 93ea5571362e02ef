//! The settings that verdicts depend on, following transactions as the server's do.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_engine::Effect;
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::{Encoding, Locale};

/// The prefix of the settings that give parameters their values.
pub(crate) const IDENTITY: &str = "pgverdict.";
pub(crate) const TOKEN: &str = "pgverdict.token";

/// The tracked settings of which the server's value counts, where for an identity the proxy's does.
const BUILT_IN: [&str; 3] = ["search_path", "client_encoding", "timezone"];

/// The tracked settings at one moment. It holds a secret, so it cannot be printed.
#[derive(Clone, Default)]
pub(crate) struct Values {
    pub(crate) search_path: String,
    pub(crate) locale: Locale,
    pub(crate) parameters: BTreeMap<String, String>,
    pub(crate) token: Option<String>,
}

impl Values {
    pub(crate) fn tracks(name: &str) -> bool {
        BUILT_IN.contains(&name) || name.starts_with(IDENTITY)
    }

    pub(crate) fn set(&mut self, name: &str, value: &str) {
        match name {
            "search_path" => value.clone_into(&mut self.search_path),
            "client_encoding" => self.locale.encoding = Encoding::named(value).unwrap_or(self.locale.encoding),
            "timezone" => self.locale.utc = is_utc(value),
            TOKEN if value.is_empty() => self.token = None,
            // Dropping the token must not uncover an earlier identity.
            TOKEN => (self.token, self.parameters) = (Some(value.to_owned()), BTreeMap::new()),
            _ => self.parameters.extend(name.strip_prefix(IDENTITY).map(|name| (name.to_owned(), value.to_owned()))),
        }
    }

    fn reset(&mut self, name: &str, defaults: &Self) {
        match (name, name.strip_prefix(IDENTITY)) {
            ("search_path", _) => self.search_path.clone_from(&defaults.search_path),
            ("client_encoding", _) => self.locale.encoding = defaults.locale.encoding,
            ("timezone", _) => self.locale.utc = defaults.locale.utc,
            (TOKEN, _) => self.token.clone_from(&defaults.token),
            (_, Some(parameter)) => {
                self.parameters.remove(parameter);
                self.parameters.extend(defaults.parameters.get(parameter).map(|v| (parameter.to_owned(), v.clone())));
            }
            (_, None) => {}
        }
    }
}

pub(crate) fn is_utc(zone: &str) -> bool {
    let zone = zone.to_ascii_lowercase();
    matches!(zone.strip_prefix("etc/").unwrap_or(&zone), "utc" | "uct" | "gmt" | "zulu" | "universal")
}

#[derive(Clone)]
struct Level {
    current: Arc<Values>,
    /// What a commit leaves: `current` without what SET LOCAL did.
    lasting: Arc<Values>,
    /// Which of [`BUILT_IN`] have their default by SET LOCAL. RESET ALL skips a setting that has its default, so a
    /// commit still brings back what these hide.
    locally_reset: [bool; BUILT_IN.len()],
}

impl Level {
    fn of(values: &Arc<Values>) -> Self {
        Self { current: values.clone(), lasting: values.clone(), locally_reset: Default::default() }
    }

    fn reset_all(&mut self, defaults: &Arc<Values>) {
        let mut lasting = defaults.clone();
        for (name, _) in BUILT_IN.into_iter().zip(self.locally_reset).filter(|&(_, skipped)| skipped) {
            revise(&mut lasting, |values| values.reset(name, &self.lasting));
        }
        (self.current, self.lasting) = (defaults.clone(), lasting);
    }
}

/// The values, with what a commit, a rollback or a reset would make of them.
#[derive(Clone)]
pub(crate) struct Settings {
    defaults: Arc<Values>,
    committed: Arc<Values>,
    level: Level,
    savepoints: Vec<(String, Level)>,
    in_block: bool,
    failed: bool,
    changed: bool,
}

impl Settings {
    pub(crate) fn new(defaults: Values) -> Self {
        let defaults = Arc::new(defaults);
        let (committed, level) = (defaults.clone(), Level::of(&defaults));
        Self { defaults, committed, level, savepoints: Vec::new(), in_block: false, failed: false, changed: false }
    }

    /// A new `Arc` after every change.
    pub(crate) fn current(&self) -> &Arc<Values> {
        &self.level.current
    }

    /// Whether the values depend on how the open transaction ends.
    pub(crate) fn is_provisional(&self) -> bool {
        self.changed
    }

    /// Whether a transaction is open that a Sync does not end.
    pub(crate) fn in_block(&self) -> bool {
        self.in_block
    }

    /// Follows a statement that succeeded.
    pub(crate) fn apply(&mut self, effect: &Effect) {
        match effect {
            Effect::Set { name, value, local, .. } => self.set(name, value.as_deref(), *local),
            Effect::Command(command) => self.follow(command),
            Effect::Prepare { .. } | Effect::Declare { .. } => {}
        }
    }

    fn set(&mut self, name: &str, value: Option<&str>, local: bool) {
        if !Values::tracks(name) {
            return;
        }
        let Level { current, lasting, locally_reset } = &mut self.level;
        if let Some((_, is_reset)) = BUILT_IN.into_iter().zip(locally_reset).find(|&(other, _)| other == name) {
            *is_reset = local && value.is_none();
        }
        for values in std::iter::once(current).chain((!local).then_some(lasting)) {
            revise(values, |values| match value {
                Some(value) => values.set(name, value),
                None => values.reset(name, &self.defaults),
            });
        }
        self.changed = true;
    }

    fn follow(&mut self, command: &SessionCommand) {
        let latest = |name: &String| self.savepoints.iter().rposition(|(saved, _)| saved == name);
        match command {
            SessionCommand::Begin => self.in_block = true,
            SessionCommand::Commit { chain } => self.end(!self.failed, *chain),
            SessionCommand::Rollback { chain } => self.end(false, *chain),
            SessionCommand::Savepoint(name) => self.savepoints.push((name.clone(), self.level.clone())),
            SessionCommand::Release(name) => self.savepoints.truncate(latest(name).unwrap_or(usize::MAX)),
            SessionCommand::RollbackTo(name) => {
                self.savepoints.truncate(latest(name).map_or(0, |index| index + 1));
                self.undo();
                self.failed = false;
            }
            SessionCommand::ResetAll => {
                self.level.reset_all(&self.defaults);
                self.changed = true;
            }
            SessionCommand::DiscardAll => {
                // It commits at once, without waiting for a Sync.
                self.follow(&SessionCommand::ResetAll);
                self.end(true, false);
            }
            _ => {}
        }
    }

    /// Follows an error.
    pub(crate) fn fail(&mut self) {
        self.undo();
        self.failed = true;
    }

    /// Follows a ReadyForQuery.
    pub(crate) fn ready(&mut self, idle: bool) {
        if idle { self.end(!self.failed, false) } else { self.in_block = true }
    }

    /// Takes the server's word for a change that no statement showed, such as one inside a function.
    pub(crate) fn correct(&mut self, change: impl Fn(&mut Values)) {
        revise(&mut self.level.current, &change);
        revise(&mut self.level.lasting, &change);
        if self.in_block {
            self.changed = true;
        } else {
            self.committed = self.level.lasting.clone();
        }
    }

    fn undo(&mut self) {
        if self.changed {
            self.level = self.savepoints.last().map_or_else(|| Level::of(&self.committed), |(_, level)| level.clone());
        }
    }

    fn end(&mut self, commit: bool, chain: bool) {
        if self.changed {
            if commit {
                self.committed = self.level.lasting.clone();
            }
            self.level = Level::of(&self.committed);
        }
        self.savepoints.clear();
        (self.in_block, self.failed, self.changed) = (chain, false, false);
    }
}

fn revise(values: &mut Arc<Values>, change: impl FnOnce(&mut Values)) {
    let mut revised = Values::clone(values);
    change(&mut revised);
    *values = Arc::new(revised);
}
