//! One run of pgbench.

use std::fs;

use integration_tests::{pg_client, run};

use crate::usage::cpu_seconds;

/// A way to reach the database.
pub(crate) struct Route {
    pub(crate) name: &'static str,
    pub(crate) port: u16,
    pub(crate) user: &'static str,
    pub(crate) database: String,
    /// The process in between, if there is one.
    pub(crate) proxy: Option<u32>,
}

pub(crate) struct Workload {
    pub(crate) name: &'static str,
    /// A script of our own, or else one that `arguments` name.
    pub(crate) script: Option<&'static str>,
    pub(crate) arguments: &'static [&'static str],
    pub(crate) statements: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) per_second: f64,
    /// Of a whole script, in milliseconds.
    pub(crate) p50: f64,
    pub(crate) p99: f64,
    /// The proxy's, in microseconds for each statement.
    pub(crate) cpu: Option<f64>,
}

pub(crate) fn measure(route: &Route, workload: &Workload, seconds: u32) -> Sample {
    let folder = tempfile::tempdir().unwrap();
    let mut command = pg_client("pgbench", route.port, route.user, &route.database);
    command.current_dir(folder.path()).args(["-n", "-j2", "--log", &format!("-T{seconds}")]).args(workload.arguments);
    if let Some(script) = workload.script {
        fs::write(folder.path().join("script.sql"), script).unwrap();
        command.arg("-fscript.sql");
    }
    let before = route.proxy.map(cpu_seconds);
    let report = run(&mut command).success();
    let cpu = route.proxy.map(cpu_seconds).zip(before).map(|(after, before)| after - before);

    let logs = fs::read_dir(folder.path())
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| !path.ends_with("script.sql"));
    let log: String = logs.map(|path| fs::read_to_string(path).unwrap()).collect();
    let mut latencies: Vec<u64> = log.lines().map(|line| line.split(' ').nth(2).unwrap().parse().unwrap()).collect();
    latencies.sort_unstable();
    let percentile = |share: usize| latencies[latencies.len() * share / 100] as f64 / 1e3;
    let rate = report.lines().find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()).unwrap();
    let statements = latencies.len() as f64 * f64::from(workload.statements);
    Sample {
        per_second: rate.parse().unwrap(),
        p50: percentile(50),
        p99: percentile(99),
        cpu: cpu.map(|cpu| cpu * 1e6 / statements),
    }
}
