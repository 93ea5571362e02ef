//! Join paths.

use std::collections::BTreeSet;

use pgverdict_catalog::{Catalog, ForeignKey, Relation, RelationId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attribute {
    pub table: RelationId,
    pub column: usize,
}

/// Tables, each once, and the equalities that join them. How the joins were ordered or written makes no difference.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    tables: BTreeSet<RelationId>,
    /// Disjoint sets of two or more attributes that are equal.
    classes: BTreeSet<BTreeSet<Attribute>>,
}

impl Path {
    pub fn table(table: RelationId) -> Self {
        Self { tables: [table].into(), classes: BTreeSet::new() }
    }

    /// Each item of `equal` is some attributes that are equal.
    pub fn new<C: IntoIterator<Item = Attribute>>(
        tables: BTreeSet<RelationId>,
        equal: impl IntoIterator<Item = C>,
    ) -> Self {
        let mut path = Self { tables, classes: BTreeSet::new() };
        for class in equal {
            let class = path.with_equal(class);
            if class.len() > 1 {
                path.classes.retain(|other| other.is_disjoint(&class));
                path.classes.insert(class);
            }
        }
        path
    }

    pub fn tables(&self) -> &BTreeSet<RelationId> {
        &self.tables
    }

    /// The sets of attributes that it equates.
    pub fn classes(&self) -> impl Iterator<Item = &BTreeSet<Attribute>> {
        self.classes.iter()
    }

    /// The attributes, and all that equal them.
    pub fn with_equal(&self, attributes: impl IntoIterator<Item = Attribute>) -> BTreeSet<Attribute> {
        let mut all: BTreeSet<_> = attributes.into_iter().collect();
        for class in &self.classes {
            if !class.is_disjoint(&all) {
                all.extend(class);
            }
        }
        all
    }

    /// Whether it is `other`, or a sub-path of it.
    pub fn is_within(&self, other: &Self) -> bool {
        self.tables.is_subset(&other.tables) && self.classes.iter().all(|class| other.equates(class))
    }

    pub(crate) fn equates(&self, attributes: &BTreeSet<Attribute>) -> bool {
        self.classes.iter().any(|class| attributes.is_subset(class))
    }

    /// Both paths, with further equalities.
    pub(crate) fn join(&self, other: &Self, on: &[[Attribute; 2]]) -> Self {
        let classes = self.classes.iter().chain(&other.classes).cloned();
        Self::new(&self.tables | &other.tables, classes.chain(on.iter().map(|&pair| pair.into())))
    }

    /// The tables and equalities that both paths have.
    pub(crate) fn meet(&self, other: &Self) -> Self {
        let classes = self.classes.iter().flat_map(|ours| other.classes.iter().map(move |theirs| ours & theirs));
        Self::new(&self.tables & &other.tables, classes)
    }

    /// The tables whose row is the same in any two rows of the path that agree on `known`.
    pub(crate) fn identified_by(&self, catalog: &Catalog, known: &BTreeSet<Attribute>) -> BTreeSet<RelationId> {
        let (mut known, mut identified) = (self.with_equal(known.iter().copied()), BTreeSet::new());
        loop {
            let is_identified = |table: &&Relation| {
                // NULLs do not tell rows apart, but a column that is joined on has none.
                let tells = |&column: &usize| {
                    let attribute = Attribute { table: table.id, column };
                    let is_joined = || self.classes().any(|class| class.contains(&attribute));
                    known.contains(&attribute)
                        && (table.columns.get(column).is_some_and(|it| it.not_null) || is_joined())
                };
                table.keys.iter().any(|key| key.columns.iter().all(tells))
            };
            let mut open = self.tables.difference(&identified).filter_map(|&id| catalog.relation(id));
            let Some(table) = open.find(is_identified) else { return identified };
            known.extend(self.with_equal((0..table.columns.len()).map(|column| Attribute { table: table.id, column })));
            identified.insert(table.id);
        }
    }

    /// The path without the tables that foreign keys imply, unless `keep` wants them. It has the same rows.
    pub(crate) fn without_implied(&self, catalog: &Catalog, keep: impl Fn(&Self, RelationId) -> bool) -> Self {
        let mut path = self.clone();
        let is_implied = |path: &Self, table| path.keys_to(catalog, table).any(|(child, key)| is_total(child, key));
        while let Some(&table) = path.tables.iter().find(|&&it| !keep(&path, it) && is_implied(&path, it)) {
            path = path.without(table);
        }
        path
    }

    pub(crate) fn without(&self, table: RelationId) -> Self {
        let classes = self.classes.iter().map(|class| class.iter().copied().filter(|it| it.table != table));
        Self::new(self.tables.iter().copied().filter(|&it| it != table).collect(), classes)
    }

    /// Two paths have the same core when closing them along foreign keys makes them equal.
    pub(crate) fn core(&self, catalog: &Catalog) -> Self {
        self.without_implied(catalog, |_, _| false)
    }

    /// The foreign keys as whose parent alone `table` is joined, so that it removes only rows with a NULL there.
    pub(crate) fn keys_to<'a>(
        &'a self,
        catalog: &'a Catalog,
        table: RelationId,
    ) -> impl Iterator<Item = (&'a Relation, &'a ForeignKey)> {
        let others = self.tables.iter().filter(move |&&it| it != table).filter_map(|&other| catalog.relation(other));
        let keys = others.flat_map(|child| child.foreign_keys.iter().map(move |key| (child, key)));
        keys.filter(move |(_, key)| key.holds && key.target == table).filter(move |(child, key)| {
            let is_only_key = |class: &BTreeSet<Attribute>| {
                let own: Vec<_> = class.iter().filter(|it| it.table == table).collect();
                own.len() <= 1 && own.iter().all(|it| key.target_columns.contains(&it.column))
            };
            key_pairs(child.id, key).iter().all(|&pair| self.equates(&pair.into())) && self.classes().all(is_only_key)
        })
    }
}

/// Whether every row of `table` has a parent along the key.
pub(crate) fn is_total(table: &Relation, key: &ForeignKey) -> bool {
    key.holds && key.columns.iter().all(|&column| table.columns.get(column).is_some_and(|column| column.not_null))
}

/// Each referencing attribute, with the one that it references.
pub(crate) fn key_pairs(table: RelationId, key: &ForeignKey) -> Vec<[Attribute; 2]> {
    let pair = |(&column, &target)| [Attribute { table, column }, Attribute { table: key.target, column: target }];
    key.columns.iter().zip(&key.target_columns).map(pair).collect()
}
