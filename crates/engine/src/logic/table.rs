//! What a proof knows of a relation.

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, Column, Relation, RelationId, RelationKind, TypeId};
use pgverdict_sql::value::{Sort, equal_means_identical, is_integer};

use super::{Cell, Symbol, Term, Var};

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) id: RelationId,
    /// Its rows are stored, so they can be locked.
    pub(crate) stored: bool,
    pub(crate) fields: Vec<Field>,
    /// The primary key first.
    pub(crate) keys: Vec<Vec<usize>>,
    /// Only those that always hold, between columns that compare plainly.
    pub(crate) references: Vec<Reference>,
}

#[derive(Debug)]
pub(crate) struct Field {
    /// Its type and modifier.
    declared: (TypeId, i32),
    pub(crate) sort: Option<Sort>,
    pub(crate) not_null: bool,
    pub(crate) integer: bool,
    /// The server computes it from the row's other columns, in this table or in one below it.
    pub(crate) generated: bool,
    /// Equal values of it cannot be told apart.
    pub(crate) exact: bool,
    /// An equal value of another column can be told from it, by a scale, a length or a collation.
    stored_as: Option<Arc<Symbol>>,
}

#[derive(Debug)]
pub(crate) struct Reference {
    pub(crate) target: RelationId,
    /// Pairs of a referencing and a referenced column.
    pub(crate) columns: Vec<(usize, usize)>,
}

#[derive(Debug)]
pub(crate) struct Tables(HashMap<RelationId, Arc<Table>>);

impl Tables {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        let mut tables: HashMap<_, _> =
            catalog.relations().map(|relation| (relation.id, Table::new(relation, catalog))).collect();
        for relation in catalog.relations().filter(|relation| !relation.parents.is_empty()) {
            for column in relation.columns.iter().filter(|column| column.generated) {
                let mut above = relation.parents.clone();
                while let Some(parent) = above.pop().and_then(|id| catalog.relation(id)) {
                    let (table, index) = (tables.get_mut(&parent.id), parent.column_named(&column.name));
                    let field = table.zip(index).and_then(|(table, index)| table.fields.get_mut(index));
                    if field.is_some_and(|field| !std::mem::replace(&mut field.generated, true)) {
                        above.extend(&parent.parents);
                    }
                }
            }
        }
        Self(tables.into_iter().map(|(id, table)| (id, Arc::new(table))).collect())
    }

    pub(crate) fn get(&self, id: RelationId) -> Option<&Arc<Table>> {
        self.0.get(&id)
    }

    /// True too of a column that is not known.
    pub(crate) fn is_generated(&self, id: RelationId, column: usize) -> bool {
        self.get(id).and_then(|table| table.fields.get(column)).is_none_or(|field| field.generated)
    }
}

impl Table {
    /// Whether a value moves from the other table's column to this one's unchanged.
    pub(crate) fn is_like(&self, column: usize, other: &Self, theirs: usize) -> bool {
        self.fields.get(column).zip(other.fields.get(theirs)).is_some_and(|(a, b)| a.declared == b.declared)
    }

    fn new(relation: &Relation, catalog: &Catalog) -> Self {
        let sort = |relation: &Relation, column: usize| Sort::of_column(relation.columns.get(column)?, catalog);
        let mut keys: Vec<_> = relation.keys.iter().collect();
        keys.sort_by_key(|key| !key.primary);
        let references = relation.foreign_keys.iter().filter(|key| key.holds).filter_map(|key| {
            let target = catalog.relation(key.target)?;
            let columns: Vec<_> = key.columns.iter().copied().zip(key.target_columns.iter().copied()).collect();
            let plain =
                |&(from, to): &(usize, usize)| sort(relation, from).is_some_and(|s| sort(target, to) == Some(s));
            columns.iter().all(plain).then_some(Reference { target: key.target, columns })
        });
        Self {
            id: relation.id,
            stored: matches!(relation.kind, RelationKind::Table | RelationKind::PartitionedTable),
            fields: relation.columns.iter().map(|column| Field::new(column, catalog)).collect(),
            keys: keys.into_iter().map(|key| key.columns.clone()).collect(),
            references: references.collect(),
        }
    }
}

impl Field {
    fn new(column: &Column, catalog: &Catalog) -> Self {
        let sort = Sort::of_column(column, catalog);
        let exact = sort.is_some() && equal_means_identical(column.ty, column.modifier, catalog);
        let by_modifier = exact && !equal_means_identical(column.ty, -1, catalog);
        let stored_as = (by_modifier || (exact && column.collation.is_some()))
            .then(|| Symbol::transparent(format!("stored as {} {:?}", column.modifier, column.collation)));
        Self {
            declared: (column.ty, column.modifier),
            sort,
            not_null: column.not_null,
            integer: is_integer(column.ty, catalog),
            generated: column.generated,
            exact,
            stored_as,
        }
    }

    pub(crate) fn cell(&self, var: Var) -> Cell {
        match &self.stored_as {
            Some(symbol) => Cell {
                class: Term::Var(var),
                value: Term::apply(symbol.clone(), vec![Term::Var(var)]),
                sort: self.sort,
                exact: true,
            },
            None => Cell::new(Term::Var(var), self.sort, self.exact),
        }
    }
}
