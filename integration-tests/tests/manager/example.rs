//! A folder of `config/examples`, copied, with its databases.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex};

use integration_tests::*;
use serde_json::Value;
use tempfile::TempDir;

const URL: &str = "postgres://postgres@127.0.0.1:5432/";

pub(crate) struct Example(TempDir);

impl Example {
    pub(crate) fn new(name: &str) -> Self {
        // No test changes a database, so each is made once.
        static DATABASES: LazyLock<Mutex<HashMap<String, Database>>> = LazyLock::new(Mutex::default);
        let (example, source) = (Self(tempfile::tempdir().unwrap()), repository().join("config/examples").join(name));
        for entry in fs::read_dir(&source).unwrap().map(Result::unwrap) {
            let mut text = fs::read_to_string(entry.path()).unwrap();
            while let Some(name) = text.split(URL).nth(1).and_then(|rest| rest.split('"').next()).map(str::to_owned) {
                let create = || Database::new(&fs::read_to_string(source.join(format!("{name}.sql"))).unwrap());
                let url = DATABASES.lock().unwrap().entry(name.clone()).or_insert_with(create).url();
                text = text.replace(&format!("{URL}{name}"), &url);
            }
            fs::write(example.0.path().join(entry.file_name()), text).unwrap();
        }
        example
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub(crate) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub(crate) fn append(&self, file: &str, text: &str) {
        fs::write(self.path(file), self.read(file) + text).unwrap();
    }

    /// Spaces separate the arguments, except between single quotes.
    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        let parts = arguments.split('\'').enumerate();
        let arguments =
            parts.flat_map(|(at, part)| if at % 2 == 0 { part.split_whitespace().collect() } else { vec![part] });
        run(pgverdict().current_dir(self.0.path()).args(arguments))
    }

    pub(crate) fn json(&self, arguments: &str) -> Value {
        let outcome = self.run(&format!("{arguments} --json"));
        assert!(!outcome.stdout.is_empty(), "{arguments}: {}", outcome.stderr);
        outcome.json()
    }
}

pub(crate) fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("not a list: {value}"))
}

/// A list of strings, with spaces between them.
pub(crate) fn words(value: &Value) -> String {
    list(value).iter().map(|word| word.as_str().unwrap()).collect::<Vec<_>>().join(" ")
}
