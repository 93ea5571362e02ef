//! Printing for people and for programs.

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::LazyLock;

use clap::builder::styling::{AnsiColor, Style};
use miette::{Context, Diagnostic, IntoDiagnostic, MietteHandlerOpts};
use serde::Serialize;

pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const UNSURE: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();
pub(crate) const FAINT: Style = Style::new().dimmed();

/// The text in a style, if standard output takes colours.
pub(crate) fn styled(style: Style, text: impl Display) -> String {
    static COLOURS: LazyLock<bool> = LazyLock::new(|| {
        let set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty() && value != "0");
        let terminal = io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        !set("NO_COLOR") && (terminal || set("CLICOLOR_FORCE"))
    });
    if *COLOURS { format!("{style}{text}{style:#}") } else { text.to_string() }
}

/// Prints to standard output. A reader that has left, as `head` does, is no error.
pub(crate) fn print(text: impl Display) -> miette::Result<()> {
    let mut stdout = io::stdout().lock();
    match write!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.into_diagnostic().wrap_err("cannot write to standard output"),
    }
}

pub(crate) fn print_line(text: impl Display) -> miette::Result<()> {
    print(format_args!("{text}\n"))
}

pub(crate) fn print_json(value: &impl Serialize) -> miette::Result<()> {
    print_line(serde_json::to_string_pretty(value).into_diagnostic()?)
}

/// Writes to the file that `--output` names, or else to standard output.
pub(crate) fn write_or_print(path: Option<&Path>, text: &str) -> miette::Result<()> {
    let Some(path) = path else { return print(text) };
    std::fs::write(path, text).into_diagnostic().wrap_err_with(|| format!("cannot write {}", path.display()))
}

/// `1 case`, `2 cases`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints an error or a warning to standard error, with its source lines underlined.
pub(crate) fn report(diagnostic: &dyn Diagnostic) {
    struct Rendered<'a>(&'a dyn Diagnostic);
    impl Display for Rendered<'_> {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            miette::ReportHandler::debug(&report_handler(), self.0, formatter)
        }
    }
    let _ = writeln!(io::stderr(), "{}", Rendered(diagnostic));
}

/// Makes every other place that prints a diagnostic do so as [`report`] does.
pub(crate) fn install_report_handler() {
    let _ = miette::set_hook(Box::new(|_| Box::new(report_handler())));
}

/// Lines stay whole, so that a message can be searched for in a log.
fn report_handler() -> miette::MietteHandler {
    MietteHandlerOpts::new().force_graphical(true).wrap_lines(false).build()
}
