//! The clients that are logged in: their number, their counters, and a way to wake each.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll};
use std::time::SystemTime;

use bytes::Bytes;
use futures::task::AtomicWaker;
use pgverdict_engine::Refusal;

use super::{Shared, lock};
use crate::Upstream;
use crate::error::{code, hinted, refusal};
use crate::host::{Activity, Counter, Signal};

const COUNTERS: usize = Counter::Sent as usize + 1;

#[derive(Default)]
pub(crate) struct Registry(Mutex<Table>);

#[derive(Default)]
struct Table {
    last_id: u64,
    clients: BTreeMap<u64, Arc<Client>>,
    /// The counts of clients that have left, by database.
    departed: BTreeMap<String, Totals>,
    draining: bool,
}

/// Who a client is, as it said and proved at login.
#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) user: String,
    pub(crate) database: String,
    /// `None` on a Unix socket.
    pub(crate) address: Option<SocketAddr>,
    pub(crate) carrier: &'static str,
    pub(crate) application: String,
}

/// Aligned so that two sessions' counters never share a cache line.
#[repr(align(128))]
pub(crate) struct Client {
    pub(crate) id: u64,
    pub(crate) identity: Identity,
    pub(crate) since: SystemTime,
    /// The server that it is connected to, and its cancel key there.
    pub(crate) backend: OnceLock<(Upstream, Bytes)>,
    counts: [AtomicU64; COUNTERS],
    activity: AtomicU8,
    signals: AtomicU8,
    waker: AtomicWaker,
}

/// A client's place in the registry, which it leaves when this is dropped.
pub(crate) struct Seat {
    pub(crate) shared: Arc<Shared>,
    pub(crate) client: Arc<Client>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) clients: u64,
    counts: [u64; COUNTERS],
}

impl Seat {
    pub(crate) fn take(shared: &Arc<Shared>, identity: Identity, limit: usize) -> Result<Self, Refusal> {
        let mut table = lock(&shared.clients.0);
        if table.draining {
            return Err(refusal(code::CANNOT_CONNECT_NOW, "the proxy is shutting down"));
        }
        if table.clients.len() >= limit {
            let hint = format!("The proxy's limits.connections is {limit}.");
            return Err(hinted(code::TOO_MANY_CONNECTIONS, "sorry, too many clients already", hint));
        }
        table.last_id += 1;
        let client = Arc::new(Client {
            id: table.last_id,
            identity,
            since: SystemTime::now(),
            backend: OnceLock::new(),
            counts: Default::default(),
            activity: AtomicU8::new(Activity::Idle as u8),
            signals: AtomicU8::new(0),
            waker: AtomicWaker::new(),
        });
        table.clients.insert(client.id, client.clone());
        Ok(Self { shared: shared.clone(), client })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut table = lock(&self.shared.clients.0);
        table.clients.remove(&self.client.id);
        table.departed.entry(self.client.identity.database.clone()).or_default().add(&self.client);
    }
}

impl Registry {
    pub(crate) fn all(&self) -> Vec<Arc<Client>> {
        lock(&self.0).clients.values().cloned().collect()
    }

    pub(crate) fn len(&self) -> usize {
        lock(&self.0).clients.len()
    }

    pub(crate) fn is_draining(&self) -> bool {
        lock(&self.0).draining
    }

    pub(crate) fn signal_all(&self, signal: Signal) {
        lock(&self.0).draining |= signal != Signal::Reload;
        self.all().iter().for_each(|client| client.signal(signal));
    }

    /// The counts of all clients of a database since the proxy started.
    pub(crate) fn totals(&self, database: &str) -> Totals {
        let table = lock(&self.0);
        let mut totals = table.departed.get(database).copied().unwrap_or_default();
        for client in table.clients.values().filter(|client| client.identity.database == database) {
            totals.clients += 1;
            totals.add(client);
        }
        totals
    }
}

impl Client {
    /// Only the session writes its counters, so this needs no atomic addition.
    #[inline]
    pub(crate) fn count(&self, counter: Counter, amount: u64) {
        if let Some(count) = self.counts.get(counter as usize) {
            count.store(count.load(Ordering::Relaxed).wrapping_add(amount), Ordering::Relaxed);
        }
    }

    pub(crate) fn totals(&self) -> Totals {
        let mut totals = Totals::default();
        totals.add(self);
        totals
    }

    #[inline]
    pub(crate) fn set_activity(&self, activity: Activity) {
        self.activity.store(activity as u8, Ordering::Relaxed);
    }

    pub(crate) fn activity(&self) -> &'static str {
        match self.activity.load(Ordering::Relaxed) {
            activity if activity == Activity::Active as u8 => "active",
            activity if activity == Activity::InTransaction as u8 => "idle in transaction",
            _ => "idle",
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.signals.fetch_or(bit(signal), Ordering::SeqCst);
        self.waker.wake();
    }

    #[inline]
    pub(crate) fn has(&self, signal: Signal) -> bool {
        self.signals.load(Ordering::Relaxed) & bit(signal) != 0
    }

    pub(crate) fn clear(&self, signal: Signal) {
        self.signals.fetch_and(!bit(signal), Ordering::SeqCst);
    }

    /// `Drain` is given once; the others for as long as they are not cleared.
    #[inline]
    pub(crate) fn poll_signal(&self, cx: &mut Context<'_>) -> Poll<Signal> {
        self.waker.register(cx.waker());
        let signals = self.signals.load(Ordering::Acquire);
        match [Signal::Kill, Signal::Drain, Signal::Reload].into_iter().find(|signal| signals & bit(*signal) != 0) {
            Some(Signal::Drain) => {
                self.clear(Signal::Drain);
                Poll::Ready(Signal::Drain)
            }
            signal => signal.map_or(Poll::Pending, Poll::Ready),
        }
    }
}

fn bit(signal: Signal) -> u8 {
    1 << signal as u8
}

impl Totals {
    pub(crate) fn of(&self, counter: Counter) -> u64 {
        self.counts.get(counter as usize).copied().unwrap_or_default()
    }

    fn add(&mut self, client: &Client) {
        for (total, count) in self.counts.iter_mut().zip(&client.counts) {
            *total += count.load(Ordering::Relaxed);
        }
    }
}
