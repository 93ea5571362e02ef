//! What both sides of TLS need to know about certificates.

use std::path::Path;
use std::sync::Arc;

use ring::digest;
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_certificate::{SignatureAlgorithm, X509Certificate};

use crate::Error;
use crate::files::read_pem;

/// The ALPN name of PostgreSQL's protocol.
pub(crate) const ALPN: &[u8] = b"postgresql";

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(crate) fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let (first, rest) = read_pem(path, "certificate")?;
    Ok(std::iter::once(first).chain(rest).collect())
}

pub(crate) fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, Error> {
    read_pem(path, "unencrypted private key").map(|(key, _)| key)
}

pub(crate) fn read_roots(path: &Path) -> Result<RootCertStore, Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(read_chain(path)?);
    if roots.is_empty() { Err(Error::file(path, "holds no usable certificate")) } else { Ok(roots) }
}

pub(crate) fn common_name(certificate: &CertificateDer<'_>) -> Option<String> {
    X509Certificate::from_der(certificate).ok()?.subject_common_name()
}

pub(crate) fn is_current(certificate: &CertificateDer<'_>) -> bool {
    X509Certificate::from_der(certificate).is_ok_and(|parsed| parsed.time_constraints_valid(None))
}

/// The `tls-server-end-point` channel binding of RFC 5929. `None` if the signature names no single hash.
pub(crate) fn end_point(certificate: &CertificateDer<'_>) -> Option<Vec<u8>> {
    let hash = match X509Certificate::from_der(certificate).ok()?.signature_algorithm()? {
        SignatureAlgorithm::RsaSha1 | SignatureAlgorithm::RsaSha256 | SignatureAlgorithm::EcdsaSha256 => {
            &digest::SHA256
        }
        SignatureAlgorithm::RsaSha384 | SignatureAlgorithm::EcdsaSha384 => &digest::SHA384,
        SignatureAlgorithm::RsaSha512 => &digest::SHA512,
        SignatureAlgorithm::Ed25519 | SignatureAlgorithm::NoSignature(_) => return None,
    };
    Some(digest::digest(hash, certificate).as_ref().to_vec())
}
