//! The audit log: one line of JSON for each verdict.
//!
//! - `record`: the format.
//! - `describe`: a verdict as a record, less what must not be logged.
//! - `writer`, `reader`: the file.

mod describe;
mod reader;
mod record;
mod writer;

pub(crate) use self::describe::{describe, timestamp};
pub use self::reader::Reader;
pub use self::record::{Argument, FORMAT_VERSION, Record, Verdict};
pub(crate) use self::writer::AuditLog;
