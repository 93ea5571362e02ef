//! The replies that the server owes, in order.

use std::sync::Arc;

use pgverdict_engine::Permit;

use super::own::Own;
use crate::session::state::Portal;
use crate::session::wire::Target;

pub(super) enum Expect {
    /// ParseComplete, which settles a proposed statement.
    Parse,
    /// BindComplete, which settles a proposed portal.
    Bind,
    /// CloseComplete, which settles a proposed removal.
    Close(Target),
    /// RowDescription or NoData. If `watched`, the next reply is that of a run whose width is watched.
    Describe { watched: bool, hidden: bool },
    /// The end of a statement, whether an Execute or a Query runs it.
    Run(Run),
    /// The replies to the proxy's own messages.
    Own(Box<Own>),
    /// The ReadyForQuery that ends a Query.
    QueryEnd { hidden: bool },
    /// The ReadyForQuery that answers a Sync.
    Sync { hidden: bool },
}

#[derive(Default)]
pub(super) struct Run {
    /// `None` if there was nothing to judge, or the statement is only observed.
    pub(super) permit: Option<Permit>,
    /// It is part of a Query, so its failure does not make the server skip to a Sync.
    pub(super) in_query: bool,
    /// The number of columns that its rows must have.
    pub(super) width: Option<usize>,
    pub(super) position: Position,
    /// The portal that it runs.
    pub(super) portal: Option<Arc<Portal>>,
    /// The cursor that it opens.
    pub(super) cursor: Option<Arc<Portal>>,
}

/// How a place in the text that the server was sent maps to the client's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Position {
    #[default]
    Same,
    /// By so many characters.
    Later(i32),
    Unknown,
}

impl Expect {
    pub(super) fn is_in_query(&self) -> bool {
        match self {
            Self::Run(run) => run.in_query,
            Self::Own(own) => own.in_query,
            Self::QueryEnd { .. } => true,
            Self::Parse | Self::Bind | Self::Close(_) | Self::Describe { .. } | Self::Sync { .. } => false,
        }
    }
}
