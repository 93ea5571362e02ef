//! Mistakes and warnings that point into a policy file.

use std::fmt::Display;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, Severity, SourceCode,
    SourceSpan, SpanContents,
};

use crate::{Origin, SourceFile};

/// A mistake or a warning, with the place that it is about.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Diagnostic {
    pub message: String,
    pub help: Option<String>,
    pub origin: Origin,
    severity: Severity,
}

impl Origin {
    pub fn warning(&self, message: String) -> Diagnostic {
        Diagnostic { help: None, ..self.error(message).into_warning() }
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Diagnostic {
        let message = message.into().replace(char::is_control, "?");
        Diagnostic { message, help: self.look_alike(), origin: self.clone(), severity: Severity::Error }
    }

    /// Text pasted from a web page or a word processor has characters that SQL takes as part of a name.
    fn look_alike(&self) -> Option<String> {
        let word = self.text().split(|c: char| c.is_ascii_whitespace()).next()?;
        word.chars().find_map(|character| {
            let advice = match character {
                '\u{200B}'..='\u{200D}' | '\u{2060}' | '\u{FEFF}' => "an invisible character; delete it",
                '\u{2018}' | '\u{2019}' | '\u{201C}' | '\u{201D}' => "a curly quote; type a straight one",
                _ if character.is_whitespace() => "a no-break or other special space; type an ordinary one",
                _ => return None,
            };
            Some(format!("this has U+{:04X}, {advice}", u32::from(character)))
        })
    }

    /// An error of the scanner or the binder, at its own place if it has one.
    pub(crate) fn sql_error(&self, error: pgverdict_sql::Error) -> Diagnostic {
        let span = error.span.filter(|span| span.end > 0).unwrap_or(self.span);
        let diagnostic = self.at(span).error(error.message);
        Diagnostic { help: diagnostic.help.or(error.hint), ..diagnostic }
    }
}

impl Diagnostic {
    pub fn is_warning(&self) -> bool {
        self.severity == Severity::Warning
    }

    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// The message with its file, line and underline, without colours.
    pub fn render(&self) -> String {
        let mut text = String::new();
        let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor()).with_wrap_lines(false);
        match handler.render_report(&mut text, self) {
            Ok(()) => text,
            Err(_) => format!("{}: {}\n", self.origin, self.message),
        }
    }

    pub(crate) fn into_warning(self) -> Self {
        Self { severity: Severity::Warning, ..self }
    }

    pub(crate) fn did_you_mean(self, name: Option<impl Display>) -> Self {
        match name {
            Some(name) if self.help.is_none() => self.with_help(format!("did you mean \"{name}\"?")),
            _ => self,
        }
    }
}

/// The candidate that `name` is most likely a misspelling of, if one is close.
pub fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let limit = name.len().div_ceil(3).min(3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= limit)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= limit && distance < name.len())
        .min()
        .map(|(_, candidate)| candidate)
}

impl miette::Diagnostic for Diagnostic {
    fn severity(&self) -> Option<Severity> {
        Some(self.severity)
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&*self.origin.file)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let span = self.origin.span;
        Some(Box::new(std::iter::once(LabeledSpan::new_primary_with_span(None, span.start..span.end))))
    }
}

impl SourceCode for SourceFile {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        before: usize,
        after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let part = self.text.read_span(span, before, after)?;
        let (name, lines) = (self.name.clone(), part.line_count());
        Ok(Box::new(MietteSpanContents::new_named(name, part.data(), *part.span(), part.line(), part.column(), lines)))
    }
}
