use std::io::{self, IsTerminal};
use std::path::PathBuf;

use miette::{Context, IntoDiagnostic, ensure, miette};
use pgverdict_proxy::{scram_verifier, update_auth_file};

use crate::workspace::ConfigArgs;
use crate::{Status, output};

/// Set a user's password in the auth file
///
/// At a terminal it asks for the password twice; otherwise it reads the first line of standard input. The file gets
/// a SCRAM-SHA-256 verifier, never the password. A running proxy sees the change when it reloads.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict passwd alice
  pgverdict passwd --auth-file userlist.txt web_app < password.txt
  pgverdict passwd --delete alice")]
pub(crate) struct Passwd {
    #[command(flatten)]
    config: ConfigArgs,
    /// Change this file instead of the one that the config names
    #[arg(long, value_name = "FILE", conflicts_with = "config")]
    auth_file: Option<PathBuf>,
    /// Remove the user's line
    #[arg(long)]
    delete: bool,
    /// The name with which the user logs in
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    user: String,
}

impl Passwd {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let (path, user) = (self.auth_file()?, &self.user);
        let verifier = if self.delete { None } else { Some(scram_verifier(&read_password(user)?)) };
        let was_there = update_auth_file(&path, user, verifier.as_deref())?;
        let path = path.display();
        output::print_line(match (self.delete, was_there) {
            (false, false) => format!("added {user} to {path}"),
            (false, true) => format!("changed the password of {user} in {path}"),
            (true, true) => format!("removed {user} from {path}"),
            (true, false) => format!("{user} is not in {path}"),
        })?;
        Ok(Status::success_if(was_there || !self.delete))
    }

    fn auth_file(&self) -> miette::Result<PathBuf> {
        if let Some(path) = &self.auth_file {
            return Ok(path.clone());
        }
        let help = "add `auth_file = \"userlist.txt\"` to it, or pass --auth-file";
        let named = self.config.load()?.auth_file().map(PathBuf::from);
        named.ok_or_else(|| miette!(help = help, "{} names no auth file", self.config.config.display()))
    }
}

fn read_password(user: &str) -> miette::Result<String> {
    let password = if io::stdin().is_terminal() {
        let first = prompt(&format!("Password for {user}: "))?;
        ensure!(first == prompt("Once more: ")?, "the passwords differ");
        first
    } else {
        let bytes = read_all().into_diagnostic().wrap_err("cannot read the password")?;
        let text = pgverdict_policy::decode_text(&bytes).map_err(|_| miette!("the password is not UTF-8 or UTF-16"))?;
        text.lines().next().unwrap_or_default().to_owned()
    };
    ensure!(!password.is_empty(), "the password is empty");
    Ok(password)
}

fn read_all() -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io::Read::read_to_end(&mut io::stdin(), &mut bytes).map(|_| bytes)
}

fn prompt(question: &str) -> miette::Result<String> {
    let terminal = console::Term::stderr();
    let answer = terminal.write_str(question).and_then(|()| terminal.read_secure_line());
    answer.into_diagnostic().wrap_err("cannot read the password")
}
