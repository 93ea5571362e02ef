mod constraints;

use constraints::Finding;
use miette::Context;
use pgverdict_policy::{Diagnostic, Missing};
use pgverdict_proxy::{Engines, Error};
use serde_json::{Value, json};

use crate::output::{BAD, GOOD, counted, styled};
use crate::workspace::{Connection, Workspace, WorkspaceArgs};
use crate::{Status, output};

/// Check the config and the policy without serving
///
/// It loads all that `serve` would, and prints the policy's mistakes and warnings. With --catalog it leaves out the
/// auth file, the certificates and the keys. The exit status is 1 if the policy has a mistake or a constraint does
/// not hold.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict validate --data
  pgverdict validate --catalog catalog.json --strict")]
pub(crate) struct Validate {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    /// Also check that the data satisfies each CREATE CONSTRAINT; this reads their tables in full
    #[arg(long, conflicts_with = "catalog")]
    data: bool,
    /// Fail on a warning too
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Validate {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let workspace = self.workspace.open()?;
        let Workspace { config, snapshot, live } = &workspace;
        let compiled =
            Engines::compile(&config.read_policy()?, &snapshot.catalogs, config.engine_limits(), Missing::Fail);
        let (diagnostics, findings) = match compiled {
            Ok(engines) => {
                if *live {
                    config.check_files()?;
                }
                (warnings(&engines), if self.data { examine_data(&workspace, &engines)? } else { Vec::new() })
            }
            Err(Error::Policy(mistakes)) => (mistakes, Vec::new()),
            Err(error) => return Err(error.into()),
        };
        let (warnings, mistakes): (Vec<_>, Vec<_>) = diagnostics.iter().partition(|found| found.is_warning());
        let holds = findings.iter().all(|finding| finding.violations == 0);
        let valid = holds && mistakes.is_empty() && (warnings.is_empty() || !self.strict);
        if self.json {
            let list = |diagnostics: &[&Diagnostic]| diagnostics.iter().copied().map(to_json).collect::<Value>();
            let (mistakes, warnings) = (list(&mistakes), list(&warnings));
            output::print_json(
                &json!({"valid": valid, "mistakes": mistakes, "warnings": warnings, "constraints": findings}),
            )?;
        } else {
            diagnostics.iter().for_each(|diagnostic| output::report(diagnostic));
            findings.iter().try_for_each(|finding| output::print_line(describe(finding)))?;
            let summary = if valid { styled(GOOD, "valid:") } else { styled(BAD, "not valid:") };
            let (mistakes, warnings) = (counted(mistakes.len(), "mistake"), counted(warnings.len(), "warning"));
            let broken = findings.iter().filter(|finding| finding.violations > 0).count();
            let data = if self.data { format!(", {}", counted(broken, "broken constraint")) } else { String::new() };
            output::print_line(format_args!("{summary} {mistakes}, {warnings}{data}"))?;
        }
        Ok(Status::success_if(valid))
    }
}

fn warnings(engines: &Engines) -> Vec<Diagnostic> {
    engines.warnings().cloned().chain(pgverdict_analysis::lint::lint(engines.policy())).collect()
}

fn examine_data(workspace: &Workspace, engines: &Engines) -> miette::Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for name in workspace.config.database_names() {
        let engine = workspace.database(engines, name)?.engine;
        let connection = Connection::open(&workspace.config.upstream(name)?)?;
        for constraint in engine.policy().constraints() {
            let finding = constraints::examine(name, constraint, engine.catalog(), &connection);
            findings.push(finding.wrap_err_with(|| format!("cannot check the constraint {}", constraint.name))?);
        }
    }
    Ok(findings)
}

fn describe(Finding { database, constraint, violations, examples }: &Finding) -> String {
    if *violations == 0 {
        return format!("{} {constraint} in {database}", styled(GOOD, "holds:"));
    }
    let (rows, more) = (counted(*violations, "row"), if *violations > examples.len() { ", …" } else { "" });
    format!("{} {constraint} in {database} lacks {rows}: {}{more}", styled(BAD, "broken:"), examples.join(", "))
}

fn to_json(diagnostic: &Diagnostic) -> Value {
    let origin = &diagnostic.origin;
    json!({"file": origin.file.name, "line": origin.line(), "message": diagnostic.message, "help": diagnostic.help})
}
