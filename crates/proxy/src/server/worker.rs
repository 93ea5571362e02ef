//! Threads that each run their own sessions, so that a statement never passes from one thread to another.
//!
//! A worker logs its clients in. Their sessions then run on its relay, or on the worker itself if it has none.

use std::io::{self, Write};
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::BytesMut;
use tokio::net::{TcpStream, UnixStream};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::mpsc;
use tokio::task::LocalSet;
use tracing::{debug, info};

use super::Shared;
use super::listener::Accepted;
use crate::error::{code, hinted};
use crate::handshake::{self, Entry};
use crate::host::Established;
use crate::stream::{self, Stream};
use crate::uring::Relay;
use crate::{Config, Error, console, session, wire};

/// How many proofs one worker runs at once. Far more than there are cores, so that slow ones do not hold up quick ones.
const PROOF_THREADS: usize = 32;

pub(super) struct Workers {
    workers: Vec<Worker>,
    pending_logins: Gauge,
    shared: Arc<Shared>,
}

struct Worker {
    inbox: mpsc::UnboundedSender<Job>,
    connections: Gauge,
}

struct Job {
    accepted: Accepted,
    logging_in: Held,
    connected: Held,
}

impl Workers {
    pub(super) fn start(shared: &Arc<Shared>) -> Result<Self, Error> {
        let config = shared.snapshot().config.clone();
        let start = |number| {
            let (inbox, mut jobs) = mpsc::unbounded_channel();
            let (shared, config) = (shared.clone(), config.clone());
            spawn(format!("worker-{number}"), config.limits.stack_bytes(), async move || {
                let relay = config.io_uring.then(|| start_relay(number, &config)).flatten();
                while let Some(job) = jobs.recv().await {
                    tokio::task::spawn_local(attend(job, shared.clone(), relay.as_ref().map(Rc::downgrade)));
                }
            })?;
            Ok(Worker { inbox, connections: Gauge::default() })
        };
        let workers = (1..=config.workers).map(start).collect::<Result<_, Error>>()?;
        Ok(Self { workers, pending_logins: Gauge::default(), shared: shared.clone() })
    }

    /// Hands a connection to the worker that has the fewest.
    pub(super) fn assign(&self, accepted: Accepted) {
        let limit = self.shared.snapshot().config.limits.pending_logins;
        if self.pending_logins.get() >= limit {
            self.shared.events.failed_logins.add();
            turn_away(accepted, limit).ok();
        } else if let Some(worker) = self.workers.iter().min_by_key(|worker| worker.connections.get()) {
            let job = Job { accepted, logging_in: self.pending_logins.hold(), connected: worker.connections.hold() };
            worker.inbox.send(job).ok();
        }
    }
}

/// Runs a future on a thread and a runtime of its own. The runtime's blocking threads are the ones that prove.
pub(super) fn spawn(name: String, stack: usize, work: impl AsyncFnOnce() + Send + 'static) -> Result<(), Error> {
    let runtime: Runtime = Builder::new_current_thread()
        .enable_all()
        .thread_name("prover")
        .thread_stack_size(stack)
        .max_blocking_threads(PROOF_THREADS)
        .build()
        .map_err(Error::System)?;
    let thread = std::thread::Builder::new().name(name).stack_size(stack);
    thread.spawn(move || LocalSet::new().block_on(&runtime, work())).map(drop).map_err(Error::System)
}

fn start_relay(number: usize, config: &Config) -> Option<Rc<Relay>> {
    let thread = std::thread::Builder::new().name(format!("relay-{number}")).stack_size(config.limits.stack_bytes());
    let relay = Relay::start(thread, Handle::current(), config.busy_poll);
    relay.inspect_err(|error| info!(worker = number, "not using io_uring: {error}")).ok().map(Rc::new)
}

/// Each phase is boxed, so that a connection holds the memory of only the one that it is in.
async fn attend(Job { accepted, logging_in, connected }: Job, shared: Arc<Shared>, relay: Option<Weak<Relay>>) {
    let adopted = match accepted {
        Accepted::Tcp(socket, address) => TcpStream::from_std(socket)
            .and_then(|socket| stream::tune(&socket).map(|()| (Stream::Tcp(socket), Some(address)))),
        Accepted::Unix(socket) => UnixStream::from_std(socket).map(|socket| (Stream::Unix(socket), None)),
    };
    let (stream, address) = match adopted {
        Ok(adopted) => adopted,
        Err(error) => return debug!("lost a new connection: {error}"),
    };
    let entry = Box::pin(handshake::run(stream, address, &shared)).await;
    drop(logging_in);
    match (entry, relay.and_then(|relay| relay.upgrade())) {
        (Some(Entry::Session(established)), Some(relay)) => relay.spawn(async || on_ring(established, connected).await),
        (Some(Entry::Session(established)), None) => Box::pin(session::run(*established)).await,
        (Some(Entry::Console(client, seat)), _) => Box::pin(console::run(*client, seat)).await,
        (None, _) => {}
    }
}

async fn on_ring(mut established: Box<Established>, _connected: Held) {
    if let Err(error) = established.client.stream.move_to_ring().and(established.upstream.stream.move_to_ring()) {
        debug!("a session goes on without io_uring: {error}");
    }
    Box::pin(session::run(*established)).await;
}

/// A new socket's buffer is empty, so the write cannot block.
fn turn_away(accepted: Accepted, limit: usize) -> io::Result<()> {
    let hint = format!("The proxy's limits.pending_logins is {limit}.");
    let refusal = hinted(code::TOO_MANY_CONNECTIONS, "too many clients are logging in", hint);
    let mut bytes = BytesMut::new();
    wire::put(&mut bytes, wire::error("FATAL", &refusal))?;
    match accepted {
        Accepted::Tcp(mut socket, _) => socket.write_all(&bytes),
        Accepted::Unix(mut socket) => socket.write_all(&bytes),
    }
}

#[derive(Default)]
struct Gauge(Arc<AtomicUsize>);

/// Counts as one on a gauge until it is dropped.
struct Held(Arc<AtomicUsize>);

impl Gauge {
    fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    fn hold(&self) -> Held {
        self.0.fetch_add(1, Ordering::Relaxed);
        Held(self.0.clone())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
