//! What every subject was granted in every database.

use std::borrow::{Borrow, Cow};
use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, ColumnSet, Relation, RelationId, RelationKind, qualified_name, quote_identifier};

use crate::base::Base;
use crate::order::{Accesses, Key, is_system_schema};
use crate::{Access, FactorId, Factors, Object, SubjectId, Subjects};

#[derive(Debug)]
pub(crate) struct Holdings {
    pub(crate) subjects: Subjects,
    pub(crate) factors: Factors,
    pub(crate) sites: Vec<Arc<Site>>,
    /// Each copy, with the table that it is a copy of.
    pub(crate) copies: Vec<(Place, Place)>,
    /// For a site and a subject: what was granted to that very subject, without what it inherits.
    pub(crate) own: HashMap<(usize, SubjectId), Base>,
}

/// A relation in one of the databases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) site: usize,
    pub(crate) relation: RelationId,
}

/// One database, and where its objects stand in a base.
#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) index: usize,
    pub(crate) name: String,
    pub(crate) catalog: Arc<Catalog>,
    /// Sorted.
    pub(crate) schemas: Vec<String>,
}

impl Holdings {
    /// The bases of those among `subjects` that were granted something.
    pub(crate) fn bases(&self, site: usize, subjects: impl Iterator<Item = SubjectId>) -> impl Iterator<Item = &Base> {
        subjects.filter_map(move |subject| self.own.get(&(site, subject)))
    }

    /// What `subjects` hold together on the object at `path`.
    pub(crate) fn joint(&self, site: usize, subjects: impl Iterator<Item = SubjectId>, path: &[Key]) -> Base {
        let mut joint = Base::default();
        self.bases(site, subjects).for_each(|base| joint.add(&base.at(path)));
        joint
    }

    pub(crate) fn locate(&self, place: Place) -> Option<(&Site, &Relation)> {
        let site = self.sites.get(place.site)?;
        Some((site, site.catalog.relation(place.relation)?))
    }
}

impl Site {
    pub(crate) fn new(index: usize, name: &str, catalog: &Arc<Catalog>) -> Self {
        let mut schemas: Vec<_> = catalog.schemas().map(str::to_owned).collect();
        schemas.sort_unstable();
        Self { index, name: name.to_owned(), catalog: Arc::clone(catalog), schemas }
    }

    pub(crate) fn schema_index(&self, name: &str) -> Option<usize> {
        self.schemas.binary_search_by(|schema| schema.as_str().cmp(name)).ok()
    }

    /// `database.schema.name`
    pub(crate) fn full_name(&self, relation: &Relation) -> String {
        format!("{}.{}", quote_identifier(&self.name), qualified_name(&relation.schema, &relation.name))
    }

    /// `None` if the catalog has no such object.
    pub(crate) fn path(&self, factor: FactorId, object: &Object) -> Option<Vec<Key>> {
        let defined = |key| vec![Key::Factor(factor), Key::Defined, key];
        Some(match object {
            Object::Database => vec![Key::Factor(factor), Key::Data],
            Object::Schema(name) => self.schema_path(factor, name)?.to_vec(),
            Object::Relation(id) => self.relation_path(factor, self.catalog.relation(*id)?)?.to_vec(),
            Object::Column(id, column) => {
                let table = self.relation_path(factor, self.catalog.relation(*id)?)?;
                table.into_iter().chain([Key::Column(*column)]).collect()
            }
            Object::Function(id) => {
                let schema = self.schema_path(factor, &self.catalog.function(*id)?.schema)?;
                schema.into_iter().chain([Key::Function(*id)]).collect()
            }
            Object::View(id) => defined(Key::View(*id)),
            Object::Rule(index) => defined(Key::Rule(*index)),
            Object::Constraint(index) => defined(Key::Constraint(*index)),
            Object::Parameter(name) => defined(Key::Parameter(name.clone())),
        })
    }

    fn schema_path(&self, factor: FactorId, name: &str) -> Option<[Key; 3]> {
        let area = if is_system_schema(name) { Key::System } else { Key::Data };
        Some([Key::Factor(factor), area, Key::Schema(self.schema_index(name)?)])
    }

    fn relation_path(&self, factor: FactorId, relation: &Relation) -> Option<[Key; 4]> {
        let [factor, area, schema] = self.schema_path(factor, &relation.schema)?;
        Some([factor, area, schema, Key::Relation(relation.id)])
    }

    /// What some bases give together on one relation, under one leaf factor.
    pub(crate) fn table<'a>(
        &self,
        bases: &'a [impl Borrow<Base>],
        factor: FactorId,
        relation: &Relation,
    ) -> TableRights<'a> {
        let mut held: Cow<'_, Base> = Cow::Owned(self.through_parent(bases, factor, relation));
        if let Some(path) = self.relation_path(factor, relation) {
            for part in bases.iter().map(|base| base.borrow().at(&path)) {
                if held.is_empty() {
                    held = part;
                } else {
                    held.to_mut().add(&part);
                }
            }
        }
        TableRights { held, width: relation.columns.len() }
    }

    /// Which partition a row is in tells something of its partition key. So rights reach a partition from its parent
    /// only for a subject that may read all of the parent, and could work that out.
    fn through_parent(&self, bases: &[impl Borrow<Base>], factor: FactorId, relation: &Relation) -> Base {
        let parent = relation.parents.first().and_then(|&parent| self.catalog.relation(parent));
        let parent = parent.filter(|parent| parent.kind == RelationKind::PartitionedTable);
        let Some(parent) = parent.map(|parent| self.table(bases, factor, parent)) else { return Base::default() };
        let whole = parent.whole();
        if !whole.has(Access::Select) && factor == FactorId::ORDINARY {
            return Base::default();
        }
        let mut held = Base::uniform(parent.lasting());
        if whole != parent.lasting() {
            (0..relation.columns.len()).for_each(|at| held.edit(&[Key::Column(at)], |it| *it = Base::uniform(whole)));
        }
        held
    }
}

/// What is held on a relation and its columns.
pub(crate) struct TableRights<'a> {
    held: Cow<'a, Base>,
    width: usize,
}

impl TableRights<'_> {
    pub(crate) fn on(&self, column: usize) -> Accesses {
        self.held.at(&[Key::Column(column)]).rest()
    }

    /// What is held on every column.
    pub(crate) fn whole(&self) -> Accesses {
        (0..self.width).map(|column| self.on(column)).reduce(|all, one| all & one).unwrap_or(self.held.rest())
    }

    /// What is held on every column, and on any that is added.
    pub(crate) fn lasting(&self) -> Accesses {
        self.held.everywhere()
    }

    /// `None` if nothing is held. A table may have no columns.
    pub(crate) fn columns(&self, access: Access) -> Option<ColumnSet> {
        if self.held.parts().len() == 0 {
            return self.held.rest().has(access).then(|| (0..self.width).collect());
        }
        Some((0..self.width).filter(|&column| self.on(column).has(access)).collect::<ColumnSet>())
            .filter(|columns| !columns.is_empty())
    }
}
