//! Who a client is.
//!
//! - `verifier`, `file`, `query`: password verifiers, from the auth file or the database.
//! - `tls`: the proxy's certificate, and its clients'.
//! - `token`, `keys`: signed tokens that name an end user.

mod file;
mod keys;
mod query;
mod tls;
mod token;
mod verifier;

use std::collections::BTreeMap;

pub use self::file::update_auth_file;
pub(crate) use self::query::AuthQuery;
pub(crate) use self::tls::Tls;
pub(crate) use self::token::Tokens;
use self::verifier::Decoys;
pub(crate) use self::verifier::Verifier;
pub use self::verifier::scram_verifier;
use crate::{Config, Error};

/// The contents of every file that a login depends on.
pub(crate) struct Credentials {
    pub(crate) users: BTreeMap<String, Verifier>,
    pub(crate) decoys: Decoys,
    pub(crate) tls: Option<Tls>,
    pub(crate) tokens: Tokens,
}

impl Credentials {
    pub(crate) fn load(config: &Config) -> Result<Self, Error> {
        let users = config.auth_file().map(file::read).transpose()?.unwrap_or_default();
        Ok(Self {
            decoys: Decoys::new(users.values().next()),
            users,
            tls: config.tls.as_ref().map(Tls::load).transpose()?,
            tokens: Tokens::load(config.tokens.as_ref())?,
        })
    }
}
