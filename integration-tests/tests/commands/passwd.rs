use std::fs;
use std::os::unix::fs::PermissionsExt;

use integration_tests::{PASSWORD, block_on, pgverdict, run_with_input, try_connect};

use crate::{assert_has, hospital};

#[test]
fn the_proxy_takes_the_passwords_that_it_sets() {
    let project = hospital("CREATE USER \"Zoë \"\"Z\"\"\"; CREATE USER carol;");
    let passwd = |arguments: &[&str], input| run_with_input(project.command("passwd").args(arguments), input);
    assert_has(&passwd(&["alice"], " new pässword\r\n").success(), "changed");
    assert_has(&passwd(&["Zoë \"Z\""], "hers").success(), "added");
    passwd(&["carol"], "gone").success();
    assert_has(&passwd(&["--delete", "carol"], "").success(), "removed");
    passwd(&["--delete", "carol"], "").exits(1);
    assert_has(&passwd(&["baker"], "\n").exits(2).stderr, "empty");
    assert!(!project.read("userlist.txt").contains("hers"));

    let port = project.port();
    let _proxy = project.serve();
    let logs_in = |user, password| block_on(try_connect(port, user, password, "app")).is_ok();
    assert!(logs_in("alice", " new pässword") && logs_in("Zoë \"Z\"", "hers") && logs_in("baker", PASSWORD));
    assert!(!logs_in("alice", PASSWORD) && !logs_in("carol", "gone"));
}

#[test]
fn a_new_file_is_private_and_an_old_one_keeps_its_mode() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("users");
    let passwd = || run_with_input(pgverdict().args(["passwd", "ann", "--auth-file"]).arg(&file), "secret").success();
    let mode = || fs::metadata(&file).unwrap().permissions().mode() & 0o777;
    passwd();
    assert_eq!(mode(), 0o600);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    passwd();
    assert_eq!(mode(), 0o640);
}
