//! The demo's servers: a throwaway PostgreSQL with the hospital in it, and the proxy in front.

use std::fs::{self, File, Permissions};
use std::io;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use miette::{Context, IntoDiagnostic, bail, miette};
use pgverdict_proxy::{Upstream, scram_verifier, update_auth_file};
use ring::rand::{SystemRandom, generate};
use tempfile::TempDir;

use crate::throwaway::{Cluster, Process, free_port, without_libpq_environment};
use crate::workspace::Connection;

const SCHEMA: &str = include_str!("../../../../../config/hospital/schema.sql");
const POLICY: &str = include_str!("../../../../../config/hospital/policy.sql");
const USERS: [&str; 2] = ["alice", "baker"];
const PASSWORD: &str = "demo";
const USUAL_PORT: u16 = 6543;

/// The fields are dropped in this order.
pub(super) struct Stage {
    pub(super) proxy: Process,
    port: u16,
    folder: TempDir,
    _cluster: Cluster,
}

impl Stage {
    pub(super) fn set_up(port: Option<u16>) -> miette::Result<Self> {
        let port = choose_port(port)?;
        let (cluster, url) = start_database()?;
        let private = Permissions::from_mode(0o700);
        let folder =
            tempfile::Builder::new().prefix("pgverdict-demo-").permissions(private).tempdir().into_diagnostic()?;
        let config = format!(
            "listen = \"127.0.0.1:{port}\"\npolicy = [\"policy.sql\"]\nauth_file = \"userlist.txt\"\n\n\
             [databases.hospital]\nurl = \"{url}\"\n"
        );
        fs::write(folder.path().join("pgverdict.toml"), config).into_diagnostic()?;
        fs::write(folder.path().join("policy.sql"), POLICY).into_diagnostic()?;
        for user in USERS {
            update_auth_file(&folder.path().join("userlist.txt"), user, Some(&scram_verifier(PASSWORD)))?;
        }
        let proxy = start_proxy(&folder).into_diagnostic().wrap_err("cannot start the proxy")?;
        let mut stage = Self { proxy, port, folder, _cluster: cluster };
        stage.wait_for_proxy()?;
        Ok(stage)
    }

    pub(super) fn url(&self, user: &str) -> String {
        format!("postgres://{user}:{PASSWORD}@127.0.0.1:{}/hospital", self.port)
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// What `pgverdict check --json` says of a statement.
    pub(super) fn check(&self, user: &str, sql: &str) -> miette::Result<serde_json::Value> {
        let mut command = pgverdict(&self.folder).into_diagnostic()?;
        let output = command.args(["check", "--json", "--as", user, sql]).output().into_diagnostic()?;
        serde_json::from_slice(&output.stdout).map_err(|_| miette!("{}", String::from_utf8_lossy(&output.stderr)))
    }

    fn wait_for_proxy(&mut self) -> miette::Result<()> {
        let deadline = Instant::now() + Duration::from_secs(120);
        while TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).is_err() {
            if self.proxy.status().into_diagnostic()?.is_some() || Instant::now() > deadline {
                bail!("the proxy did not start:\n{}", fs::read_to_string(self.file("log")).unwrap_or_default());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }
}

fn choose_port(wanted: Option<u16>) -> miette::Result<u16> {
    let tried = TcpListener::bind((Ipv4Addr::LOCALHOST, wanted.unwrap_or(USUAL_PORT)));
    match (tried.and_then(|listener| listener.local_addr()), wanted) {
        (Ok(address), _) => Ok(address.port()),
        (Err(error), Some(port)) => bail!("cannot listen on port {port}: {error}"),
        (Err(_), None) => free_port().into_diagnostic(),
    }
}

/// Gives the URL for the proxy too. Its password is random, so that the machine's other users cannot go around it.
fn start_database() -> miette::Result<(Cluster, String)> {
    let random =
        generate::<[u8; 16]>(&SystemRandom::new()).map_err(|_| miette!("the system gives no random numbers"))?;
    let secret = format!("{:032x}", u128::from_le_bytes(random.expose()));
    let cluster = Cluster::start(Some(&secret), "")?;
    let url =
        |user: &str, database: &str| format!("postgres://{user}:{secret}@127.0.0.1:{}/{database}", cluster.port());
    let superuser = Connection::open(&Upstream::from_url(&url("postgres", "postgres"))?)?;
    superuser.rows(&format!("CREATE USER proxy PASSWORD '{secret}'"))?;
    superuser.rows("CREATE DATABASE hospital OWNER proxy")?;
    let url = url("proxy", "hospital");
    Connection::open(&Upstream::from_url(&url)?)?.rows(SCHEMA)?;
    Ok((cluster, url))
}

fn start_proxy(folder: &TempDir) -> io::Result<Process> {
    let log = File::create(folder.path().join("log"))?;
    let mut command = pgverdict(folder)?;
    // In a group of its own, it leaves Ctrl-C to the demo.
    command.arg("serve").process_group(0).stdout(log.try_clone()?).stderr(log);
    Process::spawn(&mut command, folder.path())
}

/// This program again, without the variables that would override the demo's config.
fn pgverdict(folder: &TempDir) -> io::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    without_libpq_environment(&mut command).current_dir(folder.path()).stdin(Stdio::null());
    Ok(command)
}
