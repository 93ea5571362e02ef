//! Transactions, settings, cursors and notifications.

use super::keywords::Reservation;
use super::{Parsed, Reader};
use crate::tree::{SessionCommand, SettingValue, Statement};
use crate::{Error, TokenKind};

const TRANSACTION_MODES: &[&str] = &[
    "isolation level read uncommitted",
    "isolation level read committed",
    "isolation level repeatable read",
    "isolation level serializable",
    "read only",
    "read write",
    "deferrable",
    "not deferrable",
];

impl Reader {
    pub(super) fn session_command(&mut self) -> Parsed<SessionCommand> {
        #[rustfmt::skip]
        let verb = self.expect_any(&[
            "begin", "start transaction", "commit", "end", "rollback", "abort", "savepoint", "release", "show", "fetch",
            "move", "close", "deallocate", "discard", "listen", "unlisten", "notify",
        ])?;
        if matches!(verb, "begin" | "commit" | "end" | "rollback" | "abort") {
            self.eat_any(&["work", "transaction"]);
        }
        Ok(match verb {
            "begin" | "start transaction" => self.transaction_modes(SessionCommand::Begin),
            "commit" | "end" => SessionCommand::Commit { chain: self.chain_option() },
            "rollback" if self.eat("to") => SessionCommand::RollbackTo(self.name_after_noise("savepoint")?),
            "rollback" | "abort" => SessionCommand::Rollback { chain: self.chain_option() },
            "savepoint" => SessionCommand::Savepoint(self.name()?.value),
            "release" => SessionCommand::Release(self.name_after_noise("savepoint")?),
            "show" if self.eat("all") => SessionCommand::Show("all".to_owned()),
            "show" => SessionCommand::Show(self.setting_name()?),
            "fetch" | "move" => SessionCommand::Fetch(self.fetched_cursor()?),
            "close" if self.eat("all") => SessionCommand::Close(None),
            "close" => SessionCommand::Close(Some(self.name()?.value)),
            "deallocate" if self.eat_any(&["all", "prepare all"]).is_some() => SessionCommand::Deallocate(None),
            "deallocate" => SessionCommand::Deallocate(Some(self.name_after_noise("prepare")?)),
            "discard" => match self.expect_any(&["all", "plans", "sequences", "temp", "temporary"])? {
                "all" => SessionCommand::DiscardAll,
                _ => SessionCommand::DiscardOther,
            },
            "listen" => self.name().map(|_| SessionCommand::Listen)?,
            "unlisten" if self.eat("*") => SessionCommand::Unlisten,
            "unlisten" => self.name().map(|_| SessionCommand::Unlisten)?,
            _ => {
                self.name()?;
                self.after(",", Self::string)?;
                SessionCommand::Notify
            }
        })
    }

    fn transaction_modes(&mut self, command: SessionCommand) -> SessionCommand {
        while self.eat_any(TRANSACTION_MODES).is_some() {
            self.eat(",");
        }
        command
    }

    fn chain_option(&mut self) -> bool {
        self.eat_any(&["and chain", "and no chain"]) == Some("and chain")
    }

    /// An optional keyword is itself the name if nothing follows it.
    fn name_after_noise(&mut self, noise: &str) -> Parsed<String> {
        if self.ahead(1).is_label() {
            self.eat(noise);
        }
        Ok(self.name()?.value)
    }

    fn fetched_cursor(&mut self) -> Parsed<String> {
        if !self.fork(self.position + 1).at_end() {
            self.eat_any(&["next", "prior", "first", "last", "absolute", "relative", "forward", "backward"]);
        }
        if !self.eat("all") && !self.peek().is_label() {
            self.number()?;
        }
        self.eat_any(&["from", "in"]);
        Ok(self.name()?.value)
    }

    /// SET or RESET.
    pub(super) fn set(&mut self) -> Parsed<Statement> {
        if self.eat("reset all") {
            return Ok(Statement::Session(SessionCommand::ResetAll));
        }
        if self.eat("reset") {
            return Ok(Statement::Set { name: self.setting_name()?, values: Vec::new(), local: false });
        }
        self.expect("set")?;
        let scoped = !self.is_assignment() && !self.is("session authorization") && !self.is("session characteristics");
        let local = scoped && self.eat_any(&["local", "session"]) == Some("local");
        if self.is_assignment() {
            let name = self.setting_name()?;
            if self.is("from current") {
                return Err(Error::unsupported("SET with FROM CURRENT", self.span()));
            }
            self.expect_any(&["to", "="])?;
            let values = if self.eat("default") { Vec::new() } else { self.list(Self::setting_value)? };
            return Ok(Statement::Set { name, values, local });
        }
        if self.eat_any(&["transaction", "session characteristics as transaction"]).is_some() {
            return Ok(Statement::Session(self.transaction_modes(SessionCommand::SetTransaction)));
        }
        if self.eat("constraints") {
            if !self.eat("all") {
                self.list(Self::path)?;
            }
            self.expect_any(&["deferred", "immediate"])?;
            return Ok(Statement::Session(SessionCommand::SetConstraints));
        }
        self.set_by_keyword(local)
    }

    /// Whether the next word begins the name in `name = value`, and so is no keyword.
    fn is_assignment(&self) -> bool {
        matches!(self.ahead(1).symbol(), "to" | "=" | "." | "from")
    }

    fn set_by_keyword(&mut self, local: bool) -> Parsed<Statement> {
        let name =
            match self.expect_any(&["time zone", "schema", "names", "role", "session authorization", "xml option"])? {
                "time zone" if self.is("interval") => {
                    return Err(Error::unsupported("an interval as a time zone", self.span()));
                }
                "time zone" => "timezone",
                "schema" => "search_path",
                "names" => "client_encoding",
                "role" => "role",
                "session authorization" => "session_authorization",
                _ => "xmloption",
            };
        let default = match name {
            "timezone" => self.eat_any(&["default", "local"]).is_some(),
            "client_encoding" => self.eat("default") || self.at_end(),
            _ => self.eat("default"),
        };
        let values = if default { Vec::new() } else { vec![self.setting_value()?] };
        Ok(Statement::Set { name: name.to_owned(), values, local })
    }

    /// The server ignores the case of a setting's name, even in quotes.
    fn setting_name(&mut self) -> Parsed<String> {
        Ok(match self.eat_any(&["time zone", "transaction isolation level", "session authorization"]) {
            Some("time zone") => "timezone".to_owned(),
            Some("transaction isolation level") => "transaction_isolation".to_owned(),
            Some(_) => "session_authorization".to_owned(),
            None => {
                let first = self.name()?;
                let parts: Vec<_> = self.dotted(first)?.into_iter().map(|part| part.value).collect();
                parts.join(".").to_ascii_lowercase()
            }
        })
    }

    pub(super) fn setting_value(&mut self) -> Parsed<SettingValue> {
        let token = self.peek();
        if token.is_label()
            && (token.reservation != Reservation::Reserved || matches!(token.symbol(), "on" | "true" | "false"))
        {
            return Ok(SettingValue::Word(self.label()?.value));
        }
        let literal = if token.kind == TokenKind::String { self.string()? } else { self.number()? };
        Ok(SettingValue::Value(literal.value))
    }
}
