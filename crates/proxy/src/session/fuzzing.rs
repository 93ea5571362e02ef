//! The machine with the fuzz targets in the place of the pump's sockets.

use std::mem::take;

use pgverdict_engine::Refusal;

use super::judge::Effort;
use super::machine::{Machine, Need};
use crate::host::{Host, Login};

/// It proves on the caller's thread, which needs a stack of [`pgverdict_engine::STACK_BYTES`].
pub struct Session {
    machine: Box<Machine>,
    /// What the machine has not taken of each side's bytes.
    requests: Vec<u8>,
    replies: Vec<u8>,
    need: Need,
}

pub struct Output {
    pub to_client: Vec<u8>,
    pub to_server: Vec<u8>,
    pub state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Listening,
    /// It takes no more from the client until the server has answered.
    Waiting,
    Ended,
}

impl Session {
    pub(crate) fn new(login: Login, host: Host) -> Result<Self, Refusal> {
        Ok(Self { machine: Machine::new(login, host)?, requests: Vec::new(), replies: Vec::new(), need: Need::Input })
    }

    /// Takes more bytes from either side, and goes as far as they let it.
    pub fn exchange(&mut self, from_client: &[u8], from_server: &[u8]) -> Output {
        self.requests.extend_from_slice(from_client);
        self.replies.extend_from_slice(from_server);
        let mut need = if self.need == Need::End { Need::End } else { Need::SchemaCheck };
        while need == Need::SchemaCheck {
            let taken;
            (taken, need) = self.machine.server_input(&self.replies);
            self.replies.drain(..taken);
        }
        self.need = if need == Need::End { Need::End } else { self.read_requests() };
        self.machine.sent();
        let state = match self.need {
            Need::Input => State::Listening,
            Need::End => State::Ended,
            _ => State::Waiting,
        };
        Output { to_client: take(&mut self.machine.to_client), to_server: take(&mut self.machine.to_server), state }
    }

    fn read_requests(&mut self) -> Need {
        let mut effort = Effort::Cached;
        let mut need = self.need;
        if need == Need::Input || need == Need::Replies && self.machine.can_resume() {
            need = Need::SchemaCheck;
        }
        while matches!(need, Need::Proof | Need::SchemaCheck) {
            let taken;
            (taken, need) = self.machine.client_input(&self.requests, effort);
            self.requests.drain(..taken);
            effort = if need == Need::Proof { Effort::Prove } else { Effort::Cached };
        }
        if need == Need::Farewell && self.machine.farewell() { Need::End } else { need }
    }
}
