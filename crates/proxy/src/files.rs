//! Reads the files that people write.

use std::path::Path;

use rustls::pki_types::pem::PemObject;

use crate::Error;

/// The text of a file in any encoding and with any line ends that [`pgverdict_policy::decode_text`] knows.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = std::fs::read(path).map_err(|error| Error::file(path, error))?;
    pgverdict_policy::decode_text(&bytes).map_err(|message| Error::file(path, message))
}

/// Every section of one kind in a PEM file. There must be one.
pub(crate) fn read_pem<T: PemObject>(path: &Path, kind: &str) -> Result<(T, Vec<T>), Error> {
    let text = read_text(path)?;
    let mut sections = T::pem_slice_iter(text.as_bytes());
    let malformed = |error| Error::file(path, format!("not valid PEM: {error}"));
    let first = sections.next().ok_or_else(|| Error::file(path, format!("holds no {kind} in PEM format")))?;
    Ok((first.map_err(malformed)?, sections.collect::<Result<_, _>>().map_err(malformed)?))
}
