//! Which rows belong to the value of a session parameter.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use pgverdict_catalog::{Catalog, Relation, RelationId};

use super::shape::{Match, Shape};

/// The most scopes that are tried for one table, and the most joins in one of them.
const MOST_SCOPES: usize = 5;
const MOST_LINKS: usize = 4;

/// The rows of a table from which `links` lead to a row where each of the columns equals its parameter.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Scope {
    pub(super) links: Vec<Link>,
    pub(super) equalities: BTreeSet<(usize, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    pub(super) columns: Vec<usize>,
    pub(super) target: RelationId,
    pub(super) target_columns: Vec<usize>,
}

impl Scope {
    /// The columns of its own table that it tests.
    pub(super) fn columns(&self) -> Vec<usize> {
        let equated = || self.equalities.iter().map(|&(column, _)| column).collect();
        self.links.first().map_or_else(equated, |link| link.columns.clone())
    }

    /// Its first link, and the scope of the table that this leads to.
    pub(super) fn parent(&self) -> Option<(&Link, Self)> {
        let (first, rest) = self.links.split_first()?;
        Some((first, Self { links: rest.to_vec(), equalities: self.equalities.clone() }))
    }

    pub(super) fn parameters(&self) -> impl Iterator<Item = &str> {
        self.equalities.iter().map(|(_, parameter)| parameter.as_str())
    }
}

/// A column that holds the values of a parameter.
type Anchor = (RelationId, usize, String);

pub(super) struct Scopes {
    anchors: BTreeSet<Anchor>,
    /// The likeliest first.
    by_table: BTreeMap<RelationId, Vec<Scope>>,
    /// Parameters that had only one short value, so that a match may be chance.
    pub(super) single_valued: BTreeSet<String>,
}

impl Scopes {
    pub(super) fn infer<'a>(shapes: impl Iterator<Item = &'a Shape> + Clone, catalog: &Catalog) -> Self {
        let mut values: BTreeMap<Anchor, BTreeSet<&String>> = BTreeMap::new();
        for found in shapes.clone().flat_map(Shape::matches) {
            values.entry(anchor(&found)).or_default().extend(found.values);
        }
        let mut seen: Vec<_> = values.into_iter().collect();
        // A parameter with more values cuts a table finer.
        seen.sort_by_key(|(anchor, values)| (!is_named_alike(anchor, catalog), Reverse(values.len())));
        let varied: BTreeSet<_> =
            seen.iter().filter(|(_, values)| is_telling(values)).map(|((.., name), _)| name).collect();
        let single_valued = seen.iter().map(|((.., name), _)| name).filter(|name| !varied.contains(name)).cloned();
        let mut scopes =
            Self { anchors: BTreeSet::new(), by_table: BTreeMap::new(), single_valued: single_valued.collect() };

        let (sure, doubtful): (Vec<_>, Vec<_>) =
            seen.iter().partition(|(anchor, values)| is_telling(values) || is_named_alike(anchor, catalog));
        let mut found: BTreeSet<&str> = BTreeSet::new();
        for (anchor @ (.., parameter), _) in sure {
            found.insert(parameter);
            scopes.spread(anchor.clone(), catalog);
        }
        // With nothing better for a parameter, the column that has met its one value in the most statements will do.
        let mut doubtful: Vec<_> = doubtful.into_iter().map(|(anchor, _)| anchor).collect();
        doubtful.retain(|anchor| may_identify(anchor, catalog));
        doubtful.sort_by_cached_key(|&candidate| {
            let name = column_name(candidate, catalog);
            let alike = |other: &Anchor| other.2 == candidate.2 && column_name(other, catalog) == name;
            let statements = shapes.clone().flat_map(Shape::matches).filter(|found| alike(&anchor(found))).count();
            (name == "id", Reverse(statements))
        });
        for anchor in doubtful.into_iter().filter(|(.., parameter)| found.insert(parameter)) {
            scopes.spread(anchor.clone(), catalog);
        }
        scopes.descend(catalog);
        shapes.for_each(|shape| scopes.follow_joins(shape));
        scopes.descend(catalog);
        scopes
    }

    /// The scopes that a table may have, whatever the statement.
    pub(super) fn of_table(&self, table: RelationId) -> &[Scope] {
        self.by_table.get(&table).map_or(&[], Vec::as_slice)
    }

    /// The scope to which a statement itself keeps one of its tables.
    pub(super) fn stated(&self, shape: &Shape, occurrence: usize) -> Option<Scope> {
        let matches = shape.matches().filter(|found| found.occurrence == occurrence).map(|found| anchor(&found));
        let equalities: BTreeSet<_> =
            matches.filter(|anchor| self.anchors.contains(anchor)).map(|(_, column, name)| (column, name)).collect();
        (!equalities.is_empty()).then_some(Scope { links: Vec::new(), equalities })
    }

    fn add(&mut self, table: RelationId, scope: Scope) -> bool {
        let scopes = self.by_table.entry(table).or_default();
        let is_added = scopes.len() < MOST_SCOPES && scope.links.len() <= MOST_LINKS && !scopes.contains(&scope);
        scopes.extend(is_added.then_some(scope));
        is_added
    }

    /// Columns hold the same values if a foreign key ties them, and likely so if they have one name and type.
    fn spread(&mut self, first: Anchor, catalog: &Catalog) {
        let mut open = VecDeque::from([first]);
        while let Some((table, column, parameter)) = open.pop_front() {
            let Some(relation) = catalog.relation(table).filter(|relation| !relation.is_system()) else { continue };
            if self.anchors.insert((table, column, parameter.clone())) {
                self.add(table, Scope { links: Vec::new(), equalities: [(column, parameter.clone())].into() });
                let kin = kindred_columns(relation, column, catalog);
                open.extend(kin.into_iter().map(|(table, column)| (table, column, parameter.clone())));
            }
        }
    }

    /// The children of a scope's rows are a scope too.
    fn descend(&mut self, catalog: &Catalog) {
        let known = self.by_table.iter().flat_map(|(&table, scopes)| scopes.iter().map(move |it| (table, it.clone())));
        let mut open: VecDeque<_> = known.collect();
        while let Some((parent, scope)) = open.pop_front() {
            for (child, key) in catalog.references_to(parent) {
                let is_copied =
                    scope.links.is_empty() && scope.columns().iter().all(|it| key.target_columns.contains(it));
                if is_copied || child.id == parent || scope.links.iter().any(|link| link.target == child.id) {
                    continue;
                }
                let link =
                    Link { columns: key.columns.clone(), target: parent, target_columns: key.target_columns.clone() };
                let links = [link].into_iter().chain(scope.links.clone()).collect();
                let inherited = Scope { links, equalities: scope.equalities.clone() };
                if self.add(child.id, inherited.clone()) {
                    open.push_back((child.id, inherited));
                }
            }
        }
    }

    /// What a statement joins to the session's rows may be the session's too, as with a table of memberships.
    fn follow_joins(&mut self, shape: &Shape) {
        let occurrences = &shape.footprint.occurrences;
        let mut reached: Vec<_> = (0..occurrences.len()).map(|occurrence| self.stated(shape, occurrence)).collect();
        let joins = shape.footprint.joins.iter().flat_map(|&[left, right]| [(left, right), (right, left)]);
        for ((from, column), (to, target_column)) in std::iter::repeat_n(joins, MOST_LINKS).flatten() {
            let (Some(Some(scope)), Some((table, target))) =
                (reached.get(to).cloned(), occurrences.get(from).zip(occurrences.get(to)))
            else {
                continue;
            };
            let Some(place @ None) = reached.get_mut(from) else { continue };
            let copied = scope.equalities.iter().find(|(it, _)| scope.links.is_empty() && *it == target_column);
            let joined = match copied {
                Some((_, name)) => Scope { links: Vec::new(), equalities: [(column, name.clone())].into() },
                None => {
                    let link =
                        Link { columns: vec![column], target: target.relation, target_columns: vec![target_column] };
                    Scope { links: [link].into_iter().chain(scope.links).collect(), equalities: scope.equalities }
                }
            };
            *place = Some(joined.clone());
            self.add(table.relation, joined);
        }
    }
}

/// Whether a column is unlikely to have met these values by chance, as it may well meet the number 1.
fn is_telling(values: &BTreeSet<&String>) -> bool {
    values.len() > 1 || values.iter().any(|value| value.len() > 5)
}

fn anchor(found: &Match<'_>) -> Anchor {
    (found.table, found.column, found.parameter.to_owned())
}

fn column_name<'a>((table, column, _): &Anchor, catalog: &'a Catalog) -> &'a str {
    catalog.relation(*table).and_then(|table| table.columns.get(*column)).map_or("", |column| &column.name)
}

/// `$tenant` and `$tenant_id` go with `tenant_id`, with `tenantId`, and with the `id` of `tenants`.
fn is_named_alike(anchor @ (table, _, parameter): &Anchor, catalog: &Catalog) -> bool {
    let stem = |name: &str| name.to_lowercase().replace('_', "").trim_end_matches("id").to_owned();
    let (column, parameter) = (stem(column_name(anchor, catalog)), stem(parameter));
    let table = || catalog.relation(*table).map(|table| stem(table.name.trim_end_matches('s'))).unwrap_or_default();
    !parameter.is_empty() && (column == parameter || column.is_empty() && table().ends_with(&parameter))
}

/// Whether a column can say whose a row is, as a quantity cannot.
fn may_identify(anchor @ (table, column, _): &Anchor, catalog: &Catalog) -> bool {
    catalog.relation(*table).is_some_and(|table| {
        let keys = table.keys.iter().map(|key| &key.columns).chain(table.foreign_keys.iter().map(|key| &key.columns));
        let is_number = table.columns.get(*column).is_some_and(|it| pgverdict_sql::value::is_integer(it.ty, catalog));
        keys.flatten().any(|it| it == column) || !is_number || column_name(anchor, catalog).ends_with("id")
    })
}

fn kindred_columns(relation: &Relation, column: usize, catalog: &Catalog) -> Vec<(RelationId, usize)> {
    let counterpart = |ours: &[usize], theirs: &[usize]| theirs.get(ours.iter().position(|&it| it == column)?).copied();
    let parents = relation
        .foreign_keys
        .iter()
        .filter_map(|key| Some((key.target, counterpart(&key.columns, &key.target_columns)?)));
    let children = catalog
        .references_to(relation.id)
        .filter_map(|(child, key)| Some((child.id, counterpart(&key.target_columns, &key.columns)?)));
    let own = relation.columns.get(column).filter(|own| own.name != "id" && own.name.to_lowercase().ends_with("id"));
    let namesakes = catalog.relations().filter(|other| other.schema == relation.schema).filter_map(|other| {
        let own = own?;
        Some((other.id, other.columns.iter().position(|it| it.name == own.name && it.ty == own.ty)?))
    });
    parents.chain(children).chain(namesakes).collect()
}
