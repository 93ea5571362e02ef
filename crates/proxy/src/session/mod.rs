//! All that follows the handshake.
//!
//! - `pump`: moves bytes between the sockets and the machine. Nothing else here does I/O.
//! - `machine`: the protocol: what to send for each message, and what each reply confirms.
//! - `judge`: verdicts in a session's state, for one statement or a text of several.
//! - `state`: settings, identity, prepared statements and portals.
//! - `wire`: reading and writing messages.
//! - `rehearsal`: the same verdicts without a connection.

#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod judge;
mod machine;
mod pump;
mod rehearsal;
mod state;
mod wire;

pub(crate) use pump::run;
pub use rehearsal::{Rehearsal, Rehearsed};
