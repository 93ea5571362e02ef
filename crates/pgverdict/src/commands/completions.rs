use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::Cli;
use crate::{Status, output};

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict completions bash > ~/.local/share/bash-completion/completions/pgverdict
  pgverdict completions fish > ~/.config/fish/completions/pgverdict.fish")]
pub(crate) struct Completions {
    /// The shell to complete in
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "pgverdict", &mut script);
        output::print(String::from_utf8_lossy(&script))?;
        Ok(Status::Success)
    }
}
