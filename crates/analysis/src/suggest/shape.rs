//! What is remembered of the executions of one statement.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{RelationId, TypeId};
use pgverdict_policy::Access;
use pgverdict_sql::tree::Value;
use pgverdict_sql::value::{Locale, Raw, Reader};
use pgverdict_sql::{Mode, Tokens};

use super::grants::Grants;
use crate::traffic::footprint::Footprint;
use crate::traffic::{Observed, Values, session};

/// How many executions are kept, before any that a suggestion has refused.
const SAMPLES: usize = 6;
/// How many values of a parameter are told apart.
const DISTINCT_VALUES: usize = 64;

pub(super) struct Shape {
    pub(super) footprint: Footprint,
    pub(super) samples: Vec<Observed>,
    /// By occurrence and pin: the parameters that it has equalled every time, with the values that they had.
    matches: BTreeMap<(usize, usize), BTreeMap<String, BTreeSet<String>>>,
    /// The functions, sequences and parameters that it needs.
    pub(super) named: Grants,
    /// `None` until it is searched for, and `Some(None)` if there is none.
    pub(super) solution: Option<Option<Grants>>,
}

/// A column that has always equalled a session parameter.
pub(super) struct Match<'a> {
    pub(super) occurrence: usize,
    pub(super) table: RelationId,
    pub(super) column: usize,
    pub(super) parameter: &'a str,
    pub(super) values: &'a BTreeSet<String>,
}

impl Shape {
    pub(super) fn new(observed: &Observed, values: &Values<'_>) -> Self {
        let bound = observed.bind(values.scanned, values.catalog);
        let footprint = bound.map(|bound| Footprint::of_statement(&bound.statement, values.catalog));
        let footprint = footprint.unwrap_or_default();
        Self { footprint, samples: Vec::new(), matches: BTreeMap::new(), named: Grants::default(), solution: None }
    }

    pub(super) fn observe(&mut self, observed: &Observed, values: &Values<'_>, is_needed: bool) {
        self.compare_pins(observed, values);
        if !is_needed {
            return;
        }
        self.note_names(observed, values);
        // Half of the places wait for other sessions than the first.
        let is_new_session = self.samples.iter().all(|sample| sample.parameters != observed.parameters);
        if self.samples.len() < if is_new_session { SAMPLES } else { SAMPLES / 2 } && !self.samples.contains(observed) {
            self.samples.push(observed.clone());
        }
    }

    pub(super) fn insist(&mut self, observed: &Observed) -> bool {
        let may_help = matches!(self.solution, Some(Some(_))) && !self.samples.contains(observed);
        if may_help {
            self.samples.push(observed.clone());
            self.solution = None;
        }
        may_help
    }

    pub(super) fn matches(&self) -> impl Iterator<Item = Match<'_>> {
        self.matches.iter().flat_map(|(&(occurrence, pin), parameters)| {
            let place = self.footprint.occurrences.get(occurrence);
            let place = place.and_then(|found| Some((found.relation, found.pins.get(pin)?.column)));
            parameters.iter().filter_map(move |(parameter, values)| {
                place.map(|(table, column)| Match { occurrence, table, column, parameter, values })
            })
        })
    }

    fn compare_pins(&mut self, observed: &Observed, values: &Values<'_>) {
        for (at, occurrence) in self.footprint.occurrences.iter().enumerate() {
            let Some(relation) = values.catalog.relation(occurrence.relation) else { continue };
            // What an update stores says nothing about whose rows it picks.
            let inserts = occurrence.written.contains_key(&Access::Insert);
            for (index, pin) in occurrence.pins.iter().enumerate().filter(|(_, pin)| inserts || !pin.stored) {
                let parameters = self.matches.entry((at, index)).or_insert_with(|| {
                    let names = observed.parameters.keys().filter(|name| *name != "client_addr");
                    names.map(|name| (name.clone(), BTreeSet::new())).collect()
                });
                let Some(column) = relation.columns.get(pin.column).filter(|_| !parameters.is_empty()) else {
                    continue;
                };
                let (texts, reader) = (pin.texts(values).unwrap_or_default(), Reader::new(column.ty, values.catalog));
                parameters.retain(|name, seen| {
                    let Some(value) = observed.parameters.get(name) else { return false };
                    seen.extend((seen.len() < DISTINCT_VALUES).then(|| value.clone()));
                    !texts.is_empty() && texts.iter().all(|text| text == value || are_equal(&reader, text, value))
                });
            }
        }
    }

    /// These names are values, so they can differ between executions.
    fn note_names(&mut self, observed: &Observed, values: &Values<'_>) {
        for (function, argument) in &self.footprint.calls {
            let builtin = values.catalog.function(*function).filter(|function| function.is_builtin());
            let access = match builtin.map(|function| function.name.as_str()) {
                Some("nextval") => Access::Insert,
                Some("currval") => Access::Select,
                Some("setval") => Access::Update,
                _ => {
                    self.named.functions.insert(*function);
                    continue;
                }
            };
            let sequence = argument.as_ref().and_then(|name| sequence(name, observed, values));
            self.named.sequences.extend(sequence.map(|sequence| (sequence, access)));
        }
        if self.footprint.occurrences.is_empty()
            && let Some(bound) = observed.bind(values.scanned, values.catalog)
        {
            self.named.settable.extend(session::assignments(&bound.statement, values).into_iter().map(|set| set.name));
        }
    }
}

fn are_equal(reader: &Reader, left: &str, right: &str) -> bool {
    let [left, right] = [left, right].map(|text| reader.read(Raw::Text(text.as_bytes()), Locale::default()));
    left.zip(right).and_then(|(left, right)| left.equals(&right)) == Some(true)
}

fn sequence(name: &Value, observed: &Observed, values: &Values<'_>) -> Option<RelationId> {
    let text = values.text(name, Some(TypeId::TEXT))?;
    let tokens: Vec<_> = Tokens::new(&text, Mode::Client).collect::<Result<_, _>>().ok()?;
    let found = match tokens.as_slice() {
        [name] => observed.path.0.iter().find_map(|schema| values.catalog.relation_named(schema, &name.value)),
        [schema, _, name] => values.catalog.relation_named(&schema.value, &name.value),
        _ => None,
    };
    found.map(|sequence| sequence.id)
}
