//! The narrowest rights under which the engine allows the samples of one shape.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pgverdict_catalog::{Action, Catalog, ColumnSet, Relation, RelationId};
use pgverdict_engine::{Engine, Limits};
use pgverdict_policy::{Access, DatabasePolicy, Missing, Policy, SourceFile};

use super::grants::{Grants, Reach};
use super::print;
use super::scope::Scopes;
use super::shape::Shape;
use crate::traffic::footprint::Occurrence;
use crate::traffic::{Ask, Outcome, Replayer};

/// The one user of a policy that is being tried.
const USER: &str = "candidate";

pub(super) struct Search<'a> {
    pub(super) catalog: &'a Arc<Catalog>,
    /// The names of its views are not used.
    pub(super) base: &'a DatabasePolicy,
    pub(super) scopes: &'a Scopes,
    pub(super) strict: bool,
}

/// One thing that a statement does to a table, with the reaches that might allow it, narrowest first.
struct Need {
    table: RelationId,
    access: Access,
    columns: ColumnSet,
    ladder: Vec<Reach>,
}

impl Search<'_> {
    /// If it is strict, an execution that has reached another session's rows does not cost the others their rights.
    pub(super) fn solve(&self, shape: &Shape, ask: &mut Ask<'_>) -> Option<Grants> {
        self.narrowest(shape, ask).or_else(|| self.strict.then(|| self.narrowest(shape, &mut |_| None)).flatten())
    }

    /// Tries the narrowest reaches. Failing that, it starts from the widest and narrows one need after another.
    fn narrowest(&self, shape: &Shape, ask: &mut Ask<'_>) -> Option<Grants> {
        let (needs, cause) = (self.needs(shape), shape.samples.first()?.outline());
        let mut attempt = |rungs: &[usize]| {
            let mut grants = shape.named.clone();
            for (need, &rung) in needs.iter().zip(rungs) {
                grants.give(need.table, need.access, need.ladder.get(rung)?, &need.columns, &cause);
            }
            self.allows(&grants, shape, ask)?.then_some(grants)
        };
        if let Some(narrowest) = attempt(&vec![0; needs.len()]) {
            return Some(narrowest);
        }
        let mut rungs: Vec<_> = needs.iter().map(|need| need.ladder.len() - 1).collect();
        let mut best = attempt(&rungs)?;
        for at in 0..needs.len() {
            let narrower = (0..*rungs.get(at)?).find_map(|rung| {
                let mut tried = rungs.clone();
                *tried.get_mut(at)? = rung;
                Some((attempt(&tried)?, tried))
            });
            if let Some(narrower) = narrower {
                (best, rungs) = narrower;
            }
        }
        let oversteps = |(need, &rung): (&Need, &usize)| {
            !matches!(need.ladder.get(rung), Some(Reach::Own(_))) && !self.scopes.of_table(need.table).is_empty()
        };
        (!(self.strict && needs.iter().zip(&rungs).any(oversteps))).then_some(best)
    }

    fn allows(&self, grants: &Grants, shape: &Shape, ask: &mut Ask<'_>) -> Option<bool> {
        let mut grants = grants.clone();
        grants.simplify(self.catalog);
        let text = print::policy(&BTreeMap::from([(USER.to_owned(), grants)]), self.base);
        let engine = Engine::new(self.compile(&text)?, Limits::default());
        let (mut replayer, blank) = (Replayer::new(&engine), engine.subject(USER, &[])?);
        Some(shape.samples.iter().all(|sample| {
            let mut subject = blank.clone();
            sample.parameters.iter().for_each(|(name, value)| subject.set(name, Some(value)));
            !matches!(replayer.judge_as(&subject, sample, ask), Outcome::Refused(_))
        }))
    }

    fn compile(&self, text: &str) -> Option<Arc<DatabasePolicy>> {
        let file = SourceFile { name: String::new(), text: format!("CREATE USER {USER};\n{text}") };
        let policy = Policy::compile(&[file], &[(USER.to_owned(), Arc::clone(self.catalog))], Missing::Fail).ok()?;
        policy.databases().first().cloned()
    }

    fn needs(&self, shape: &Shape) -> Vec<Need> {
        let mut needs = Vec::new();
        for (at, occurrence) in shape.footprint.occurrences.iter().enumerate() {
            let Some(relation) = self.catalog.relation(occurrence.relation).filter(|it| !it.is_system()) else {
                continue;
            };
            let (table, stated) = (relation.id, self.scopes.stated(shape, at).map(Reach::Own));
            if let Some(mut columns) = occurrence.read.clone() {
                if occurrence.written.keys().any(|&access| access != Access::Insert) {
                    columns.extend(relation.keys.iter().filter(|key| key.primary).flat_map(|key| key.columns.clone()));
                }
                let ladder = self.ladder(shape, table, stated.clone(), lookup(occurrence, relation));
                needs.push(Need { table, access: Access::Select, columns, ladder });
            }
            for (&access, columns) in &occurrence.written {
                let ladder = self.ladder(shape, table, stated.clone(), None);
                needs.push(Need { table, access, columns: columns.clone(), ladder });
                for (table, access, columns) in self.cascades(table, access, columns) {
                    needs.push(Need { table, access, columns, ladder: self.ladder(shape, table, None, None) });
                }
            }
        }
        needs
    }

    fn ladder(&self, shape: &Shape, table: RelationId, stated: Option<Reach>, lookup: Option<Reach>) -> Vec<Reach> {
        let is_set = |name: &str| shape.samples.first().is_some_and(|sample| sample.parameters.contains_key(name));
        let scopes = self.scopes.of_table(table).iter().filter(|scope| scope.parameters().all(is_set));
        let others = scopes.cloned().map(Reach::Own).filter(|reach| Some(reach) != stated.as_ref());
        stated.iter().cloned().chain(others).chain(lookup).chain([Reach::All]).collect()
    }

    /// The writes that foreign keys add to one.
    fn cascades(
        &self,
        table: RelationId,
        access: Access,
        columns: &ColumnSet,
    ) -> BTreeSet<(RelationId, Access, ColumnSet)> {
        let (mut found, mut open) = (BTreeSet::new(), vec![(table, access, columns.clone())]);
        while let Some((parent, access, columns)) = open.pop() {
            for (child, key) in self.catalog.references_to(parent) {
                let action = match access {
                    Access::Delete => key.on_delete,
                    Access::Update if key.target_columns.iter().any(|&it| columns.contains(it)) => key.on_update,
                    _ => Action::Refuse,
                };
                let caused = match (action, access) {
                    (Action::Refuse, _) => continue,
                    (Action::Cascade, Access::Delete) => (child.id, Access::Delete, ColumnSet::default()),
                    _ => (child.id, Access::Update, key.columns.iter().copied().collect()),
                };
                if found.insert(caused.clone()) {
                    open.push(caused);
                }
            }
        }
        found
    }
}

/// The key or foreign key by whose value the statement picks its rows.
fn lookup(occurrence: &Occurrence, relation: &Relation) -> Option<Reach> {
    let is_pinned = |column: &usize| occurrence.pins.iter().any(|pin| !pin.stored && pin.column == *column);
    let mut keys =
        relation.keys.iter().map(|key| &key.columns).chain(relation.foreign_keys.iter().map(|key| &key.columns));
    keys.find(|columns| columns.iter().all(is_pinned)).cloned().map(Reach::ByKey)
}
