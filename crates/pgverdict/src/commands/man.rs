use std::io;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use miette::{Context, IntoDiagnostic};

use crate::cli::Cli;
use crate::{Status, output};

/// Print the man page, or write one for each command
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict man | man -l -
  pgverdict man --output /usr/local/share/man/man1")]
pub(crate) struct Man {
    /// Write pgverdict.1, pgverdict-serve.1 and so on to this folder
    #[arg(long, short, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Man {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let mut root = Cli::command().disable_help_subcommand(true);
        root.build();
        match &self.output {
            None => output::print(page(&root).into_diagnostic()?)?,
            Some(folder) => write_pages(&root, folder)
                .into_diagnostic()
                .wrap_err_with(|| format!("cannot write to {}", folder.display()))?,
        }
        Ok(Status::Success)
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    let name = command.get_display_name().unwrap_or(command.get_name());
    std::fs::write(folder.join(format!("{name}.1")), page(command)?)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, folder))
}

/// `clap_mangen` would run the examples together as prose, so they get a section in which lines stay as they are.
fn page(command: &clap::Command) -> io::Result<String> {
    let mut page = Vec::new();
    let man = clap_mangen::Man::new(command.clone().after_help(None::<&str>));
    man.source(concat!("pgverdict ", env!("CARGO_PKG_VERSION"))).render(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).into_owned();
    if let Some(examples) = command.get_after_help() {
        page.push_str(".SH EXAMPLES\n.nf\n");
        for line in examples.to_string().lines().filter(|line| *line != "Examples:") {
            let line = line.trim_start().replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
            page.push_str(&format!("\\&{line}\n"));
        }
        page.push_str(".fi\n");
    }
    Ok(page)
}
