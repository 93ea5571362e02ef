//! Prepared statements and portals. Those of the protocol and those of SQL share their names.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pgverdict_catalog::TypeId;
use pgverdict_engine::Prepared;
use pgverdict_sql::Scanned;

use super::Standing;

/// How a statement begins, as far as that decides how the server runs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keyword {
    /// Planned, and given its snapshot, when it is bound.
    Query,
    Copy,
    Execute,
    Other,
}

impl Keyword {
    pub(crate) fn of(statement: Scanned<'_>) -> Self {
        let text = statement.text().as_bytes().get(statement.span().start..).unwrap_or_default();
        let starts =
            |word: &str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
        if ["select", "with", "values", "table", "("].into_iter().any(starts) {
            Self::Query
        } else if starts("copy") {
            Self::Copy
        } else if starts("execute") {
            Self::Execute
        } else {
            Self::Other
        }
    }
}

pub(crate) struct Statement {
    /// Only the text, if it was refused and observed.
    pub(crate) prepared: Result<Arc<Prepared>, Box<str>>,
    /// As the client declared them.
    pub(crate) types: Vec<TypeId>,
    pub(crate) keyword: Keyword,
    /// The batch that prepared it.
    pub(crate) batch: u64,
    substituted: AtomicBool,
}

impl Statement {
    pub(crate) fn new(prepared: Result<Arc<Prepared>, Box<str>>, types: Vec<TypeId>, batch: u64) -> Arc<Self> {
        let (keyword, substituted) = match &prepared {
            Ok(prepared) => (prepared.statement().map_or(Keyword::Other, Keyword::of), prepared.substitute().is_some()),
            // It could be anything, and COPY needs the most care.
            Err(_) => (Keyword::Copy, false),
        };
        Arc::new(Self { prepared, types, keyword, batch, substituted: substituted.into() })
    }

    pub(crate) fn text(&self) -> &str {
        match &self.prepared {
            Ok(prepared) => prepared.text(),
            Err(text) => text,
        }
    }

    /// What the server holds under its name, if that is certain.
    pub(crate) fn as_held(&self) -> Option<&Arc<Prepared>> {
        self.prepared.as_ref().ok().filter(|_| !self.substituted.load(Ordering::Relaxed))
    }

    /// From now on the server may hold a view's definition in its place, with some subject's values in it.
    pub(crate) fn mark_substituted(&self) {
        self.substituted.store(true, Ordering::Relaxed);
    }
}

/// What it takes to judge a portal again.
#[derive(Clone)]
pub(crate) enum Source {
    Text(String),
    /// With the body of the Bind.
    Bound(Arc<Statement>, Vec<u8>),
}

pub(crate) struct Portal {
    pub(crate) source: Source,
    /// Under which it was opened.
    pub(crate) standing: Arc<Standing>,
    pub(crate) substitute: Option<String>,
    /// It only reads, with a plan and a snapshot that were fixed when it was opened.
    pub(crate) fixed: bool,
    /// Its rows are those of a statement or cursor that it names, and the name can pass to another.
    pub(crate) by_name: bool,
    /// It outlives its transaction.
    pub(crate) hold: bool,
    /// The server has confirmed that it ran, at least in part.
    pub(crate) started: AtomicBool,
}

impl Portal {
    pub(crate) fn has_started(&self) -> bool {
        self.started.load(Ordering::Relaxed)
    }

    pub(crate) fn start(&self) {
        self.started.store(true, Ordering::Relaxed);
    }
}
