//! Verdicts in a session's state: the engine's, and the rules that only a session can apply.

mod rules;
mod script;
pub(super) mod secret;

use std::cell::Cell;
use std::sync::Arc;

use pgverdict_catalog::TypeId;
use pgverdict_engine::{Context, Effect, Engine, Memo, Permit, Prepared, Probe, ProofStep, Refusal, Verdict};
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::{Locale, Raw};
use pgverdict_sql::{Scanned, Span};

pub(super) use self::rules::protects_others;
pub(super) use self::script::is_boundary;
use super::state::{Caller, Keyword, Portal, Registry, Source, Standing, Statement, Undecided, Verify};
use super::wire::read::Bind;
use crate::error::{code, hinted, refusal};

/// Why there is no verdict yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delay {
    /// It depends on replies that have not come.
    Replies,
    /// It takes more than [`Effort::Cached`].
    Proof,
}

impl From<Undecided> for Delay {
    fn from(_: Undecided) -> Self {
        Self::Replies
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effort {
    /// Only what is quick enough for a thread that serves other clients too.
    Cached,
    Prove,
    Explain,
}

/// Where a session's names are looked up.
pub(super) trait Names {
    fn statement(&self, name: &str) -> Result<Option<&Arc<Statement>>, Undecided>;
    fn portal(&self, name: &str) -> Result<Option<&Arc<Portal>>, Undecided>;
}

#[derive(Default)]
pub(super) struct Objects {
    pub(super) statements: Registry<Arc<Statement>>,
    pub(super) portals: Registry<Arc<Portal>>,
    /// Counts the Syncs and Queries sent, each of which ends a batch.
    pub(super) batch: u64,
}

impl Names for Objects {
    fn statement(&self, name: &str) -> Result<Option<&Arc<Statement>>, Undecided> {
        self.statements.get(name, self.batch)
    }

    fn portal(&self, name: &str) -> Result<Option<&Arc<Portal>>, Undecided> {
        self.portals.get(name, self.batch)
    }
}

/// The verdict on one statement.
pub(super) struct Ruling {
    pub(super) span: Span,
    pub(super) keyword: Keyword,
    pub(super) standing: Arc<Standing>,
    pub(super) verdict: Verdict,
    /// For a FETCH: the probe that its cursor needs anew.
    pub(super) cursor_probe: Option<Box<Probe>>,
    pub(super) proof: Vec<ProofStep>,
}

impl Ruling {
    pub(super) fn probe(&self) -> Option<&Probe> {
        let permit = self.verdict.as_ref().ok()?;
        permit.probe().or(self.cursor_probe.as_deref())
    }

    pub(super) fn effects(&self) -> &[Effect] {
        self.verdict.as_ref().map_or(&[], Permit::effects)
    }

    /// Whether it is allowed, and changes neither data nor the session.
    pub(super) fn only_reads(&self) -> bool {
        self.verdict.as_ref().is_ok_and(|permit| !permit.writes() && !permit.unchecked() && permit.effects().is_empty())
    }

    /// The cursor that it opens, if it opens one.
    pub(super) fn cursor(&self, source: impl FnOnce() -> Source) -> Option<Arc<Portal>> {
        let hold = self.effects().iter().find_map(|effect| match effect {
            Effect::Declare { hold, .. } => Some(*hold),
            _ => None,
        })?;
        Some(Arc::new(Portal { fixed: true, hold, started: true.into(), ..self.portal(source()) }))
    }

    /// The portal that binding it opens.
    pub(super) fn portal(&self, source: Source) -> Portal {
        let permit = self.verdict.as_ref().ok();
        Portal {
            source,
            standing: self.standing.clone(),
            substitute: permit.and_then(Permit::substitute).map(str::to_owned),
            fixed: self.only_reads() && self.keyword == Keyword::Query,
            by_name: match self.effects() {
                [] => self.keyword == Keyword::Execute,
                effects => matches!(effects, [Effect::Command(SessionCommand::Fetch(_))]),
            },
            hold: false,
            started: false.into(),
        }
    }
}

/// All that a verdict needs, apart from the standing and the names.
pub(super) struct Judge<'a> {
    pub(super) engine: &'a Engine,
    pub(super) memo: &'a mut Memo,
    pub(super) caller: &'a Caller,
    pub(super) verify: Verify<'a>,
    pub(super) effort: Effort,
    /// The last batch that may have run in a time zone other than UTC. The server reads a prepared statement's
    /// literals when it plans it, so one that is no younger may have been read in that zone.
    pub(super) zoned_until: Option<u64>,
    /// Whether a portal that the session never saw opened can only be one that a granted function opened.
    pub(super) trusts_portals: bool,
}

impl Judge<'_> {
    pub(super) fn statement(
        &mut self,
        statement: Scanned<'_>,
        standing: &Arc<Standing>,
        names: &dyn Names,
    ) -> Result<Ruling, Delay> {
        let (keyword, effort) = (Keyword::of(statement), self.effort);
        let mut proof = Vec::new();
        let verdict = self.ask(
            standing,
            names,
            (keyword == Keyword::Execute).then_some(0),
            |engine, context, memo| match effort {
                Effort::Cached => engine.cached(statement, context, memo).map(Ok),
                Effort::Prove => Some(engine.judge(statement, context, memo)),
                Effort::Explain => {
                    let explanation = engine.explain(statement, context);
                    proof = explanation.proof;
                    Some(explanation.verdict)
                }
            },
        )?;
        let ruling =
            Ruling { span: statement.span(), keyword, standing: standing.clone(), verdict, cursor_probe: None, proof };
        self.review(ruling, statement.text(), &[], names)
    }

    pub(super) fn prepare(
        &mut self,
        text: &str,
        types: &[TypeId],
        standing: &Standing,
        names: &dyn Names,
    ) -> Result<Result<Prepared, Refusal>, Delay> {
        let effort = self.effort;
        let prepared = self.ask(standing, names, None, |engine, context, memo| match effort {
            Effort::Cached => engine.cached_prepare(text, types, context, memo).map(Ok),
            Effort::Prove | Effort::Explain => Some(engine.prepare(text, types, context, memo)),
        })?;
        Ok(prepared.and_then(|prepared| secret::check_prepared(&prepared, standing).map(|()| prepared)))
    }

    /// `prepared` is the statement's own, or the same text prepared anew.
    pub(super) fn bind(
        &mut self,
        statement: &Statement,
        prepared: &Prepared,
        arguments: &[Raw<'_>],
        standing: &Arc<Standing>,
        names: &dyn Names,
    ) -> Result<Ruling, Delay> {
        let effort = self.effort;
        let prepared_in = if statement.keyword == Keyword::Execute { 0 } else { statement.batch };
        let verdict = self.ask(standing, names, Some(prepared_in), |engine, context, memo| match effort {
            Effort::Cached => engine.cached_bind(prepared, arguments, context, memo).map(Ok),
            Effort::Prove | Effort::Explain => Some(engine.bind(prepared, arguments, context, memo)),
        })?;
        let verdict = verdict.and_then(|permit| secret::check_bound(&permit, prepared, self.caller).map(|()| permit));
        self.review(Ruling::on_prepared(statement, standing, verdict), prepared.text(), arguments, names)
    }

    /// Whether a portal may go on under `standing`. Its names keep the meaning that they had when it was opened.
    pub(super) fn portal(
        &mut self,
        portal: &Portal,
        standing: &Arc<Standing>,
        names: &dyn Names,
    ) -> Result<Result<Ruling, Refusal>, Delay> {
        if portal.by_name && portal.has_started() {
            return Ok(Err(outdated("the identity, the settings or the policy")));
        }
        let opened = &portal.standing.values;
        let standing = if opened.search_path == standing.values.search_path
            && opened.locale.encoding == standing.values.locale.encoding
            && opened.locale.utc == standing.values.locale.utc
        {
            standing.clone()
        } else if portal.fixed || portal.has_started() {
            let mut values = super::state::Values::clone(&standing.values);
            (values.search_path, values.locale) = (opened.search_path.clone(), opened.locale);
            match Standing::new(self.caller, &Arc::new(values), self.engine, self.verify, Some(&portal.standing)) {
                Ok(standing) => standing,
                Err(refusal) => return Ok(Err(refusal)),
            }
        } else {
            return Ok(Err(outdated("the settings that it depends on")));
        };
        let fresh;
        let (statement, arguments) = match &portal.source {
            Source::Bound(statement, body) => (statement, Bind::read(body).map(|bind| bind.arguments)),
            Source::Text(text) => match self.prepare(text, &[], &standing, names)? {
                Ok(prepared) => {
                    fresh = Statement::new(Ok(Arc::new(prepared)), Vec::new(), 0);
                    (&fresh, None)
                }
                Err(refusal) => return Ok(Err(refusal)),
            },
        };
        let Ok(prepared) = &statement.prepared else { return Ok(Err(outdated("the policy"))) };
        let ruling = self.bind(statement, prepared, arguments.as_deref().unwrap_or_default(), &standing, names)?;
        Ok(match &ruling.verdict {
            Ok(permit) if permit.substitute() != portal.substitute.as_deref() => {
                Err(outdated("the view that it reads"))
            }
            _ => Ok(ruling),
        })
    }

    /// `prepared_in` is the batch in which the server first read the statement, unless it reads it now.
    fn ask<T>(
        &mut self,
        standing: &Standing,
        names: &dyn Names,
        prepared_in: Option<u64>,
        question: impl FnOnce(&Engine, &Context<'_>, &mut Memo) -> Option<T>,
    ) -> Result<T, Delay> {
        let undecided = Cell::new(false);
        let prepared = |name: &str| {
            let statement = names.statement(name).unwrap_or_else(|Undecided| {
                undecided.set(true);
                None
            });
            statement?.as_held().filter(|_| !self.caller.pooled).cloned()
        };
        let mut locale: Locale = standing.values.locale;
        locale.utc &= prepared_in.zip(self.zoned_until).is_none_or(|(prepared_in, zoned)| prepared_in > zoned);
        let context = Context { subject: &standing.subject, path: &standing.path, locale, prepared: &prepared };
        let answer = question(self.engine, &context, self.memo);
        if undecided.get() { Err(Delay::Replies) } else { answer.ok_or(Delay::Proof) }
    }

    /// Applies the session's own rules to what the engine allowed.
    fn review(
        &mut self,
        mut ruling: Ruling,
        text: &str,
        arguments: &[Raw<'_>],
        names: &dyn Names,
    ) -> Result<Ruling, Delay> {
        let Ok(permit) = &ruling.verdict else { return Ok(ruling) };
        let mut outcome = self.check_permit(permit, &ruling, text, arguments);
        if let (Ok(()), [Effect::Command(SessionCommand::Fetch(name))]) = (&outcome, permit.effects()) {
            outcome = self.fetch(name, &ruling.standing, names)?.map(|probe| ruling.cursor_probe = probe);
        }
        if let Err(refusal) = outcome {
            ruling.verdict = Err(refusal);
        }
        Ok(ruling)
    }

    fn fetch(
        &mut self,
        name: &str,
        standing: &Arc<Standing>,
        names: &dyn Names,
    ) -> Result<Result<Option<Box<Probe>>, Refusal>, Delay> {
        Ok(match names.portal(name)? {
            None if self.trusts_portals => Ok(None),
            None => Err(refusal(code::UNKNOWN_PORTAL, format!("cursor \"{name}\" does not exist"))),
            Some(portal) if !portal.fixed => {
                Err(refusal(code::NOT_SUPPORTED, "FETCH and MOVE are supported only on a query that changes nothing"))
            }
            Some(portal) if Arc::ptr_eq(&portal.standing, standing) => Ok(None),
            Some(portal) => {
                // A place in the cursor's text would be taken for one in the FETCH.
                let unplaced = |refusal| Refusal { span: None, ..refusal };
                let verdict = self.portal(portal, standing, names)?.and_then(|ruling| ruling.verdict);
                verdict.map_err(unplaced).map(|permit| {
                    let probe = permit.probe().cloned();
                    probe.map(|probe| Box::new(Probe { refusal: unplaced(probe.refusal.clone()), ..probe }))
                })
            }
        })
    }
}

impl Ruling {
    pub(super) fn on_prepared(statement: &Statement, standing: &Arc<Standing>, verdict: Verdict) -> Self {
        let span = Span { start: 0, end: statement.text().len() };
        Self::on_text(span, statement.keyword, standing, verdict)
    }

    pub(super) fn on_text(span: Span, keyword: Keyword, standing: &Arc<Standing>, verdict: Verdict) -> Self {
        Self { span, keyword, standing: standing.clone(), verdict, cursor_probe: None, proof: Vec::new() }
    }
}

fn outdated(what: &str) -> Refusal {
    hinted(code::DENIED, format!("the portal was opened before a change to {what}"), "Run the statement again.")
}

pub(super) fn slice(text: &str, span: Span) -> &str {
    text.get(span.start..span.end).unwrap_or(text)
}
