//! Verdicts without a client: what the proxy would say to a query, with its probes but never its statements run.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;

use miette::{Context, IntoDiagnostic};
use pgverdict_engine::{Probe, ProofStep, Refusal};
use pgverdict_proxy::{Rehearsal, Rehearsed, Upstream};
use pgverdict_sql::Span;
use serde::Serialize;

use crate::workspace::{Connection, Database};

/// The session in which a query is sent.
#[derive(Debug, clap::Args)]
pub(crate) struct SessionArgs {
    /// Give the parameter $NAME a value, as `SET pgverdict.NAME` or a token would
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
    /// Add a role, as a token would
    #[arg(long = "role", value_name = "ROLE")]
    roles: Vec<String>,
    /// The value of $client_addr [default: unset]
    #[arg(long, value_name = "ADDRESS")]
    client_addr: Option<IpAddr>,
    /// The search path [default: that of the proxy's login]
    #[arg(long, value_name = "SCHEMAS")]
    search_path: Option<String>,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("expected NAME=VALUE")?;
    let name = name.trim().to_lowercase();
    let name = name.strip_prefix("pgverdict.").or(name.strip_prefix('$')).unwrap_or(&name);
    Ok((name.to_owned(), value.to_owned()))
}

/// In the order of how much stands in a statement's way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Allow,
    Conditional,
    Deny,
}

impl Verdict {
    pub(crate) fn of_all(decisions: &[Decision]) -> Self {
        decisions.iter().map(Decision::verdict).max().unwrap_or(Self::Allow)
    }
}

/// What was decided about one statement.
#[derive(Debug, Default)]
pub(crate) struct Decision {
    span: Span,
    pub(crate) refusal: Option<Refusal>,
    pub(crate) permissions: Vec<String>,
    pub(crate) proof: Vec<ProofStep>,
    pub(crate) probe: Option<Probe>,
    /// `None` if no probe was run.
    pub(crate) probe_result: Option<bool>,
}

impl Decision {
    fn refused(text: &str, refusal: Refusal) -> Self {
        Self { span: Span { start: 0, end: text.len() }, refusal: Some(refusal), ..Self::default() }
    }

    pub(crate) fn verdict(&self) -> Verdict {
        match (&self.refusal, &self.probe, self.probe_result) {
            (Some(_), ..) => Verdict::Deny,
            (None, Some(_), None) => Verdict::Conditional,
            (None, ..) => Verdict::Allow,
        }
    }

    /// The statement, out of the query's text.
    pub(crate) fn sql<'a>(&self, text: &'a str) -> &'a str {
        self.span.of(text)
    }
}

pub(crate) struct Judge<'a> {
    database: Database<'a>,
    session: &'a SessionArgs,
    /// Whether to run probes.
    pub(crate) probes: bool,
    /// Whether to keep proofs.
    pub(crate) proofs: bool,
    /// By upstream login.
    connections: HashMap<String, Connection>,
}

impl<'a> Judge<'a> {
    pub(crate) fn new(database: Database<'a>, session: &'a SessionArgs) -> Self {
        Self { database, session, probes: database.workspace.live, proofs: false, connections: HashMap::new() }
    }

    /// Decides the statements of one query in a new session. If one is refused, its decision is the only one.
    pub(crate) fn decide(&mut self, user: &str, text: &str) -> miette::Result<Vec<Decision>> {
        let rehearsal = self.rehearsal(user)?;
        let rehearsed = match if self.proofs { rehearsal.explain(text) } else { rehearsal.judge(text) } {
            Ok(rehearsed) => rehearsed,
            Err(refusal) => return Ok(vec![Decision::refused(text, refusal)]),
        };
        let mut decisions = Vec::new();
        for Rehearsed { span, permit, proof, .. } in rehearsed {
            let probe = permit.probe().cloned();
            let probe_result = probe.as_ref().filter(|_| self.probes).map(|probe| self.ask(user, probe)).transpose()?;
            if let Some(failed) = probe.as_ref().filter(|_| probe_result == Some(false)) {
                let refused = Decision::refused(text, failed.refusal.clone());
                return Ok(vec![Decision { span, probe, probe_result, ..refused }]);
            }
            let mut permissions = permit.permissions().to_vec();
            permissions.sort();
            decisions.push(Decision { span, refusal: None, permissions, proof, probe, probe_result });
        }
        Ok(decisions)
    }

    fn rehearsal(&self, user: &str) -> miette::Result<Rehearsal> {
        let (Database { workspace, name, engine, search_path }, session) = (self.database, self.session);
        // For its error, which names what the policy lacks.
        self.database.subject(user, &session.roles)?;
        // Offline, the logins' passwords may be out of reach.
        let upstream = workspace.live.then(|| workspace.config.upstream_for(name, engine, user)).transpose()?;
        let login = upstream.as_ref().map_or(engine.catalog().login(), Upstream::user);
        let search_path = session.search_path.as_deref().unwrap_or(search_path);
        let mut rehearsal = Rehearsal::new(engine.clone(), user, search_path, login).into_diagnostic()?;
        session.roles.iter().for_each(|role| rehearsal.add_role(role));
        session.parameters.iter().for_each(|(name, value)| rehearsal.set(name, value));
        if let Some(address) = session.client_addr {
            rehearsal.set("client_addr", &address.to_string());
        }
        Ok(rehearsal)
    }

    /// Runs a probe with the login that the proxy would use for this user.
    fn ask(&mut self, user: &str, probe: &Probe) -> miette::Result<bool> {
        let Database { workspace, name, engine, .. } = self.database;
        let upstream = workspace.config.upstream_for(name, engine, user)?;
        let connection = match self.connections.entry(upstream.user().to_owned()) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(entry) => entry.insert(Connection::open(&upstream)?),
        };
        connection.probe(probe).wrap_err("the probe failed")
    }
}
