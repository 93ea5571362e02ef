//! The values that pass between the server and a session.

use std::net::IpAddr;
use std::time::SystemTime;

use pgverdict_catalog::TypeId;
use pgverdict_engine::{Refusal, Subject};
use pgverdict_sql::value::Raw;

use super::{Host, Peer};

/// A client that has logged in, with its own connection to the server. Each has had its first ReadyForQuery.
pub(crate) struct Established {
    pub(crate) client: Peer,
    pub(crate) upstream: Peer,
    pub(crate) login: Login,
    pub(crate) host: Host,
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
