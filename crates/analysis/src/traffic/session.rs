//! What earlier statements of a session mean for later ones.

use std::collections::BTreeMap;

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_sql::tree::{Expr, ExprKind, SessionCommand, SettingValue, Statement};
use pgverdict_sql::{Mode, Tokens};

use super::footprint::uncast;
use super::{Argument, Observed, Values};

/// A log does not say when a session ends, so beyond this many the oldest is forgotten.
const MOST_SESSIONS: usize = 100_000;

/// Makes each record of a log stand on its own.
#[derive(Default)]
pub struct Sessions(BTreeMap<u64, Session>);

#[derive(Default)]
struct Session {
    user: String,
    /// What the session has asked to set without leave. The proxy ignored it, so its records lack it.
    refused: BTreeMap<String, String>,
    /// The same, for what ends with the transaction.
    refused_locally: BTreeMap<String, String>,
    prepared: BTreeMap<String, (String, Vec<TypeId>)>,
}

/// A value for `$name`. The empty one unsets it.
pub(crate) struct Assignment {
    pub(crate) name: String,
    value: String,
    local: bool,
}

impl Sessions {
    /// Gives the statement the parameters that its session has asked for, and replaces an `EXECUTE` by what it runs.
    /// `allowed` is the recorded verdict.
    pub fn follow(&mut self, id: u64, allowed: bool, observed: &mut Observed, catalog: &Catalog) {
        // Ids start over when the proxy does.
        if self.0.get(&id).is_some_and(|session| session.user != observed.user) {
            self.0.remove(&id);
        }
        if let Some(session) = self.0.get(&id) {
            observed.parameters.extend(session.refused.clone().into_iter().chain(session.refused_locally.clone()));
            observed.parameters.retain(|_, value| !value.is_empty());
        }
        if !may_concern_session(&observed.statement) {
            return;
        }
        let mut session = self.0.remove(&id).unwrap_or_default();
        let executed = observed.scanned(|scanned| {
            let values = Values { catalog, scanned, arguments: &observed.arguments };
            session.apply(&observed.bind(scanned, catalog)?.statement, &values, allowed)
        });
        if let Some(executed) = executed {
            (observed.statement, observed.types, observed.arguments) = executed;
        }
        if !(session.refused.is_empty() && session.refused_locally.is_empty() && session.prepared.is_empty()) {
            self.0.insert(id, Session { user: observed.user.clone(), ..session });
        }
        if self.0.len() > MOST_SESSIONS {
            self.0.pop_first();
        }
    }
}

/// Spares the binding of ordinary queries and writes.
fn may_concern_session(statement: &str) -> bool {
    let mut words = Tokens::new(statement, Mode::Client).map_while(Result::ok).map(|token| token.value);
    match words.next().as_deref() {
        Some("select") => words.any(|word| word == "set_config"),
        Some("insert" | "update" | "delete" | "with") | None => false,
        Some(_) => true,
    }
}

impl Session {
    /// For an `EXECUTE`, gives the text that it runs, with the types and values of its parameters.
    fn apply(
        &mut self,
        statement: &Statement,
        values: &Values<'_>,
        allowed: bool,
    ) -> Option<(String, Vec<TypeId>, Vec<Argument>)> {
        for Assignment { name, value, local } in assignments(statement, values) {
            self.refused_locally.remove(&name);
            if allowed {
                self.refused.remove(&name);
            } else {
                (if local { &mut self.refused_locally } else { &mut self.refused }).insert(name, value);
            }
        }
        match statement {
            Statement::Prepare { name, parameters, body } => {
                self.prepared.insert(name.clone(), (body.of(values.scanned.text()).to_owned(), parameters.clone()));
            }
            Statement::Execute { name, arguments } => {
                let (text, types) = self.prepared.get(name)?.clone();
                let argument = |expr: &Expr| match expr.kind {
                    ExprKind::Null => Some(Argument::Null),
                    _ => constant(expr, values).map(Argument::Text),
                };
                return Some((text, types, arguments.iter().map(argument).collect::<Option<_>>()?));
            }
            Statement::Session(SessionCommand::Commit { .. } | SessionCommand::Rollback { .. }) => {
                self.refused_locally.clear();
            }
            Statement::Session(SessionCommand::ResetAll) => {
                *self = Self { prepared: std::mem::take(&mut self.prepared), ..Self::default() };
            }
            Statement::Session(SessionCommand::DiscardAll) => *self = Self::default(),
            _ => {}
        }
        None
    }
}

/// The parameters that a statement sets. A token is none.
pub(crate) fn assignments(statement: &Statement, values: &Values<'_>) -> Vec<Assignment> {
    let ours = |setting: &str, value: Option<String>, local| {
        let name = setting.to_lowercase().strip_prefix("pgverdict.")?.to_owned();
        let is_reserved = RESERVED.contains(&name.as_str());
        (!is_reserved).then(|| Assignment { name, value: value.unwrap_or_default(), local })
    };
    match statement {
        Statement::Set { name, values: given, local } => {
            let value = given.first().and_then(|value| match value {
                SettingValue::Word(word) => Some(word.clone()),
                SettingValue::Value(value) => values.text(value, None),
            });
            ours(name, value, *local).into_iter().collect()
        }
        Statement::SetConfig(calls) => calls
            .iter()
            .filter_map(|call| {
                let local = constant(&call.local, values).is_some_and(|text| text.starts_with(['t', 'T']));
                ours(&constant(&call.name, values)?, constant(&call.value, values), local)
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// Names under `pgverdict.` that no session can use for a parameter of its own.
pub(crate) const RESERVED: [&str; 5] = ["client_addr", "current_user", "now", "permissions", "token"];

fn constant(expr: &Expr, values: &Values<'_>) -> Option<String> {
    let expr = uncast(expr);
    match &expr.kind {
        ExprKind::Value(value) => values.text(value, expr.ty.filter(|&ty| values.catalog.element_type(ty).is_none())),
        ExprKind::Bool(value) => Some(value.to_string()),
        _ => None,
    }
}
