use pgverdict_analysis::revoke::{self, Strategy, Target};
use pgverdict_analysis::rules::{JoinSchema, Path, Rule};
use pgverdict_analysis::survey::Survey;
use serde_json::json;

use super::proposal::Proposal;
use super::{LimitArgs, argument, text, too_large};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output};

/// Print the fewest statements after which a join path or a column can no longer be derived
///
/// Revoking one permission is not enough if the subject can compute the same from others. What each subject would
/// lose follows as comments. The exit status is 1 if the proxy would still allow it, through a view or ADMIN.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict revoke --from shop 'tickets JOIN orders JOIN stock'
  pgverdict revoke --from shop --columns factory 'stock JOIN suppliers'
  pgverdict revoke --from alice --columns salary --anywhere employee --apply")]
pub(crate) struct Revoke {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// A user, a role or PUBLIC
    #[arg(long, value_name = "SUBJECT")]
    from: String,
    /// Revoke only these columns of the path
    #[arg(long, value_delimiter = ',')]
    columns: Vec<String>,
    /// Revoke the columns on every path, not only on this one
    #[arg(long, requires = "columns")]
    anywhere: bool,
    /// How to take a whole path apart
    #[arg(long, value_enum, default_value_t = Way::FewestRules, conflicts_with = "columns")]
    strategy: Way,
    /// A table, or a join path as in CREATE PERMISSION
    #[arg(required = true)]
    path: Vec<String>,
    /// Add the statements to the last policy file
    #[arg(long)]
    apply: bool,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Way {
    /// Drop as few rules as possible
    FewestRules,
    /// Drop the rules on one of its tables, as if the owner withdrew that
    OneTable,
}

impl Revoke {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let database = workspace.choose(&engines, &self.database)?;
        let policy = database.engine.policy();
        let subject = argument::subject(policy.subjects(), &self.from)?;
        let rule = argument::rule(&workspace, engines.policy(), database.name, &self.columns, &self.path.join(" "))?;
        let (target, probes) = self.target(rule);

        let schema = JoinSchema::new(policy);
        let written = schema.written(&policy.rights_of(subject));
        let changes = revoke::changes(&schema, &written, &target, self.limit.limit).map_err(too_large)?;
        let statements = revoke::statements(&schema, subject, &changes);
        let mut proposal = Proposal::new(&engines, database, statements, self.limit.limit)?;
        // The rules leave out views with conditions, so the engine has the last word.
        let after = Survey::new(workspace.database(&proposal.engines, database.name)?.engine);
        let mut allowed: Vec<_> = probes.iter().map(|rule| rule.query(policy.catalog())).collect();
        allowed.retain(|sql| after.allows(subject, sql));
        allowed.dedup();
        if self.apply {
            proposal.apply(&self.workspace.config.config)?;
        }

        if self.json {
            let mut json = proposal.to_json();
            json.as_object_mut().map(|object| object.insert("still_allowed".to_owned(), json!(allowed)));
            output::print_json(&json)?;
        } else {
            let mut notes: Vec<_> =
                allowed.iter().map(|sql| format!("Still allowed, through a view or another right: {sql}")).collect();
            if changes.is_empty() && allowed.is_empty() {
                notes.push(format!("Nothing to revoke: {} cannot derive it.", policy.subjects().name(subject)));
            }
            output::print(proposal.to_text() + &text::comments(&notes))?;
        }
        Ok(Status::success_if(allowed.is_empty()))
    }

    /// What is to go, and the rules whose queries must be refused afterwards.
    fn target(&self, rule: Rule) -> (Target, Vec<Rule>) {
        let each = |path: &dyn Fn(_) -> Path| rule.shown.iter().map(|&it| Rule::new(path(it.table), [it])).collect();
        let strategy = match self.strategy {
            Way::FewestRules => Strategy::FewestRules,
            Way::OneTable => Strategy::OneTable,
        };
        if self.columns.is_empty() {
            (Target::Path(rule.path.clone(), strategy), vec![Rule::new(rule.path, [])])
        } else if self.anywhere {
            (Target::Anywhere(rule.shown.clone()), each(&Path::table))
        } else {
            (Target::Columns(rule.clone()), each(&|_| rule.path.clone()))
        }
    }
}
