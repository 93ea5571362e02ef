//! The auth file, in PgBouncer's format: `"user" "verifier"` on each line.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use super::Verifier;
use crate::Error;
use crate::files::read_text;

pub(super) fn read(path: &Path) -> Result<BTreeMap<String, Verifier>, Error> {
    parse(&read_text(path)?).map_err(|message| Error::file(path, message))
}

/// An error never quotes the line, which may hold a password.
fn parse(text: &str) -> Result<BTreeMap<String, Verifier>, String> {
    let mut users = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !is_blank(line)) {
        let (user, secret) = fields(line)
            .ok_or_else(|| format!("line {number}: expected \"user\" \"verifier\", each in straight double quotes"))?;
        let verifier = Verifier::parse(&secret).ok_or_else(|| {
            let found = match secret.to_lowercase() {
                secret if secret.starts_with("scram") => "a damaged verifier",
                secret if secret.starts_with("md5") && secret.len() == 35 => "an MD5 hash",
                _ => "a plain password",
            };
            format!("line {number}: \"{user}\" has {found}; make a SCRAM-SHA-256 verifier with `pgverdict passwd`")
        })?;
        if users.insert(user.clone(), verifier.clone()).is_some_and(|earlier| earlier != verifier) {
            return Err(format!("line {number}: \"{user}\" already has another verifier"));
        }
    }
    Ok(users)
}

fn is_blank(line: &str) -> bool {
    line.trim_start().chars().next().is_none_or(|first| matches!(first, ';' | '#'))
}

/// As in PgBouncer, whatever follows the second field is ignored.
fn fields(line: &str) -> Option<(String, String)> {
    let (user, rest) = quoted(line).filter(|(user, _)| !user.is_empty())?;
    Some((user, quoted(rest)?.0))
}

fn quoted(text: &str) -> Option<(String, &str)> {
    let mut rest = text.trim_start().strip_prefix('"')?;
    let mut field = String::new();
    loop {
        let (part, after) = rest.split_once('"')?;
        field.push_str(part);
        let Some(more) = after.strip_prefix('"') else { return Some((field, after)) };
        field.push('"');
        rest = more;
    }
}

/// Adds or replaces a user's line in an auth file, or with `None` removes it. Tells whether the user was there.
pub fn update_auth_file(path: &Path, user: &str, verifier: Option<&str>) -> Result<bool, Error> {
    if user.is_empty() || user.contains(char::is_control) {
        return Err(Error::file(path, "a user's name cannot be empty or hold control characters"));
    }
    if verifier.is_some_and(|verifier| Verifier::parse(verifier).is_none()) {
        return Err(Error::file(path, "that is not a SCRAM-SHA-256 verifier"));
    }
    let old = if path.exists() { read_text(path)? } else { String::new() };
    let mut entry = verifier.map(|verifier| format!("\"{}\" \"{verifier}\"\n", user.replace('"', "\"\"")));
    let mut new = String::new();
    let mut found = false;
    for line in old.lines() {
        if quoted(line).is_some_and(|(name, _)| name == user) {
            found = true;
            new.extend(entry.take());
        } else {
            new.extend([line, "\n"]);
        }
    }
    new.extend(entry);
    replace(path, &new).map_err(|error| Error::file(path, error))?;
    Ok(found)
}

/// A reload sees the old file or the new one, never a part. A new file is for its owner alone.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    if let Ok(old) = fs::metadata(&path) {
        fchown(file.as_file(), Some(old.uid()), Some(old.gid()))?;
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(&path).map(drop).map_err(|error| error.error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scram_verifier;

    #[test]
    fn comments_doubled_quotes_and_further_fields_are_understood() {
        let verifier = scram_verifier("x");
        let text = format!("; users\n\n  # more\n\"a\"\"b\"\t\"{verifier}\" \"\"\n \"Carol\" \"{verifier}\"");
        assert_eq!(parse(&text).unwrap().keys().collect::<Vec<_>>(), ["Carol", "a\"b"]);
    }

    #[test]
    fn a_mistake_names_its_line_and_keeps_the_secret() {
        let twice = format!("\"a\" \"{}\"\n\"a\" \"{}\"", scram_verifier("x"), scram_verifier("y"));
        for (text, expected) in [
            ("\n\"a\" \"hunter2\"", "line 2: \"a\" has a plain password"),
            ("\"a\" \"md5c4ca4238a0b923820dcc509a6f75849b\"", "an MD5 hash"),
            ("\"a\" \"SCRAM-SHA-256$4096:hunter2\"", "a damaged verifier"),
            ("a hunter2", "line 1: expected"),
            (&twice, "line 2: \"a\" already has"),
        ] {
            let message = parse(text).err().unwrap();
            assert!(message.contains(expected) && !message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn updating_touches_one_user_and_keeps_the_file_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("users.txt");
        let (old, new) = (scram_verifier("old"), scram_verifier("new"));
        assert!(!update_auth_file(&path, "a\"b", Some(&old)).unwrap());
        assert!(!update_auth_file(&path, "c", Some(&old)).unwrap());
        assert!(update_auth_file(&path, "a\"b", Some(&new)).unwrap());
        assert_eq!(fs::read_to_string(&path).unwrap(), format!("\"a\"\"b\" \"{new}\"\n\"c\" \"{old}\"\n"));
        assert!(update_auth_file(&path, "a\"b", None).unwrap());
        assert_eq!(read(&path).unwrap().keys().collect::<Vec<_>>(), ["c"]);
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, 0o600);
        assert!(update_auth_file(&path, "d\n\"admin", Some(&new)).is_err());
    }
}
