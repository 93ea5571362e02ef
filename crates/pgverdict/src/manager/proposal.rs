//! Statements to add to the policy, and what they would change.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::Path;

use miette::{Context, IntoDiagnostic, bail};
use pgverdict_analysis::diff::{Difference, diff};
use pgverdict_catalog::quote_identifier;
use pgverdict_policy::SourceFile;
use pgverdict_proxy::Engines;
use serde_json::{Value, json};

use super::text;
use crate::workspace::Database;

pub(super) struct Proposal {
    statements: Vec<String>,
    /// The policy with the statements at the end of its last file.
    pub(super) engines: Engines,
    effects: Vec<Difference>,
    /// The file that the statements were added to, once they are.
    applied: Option<String>,
}

impl Proposal {
    pub(super) fn new(
        before: &Engines,
        database: Database<'_>,
        mut statements: Vec<String>,
        limit: usize,
    ) -> miette::Result<Self> {
        if before.policy().databases().len() > 1 && !statements.is_empty() {
            statements.insert(0, format!("USE {};", quote_identifier(database.name)));
        }
        let mut files: Vec<_> = before.policy().files().iter().map(|file| SourceFile::clone(file)).collect();
        let Some(last) = files.last_mut() else { bail!("the config names no policy file") };
        last.text += &appendix(&last.text, &statements);
        let engines = database.workspace.compile(&files)?;
        let effects = diff(database.engine, database.workspace.database(&engines, database.name)?.engine, limit);
        Ok(Self { statements, engines, effects, applied: None })
    }

    /// Order matters in a policy, so the statements go last.
    pub(super) fn apply(&mut self, config: &Path) -> miette::Result<()> {
        let Some(file) = self.engines.policy().files().last().filter(|_| !self.statements.is_empty()) else {
            return Ok(());
        };
        let path = config.parent().unwrap_or(config).join(&file.name);
        let failed = || format!("cannot add to {}", path.display());
        let text = String::from_utf8(std::fs::read(&path).into_diagnostic().wrap_err_with(failed)?);
        let Some(text) = text.ok().filter(|text| !text.contains('\0')) else {
            bail!(help = "save it as UTF-8, or leave out --apply and add the statements yourself", "{}", failed());
        };
        let added = appendix(&text, &self.statements);
        let added = if text.contains("\r\n") { added.replace('\n', "\r\n") } else { added };
        let written = OpenOptions::new().append(true).open(&path).and_then(|mut file| file.write_all(added.as_bytes()));
        written.into_diagnostic().wrap_err_with(failed)?;
        self.applied = Some(file.name.clone());
        Ok(())
    }

    pub(super) fn to_json(&self) -> Value {
        json!({"statements": self.statements, "effects": self.effects, "applied": self.applied})
    }

    /// The statements, and all else as comments, so that the whole can be added to a policy.
    pub(super) fn to_text(&self) -> String {
        let mut notes = text::differences(&self.effects);
        notes.extend(self.applied.iter().map(|file| format!("Added to {file}. Reload the proxy to put it in force.")));
        self.statements.iter().map(|statement| format!("{statement}\n")).collect::<String>() + &text::comments(&notes)
    }
}

/// What to put after `text`, whose last statement may lack its semicolon.
fn appendix(text: &str, statements: &[String]) -> String {
    let last = pgverdict_sql::Tokens::new(text, pgverdict_sql::Mode::Policy).flatten().last();
    let is_open = last.is_some_and(|token| token.span.of(text) != ";");
    format!("\n{}{}\n", if is_open { ";\n" } else { "" }, statements.join("\n"))
}
