//! What a policy says to a whole log.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use pgverdict_analysis::traffic::{Observed, Outcome, Replayer};
use pgverdict_proxy::Engines;
use serde::Serialize;

use super::{Entry, Log, Probes};
use crate::output::{BAD, FAINT, counted, styled};

/// How many kinds of refused statement are printed for a person.
const SHOWN: usize = 50;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Tally {
    statements: usize,
    allowed: usize,
    conditional: usize,
    rows_gone: usize,
    refused: usize,
    newly_refused: usize,
    newly_allowed: usize,
    skipped: usize,
    /// The commonest first.
    pub(crate) refusals: Vec<Refused>,
}

/// The refused executions of one statement by one user.
#[derive(Debug, Serialize)]
pub(crate) struct Refused {
    pub(crate) database: String,
    user: String,
    statement: String,
    count: usize,
    /// How many of them the log has as allowed.
    newly: usize,
    code: &'static str,
    message: String,
    hint: Option<String>,
    #[serde(skip)]
    pub(crate) example: Observed,
}

impl Tally {
    /// Warns of skipped records if `warns` is set.
    pub(crate) fn replay(
        log: &Log<'_>,
        engines: &Engines,
        probes: &mut Probes<'_>,
        warns: bool,
    ) -> miette::Result<Self> {
        let databases = engines.policy().databases().iter().map(|database| database.name());
        let mut replayers: BTreeMap<_, _> =
            databases.filter_map(|name| Some((name, Replayer::new(engines.engine(name)?)))).collect();
        let (mut tally, mut refusals) = (Self::default(), BTreeMap::new());
        let skipped = log.read("Replaying", |Entry { database, was_allowed, observed }| {
            let Some(replayer) = replayers.get_mut(database.as_str()) else { return };
            let outcome = replayer.judge(&observed, &mut |probe| probes.ask(&database, probe));
            tally.count(&outcome, was_allowed);
            let Outcome::Refused(refusal) = outcome else { return };
            let key = (database, observed.user.clone(), observed.outline());
            let kind = refusals.entry(key).or_insert_with_key(|(database, user, statement)| Refused {
                database: database.clone(),
                user: user.clone(),
                statement: statement.clone(),
                count: 0,
                newly: 0,
                code: refusal.code,
                message: refusal.message,
                hint: refusal.hint,
                example: observed,
            });
            kind.count += 1;
            kind.newly += usize::from(was_allowed);
        })?;
        if warns {
            skipped.warn();
        }
        tally.skipped = skipped.count();
        tally.refusals = refusals.into_values().collect();
        tally.refusals.sort_by_key(|kind| Reverse((kind.newly, kind.count)));
        Ok(tally)
    }

    fn count(&mut self, outcome: &Outcome, was_allowed: bool) {
        self.statements += 1;
        *match outcome {
            Outcome::Allowed => &mut self.allowed,
            Outcome::Conditional => &mut self.conditional,
            Outcome::RowGone => &mut self.rows_gone,
            Outcome::Refused(_) => &mut self.refused,
        } += 1;
        self.newly_refused += usize::from(was_allowed && matches!(outcome, Outcome::Refused(_)));
        self.newly_allowed += usize::from(!was_allowed && matches!(outcome, Outcome::Allowed));
    }

    /// Each kind of refusal, then the counts. `colours` is for standard output alone.
    pub(crate) fn lines(&self, colours: bool) -> Vec<String> {
        let styled = |style, text: String| if colours { styled(style, text) } else { text };
        let mut lines = Vec::new();
        for Refused { database, user, statement, count, message, hint, .. } in self.refusals.iter().take(SHOWN) {
            lines.push(format!("{} {user} on {database}: {statement}", styled(BAD, format!("refused {count}×"))));
            lines.push(format!("  {message}"));
            lines.extend(hint.iter().map(|hint| styled(FAINT, format!("  {hint}"))));
        }
        let hidden = self.refusals.len().saturating_sub(SHOWN);
        lines.extend((hidden > 0).then(|| format!("... and {} more, which --json lists", counted(hidden, "kind"))));
        let Self { allowed, refused, newly_refused, newly_allowed, conditional, rows_gone, .. } = *self;
        lines.push(format!("{}: {allowed} allowed, {refused} refused.", counted(self.statements, "statement")));
        let remarks = [
            (newly_refused, "Refused now, but allowed in the log"),
            (newly_allowed, "Allowed now, but refused in the log"),
            (conditional, "Allowed if a probe comes out true, which was not run"),
            (rows_gone, "Allowed if the rows were the session's, which no longer exist"),
        ];
        lines.extend(
            remarks.iter().filter(|(count, _)| *count > 0).map(|(count, remark)| format!("{remark}: {count}.")),
        );
        lines
    }
}
