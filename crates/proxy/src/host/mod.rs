//! What the server gives a session.

use std::future::Future;
use std::net::IpAddr;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::SystemTime;

use bytes::BytesMut;
use pgverdict_catalog::TypeId;
use pgverdict_engine::{Engine, Refusal, Subject};
use pgverdict_sql::value::Raw;

use crate::stream::Stream;

/// A client that has logged in, with its own connection to the server. Each has had its first ReadyForQuery.
pub(crate) struct Established {
    pub(crate) client: Peer,
    pub(crate) upstream: Peer,
    pub(crate) login: Login,
    pub(crate) host: Host,
}

pub(crate) struct Peer {
    pub(crate) stream: Stream,
    /// What was read past the handshake.
    pub(crate) unread: BytesMut,
}

pub(crate) struct Login {
    pub(crate) user: String,
    /// `None` on a Unix socket.
    pub(crate) client_addr: Option<IpAddr>,
    /// The role on the server, which `$user` in a search path stands for.
    pub(crate) upstream_user: String,
    /// The `search_path` in force, to which RESET returns.
    pub(crate) search_path: String,
    /// The client's other startup settings, judged, by lower-case name: the values to which RESET returns.
    /// `pgverdict.*` are among them. The server has been given all but `pgverdict.token`, and behind a pooler
    /// none of `pgverdict.*`.
    pub(crate) settings: Vec<(String, String)>,
    /// What `pgverdict.token` among the settings says.
    pub(crate) token: Option<Claims>,
    /// The server's ParameterStatus messages.
    pub(crate) reported: Vec<(String, String)>,
    /// The server is a pooler in transaction mode: what a session leaves on it can reach another client.
    pub(crate) pooled: bool,
}

/// What a verified token says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Claims {
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) roles: Vec<String>,
    pub(crate) expires: SystemTime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SessionLimits {
    /// Any message from a client that must be held whole.
    pub(crate) message_bytes: usize,
    pub(crate) statement_bytes: usize,
    pub(crate) prepared_statements: usize,
}

/// Why a session is woken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    /// There is a newer snapshot: call [`Host::refresh`].
    Reload,
    /// Leave with 57P01 once no transaction is open. Given once.
    Drain,
    /// Leave with 57P01 now.
    Kill,
}

/// What SHOW CLIENTS says that a session is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Idle,
    Active,
    InTransaction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Counter {
    Allowed,
    Refused,
    /// Forwarded in observe mode, though it would have been refused.
    Observed,
    Probes,
    /// Bytes from the client.
    Received,
    /// Bytes to the client.
    Sent,
}

/// One verdict, for the audit log.
pub(crate) struct Judged<'a> {
    /// One statement, or the whole text if that does not scan.
    pub(crate) statement: &'a str,
    pub(crate) arguments: &'a [Raw<'a>],
    /// As the client declared them.
    pub(crate) types: &'a [TypeId],
    pub(crate) subject: &'a Subject,
    /// From a token.
    pub(crate) roles: &'a [String],
    /// The setting's text.
    pub(crate) search_path: &'a str,
    /// The names of the permissions, or the refusal.
    pub(crate) verdict: Result<&'a [String], &'a Refusal>,
    pub(crate) probed: bool,
    /// It carries a token, so its literals and arguments are never logged.
    pub(crate) secret: bool,
}

/// One session's hold on the server.
pub(crate) struct Host {}

impl Host {
    /// The engine of the snapshot that this session last took.
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        todo!()
    }

    /// Whether there is a newer snapshot. One relaxed load.
    pub(crate) fn is_stale(&self) -> bool {
        todo!()
    }

    /// Takes the newest snapshot. If that no longer admits this login, gives the fatal error to leave with.
    pub(crate) fn refresh(&mut self) -> Result<(), Refusal> {
        todo!()
    }

    /// Touches only this session's memory. `Reload` is ready for as long as the session is stale.
    pub(crate) fn poll_signal(&mut self, cx: &mut Context<'_>) -> Poll<Signal> {
        todo!()
    }

    pub(crate) fn limits(&self) -> SessionLimits {
        todo!()
    }

    /// Whether refused statements are to be recorded and forwarded. A refresh can change it.
    pub(crate) fn observing(&self) -> bool {
        todo!()
    }

    /// A plain store to this session's memory.
    pub(crate) fn count(&self, counter: Counter, amount: u64) {
        todo!()
    }

    pub(crate) fn set_activity(&self, activity: Activity) {
        todo!()
    }

    /// Whether [`Self::audit`] wants verdicts of this kind.
    pub(crate) fn audits(&self, allowed: bool) -> bool {
        todo!()
    }

    /// Never blocks. An error means that the log cannot be written and the statement must be refused with it.
    pub(crate) fn audit(&self, judged: &Judged<'_>) -> Result<(), Refusal> {
        todo!()
    }

    pub(crate) fn verify_token(&self, token: &str) -> Result<Claims, Refusal> {
        todo!()
    }

    /// Asks at once for the schema to be compared with the catalog. The future, which may be dropped, ends when a
    /// comparison begun after the call is over, and any new snapshot published.
    pub(crate) fn check_schema(&self) -> impl Future<Output = ()> + use<> {
        async { todo!() }
    }

    /// Asks the server to cancel what this session is running, without waiting.
    pub(crate) fn cancel_upstream(&self) {
        todo!()
    }

    /// Runs `proof` on a thread with a stack that is deep enough. An error if it panicked.
    pub(crate) fn prove<T, F>(&self, proof: F) -> impl Future<Output = Result<T, Refusal>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        async { todo!() }
    }
}
