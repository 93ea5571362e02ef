use std::io::Read;

use miette::{Context, IntoDiagnostic, ensure, miette};
use pgverdict_engine::{Probe, ProofStep, Refusal};
use serde_json::{Value, json};

use crate::judging::{Decision, Judge, SessionArgs, Verdict};
use crate::output::{BAD, FAINT, GOOD, UNSURE, styled};
use crate::workspace::{DatabaseArgs, WorkspaceArgs};
use crate::{Status, output, render};

/// Tell whether a user may run a statement, and why
///
/// The statement is never run. If the verdict depends on the data, the probe that the proxy would send is. Several
/// statements are judged as one query. The exit status is 1 for a refusal, and 0 otherwise.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict check --as alice 'SELECT name FROM doctor'
  pgverdict check --as web_app --set user_id=11 --json - < query.sql")]
pub(crate) struct Check {
    #[command(flatten)]
    workspace: WorkspaceArgs,
    #[command(flatten)]
    database: DatabaseArgs,
    /// The user, or a role
    #[arg(long = "as", value_name = "USER")]
    user: String,
    #[command(flatten)]
    session: SessionArgs,
    /// Run no probe: a verdict that needs one is `conditional`. --catalog implies it
    #[arg(long)]
    no_probe: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The statement, or - to read it from standard input
    #[arg(allow_hyphen_values = true, value_parser = not_an_option)]
    sql: String,
}

/// SQL may begin with a comment, but a mistyped option must not pass for one.
fn not_an_option(sql: &str) -> Result<String, &'static str> {
    if sql.starts_with('-') && sql != "-" && !sql.contains('\n') { Err("no such option") } else { Ok(sql.to_owned()) }
}

impl Check {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let text = if self.sql == "-" { read_input()? } else { self.sql };
        let workspace = self.workspace.open()?;
        let engines = workspace.engines()?;
        let mut judge = Judge::new(workspace.choose(&engines, &self.database)?, &self.session);
        (judge.probes, judge.proofs) = (workspace.live && !self.no_probe, true);
        let decisions = judge.decide(&self.user, &text)?;
        ensure!(!decisions.is_empty(), "there is no statement to check");
        if self.json {
            output::print_json(&to_json(&text, &decisions))?;
        } else {
            output::print(to_text(&text, &decisions))?;
        }
        Ok(Status::success_if(Verdict::of_all(&decisions) != Verdict::Deny))
    }
}

fn read_input() -> miette::Result<String> {
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).into_diagnostic().wrap_err("cannot read standard input")?;
    pgverdict_policy::decode_text(&bytes).map_err(|cause| miette!("cannot read standard input: {cause}"))
}

fn to_text(text: &str, decisions: &[Decision]) -> String {
    let one = |decision: &Decision| {
        let heading =
            if decisions.len() > 1 { format!("{}\n", styled(FAINT, decision.sql(text))) } else { String::new() };
        heading + &describe(text, decision)
    };
    decisions.iter().map(one).collect::<Vec<_>>().join("\n")
}

fn describe(text: &str, decision: &Decision) -> String {
    let by = match decision.permissions.as_slice() {
        [] => "needs no permission".to_owned(),
        names => format!("covered by {}", names.join(", ")),
    };
    let mut described = match (&decision.refusal, decision.verdict()) {
        (Some(refusal), _) => {
            let code = styled(FAINT, format_args!("({})", refusal.code));
            format!("{} {} {code}\n{}", styled(BAD, "deny:"), refusal.message, render::refusal(text, refusal))
        }
        (None, Verdict::Conditional) => {
            format!("{} {by}, if the probe comes out true\n", styled(UNSURE, "conditional:"))
        }
        (None, _) => format!("{} {by}\n", styled(GOOD, "allow:")),
    };
    described += &render::proof(&decision.proof);
    if let Some(Probe { condition, values, .. }) = &decision.probe {
        let label = decision.probe_result.map_or("probe:".to_owned(), |result| format!("probe, {result}:"));
        described += &format!("  {} SELECT {condition}\n", styled(FAINT, label));
        for (value, number) in values.iter().zip(1..) {
            let value = value.as_deref().map_or("NULL".to_owned(), pgverdict_sql::print::literal);
            described += &format!("    ${number} = {value}\n");
        }
    }
    described
}

fn to_json(text: &str, decisions: &[Decision]) -> Value {
    let statement = |decision: &Decision| {
        let probe = |probe: &Probe| json!({"condition": probe.condition, "values": probe.values, "result": decision.probe_result});
        json!({
            "sql": decision.sql(text),
            "verdict": decision.verdict(),
            "permissions": decision.permissions,
            "proof": proof_json(&decision.proof),
            "probe": decision.probe.as_ref().map(probe),
        })
    };
    let refusal = decisions.iter().find_map(|decision| decision.refusal.as_ref());
    let mut permissions: Vec<&String> = decisions.iter().flat_map(|decision| &decision.permissions).collect();
    permissions.sort();
    permissions.dedup();
    json!({
        "verdict": Verdict::of_all(decisions),
        "permissions": permissions,
        "refusal": refusal.map(|refusal| refusal_json(text, refusal)),
        "statements": decisions.iter().map(statement).collect::<Value>(),
    })
}

/// A position counts characters from 1, as in PostgreSQL's errors.
fn refusal_json(text: &str, refusal: &Refusal) -> Value {
    let Refusal { code, message, detail, hint, span } = refusal;
    let position = span.and_then(|span| text.get(..span.start)).map(|before| before.chars().count() + 1);
    let length = span.and_then(|span| text.get(span.start..span.end)).map(|part| part.chars().count());
    json!({"code": code, "message": message, "detail": detail, "hint": hint, "position": position, "length": length})
}

fn proof_json(steps: &[ProofStep]) -> Value {
    steps.iter().map(|step| json!({"text": step.text, "children": proof_json(&step.children)})).collect()
}
