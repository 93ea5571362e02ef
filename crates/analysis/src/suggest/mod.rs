//! A narrow policy that covers recorded traffic.
//!
//! Executions are gathered by shape. For each shape, the engine is asked about ever wider rights until it allows the
//! samples. So nothing here needs to be sound: a wrong guess only costs an attempt.
//!
//! - `shape`: what is remembered of the executions of one statement.
//! - `scope`: which rows belong to the value of a session parameter.
//! - `search`: the narrowest rights for one shape.
//! - `grants`, `print`: those rights together, and as a policy.

mod grants;
mod print;
mod scope;
mod search;
mod shape;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_policy::DatabasePolicy;

use self::grants::Grants;
use self::scope::Scopes;
use self::search::Search;
use self::shape::Shape;
use crate::traffic::{Ask, Observed, Values};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Grant to a user's role, if it has exactly one, and not to the user.
    pub by_role: bool,
    /// Leave a statement uncovered rather than reach beyond the session's rows of a table that has such rows.
    pub strict: bool,
}

#[derive(Debug)]
pub struct Suggestion {
    /// Views, rules and grants, for subjects that are declared already.
    pub policy: String,
    /// What a person should look at before enforcing it.
    pub warnings: Vec<String>,
}

/// Learns from the traffic of one database. Its memory grows with the number of shapes, not of executions.
pub struct Learner {
    current: Arc<DatabasePolicy>,
    options: Options,
    shapes: BTreeMap<Key, Shape>,
}

/// Executions that can share their rights.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    subject: String,
    roles: Vec<String>,
    shape: Vec<u8>,
    types: Vec<TypeId>,
    path: Vec<String>,
    /// The names of those that are set.
    parameters: Vec<String>,
}

impl Learner {
    /// `current` is the policy under which the traffic was recorded.
    pub fn new(current: Arc<DatabasePolicy>, options: Options) -> Self {
        Self { current, options, shapes: BTreeMap::new() }
    }

    pub fn shapes(&self) -> usize {
        self.shapes.len()
    }

    /// Unless it `is_needed`, the execution is only evidence of which columns hold which parameters.
    pub fn observe(&mut self, observed: &Observed, is_needed: bool) {
        let catalog = Arc::clone(self.current.catalog());
        observed.scanned(|scanned| {
            let values = Values { catalog: &catalog, scanned, arguments: &observed.arguments };
            let shape = self.shapes.entry(self.key(observed, scanned.shape()));
            shape.or_insert_with(|| Shape::new(observed, &values)).observe(observed, &values, is_needed);
            Some(())
        });
    }

    /// Makes the next suggestion consider an execution that the last one refused. False if that cannot help.
    pub fn insist(&mut self, observed: &Observed) -> bool {
        let key = observed.scanned(|scanned| Some(self.key(observed, scanned.shape())));
        key.and_then(|key| self.shapes.get_mut(&key)).is_some_and(|shape| shape.insist(observed))
    }

    /// The names of new views avoid those of `base`. `progress` is called once for each shape.
    pub fn suggest(&mut self, base: &DatabasePolicy, ask: &mut Ask<'_>, progress: &mut dyn FnMut()) -> Suggestion {
        let catalog = Arc::clone(self.current.catalog());
        let scopes = Scopes::infer(self.shapes.values(), &catalog);
        let search = Search { catalog: &catalog, base, scopes: &scopes, strict: self.options.strict };
        let role_sets: BTreeSet<Vec<String>> = self.shapes.keys().map(|key| key.roles.clone()).collect();
        let mut all: BTreeMap<String, Grants> = BTreeMap::new();
        for (key, shape) in &mut self.shapes {
            if shape.solution.is_none() {
                shape.solution = Some(search.solve(shape, ask));
            }
            // Of a token's roles, the one that the fewest other kinds of token have.
            let rarest = key.roles.iter().min_by_key(|role| role_sets.iter().filter(|set| set.contains(role)).count());
            if let Some(Some(grants)) = &shape.solution {
                all.entry(rarest.unwrap_or(&key.subject).clone()).or_default().add(grants);
            }
            progress();
        }
        let mut warnings = Vec::new();
        for (subject, grants) in &mut all {
            grants.simplify(&catalog);
            warnings.extend(self.supply_parameters(subject, grants));
        }
        warnings.extend(print::warnings(&all, &scopes, &catalog));
        Suggestion { policy: print::policy(&all, base), warnings }
    }

    fn key(&self, observed: &Observed, shape: &[u8]) -> Key {
        let subjects = self.current.subjects();
        let parents = subjects.named(&observed.user).map(|user| subjects.parents(user)).unwrap_or_default();
        let mut roles = parents.iter().filter(|&&role| role != pgverdict_policy::SubjectId::PUBLIC);
        let subject = match (roles.next(), roles.next()) {
            (Some(&role), None) if self.options.by_role => subjects.name(role),
            _ => &observed.user,
        };
        Key {
            subject: subject.to_owned(),
            roles: observed.roles.clone(),
            shape: shape.to_vec(),
            types: observed.types.clone(),
            path: observed.path.0.clone(),
            parameters: observed.parameters.keys().cloned().collect(),
        }
    }

    /// A parameter that no statement sets came with the connection, or from a token. Leave to set it would defeat
    /// a token, so that is only carried over, never added.
    fn supply_parameters(&self, subject: &str, grants: &mut Grants) -> Vec<String> {
        let (rights, attributes) = (self.current.rights(subject, &[]), self.current.attributes(subject));
        let mut warnings = Vec::new();
        for name in grants.parameters_read() {
            let is_attribute = attributes.is_none_or(|attributes| attributes.iter().any(|(known, _)| *known == name));
            if rights.as_ref().is_some_and(|rights| rights.may_set(&name)) && name != "current_user" {
                grants.settable.insert(name);
            } else if !(is_attribute || name == "current_user" || grants.settable.contains(&name)) {
                warnings.push(format!(
                    "no statement of {subject} sets ${name}; unless a token gives it, add GRANT SET ON PARAMETER {name}"
                ));
            }
        }
        warnings
    }
}

/// The columns by which a write's rows are best named, or a table is best shown to have rows.
pub(crate) fn key_columns(catalog: &Catalog, table: pgverdict_catalog::RelationId) -> Vec<usize> {
    let Some(relation) = catalog.relation(table) else { return Vec::new() };
    let primary = relation.keys.iter().find(|key| key.primary);
    primary.map_or_else(|| (0..relation.columns.len().min(1)).collect(), |key| key.columns.clone())
}
