//! What the engine answers.

use std::sync::Arc;

use pgverdict_catalog::RelationId;
use pgverdict_sql::Span;
use pgverdict_sql::tree::SessionCommand;

use crate::Prepared;
use crate::cache::Held;
use crate::statement::{Action, Outcome};

pub type Verdict = Result<Permit, Refusal>;

/// Leave to forward a statement, once its probe, if it has one, has come out true. Only the engine makes one.
#[derive(Debug)]
pub struct Permit {
    pub(crate) held: Arc<Held>,
    pub(crate) particulars: Option<Box<Particulars>>,
}

/// What depends on the values of one execution.
#[derive(Debug, Default)]
pub(crate) struct Particulars {
    pub(crate) probe: Option<Probe>,
    pub(crate) effects: Vec<Effect>,
    pub(crate) unchecked: bool,
}

impl Permit {
    pub(crate) fn outcome(&self) -> &Outcome {
        &self.held.0.outcome
    }

    pub fn probe(&self) -> Option<&Probe> {
        self.particulars.as_ref()?.probe.as_ref()
    }

    /// What the statement does to the session, in order, if it succeeds.
    pub fn effects(&self) -> &[Effect] {
        match (&self.outcome().action, &self.particulars) {
            (Action::Fixed(effect), _) => std::slice::from_ref(effect),
            (_, Some(particulars)) => &particulars.effects,
            (_, None) => &[],
        }
    }

    /// The text to send in the place of the statement's span, if it names an authorization view.
    pub fn substitute(&self) -> Option<&str> {
        self.outcome().substitute.as_deref()
    }

    /// Whether it may change data: a write, a row lock, or a volatile function that needed a grant.
    pub fn writes(&self) -> bool {
        self.outcome().writes || self.outcome().unchecked
    }

    /// Whether it updates rows that may have columns hidden from the subject. The server computes generated columns,
    /// index keys and checks from those too, and their errors quote values.
    pub fn updates_hidden_columns(&self) -> bool {
        self.outcome().updates_hidden_columns
    }

    /// Whether it passed only by ADMIN, so that it may change the schema or the session in ways that no effect tells.
    pub fn unchecked(&self) -> bool {
        self.outcome().unchecked || self.particulars.as_ref().is_some_and(|particulars| particulars.unchecked)
    }

    /// What the verdict assumed about lists of columns, if it did.
    pub fn expansion(&self) -> Option<&Expansion> {
        self.outcome().expansion.as_ref()
    }

    /// The names of the permissions that gave the verdict.
    pub fn permissions(&self) -> &[String] {
        &self.outcome().permissions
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
