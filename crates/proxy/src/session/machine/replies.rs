//! The server's messages: what each confirms, and whether the client sees it.

use pgverdict_engine::Effect;
use pgverdict_sql::tree::SessionCommand;

use super::expect::{Expect, Run};
use super::own::Purpose;
use super::{Copy, Machine, Need, Passage};
use crate::error::{code, refusal};
use crate::host::Activity;
use crate::session::state::Statement;
use crate::session::wire::read::{self, Fields, Frame, Header};
use crate::session::wire::{HEADER, Target, write};

impl Machine {
    /// Takes what it can of the server's bytes, and tells how many that was.
    pub(in crate::session) fn server_input(&mut self, input: &[u8]) -> (usize, Need) {
        let mut taken = 0;
        loop {
            let rest = input.get(taken..).unwrap_or_default();
            if self.from_server.remaining > 0 && !rest.is_empty() {
                taken += self.from_server.take(rest, &mut self.to_client);
                continue;
            }
            match self.reply(rest) {
                Ok((remaining, relay)) => self.from_server = Passage { remaining, relay },
                Err(need) => return (taken, need),
            }
        }
    }

    /// Tells the size of the message that `input` starts with, and whether to relay it.
    fn reply(&mut self, input: &[u8]) -> Result<(usize, bool), Need> {
        let Header { tag, size } = Header::read(input).ok_or(Need::Input)?;
        let whole = || Frame::read(input).map(|frame| frame.body).ok_or(Need::Input);
        let relay = match (tag, self.expected.front()) {
            _ if size < HEADER => return Err(self.out_of_step(tag)),
            (b'D', Some(Expect::Run(_))) | (b'd', _) => true,
            (b'A', _) => return Ok((size, true)),
            (b'S', _) => {
                read::parameter_status(whole()?).into_iter().for_each(|(name, value)| self.reported.note(name, value));
                return Ok((size, true));
            }
            (b'Z', _) => return Ok((size, self.ready(whole()?.first().copied().unwrap_or_default())?)),
            (b'E', _) => return self.error(whole()?).map(|()| (size, false)),
            (b'N', Some(Expect::Own(_))) => false,
            (b'N', _) => self.shows_notice(Fields(whole()?)),
            (_, Some(Expect::Own(_))) => self.own_reply(tag, whole()?).map(|()| false)?,
            (b'T', Some(Expect::Run(Run { width: Some(_), .. }))) => {
                self.watch(whole()?);
                true
            }
            (b'T' | b'n', Some(&Expect::Describe { watched, hidden })) => {
                if watched {
                    self.watch(whole()?);
                }
                self.pop(true);
                !hidden
            }
            (b'C' | b'I' | b's', Some(Expect::Run(_))) => self.complete(tag, whole()?),
            (b'G', Some(Expect::Run(_) | Expect::QueryEnd { .. })) if self.copy == Copy::Possible => {
                self.copy = Copy::In;
                true
            }
            (b'D' | b'T' | b'H' | b'c', Some(Expect::Run(_) | Expect::QueryEnd { .. }))
            | (b'C' | b'I', Some(Expect::QueryEnd { .. }))
            | (b't', Some(Expect::Describe { .. })) => true,
            (b'1', Some(Expect::Parse)) | (b'2', Some(Expect::Bind)) | (b'3', Some(Expect::Close(_))) => {
                self.pop(true).is_some()
            }
            _ => return Err(self.out_of_step(tag)),
        };
        Ok((size, relay && self.withheld.is_none()))
    }

    fn out_of_step(&mut self, tag: u8) -> Need {
        let message = format!("the server sent an unexpected message of type \"{}\"", tag.escape_ascii());
        tracing::error!("{message}");
        self.end(&refusal(code::PROTOCOL_VIOLATION, message))
    }

    /// Takes the oldest expectation off the queue, met or not.
    pub(super) fn pop(&mut self, confirmed: bool) -> Option<Expect> {
        let expect = self.expected.pop_front()?;
        match &expect {
            Expect::Parse | Expect::Close(Target::Statement) => self.objects.statements.settle(confirmed),
            Expect::Bind | Expect::Close(Target::Portal) => self.objects.portals.settle(confirmed),
            _ => {}
        }
        if self.expected.is_empty() {
            (self.unsettled, self.copy) = (false, Copy::None);
        }
        Some(expect)
    }

    fn own_reply(&mut self, tag: u8, body: &[u8]) -> Result<(), Need> {
        let Some(Expect::Own(own)) = self.expected.front_mut() else { return Ok(()) };
        let row = || read::row(body).unwrap_or_default();
        match (tag, &mut own.purpose) {
            (_, Purpose::Denial(_)) => return Err(self.out_of_step(tag)),
            (b'D', Purpose::Probe(run)) => run.passed = row() == [Some(b"t".as_slice())],
            (b'D', Purpose::Survey) => self.surveyed(&row()),
            _ if tag != own.last => {}
            _ if own.remaining > 1 => own.remaining -= 1,
            _ => {
                let Some(Expect::Own(own)) = self.pop(true) else { return Ok(()) };
                own.statement.iter().for_each(|statement| self.own.settle(statement, true));
                if let Purpose::Probe(run) = &own.purpose {
                    self.record_probed(run, run.passed).map_err(|reason| self.end(&reason))?;
                }
                if self.expected.front().is_some_and(Expect::is_in_query)
                    && let Some(query) = self.held_query.take()
                {
                    self.to_server.extend(query.iter().chain(write::SYNC));
                }
            }
        }
        Ok(())
    }

    /// Follows the end of a statement. Tells whether to relay the message.
    fn complete(&mut self, tag: u8, body: &[u8]) -> bool {
        let Some(Expect::Run(Run { permit, portal, cursor, .. })) = self.pop(true) else { return true };
        portal.iter().for_each(|portal| portal.start());
        let Some(permit) = permit else { return true };
        self.wrote |= permit.writes();
        if permit.unchecked() {
            (self.schema_touched, self.survey.doubtful) = (true, true);
            self.own.forget();
        }
        // A portal that calls `set_config` does so once, however often it is executed.
        if permit.effects().is_empty() || tag == b'C' && body == b"SELECT 0\0" && !self.lists(permit.effects()) {
            return true;
        }
        for effect in permit.effects() {
            self.settings.apply(effect);
            self.survey.follow(effect);
            match effect {
                Effect::Prepare { name, statement } => {
                    let statement = Statement::new(Ok(statement.clone()), Vec::new(), self.objects.batch - 1);
                    self.objects.statements.put(name, Some(statement));
                }
                Effect::Declare { name, .. } => self.objects.portals.put(name, cursor.clone()),
                Effect::Command(command) => self.follow(command),
                Effect::Set { .. } if !self.settings.current().locale.utc => {
                    self.zoned_until = Some(self.objects.batch)
                }
                Effect::Set { .. } => {}
            }
        }
        !self.answer_in_place(permit.effects())
    }

    fn follow(&mut self, command: &SessionCommand) {
        let (statements, portals) = (&mut self.objects.statements, &mut self.objects.portals);
        match command {
            SessionCommand::Close(Some(name)) => portals.put(name, None),
            SessionCommand::Close(None) => portals.retain_named(|_| false),
            SessionCommand::Deallocate(Some(name)) => statements.put(name, None),
            SessionCommand::Deallocate(None) => {
                statements.retain_named(|_| false);
                self.own.forget();
            }
            SessionCommand::DiscardAll => {
                self.follow(&SessionCommand::Close(None));
                self.follow(&SessionCommand::Deallocate(None));
            }
            SessionCommand::Commit { .. } | SessionCommand::Rollback { .. } => {
                portals.retain_named(|portal| portal.hold)
            }
            _ => {}
        }
    }

    /// Follows a ReadyForQuery. Tells whether to relay it.
    fn ready(&mut self, status: u8) -> Result<bool, Need> {
        if status == b'I' && std::mem::take(&mut self.schema_touched) {
            // Once the administrator is told that a migration is done, every session has the new catalog.
            return Err(Need::SchemaCheck);
        }
        let hidden = loop {
            match self.pop(false) {
                Some(Expect::QueryEnd { hidden } | Expect::Sync { hidden }) => break hidden,
                // An administrator's statement can have semicolons inside, and so be taken for several.
                Some(Expect::Run(Run { in_query: true, .. })) => self.survey.doubtful = true,
                _ => return Err(self.out_of_step(b'Z')),
            }
        };
        self.status = status;
        self.settings.ready(status == b'I');
        self.reconcile();
        if status == b'I' {
            self.wrote = false;
            self.objects.portals.put("", None);
            self.objects.portals.retain_named(|portal| portal.hold);
        }
        if self.expected.is_empty() {
            self.rest();
        }
        Ok(!hidden && self.release_withheld()?)
    }

    fn rest(&mut self) {
        self.host.set_activity(if self.status == b'I' { Activity::Idle } else { Activity::InTransaction });
        self.expected.shrink_to(16);
        self.objects.statements.shrink();
        self.objects.portals.shrink();
    }
}
