//! What a session knows of its counterpart on the server.

mod portal;
mod registry;
mod settings;
mod standing;

pub(super) use portal::{Keyword, Portal, Source, Statement};
pub(super) use registry::{RESERVED, Registry, Undecided, checked_name};
pub(super) use settings::{IDENTITY, Settings, TOKEN, Values, is_utc};
pub(super) use standing::{Caller, Standing, Verify};
