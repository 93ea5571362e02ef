use miette::Context;
use pgverdict_analysis::rules::{ClosureOptions, Entry, JoinSchema, Standing};
use serde::Serialize;
use serde_json::json;

use super::{LimitArgs, argument, text, too_large};
use crate::output::{FAINT, STRONG, UNSURE, counted, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// List the joins that a subject can compute from its permissions and column grants
///
/// A rule is some columns of a join path. The closure has every rule that follows from the written ones by lossless
/// joins, and marks those that nobody wrote. The proxy allows all of them.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict closure alice
  pgverdict closure --json")]
pub(crate) struct Closure {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// Users or roles; by default all that have a rule
    subjects: Vec<String>,
    /// Also list the rules that another one on the same path makes redundant
    #[arg(long)]
    unmerged: bool,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The closure of subjects with the same rights.
#[derive(Serialize)]
struct Group<'a> {
    #[serde(skip)]
    rights: u32,
    subjects: Vec<&'a str>,
    rules: Vec<Entry>,
    /// Permissions that join a table with itself.
    left_out: Vec<String>,
}

impl Closure {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let policy = database.engine.policy();
        let (subjects, schema) = (policy.subjects(), JoinSchema::new(policy));
        let chosen =
            self.subjects.iter().map(|name| argument::subject(subjects, name)).collect::<miette::Result<Vec<_>>>()?;
        let everyone = subjects.iter().filter(|&id| chosen.is_empty() && !policy.rights_of(id).is_admin());

        let mut groups: Vec<Group<'_>> = Vec::new();
        for subject in chosen.iter().copied().chain(everyone) {
            let (name, rights) = (subjects.name(subject), policy.rights_of(subject));
            if let Some(group) = groups.iter_mut().find(|group| group.rights == rights.id()) {
                group.subjects.push(name);
                continue;
            }
            let written = schema.written(&rights);
            let closure = schema.closure(&written, ClosureOptions { limit: self.limit.limit, merge: !self.unmerged });
            let closure =
                closure.whole().map_err(too_large).wrap_err_with(|| format!("cannot list the rules of {name}"))?;
            let (rules, left_out) =
                (closure.entries(&schema, &written), schema.self_joins(&rights).map(str::to_owned).collect());
            groups.push(Group { rights: rights.id(), subjects: vec![name], rules, left_out });
        }
        groups.retain(|group| !chosen.is_empty() || !group.rules.is_empty() || !group.left_out.is_empty());
        if self.json {
            output::print_json(&json!({"database": database.name, "closures": groups}))?;
        } else if groups.is_empty() {
            output::print_line("Nobody has a permission or a column grant.")?;
        } else {
            groups.iter().flat_map(lines).try_for_each(output::print_line)?;
        }
        Ok(Status::Success)
    }
}

fn lines(group: &Group<'_>) -> Vec<String> {
    let unwritten = group.rules.iter().filter(|entry| entry.standing != Standing::Written).count();
    let names = styled(STRONG, group.subjects.join(", "));
    let head = format!("{names}: {}, of which nobody wrote {unwritten}", counted(group.rules.len(), "rule"));
    let mut lines = Vec::new();
    for Entry { number, rule, standing, from, relevant } in &group.rules {
        let standing = match standing {
            Standing::Written => "written".to_owned(),
            Standing::Widened => styled(UNSURE, "widened"),
            Standing::Implied => styled(UNSURE, "implied"),
        };
        let relevant: Vec<_> = relevant.iter().map(usize::to_string).collect();
        let relevant =
            if relevant.is_empty() { String::new() } else { format!("; relevant rules: {}", relevant.join(", ")) };
        lines.push(format!("{number:>3} {standing}  {rule}"));
        lines.push(styled(FAINT, format_args!("{:13}from {}{relevant}", "", from.join(", "))));
    }
    lines.extend(group.left_out.iter().map(|name| format!("{name} joins a table with itself, and is left out")));
    std::iter::once(head).chain(text::indented(lines)).collect()
}
