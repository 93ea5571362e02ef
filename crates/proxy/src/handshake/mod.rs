//! From a new connection to a session.
//!
//! - `startup`: encryption, and the startup packet.
//! - `authenticate`: who the client is.
//! - `settings`, `connect`: what it may ask for, and its connection to the server.

mod authenticate;
mod connect;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod settings;
mod startup;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures::future::join_all;
use pgverdict_engine::Refusal;
use pgwire::messages::response::{ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::Authentication;
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout, timeout_at};
use tracing::{debug, info, warn};

use self::startup::{Opening, Request};
use crate::config::CONSOLE;
use crate::error::{code, hinted, refusal};
use crate::host::{Established, Host, Login};
use crate::server::{Identity, Seat, Shared, Snapshot};
use crate::stream::Stream;
use crate::wire::{self, Failure, Peer};
use crate::{Error, Upstream, console};

/// How long a client that does not read may hold up its own refusal.
const PARTING_TIME: Duration = Duration::from_secs(1);

pub(crate) enum Entry {
    Session(Box<Established>),
    Console(Box<Peer>, Seat),
}

enum Admitted {
    Session(Box<(Peer, Login, Host)>),
    Console(Seat),
}

/// `None` if the client was refused, left, or only came to cancel.
pub(crate) async fn run(stream: Stream, address: Option<SocketAddr>, shared: &Arc<Shared>) -> Option<Entry> {
    let snapshot = shared.snapshot();
    let deadline = Instant::now() + snapshot.config.limits.login_timeout;
    let from = address.map_or_else(|| "local".to_owned(), |address| address.to_string());
    let (mut client, opening) = match timeout_at(deadline, startup::open(stream, &snapshot)).await {
        Ok(opened) => opened.inspect_err(|error| info!(client = %from, "no handshake: {error}")).ok()?,
        Err(_) => {
            info!(client = %from, "no startup packet within login_timeout");
            return None;
        }
    };
    let (user, outcome) = match opening {
        Ok(Opening::Cancel(key)) => {
            cancel(&key, shared, &snapshot).await;
            client.stream.shutdown().await.ok();
            return None;
        }
        Ok(Opening::Login(request)) => {
            let user = request.user.clone();
            let late = |_| Err(refusal(code::CANCELED, "canceling authentication due to timeout").into());
            (user, timeout_at(deadline, log_in(&mut client, request, address, shared)).await.unwrap_or_else(late))
        }
        Err(failure) => (String::new(), Err(failure)),
    };
    let error = match outcome {
        Ok(admitted) => {
            debug!(client = %from, ?user, "logged in");
            shared.events.logins.add();
            return Some(admitted.with(client.compact()));
        }
        Err(Failure::Io(error)) => {
            debug!(client = %from, "left during login: {error}");
            return None;
        }
        Err(Failure::Refused(refusal)) => wire::error("FATAL", &refusal),
        Err(Failure::Server(error)) => error,
    };
    info!(client = %from, ?user, reason = ?wire::field(&error, b'M'), "login refused");
    shared.events.failed_logins.add();
    let parting = async {
        client.send(error).await?;
        client.stream.shutdown().await
    };
    timeout(PARTING_TIME, parting).await.ok();
    None
}

async fn log_in(
    client: &mut Peer,
    request: Request,
    address: Option<SocketAddr>,
    shared: &Arc<Shared>,
) -> Result<Admitted, Failure> {
    let snapshot = shared.snapshot();
    if request.replication {
        let hint = "Replication reads past any policy. Connect to PostgreSQL itself.";
        return Err(hinted(code::NOT_SUPPORTED, "replication connections are not supported", hint).into());
    }
    let mut reply = BytesMut::new();
    if let Some(last) = authenticate::authenticate(client, &request, &snapshot).await? {
        wire::put(&mut reply, last)?;
    }
    wire::put(&mut reply, Authentication::Ok)?;
    client.write(&reply.split()).await?;

    let Request { user, database, minor, parameters, .. } = request;
    let application = parameters.get("application_name").cloned().unwrap_or_default();
    let identity = Identity { user, database, address, carrier: client.stream.carrier(), application };
    let admitted = if identity.database == CONSOLE && !snapshot.databases.contains_key(CONSOLE) {
        // An administrator must be able to get in when the proxy is full.
        let seat = Seat::take(shared, identity, usize::MAX).and_then(console::admit)?;
        console::greet(&mut reply)?;
        Admitted::Console(seat)
    } else {
        // Checked before a seat is taken too, so that made-up database names leave nothing in the registry.
        snapshot.admit(&identity.user, &identity.database)?;
        let listed = snapshot.credentials.users.contains_key(&identity.user);
        let host = Host::new(Seat::take(shared, identity, snapshot.config.limits.connections)?, listed)?;
        let (upstream, greeting, login) = connect::connect(&host, minor, parameters).await?;
        let admin = host.engine().policy().rights(&login.user, &[]).is_some_and(|rights| rights.is_admin());
        greeting.write(admin, &mut reply);
        host.attach(greeting.cancel_key);
        if host.observing() {
            wire::put(&mut reply, wire::warning("pgverdict is in observe mode: the policy is not enforced"))?;
        }
        Admitted::Session(Box::new((upstream.compact(), login, host)))
    };
    wire::put(&mut reply, ReadyForQuery::new(TransactionStatus::Idle))?;
    client.write(&reply).await?;
    Ok(admitted)
}

impl Admitted {
    fn with(self, client: Peer) -> Entry {
        match self {
            Self::Session(parts) => {
                let (upstream, login, host) = *parts;
                Entry::Session(Box::new(Established { client, upstream, login, host }))
            }
            Self::Console(seat) => Entry::Console(Box::new(client), seat),
        }
    }
}

/// Clients hold the server's own keys, so a replica that does not know a key can offer it to each of the servers.
async fn cancel(key: &Bytes, shared: &Shared, snapshot: &Snapshot) {
    let clients = shared.clients.all();
    let known = clients.iter().filter_map(|client| client.backend.get()).find(|(_, theirs)| theirs == key);
    let mut servers: Vec<&Upstream> = known.map(|(upstream, _)| upstream).into_iter().collect();
    if known.is_none() {
        for upstream in snapshot.databases.values().map(|database| &database.routes.main.upstream) {
            if servers.iter().all(|server| server.address() != upstream.address()) {
                servers.push(upstream);
            }
        }
    }
    for error in join_all(servers.iter().map(|server| server.cancel(key))).await.into_iter().filter_map(Result::err) {
        warn!("cannot pass on a cancel request: {error}");
    }
}

/// The cause goes to the log: it names hosts and logins that are none of a client's business.
fn unreachable(cause: &Error) -> Refusal {
    warn!("{cause}");
    hinted(code::CONNECTION_FAILURE, "the proxy could not connect to the database", "The proxy's log has the cause.")
}
