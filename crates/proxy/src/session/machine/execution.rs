//! The extended protocol's portals: Bind and Execute.

use std::borrow::Cow;
use std::sync::Arc;

use pgverdict_engine::{Effect, Prepared, ValueOrigin};
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::Raw;

use super::audit::Asked;
use super::expect::{Expect, Position, Run};
use super::{Copy, Halt, Machine};
use crate::error::{code, refusal};
use crate::session::judge::{Ruling, is_boundary, secret};
use crate::session::state::{Keyword, Portal, Source, Statement, Values};
use crate::session::wire::read::{self, Bind, Execute, Frame};
use crate::session::wire::{Target, write};

/// The messages that run a portal straight after its Bind. The verdict on the Bind serves them too.
struct Sequel<'a> {
    bytes: &'a [u8],
    describes: bool,
    limited: bool,
    then_sync: bool,
}

impl<'a> Sequel<'a> {
    fn read(portal: &[u8], input: &'a [u8]) -> Option<Self> {
        let first = Frame::read(input)?;
        let describes = first.tag == b'D' && read::target(first.body) == Some((Target::Portal, portal));
        let last = if describes { Frame::read(first.rest)? } else { first };
        let execute = Execute::read(last.body).filter(|execute| last.tag == b'E' && execute.portal == portal)?;
        let bytes = input.get(..input.len() - last.rest.len())?;
        Some(Self { bytes, describes, limited: execute.limited, then_sync: last.rest.starts_with(write::SYNC) })
    }
}

impl Machine {
    /// Tells how much input it took, which includes an Execute that follows at once.
    pub(super) fn bind(&mut self, frame: Frame<'_>) -> Result<usize, Halt> {
        let bind = Bind::read(frame.body).ok_or_else(|| self.malformed())?;
        let name = self.name(bind.portal)?;
        if !name.is_empty() {
            self.check_room(&self.objects.portals, 1, "portals")?;
        }
        let Some(statement) = self.statement(bind.statement)? else {
            // Kept as a portal that could not be judged, in case observing ends.
            let unknown = Statement::new(Err("".into()), Vec::new(), self.objects.batch);
            let ruling = Ruling::on_prepared(
                &unknown,
                &self.standing,
                Err(refusal(code::UNKNOWN_STATEMENT, "the statement was never judged")),
            );
            self.send_bind(frame.bytes, name, Some(Arc::new(ruling.portal(Source::Bound(unknown, Vec::new())))));
            return Ok(frame.bytes.len());
        };
        let (ruling, anew) = self.judge_bind(&statement, &bind.arguments)?;
        let asked = Asked { text: statement.text(), arguments: &bind.arguments, types: &statement.types };
        self.enforce(&ruling, asked)?;

        self.check_prepares(std::slice::from_ref(&ruling))?;
        let sequel = Sequel::read(bind.portal, frame.rest);
        let alone = !self.batch.ran && sequel.as_ref().is_some_and(|sequel| sequel.then_sync && !sequel.limited);
        let probe = self.plan_probe(&ruling, asked, true)?;
        let shares_snapshot = probe.is_some() && alone && ruling.only_reads();
        if shares_snapshot && !self.batch.begun && self.status == b'I' {
            self.await_replies()?;
        }
        let permit = ruling.verdict.as_ref().ok();
        let width = self.watched_width(&ruling).filter(|_| alone);
        let guard = if width.is_none() { self.plan_guard(permit)? } else { None };
        let text = anew.as_ref().map(|anew| match anew {
            Ok(prepared) => self.text_to_prepare(prepared, permit.and_then(|permit| permit.substitute())),
            Err(()) => Cow::Borrowed(statement.text()),
        });
        let encoded = text.as_ref().map(|text| self.encode(text)).transpose()?;
        self.record(&ruling, asked)?;

        if shares_snapshot {
            self.share_snapshot();
        }
        guard.into_iter().chain(probe).for_each(|own| self.send_own(own));
        if let Some(text) = encoded {
            self.prepare_again(bind.statement, &text, &statement.types);
        }
        let source = || Source::Bound(statement.clone(), frame.body.to_vec());
        let is_spent = name.is_empty() && sequel.as_ref().is_some_and(|sequel| !sequel.limited);
        let portal = (!is_spent).then(|| Arc::new(ruling.portal(source())));
        let message = self.blanked_bind(frame, &bind, ruling.effects());
        self.send_bind(&message, name, portal.clone());
        let Some(sequel) = sequel else { return Ok(frame.bytes.len()) };
        if width.is_some() && !sequel.describes {
            write::describe_portal(&mut self.to_server, bind.portal);
        }
        self.to_server.extend_from_slice(sequel.bytes);
        if width.is_some() || sequel.describes {
            self.expect(Expect::Describe { watched: width.is_some(), hidden: !sequel.describes });
        }
        let position = if statement.as_held().is_some() { Position::Same } else { Position::Unknown };
        let cursor = ruling.cursor(source);
        self.expect_run(ruling, Run { width, position, portal, cursor, ..Run::default() });
        Ok(frame.bytes.len() + sequel.bytes.len())
    }

    /// Also gives the statement read anew, if the server must read it anew: `Err` if it is refused as it stands.
    fn judge_bind(&mut self, statement: &Statement, arguments: &[Raw<'_>]) -> Result<(Ruling, Anew), Halt> {
        let held = statement.as_held().filter(|_| !self.may_be_elsewhere(statement));
        let (ruling, anew) = self.judging(|judge, scene| {
            if let Some(prepared) = held {
                let ruling = judge.bind(statement, prepared, arguments, scene.standing, scene.names)?;
                if !ruling.verdict.as_ref().is_ok_and(|permit| permit.substitute().is_some()) {
                    return Ok((ruling, None));
                }
            }
            Ok::<_, Halt>(match judge.prepare(statement.text(), &statement.types, scene.standing, scene.names)? {
                Ok(prepared) => {
                    let ruling = judge.bind(statement, &prepared, arguments, scene.standing, scene.names)?;
                    (ruling, Some(Ok(Box::new(prepared))))
                }
                Err(refusal) => (Ruling::on_prepared(statement, scene.standing, Err(refusal)), Some(Err(()))),
            })
        })?;
        if anew.is_some() && !self.caller.pooled {
            statement.mark_substituted();
        }
        Ok((ruling, anew))
    }

    fn blanked_bind<'a>(&self, frame: Frame<'a>, bind: &Bind<'_>, effects: &[Effect]) -> Cow<'a, [u8]> {
        let mut blanked = None;
        for origin in secret::origins(effects, &self.caller) {
            if let ValueOrigin::Parameter(index) = origin
                && let Some(argument) = blanked.get_or_insert_with(|| bind.arguments.clone()).get_mut(index)
            {
                *argument = Raw::Text(b"");
            }
        }
        blanked.map_or(Cow::Borrowed(frame.bytes), |arguments| {
            let mut message = Vec::new();
            write::bind(&mut message, bind.portal, bind.statement, &arguments, bind.results);
            Cow::Owned(message)
        })
    }

    fn send_bind(&mut self, message: &[u8], name: &str, portal: Option<Arc<Portal>>) {
        self.to_server.extend_from_slice(message);
        self.objects.portals.propose(name, portal, self.objects.batch);
        self.expect(Expect::Bind);
        self.batch.ran = true;
    }

    /// An Execute apart from its Bind. The policy, the identity and the data may all have changed in between.
    pub(super) fn execute(&mut self, frame: Frame<'_>) -> Result<(), Halt> {
        let portal = self.portal(Execute::read(frame.body).ok_or_else(|| self.malformed())?.portal)?;
        match portal {
            Some(portal) if !(portal.has_started() && Arc::ptr_eq(&portal.standing, &self.standing)) => {
                return self.execute_anew(frame, portal);
            }
            _ if self.host.observing() => {}
            _ => self.standing.check_term().map_err(|refusal| self.refused(&refusal))?,
        }
        self.to_server.extend_from_slice(frame.bytes);
        self.expect(Expect::Run(Run::default()));
        self.batch.ran = true;
        Ok(())
    }

    fn execute_anew(&mut self, frame: Frame<'_>, portal: Arc<Portal>) -> Result<(), Halt> {
        let (text, types, bind) = match &portal.source {
            Source::Text(text) => (text.as_str(), [].as_slice(), None),
            Source::Bound(statement, body) => (statement.text(), statement.types.as_slice(), Bind::read(body)),
        };
        let asked = Asked { text, types, arguments: bind.as_ref().map_or(&[], |bind| &bind.arguments) };
        let judged = self.judging(|judge, scene| judge.portal(&portal, scene.standing, scene.names))?;
        let ruling = judged.unwrap_or_else(|refusal| {
            let whole = pgverdict_sql::Span { start: 0, end: text.len() };
            Ruling::on_text(whole, Keyword::Copy, &self.standing, Err(refusal))
        });
        self.enforce(&ruling, asked)?;
        let probe = self.plan_probe(&ruling, asked, false)?;
        let guard = self.plan_guard(ruling.verdict.as_ref().ok().filter(|_| !portal.fixed))?;
        self.has_observed |= ruling.verdict.is_err();

        guard.into_iter().chain(probe).for_each(|own| self.send_own(own));
        self.to_server.extend_from_slice(frame.bytes);
        if portal.has_started() {
            self.expect(Expect::Run(Run::default()));
            self.batch.ran = true;
        } else {
            let cursor = ruling.cursor(|| portal.source.clone());
            self.expect_run(ruling, Run { portal: Some(portal.clone()), cursor, ..Run::default() });
        }
        Ok(())
    }

    /// Queues the end of a statement that is being sent, and holds back what could depend on it.
    pub(super) fn expect_run(&mut self, ruling: Ruling, run: Run) {
        if ruling.keyword == Keyword::Copy {
            (self.copy, self.unsettled) = (Copy::Possible, true);
        }
        self.unsettled |= ruling.effects().iter().any(|effect| match effect {
            Effect::Set { name, .. } => Values::tracks(name),
            Effect::Prepare { .. } | Effect::Declare { .. } => true,
            Effect::Command(SessionCommand::ResetAll | SessionCommand::DiscardAll | SessionCommand::Deallocate(_)) => {
                true
            }
            Effect::Command(_) => is_boundary(effect) && self.settings.is_provisional(),
        });
        self.expect(Expect::Run(Run { permit: ruling.verdict.ok(), ..run }));
        self.batch.ran = true;
    }
}

type Anew = Option<Result<Box<Prepared>, ()>>;
