//! Tells statements apart, and reads those that name a table or hold a query.

use super::{Parsed, Reader};
use crate::syntax::*;
use crate::tree::{self, SessionCommand};
use crate::{Error, TokenKind};

impl Reader {
    pub(super) fn statement(&mut self) -> Parsed<Statement> {
        match self.peek().symbol() {
            "select" | "with" | "(" if self.selects_into() => Ok(self.administrative("SELECT INTO")),
            "select" | "with" | "(" | "values" | "table" | "insert" | "update" | "delete" | "merge" => {
                self.preparable().map(Statement::Preparable)
            }
            "explain" => self.explain(),
            "copy" => self.copy(),
            "declare" => self.declare(),
            "prepare" if self.is("prepare transaction") && self.ahead(2).kind == TokenKind::String => {
                Ok(self.administrative("PREPARE TRANSACTION"))
            }
            "prepare" => self.prepare(),
            "execute" => {
                self.skip();
                Ok(Statement::Execute { name: self.name()?.value, arguments: self.optional_list(Self::expr)? })
            }
            "call" => {
                self.skip();
                let path = self.function_path()?;
                self.parenthesized(|reader| reader.arguments(path)).map(Statement::Call)
            }
            "lock" => self.lock(),
            "truncate" => {
                let tables = self.tables()?;
                if self.eat_any(&["restart identity", "continue identity"]) == Some("restart identity") {
                    return Ok(self.administrative("TRUNCATE ... RESTART IDENTITY"));
                }
                Ok(Statement::Truncate { tables, cascade: self.eat_any(&["cascade", "restrict"]) == Some("cascade") })
            }
            "commit" if self.is("commit prepared") => Ok(self.administrative("COMMIT PREPARED")),
            "rollback" if self.is("rollback prepared") => Ok(self.administrative("ROLLBACK PREPARED")),
            "set" if self.is("set transaction snapshot") => Ok(self.administrative("SET TRANSACTION SNAPSHOT")),
            verb @ ("alter" | "analyse" | "analyze" | "checkpoint" | "cluster" | "comment" | "create" | "do"
            | "drop" | "grant" | "import" | "load" | "reassign" | "refresh" | "reindex" | "revoke"
            | "security" | "vacuum") => {
                let command = verb.to_uppercase();
                Ok(self.administrative(&command))
            }
            "set" | "reset" => self.set().map(resolved),
            _ => self.session_command().map(|command: SessionCommand| resolved(tree::Statement::Session(command))),
        }
    }

    fn administrative(&mut self, command: &str) -> Statement {
        self.skip_to_end();
        resolved(tree::Statement::Administrative { command: command.to_owned() })
    }

    /// INTO is reserved, so any other use of the word is a label or belongs to a write.
    fn selects_into(&self) -> bool {
        let mut ahead = self.clone();
        while !ahead.at_end() {
            if ahead.ahead(1).symbol() == "into" && !matches!(ahead.peek().symbol(), "as" | "." | "insert" | "merge") {
                return true;
            }
            ahead.position += 1;
        }
        false
    }

    fn explain(&mut self) -> Parsed<Statement> {
        self.expect("explain")?;
        let mut analyze = self.eat_any(&["analyze", "analyse"]).is_some();
        self.eat("verbose");
        if !self.peek().opens_query() {
            self.optional_list(|reader| {
                let option = reader.label()?;
                if matches!(option.value.as_str(), "analyze" | "analyse") {
                    // A literal counts as true, so that nothing depends on its text.
                    analyze |= !matches!(reader.peek().symbol(), "false" | "off");
                }
                if !reader.is(",") && !reader.is(")") {
                    reader.setting_value()?;
                }
                Ok(())
            })?;
        }
        let start = self.clone();
        match self.nested(Self::statement)? {
            statement @ (Statement::Preparable(_) | Statement::Declare { .. } | Statement::Execute { .. }) => {
                Ok(Statement::Explain { analyze, statement: Box::new(statement) })
            }
            Statement::Resolved(inner) if matches!(*inner, tree::Statement::Administrative { .. }) => {
                Ok(Statement::Resolved(inner))
            }
            _ => Err(start.unexpected()),
        }
    }

    fn copy(&mut self) -> Parsed<Statement> {
        self.expect("copy")?;
        self.eat("binary");
        let span = self.span();
        let mut statement = if self.is("(") {
            match self.parenthesized(Self::preparable)? {
                Preparable::Query(query) if self.eat("to") => Statement::CopyQuery(query),
                Preparable::Query(_) => return Err(self.unexpected()),
                Preparable::Write(_) => return Err(Error::unsupported("COPY of a write's result", span)),
            }
        } else {
            let table = Relation { path: self.path()?, only: true };
            let columns = self.optional_list(Self::name)?;
            Statement::CopyTable { table, columns, from: self.expect_any(&["from", "to"])? == "from", filter: None }
        };
        if self.is("program") || self.peek().kind == TokenKind::String {
            return Ok(self.administrative("COPY with a file or program"));
        }
        self.expect_any(&["stdin", "stdout"])?;
        // The options describe the format of the data, and hold no expression.
        while !self.at_end() && !self.is("where") && !self.is(";") {
            self.skip();
        }
        if let Statement::CopyTable { from: true, filter, .. } = &mut statement {
            *filter = self.filter()?;
        }
        Ok(statement)
    }

    fn declare(&mut self) -> Parsed<Statement> {
        self.expect("declare")?;
        let name = self.name()?.value;
        while self.eat_any(&["no scroll", "scroll", "binary", "asensitive", "insensitive"]).is_some() {}
        self.expect("cursor")?;
        let hold = self.eat_any(&["with hold", "without hold"]) == Some("with hold");
        self.expect("for")?;
        Ok(Statement::Declare { name, hold, query: self.query()? })
    }

    fn prepare(&mut self) -> Parsed<Statement> {
        self.expect("prepare")?;
        let name = self.name()?.value;
        let parameters = self.optional_list(Self::type_name)?;
        self.expect("as")?;
        let start = self.span();
        self.preparable()?;
        Ok(Statement::Prepare { name, parameters, body: self.span_from(start) })
    }

    fn lock(&mut self) -> Parsed<Statement> {
        const MODES: &[&str] = &[
            "access share mode",
            "row share mode",
            "row exclusive mode",
            "share update exclusive mode",
            "share mode",
            "share row exclusive mode",
            "exclusive mode",
            "access exclusive mode",
        ];
        let tables = self.tables()?;
        let mode = self.after("in", |reader| reader.expect_any(MODES))?;
        self.eat("nowait");
        Ok(Statement::Lock { tables, exclusive: mode != Some("access share mode") })
    }

    /// The tables that follow LOCK or TRUNCATE.
    fn tables(&mut self) -> Parsed<Vec<Relation>> {
        self.skip();
        self.eat("table");
        self.list(Self::relation)
    }
}

fn resolved(statement: tree::Statement) -> Statement {
    Statement::Resolved(Box::new(statement))
}
