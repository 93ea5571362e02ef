//! The three orders whose product ranks authorizations, and the tree of factors.

mod access;
mod factor;
mod object;
mod subject;

pub use access::Access;
pub(crate) use access::Accesses;
pub use factor::{FactorId, Factors};
pub use object::Object;
pub(crate) use object::{Key, is_system_schema};
pub(crate) use subject::Subject;
pub use subject::{SubjectId, Subjects};
