//! The client's messages: framing, limits, and when each may go.

use std::borrow::Cow;

use super::expect::Expect;
use super::{Copy, Halt, Machine, Need, Passage};
use crate::error::{code, hinted, refusal};
use crate::host::Counter;
use crate::session::judge::Effort;
use crate::session::wire::read::{Frame, Header};
use crate::session::wire::{HEADER, write};

/// A longer message takes too long to read on a thread that other clients share.
pub(super) const QUICK_BYTES: usize = 32 << 10;

/// A pipeline pauses at this depth until the server has caught up.
const MOST_OUTSTANDING: usize = 8192;

impl Machine {
    /// Takes what it can of the client's bytes, and tells how many that was.
    pub(in crate::session) fn client_input(&mut self, input: &[u8], effort: Effort) -> (usize, Need) {
        self.effort = effort;
        let mut taken = 0;
        let need = loop {
            match self.next_request(input.get(taken..).unwrap_or_default()) {
                Ok(size) => taken += size,
                Err(need) => break need,
            }
        };
        if need == Need::Replies {
            self.flush();
        }
        (taken, need)
    }

    fn next_request(&mut self, input: &[u8]) -> Result<usize, Need> {
        if self.from_client.remaining > 0 && !input.is_empty() {
            return Ok(self.from_client.take(input, &mut self.to_server));
        }
        let header = Header::read(input).ok_or(Need::Input)?;
        let size = match self.request(header, input) {
            Ok(size) => size,
            Err(Halt::Need(need)) => return Err(need),
            Err(Halt::Fatal(reason)) => return Err(self.end(&reason)),
            Err(Halt::Refused(error)) => {
                self.host.count(Counter::Refused, 1);
                match header.tag {
                    b'Q' | b'F' => self.deny_query(error),
                    tag => self.deny(error, tag == b'P' && input.get(HEADER) == Some(&0)),
                }
                self.pass(header, false)
            }
        };
        self.schema_checked = false;
        Ok(size)
    }

    fn request(&mut self, header: Header, input: &[u8]) -> Result<usize, Halt> {
        let violation = |message: String| Halt::Fatal(refusal(code::PROTOCOL_VIOLATION, message));
        match header.tag {
            _ if header.size < HEADER => Err(violation("invalid message length".to_owned())),
            b'X' => Err(Halt::Need(Need::Farewell)),
            b'S' | b'H' if header.size == HEADER => self.synchronize(header.tag == b'S').map(|()| HEADER),
            b'd' | b'c' | b'f' => self.copy_message(header),
            tag if self.copy == Copy::In => {
                Err(violation(format!("unexpected message type 0x{tag:02X} during COPY from stdin")))
            }
            b'Q' | b'P' | b'B' | b'D' | b'E' | b'C' | b'F' => self.statement_message(header, input),
            tag => Err(violation(format!("invalid frontend message type {tag}"))),
        }
    }

    /// Relays or drops the message as it arrives.
    fn pass(&mut self, header: Header, relay: bool) -> usize {
        self.from_client = Passage { remaining: header.size, relay };
        0
    }

    fn synchronize(&mut self, sync: bool) -> Result<(), Halt> {
        match self.copy {
            Copy::In => {}
            Copy::Possible => return Err(Halt::Need(Need::Replies)),
            Copy::None if !sync => self.flush(),
            Copy::None => {
                let must_wait = self.caller.pooled && self.unsettled && !self.batch.begun;
                if must_wait || self.expected.len() >= MOST_OUTSTANDING {
                    self.await_replies()?;
                }
                if std::mem::take(&mut self.mixed) && !self.batch.begun {
                    self.resume_transaction();
                }
                self.sync(false);
            }
        }
        Ok(())
    }

    pub(super) fn sync(&mut self, hidden: bool) {
        self.to_server.extend_from_slice(write::SYNC);
        self.end_batch(Expect::Sync { hidden });
    }

    fn copy_message(&mut self, header: Header) -> Result<usize, Halt> {
        match self.copy {
            Copy::Possible => Err(Halt::Need(Need::Replies)),
            // The server would ignore it too.
            Copy::None => Ok(self.pass(header, false)),
            Copy::In => {
                if header.tag != b'd' {
                    (self.copy, self.flushed) = (Copy::Possible, !self.batch.begun);
                }
                Ok(self.pass(header, true))
            }
        }
    }

    fn statement_message(&mut self, header: Header, input: &[u8]) -> Result<usize, Halt> {
        if self.batch.failed {
            return Ok(self.pass(header, false));
        }
        self.catch_up()?;
        let limit = self.host.limits().message_bytes;
        if header.tag == b'F' {
            let message = "the fast-path function call interface is not supported";
            return Err(self.refused(&hinted(code::NOT_SUPPORTED, message, "Call the function in a SELECT.")));
        } else if header.size > limit {
            let message = format!("the message is longer than the limit of {limit} bytes");
            return Err(self.refused(&refusal(code::LIMIT_EXCEEDED, message)));
        }
        let frame = Frame::read(input).ok_or(Halt::Need(Need::Input))?;
        if header.size > QUICK_BYTES && self.effort == Effort::Cached {
            return Err(Halt::Need(Need::Proof));
        }
        if self.is_idle() {
            self.batch.opening = Some(self.to_server.len());
        }
        match header.tag {
            b'Q' => self.query(frame)?,
            b'P' => self.parse(frame)?,
            b'B' => return self.bind(frame),
            b'D' => self.describe(frame)?,
            b'E' => self.execute(frame)?,
            _ => self.close(frame)?,
        }
        Ok(header.size)
    }

    /// Brings all that verdicts depend on up to date.
    fn catch_up(&mut self) -> Result<(), Halt> {
        if self.unsettled || self.expected.len() >= MOST_OUTSTANDING {
            self.await_replies()?;
        }
        if self.host.is_stale() && !self.reload() {
            return Err(Halt::Need(Need::End));
        }
        self.renew_standing_if_changed().map_err(Halt::Fatal)?;
        if self.survey.stale_plans && !self.is_unrestricted() && self.status == b'I' && !self.batch.begun {
            // A pipeline might never leave the session idle.
            self.await_replies()?;
        }
        if self.survey_if_due() {
            return Err(Halt::Need(Need::Replies));
        }
        match self.reported.unsafe_setting() {
            Some(name) if !self.standing.is_admin() && !self.host.observing() => {
                let message = format!("statements cannot be judged under the server's setting of {name}");
                Err(Halt::Fatal(refusal(code::NOT_SUPPORTED, message)))
            }
            _ => Ok(()),
        }
    }

    /// A statement's text, as the server will read it.
    pub(super) fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, str>, Halt> {
        let limit = self.host.limits().statement_bytes;
        if bytes.len() > limit {
            let message = format!("the statement is longer than the limit of {limit} bytes");
            return Err(self.refused(&refusal(code::LIMIT_EXCEEDED, message)));
        }
        let server_encoding = &self.host.engine().catalog().contents().encoding;
        if !self.encoding().agrees_with(server_encoding) && !bytes.is_ascii() {
            let message =
                format!("only ASCII can be judged between this client encoding and a {server_encoding} server");
            return Err(self.refused(&hinted(code::NOT_SUPPORTED, message, "Set client_encoding to UTF8.")));
        }
        let invalid = || self.refused(&refusal(code::BAD_CHARACTER, "invalid byte sequence for the client's encoding"));
        self.encoding().decode(bytes).ok_or_else(invalid)
    }

    pub(super) fn encode<'a>(&self, text: &'a str) -> Result<Cow<'a, [u8]>, Halt> {
        let message = "the statement needs a character that the client's encoding does not have";
        self.encoding().encode(text).ok_or_else(|| self.refused(&refusal(code::UNTRANSLATABLE, message)))
    }

    pub(super) fn malformed(&self) -> Halt {
        self.refused(&refusal(code::PROTOCOL_VIOLATION, "invalid message format"))
    }
}
