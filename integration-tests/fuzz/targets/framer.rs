//! A client's bytes and a server's, in any pieces, through the login's readers or a session.
//!
//! The input's first byte picks which, and the rest is a [`script`]. Unless the script speaks for the server, a session
//! must send only whole messages, and must not wait for replies that will never come.

#![no_main]

use std::sync::LazyLock;

use pgverdict_fuzz::script::{self, Step};
use pgverdict_fuzz::server::{Server, take_message};
use pgverdict_fuzz::{ENGINE, fixture, on_proof_stack};
use pgverdict_proxy::Config;
use pgverdict_proxy::fuzzing::{Rig, Session, State};

static RIG: LazyLock<Rig> = LazyLock::new(|| {
    let config = Config::load(&fixture("sessions.toml")).expect("the configuration is valid");
    Rig::new(config, &ENGINE).expect("the rig starts")
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&RIG), |input: &[u8]| {
    let Some((mode, script)) = input.split_first() else { return };
    on_proof_stack(|| match mode {
        b'a' => converse("migrator", "shop", script),
        b'c' => converse("web", "shop", script),
        b'o' => converse("web", "observed", script),
        b'p' => converse("web", "pooled", script),
        _ => greet(script),
    });
});

fn greet(script: &[u8]) {
    let (mut pieces, mut size) = (Vec::new(), usize::MAX);
    for step in script::steps(script) {
        match step {
            Step::Client(bytes) => pieces.extend(bytes.chunks(size).map(<[u8]>::to_vec)),
            Step::Pieces(new) => size = new,
            _ => {}
        }
    }
    RIG.greet(&pieces).expect("a pair of sockets opens");
}

fn converse(user: &str, database: &str, script: &[u8]) {
    let mut talk = Conversation {
        session: RIG.session(user, database).expect("the policy has the user"),
        server: Server::default(),
        to_client: Vec::new(),
        state: State::Listening,
        piece: usize::MAX,
    };
    let mut forged = false;
    talk.exchange(&[], &[]);
    talk.settle();
    for step in script::steps(script) {
        match step {
            Step::Client(bytes) => bytes.chunks(talk.piece).for_each(|piece| talk.exchange(piece, &[])),
            Step::Server(bytes) => {
                forged = true;
                talk.hear(&bytes);
            }
            Step::Pieces(size) => talk.piece = size,
            Step::Answer => talk.settle(),
            Step::Fail(count) => talk.server.fuse = count,
            Step::Reload => RIG.reload(),
        }
    }
    talk.settle();
    if !forged {
        assert_ne!(talk.state, State::Waiting, "the session waits for a server that has answered everything");
        while take_message(&mut talk.to_client).is_some() {}
        assert!(talk.to_client.is_empty() || talk.state == State::Ended, "the client was sent part of a message");
    }
}

struct Conversation {
    session: Session,
    server: Server,
    to_client: Vec<u8>,
    state: State,
    piece: usize,
}

impl Conversation {
    fn exchange(&mut self, from_client: &[u8], from_server: &[u8]) {
        let output = self.session.exchange(from_client, from_server);
        self.to_client.extend(output.to_client);
        self.server.input.extend(output.to_server);
        self.state = output.state;
    }

    fn hear(&mut self, replies: &[u8]) {
        replies.chunks(self.piece).for_each(|piece| self.exchange(&[], piece));
    }

    /// Lets the server and the session talk until neither has more to say.
    fn settle(&mut self) {
        while let replies @ [_, ..] = self.server.answer().as_slice() {
            self.hear(replies);
        }
    }
}
