//! The proxy's own statements, whose replies the client never sees.
//!
//! A denial is a statement that fails in the place of the client's, and a probe one that fails ahead of it unless its
//! condition holds. Either way the server orders the replies, aborts the transaction and skips what follows.

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_engine::{Effect, Permit, Probe};
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::Raw;

use super::audit::{Asked, Entry};
use super::expansion::guard;
use super::expect::Expect;
use super::{Halt, Machine};
use crate::host::Counter;
use crate::session::judge::Ruling;
use crate::session::state::RESERVED;
use crate::session::wire::{Target, write};

const DENIAL: &[u8] = b"SELECT 'pgverdict refused a statement'::pg_catalog.bool";

/// The SQLSTATE with which a denial and a false probe fail.
pub(super) const DENIAL_CODE: &[u8] = b"22P02";

const RAISE_ISOLATION: &str = "SET transaction_isolation = 'repeatable read'";

const DISCARD_PLANS: &str = "DISCARD PLANS";

/// What the survey asks for, after the default isolation.
const SURVEYED: [&str; 4] = ["search_path", "role", "transform_null_equals", "array_nulls"];

/// How many of its own statements a session keeps prepared.
const KEPT_STATEMENTS: usize = 128;

pub(super) enum Purpose {
    /// With the ErrorResponse to give.
    Denial(Vec<u8>),
    Probe(Box<ProbeRun>),
    /// Fails if a relation's columns are not the catalog's.
    Guard,
    Survey,
    Upkeep,
}

pub(super) struct ProbeRun {
    /// The ErrorResponse to give if it comes out false.
    pub(super) error: Vec<u8>,
    /// False in observe mode, where it gives its answer as a row.
    pub(super) enforced: bool,
    pub(super) passed: bool,
    /// Whether the statement has yet to be counted.
    pub(super) first: bool,
    pub(super) entry: Option<Entry>,
}

/// The replies to some of the proxy's own messages.
pub(super) struct Own {
    pub(super) purpose: Purpose,
    pub(super) in_query: bool,
    /// They end with the `remaining`th reply of this type.
    pub(super) last: u8,
    pub(super) remaining: u8,
    /// The kept statement that they run, and which attempt to prepare it.
    pub(super) statement: Option<(Arc<[u8]>, u64)>,
}

impl Own {
    pub(super) fn until(last: u8, remaining: u8, purpose: Purpose) -> Self {
        Self { purpose, in_query: false, last, remaining, statement: None }
    }

    pub(super) fn in_query(purpose: Purpose) -> Self {
        Self { in_query: true, ..Self::until(b'C', 1, purpose) }
    }
}

/// One of the proxy's own statements, encoded, so that sending it cannot fail.
pub(super) struct Planned {
    text: Arc<[u8]>,
    values: Vec<Option<Vec<u8>>>,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
struct Kept {
    slot: usize,
    attempt: u64,
    confirmed: bool,
}

/// The proxy's prepared statements on the server, so that a probe is planned once.
#[derive(Default)]
pub(super) struct OwnStatements {
    kept: HashMap<Arc<[u8]>, Kept>,
    attempts: u64,
    newest: usize,
}

impl OwnStatements {
    /// Gives a statement's slot, and whether it must be prepared there. When all are taken they are reused in turn.
    fn place(&mut self, text: &Arc<[u8]>, lasting: bool) -> (Kept, bool) {
        let slot = match self.kept.get(text) {
            Some(&kept) if kept.confirmed && lasting => return (kept, false),
            Some(kept) => kept.slot,
            None => {
                self.newest = (self.newest + 1) % KEPT_STATEMENTS;
                self.kept.retain(|_, kept| kept.slot != self.newest);
                self.newest
            }
        };
        self.attempts += 1;
        let kept = Kept { slot, attempt: self.attempts, confirmed: false };
        self.kept.insert(text.clone(), kept);
        (kept, true)
    }

    pub(super) fn settle(&mut self, (text, attempt): &(Arc<[u8]>, u64), confirmed: bool) {
        if let Some(kept) = self.kept.get_mut(text).filter(|kept| kept.attempt == *attempt) {
            kept.confirmed = confirmed;
        }
    }

    pub(super) fn forget(&mut self) {
        self.kept.clear();
    }
}

/// What the session must ask the server, because no ParameterStatus tells it.
#[derive(Default)]
pub(super) struct Survey {
    /// Whether new transactions are READ COMMITTED.
    pub(super) weak_isolation: Option<bool>,
    /// The default isolation has been set in this session, so a reset changes it.
    isolation_set: bool,
    /// The isolation has been asked for, and no probe has needed it since.
    isolation_unused: bool,
    /// A statement has run that may have changed settings unseen.
    pub(super) doubtful: bool,
    /// The catalog has changed under prepared statements. The server does not notice by itself that a new table or
    /// function has taken over a name in them.
    pub(super) stale_plans: bool,
}

impl Survey {
    pub(super) fn follow(&mut self, effect: &Effect) {
        let sets = match effect {
            Effect::Set { name, .. } => name == "default_transaction_isolation",
            effect => matches!(effect, Effect::Command(SessionCommand::SetTransaction)),
        };
        let resets = matches!(effect, Effect::Command(SessionCommand::ResetAll | SessionCommand::DiscardAll));
        self.isolation_set |= sets;
        if sets || resets && self.isolation_set {
            self.weak_isolation = None;
        }
    }
}

impl Machine {
    /// Refuses a Query.
    pub(super) fn deny_query(&mut self, error: Vec<u8>) {
        write::query(&mut self.to_server, DENIAL);
        self.expect(Expect::Own(Box::new(Own::in_query(Purpose::Denial(error)))));
        self.end_batch(Expect::QueryEnd { hidden: false });
    }

    /// Refuses a message of the extended protocol. A Parse that fails takes the old unnamed statement with it.
    pub(super) fn deny(&mut self, error: Vec<u8>, unnamed_parse: bool) {
        write::parse(&mut self.to_server, if unnamed_parse { b"" } else { RESERVED.as_bytes() }, DENIAL, &[]);
        self.expect(Expect::Own(Box::new(Own::until(b'1', 1, Purpose::Denial(error)))));
        self.batch.ran = true;
    }

    /// In PostgreSQL 18, a Query after an Execute leaves their transaction open. A Sync straight after it then reports
    /// the session idle without committing, and the next message rolls back. Any Parse in between makes it commit.
    pub(super) fn resume_transaction(&mut self) {
        self.prepare_again(RESERVED.as_bytes(), b"", &[]);
    }

    /// In observe mode a probe that locks is left out, since observing must change nothing.
    pub(super) fn probe_to_run<'a>(&self, ruling: &'a Ruling) -> Option<&'a Probe> {
        ruling.probe().filter(|probe| !(probe.locks && self.host.observing()))
    }

    pub(super) fn plan_probe(&self, ruling: &Ruling, asked: Asked<'_>, first: bool) -> Result<Option<Planned>, Halt> {
        let Some(probe) = self.probe_to_run(ruling) else { return Ok(None) };
        let (condition, enforced) = (&probe.condition, !self.host.observing());
        let text = match enforced {
            true => format!(
                "SELECT (CASE WHEN {condition} THEN 'true' ELSE 'pgverdict refused a statement' END)::pg_catalog.bool"
            ),
            false => format!("SELECT {condition}"),
        };
        let run = ProbeRun {
            error: write::error(&probe.refusal, asked.text, self.encoding()),
            enforced,
            passed: true,
            first,
            entry: self.entry(ruling, asked, &probe.refusal),
        };
        let mut planned = self.plan(&text, Purpose::Probe(Box::new(run)))?;
        for value in &probe.values {
            planned.values.push(value.as_deref().map(|value| self.encode(value).map(Into::into)).transpose()?);
        }
        Ok(Some(planned))
    }

    pub(super) fn plan_guard(&self, permit: Option<&Permit>) -> Result<Option<Planned>, Halt> {
        let Some(expansion) = permit.and_then(|permit| self.expansion(permit)) else { return Ok(None) };
        let text = format!("SELECT {}", guard(expansion, self.host.engine().catalog()));
        self.plan(&text, Purpose::Guard).map(Some)
    }

    fn plan(&self, text: &str, purpose: Purpose) -> Result<Planned, Halt> {
        Ok(Planned { text: self.encode(text)?.as_ref().into(), values: Vec::new(), purpose })
    }

    pub(super) fn send_own(&mut self, planned: Planned) {
        if matches!(planned.purpose, Purpose::Probe(_)) {
            self.host.count(Counter::Probes, 1);
            self.survey.isolation_unused = false;
        }
        let own = self.write_own(planned);
        self.expect(own);
    }

    /// Named, so that the client's unnamed statement and portal stay as they are.
    fn write_own(&mut self, Planned { text, values, purpose }: Planned) -> Expect {
        let (kept, prepare) = self.own.place(&text, !self.caller.pooled);
        let (out, name, portal) = (&mut self.to_server, format!("{RESERVED}{}", kept.slot), RESERVED.as_bytes());
        if prepare {
            write::close(out, Target::Statement, name.as_bytes());
            write::parse(out, name.as_bytes(), &text, &[]);
        }
        let values: Vec<_> = values.iter().map(|value| value.as_deref().map_or(Raw::Null, Raw::Text)).collect();
        write::bind(out, portal, name.as_bytes(), &values, write::TEXT_RESULTS);
        write::execute(out, portal);
        write::close(out, Target::Portal, portal);
        let own = Own::until(b'3', 1 + u8::from(prepare), purpose);
        Expect::Own(Box::new(Own { statement: Some((text, kept.attempt)), ..own }))
    }

    /// Makes the batch at hand, which only reads, see one snapshot throughout, if it is a transaction of its own and
    /// none of it has been sent. The isolation must be raised before anything takes a snapshot, as a Parse does.
    pub(super) fn share_snapshot(&mut self) {
        let Some(opening) = self.batch.opening.filter(|_| self.survey.weak_isolation == Some(true)) else { return };
        let batch = self.to_server.split_off(opening.min(self.to_server.len()));
        let text = RAISE_ISOLATION.as_bytes().into();
        let raising = self.write_own(Planned { text, values: Vec::new(), purpose: Purpose::Upkeep });
        self.expected.push_front(raising);
        self.to_server.extend(batch);
    }

    /// Sends the survey if its answers are needed, and no transaction could notice it.
    pub(super) fn survey_if_due(&mut self) -> bool {
        let Survey { weak_isolation, isolation_unused, doubtful, stale_plans, .. } = self.survey;
        let may_probe = || !self.standing.subject.rights().views().is_empty();
        let is_due = weak_isolation.is_none() && !isolation_unused && may_probe()
            || (doubtful || stale_plans) && !self.host.observing();
        if !is_due || !self.is_idle() || self.standing.is_admin() {
            return false;
        }
        self.survey.isolation_unused = true;
        let names = ["default_transaction_isolation"].into_iter().chain(SURVEYED);
        let calls: Vec<_> = names.map(|name| format!("pg_catalog.current_setting('{name}')")).collect();
        let question = format!("SELECT {}", calls.join(", "));
        for text in stale_plans.then_some(DISCARD_PLANS).into_iter().chain([question.as_str()]) {
            self.send_own(Planned { text: text.as_bytes().into(), values: Vec::new(), purpose: Purpose::Survey });
        }
        self.survey.stale_plans = false;
        self.sync(true);
        self.unsettled = true;
        true
    }

    pub(super) fn surveyed(&mut self, row: &[Option<&[u8]>]) {
        let mut values = row.iter().map(|value| value.unwrap_or_default());
        self.survey.weak_isolation = values.next().map(|isolation| isolation.starts_with(b"read"));
        self.survey.doubtful = false;
        SURVEYED.into_iter().zip(values).for_each(|(name, value)| self.reported.note(name, value));
    }
}
