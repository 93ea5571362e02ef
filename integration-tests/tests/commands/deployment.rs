//! The configs, policies and dashboard that the repository ships, held against the program.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use integration_tests::{Database, Project, free_port, repository, run};
use pgverdict_proxy::Config;

use crate::{assert_has, hospital};

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// One file of the Kubernetes ConfigMap.
fn from_config_map(name: &str) -> String {
    let map = read("deploy/kubernetes/config.yaml");
    let block = map.split_once(&format!("  {name}: |\n")).unwrap().1;
    block
        .lines()
        .map_while(|line| line.strip_prefix("    ").or(line.is_empty().then_some("")))
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn every_config_loads() {
    let example = read("config/pgverdict.toml");
    let uncommented =
        example.lines().map(|line| line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line));
    let uncommented = uncommented.collect::<Vec<_>>().join("\n");
    assert_has(&uncommented, "\n[tls]\n");
    let (hospital, compose) = (read("config/hospital/pgverdict.toml"), read("deploy/compose/pgverdict.toml"));
    for text in [example, uncommented, hospital, compose, from_config_map("pgverdict.toml")] {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, &text).unwrap();
        Config::load(file.path()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    }
}

#[test]
fn the_starting_policies_are_valid() {
    let database = Database::new("CREATE TABLE product (id int, name text); CREATE TABLE orders (tenant_id int)");
    let example = read("config/policy.sql");
    let uncommented = example.replace("-- CREATE", "CREATE").replace("-- GRANT", "GRANT");
    for policy in [example, uncommented, from_config_map("policy.sql")] {
        Project::new(&database, &policy, &[]).run("validate", &["--strict"]).success();
    }
}

#[test]
fn the_compose_files_serve_pgbench() {
    let database = Database::private("", "");
    let mut initialize = integration_tests::pg_client("sh", database.port(), "postgres", database.name());
    initialize.arg(repository().join("deploy/compose/init-database.sh"));
    run(initialize.env("POSTGRES_DB", database.name()).env("UPSTREAM_PASSWORD", "it's")).success();
    let project = Project::new(&database, &read("deploy/compose/policy.sql"), &["bench"]);
    let proxy = project.with_url(&database.url().replace("postgres@", "pgverdict@")).serve();
    assert_has(&run(proxy.client("pgbench", "bench").args(["--no-vacuum", "-t", "5"])).success(), "processed: 5/5");
}

#[test]
fn the_dashboard_and_the_probes_ask_for_what_the_proxy_serves() {
    let port = free_port();
    let proxy = hospital("").with_config(&format!("[http]\nlisten = \"127.0.0.1:{port}\"")).serve();
    proxy.psql("alice", "TABLE patient").success();
    let get = |path: &str| {
        let (mut socket, mut response) = (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
        socket.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
        socket.read_to_string(&mut response).unwrap();
        assert_has(response.lines().next().unwrap(), " 200 ");
        response
    };
    let deployment = read("deploy/kubernetes/deployment.yaml");
    assert_eq!(deployment.lines().filter_map(|line| line.trim().strip_prefix("path: ")).map(get).count(), 3);

    let dashboard: serde_json::Value = serde_json::from_str(&read("deploy/grafana-dashboard.json")).unwrap();
    let (metrics, dashboard) = (get("/metrics"), dashboard.to_string());
    let words = dashboard.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let names: Vec<_> = words.filter(|word| word.starts_with("pgverdict_")).collect();
    assert!(names.len() > 10);
    names.iter().for_each(|name| assert_has(&metrics, &format!("# TYPE {name} ")));
}
