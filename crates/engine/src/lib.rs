//! Decides statements. No I/O, no async. (The interface; bodies follow.)
#![allow(unused, reason = "interface only")]

use std::sync::Arc;
use std::time::SystemTime;

use pgverdict_catalog::{Catalog, RelationId, TypeId};
use pgverdict_policy::{DatabasePolicy, Diagnostic, Rights};
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::{Locale, Raw};
use pgverdict_sql::{Scanned, SearchPath, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub nesting: usize,
    pub proof_steps: u64,
    pub cache_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { nesting: 200, proof_steps: 20_000_000, cache_bytes: 64 << 20 }
    }
}

/// The stack that a thread needs to prove any statement within the default limits.
pub const STACK_BYTES: usize = 64 << 20;

/// One database's catalog, policy and verdict cache. Immutable; replaced whole.
pub struct Engine {}

/// Who is asking: rights, and the values of parameters. Belongs to the engine that made it.
#[derive(Clone, Debug)]
pub struct Subject {}

impl Subject {
    /// Sets `$name`, over the user's attribute of that name. `None` or the empty string unsets it.
    /// `current_user` is set from the start; the caller sets `client_addr`.
    pub fn set(&mut self, name: &str, value: Option<&str>) {
        todo!()
    }
    pub fn get(&self, name: &str) -> Option<&str> {
        todo!()
    }
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        std::iter::empty()
    }
    pub fn rights(&self) -> &Arc<Rights> {
        todo!()
    }
}

/// The state of the session in which a statement would run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub subject: &'a Subject,
    /// A session keeps one `Arc` while its path stays the same: the memo compares pointers first.
    pub path: &'a Arc<SearchPath>,
    pub locale: Locale,
    /// Finds a prepared statement, for SQL's EXECUTE.
    pub prepared: &'a dyn Fn(&str) -> Option<Arc<Prepared>>,
}

/// One session's most recent cache entries. A hit in it takes no lock and writes nothing that is shared.
#[derive(Debug, Default)]
pub struct Memo {}

/// A statement that binds. It is judged at each execution, under the engine and context of that moment.
#[derive(Debug)]
pub struct Prepared {}

impl Prepared {
    pub fn text(&self) -> &str {
        todo!()
    }
    /// `None` for an empty statement.
    pub fn statement(&self) -> Option<Scanned<'_>> {
        todo!()
    }
    /// The text to prepare in its place, if it names an authorization view.
    pub fn substitute(&self) -> Option<&str> {
        todo!()
    }
    /// Whether an execution can have an [`Effect`].
    pub fn has_effects(&self) -> bool {
        todo!()
    }
    /// For SET and `set_config`: each setting that it names by a literal, with where its value stands.
    pub fn settings(&self) -> &[(String, ValueOrigin)] {
        todo!()
    }
    pub fn command(&self) -> Option<&SessionCommand> {
        todo!()
    }
}

impl Engine {
    pub fn new(policy: Arc<DatabasePolicy>, limits: Limits) -> Self {
        todo!()
    }
    pub fn policy(&self) -> &Arc<DatabasePolicy> {
        todo!()
    }
    pub fn catalog(&self) -> &Arc<Catalog> {
        todo!()
    }
    /// Views, rules and constraints that proofs can use only in part.
    pub fn warnings(&self) -> &[Diagnostic] {
        todo!()
    }
    /// A user or role, with further roles from a token. `None` if one of the names is unknown.
    pub fn subject(&self, name: &str, roles: &[String]) -> Option<Subject> {
        todo!()
    }

    /// The verdict, if the cache has it. Quick, and free of allocation unless there is a probe or an effect.
    pub fn cached(&self, statement: Scanned<'_>, context: &Context<'_>, memo: &mut Memo) -> Option<Permit> {
        todo!()
    }
    /// The verdict, from the cache or else by a proof, which may be slow and needs [`STACK_BYTES`].
    pub fn judge(&self, statement: Scanned<'_>, context: &Context<'_>, memo: &mut Memo) -> Verdict {
        todo!()
    }

    /// As [`Self::prepare`], if the cache knows the shape.
    pub fn cached_prepare(
        &self,
        text: &str,
        types: &[TypeId],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Option<Prepared> {
        todo!()
    }
    /// Checks what does not depend on values, for a Parse message. A type of 0 is left to the server.
    pub fn prepare(
        &self,
        text: &str,
        types: &[TypeId],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Result<Prepared, Refusal> {
        todo!()
    }
    /// As [`Self::cached`], for a Bind message.
    pub fn cached_bind(
        &self,
        prepared: &Prepared,
        arguments: &[Raw<'_>],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Option<Permit> {
        todo!()
    }
    /// As [`Self::judge`], for a Bind message.
    pub fn bind(&self, prepared: &Prepared, arguments: &[Raw<'_>], context: &Context<'_>, memo: &mut Memo) -> Verdict {
        todo!()
    }

    /// Proves afresh, past the cache, and tells how.
    pub fn explain(&self, statement: Scanned<'_>, context: &Context<'_>) -> Explanation {
        todo!()
    }

    /// Whether the subject may give a setting this value (`None`: its default), as in a startup packet.
    pub fn judge_setting(&self, subject: &Subject, name: &str, value: Option<&str>) -> Result<(), Refusal> {
        todo!()
    }
    /// Whether the subject may read this column in every row, so that an error may quote it.
    pub fn shows_column(&self, subject: &Subject, relation: RelationId, column: usize) -> bool {
        todo!()
    }
    /// What `SHOW pgverdict.permissions` lists.
    pub fn permissions(&self, subject: &Subject) -> Vec<Listing> {
        todo!()
    }
    pub fn cache_stats(&self) -> CacheStats {
        todo!()
    }
}

pub type Verdict = Result<Permit, Refusal>;

/// Leave to forward a statement, once its probe, if it has one, has come out true. Only the engine makes one.
#[derive(Debug)]
pub struct Permit {}

impl Permit {
    pub fn probe(&self) -> Option<&Probe> {
        todo!()
    }
    /// What the statement does to the session, in order, if it succeeds.
    pub fn effects(&self) -> &[Effect] {
        todo!()
    }
    /// The text to send in the place of the statement's span, if it names an authorization view.
    pub fn substitute(&self) -> Option<&str> {
        todo!()
    }
    /// Whether it may change data: a write, a row lock, or a volatile function that needed a grant.
    pub fn writes(&self) -> bool {
        todo!()
    }
    /// Whether it passed only by ADMIN, so that it may change the schema or the session in ways that no effect tells.
    pub fn unchecked(&self) -> bool {
        todo!()
    }
    /// What the verdict assumed about lists of columns, if it did.
    pub fn expansion(&self) -> Option<&Expansion> {
        todo!()
    }
    /// The names of the permissions that gave the verdict.
    pub fn permissions(&self) -> &[String] {
        todo!()
    }
}

/// A verdict on `*` or a whole row holds only while the relations have the columns that the catalog says.
#[derive(Clone, Debug)]
pub struct Expansion {
    pub relations: Vec<RelationId>,
    /// The number of result columns, if an added column can show only by changing it.
    pub width: Option<usize>,
}

/// A question to the database, itself allowed for the subject, on whose answer a verdict depends.
#[derive(Clone, Debug)]
pub struct Probe {
    /// A boolean expression that is never NULL, and means the same on any search path. Each `$n` in it has a cast.
    pub condition: Arc<str>,
    /// In text format.
    pub values: Vec<Option<String>>,
    /// It locks the rows that it finds, for a write. It must run in that write's transaction.
    pub locks: bool,
    /// The reply if it comes out false.
    pub refusal: Refusal,
}

#[derive(Clone, Debug)]
pub enum Effect {
    /// `value` is the setting's text as `set_config` would take it; `None` for its default.
    Set {
        name: String,
        value: Option<String>,
        local: bool,
        origin: ValueOrigin,
    },
    Prepare {
        name: String,
        statement: Arc<Prepared>,
    },
    /// Opens a cursor. Judging the same statement again tells whether it may still be read.
    Declare {
        name: String,
        hold: bool,
    },
    Command(SessionCommand),
}

/// Where a setting's value stands, so that a secret can be kept from the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueOrigin {
    Literal(Span),
    /// `$1` is 0.
    Parameter(usize),
    Other,
}

/// Why a statement is not forwarded, in the fields of PostgreSQL's errors.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub code: &'static str,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
    /// In the text that was scanned.
    pub span: Option<Span>,
}

impl From<pgverdict_sql::Error> for Refusal {
    fn from(error: pgverdict_sql::Error) -> Self {
        Self { code: error.code, message: error.message, detail: None, hint: error.hint, span: error.span }
    }
}

#[derive(Debug)]
pub struct Explanation {
    pub verdict: Verdict,
    /// The proof of an allowed statement.
    pub proof: Vec<ProofStep>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProofStep {
    pub text: String,
    pub children: Vec<ProofStep>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listing {
    pub name: String,
    /// `select`, `insert`, `update` or `delete`.
    pub access: &'static str,
    /// `None` if the policy hides it.
    pub definition: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub entries: usize,
    pub bytes: usize,
    /// Proofs run, which is the number of misses.
    pub proofs: u64,
    pub evictions: u64,
}
