//! One table of the configuration, read key by key, with errors that name the key and where it was set.

use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Map, Value, ValueKind};

use crate::Error;

pub(super) struct Section<'a> {
    file: &'a Path,
    /// The keys that lead here, each followed by a dot.
    prefix: String,
    entries: Map<String, Value>,
}

const SIZES: [(&str, u64); 5] = [("", 1), ("B", 1), ("kB", 1 << 10), ("MB", 1 << 20), ("GB", 1 << 30)];
const MILLISECONDS: [(&str, u64); 5] = [("", 1000), ("ms", 1), ("s", 1000), ("min", 60_000), ("h", 3_600_000)];

impl<'a> Section<'a> {
    pub(super) fn root(file: &'a Path, entries: Map<String, Value>) -> Self {
        Self { file, prefix: String::new(), entries }
    }

    /// Refuses every key but these.
    pub(super) fn with_keys(self, known: &[&str]) -> Result<Self, Error> {
        let Some(key) = self.entries.keys().filter(|key| !known.contains(&key.as_str())).min() else {
            return Ok(self);
        };
        let help = match nearest(key, known) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the keys here are {}", known.join(", ")),
        };
        Err(Error::Config {
            origin: self.origin(key),
            message: format!("unknown key `{}{key}`", self.prefix),
            help: Some(help),
        })
    }

    pub(super) fn keys(&self) -> Vec<String> {
        let mut keys: Vec<_> = self.entries.keys().cloned().collect();
        keys.sort();
        keys
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// `problem` follows the key's name in a sentence.
    pub(super) fn mistake(&self, key: &str, problem: impl AsRef<str>) -> Error {
        let message = format!("`{}{key}` {}", self.prefix, problem.as_ref());
        Error::Config { origin: self.origin(key), message, help: None }
    }

    fn origin(&self, key: &str) -> String {
        self.entries.get(key).and_then(Value::origin).map_or_else(|| self.file.display().to_string(), str::to_owned)
    }

    /// An empty table if the key is absent.
    pub(super) fn table(&self, key: &str) -> Result<Self, Error> {
        match self.entries.get(key) {
            Some(value) => self.nested(key, value),
            None => Ok(Self { file: self.file, prefix: format!("{}{key}.", self.prefix), entries: Map::new() }),
        }
    }

    pub(super) fn tables(&self, key: &str) -> Result<Vec<Self>, Error> {
        match self.entries.get(key).map(|value| &value.kind) {
            None => Ok(Vec::new()),
            Some(ValueKind::Array(items)) => items.iter().map(|item| self.nested(key, item)).collect(),
            Some(_) => Err(self.mistake(key, format!("must be a list of tables: write [[{}{key}]]", self.prefix))),
        }
    }

    fn nested(&self, key: &str, value: &Value) -> Result<Self, Error> {
        let ValueKind::Table(entries) = &value.kind else { return Err(self.mistake(key, "must be a table")) };
        Ok(Self { file: self.file, prefix: format!("{}{key}.", self.prefix), entries: entries.clone() })
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<String>, Error> {
        let text = self.entries.get(key).map(|value| value.clone().into_string());
        text.transpose().map_err(|_| self.mistake(key, "must be a single value"))
    }

    pub(super) fn required(&self, key: &str) -> Result<String, Error> {
        self.text(key)?.filter(|text| !text.is_empty()).ok_or_else(|| self.mistake(key, "is missing"))
    }

    /// A list, or one string. In the environment, commas separate the items.
    pub(super) fn list(&self, key: &str) -> Result<Vec<String>, Error> {
        let Some(value) = self.entries.get(key) else { return Ok(Vec::new()) };
        let items = match &value.kind {
            ValueKind::Array(items) => items.iter().map(|item| item.clone().into_string()).collect(),
            ValueKind::String(text) if value.origin().is_some() => {
                Ok(text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect())
            }
            _ => value.clone().into_string().map(|text| vec![text]),
        };
        items.map_err(|_| self.mistake(key, "must be a string or a list of strings"))
    }

    pub(super) fn folder(&self) -> &'a Path {
        self.file.parent().unwrap_or(self.file)
    }

    pub(super) fn path(&self, key: &str) -> Result<Option<PathBuf>, Error> {
        Ok(self.text(key)?.filter(|text| !text.is_empty()).map(|text| self.folder().join(text)))
    }

    pub(super) fn flag(&self, key: &str, default: bool) -> Result<bool, Error> {
        let flag = self.entries.get(key).map_or(Ok(default), |value| value.clone().into_bool());
        flag.map_err(|_| self.mistake(key, "must be true or false"))
    }

    /// The first choice is the default.
    pub(super) fn choice<T: Copy, const N: usize>(&self, key: &str, choices: [(&str, T); N]) -> Result<T, Error> {
        let text = self.text(key)?;
        let chosen = choices.iter().find(|(name, _)| text.as_ref().is_none_or(|text| text.eq_ignore_ascii_case(name)));
        chosen.map(|(_, value)| *value).ok_or_else(|| {
            self.mistake(key, format!("must be {}", choices.map(|(name, _)| format!("\"{name}\"")).join(" or ")))
        })
    }

    pub(super) fn count(&self, key: &str, default: usize) -> Result<usize, Error> {
        self.positive(key, default, &[("", 1)], "must be a whole number above 0")
    }

    pub(super) fn bytes(&self, key: &str, default: usize) -> Result<usize, Error> {
        self.positive(key, default, &SIZES, "must be a size above 0, such as 65536, \"64kB\" or \"16MB\"")
    }

    fn positive(&self, key: &str, default: usize, units: &[(&str, u64)], problem: &str) -> Result<usize, Error> {
        let Some(text) = self.text(key)? else { return Ok(default) };
        let amount = quantity(&text, units).and_then(|amount| usize::try_from(amount).ok());
        amount.filter(|amount| *amount > 0).ok_or_else(|| self.mistake(key, problem))
    }

    pub(super) fn duration(&self, key: &str, default: Duration) -> Result<Duration, Error> {
        let Some(text) = self.text(key)? else { return Ok(default) };
        let milliseconds = quantity(&text, &MILLISECONDS).and_then(|amount| u32::try_from(amount).ok());
        milliseconds
            .map(|amount| Duration::from_millis(amount.into()))
            .ok_or_else(|| self.mistake(key, "must be a time, such as \"500ms\", \"30s\" or \"5min\""))
    }

    pub(super) fn positive_duration(&self, key: &str, default: Duration) -> Result<Duration, Error> {
        let duration = self.duration(key, default)?;
        if duration.is_zero() { Err(self.mistake(key, "must be above 0")) } else { Ok(duration) }
    }
}

fn quantity(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let text = text.trim();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let (_, scale) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim_start()))?;
    digits.parse::<u64>().ok()?.checked_mul(*scale)
}

/// The known word that `word` is most likely a slip for.
pub(crate) fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let distances = known.iter().map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), *name));
    distances.min().filter(|(distance, name)| *distance <= name.len().div_ceil(4)).map(|(_, name)| name)
}
