//! The tables, the released columns and the join path of a query or a view, closed along foreign keys.

use std::collections::BTreeSet;

use pgverdict_catalog::{Catalog, RelationId};
use pgverdict_engine::Limits;
use pgverdict_policy::{DatabasePolicy, View};
use pgverdict_sql::tree::Statement;
use pgverdict_sql::{Environment, Scan, SearchPath, bind};

use super::reading::{Place, Reading};
use crate::rules::{Attribute, is_total};

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// Those that it names, and those that their foreign keys imply.
    pub(super) tables: BTreeSet<RelationId>,
    /// The columns that it uses other than to join, and all that equal them.
    pub(super) released: BTreeSet<Attribute>,
    /// The sets of equal columns. They overlap only where a table occurs twice.
    pub(super) classes: Vec<BTreeSet<Attribute>>,
    /// The equalities that it writes.
    pub(super) joins: Vec<[Attribute; 2]>,
    /// The columns that it returns as they are, and all that it equates with them.
    pub(crate) shown: BTreeSet<Attribute>,
}

#[derive(Debug, thiserror::Error)]
pub enum ProfileError {
    #[error(transparent)]
    Sql(#[from] pgverdict_sql::Error),
    #[error("a graph shows one statement, and the text has {0}")]
    NotOne(usize),
    #[error("a graph shows a SELECT, INSERT, UPDATE, DELETE or MERGE, and this is none of them")]
    NotAQuery,
}

impl Profile {
    pub fn of_view(policy: &DatabasePolicy, view: &View) -> Self {
        Self::new(policy.catalog(), Reading::of_query(policy, &view.query))
    }

    /// That of a write is what it reads.
    pub fn of_sql(policy: &DatabasePolicy, sql: &str, path: &SearchPath) -> Result<Self, ProfileError> {
        let mut scan = Scan::default();
        scan.read(sql)?;
        let statement = scan.statement(sql, 0).filter(|_| scan.len() == 1).ok_or(ProfileError::NotOne(scan.len()))?;
        let named_view = |name: &str| policy.view_named(name).and_then(|id| Some((id, &policy.view(id)?.query)));
        let (catalog, max_depth) = (&**policy.catalog(), Limits::default().nesting);
        let bound = bind(statement, &[], &Environment { catalog, path, named_view: &named_view, max_depth })?;
        let reading = match &bound.statement {
            Statement::Query(query) | Statement::CopyTo(query) => Reading::of_query(policy, query),
            Statement::Write(write) => Reading::of_write(policy, write),
            _ => return Err(ProfileError::NotAQuery),
        };
        Ok(Self::new(catalog, reading))
    }

    fn new(catalog: &Catalog, mut reading: Reading) -> Self {
        let joins = reading.equalities.iter().map(|pair| pair.map(|place| place.attribute)).collect();
        let shown = with_equal(&reading.shown, &classes(&reading.equalities));
        close(catalog, &mut reading);
        let classes = classes(&reading.equalities);
        Self {
            tables: reading.occurrences.iter().copied().collect(),
            released: with_equal(&reading.used, &classes),
            classes: classes.iter().map(|class| class.iter().map(|place| place.attribute).collect()).collect(),
            joins,
            shown,
        }
    }

    pub(super) fn equates(&self, [a, b]: [Attribute; 2]) -> bool {
        self.classes.iter().any(|class| class.contains(&a) && class.contains(&b))
    }

    pub(super) fn joins_on(&self, attribute: Attribute) -> bool {
        self.classes.iter().any(|class| class.contains(&attribute))
    }
}

/// Joins each table to the parents that all of its rows have, which tells nothing new. A table that only this brings
/// in is followed once, so that a cycle ends.
fn close(catalog: &Catalog, reading: &mut Reading) {
    let mut pending: Vec<_> = reading.occurrences.iter().copied().enumerate().collect();
    let mut reached = BTreeSet::new();
    while let Some((child, table)) = pending.pop() {
        let Some(relation) = catalog.relation(table) else { continue };
        for key in relation.foreign_keys.iter().filter(|key| is_total(relation, key)) {
            let parent = reading.occur(key.target);
            let pairs = key.columns.iter().zip(&key.target_columns);
            let pair = |(&own, &other)| [Place::new(child, table, own), Place::new(parent, key.target, other)];
            reading.equalities.extend(pairs.map(pair));
            pending.extend(reached.insert(key.target).then_some((parent, key.target)));
        }
    }
}

fn classes(equalities: &[[Place; 2]]) -> Vec<BTreeSet<Place>> {
    let mut classes: Vec<BTreeSet<Place>> = Vec::new();
    for pair in equalities {
        let met = classes.extract_if(.., |class| pair.iter().any(|place| class.contains(place)));
        let merged = met.flatten().chain(*pair).collect();
        classes.push(merged);
    }
    classes
}

fn with_equal(places: &BTreeSet<Place>, classes: &[BTreeSet<Place>]) -> BTreeSet<Attribute> {
    let equal = classes.iter().filter(|class| !class.is_disjoint(places)).flatten();
    places.iter().chain(equal).map(|place| place.attribute).collect()
}
