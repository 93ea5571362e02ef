//! Verdicts on recorded statements, with their probes.

use pgverdict_catalog::{Catalog, Relation, qualified_name, quote_identifier};
use pgverdict_engine::{Context, Engine, Memo, Probe, Refusal, Subject};
use pgverdict_sql::value::Locale;
use pgverdict_sql::{Mode, Scan, TokenKind, Tokens};

use super::footprint::{Footprint, Pin};
use super::{Argument, Observed, Values};

/// A longer list of keys is judged by its first ones.
const MOST_KEYS: usize = 100;

/// Runs a probe on the data of today. `None` if that cannot be done.
pub type Ask<'a> = dyn FnMut(&Probe) -> Option<bool> + 'a;

#[derive(Debug)]
pub enum Outcome {
    Allowed,
    /// It depends on a probe that was not run, or on bind values that were not recorded.
    Conditional,
    /// Its probe fails, but a row that it names does not exist now. It may have existed then.
    RowGone,
    Refused(Refusal),
}

pub struct Replayer<'a> {
    engine: &'a Engine,
    memo: Memo,
}

impl<'a> Replayer<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        Self { engine, memo: Memo::default() }
    }

    /// An attribute that this policy gives the user stands over the recorded value, unless the user may set it.
    pub fn judge(&mut self, observed: &Observed, ask: &mut Ask<'_>) -> Outcome {
        let Some(mut subject) = self.engine.subject(&observed.user, &observed.roles) else {
            let names = [std::slice::from_ref(&observed.user), &observed.roles].concat().join(", ");
            let message = format!("the policy has no such user or role: {names}");
            return Outcome::Refused(Refusal { code: "28000", message, detail: None, hint: None, span: None });
        };
        for (name, value) in &observed.parameters {
            if subject.get(name).is_none() || subject.rights().may_set(name) {
                subject.set(name, Some(value));
            }
        }
        self.judge_as(&subject, observed, ask)
    }

    pub(crate) fn judge_as(&mut self, subject: &Subject, observed: &Observed, ask: &mut Ask<'_>) -> Outcome {
        let probe = match self.verdict(subject, observed) {
            Ok(Ok(probe)) => probe,
            Ok(Err(outcome)) => return outcome,
            Err(refusal) => return Outcome::Refused(refusal),
        };
        match ask(&probe) {
            None => Outcome::Conditional,
            Some(true) => Outcome::Allowed,
            Some(false) => {
                let exist = rows_exist(observed, self.engine.catalog(), &probe.refusal);
                match exist.and_then(|exist| ask(&exist)) {
                    Some(false) => Outcome::RowGone,
                    Some(true) | None => Outcome::Refused(probe.refusal),
                }
            }
        }
    }

    /// The probe that decides, or the outcome if none does.
    fn verdict(&mut self, subject: &Subject, observed: &Observed) -> Result<Result<Probe, Outcome>, Refusal> {
        let (engine, memo, text) = (self.engine, &mut self.memo, observed.statement.as_str());
        let context = Context { subject, path: &observed.path, locale: Locale::default(), prepared: &|_| None };
        let permit = if !observed.arguments.is_empty() {
            let arguments: Vec<_> = observed.arguments.iter().map(Argument::as_raw).collect();
            engine.bind(&engine.prepare(text, &observed.types, &context, memo)?, &arguments, &context, memo)?
        } else if lacks_arguments(text) {
            return engine.prepare(text, &observed.types, &context, memo).map(|_| Err(Outcome::Conditional));
        } else {
            let mut scan = Scan::default();
            scan.read(text)?;
            let Some(statement) = scan.statement(text, 0) else { return Ok(Err(Outcome::Allowed)) };
            engine.judge(statement, &context, memo)?
        };
        Ok(permit.probe().cloned().ok_or(Outcome::Allowed))
    }
}

/// A statement that is refused when it is prepared is recorded before it has values.
fn lacks_arguments(text: &str) -> bool {
    let mut tokens = Tokens::new(text, Mode::Client).map_while(Result::ok);
    text.contains('$')
        && tokens.next().is_some_and(|first| first.value != "prepare")
        && tokens.any(|token| token.kind == TokenKind::Parameter)
}

/// Asks whether all rows exist that the statement names by a key or a foreign key. `None` if it names none.
fn rows_exist(observed: &Observed, catalog: &Catalog, refusal: &Refusal) -> Option<Probe> {
    observed.scanned(|scanned| {
        let footprint = Footprint::of_statement(&observed.bind(scanned, catalog)?.statement, catalog);
        let constants = Values { catalog, scanned, arguments: &observed.arguments };
        let (mut conditions, mut values) = (Vec::new(), Vec::new());
        for occurrence in &footprint.occurrences {
            let relation = catalog.relation(occurrence.relation)?;
            for pin in &occurrence.pins {
                let Some((table, column)) = named_by(pin, relation, catalog) else { continue };
                let column = table.columns.get(column)?;
                let (name, ty) = (quote_identifier(&column.name), catalog.type_sql(column.ty)?);
                let table = qualified_name(&table.schema, &table.name);
                for text in pin.texts(&constants).into_iter().flatten().take(MOST_KEYS) {
                    values.push(Some(text));
                    conditions.push(format!("EXISTS (SELECT FROM {table} WHERE {name} = ${}::{ty})", values.len()));
                }
            }
        }
        let condition = conditions.join(" AND ").into();
        (!values.is_empty()).then(|| Probe { condition, values, locks: false, refusal: refusal.clone() })
    })
}

/// The key column whose row a pin names.
fn named_by<'a>(pin: &Pin, relation: &'a Relation, catalog: &'a Catalog) -> Option<(&'a Relation, usize)> {
    if !pin.stored && relation.keys.iter().any(|key| key.columns.contains(&pin.column)) {
        return Some((relation, pin.column));
    }
    relation.foreign_keys.iter().find_map(|key| {
        let position = key.columns.iter().position(|&column| column == pin.column)?;
        Some((catalog.relation(key.target)?, *key.target_columns.get(position)?))
    })
}
