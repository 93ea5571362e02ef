//! The extended protocol's statements: Parse, Describe and Close.

use std::borrow::Cow;
use std::sync::Arc;

use pgverdict_catalog::TypeId;
use pgverdict_engine::{Effect, Prepared};
use pgverdict_sql::Span;

use super::audit::Asked;
use super::expect::Expect;
use super::own::{Own, Purpose};
use super::{Halt, Machine, trusts_portals};
use crate::error::{code, hinted, refusal};
use crate::session::judge::{Names, Ruling, secret};
use crate::session::state::{Keyword, Portal, Registry, Statement, checked_name};
use crate::session::wire::read::{self, Frame, Parse};
use crate::session::wire::{Target, write};

impl Machine {
    pub(super) fn parse(&mut self, frame: Frame<'_>) -> Result<(), Halt> {
        let Parse { name, text, types } = Parse::read(frame.body).ok_or_else(|| self.malformed())?;
        let (name, text) = (self.name(name)?, self.decode(text)?);
        if !name.is_empty() {
            self.check_room(&self.objects.statements, 1, "prepared statements")?;
            if self.caller.pooled && self.objects.statement(name)?.is_some() {
                let message = format!("prepared statement \"{name}\" already exists");
                return Err(self.refused(&refusal(code::DUPLICATE_STATEMENT, message)));
            }
        }
        let prepared = match self.judging(|judge, scene| judge.prepare(&text, &types, scene.standing, scene.names))? {
            Ok(prepared) => Ok(Arc::new(prepared)),
            Err(refusal) => {
                let whole = Span { start: 0, end: text.len() };
                let ruling = Ruling::on_text(whole, Keyword::Other, &self.standing, Err(refusal));
                // If it is only observed, it is recorded each time that it is bound.
                self.enforce(&ruling, Asked { text: &text, arguments: &[], types: &types })?;
                Err(text.as_ref().into())
            }
        };
        let replacement = match prepared.as_ref().map(|prepared| self.text_to_prepare(prepared, None)) {
            Ok(sent) if sent != text => Some(self.encode(&sent)?.into_owned()),
            _ => None,
        };
        if self.caller.pooled && !name.is_empty() {
            // Another client may have left a statement of this name on the server connection.
            write::close(&mut self.to_server, Target::Statement, name.as_bytes());
            self.expect(Expect::Own(Box::new(Own::until(b'3', 1, Purpose::Upkeep))));
        }
        match replacement {
            Some(replacement) => write::parse(&mut self.to_server, name.as_bytes(), &replacement, &types),
            None => self.to_server.extend_from_slice(frame.bytes),
        }
        let batch = self.objects.batch;
        self.objects.statements.propose(name, Some(Statement::new(prepared, types, batch)), batch);
        self.expect(Expect::Parse);
        Ok(())
    }

    pub(super) fn describe(&mut self, frame: Frame<'_>) -> Result<(), Halt> {
        match read::target(frame.body).ok_or_else(|| self.malformed())? {
            (Target::Portal, name) => drop(self.portal(name)?),
            (Target::Statement, name) => {
                let statement = self.statement(name)?;
                if let Some(statement) = statement.filter(|statement| self.may_be_elsewhere(statement)) {
                    let text = match &statement.prepared {
                        Ok(prepared) => self.text_to_prepare(prepared, None),
                        Err(text) => Cow::Borrowed(text.as_ref()),
                    };
                    let text = self.encode(&text)?;
                    self.prepare_again(name, &text, &statement.types);
                }
            }
        }
        self.to_server.extend_from_slice(frame.bytes);
        self.expect(Expect::Describe { watched: false, hidden: false });
        Ok(())
    }

    pub(super) fn close(&mut self, frame: Frame<'_>) -> Result<(), Halt> {
        let (target, name) = read::target(frame.body).ok_or_else(|| self.malformed())?;
        let (name, batch) = (self.name(name)?, self.objects.batch);
        match target {
            Target::Statement => self.objects.statements.propose(name, None, batch),
            Target::Portal => self.objects.portals.propose(name, None, batch),
        }
        self.to_server.extend_from_slice(frame.bytes);
        self.expect(Expect::Close(target));
        Ok(())
    }

    pub(super) fn name<'a>(&self, name: &'a [u8]) -> Result<&'a str, Halt> {
        checked_name(name, self.encoding()).map_err(|refusal| self.refused(&refusal))
    }

    /// `None` only in observe mode, where SQL that was not understood may have prepared it.
    pub(super) fn statement(&self, name: &[u8]) -> Result<Option<Arc<Statement>>, Halt> {
        let name = self.name(name)?;
        let message = match self.objects.statement(name)? {
            Some(statement) => return Ok(Some(statement.clone())),
            None if self.host.observing() && !self.caller.pooled => return Ok(None),
            None if name.is_empty() => "unnamed prepared statement does not exist".to_owned(),
            None => format!("prepared statement \"{name}\" does not exist"),
        };
        Err(self.refused(&refusal(code::UNKNOWN_STATEMENT, message)))
    }

    /// `None` for one that has nothing left to give, or that a function opened.
    pub(super) fn portal(&self, name: &[u8]) -> Result<Option<Arc<Portal>>, Halt> {
        let name = self.name(name)?;
        let portal = self.objects.portal(name)?.cloned();
        if portal.is_none() && !name.is_empty() && !trusts_portals(&self.caller, &self.host, self.has_observed) {
            return Err(self.refused(&refusal(code::UNKNOWN_PORTAL, format!("portal \"{name}\" does not exist"))));
        }
        Ok(portal)
    }

    pub(super) fn check_room<T>(&self, registry: &Registry<T>, more: usize, what: &str) -> Result<(), Halt> {
        let limit = self.host.limits().prepared_statements;
        if more == 0 || registry.has_room(more, limit)? {
            return Ok(());
        }
        let message = format!("the session has reached its limit of {limit} {what}");
        Err(self.refused(&hinted(code::LIMIT_EXCEEDED, message, "Close those that are no longer needed.")))
    }

    /// SQL's PREPARE counts against the same limit as a Parse.
    pub(super) fn check_prepares(&self, rulings: &[Ruling]) -> Result<(), Halt> {
        let prepares =
            rulings.iter().flat_map(Ruling::effects).filter(|effect| matches!(effect, Effect::Prepare { .. }));
        self.check_room(&self.objects.statements, prepares.count(), "prepared statements")
    }

    /// Whether a pooler may have changed the server connection since the statement was prepared.
    pub(super) fn may_be_elsewhere(&self, statement: &Statement) -> bool {
        self.caller.pooled && statement.batch != self.objects.batch
    }

    /// What the server is given for a statement.
    pub(super) fn text_to_prepare<'a>(&self, prepared: &'a Prepared, substitute: Option<&'a str>) -> Cow<'a, str> {
        let whole = Span { start: 0, end: prepared.text().len() };
        match substitute.or(prepared.substitute()).or_else(|| self.stand_in(prepared.command()?)) {
            Some(substitute) => Cow::Borrowed(substitute),
            None => secret::blanked(prepared.text(), whole, secret::prepared_origins(prepared, &self.caller)),
        }
    }

    /// Replaces a statement on the server, unseen by the client.
    pub(super) fn prepare_again(&mut self, name: &[u8], text: &[u8], types: &[TypeId]) {
        write::close(&mut self.to_server, Target::Statement, name);
        write::parse(&mut self.to_server, name, text, types);
        self.expect(Expect::Own(Box::new(Own::until(b'1', 1, Purpose::Upkeep))));
    }
}
