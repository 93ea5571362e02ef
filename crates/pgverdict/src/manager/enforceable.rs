use pgverdict_analysis::enforce::{self, Degree, Enforcement, Measure};
use pgverdict_analysis::rules::JoinSchema;
use serde_json::json;

use super::proposal::Proposal;
use super::{LimitArgs, text, too_large};
use crate::output::{BAD, FAINT, GOOD, STRONG, UNSURE, counted, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Tell which rules the parties can compute among themselves, and how
///
/// A party is a role, and ALTER TABLE .. OWNER TO says where each table's data starts. A rule can be enforced if it can
/// be computed without sending any party more than its own rules give it. The exit status is 1 if some rule cannot be
/// enforced in full; with --repair, if that is so even after the repair.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict enforceable --plans
  pgverdict enforceable --repair parties --apply")]
pub(crate) struct Enforceable {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// Print the steps that compute each rule
    #[arg(long, conflicts_with = "repair")]
    plans: bool,
    /// Print the statements that make partly enforceable rules wholly so, with the fewest of these
    #[arg(long, value_enum, value_name = "FEWEST", num_args = 0..=1, default_missing_value = "columns")]
    repair: Option<Fewest>,
    /// Add the repair's statements to the last policy file
    #[arg(long, requires = "repair")]
    apply: bool,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Fewest {
    /// Columns added to rules
    Columns,
    /// Parties that get more
    Parties,
}

impl Enforceable {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let (schema, limit) = (JoinSchema::new(database.engine.policy()), self.limit.limit);
        let measure = match self.repair {
            Some(Fewest::Columns) => Measure::Columns,
            Some(Fewest::Parties) => Measure::Parties,
            None => return self.report(database.name, &enforce::check(&schema, limit).map_err(too_large)?),
        };
        let enforce::Repair { additions, statements, rules } =
            enforce::repair(&schema, measure, limit).map_err(too_large)?;
        let mut proposal = Proposal::new(&engines, database, statements, limit)?;
        if self.apply {
            proposal.apply(&self.workspace.config.config)?;
        }
        if self.json {
            let mut json = proposal.to_json();
            let more = [("additions".to_owned(), json!(additions)), ("rules".to_owned(), json!(rules))];
            json.as_object_mut().into_iter().for_each(|object| object.extend(more.clone()));
            output::print_json(&json)?;
        } else {
            let rule = |name: &Option<String>, path: &String| name.as_ref().unwrap_or(path).clone();
            let added = additions.iter().map(|it| {
                format!("Adds {} to {} of {}.", it.added.join(", "), rule(&it.name, &it.rule.path), it.party)
            });
            let mut before: Vec<_> = added.collect();
            before.extend(additions.is_empty().then(|| "No added column would help.".to_owned()));
            let left = rules.iter().filter(|it| it.degree != Degree::Total);
            let after: Vec<_> = left
                .map(|it| format!("Not repaired: {} of {}: {}.", rule(&it.name, &it.rule.path), it.party, obstacle(it)))
                .collect();
            output::print(text::comments(&before) + &proposal.to_text() + &text::comments(&after))?;
        }
        Ok(status(&rules))
    }

    fn report(&self, database: &str, rules: &[Enforcement]) -> miette::Result<Status> {
        if self.json {
            output::print_json(&json!({"database": database, "rules": rules}))?;
            return Ok(status(rules));
        }
        for party in rules.chunk_by(|a, b| a.party == b.party) {
            party.first().into_iter().try_for_each(|first| output::print_line(styled(STRONG, &first.party)))?;
            text::indented(party.iter().flat_map(|rule| self.lines(rule)).collect())
                .try_for_each(output::print_line)?;
        }
        let count = |degree| rules.iter().filter(|rule| rule.degree == degree).count();
        let [total, partial, none] = [Degree::Total, Degree::Partial, Degree::None].map(count);
        output::print_line(format_args!(
            "{}: {total} total, {partial} partial, {none} none",
            counted(rules.len(), "rule")
        ))?;
        Ok(status(rules))
    }

    fn lines(&self, rule: &Enforcement) -> Vec<String> {
        let degree = match rule.degree {
            Degree::Total => styled(GOOD, "total  "),
            Degree::Partial => styled(UNSURE, "partial"),
            Degree::None => styled(BAD, "none   "),
        };
        let mut notes: Vec<_> = (rule.degree != Degree::Total).then(|| obstacle(rule)).into_iter().collect();
        let steps = rule.plan.iter().zip(1..).filter(|_| self.plans);
        notes.extend(steps.map(|(step, number)| styled(FAINT, format_args!("{number}. {step}"))));
        let head = format!("{degree}  {} {}", rule.name.as_deref().unwrap_or("implied:"), rule.rule);
        std::iter::once(head).chain(notes.into_iter().map(|note| format!("{:9}{note}", ""))).collect()
    }
}

fn obstacle(rule: &Enforcement) -> String {
    if !rule.unowned.is_empty() {
        format!("no party owns {}; say which does with ALTER TABLE .. OWNER TO", rule.unowned.join(", "))
    } else if rule.degree == Degree::None {
        "no party with a rule on this path can do the join".to_owned()
    } else {
        format!("lacks {}; has {}", rule.missing.join(", "), rule.enforceable.join(", "))
    }
}

fn status(rules: &[Enforcement]) -> Status {
    Status::success_if(rules.iter().all(|rule| rule.degree == Degree::Total))
}
