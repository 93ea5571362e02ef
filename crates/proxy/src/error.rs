//! Why the proxy cannot start, reload or connect.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use miette::{GraphicalReportHandler, GraphicalTheme};
use pgverdict_engine::Refusal;
use pgverdict_policy::Diagnostic;

/// Why the proxy cannot start, reload or connect.
#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[non_exhaustive]
pub enum Error {
    #[error("the policy has mistakes")]
    Policy(#[related] Vec<Diagnostic>),
    /// `origin` is the file or the environment variable that has the mistake.
    #[error("{origin}: {message}")]
    Config {
        origin: String,
        message: String,
        #[help]
        help: Option<String>,
    },
    #[error("{}: {message}", path.display())]
    File { path: PathBuf, message: String },
    #[error("{server}: {message}")]
    Upstream { server: String, message: String },
    #[error("cannot listen on {address}: {cause}")]
    Listen { address: String, cause: io::Error },
    #[error("the operating system refused a thread or a signal handler: {0}")]
    System(io::Error),
}

impl Error {
    pub(crate) fn file(path: &Path, message: impl Display) -> Self {
        Self::File { path: path.to_owned(), message: message.to_string() }
    }
}

/// A report as plain text, with its underlines and its help.
pub(crate) fn render(diagnostic: &dyn miette::Diagnostic) -> String {
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::none()).with_wrap_lines(false);
    let mut text = String::new();
    match handler.render_report(&mut text, diagnostic) {
        Ok(()) => text.trim().trim_start_matches(['x', '!']).trim_start().to_owned(),
        Err(_) => diagnostic.to_string(),
    }
}

/// An error's message, followed by those of its causes.
pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

pub(crate) fn refusal(code: &'static str, message: impl Into<String>) -> Refusal {
    Refusal { code, message: message.into(), detail: None, hint: None, span: None }
}

pub(crate) fn hinted(code: &'static str, message: impl Into<String>, hint: impl Into<String>) -> Refusal {
    Refusal { hint: Some(hint.into()), ..refusal(code, message) }
}

/// The SQLSTATEs that the server itself gives.
pub(crate) mod code {
    pub(crate) const CONNECTION_FAILURE: &str = "08006";
    pub(crate) const PROTOCOL_VIOLATION: &str = "08P01";
    pub(crate) const NOT_SUPPORTED: &str = "0A000";
    pub(crate) const BAD_CHARACTER: &str = "22021";
    pub(crate) const UNTRANSLATABLE: &str = "22P05";
    pub(crate) const UNKNOWN_STATEMENT: &str = "26000";
    pub(crate) const INVALID_AUTHORIZATION: &str = "28000";
    pub(crate) const INVALID_PASSWORD: &str = "28P01";
    pub(crate) const UNKNOWN_PORTAL: &str = "34000";
    pub(crate) const UNKNOWN_DATABASE: &str = "3D000";
    pub(crate) const DENIED: &str = "42501";
    pub(crate) const SYNTAX_ERROR: &str = "42601";
    pub(crate) const UNDEFINED_OBJECT: &str = "42704";
    pub(crate) const RESERVED_NAME: &str = "42939";
    pub(crate) const DUPLICATE_STATEMENT: &str = "42P05";
    pub(crate) const TOO_MANY_CONNECTIONS: &str = "53300";
    pub(crate) const LIMIT_EXCEEDED: &str = "54000";
    pub(crate) const CANCELED: &str = "57014";
    pub(crate) const ADMIN_SHUTDOWN: &str = "57P01";
    pub(crate) const CANNOT_CONNECT_NOW: &str = "57P03";
    pub(crate) const IO_ERROR: &str = "58030";
    pub(crate) const CONFIG_FILE_ERROR: &str = "F0000";
    pub(crate) const INTERNAL_ERROR: &str = "XX000";
}
