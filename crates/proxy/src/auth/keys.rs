//! The keys that tokens are checked with.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::hmac;
use ring::signature::{self, RsaPublicKeyComponents, UnparsedPublicKey, VerificationAlgorithm};
use rustls::pki_types::SubjectPublicKeyInfoDer;
use serde::Deserialize;
use spki::{ObjectIdentifier, SubjectPublicKeyInfoRef};

use crate::Error;
use crate::config::TokenConfig;
use crate::files::{read_pem, read_text};

const RSA: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const P256: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.3.1.7");
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
/// RFC 7518, section 3.2.
const SHORTEST_SECRET: usize = 32;

/// A key serves one algorithm, so a token cannot pass a public key off as a shared secret.
pub(super) struct Key {
    pub(super) id: Option<String>,
    pub(super) algorithm: &'static str,
    material: Material,
}

enum Material {
    Secret(hmac::Key),
    Public(UnparsedPublicKey<Vec<u8>>),
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
}

impl Key {
    pub(super) fn load_all(config: &TokenConfig) -> Result<Vec<Self>, Error> {
        let mut keys = Vec::new();
        if let Some(secret) = &config.secret {
            let key = Self::secret(secret.reveal()?.as_bytes());
            keys.push(key.ok_or_else(|| secret.mistake(&format!("must have at least {SHORTEST_SECRET} bytes")))?);
        }
        for path in &config.public_keys {
            let (first, rest) = read_pem::<SubjectPublicKeyInfoDer<'_>>(path, "PUBLIC KEY")?;
            for der in std::iter::once(first).chain(rest) {
                keys.push(Self::from_spki(&der).ok_or_else(|| Error::file(path, "not an RSA, P-256 or Ed25519 key"))?);
            }
        }
        if let Some(path) = &config.jwks_file {
            keys.extend(read_jwks(path)?);
        }
        Ok(keys)
    }

    pub(super) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        match &self.material {
            Material::Secret(key) => hmac::verify(key, message, signature).is_ok(),
            Material::Public(key) => key.verify(message, signature).is_ok(),
            Material::Rsa(key) => key.verify(&signature::RSA_PKCS1_2048_8192_SHA256, message, signature).is_ok(),
        }
    }

    pub(super) fn secret(bytes: &[u8]) -> Option<Self> {
        let material = Material::Secret(hmac::Key::new(hmac::HMAC_SHA256, bytes));
        (bytes.len() >= SHORTEST_SECRET).then_some(Self { id: None, algorithm: "HS256", material })
    }

    fn public(name: &'static str, algorithm: &'static dyn VerificationAlgorithm, bytes: Vec<u8>) -> Self {
        Self { id: None, algorithm: name, material: Material::Public(UnparsedPublicKey::new(algorithm, bytes)) }
    }

    fn from_spki(der: &[u8]) -> Option<Self> {
        let info = SubjectPublicKeyInfoRef::try_from(der).ok()?;
        let bytes = info.subject_public_key.as_bytes()?.to_vec();
        match info.algorithm.oids().ok()? {
            (RSA, _) => Some(Self::public("RS256", &signature::RSA_PKCS1_2048_8192_SHA256, bytes)),
            (_, Some(P256)) => Some(Self::public("ES256", &signature::ECDSA_P256_SHA256_FIXED, bytes)),
            (ED25519, _) => Some(Self::public("EdDSA", &signature::ED25519, bytes)),
            _ => None,
        }
    }

    /// `None` for a key of another kind or purpose, which a provider's set may well hold.
    fn from_jwk(jwk: &Jwk) -> Option<Self> {
        let bytes = |field: &Option<String>| URL_SAFE_NO_PAD.decode(field.as_ref()?.trim_end_matches('=')).ok();
        let integer = |field| Some(bytes(field)?.into_iter().skip_while(|byte| *byte == 0).collect());
        let key = match (jwk.kty.as_str(), jwk.crv.as_deref()) {
            ("oct", _) => Self::secret(&bytes(&jwk.k)?)?,
            ("RSA", _) => {
                let components = RsaPublicKeyComponents { n: integer(&jwk.n)?, e: integer(&jwk.e)? };
                Self { id: None, algorithm: "RS256", material: Material::Rsa(components) }
            }
            ("EC", Some("P-256")) => {
                let uncompressed = [vec![4], bytes(&jwk.x)?, bytes(&jwk.y)?].concat();
                Self::public("ES256", &signature::ECDSA_P256_SHA256_FIXED, uncompressed)
            }
            ("OKP", Some("Ed25519")) => Self::public("EdDSA", &signature::ED25519, bytes(&jwk.x)?),
            _ => return None,
        };
        let meant = jwk.alg.as_deref().is_none_or(|alg| alg == key.algorithm)
            && jwk.purpose.as_deref().is_none_or(|purpose| purpose == "sig");
        meant.then(|| Self { id: jwk.kid.clone(), ..key })
    }
}

#[derive(Deserialize)]
struct Jwks {
    keys: Vec<Jwk>,
}

#[derive(Deserialize)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    alg: Option<String>,
    #[serde(rename = "use")]
    purpose: Option<String>,
    crv: Option<String>,
    k: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
}

fn read_jwks(path: &Path) -> Result<Vec<Key>, Error> {
    let set: Jwks = serde_json::from_str(&read_text(path)?)
        .map_err(|error| Error::file(path, format!("not a JWK set: {error}")))?;
    let keys: Vec<_> = set.keys.iter().filter_map(Key::from_jwk).collect();
    if keys.is_empty() { Err(Error::file(path, "holds no key for HS256, RS256, ES256 or EdDSA")) } else { Ok(keys) }
}
