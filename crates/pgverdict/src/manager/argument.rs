//! Objects, subjects and join paths on the command line.
//!
//! An argument is put into a statement and compiled after the policy, so it means what it would mean there.

use std::ops::Range;

use miette::{bail, miette};
use pgverdict_analysis::rules::Rule;
use pgverdict_catalog::quote_identifier;
use pgverdict_policy::{Cause, Missing, Object, Policy, SourceFile, SubjectId, Subjects, suggest};
use pgverdict_sql::{Mode, Token, Tokens};

use crate::workspace::Workspace;

/// Names the role and the permission of those statements.
const SCRATCH: &str = "command line";

/// A user, a role or `PUBLIC`.
pub(super) fn subject(subjects: &Subjects, name: &str) -> miette::Result<SubjectId> {
    let public = name.eq_ignore_ascii_case("public").then_some(SubjectId::PUBLIC);
    subjects.named(name).or_else(|| subjects.named(&name.to_lowercase())).or(public).ok_or_else(|| {
        let near = suggest(name, subjects.iter().map(|id| subjects.name(id)));
        let help = near.map_or_else(
            || "a policy declares them with CREATE USER and CREATE ROLE".to_owned(),
            |near| format!("did you mean \"{near}\"?"),
        );
        miette!(help = help, "the policy has no user or role \"{name}\"")
    })
}

/// What may follow `ON` in a grant, or a column as `table.column` or `table(column)`. Each comes with its database.
pub(super) fn objects(
    workspace: &Workspace,
    policy: &Policy,
    database: Option<&str>,
    text: &str,
) -> miette::Result<Vec<(String, Object)>> {
    let granted = |columns: &str, object: &str| {
        let statements = format!("CREATE ROLE \"{SCRATCH}\"; GRANT ALL {columns} ON {object}\nTO \"{SCRATCH}\"");
        let policy = compile_after(workspace, policy, database, &statements)?;
        let role = policy.subjects().named(SCRATCH);
        let grants = policy.databases().iter().flat_map(|it| it.grants().iter().map(|grant| (it.name(), grant)));
        let ours = grants.filter(|(_, grant)| Some(grant.subject) == role && grant.cause == Cause::Written);
        Ok(ours.map(|(database, grant)| (database.to_owned(), grant.object.clone())).collect())
    };
    let tokens = tokens(text)?;
    granted("", text).or_else(|error: miette::Report| {
        let part = |range: Range<usize>| text.get(range).unwrap_or_default();
        let last = tokens.iter().rfind(|token| matches!(token.span.of(text), "." | "("));
        let Some(last) = last.filter(|last| granted("", part(0..last.span.start)).is_ok()) else { return Err(error) };
        let columns = part(last.span.end..text.len()).trim_end().trim_end_matches(')');
        granted(&format!("({columns})"), part(0..last.span.start))
    })
}

/// The rule that shows `columns`, or with none all columns, of a join path as `CREATE PERMISSION` takes it.
pub(super) fn rule(
    workspace: &Workspace,
    policy: &Policy,
    database: &str,
    columns: &[String],
    path: &str,
) -> miette::Result<Rule> {
    let columns = if columns.is_empty() { "*".to_owned() } else { columns.join(", ") };
    let statement = format!("CREATE PERMISSION \"{SCRATCH}\" ({columns}) ON {path}");
    tokens(&statement)?;
    let policy = compile_after(workspace, policy, Some(database), &statement)?;
    let permission = policy.database(database).and_then(|it| it.view(it.view_named(SCRATCH)?)?.path.as_ref());
    permission.and_then(Rule::of_permission).ok_or_else(|| miette!("this command takes no path that has a table twice"))
}

fn tokens(text: &str) -> miette::Result<Vec<Token<'_>>> {
    let tokens: Vec<_> =
        Tokens::new(text, Mode::Policy).collect::<Result<_, _>>().map_err(|error| miette!("{error}"))?;
    if tokens.iter().any(|token| token.span.of(text) == ";") {
        bail!("an object or a path has no semicolon");
    }
    Ok(tokens)
}

fn compile_after(
    workspace: &Workspace,
    policy: &Policy,
    database: Option<&str>,
    statements: &str,
) -> miette::Result<Policy> {
    let choice = database.map(|name| format!("USE {};", quote_identifier(name))).unwrap_or_default();
    let added = SourceFile { name: SCRATCH.to_owned(), text: choice + statements };
    let files: Vec<_> = policy.files().iter().map(|file| SourceFile::clone(file)).chain([added]).collect();
    Policy::compile(&files, &workspace.snapshot.catalogs, Missing::Fail).map_err(|mistakes| match mistakes.first() {
        Some(mistake) => match &mistake.help {
            Some(help) => miette!(help = help.clone(), "{mistake}"),
            None => miette!("{mistake}"),
        },
        None => miette!("the argument is not valid"),
    })
}
