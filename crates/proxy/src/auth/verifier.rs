//! SCRAM-SHA-256 verifiers, as PostgreSQL stores them.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pgwire::api::auth::sasl::scram::{SCRAM_ITERATIONS, ScramSecret, random_nonce};
use ring::hmac;

const KEY_BYTES: usize = 32;
const SALT_BYTES: usize = 16;

/// A SCRAM-SHA-256 verifier with a fresh salt.
pub fn scram_verifier(password: &str) -> String {
    postgres_protocol::password::scram_sha_256(password.as_bytes())
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Verifier {
    iterations: usize,
    salt: Vec<u8>,
    stored_key: Vec<u8>,
    server_key: Vec<u8>,
}

impl Verifier {
    /// Reads `SCRAM-SHA-256$ITERATIONS:SALT$STORED_KEY:SERVER_KEY`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (salting, keys) = text.strip_prefix("SCRAM-SHA-256$")?.split_once('$')?;
        let (iterations, salt) = salting.split_once(':')?;
        let (stored_key, server_key) = keys.split_once(':')?;
        let key = |text| STANDARD.decode(text).ok().filter(|key| key.len() == KEY_BYTES);
        Some(Self {
            iterations: iterations.parse().ok().filter(|count| *count > 0)?,
            salt: STANDARD.decode(salt).ok().filter(|salt| !salt.is_empty())?,
            stored_key: key(stored_key)?,
            server_key: key(server_key)?,
        })
    }
}

impl From<Verifier> for ScramSecret {
    fn from(Verifier { iterations, salt, stored_key, server_key }: Verifier) -> Self {
        Self::Verifier { salt, iterations, stored_key, server_key }
    }
}

/// Verifiers for users who do not exist. A real user's salt is the same at each attempt and on each replica, so a
/// decoy's must be too: it is derived from the key of a verifier in the auth file, which replicas share.
pub(crate) struct Decoys {
    key: hmac::Key,
    iterations: usize,
}

impl Decoys {
    pub(super) fn new(model: Option<&Verifier>) -> Self {
        static WITHOUT_AUTH_FILE: LazyLock<String> = LazyLock::new(random_nonce);
        let secret = model.map_or(WITHOUT_AUTH_FILE.as_bytes(), |model| &model.server_key);
        let iterations = model.map_or(SCRAM_ITERATIONS, |model| model.iterations);
        Self { key: hmac::Key::new(hmac::HMAC_SHA256, secret), iterations }
    }

    /// No password matches it: that would take a preimage of its all-zero key.
    pub(crate) fn of(&self, user: &str) -> Verifier {
        let salt = hmac::sign(&self.key, user.as_bytes()).as_ref().iter().take(SALT_BYTES).copied().collect();
        Verifier { iterations: self.iterations, salt, stored_key: vec![0; KEY_BYTES], server_key: vec![0; KEY_BYTES] }
    }
}
