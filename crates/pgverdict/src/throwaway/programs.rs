//! Where PostgreSQL's programs are, and as whom they run.

use std::ffi::OsStr;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use nix::unistd::{Uid, User};

use super::Error;

/// Folders that hold one installation per version, each with the prefix of an installation's name.
const INSTALLATIONS: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql@"),
    ("/usr/local/opt", "postgresql@"),
];

/// Finds a program in `PG_BIN`, the newest packaged installation or `PATH`, in that order.
/// `PG_BIN` may lack the clients, but not the server: a mistyped one must not select another version unnoticed.
pub fn program(name: &str) -> Result<PathBuf, Error> {
    let chosen = env::var_os("PG_BIN").filter(|folder| !folder.is_empty()).map(std::path::absolute).transpose()?;
    if let Some(folder) = chosen.as_ref().filter(|folder| !folder.join("initdb").is_file()) {
        return Err(Error::NotInstalled(folder.join("initdb").display().to_string()));
    }
    let path = env::var_os("PATH").unwrap_or_default();
    (chosen.into_iter().chain(packaged()).chain(env::split_paths(&path)))
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
        .ok_or_else(|| Error::NotInstalled(name.to_owned()))
}

fn packaged() -> impl Iterator<Item = PathBuf> {
    let mut found: Vec<(u32, PathBuf)> = Vec::new();
    for (parent, prefix) in INSTALLATIONS {
        found.extend(fs::read_dir(parent).into_iter().flatten().flatten().filter_map(|entry| {
            let version = entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok()?;
            Some((version, entry.path().join("bin")))
        }));
    }
    found.sort();
    found.into_iter().rev().map(|(_, folder)| folder)
}

/// The account as which to run a server that refuses root: this process's own, unless that is root.
#[derive(Clone, Copy, Debug)]
pub struct Account(Option<(u32, u32)>);

impl Account {
    pub fn unprivileged() -> Result<Self, Error> {
        if !Uid::effective().is_root() {
            return Ok(Self(None));
        }
        let user = ["postgres", "nobody"].iter().find_map(|name| User::from_name(name).ok()?);
        user.map(|user| Self(Some((user.uid.as_raw(), user.gid.as_raw())))).ok_or(Error::NoAccount)
    }

    pub fn command(self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        if let Some((user, group)) = self.0 {
            command.uid(user).gid(group).current_dir("/");
        }
        command
    }

    /// Hands a file or folder over to the account.
    pub fn own(self, path: &Path) -> io::Result<()> {
        self.0.map_or(Ok(()), |(user, group)| std::os::unix::fs::chown(path, Some(user), Some(group)))
    }

    /// `TMPDIR`, unless the account cannot reach it or it is too long for a socket's path.
    pub fn temp_dir(self) -> PathBuf {
        let folder = env::temp_dir();
        let open_to_all = |folder: &Path| fs::metadata(folder).is_ok_and(|found| found.mode() & 0o001 != 0);
        let usable = folder.as_os_str().len() < 64 && (self.0.is_none() || folder.ancestors().all(open_to_all));
        if usable { folder } else { PathBuf::from("/tmp") }
    }
}
