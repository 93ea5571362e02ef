//! Answers messages in the order that PostgreSQL does, and like it holds its answers back until it must send them.
//! It runs nothing: a statement's first words decide its reply.

use std::collections::{HashMap, VecDeque};

use pgverdict_sql::Scan;

use crate::script::message;

/// The proxy's denials fail on this cast.
const DENIAL: &str = "'pgverdict refused a statement'::";
const SURVEY: &str = "select pg_catalog.current_setting('default_transaction_isolation'),";
const ONE_COLUMN: &[u8] = b"\0\x01a\0\0\0\0\0\0\0\0\0\0\x19\xff\xff\xff\xff\xff\xff\0\0";

#[derive(Default)]
pub struct Server {
    /// What it has been sent and has not read.
    pub input: Vec<u8>,
    /// How many more messages or statements it takes to fail one. Zero fails none.
    pub fuse: usize,
    held: Vec<u8>,
    sent: Vec<u8>,
    statements: HashMap<String, String>,
    portals: HashMap<String, String>,
    /// The statements that remain of the Query at hand.
    query: Option<VecDeque<String>>,
    copying: bool,
    skipping: bool,
    /// Inside BEGIN, whether the transaction has failed.
    block: Option<bool>,
}

/// Takes the first message off `bytes`, if all of it is there.
pub fn take_message(bytes: &mut Vec<u8>) -> Option<(u8, Vec<u8>)> {
    let [tag, length @ ..] = *bytes.first_chunk::<5>()?;
    let length = i32::from_be_bytes(length);
    assert!(length >= 4, "the proxy sent a message of length {length}");
    let body = bytes.get(5..1 + length as usize)?.to_vec();
    bytes.drain(..5 + body.len());
    Some((tag, body))
}

impl Server {
    /// Reads its input, and gives what it sends.
    pub fn answer(&mut self) -> Vec<u8> {
        while let Some((tag, body)) = take_message(&mut self.input) {
            assert!(b"QPBDECSHdcf".contains(&tag), "the proxy sent a message of type {}", tag.escape_ascii());
            if self.copying {
                self.copy(tag);
            } else if !self.skipping || tag == b'S' {
                self.request(tag, &body);
            }
        }
        std::mem::take(&mut self.sent)
    }

    fn request(&mut self, tag: u8, body: &[u8]) {
        let mut strings = body.split(|&byte| byte == 0).map(|string| String::from_utf8_lossy(string).into_owned());
        let (first, second) = (strings.next().unwrap_or_default(), strings.next().unwrap_or_default());
        match tag {
            b'S' => self.ready(),
            b'H' => self.flush(),
            b'Q' => {
                self.query = Some(split(&first));
                self.resume();
            }
            b'E' => match self.portals.get(&first).cloned() {
                Some(statement) => self.run(&statement),
                None => self.fail("34000"),
            },
            b'P' | b'B' | b'D' if self.blows() => self.fail("57014"),
            b'P' if second.contains(DENIAL) => self.fail("22P02"),
            b'P' => {
                self.statements.insert(first, split(&second).pop_front().unwrap_or_default());
                self.put(b'1', b"");
            }
            b'B' => match self.statements.get(&second) {
                Some(statement) => {
                    self.portals.insert(first, statement.clone());
                    self.put(b'2', b"");
                }
                None => self.fail("26000"),
            },
            b'D' => {
                if first.starts_with('S') {
                    self.put(b't', b"\0\0");
                }
                self.put(b'T', ONE_COLUMN);
            }
            b'C' => self.put(b'3', b""),
            _ => {}
        }
    }

    fn copy(&mut self, tag: u8) {
        match tag {
            b'S' | b'H' => return,
            b'd' if !self.blows() => return,
            b'c' => self.put(b'C', b"COPY 1\0"),
            _ => self.fail("57014"),
        }
        self.copying = false;
        self.resume();
    }

    /// Goes on with the Query at hand, if there is one.
    fn resume(&mut self) {
        while let Some(query) = self.query.as_mut().filter(|_| !self.copying) {
            match query.pop_front().filter(|_| !self.skipping) {
                Some(statement) => self.run(&statement),
                None => self.ready(),
            }
        }
    }

    fn run(&mut self, statement: &str) {
        if statement.contains(DENIAL) || self.blows() {
            return self.fail("22P02");
        }
        match statement.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default() {
            _ if statement.is_empty() => return self.put(b'I', b""),
            "begin" | "start" => self.block = self.block.or(Some(false)),
            "rollback" if statement.contains(" to ") => self.block = self.block.map(|_| false),
            "commit" | "end" | "rollback" | "abort" => self.block = None,
            _ if self.block == Some(true) => return self.fail("25P02"),
            "copy" if statement.contains("from stdin") => {
                self.copying = true;
                self.put(b'G', b"\0\0\0");
                return self.flush();
            }
            "select" if statement.starts_with(SURVEY) => self.row(&["read committed", "public", "none", "off", "on"]),
            "select" => self.row(&["t"]),
            _ => {}
        }
        self.put(b'C', b"SELECT 1\0");
    }

    fn row(&mut self, values: &[&str]) {
        if self.query.is_some() {
            self.put(b'T', ONE_COLUMN);
        }
        let mut body = (values.len() as u16).to_be_bytes().to_vec();
        for value in values {
            body.extend((value.len() as u32).to_be_bytes().iter().chain(value.as_bytes()));
        }
        self.put(b'D', &body);
    }

    fn blows(&mut self) -> bool {
        let before = self.fuse;
        self.fuse = before.saturating_sub(1);
        before == 1
    }

    fn fail(&mut self, code: &str) {
        self.put(b'E', format!("SERROR\0VERROR\0C{code}\0Mpgverdict refused a statement\0P9\0\0").as_bytes());
        (self.skipping, self.block) = (true, self.block.map(|_| true));
        self.flush();
    }

    fn ready(&mut self) {
        (self.skipping, self.query) = (false, None);
        self.put(b'Z', &[self.block.map_or(b'I', |failed| if failed { b'E' } else { b'T' })]);
        self.flush();
    }

    fn put(&mut self, tag: u8, body: &[u8]) {
        self.held.extend(message(tag, body));
    }

    fn flush(&mut self) {
        self.sent.append(&mut self.held);
    }
}

/// A text's statements, in lower case. One that does not scan fails, and one without any is answered once.
fn split(text: &str) -> VecDeque<String> {
    let mut scan = Scan::default();
    if scan.read(text).is_err() {
        return [DENIAL.to_owned()].into();
    }
    let statement = |index| scan.statement(text, index).map_or("", |statement| statement.span().of(text));
    (0..scan.len().max(1)).map(|index| statement(index).to_lowercase()).collect()
}
