//! The further objects that a grant or a revoke reaches.
//!
//! Tables are known here by name, so that a revoke still passes along a copy of which one end is gone.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, Relation};

use super::Compiler;
use super::apply::{Change, Revoke};
use super::lookup::Located;
use crate::holdings::Site;
use crate::order::{Accesses, is_system_schema};
use crate::{Access, Cause, FactorId, Object};

/// What a grant or a revoke is about. Only `Object` exists for certain.
#[derive(Clone)]
pub(super) enum Aim {
    Object(Object),
    Schema(String),
    /// A table, or one column of it.
    Table(TableName, Option<String>),
    Function,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TableName {
    site: usize,
    schema: String,
    name: String,
}

impl TableName {
    pub(super) fn new(site: &Site, relation: &Relation) -> Self {
        Self { site: site.index, schema: relation.schema.clone(), name: relation.name.clone() }
    }

    pub(super) fn of(located: &Located<'_>) -> Self {
        located.relation().map(|relation| Self::new(&located.site, relation)).unwrap_or_else(|| Self {
            site: located.site.index,
            schema: located.schema.map_or("public", |schema| &schema.text).to_owned(),
            name: located.name.text.clone(),
        })
    }

    /// Whether it lies in `schema` of the site, or with `None`, in the site.
    fn is_in(&self, site: &Site, schema: Option<&str>) -> bool {
        self.site == site.index && schema.is_none_or(|schema| schema == self.schema)
    }
}

/// What `CREATE COPY` declares: a forest.
#[derive(Default)]
pub(super) struct Copies {
    original_of: BTreeMap<TableName, TableName>,
    copies_of: BTreeMap<TableName, Vec<TableName>>,
}

impl Copies {
    pub(super) fn add(&mut self, [copy, original]: [TableName; 2]) -> Result<(), &'static str> {
        if self.original_of.contains_key(&copy) {
            return Err("this table is already declared a copy");
        } else if std::iter::successors(Some(&original), |table| self.original_of.get(table)).any(|it| *it == copy) {
            return Err("this would make a table a copy of itself");
        }
        self.copies_of.entry(original.clone()).or_default().push(copy.clone());
        self.original_of.insert(copy, original);
        Ok(())
    }

    fn copies(&self, table: &TableName) -> &[TableName] {
        self.copies_of.get(table).map_or(&[], Vec::as_slice)
    }
}

/// Lists about one database that take a pass over its catalog, made when a revoke first needs them.
#[derive(Default)]
pub(super) struct Surroundings {
    /// The tables with parents or children.
    related: OnceCell<Vec<TableName>>,
    /// The relations that one which is gone may have become.
    newcomers: OnceCell<Vec<TableName>>,
}

impl Compiler<'_> {
    fn find(&self, table: &TableName) -> Option<(&Site, &Relation)> {
        let site = self.holdings.sites.get(table.site)?;
        Some((site, site.catalog.relation_named(&table.schema, &table.name)?))
    }

    /// Information factors follow a table into its copies, column by column of the same name.
    pub(super) fn reach_of_grant(&self, site: &Site, change: &Change) -> Vec<(Change, Cause)> {
        let accesses = change.accesses & Accesses::DATA;
        if self.copies.copies_of.is_empty()
            || accesses.is_empty()
            || !self.holdings.factors.is_information(change.factor)
        {
            return Vec::new();
        }
        let within = |schema| {
            self.copies.copies_of.keys().filter(|it| it.is_in(site, schema)).map(|it| (it.clone(), None)).collect()
        };
        let mut pending: Vec<(TableName, Option<String>)> = match &change.object {
            Object::Database => within(None),
            Object::Schema(schema) => within(Some(schema.as_str())),
            object => named(site, object).into_iter().collect(),
        };
        let mut reached = Vec::new();
        while let Some((table, column)) = pending.pop() {
            let Some((site, original)) = self.find(&table) else { continue };
            for (name, (other, copy)) in self.copies.copies(&table).iter().filter_map(|it| Some((it, self.find(it)?))) {
                let is_shared =
                    |name: &str| column.as_ref().map_or(original.column_named(name).is_some(), |it| it == name);
                let shared: Vec<_> = copy.columns.iter().enumerate().filter(|(_, it)| is_shared(&it.name)).collect();
                let parts = if column.is_none() && shared.len() == copy.columns.len() {
                    vec![(Object::Relation(copy.id), None)]
                } else {
                    shared
                        .into_iter()
                        .map(|(index, it)| (Object::Column(copy.id, index), Some(it.name.clone())))
                        .collect()
                };
                for (object, column) in parts {
                    let keeps_delete = column.is_none() || change.factor != FactorId::ORDINARY;
                    let accesses = if keeps_delete { accesses } else { accesses - Accesses::of(Access::Delete) };
                    let change = Change { site: other.index, factor: change.factor, object, accesses };
                    reached.push((change, Cause::Copied(site.full_name(original))));
                    pending.push((name.clone(), column));
                }
            }
        }
        reached
    }

    /// Adds to `revoke` the changes that remove these access types from `aim`, and all that implies them.
    pub(super) fn reach_of_revoke(
        &mut self,
        site: &Site,
        aim: &Aim,
        factor: FactorId,
        accesses: Accesses,
        revoke: &mut Revoke,
    ) {
        let change = |site, object| Change { site, factor, object, accesses };
        let mut is_lost = !matches!(aim, Aim::Object(_));
        let mut seeds: Vec<(TableName, Option<String>)> = Vec::new();
        let whole = |tables: Vec<TableName>| tables.into_iter().map(|table| (table, None));
        match aim {
            Aim::Object(object) => {
                revoke.named.push(change(site.index, object.clone()));
                match object {
                    Object::Database => seeds.extend(whole(self.linked(site, None))),
                    Object::Schema(schema) => seeds.extend(whole(self.linked(site, Some(schema)))),
                    object => seeds.extend(named(site, object)),
                }
            }
            Aim::Table(table, column) => {
                let renamed = self.find(table).filter(|_| column.is_some()).map(|(_, it)| self.new_columns(site, it));
                seeds.extend(renamed.into_iter().flatten().map(|column| (table.clone(), Some(column))));
                seeds.push((table.clone(), column.clone()));
            }
            Aim::Schema(schema) => {
                seeds.extend(whole(self.linked(site, Some(schema))));
                seeds.extend(whole(self.newcomers(site).to_vec()));
            }
            Aim::Function => {}
        }
        if matches!(aim, Aim::Schema(_) | Aim::Function) {
            revoke.guessed.extend(self.new_functions(site).map(|object| change(site.index, object)));
        }
        let columns: BTreeSet<_> = seeds.iter().map(|(_, column)| column.clone()).collect();
        for column in columns {
            let tables = seeds.iter().filter(|(_, it)| *it == column).map(|(table, _)| table.clone()).collect();
            let (below, beyond) = self.sharing_rows(tables, factor, accesses);
            for table in below.iter().chain(&beyond) {
                let Some((other, relation)) = self.find(table) else {
                    is_lost = true;
                    continue;
                };
                let (objects, is_guess) = self.parts_named(other, relation, column.as_deref());
                is_lost |= is_guess;
                let changes = objects.into_iter().map(|object| change(other.index, object));
                match (is_lost, below.contains(table)) {
                    (true, _) => revoke.guessed.extend(changes),
                    (false, true) => revoke.named.extend(changes),
                    (false, false) => revoke.further.extend(changes.map(|it| (it, other.full_name(relation)))),
                }
            }
        }
        self.keeps_baseline |= is_lost;
    }

    /// The tables that show some of the rows of `tables`: first they, their partitions and their copies; then their
    /// originals and parents, with the copies of those. A table that is gone brings in all that it may have become.
    fn sharing_rows(
        &self,
        tables: BTreeSet<TableName>,
        factor: FactorId,
        accesses: Accesses,
    ) -> (BTreeSet<TableName>, BTreeSet<TableName>) {
        let is_of_rows = !(accesses & Accesses::DATA).is_empty();
        let follows_copies = is_of_rows && self.holdings.factors.is_information(factor);
        let close = |mut tables: BTreeSet<TableName>, originals: bool, kin: fn(&Relation) -> &[_]| {
            let mut pending: Vec<_> = tables.iter().cloned().collect();
            while let Some(table) = pending.pop() {
                let mut next: Vec<TableName> = match (self.find(&table), self.holdings.sites.get(table.site)) {
                    (Some((site, relation)), _) if is_of_rows => {
                        let kin = kin(relation).iter().filter_map(|&id| site.catalog.relation(id));
                        kin.map(|relation| TableName::new(site, relation)).collect()
                    }
                    (None, Some(site)) => self.newcomers(site).to_vec(),
                    _ => Vec::new(),
                };
                if follows_copies {
                    next.extend_from_slice(self.copies.copies(&table));
                    next.extend(self.copies.original_of.get(&table).filter(|_| originals).cloned());
                }
                pending.extend(next.into_iter().filter(|table| tables.insert(table.clone())));
            }
            tables
        };
        let below = close(tables, false, |relation| &relation.children);
        let inside = close(below.clone(), true, |relation| &relation.children);
        let mut all = close(inside.clone(), true, |relation| &relation.parents);
        let parents = all.iter().filter_map(|table| self.find(table)).flat_map(|(site, relation)| {
            relation.parents.iter().filter_map(|&id| Some(TableName::new(site, site.catalog.relation(id)?)))
        });
        let parents: BTreeSet<_> = parents.collect();
        // A parent's other partitions hold other rows, but those of a copy of it may hold the same.
        let copies_of_parents = all.difference(&inside).filter(|table| !parents.contains(table)).cloned().collect();
        all.extend(close(copies_of_parents, false, |relation| &relation.children));
        let beyond = all.difference(&below).cloned().collect();
        (below, beyond)
    }

    /// The table or its column. If it has lost that column: the columns that it may have become, and `true`.
    fn parts_named(&self, site: &Site, relation: &Relation, column: Option<&str>) -> (Vec<Object>, bool) {
        let Some(name) = column else { return (vec![Object::Relation(relation.id)], false) };
        let object = |name: &str| relation.column_named(name).map(|column| Object::Column(relation.id, column));
        let before = self.before(site).and_then(|before| before.relation(relation.id));
        match object(name) {
            None if before.is_some_and(|before| before.column_named(name).is_some()) => {
                (self.new_columns(site, relation).iter().filter_map(|name| object(name)).collect(), true)
            }
            object => (object.into_iter().collect(), false),
        }
    }

    /// The tables in a schema or a database through which a revoke on it can reach others.
    fn linked(&self, site: &Site, schema: Option<&str>) -> Vec<TableName> {
        let related = self.drafts.get(site.index).map(|draft| {
            draft.surroundings.related.get_or_init(|| {
                let related = site.catalog.relations().filter(|it| !it.parents.is_empty() || !it.children.is_empty());
                related.map(|relation| TableName::new(site, relation)).collect()
            })
        });
        let copied = self.copies.original_of.keys().chain(self.copies.copies_of.keys());
        related.into_iter().flatten().chain(copied).filter(|table| table.is_in(site, schema)).cloned().collect()
    }

    /// The catalog as it was when every revoke last found its object, if that is known.
    pub(super) fn before(&self, site: &Site) -> Option<&Catalog> {
        self.baseline.iter().find(|(name, _)| *name == site.name).map(|(_, catalog)| &**catalog)
    }

    fn newcomers(&self, site: &Site) -> &[TableName] {
        let before = self.before(site);
        let is_new = |now: &&Relation| {
            !now.is_system()
                && before.and_then(|it| it.relation_named(&now.schema, &now.name)).is_none_or(|it| it.id != now.id)
        };
        let list = || site.catalog.relations().filter(is_new).map(|it| TableName::new(site, it)).collect();
        self.drafts.get(site.index).map_or(&[], |draft| draft.surroundings.newcomers.get_or_init(list))
    }

    fn new_columns(&self, site: &Site, relation: &Relation) -> Vec<String> {
        let before = self.before(site).and_then(|before| before.relation(relation.id));
        let names = relation.columns.iter().map(|column| column.name.clone());
        names.filter(|name| before.is_none_or(|before| before.column_named(name).is_none())).collect()
    }

    fn new_functions<'s>(&'s self, site: &'s Site) -> impl Iterator<Item = Object> + 's {
        let before = self.before(site);
        let functions = site.catalog.functions().filter(move |now| {
            let then = before.and_then(|before| before.function(now.id));
            !is_system_schema(&now.schema)
                && then.is_none_or(|then| (&then.schema, &then.name) != (&now.schema, &now.name))
        });
        functions.map(|function| Object::Function(function.id))
    }
}

/// A relation or a column, by name.
fn named(site: &Site, object: &Object) -> Option<(TableName, Option<String>)> {
    let (Object::Relation(id) | Object::Column(id, _)) = object else { return None };
    let relation = site.catalog.relation(*id)?;
    let column =
        if let Object::Column(_, column) = object { Some(relation.columns.get(*column)?.name.clone()) } else { None };
    Some((TableName::new(site, relation), column))
}
