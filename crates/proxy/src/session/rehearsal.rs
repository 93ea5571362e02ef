//! A session's verdicts without a connection.

use std::sync::Arc;

use pgverdict_engine::{Engine, Memo, Permit, ProofStep, Refusal};
use pgverdict_sql::{Scan, Span};

use super::judge::{Effort, Judge, Objects};
use super::state::{Caller, Settings, Standing, Values};
use crate::error::{code, refusal};
use crate::host::Claims;

/// Judges texts as the proxy would in a fresh session. It needs a stack of [`pgverdict_engine::STACK_BYTES`].
pub struct Rehearsal {
    engine: Arc<Engine>,
    caller: Caller,
    values: Values,
}

/// A statement that is allowed if its probe, run before any statement of the text, comes out true.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rehearsed {
    pub span: Span,
    pub permit: Permit,
    /// Filled only by [`Rehearsal::explain`].
    pub proof: Vec<ProofStep>,
}

impl Rehearsal {
    /// `search_path` is the setting's text, in which `$user` stands for `upstream_user`.
    pub fn new(engine: Arc<Engine>, user: &str, search_path: &str, upstream_user: &str) -> Result<Self, Refusal> {
        let caller = Caller {
            user: user.to_owned(),
            address: None,
            upstream_user: upstream_user.to_owned(),
            roles: Vec::new(),
            skipped_schemas: Arc::default(),
            pooled: false,
        };
        let values = Values { search_path: search_path.to_owned(), ..Values::default() };
        let rehearsal = Self { engine, caller, values };
        rehearsal.judge("").map(|_| rehearsal)
    }

    /// Gives `$name` a value, whether or not the user may set it.
    pub fn set(&mut self, name: &str, value: &str) {
        self.values.parameters.insert(name.to_lowercase(), value.to_owned());
    }

    /// Gives the user a further role, as a token would.
    pub fn add_role(&mut self, role: &str) {
        self.caller.roles.push(role.to_owned());
    }

    /// Every statement of the text, or the first refusal.
    pub fn judge(&self, text: &str) -> Result<Vec<Rehearsed>, Refusal> {
        self.run(text, Effort::Prove)
    }

    /// As [`Self::judge`], with the proofs.
    pub fn explain(&self, text: &str) -> Result<Vec<Rehearsed>, Refusal> {
        self.run(text, Effort::Explain)
    }

    fn run(&self, text: &str, effort: Effort) -> Result<Vec<Rehearsed>, Refusal> {
        let settings = Settings::new(self.values.clone());
        let standing = Standing::new(&self.caller, settings.current(), &self.engine, &no_tokens, None)?;
        let mut scan = Scan::default();
        scan.read(text)?;
        let mut judge = Judge {
            engine: &self.engine,
            memo: &mut Memo::default(),
            caller: &self.caller,
            verify: &no_tokens,
            effort,
            zoned_until: None,
            trusts_portals: true,
        };
        let rulings = judge
            .script((&scan, text), &settings, &standing, &Objects::default(), false)
            .map_err(|_| refusal(code::NOT_SUPPORTED, "the verdict needs a connection"))?;
        let rehearsed = rulings
            .into_iter()
            .map(|ruling| ruling.verdict.map(|permit| Rehearsed { span: ruling.span, permit, proof: ruling.proof }));
        rehearsed.collect()
    }
}

fn no_tokens(_: &str) -> Result<Claims, Refusal> {
    Err(refusal(code::NOT_SUPPORTED, "only a running proxy verifies tokens"))
}
