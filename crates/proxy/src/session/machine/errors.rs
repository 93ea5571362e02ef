//! What the client sees of the server's errors and notices.

use std::borrow::Cow;

use pgverdict_catalog::Relation;
use pgverdict_engine::{Engine, Subject};

use super::expansion::schema_changed;
use super::expect::{Expect, Position};
use super::own::{DENIAL_CODE, Own, Purpose};
use super::{Copy, Machine, Need};
use crate::error::{code, refusal};
use crate::session::wire::read::Fields;
use crate::session::wire::{HEADER, write};

/// The classes of errors that are about the connection, the transaction or the server rather than about a statement.
const GENERAL_CLASSES: [&[u8]; 8] = [b"08", b"25", b"40", b"53", b"55", b"57", b"58", b"XX"];

/// How the lines of a CONTEXT begin that quote no row, or only one that the client sent.
const HARMLESS_CONTEXTS: [&[u8]; 5] =
    [b"COPY ", b"PL/pgSQL function ", b"SQL function ", b"portal ", b"unnamed portal "];

/// What the server may have been evaluating when it failed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// Only what the statement was proven to read.
    Reads,
    WholeRows,
    /// Whole rows, and expressions on their old values, some of which are hidden.
    HiddenColumns,
}

impl Machine {
    pub(super) fn error(&mut self, body: &[u8]) -> Result<(), Need> {
        let fields = Fields(body);
        if fields.is_fatal() {
            // Under `exit_on_error`, every error is.
            let mut error = Vec::new();
            self.write_error(&mut error, fields, Reach::HiddenColumns, Position::Unknown);
            self.to_client.extend(error);
            return Err(Need::End);
        }
        if self.settings.is_provisional() && !self.settings.in_block() {
            // It may have come too late to stop a commit.
            self.survey.doubtful = true;
        }
        self.settings.fail();
        if self.copy == Copy::In {
            self.copy = Copy::Possible;
        }
        let (failed, in_query) = match self.expected.front() {
            None | Some(Expect::Sync { .. } | Expect::QueryEnd { .. }) => (None, None),
            Some(front) => {
                let in_query = front.is_in_query();
                (self.pop(false), Some(in_query))
            }
        };
        let mut error = Vec::new();
        match failed {
            Some(Expect::Own(own)) => error = self.own_error(*own, fields)?,
            Some(Expect::Run(run)) => {
                let writes = run.permit.as_ref().is_none_or(|permit| {
                    let may_commit = !self.settings.in_block() || !permit.effects().is_empty();
                    permit.writes() || self.wrote && may_commit
                });
                let reach = match &run.permit {
                    Some(permit) if permit.updates_hidden_columns() => Reach::HiddenColumns,
                    _ if writes => Reach::WholeRows,
                    _ => Reach::Reads,
                };
                self.write_error(&mut error, fields, reach, run.position);
            }
            Some(_) => self.write_error(&mut error, fields, Reach::Reads, Position::Same),
            None => self.write_error(&mut error, fields, Reach::WholeRows, Position::Same),
        }
        if self.withheld.is_none() {
            self.to_client.extend(error);
        }
        in_query.into_iter().for_each(|in_query| self.skip(in_query));
        Ok(())
    }

    /// Drops what the server skips after an error: the rest of the Query, or all up to the next Sync.
    fn skip(&mut self, in_query: bool) {
        loop {
            match self.expected.front() {
                Some(Expect::QueryEnd { .. }) if in_query => return,
                Some(Expect::Sync { .. }) => break,
                Some(_) => drop(self.pop(false)),
                None => break (self.batch.failed, self.batch.begun) = (true, true),
            }
        }
        if self.held_query.take().is_some() {
            self.to_server.extend_from_slice(write::SYNC);
        }
    }

    fn own_error(&mut self, own: Own, fields: Fields<'_>) -> Result<Vec<u8>, Need> {
        let code = fields.code();
        if code != DENIAL_CODE {
            own.statement.iter().for_each(|statement| self.own.settle(statement, false));
        }
        let is_general = GENERAL_CLASSES.iter().any(|class| code.starts_with(class));
        Ok(match own.purpose {
            // The server finds a syntax error before it notices that the transaction is aborted.
            Purpose::Denial(error) if !is_general || code == b"25P02" && is_syntax_error(&error) => error,
            Purpose::Probe(run) if !is_general && run.enforced => {
                // The statement is refused whether or not that can be logged.
                drop(self.record_probed(&run, false));
                run.error
            }
            Purpose::Guard if !is_general => {
                drop(self.host.check_schema());
                write::error(&schema_changed(), "", self.encoding())
            }
            // A cancel request was meant for something else. What is still needed is asked again.
            Purpose::Survey if code == code::CANCELED.as_bytes() => {
                self.survey.stale_plans = !self.caller.pooled;
                Vec::new()
            }
            Purpose::Survey => {
                let message = String::from_utf8_lossy(fields.get(b'M').unwrap_or_default());
                let reason = format!("the server did not tell its settings: {message}");
                return Err(self.end(&refusal(code::CONNECTION_FAILURE, reason)));
            }
            _ => {
                let mut error = Vec::new();
                write::error_fields(&mut error, fields.iter().filter(|(kind, _)| b"SVCMH".contains(kind)));
                error
            }
        })
    }

    /// A write evaluates constraints, defaults and triggers on whole rows, and their errors quote what they saw.
    fn write_error(&self, out: &mut Vec<u8>, fields: Fields<'_>, reach: Reach, position: Position) {
        let (unrestricted, writes) = (self.is_unrestricted(), reach != Reach::Reads);
        let context = fields.get(b'W').filter(|_| writes && !unrestricted).map(harmless_context);
        let keeps_detail = match fields.code() {
            _ if unrestricted => true,
            [b'2', b'3', ..] | [b'4', b'4', ..] => self.shows_all_quoted(fields),
            // Bad data is the client's own if the error says where the client put it.
            [b'2', b'2', ..] => {
                !writes || fields.get(b'P').is_some() || context.as_ref().is_some_and(|c| !c.is_empty())
            }
            _ => true,
        };
        let masks = reach == Reach::HiddenColumns && !unrestricted && may_quote_data(fields);
        let kept = fields.iter().filter_map(|(kind, value)| {
            let value = match (kind, &context, position) {
                (b'D', ..) if !keeps_detail => return None,
                (b'M', ..) if masks => Cow::Borrowed(b"a value computed from an updated row is not valid".as_slice()),
                (b'D' | b'H', ..) if masks => return None,
                // The text of a trigger's statement, and a place in it.
                (b'q' | b'p', ..) if writes && !unrestricted => return None,
                (b'W', Some(context), _) if context.is_empty() => return None,
                (b'W', Some(context), _) => Cow::Borrowed(context.as_slice()),
                (b'P', _, Position::Unknown) => return None,
                (b'P', _, Position::Later(growth)) => {
                    let place = std::str::from_utf8(value).ok()?.parse::<i32>().ok()? - growth;
                    Cow::Owned((place > 0).then(|| place.to_string())?.into_bytes())
                }
                _ => Cow::Borrowed(value),
            };
            Some((kind, value))
        });
        write::error_fields(out, kept);
    }

    /// What the server writes for its log, such as the plans of `auto_explain`, tells of rows that were not returned.
    pub(super) fn shows_notice(&self, fields: Fields<'_>) -> bool {
        self.is_unrestricted() || !matches!(fields.get(b'V'), Some(b"LOG" | b"DEBUG"))
    }

    pub(super) fn is_unrestricted(&self) -> bool {
        self.standing.is_admin() || self.host.observing()
    }

    fn shows_all_quoted(&self, fields: Fields<'_>) -> bool {
        let text = |kind| self.encoding().decode(fields.get(kind)?);
        let engine = self.host.engine();
        let relation =
            text(b's').zip(text(b't')).and_then(|(schema, name)| engine.catalog().relation_named(&schema, &name));
        relation.is_some_and(|relation| {
            shows_violation(engine, &self.standing.subject, relation, fields.code(), text(b'n').as_deref())
        })
    }
}

/// Whether the subject may read, in every row, the columns that a violation of this constraint quotes.
fn shows_violation(
    engine: &Engine,
    subject: &Subject,
    relation: &Relation,
    code: &[u8],
    constraint: Option<&str>,
) -> bool {
    let shows = |id, columns: &[usize]| columns.iter().all(|&column| engine.shows_column(subject, id, column));
    let key = relation.keys.iter().find(|key| Some(key.name.as_str()) == constraint);
    let foreign_key = relation.foreign_keys.iter().find(|key| Some(key.name.as_str()) == constraint);
    match (code, key, foreign_key) {
        (b"23505", Some(key), _) => shows(relation.id, &key.columns),
        (b"23503" | b"23001", _, key) => {
            key.is_some_and(|key| shows(relation.id, &key.columns) && shows(key.target, &key.target_columns))
        }
        _ => (0..relation.columns.len()).all(|column| engine.shows_column(subject, relation.id, column)),
    }
}

/// Whether an error's very message may have a value from a row in it.
fn may_quote_data(fields: Fields<'_>) -> bool {
    // Constraints, the statement's own objects, and the like: their messages give only names.
    const NAMING: [&[u8]; 12] =
        [b"0A", b"21", b"23", b"26", b"27", b"34", b"44", b"42501", b"428C9", b"42P10", b"54001", b"P0"];
    // Too long, a NULL, and division by zero.
    const BARE: [&[u8]; 3] = [b"22001", b"22004", b"22012"];
    let code = fields.code();
    let is_listed = [&NAMING[..], &BARE, &GENERAL_CLASSES].into_iter().flatten().any(|listed| code.starts_with(listed));
    // A value that is out of range is quoted only if it was read from text.
    let overflows = code == b"22003" && fields.get(b'M').is_some_and(|message| !message.iter().any(u8::is_ascii_digit));
    let (is_placed, is_raised) = (fields.get(b'P').is_some(), fields.get(b'R') == Some(b"exec_stmt_raise"));
    !(is_listed || overflows || is_placed || is_raised)
}

/// The last lines of a CONTEXT, which are the outermost, as far back as they are harmless.
fn harmless_context(context: &[u8]) -> Vec<u8> {
    let is_harmless = |line: &&[u8]| HARMLESS_CONTEXTS.iter().any(|start| line.starts_with(start));
    let mut lines: Vec<&[u8]> = context.rsplit(|&byte| byte == b'\n').take_while(is_harmless).collect();
    lines.reverse();
    lines.join(&b'\n')
}

fn is_syntax_error(error: &[u8]) -> bool {
    Fields(error.get(HEADER..).unwrap_or_default()).code() == code::SYNTAX_ERROR.as_bytes()
}
