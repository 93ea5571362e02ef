//! The protocol after the handshake, without I/O: bytes from each side in, bytes for each side out.
//!
//! Every message sent to the server queues what is expected back (`expect`), and state changes only when that comes
//! (`replies`). A message whose verdict could depend on an outstanding reply waits until none is outstanding.
//!
//! - `requests`, `simple`, `extended`, `execution`: the client's messages.
//! - `own`: the proxy's own statements: denials, probes and the survey.
//! - `reported`: the settings that the server tells of.
//! - `expansion`: columns added under a `*`.
//! - `errors`: what the client sees of the server's errors.
//! - `audit`, `listing`: the audit log, and `SHOW pgverdict.permissions`.

mod audit;
mod errors;
mod execution;
mod expansion;
mod expect;
mod extended;
mod listing;
mod own;
mod replies;
mod reported;
mod requests;
mod simple;

use std::collections::VecDeque;
use std::sync::Arc;

use pgverdict_engine::{Memo, Refusal};
use pgverdict_sql::value::{Encoding, Locale};

use self::expect::Expect;
use self::own::{OwnStatements, Survey};
use self::reported::Reported;
use super::judge::{Delay, Effort, Judge, Objects};
use super::state::{Caller, Settings, Standing, Undecided, Values};
use super::wire::write;
use crate::error::{code, refusal};
use crate::host::{Activity, Host, Login};

/// What the machine needs of the pump before it can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    /// More bytes from the same side.
    Input,
    /// Replies from the server, until [`Machine::can_resume`].
    Replies,
    /// The same call again with [`Effort::Prove`], on a thread where that stalls nobody.
    Proof,
    /// The schema compared with the catalog, then the same call again.
    SchemaCheck,
    /// The client has said goodbye.
    Farewell,
    /// Nothing: the session is over once the output is written.
    End,
}

/// Why a client's message is not forwarded as it stands.
enum Halt {
    Need(Need),
    Fatal(Refusal),
    /// With the ErrorResponse to give.
    Refused(Vec<u8>),
}

impl From<Delay> for Halt {
    fn from(delay: Delay) -> Self {
        Self::Need(if delay == Delay::Proof { Need::Proof } else { Need::Replies })
    }
}

impl From<Undecided> for Halt {
    fn from(_: Undecided) -> Self {
        Self::Need(Need::Replies)
    }
}

/// The rest of a message that is relayed or dropped as it arrives.
#[derive(Clone, Copy, Default)]
struct Passage {
    remaining: usize,
    relay: bool,
}

impl Passage {
    /// Tells how much of `input` it took.
    fn take(&mut self, input: &[u8], out: &mut Vec<u8>) -> usize {
        let taken = input.get(..self.remaining).unwrap_or(input);
        if self.relay {
            out.extend_from_slice(taken);
        }
        self.remaining -= taken.len();
        taken.len()
    }
}

/// The server ignores a Sync that it reads during COPY FROM, and nothing tells which ones it read then. So none is
/// sent while a COPY may be running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Copy {
    None,
    Possible,
    In,
}

/// The messages sent since the last Sync or Query.
#[derive(Clone, Copy, Default)]
struct Batch {
    begun: bool,
    /// Something in it was bound or run.
    ran: bool,
    /// One of them failed, so the server ignores the rest.
    failed: bool,
    /// Where it starts in the output, while all of it is unsent and nothing is outstanding before it.
    opening: Option<usize>,
}

pub(super) struct Machine {
    pub(super) host: Host,
    pub(super) to_client: Vec<u8>,
    pub(super) to_server: Vec<u8>,
    /// The session has ended while the server was at work for it.
    pub(super) abandons_work: bool,

    caller: Caller,
    settings: Settings,
    /// Brought up to date with `settings` before each verdict.
    standing: Arc<Standing>,
    objects: Objects,
    reported: Reported,
    survey: Survey,
    own: OwnStatements,
    memo: Memo,
    effort: Effort,
    zoned_until: Option<u64>,
    /// A refused statement has been forwarded, so there may be portals that were never judged.
    has_observed: bool,

    expected: VecDeque<Expect>,
    batch: Batch,
    copy: Copy,
    /// An outstanding reply may change what later verdicts depend on.
    unsettled: bool,
    /// The server has been asked to send all that it owes.
    flushed: bool,
    /// A Query has followed an Execute since the last Sync.
    mixed: bool,
    /// The open transaction has written, so deferred constraints and triggers may run.
    wrote: bool,
    /// The status in the last ReadyForQuery.
    status: u8,
    /// A Query that is sent only once the probes ahead of it have passed.
    held_query: Option<Vec<u8>>,
    /// The error to give in the place of a result that is too wide, which is dropped meanwhile.
    withheld: Option<Vec<u8>>,
    /// An administrator's statement has run since the schema was last checked.
    schema_touched: bool,
    /// The schema has been checked for the message at hand.
    schema_checked: bool,
    from_client: Passage,
    from_server: Passage,
}

impl Machine {
    pub(super) fn new(login: Login, host: Host) -> Result<Box<Self>, Refusal> {
        let mut values = Values { search_path: login.search_path, ..Values::default() };
        login.settings.iter().for_each(|(name, value)| values.set(name, value));
        let mut reported = Reported::default();
        login.reported.iter().for_each(|(name, value)| reported.note(name, value.as_bytes()));
        values.locale = reported.locale;
        if login.pooled {
            // A reset returns to what the pooler logged in with.
            let encoding = Encoding::named(&host.engine().catalog().contents().encoding);
            values.locale = Locale { encoding: encoding.unwrap_or(values.locale.encoding), utc: false };
        }
        let (user, upstream_user) = (login.user, login.upstream_user);
        let caller = Caller {
            user,
            roles: Vec::new(),
            address: login.client_addr,
            upstream_user,
            skipped_schemas: host.route().skipped_schemas.as_slice().into(),
            pooled: login.pooled,
        };
        let mut settings = Settings::new(values);
        settings.correct(|values| values.locale = reported.locale);
        let standing =
            Standing::new(&caller, settings.current(), host.engine(), &|token| host.verify_token(token), None)?;
        let mut machine = Box::new(Self {
            host,
            to_client: Vec::new(),
            to_server: Vec::new(),
            abandons_work: false,
            caller,
            settings,
            standing,
            objects: Objects { batch: 1, ..Objects::default() },
            reported,
            survey: Survey::default(),
            own: OwnStatements::default(),
            memo: Memo::default(),
            effort: Effort::Cached,
            zoned_until: None,
            has_observed: false,
            expected: VecDeque::new(),
            batch: Batch::default(),
            copy: Copy::None,
            unsettled: false,
            flushed: true,
            mixed: false,
            wrote: false,
            status: b'I',
            held_query: None,
            withheld: None,
            schema_touched: false,
            schema_checked: false,
            from_client: Passage::default(),
            from_server: Passage::default(),
        });
        machine.survey_if_due();
        Ok(machine)
    }

    /// Whether a message that needed [`Need::Replies`] has them.
    pub(super) fn can_resume(&self) -> bool {
        self.expected.is_empty() || self.copy == Copy::In
    }

    /// Whether no transaction is open or about to be.
    pub(super) fn is_idle(&self) -> bool {
        self.expected.is_empty() && !self.batch.begun && self.status == b'I'
    }

    /// Called when output has been written, so that nothing can be put before it any more.
    pub(super) fn sent(&mut self) {
        self.batch.opening = None;
    }

    /// Takes the newest snapshot. False if that ends the session.
    pub(super) fn reload(&mut self) -> bool {
        let catalog = self.host.engine().catalog().clone();
        let outcome = self.host.refresh().and_then(|()| {
            self.caller.skipped_schemas = self.host.route().skipped_schemas.as_slice().into();
            self.renew_standing()
        });
        self.own.forget();
        let keeps_plans = !self.caller.pooled && !self.objects.statements.is_empty();
        self.survey.stale_plans |= keeps_plans && !Arc::ptr_eq(&catalog, self.host.engine().catalog());
        outcome.map_err(|refusal| self.end(&refusal)).is_ok()
    }

    pub(super) fn shut_down(&mut self) {
        self.end(&refusal(code::ADMIN_SHUTDOWN, "terminating connection due to administrator command"));
    }

    pub(super) fn server_lost(&mut self) {
        self.expected.clear();
        self.end(&refusal(code::CONNECTION_FAILURE, "the connection to the server was lost"));
    }

    /// Asks for the replies to a client that has said goodbye. True once none is worth waiting for.
    pub(super) fn farewell(&mut self) -> bool {
        self.flush();
        self.expected.is_empty() || self.copy != Copy::None
    }

    /// Says goodbye to the server, where a message can be put.
    pub(super) fn terminate(&mut self) {
        if self.copy != Copy::In && self.from_client.remaining == 0 {
            self.to_server.extend_from_slice(write::TERMINATE);
        }
    }

    /// Tells the client why the session ends, unless it is in the middle of a message.
    fn end(&mut self, reason: &Refusal) -> Need {
        self.abandons_work |= !self.expected.is_empty();
        if self.from_server.remaining == 0 || !self.from_server.relay {
            self.to_client.extend(write::fatal(reason, self.encoding()));
        }
        Need::End
    }

    fn encoding(&self) -> Encoding {
        self.settings.current().locale.encoding
    }

    fn renew_standing_if_changed(&mut self) -> Result<(), Refusal> {
        if Arc::ptr_eq(&self.standing.values, self.settings.current()) { Ok(()) } else { self.renew_standing() }
    }

    fn renew_standing(&mut self) -> Result<(), Refusal> {
        if !self.standing.values.locale.utc {
            self.zoned_until = Some(self.objects.batch);
        }
        let (values, verify) = (self.settings.current(), |token: &str| self.host.verify_token(token));
        self.standing = Standing::new(&self.caller, values, self.host.engine(), &verify, Some(&self.standing))?;
        Ok(())
    }

    /// Lends out what a verdict needs.
    fn judging<T>(&mut self, ask: impl FnOnce(&mut Judge<'_>, Scene<'_>) -> T) -> T {
        let mut judge = Judge {
            engine: self.host.engine(),
            memo: &mut self.memo,
            caller: &self.caller,
            verify: &|token| self.host.verify_token(token),
            effort: self.effort,
            zoned_until: self.zoned_until,
            trusts_portals: trusts_portals(&self.caller, &self.host, self.has_observed),
        };
        ask(&mut judge, Scene { standing: &self.standing, names: &self.objects, settings: &self.settings })
    }

    /// Queues the reply to a message that is being sent.
    fn expect(&mut self, expect: Expect) {
        self.expected.push_back(expect);
        (self.batch.begun, self.flushed) = (true, false);
    }

    /// Queues the reply to a Sync or a Query that is being sent.
    fn end_batch(&mut self, ready: Expect) {
        self.expected.push_back(ready);
        // The end of a batch may commit, or fail to. And a pooler may give the next one to another server connection.
        self.unsettled |= self.settings.is_provisional() && !self.settings.in_block() || self.caller.pooled;
        self.objects.batch += 1;
        (self.batch, self.flushed) = (Batch::default(), true);
        self.host.set_activity(Activity::Active);
    }

    fn flush(&mut self) {
        if !std::mem::replace(&mut self.flushed, true) {
            self.to_server.extend_from_slice(write::FLUSH);
        }
    }

    /// Makes the message at hand wait unless nothing is outstanding.
    fn await_replies(&self) -> Result<(), Halt> {
        if self.expected.is_empty() { Ok(()) } else { Err(Halt::Need(Need::Replies)) }
    }

    fn refused(&self, refusal: &Refusal) -> Halt {
        Halt::Refused(write::error(refusal, "", self.encoding()))
    }
}

/// The state in which a verdict is given.
struct Scene<'a> {
    standing: &'a Arc<Standing>,
    names: &'a Objects,
    settings: &'a Settings,
}

fn trusts_portals(caller: &Caller, host: &Host, has_observed: bool) -> bool {
    !caller.pooled && (!has_observed || host.observing())
}
