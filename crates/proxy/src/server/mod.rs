//! The process: its threads, its sockets and its signals.
//!
//! - `listener`, `worker`: accepting connections, and the threads that serve them.
//! - `snapshot`, `shared`, `registry`: what those threads read.
//! - `keeper`, `loaded`, `watch`: reloads and schema changes.
//! - `http`, `metrics`: what is shown to monitoring.

#[cfg(fuzzing)]
mod fuzzing;
mod http;
mod keeper;
mod listener;
mod loaded;
mod metrics;
mod registry;
mod shared;
mod snapshot;
mod watch;
mod worker;

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::signal::unix::{Signal as SignalStream, SignalKind, signal};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tracing::{info, warn};

use self::keeper::Keeper;
use self::listener::{Listener, patiently};
pub(crate) use self::registry::{Client, Identity, Registry, Seat};
pub(crate) use self::shared::{Shared, Tally, lock};
pub(crate) use self::snapshot::{Admission, Route, Snapshot};
use self::worker::Workers;
use crate::host::Signal;
use crate::{Config, Error};

/// How long sessions get to say goodbye once they are told to end at once.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Sends `tracing` events to standard error, as the configuration says.
pub fn init_logging(config: &Config) {
    let logger = tracing_subscriber::fmt()
        .with_env_filter(config.log.filter())
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // A program that embeds the proxy may have its own subscriber, which then stays.
    if config.log.json {
        logger.json().flatten_event(true).try_init().ok();
    } else {
        logger.with_ansi(io::stderr().is_terminal()).try_init().ok();
    }
}

/// Serves until SIGTERM or SIGINT. It makes its own threads and runtimes: call it outside any runtime.
pub fn serve(config: Config) -> Result<(), Error> {
    if config.listen.is_empty() {
        return Err(config.mistake("`listen` is missing", "for example: listen = \"127.0.0.1:6543\""));
    }
    raise_descriptor_limit(config.limits.connections);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::System)?;
    runtime.block_on(run(config))
}

async fn run(config: Config) -> Result<(), Error> {
    let mut signals = Signals::install().map_err(Error::System)?;
    let (started, mut keeper_stopped) = start_keeper(config)?;
    let shared = tokio::select! {
        shared = started => shared.map_err(|_| keeper_died())??,
        () = signals.stop.recv() => return Ok(()),
    };
    // A worker ends, and its sessions with it, when this is dropped.
    let workers = Arc::new(Workers::start(&shared)?);
    let mut accepting = open_doors(&shared, &workers)?;
    let outcome = loop {
        tokio::select! {
            _ = signals.hangup.recv() => drop(shared.reload()),
            () = signals.stop.recv() => break Ok(()),
            // Without it a schema change would go unnoticed.
            _ = &mut keeper_stopped => break Err(keeper_died()),
        }
    };
    accepting.shutdown().await;
    drain(&shared, &mut signals.stop).await;
    shared.audit.finish();
    info!("stopped");
    outcome
}

type Started = oneshot::Receiver<Result<Arc<Shared>, Error>>;

/// Gives the first snapshot to come, and a channel that closes if the thread ends.
fn start_keeper(config: Config) -> Result<(Started, oneshot::Receiver<()>), Error> {
    let (report, started) = oneshot::channel();
    let (alive, stopped) = oneshot::channel();
    worker::spawn("keeper".to_owned(), config.limits.stack_bytes(), async move || {
        match Keeper::start(config).await {
            Ok(keeper) => {
                report.send(Ok(keeper.shared.clone())).ok();
                keeper.run().await;
            }
            Err(error) => drop(report.send(Err(error))),
        }
        drop(alive);
    })?;
    Ok((started, stopped))
}

fn keeper_died() -> Error {
    Error::System(io::Error::other("the thread that loads the policy has failed"))
}

/// The clients' sockets are bound last, so that whoever can connect can be served.
fn open_doors(shared: &Arc<Shared>, workers: &Arc<Workers>) -> Result<JoinSet<()>, Error> {
    let config = shared.snapshot().config.clone();
    if let Some(address) = &config.http_listen {
        for listener in listener::bind_tcp(address, "metrics and health checks")? {
            tokio::spawn(http::serve(listener, shared.clone()));
        }
    }
    let mut accepting = JoinSet::new();
    for endpoint in &config.listen {
        for listener in Listener::bind(endpoint)? {
            let workers = workers.clone();
            accepting.spawn(async move {
                loop {
                    workers.assign(patiently(|| listener.accept()).await);
                }
            });
        }
    }
    info!(version = env!("CARGO_PKG_VERSION"), workers = config.workers, "ready");
    Ok(accepting)
}

/// Lets open transactions finish, until `drain_timeout` or a second signal.
async fn drain(shared: &Shared, stop: &mut Stop) {
    let all_gone = async || {
        while shared.clients.len() > 0 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    shared.clients.signal_all(Signal::Drain);
    info!(clients = shared.clients.len(), "draining");
    tokio::select! {
        () = all_gone() => return,
        () = tokio::time::sleep(shared.snapshot().config.drain_timeout) => {}
        () = stop.recv() => {}
    }
    warn!(clients = shared.clients.len(), "ending sessions that are still busy");
    // The server would notice the closed connection only when the statement is done.
    let backends: Vec<_> = shared.clients.all().iter().filter_map(|client| client.backend.get().cloned()).collect();
    shared.clients.signal_all(Signal::Kill);
    let cancelled = futures::future::join_all(backends.iter().map(|(upstream, key)| upstream.cancel(key)));
    tokio::time::timeout(LAST_WORDS, futures::future::join(all_gone(), cancelled)).await.ok();
}

struct Signals {
    hangup: SignalStream,
    stop: Stop,
}

struct Stop {
    terminate: SignalStream,
    interrupt: SignalStream,
}

impl Signals {
    fn install() -> io::Result<Self> {
        let stop = Stop { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? };
        Ok(Self { hangup: signal(SignalKind::hangup())?, stop })
    }
}

impl Stop {
    async fn recv(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Each client takes two descriptors.
fn raise_descriptor_limit(connections: usize) {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return };
    let limit = if setrlimit(Resource::RLIMIT_NOFILE, hard, hard).is_ok() { hard } else { soft };
    if limit / 2 < connections as u64 {
        warn!("the limit of {limit} open files allows fewer clients than limits.connections, {connections}");
    }
}
