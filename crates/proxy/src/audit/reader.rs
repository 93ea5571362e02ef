//! Reads an audit log back.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{FORMAT_VERSION, Record};
use crate::Error;

/// The records of a log, in order. After an error about one line, such as one that a crash cut short, it goes on.
pub struct Reader {
    path: PathBuf,
    /// `None` once reading has failed.
    file: Option<BufReader<File>>,
    lines_read: u64,
    bytes_read: u64,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| Error::file(path, error))?;
        Ok(Self { path: path.to_owned(), file: Some(BufReader::new(file)), lines_read: 0, bytes_read: 0 })
    }

    /// How far it has read, for showing progress.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }
}

impl Iterator for Reader {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut line = Vec::new();
        while line.trim_ascii().is_empty() {
            match self.file.as_mut()?.read_until(b'\n', &mut line) {
                Ok(0) => return None,
                Ok(length) => self.bytes_read += length as u64,
                Err(error) => {
                    self.file = None;
                    return Some(Err(Error::file(&self.path, error)));
                }
            }
            self.lines_read += 1;
        }
        Some(parse(&line).map_err(|problem| Error::file(&self.path, format!("line {}: {problem}", self.lines_read))))
    }
}

fn parse(line: &[u8]) -> Result<Record, String> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
    let unknown =
        |version| format!("the record has format version {version}, and this pgverdict reads {FORMAT_VERSION}");
    match serde_json::from_slice::<Record>(line) {
        Ok(record) if record.version == FORMAT_VERSION => Ok(record),
        Ok(record) => Err(unknown(record.version)),
        Err(error) => match serde_json::from_slice(line) {
            Ok(Versioned { version }) if version != FORMAT_VERSION => Err(unknown(version)),
            _ if line.starts_with(&[0x1f, 0x8b]) => Err("the file is compressed; gunzip it first".to_owned()),
            _ if line.contains(&0) => Err("the file is not UTF-8, as the proxy wrote it".to_owned()),
            _ => Err(format!("not an audit record: {}", error.to_string().replace("line 1 ", ""))),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_line_is_named_and_the_rest_is_read() {
        let good = r#"{"version":1,"database":"d","user":"u","statement":"SELECT 1","verdict":"allow","later":0}"#;
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = format!("{good}\r\n\n{{\"version\":1,\"data\n{{\"version\":2}}\n{good}");
        std::fs::write(&file, &text).unwrap();
        let mut reader = Reader::open(file.path()).unwrap();
        assert_eq!(reader.next().unwrap().unwrap().statement, "SELECT 1");
        assert!(reader.next().unwrap().unwrap_err().to_string().contains("line 3: not an audit record"));
        assert!(reader.next().unwrap().unwrap_err().to_string().contains("line 4: the record has format version 2"));
        assert!(reader.next().unwrap().is_ok() && reader.next().is_none());
        assert_eq!(reader.bytes_read(), text.len() as u64);
    }
}
