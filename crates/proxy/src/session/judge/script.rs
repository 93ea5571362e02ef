//! Judges a text of several statements whole, before any of it runs.
//!
//! Each statement is judged in the state that those before it leave if they succeed. That is enough: after an error
//! the server runs no more of the text.

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_engine::{Effect, Refusal};
use pgverdict_sql::Scan;
use pgverdict_sql::tree::SessionCommand;

use super::rules::check_identity;
use super::{Delay, Judge, Names, Ruling, slice};
use crate::error::{code, hinted};
use crate::session::state::{Keyword, Portal, Settings, Source, Standing, Statement, Undecided};

/// Whether a probe that ran before this effect says nothing about what runs after it.
pub(crate) fn is_boundary(effect: &Effect) -> bool {
    use SessionCommand::{Begin, Commit, Rollback, RollbackTo, SetTransaction};
    matches!(effect, Effect::Command(Begin | Commit { .. } | Rollback { .. } | RollbackTo(_) | SetTransaction))
}

/// The session's names, with those that the text has made so far. One that it has dropped can stay: the server
/// rejects its use.
struct Simulated<'a> {
    session: &'a dyn Names,
    statements: HashMap<String, Arc<Statement>>,
    portals: HashMap<String, Arc<Portal>>,
}

impl Names for Simulated<'_> {
    fn statement(&self, name: &str) -> Result<Option<&Arc<Statement>>, Undecided> {
        self.statements.get(name).map_or_else(|| self.session.statement(name), |statement| Ok(Some(statement)))
    }

    fn portal(&self, name: &str) -> Result<Option<&Arc<Portal>>, Undecided> {
        self.portals.get(name).map_or_else(|| self.session.portal(name), |portal| Ok(Some(portal)))
    }
}

impl Simulated<'_> {
    fn follow(&mut self, ruling: &Ruling, text: &str) {
        for effect in ruling.effects() {
            match effect {
                Effect::Prepare { name, statement } => {
                    self.statements.insert(name.clone(), Statement::new(Ok(statement.clone()), Vec::new(), 0));
                }
                Effect::Declare { name, .. } => {
                    let cursor = ruling.cursor(|| Source::Text(slice(text, ruling.span).to_owned()));
                    self.portals.extend(cursor.map(|cursor| (name.clone(), cursor)));
                }
                Effect::Set { .. } | Effect::Command(_) => {}
            }
        }
    }
}

impl Judge<'_> {
    /// `settings` and `names` must be exact: no reply may be outstanding. Unless `to_the_end`, the first refusal is
    /// the last ruling.
    pub(crate) fn script(
        &mut self,
        (scan, text): (&Scan, &str),
        settings: &Settings,
        standing: &Arc<Standing>,
        names: &dyn Names,
        to_the_end: bool,
    ) -> Result<Vec<Ruling>, Delay> {
        let (mut settings, mut standing) = (settings.clone(), standing.clone());
        let mut names = Simulated { session: names, statements: HashMap::default(), portals: HashMap::default() };
        let mut history = History::default();
        let mut rulings = Vec::with_capacity(scan.len());
        for statement in (0..scan.len()).filter_map(|index| scan.statement(text, index)) {
            if !standing.values.locale.utc {
                self.zoned_until = Some(u64::MAX);
            }
            let mut ruling = self.statement(statement, &standing, &names)?;
            let outcome = history.admit(&ruling).and_then(|()| {
                ruling.effects().iter().for_each(|effect| settings.apply(effect));
                if !Arc::ptr_eq(&standing.values, settings.current()) {
                    standing =
                        Standing::new(self.caller, settings.current(), self.engine, self.verify, Some(&standing))?;
                }
                Ok(())
            });
            if let Err(refusal) = outcome {
                ruling.verdict = Err(Refusal { span: Some(ruling.span), ..refusal });
            }
            names.follow(&ruling, text);
            let refused = ruling.verdict.is_err();
            rulings.push(ruling);
            if refused && !to_the_end {
                break;
            }
        }
        Ok(rulings)
    }
}

/// What the text has done so far.
#[derive(Default)]
struct History {
    token: bool,
    probes: bool,
    copies: bool,
    /// Probes run ahead of the whole text, so after this their evidence is out of date.
    outdates_probes: bool,
}

impl History {
    fn admit(&mut self, ruling: &Ruling) -> Result<(), Refusal> {
        let Ok(permit) = &ruling.verdict else { return Ok(()) };
        self.token = check_identity(permit.effects(), self.token || ruling.standing.values.token.is_some())?;
        let apart = "Send it as a query of its own.";
        if ruling.probe().is_some() && self.outdates_probes {
            let message = "a statement whose verdict depends on the data cannot follow a write or a transaction command \
                           in the same query";
            return Err(hinted(code::DENIED, message, apart));
        }
        self.probes |= ruling.probe().is_some();
        self.copies |= ruling.keyword == Keyword::Copy && (permit.writes() || permit.unchecked());
        if self.probes && self.copies {
            let message = "COPY FROM cannot share a query with a statement whose verdict depends on the data";
            return Err(hinted(code::NOT_SUPPORTED, message, apart));
        }
        self.outdates_probes |= permit.writes() || permit.unchecked() || permit.effects().iter().any(is_boundary);
        Ok(())
    }
}
