use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use integration_tests::{Account, Server, eventually, free_port, pg_client, pgverdict, run};
use nix::sys::signal::Signal;
use tempfile::TempDir;

use crate::assert_has;

/// A folder to serve as a demo's `TMPDIR`, so that whatever it leaves behind shows.
fn scratch() -> TempDir {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o777)).unwrap();
    folder
}

fn is_empty(folder: &TempDir) -> bool {
    fs::read_dir(folder).unwrap().next().is_none()
}

#[test]
fn it_shows_its_examples_for_an_ordinary_user_outside_the_checkout() {
    let (installed, temporary) = (scratch(), scratch());
    let binary = installed.path().join("pgverdict");
    // A process of its own makes the copy: had this one the file open, another test's child could inherit it.
    run(Command::new("cp").arg(pgverdict().get_program()).arg(&binary)).success();
    let mut demo = Account::unprivileged().unwrap().command(&binary);
    demo.args(["demo", "--once", "--port", &free_port().to_string()]).current_dir(&installed);
    let text = run(demo.env("TMPDIR", temporary.path()).env("PGVERDICT_LISTEN", "not meant for the demo")).success();
    assert_has(&text, "allowed by patients + salaries\n  job   | dob\n  nurse | 1980-01-01\n");
    assert_eq!((text.matches("\nallowed by ").count(), text.matches("\nrefused: ").count()), (4, 3), "{text}");
    assert_has(&text, "hint: ");
    assert!(is_empty(&temporary));
}

#[test]
fn it_serves_the_psql_command_that_it_prints_and_leaves_nothing_however_it_ends() {
    for (signal, code) in [(Signal::SIGINT, Some(0)), (Signal::SIGKILL, None)] {
        let (temporary, port) = (scratch(), free_port());
        let mut demo =
            Server::spawn(pgverdict().args(["demo", "--port", &port.to_string()]).env("TMPDIR", temporary.path()));
        eventually("the demo waits", || !demo.is_running() || demo.log().contains("Ctrl-C"));
        let log = demo.log();
        let url = log.lines().find_map(|line| line.trim().strip_prefix("psql ")).unwrap();
        assert_eq!(
            run(pg_client("psql", port, "", "").args([url, "-XAtc", "SELECT count(*) FROM patient"])).success(),
            "4\n"
        );
        let ports = [port, upstream_port(&temporary)];

        demo.signal(signal);
        assert_eq!(demo.wait().code(), code);
        eventually("its files are gone", || is_empty(&temporary));
        eventually("its servers are gone", || {
            ports.iter().all(|port| TcpStream::connect(("127.0.0.1", *port)).is_err())
        });
    }
}

fn upstream_port(temporary: &TempDir) -> u16 {
    let mut folders = fs::read_dir(temporary).unwrap().map(|entry| entry.unwrap().path());
    let lock = folders.find_map(|folder| fs::read_to_string(folder.join("data/postmaster.pid")).ok()).unwrap();
    lock.lines().nth(3).unwrap().parse().unwrap()
}

#[test]
fn it_says_what_it_lacks() {
    assert_has(&run(pgverdict().arg("demo").env("PG_BIN", scratch().path())).exits(2).stderr, "set PG_BIN");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    assert_has(&run(pgverdict().args(["demo", "--port", &port])).exits(2).stderr, "cannot listen");
}
