//! A folder with a config, a policy and an auth file.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::{Database, Outcome, Proxy, free_port, pgverdict, run};

/// Every user's password.
pub const PASSWORD: &str = "test-password";

/// A SCRAM-SHA-256 verifier of [`PASSWORD`].
pub fn verifier() -> &'static str {
    static VERIFIER: LazyLock<String> =
        LazyLock::new(|| postgres_protocol::password::scram_sha_256(PASSWORD.as_bytes()));
    &VERIFIER
}

/// `pgverdict.toml`, `policy.sql` and `userlist.txt`, for one database, which clients and the policy call `app`.
/// Each method that changes the config writes it at once.
#[derive(Debug)]
pub struct Project {
    folder: TempDir,
    database: Database,
    port: u16,
    name: String,
    url: String,
    config: String,
    database_config: String,
}

impl Project {
    pub fn new(database: &Database, policy: &str, users: &[&str]) -> Self {
        let project = Self {
            folder: tempfile::tempdir().unwrap(),
            database: database.clone(),
            port: free_port(),
            name: "app".to_owned(),
            url: database.url(),
            config: String::new(),
            database_config: String::new(),
        };
        project.write("policy.sql", policy);
        project
            .write("userlist.txt", users.iter().map(|u| format!("\"{u}\" \"{}\"\n", verifier())).collect::<String>());
        project.saved()
    }

    /// Gives the database another name than `app`.
    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }.saved()
    }

    /// Reaches the database by another URL: through a pooler, or with another login.
    pub fn with_url(self, url: &str) -> Self {
        Self { url: url.to_owned(), ..self }.saved()
    }

    /// Sets further TOML: top-level keys, then any tables.
    pub fn with_config(self, toml: &str) -> Self {
        Self { config: toml.to_owned(), ..self }.saved()
    }

    /// Sets further keys of the database's table.
    pub fn with_database_config(self, toml: &str) -> Self {
        Self { database_config: toml.to_owned(), ..self }.saved()
    }

    fn saved(self) -> Self {
        let Self { port, name, url, config, database_config, .. } = &self;
        let toml = format!(
            "listen = \"127.0.0.1:{port}\"\npolicy = [\"policy.sql\"]\nauth_file = \"userlist.txt\"\n{config}\n\
             [databases.{name}]\nurl = \"{url}\"\n{database_config}\n"
        );
        self.write("pgverdict.toml", toml);
        self
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    /// The database's name for clients.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The port on which the proxy listens.
    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    /// Replaces a file in one step, so that a running proxy never reads half of it.
    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let (draft, path) = (self.path(".draft"), self.path(file));
        fs::write(&draft, contents).and_then(|()| fs::rename(&draft, &path)).unwrap();
        path
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_else(|error| panic!("cannot read {file}: {error}"))
    }

    /// `pgverdict NAME --config pgverdict.toml`, in the project's folder.
    pub fn command(&self, name: &str) -> Command {
        let mut command = pgverdict();
        command.current_dir(self.folder.path()).args([name, "--config", "pgverdict.toml"]);
        command
    }

    pub fn run(&self, name: &str, arguments: &[&str]) -> Outcome {
        run(self.command(name).args(arguments))
    }

    pub fn serve(self) -> Proxy {
        self.serve_with(|_| ())
    }

    /// Serves after `adjust` has added to the command, for example to its environment.
    pub fn serve_with(self, adjust: impl FnOnce(&mut Command)) -> Proxy {
        let mut command = self.command("serve");
        adjust(&mut command);
        Proxy::launch(self, command)
    }
}
