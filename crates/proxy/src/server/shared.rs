//! What every thread can reach. Nothing here is touched by a statement that hits the cache.

use std::collections::{BTreeMap, BTreeSet};
use std::future::Future;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use pgverdict_engine::CacheStats;
use tokio::sync::{mpsc, oneshot};

use super::keeper::Request;
use super::{Registry, Snapshot};
use crate::audit::AuditLog;
use crate::host::Signal;

pub(crate) struct Shared {
    snapshot: ArcSwap<Snapshot>,
    /// The databases that answered the last schema check, and that clients may use.
    pub(crate) available: ArcSwap<BTreeSet<String>>,
    pub(crate) clients: Registry,
    pub(crate) audit: AuditLog,
    pub(crate) events: Events,
    /// The proofs and evictions of each database's earlier engines.
    retired: Mutex<BTreeMap<String, CacheStats>>,
    keeper: mpsc::UnboundedSender<Request>,
}

#[derive(Default)]
pub(crate) struct Events {
    pub(crate) logins: Tally,
    pub(crate) failed_logins: Tally,
    pub(crate) reloads: Tally,
    pub(crate) failed_reloads: Tally,
}

#[derive(Default)]
pub(crate) struct Tally(AtomicU64);

impl Tally {
    pub(crate) fn add(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl Shared {
    pub(super) fn new(snapshot: Snapshot, audit: AuditLog, keeper: mpsc::UnboundedSender<Request>) -> Self {
        Self {
            snapshot: ArcSwap::from_pointee(snapshot),
            available: ArcSwap::default(),
            clients: Registry::default(),
            audit,
            events: Events::default(),
            retired: Mutex::default(),
            keeper,
        }
    }

    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    /// When this returns, no session will judge another statement by the old snapshot.
    pub(super) fn publish(&self, snapshot: Snapshot) {
        let new = Arc::new(snapshot);
        let mut retired = lock(&self.retired);
        let old = self.snapshot.swap(new.clone());
        for (name, database) in &old.databases {
            if !new.databases.get(name).is_some_and(|successor| Arc::ptr_eq(&successor.engine, &database.engine)) {
                let (total, last) = (retired.entry(name.clone()).or_default(), database.engine.cache_stats());
                total.proofs += last.proofs;
                total.evictions += last.evictions;
            }
        }
        drop(retired);
        self.clients.signal_all(Signal::Reload);
    }

    /// Each database's cache as it is now, with proofs and evictions counted since the proxy started.
    pub(crate) fn caches(&self) -> Vec<(String, CacheStats)> {
        let retired = lock(&self.retired);
        let with_history = |name: &String, now: CacheStats| {
            let earlier = retired.get(name).copied().unwrap_or_default();
            CacheStats { proofs: now.proofs + earlier.proofs, evictions: now.evictions + earlier.evictions, ..now }
        };
        let snapshot = self.snapshot();
        let databases = snapshot.databases.iter();
        databases.map(|(name, database)| (name.clone(), with_history(name, database.engine.cache_stats()))).collect()
    }

    /// The request is made at once. The future gives the warnings, or why the old configuration stays.
    pub(crate) fn reload(&self) -> impl Future<Output = Result<Vec<String>, String>> + use<> {
        let (reply, outcome) = oneshot::channel();
        self.keeper.send(Request::Reload(reply)).ok();
        async { outcome.await.unwrap_or_else(|_| Err("the proxy is shutting down".to_owned())) }
    }

    pub(crate) fn check_schema(&self) -> impl Future<Output = ()> + use<> {
        let (reply, done) = oneshot::channel();
        self.keeper.send(Request::CheckSchema(reply)).ok();
        async { done.await.unwrap_or_default() }
    }
}

/// Each lock here guards data that is valid between any two of its updates, so a panic elsewhere spoils nothing.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
