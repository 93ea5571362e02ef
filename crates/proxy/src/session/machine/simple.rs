//! The simple protocol: a Query.

use std::borrow::Cow;
use std::cell::RefCell;

use pgverdict_engine::Effect;
use pgverdict_sql::{Scan, Span};

use super::audit::Asked;
use super::expansion::guard;
use super::expect::{Expect, Position, Run};
use super::own::{Own, Purpose};
use super::requests::QUICK_BYTES;
use super::{Halt, Machine};
use crate::session::judge::{Ruling, secret, slice};
use crate::session::state::{Keyword, Source};
use crate::session::wire::read::{self, Frame};
use crate::session::wire::write;

thread_local! {
    /// Shared by a thread's sessions, so that scanning allocates nothing and an idle session holds nothing.
    static SCAN: RefCell<Scan> = RefCell::default();
}

/// A Query's text where it differs from the client's.
#[derive(Default)]
struct Rewriting {
    text: String,
    /// How much of the client's text is in it.
    copied: usize,
    /// How many characters longer it is than that.
    growth: i32,
}

impl Rewriting {
    fn replace(&mut self, original: &str, span: Span, replacement: &str) {
        self.text.extend([original.get(self.copied..span.start).unwrap_or_default(), replacement]);
        self.copied = span.end;
        self.growth += replacement.chars().count() as i32 - slice(original, span).chars().count() as i32;
    }
}

/// What is sent for one statement of a Query.
struct Step {
    /// Goes before it, as a statement of its own.
    guard: Option<Own>,
    width: Option<usize>,
    position: Position,
}

impl Machine {
    pub(super) fn query(&mut self, frame: Frame<'_>) -> Result<(), Halt> {
        let text = self.decode(read::query(frame.body).ok_or_else(|| self.malformed())?)?;
        self.mixed |= self.batch.ran;
        if text.len() > QUICK_BYTES {
            return self.judge_query(frame, &text, &mut Scan::default());
        }
        SCAN.with_borrow_mut(|scan| self.judge_query(frame, &text, scan))
    }

    fn judge_query(&mut self, frame: Frame<'_>, text: &str, scan: &mut Scan) -> Result<(), Halt> {
        if let Err(error) = scan.read(text) {
            let whole = Span { start: 0, end: text.len() };
            let ruling = Ruling::on_text(whole, Keyword::Copy, &self.standing, Err(error.into()));
            return self.forward_query(frame, text, [ruling]);
        }
        if scan.len() > 1 {
            self.await_replies()?;
            let observing = self.host.observing();
            let rulings = self.judging(|judge, scene| {
                judge.script((scan, text), scene.settings, scene.standing, scene.names, observing)
            })?;
            return self.forward_query(frame, text, rulings);
        }
        let ruling = self.judging(|judge, scene| {
            scan.statement(text, 0).map(|statement| judge.statement(statement, scene.standing, scene.names))
        });
        match ruling.transpose()? {
            Some(ruling) if self.is_plain(&ruling) => {
                self.admit(&ruling, Asked::text(text))?;
                self.to_server.extend_from_slice(frame.bytes);
                let width = self.watched_width(&ruling);
                self.expect_run(ruling, Run { in_query: true, width, ..Run::default() });
                self.end_batch(Expect::QueryEnd { hidden: false });
                Ok(())
            }
            Some(ruling) => self.forward_query(frame, text, [ruling]),
            None => self.forward_query(frame, text, []),
        }
    }

    /// Whether a statement is allowed and needs nothing else.
    fn is_plain(&self, ruling: &Ruling) -> bool {
        ruling.verdict.as_ref().is_ok_and(|permit| {
            let unguarded = permit.expansion().is_none() || !self.batch.ran && self.watched_width(ruling).is_some();
            unguarded && permit.probe().is_none() && permit.substitute().is_none() && permit.effects().is_empty()
        })
    }

    fn forward_query<R>(&mut self, frame: Frame<'_>, text: &str, rulings: R) -> Result<(), Halt>
    where
        R: AsRef<[Ruling]> + IntoIterator<Item = Ruling>,
    {
        let (all, asked) = (rulings.as_ref(), Asked::text(text));
        all.iter().try_for_each(|ruling| self.enforce(ruling, asked))?;
        self.check_prepares(all)?;
        let probed = all.iter().any(|ruling| self.probe_to_run(ruling).is_some());
        // The Sync that follows a probe must not end a batch of the client's that has failed. And only a session that
        // is known to be idle can share a snapshot.
        if probed && (self.batch.begun || self.status == b'I') {
            self.await_replies()?;
        }
        let mut rewriting = Rewriting::default();
        let alone = all.len() == 1 && !self.batch.ran;
        let steps: Vec<Step> = all.iter().map(|ruling| self.step(ruling, text, alone, &mut rewriting)).collect();
        let mut message = Cow::Borrowed(frame.bytes);
        if !rewriting.text.is_empty() {
            rewriting.text.push_str(text.get(rewriting.copied..).unwrap_or_default());
            message = Cow::Owned(Vec::new());
            write::query(message.to_mut(), &self.encode(&rewriting.text)?);
        }
        let probes = all.iter().map(|ruling| self.plan_probe(ruling, asked, true)).collect::<Result<Vec<_>, _>>()?;
        all.iter().try_for_each(|ruling| self.record(ruling, asked))?;

        if probed && all.iter().all(Ruling::only_reads) {
            self.share_snapshot();
        }
        probes.into_iter().flatten().for_each(|probe| self.send_own(probe));
        for (ruling, Step { guard, width, position }) in rulings.into_iter().zip(steps) {
            self.expected.extend(guard.map(|guard| Expect::Own(Box::new(guard))));
            let cursor = ruling.cursor(|| Source::Text(slice(text, ruling.span).to_owned()));
            self.expect_run(ruling, Run { in_query: true, width, position, cursor, ..Run::default() });
        }
        self.send_query(&message, probed);
        Ok(())
    }

    fn step(&self, ruling: &Ruling, text: &str, alone: bool, rewriting: &mut Rewriting) -> Step {
        let mut step = Step { guard: None, width: None, position: Position::Same };
        if let Ok(permit) = &ruling.verdict {
            step.width = self.watched_width(ruling).filter(|_| alone);
            if let Some(expansion) = self.expansion(permit).filter(|_| step.width.is_none()) {
                let condition = guard(expansion, self.host.engine().catalog());
                let before = Span { start: ruling.span.start, end: ruling.span.start };
                rewriting.replace(text, before, &format!("SELECT {condition}; "));
                step.guard = Some(Own::in_query(Purpose::Guard));
            }
            let command = permit.effects().iter().find_map(|effect| match effect {
                Effect::Command(command) => Some(command),
                _ => None,
            });
            let replacement = match permit.substitute().or_else(|| self.stand_in(command?)) {
                Some(substitute) => Some(substitute.to_owned()),
                None => match secret::blanked(text, ruling.span, secret::origins(permit.effects(), &self.caller)) {
                    Cow::Owned(blanked) => Some(blanked),
                    Cow::Borrowed(_) => None,
                },
            };
            if let Some(replacement) = replacement {
                rewriting.replace(text, ruling.span, &replacement);
                step.position = Position::Unknown;
            }
        }
        if step.position == Position::Same && rewriting.growth != 0 {
            step.position = Position::Later(rewriting.growth);
        }
        step
    }

    /// After probes, a Sync follows the Query: if one fails, the server skips the Query and answers only the Sync.
    fn send_query(&mut self, message: &[u8], probed: bool) {
        if !probed {
            self.to_server.extend_from_slice(message);
            return self.end_batch(Expect::QueryEnd { hidden: false });
        }
        let start = self.to_server.len();
        self.to_server.extend_from_slice(message);
        self.end_batch(Expect::QueryEnd { hidden: true });
        self.resume_transaction();
        if self.caller.pooled {
            // A pooler counts on an answer to every Query that it passes on.
            self.held_query = Some(self.to_server.split_off(start));
            self.to_server.extend_from_slice(write::FLUSH);
            self.end_batch(Expect::Sync { hidden: false });
        } else {
            self.sync(false);
        }
    }
}
