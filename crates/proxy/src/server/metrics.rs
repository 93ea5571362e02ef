//! The counters, in Prometheus's text format.

use super::{Shared, Snapshot};
use crate::config::Observe;
use crate::host::Counter;

pub(super) fn render(shared: &Shared) -> String {
    let snapshot = shared.snapshot();
    let mut page = Page::default();
    traffic(&mut page, shared, &snapshot);
    caches(&mut page, shared);
    state(&mut page, shared, &snapshot);
    page.0
}

fn traffic(page: &mut Page, shared: &Shared, snapshot: &Snapshot) {
    let totals: Vec<_> = snapshot.databases.keys().map(|name| (database(name), shared.clients.totals(name))).collect();
    let verdicts = [("allow", Counter::Allowed), ("deny", Counter::Refused), ("observe", Counter::Observed)];
    let statements = totals.iter().flat_map(|(label, totals)| {
        verdicts.map(|(verdict, counter)| (format!("{label},verdict=\"{verdict}\""), totals.of(counter)))
    });
    page.family("statements_total", "Statements judged. observe: forwarded though it would be refused.", statements);
    for (name, help, counter) in [
        ("probes_total", "Probe queries sent.", Counter::Probes),
        ("received_bytes_total", "Bytes from clients.", Counter::Received),
        ("sent_bytes_total", "Bytes to clients.", Counter::Sent),
    ] {
        page.family(name, help, totals.iter().map(|(label, totals)| (label.clone(), totals.of(counter))));
    }
    page.family("clients", "Clients logged in.", totals.iter().map(|(label, totals)| (label.clone(), totals.clients)));
}

fn caches(page: &mut Page, shared: &Shared) {
    let caches = shared.caches();
    let samples = |value: fn(&pgverdict_engine::CacheStats) -> u64| {
        caches.iter().map(move |(name, stats)| (database(name), value(stats)))
    };
    page.family("cache_entries", "Statement shapes with a cached verdict.", samples(|stats| stats.entries as u64));
    page.family("cache_bytes", "Memory held by the verdict cache.", samples(|stats| stats.bytes as u64));
    page.family("proofs_total", "Proofs run, which is cache misses.", samples(|stats| stats.proofs));
    page.family("cache_evictions_total", "Cache entries dropped for room.", samples(|stats| stats.evictions));
}

fn state(page: &mut Page, shared: &Shared, snapshot: &Snapshot) {
    let events = &shared.events;
    let results = |ok, failed| [("result=\"ok\"".to_owned(), ok), ("result=\"failed\"".to_owned(), failed)];
    page.family("logins_total", "Attempts to log in.", results(events.logins.get(), events.failed_logins.get()));
    page.family("reloads_total", "Reloads asked for.", results(events.reloads.get(), events.failed_reloads.get()));
    page.family("audit_dropped_total", "Audit records lost.", [(String::new(), shared.audit.dropped())]);
    page.family(
        "audit_failing",
        "1 while the audit log cannot be written.",
        [(String::new(), shared.audit.is_failing().into())],
    );

    let available = shared.available.load();
    let up = snapshot.databases.keys().map(|name| (database(name), available.contains(name).into()));
    page.family("database_up", "1 if the database answered the last schema check and is served.", up);
    let observing =
        snapshot.databases.iter().map(|(name, it)| (database(name), (it.config.observe != Observe::Nobody).into()));
    page.family("observing", "1 if the policy is not enforced for some or all users.", observing);
    page.family("build_info", "Always 1.", [(format!("version=\"{}\"", env!("CARGO_PKG_VERSION")), 1)]);
}

fn database(name: &str) -> String {
    format!("database=\"{}\"", name.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample is its labels and its value. A name that ends in `_total` is a counter.
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, u64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP pgverdict_{name} {help}\n# TYPE pgverdict_{name} {kind}\n");
        for (labels, value) in samples {
            let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
            self.0 += &format!("pgverdict_{name}{labels} {value}\n");
        }
    }
}
