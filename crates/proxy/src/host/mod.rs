//! What the server gives a session.

mod terms;

use std::future::Future;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use pgverdict_engine::{Engine, Refusal};
use tracing::{debug, error, info};

pub(crate) use self::terms::*;
use crate::audit;
use crate::error::{code, hinted, refusal};
use crate::server::{Admission, Identity, Route, Seat, Snapshot};
pub(crate) use crate::wire::Peer;

/// One session's hold on the server.
pub(crate) struct Host {
    seat: Seat,
    snapshot: Arc<Snapshot>,
    admission: Admission,
    /// The user logged in by the auth file, and must stay in it.
    listed: bool,
}

impl Host {
    /// The snapshot is taken after the seat, so a reload either comes before it or signals the seat.
    pub(crate) fn new(seat: Seat, listed: bool) -> Result<Self, Refusal> {
        let snapshot = seat.shared.snapshot();
        let admission = admit(&snapshot, &seat.client.identity, listed)?;
        Ok(Self { seat, snapshot, admission, listed })
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.seat.client.identity
    }

    pub(crate) fn route(&self) -> &Route {
        &self.admission.route
    }

    /// Notes the key that cancels this session's statements on the server.
    pub(crate) fn attach(&self, cancel_key: Bytes) {
        self.seat.client.backend.get_or_init(|| (self.route().upstream.clone(), cancel_key));
    }

    /// The engine of the snapshot that this session last took.
    #[inline]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.admission.engine
    }

    /// Whether there is a newer snapshot. One relaxed load.
    #[inline]
    pub(crate) fn is_stale(&self) -> bool {
        self.seat.client.has(Signal::Reload)
    }

    /// Takes the newest snapshot. If that no longer admits this login, gives the fatal error to leave with.
    pub(crate) fn refresh(&mut self) -> Result<(), Refusal> {
        self.seat.client.clear(Signal::Reload);
        let snapshot = self.seat.shared.snapshot();
        let admission = admit(&snapshot, self.identity(), self.listed).map_err(|refusal| Refusal {
            message: format!("terminating connection because {}", refusal.message),
            ..refusal
        })?;
        if !self.route().continues_as(&admission.route) {
            let message = "terminating connection because its server or upstream login has changed";
            return Err(hinted(code::ADMIN_SHUTDOWN, message, "Connect again."));
        }
        (self.snapshot, self.admission) = (snapshot, admission);
        Ok(())
    }

    /// Touches only this session's memory. `Reload` is ready for as long as the session is stale.
    #[inline]
    pub(crate) fn poll_signal(&mut self, cx: &mut Context<'_>) -> Poll<Signal> {
        self.seat.client.poll_signal(cx)
    }

    #[inline]
    pub(crate) fn limits(&self) -> SessionLimits {
        self.snapshot.config.limits.session
    }

    /// Whether refused statements are to be recorded and forwarded. A refresh can change it.
    #[inline]
    pub(crate) fn observing(&self) -> bool {
        self.admission.observing
    }

    /// A plain store to this session's memory.
    #[inline]
    pub(crate) fn count(&self, counter: Counter, amount: u64) {
        self.seat.client.count(counter, amount);
    }

    #[inline]
    pub(crate) fn set_activity(&self, activity: Activity) {
        self.seat.client.set_activity(activity);
    }

    /// Whether [`Self::audit`] wants verdicts of this kind.
    #[inline]
    pub(crate) fn audits(&self, allowed: bool) -> bool {
        match &self.snapshot.config.audit {
            Some(audit) => audit.allowed_too || !allowed,
            None => self.observing() && !allowed,
        }
    }

    /// Never blocks. An error means that the log cannot be written and the statement must be refused with it.
    pub(crate) fn audit(&self, judged: &Judged<'_>) -> Result<(), Refusal> {
        if !self.audits(judged.verdict.is_ok()) {
            return Ok(());
        }
        let config = self.snapshot.config.audit.as_ref();
        let literals = config.is_some_and(|config| config.literals);
        let record = audit::describe(judged, &self.seat.client, &self.admission, literals);
        let Some(config) = config else {
            let reason = record.reason.or(record.code).unwrap_or_default();
            info!(
                user = record.user,
                database = record.database,
                statement = record.statement,
                reason,
                "would be refused"
            );
            return Ok(());
        };
        if self.seat.shared.audit.write(&record, config.buffer_bytes) || !config.refuse_when_full {
            return Ok(());
        }
        Err(hinted(code::IO_ERROR, "the proxy cannot write its audit log", "The proxy's log has the cause."))
    }

    pub(crate) fn verify_token(&self, token: &str) -> Result<Claims, Refusal> {
        self.snapshot.credentials.tokens.verify(token)
    }

    /// Asks at once for the schema to be compared with the catalog. The future, which may be dropped, ends when a
    /// comparison begun after the call is over, and any new snapshot published.
    pub(crate) fn check_schema(&self) -> impl Future<Output = ()> + use<> {
        self.seat.shared.check_schema()
    }

    /// Asks the server to cancel what this session is running, without waiting.
    pub(crate) fn cancel_upstream(&self) {
        let Some((upstream, key)) = self.seat.client.backend.get().cloned() else { return };
        tokio::spawn(async move {
            if let Err(error) = upstream.cancel(&key).await {
                debug!("cannot cancel a statement on {upstream}: {error}");
            }
        });
    }

    pub(crate) fn prover(&self) -> Prover {
        Prover { session: self.seat.client.id }
    }
}

fn admit(snapshot: &Snapshot, Identity { user, database, .. }: &Identity, listed: bool) -> Result<Admission, Refusal> {
    if listed && !snapshot.credentials.users.contains_key(user) {
        return Err(refusal(code::INVALID_AUTHORIZATION, format!("user \"{user}\" was removed")));
    }
    snapshot.admit(user, database)
}

/// The way to a worker's proof threads.
#[derive(Clone, Copy)]
pub(crate) struct Prover {
    session: u64,
}

impl Prover {
    /// Runs `proof` on a thread with a stack that is deep enough. An error if it panicked.
    pub(crate) fn prove<T, F>(&self, proof: F) -> impl Future<Output = Result<T, Refusal>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let (running, session) = (tokio::task::spawn_blocking(proof), self.session);
        async move {
            running.await.map_err(|_| {
                error!(session, "a proof failed to finish; this is a bug in pgverdict");
                refusal(code::INTERNAL_ERROR, "pgverdict failed to judge the statement")
            })
        }
    }
}
