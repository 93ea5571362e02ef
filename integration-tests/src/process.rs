//! Child processes: servers, and commands that run to their end.

use std::fs;
use std::io::{Seek, Write};
use std::net::TcpStream;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pgverdict::throwaway::{self, Process, without_libpq_environment};
use tempfile::NamedTempFile;

use crate::PASSWORD;

/// How long to wait for what should happen at once. It only keeps a broken test from hanging.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// The command line under test. Cargo builds it beside the folder of the test binaries.
pub fn pgverdict() -> Command {
    let test = std::env::current_exe().unwrap();
    let binary = test.ancestors().map(|folder| folder.join("pgverdict-under-test")).find(|file| file.is_file());
    let mut command = Command::new(binary.expect("pgverdict-under-test is built"));
    without_libpq_environment(&mut command).envs(std::env::var_os("PG_BIN").map(|folder| ("PG_BIN", folder)));
    command.env("NO_COLOR", "1");
    command
}

/// One of PostgreSQL's clients, such as `psql`, or any other program, with a connection in libpq's variables.
pub fn pg_client(program: &str, port: u16, user: &str, database: &str) -> Command {
    let mut command = Command::new(throwaway::program(program).unwrap_or_else(|error| panic!("{error}")));
    without_libpq_environment(&mut command).env("LC_MESSAGES", "C").env_remove("LC_ALL").env("PSQLRC", "/dev/null");
    command.env("PGHOST", "127.0.0.1").env("PGPORT", port.to_string()).env("PGCLIENTENCODING", "UTF8");
    command.env("PGUSER", user).env("PGPASSWORD", PASSWORD).env("PGDATABASE", database);
    command
}

pub fn free_port() -> u16 {
    throwaway::free_port().unwrap()
}

/// Waits until `condition` holds, and panics with `what` if it never does.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    /// -1 if a signal ended it.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        self.exits(0).stdout
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "unexpected exit code\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}\n{}{}", self.stdout, self.stderr))
    }
}

pub fn run(command: &mut Command) -> Outcome {
    run_with_input(command, "")
}

pub fn run_with_input(command: &mut Command, input: &str) -> Outcome {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_bytes()).and_then(|()| stdin.rewind()).unwrap();
    let output = command.stdin(stdin).output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Outcome { code: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// A child process that is killed when this value is dropped, or when the tests' process dies.
/// If a test panics, its log is printed.
#[derive(Debug)]
pub struct Server {
    process: Process,
    log: NamedTempFile,
}

impl Server {
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let process = Process::spawn(command.stdin(Stdio::null()).stdout(output()).stderr(output()), log.path());
        Self { process: process.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")), log }
    }

    /// Spawns it, and waits until it accepts connections on a loopback port.
    pub fn start(command: &mut Command, port: u16) -> Self {
        let mut server = Self::spawn(command);
        eventually("the server listens", || {
            assert!(server.is_running(), "{command:?} did not start");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        server
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    pub fn is_running(&mut self) -> bool {
        self.process.status().unwrap().is_none()
    }

    /// Waits until it exits by itself.
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the server exits", || !self.is_running());
        self.process.status().unwrap().unwrap()
    }

    /// All that it has written to its standard output and error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        eventually(&format!("the log has {text:?}"), || self.log().contains(text));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The log of process {}:\n{}", self.pid(), self.log());
        }
    }
}
