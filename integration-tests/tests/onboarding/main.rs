//! From an existing database to an enforced policy.

mod export;
mod import;
mod init;
mod journey;
mod manual;
mod suggest;

use integration_tests::{Database, Outcome, Project, Proxy, pgverdict, run};
use nix::sys::signal::Signal;

/// Runs `init` over a project's own files.
fn init(project: &Project, url: &str, options: &[&str]) -> Outcome {
    let listen = format!("127.0.0.1:{}", project.port());
    let mut command = pgverdict();
    command.current_dir(project.path("")).args(["init", "--force", "--name", "app", "--url", url, "--listen", &listen]);
    run(command.args(options))
}

/// Ends the proxy, so that its audit log is whole.
fn stop(proxy: &mut Proxy) {
    proxy.server.signal(Signal::SIGTERM);
    assert!(proxy.server.wait().success());
}

/// Creates a login role with the tests' password. Roles are shared by the tests of this binary.
fn create_login(database: &Database, name: &str, options: &str) {
    database.execute(&format!("CREATE ROLE {name} LOGIN PASSWORD '{}' {options}", integration_tests::verifier()));
}
