//! A PostgreSQL that lasts no longer than the process that started it, for `demo` and for the tests.
//!
//! - `programs`: where PostgreSQL's programs are, and as whom they run.
//! - `process`: any other child process, on the same terms.
//! - `watchdog`: cleaning up after a process that was killed.

mod process;
mod programs;
mod watchdog;

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

pub use process::Process;
pub use programs::{Account, program};
use watchdog::Watchdog;

/// Why a throwaway PostgreSQL could not be set up.
#[derive(Debug, thiserror::Error, miette::Diagnostic)]
pub enum Error {
    #[error("cannot find PostgreSQL's `{0}`")]
    #[diagnostic(help("install PostgreSQL's server (`apt-get install postgresql`), or set PG_BIN to its bin folder"))]
    NotInstalled(String),
    #[error("PostgreSQL does not run as root, and there is no account `postgres` or `nobody` to run it as")]
    NoAccount,
    #[error("`{program}` failed:\n{output}")]
    Failed { program: String, output: String },
    #[error("cannot set up a temporary PostgreSQL: {0}")]
    Io(#[from] io::Error),
}

/// A new cluster on loopback, whose superuser is `postgres`. It is stopped and deleted when this value is dropped,
/// or when the process ends in any way.
#[derive(Debug)]
pub struct Cluster {
    folder: PathBuf,
    port: u16,
    account: Account,
    _watchdog: Watchdog,
}

const SETTINGS: &str = "listen_addresses = '127.0.0.1'
fsync = off
synchronous_commit = off
full_page_writes = off
shared_buffers = 32MB
max_connections = 200
jit = off
timezone = 'UTC'
";

impl Cluster {
    /// Without a password, every local connection is trusted. `settings` are lines of `postgresql.conf`.
    pub fn start(password: Option<&str>, settings: &str) -> Result<Self, Error> {
        let (account, pg_ctl) = (Account::unprivileged()?, program("pg_ctl")?);
        let folder = tempfile::Builder::new().prefix("pgverdict-").tempdir_in(account.temp_dir())?.keep();
        account.own(&folder)?;
        let mut shell = account.command("/bin/sh");
        shell.env("PG_CTL", pg_ctl).env("FOLDER", &folder);
        let watchdog = Watchdog::start(shell, r#""$PG_CTL" -D "$FOLDER/data" -m immediate stop; rm -rf "$FOLDER""#)?;
        let cluster = Self { folder, port: free_port()?, account, _watchdog: watchdog };
        cluster.initialize(password, settings)?;
        cluster.resume()?;
        Ok(cluster)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Holds the Unix socket, `log` and `data`.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Writes a file of the data directory, such as `pg_hba.conf` or a key, so that only the server can read it.
    pub fn write(&self, name: &str, contents: &str) -> Result<(), Error> {
        self.write_private(&self.folder.join("data").join(name), contents)
    }

    /// Stops the server in one of `pg_ctl`'s modes: `smart`, `fast` or `immediate`.
    pub fn stop(&self, mode: &str) -> Result<(), Error> {
        self.run("pg_ctl", &["-w", "-m", mode, "stop"])
    }

    /// Starts a stopped server, on the same port.
    pub fn resume(&self) -> Result<(), Error> {
        self.run("pg_ctl", &["-w", "-l", "log", "start"])
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap_or_default()).into_owned()
    }

    fn initialize(&self, password: Option<&str>, settings: &str) -> Result<(), Error> {
        let mut arguments = vec!["-U", "postgres", "-E", "UTF8", "--locale=C", "--no-sync"];
        match password {
            Some(password) => {
                self.write_private(&self.folder.join("password"), password)?;
                arguments.extend(["-A", "scram-sha-256", "--pwfile=password"]);
            }
            None => arguments.extend(["-A", "trust"]),
        }
        self.run("initdb", &arguments)?;
        let (port, sockets) = (self.port, self.folder.display().to_string().replace('\'', "''"));
        let settings = format!("port = {port}\nunix_socket_directories = '\"{sockets}\"'\n{SETTINGS}{settings}\n");
        self.write("postgresql.conf", &settings)
    }

    fn write_private(&self, path: &Path, contents: &str) -> Result<(), Error> {
        fs::write(path, contents)?;
        fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
        Ok(self.account.own(path)?)
    }

    fn run(&self, name: &str, arguments: &[&str]) -> Result<(), Error> {
        let mut command = self.account.command(program(name)?);
        command.arg("-D").arg(self.folder.join("data")).args(arguments).current_dir(&self.folder);
        let output = without_libpq_environment(&mut command).stdin(Stdio::null()).output()?;
        if output.status.success() {
            return Ok(());
        }
        let output = format!("{}{}", String::from_utf8_lossy(&output.stderr), self.log());
        Err(Error::Failed { program: name.to_owned(), output })
    }
}

/// Keeps `PGPORT`, `PGOPTIONS` and the like, which are meant for the user's own server, from a program.
pub fn without_libpq_environment(command: &mut Command) -> &mut Command {
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PG")) {
        command.env_remove(name);
    }
    command
}

/// A loopback port that is free now, and that this process has not been given before. It lies below the range from
/// which the system picks clients' ports, so that no connection takes it before its server starts.
pub fn free_port() -> io::Result<u16> {
    const FIRST: u16 = 10_000;
    const COUNT: u64 = 22_000;
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(RandomState::new().hash_one(()) % COUNT));
    (0..COUNT)
        .map(|_| FIRST + (NEXT.fetch_add(1, Ordering::Relaxed) % COUNT) as u16)
        .find(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok())
        .ok_or_else(|| io::Error::other("no loopback port is free"))
}
