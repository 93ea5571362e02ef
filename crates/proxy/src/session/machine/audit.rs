//! Acting on a verdict: enforcing it, counting it and logging it.

use std::sync::Arc;

use pgverdict_catalog::TypeId;
use pgverdict_engine::{Effect, Refusal};
use pgverdict_sql::value::Raw;

use super::own::ProbeRun;
use super::{Halt, Machine, Need};
use crate::audit::Argument;
use crate::error::refusal;
use crate::host::{Counter, Judged};
use crate::session::judge::{Ruling, protects_others, secret, slice};
use crate::session::state::{Standing, TOKEN};
use crate::session::wire::write;

/// The SQLSTATEs of an unknown table, column, function and type.
const UNKNOWN_NAMES: [&str; 4] = ["42P01", "42703", "42883", "42704"];

/// What the client sent.
#[derive(Clone, Copy)]
pub(super) struct Asked<'a> {
    pub(super) text: &'a str,
    pub(super) arguments: &'a [Raw<'a>],
    pub(super) types: &'a [TypeId],
}

impl<'a> Asked<'a> {
    pub(super) fn text(text: &'a str) -> Self {
        Self { text, arguments: &[], types: &[] }
    }
}

/// What is logged of a statement once its probe has come out.
pub(super) struct Entry {
    statement: String,
    arguments: Vec<Argument>,
    types: Vec<TypeId>,
    standing: Arc<Standing>,
    permissions: Vec<String>,
    refusal: Refusal,
}

impl Machine {
    pub(super) fn admit(&mut self, ruling: &Ruling, asked: Asked<'_>) -> Result<(), Halt> {
        self.enforce(ruling, asked)?;
        self.record(ruling, asked)
    }

    /// Stops a refused statement, unless it is only observed. One that may hold a token is always stopped.
    pub(super) fn enforce(&mut self, ruling: &Ruling, asked: Asked<'_>) -> Result<(), Halt> {
        let Err(refusal) = &ruling.verdict else { return Ok(()) };
        let statement = slice(asked.text, ruling.span);
        if self.host.observing()
            && !protects_others(refusal)
            && !secret::is_in_refused(statement, asked.arguments, refusal)
        {
            return Ok(());
        }
        // The name may be newer than the catalog. Inside a transaction the check could wait for this session's locks.
        if UNKNOWN_NAMES.contains(&refusal.code) && self.is_idle() && !std::mem::replace(&mut self.schema_checked, true)
        {
            return Err(Halt::Need(Need::SchemaCheck));
        }
        // It is refused whether or not that can be logged.
        drop(self.log(&ruling.standing, Asked { text: statement, ..asked }, Err(refusal), false));
        Err(Halt::Refused(write::error(refusal, asked.text, self.encoding())))
    }

    /// Counts and logs a statement that is about to be forwarded, unless that must wait for its probe.
    pub(super) fn record(&mut self, ruling: &Ruling, asked: Asked<'_>) -> Result<(), Halt> {
        if self.probe_to_run(ruling).is_some() {
            return Ok(());
        }
        let allowed = ruling.verdict.is_ok();
        if self.host.audits(allowed) {
            let sets_token = |effect: &Effect| matches!(effect, Effect::Set { name, .. } if name == TOKEN);
            let text = if ruling.effects().iter().any(sets_token) { TOKEN } else { slice(asked.text, ruling.span) };
            let verdict = ruling.verdict.as_ref().map(|permit| permit.permissions());
            self.log(&ruling.standing, Asked { text, ..asked }, verdict, false)
                .map_err(|refusal| self.refused(&refusal))?;
        }
        self.host.count(if allowed { Counter::Allowed } else { Counter::Observed }, 1);
        if !allowed {
            (self.has_observed, self.survey.doubtful) = (true, true);
        }
        Ok(())
    }

    pub(super) fn entry(&self, ruling: &Ruling, asked: Asked<'_>, refusal: &Refusal) -> Option<Entry> {
        let owned = |argument: &Raw<'_>| match *argument {
            Raw::Null => Argument::Null,
            Raw::Text(bytes) => Argument::Text(self.encoding().decode(bytes).unwrap_or_default().into_owned()),
            Raw::Binary(bytes) => Argument::Binary(bytes.to_vec()),
        };
        (self.host.audits(true) || self.host.audits(false)).then(|| Entry {
            statement: slice(asked.text, ruling.span).to_owned(),
            arguments: asked.arguments.iter().map(owned).collect(),
            types: asked.types.to_vec(),
            standing: ruling.standing.clone(),
            permissions: ruling.verdict.as_ref().map(|permit| permit.permissions().to_vec()).unwrap_or_default(),
            refusal: refusal.clone(),
        })
    }

    pub(super) fn record_probed(&self, run: &ProbeRun, passed: bool) -> Result<(), Refusal> {
        match (passed, run.enforced) {
            (true, _) if !run.first => return Ok(()),
            (true, _) => self.host.count(Counter::Allowed, 1),
            (false, true) => self.host.count(Counter::Refused, 1),
            (false, false) => self.host.count(Counter::Observed, 1),
        }
        let Some(entry) = &run.entry else { return Ok(()) };
        let arguments: Vec<_> = entry.arguments.iter().map(Argument::as_raw).collect();
        let asked = Asked { text: &entry.statement, arguments: &arguments, types: &entry.types };
        self.log(&entry.standing, asked, if passed { Ok(&entry.permissions) } else { Err(&entry.refusal) }, true)
    }

    fn log(
        &self,
        standing: &Standing,
        asked: Asked<'_>,
        verdict: Result<&[String], &Refusal>,
        probed: bool,
    ) -> Result<(), Refusal> {
        if !self.host.audits(verdict.is_ok()) {
            return Ok(());
        }
        let mut judged = Judged {
            statement: asked.text,
            arguments: asked.arguments,
            types: asked.types,
            subject: &standing.subject,
            roles: &standing.roles,
            search_path: &standing.values.search_path,
            verdict,
            probed,
            secret: match verdict {
                Ok(_) => secret::is_in(asked.text, asked.arguments),
                Err(refusal) => secret::is_in_refused(asked.text, asked.arguments, refusal),
            },
        };
        let unquoting;
        if judged.secret {
            // A token that is not quoted is no literal, and a syntax error repeats it.
            (judged.statement, judged.arguments, judged.types) = ("SET pgverdict.token = ''", &[], &[]);
            if let Some(reason) = verdict.err().filter(|reason| !reason.message.starts_with("invalid token: ")) {
                unquoting = refusal(reason.code, "a statement that may hold a token was refused");
                judged.verdict = Err(&unquoting);
            }
        }
        self.host.audit(&judged)
    }
}
