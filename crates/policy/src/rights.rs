//! What a subject holds, in the form that the engine asks for it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pgverdict_catalog::{ColumnSet, FunctionId, Relation, RelationId};
use pgverdict_sql::tree::NamedViewId;

use crate::base::Base;
use crate::holdings::{Holdings, Place, Site};
use crate::order::{Accesses, Key};
use crate::{Access, FactorId, Object, SubjectId};

/// What a subject holds in one database.
pub struct Rights {
    id: u32,
    holdings: Arc<Holdings>,
    site: Arc<Site>,
    /// What `PUBLIC` holds, what the roles add to that, and what the user adds. Users of one role share the first two.
    layers: Vec<Arc<Base>>,
    substitutes: Vec<Substitute>,
    is_admin: bool,
    views: Vec<NamedViewId>,
    write_rules: Vec<usize>,
    constraints: Vec<usize>,
}

impl std::fmt::Debug for Rights {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rights").field("id", &self.id).finish_non_exhaustive()
    }
}

/// A factor, other than `ordinary`, that a subject lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MissingFactor {
    pub factor: String,
    pub column: Option<usize>,
    /// If only run-here factors are missing: the full name of a copy that the subject may use.
    pub copy: Option<String>,
}

/// Another table with the data of `table`, in which the subject may read `columns` of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Substitute {
    table: RelationId,
    name: String,
    columns: ColumnSet,
}

impl Rights {
    pub fn id(&self) -> u32 {
        self.id
    }

    /// ADMIN on the whole database: every statement passes.
    pub fn is_admin(&self) -> bool {
        self.is_admin
    }

    /// The columns of a table or database view on which the `ordinary` factor gives `access`, for all rows.
    /// `None` if it gives nothing there. `Delete` is on all columns or none.
    pub fn columns(&self, relation: RelationId, access: Access) -> Option<ColumnSet> {
        self.columns_for(FactorId::ORDINARY, relation, access)
    }

    /// As [`Self::columns`], for any leaf factor.
    pub fn columns_for(&self, factor: FactorId, relation: RelationId, access: Access) -> Option<ColumnSet> {
        let relation = self.site.catalog.relation(relation)?;
        if self.is_admin {
            return Some((0..relation.columns.len()).collect());
        }
        self.site.table(&self.layers, factor, relation).columns(access)
    }

    /// Whether every factor gives `access` on all of a relation, and would on a column added to it.
    pub fn has_whole(&self, relation: RelationId, access: Access) -> bool {
        let Some(relation) = self.site.catalog.relation(relation) else { return false };
        // A copy gets no right to a column that its original lacks.
        let place = Place { site: self.site.index, relation: relation.id };
        let is_copy = self.holdings.copies.iter().any(|&(copy, _)| copy == place);
        let is_held = |factor| self.site.table(&self.layers, factor, relation).lasting().has(access);
        self.is_admin || (!is_copy && self.holdings.factors.leaves().all(is_held))
    }

    /// Checks every leaf factor but `ordinary`, on the columns that a statement touches.
    pub fn missing_factor(&self, relation: RelationId, access: Access, touched: &ColumnSet) -> Option<MissingFactor> {
        let factors = &self.holdings.factors;
        let lacks = |factor| match self.columns_for(factor, relation, access) {
            Some(held) => touched.iter().find(|&column| !held.contains(column)).map(|column| (factor, Some(column))),
            None => Some((factor, None)),
        };
        let (factor, column) =
            factors.open_leaves().filter_map(lacks).min_by_key(|&(factor, _)| !factors.is_information(factor))?;
        let may_go_elsewhere = access == Access::Select && !factors.is_information(factor);
        let usable = |other: &&Substitute| other.table == relation && touched.is_subset(&other.columns);
        let copy = self.substitutes.iter().find(usable).filter(|_| may_go_elsewhere).map(|other| other.name.clone());
        Some(MissingFactor { factor: factors.name(factor).to_owned(), column, copy })
    }

    /// Whether a database view's definition may be used to infer rights to it from its sources.
    pub fn may_expand(&self, view: RelationId) -> bool {
        self.has(Access::Definition, &Object::Relation(view))
    }

    /// The views that it may select from, in ascending order.
    pub fn views(&self) -> &[NamedViewId] {
        &self.views
    }

    /// Indexes into [`DatabasePolicy::write_rules`](crate::DatabasePolicy::write_rules), in ascending order.
    pub fn write_rules(&self) -> &[usize] {
        &self.write_rules
    }

    /// Indexes into [`DatabasePolicy::constraints`](crate::DatabasePolicy::constraints), of those that it may know.
    pub fn constraints(&self) -> &[usize] {
        &self.constraints
    }

    pub fn may_execute(&self, function: FunctionId) -> bool {
        self.has(Access::Execute, &Object::Function(function))
    }

    /// Whether it may set `pgverdict.<parameter>`.
    pub fn may_set(&self, parameter: &str) -> bool {
        self.has(Access::Set, &Object::Parameter(parameter.to_ascii_lowercase()))
    }

    fn has(&self, access: Access, object: &Object) -> bool {
        let held = |path: Vec<Key>| self.layers.iter().any(|layer| layer.at(&path).rest().has(access));
        self.is_admin || self.site.path(FactorId::ORDINARY, object).is_some_and(held)
    }
}

/// Works out rights when they are first asked for, and gives equal ones one id.
#[derive(Debug, Default)]
pub(crate) struct Interner {
    by_subject: HashMap<(SubjectId, Vec<SubjectId>), Arc<Rights>>,
    /// The layers that a set of roles gives.
    by_roles: HashMap<Vec<SubjectId>, Vec<Arc<Base>>>,
    layers: HashSet<Arc<Base>>,
    /// Layers are interned, so their addresses identify them.
    by_content: HashMap<(Vec<usize>, Vec<Substitute>), Arc<Rights>>,
}

impl Interner {
    pub(crate) fn rights(
        &mut self,
        holdings: &Arc<Holdings>,
        site: &Arc<Site>,
        subject: SubjectId,
        mut further: Vec<SubjectId>,
    ) -> Arc<Rights> {
        further.sort_unstable();
        further.dedup();
        let key = (subject, further);
        if let Some(rights) = self.by_subject.get(&key) {
            return Arc::clone(rights);
        }
        let subjects = &holdings.subjects;
        let mut all: Vec<_> = key.1.iter().chain([&subject]).flat_map(|&id| subjects.with_ancestors(id)).collect();
        all.sort_unstable();
        all.dedup();

        let has_grants = |id: SubjectId| holdings.own.contains_key(&(site.index, id));
        let roles = all.iter().copied().filter(|&id| !subjects.is_user(id) && has_grants(id)).collect();
        let mut layers = self.role_layers(holdings, site, roles);
        if subjects.is_user(subject) {
            self.push_layer(&mut layers, holdings.joint(site.index, [subject].into_iter(), &[]));
        }
        let rights = self.intern(holdings, site, layers, substitutes(holdings, site, &all));
        self.by_subject.insert(key, Arc::clone(&rights));
        rights
    }

    fn role_layers(&mut self, holdings: &Holdings, site: &Site, roles: Vec<SubjectId>) -> Vec<Arc<Base>> {
        if let Some(layers) = self.by_roles.get(&roles) {
            return layers.clone();
        }
        let (mut layers, added) = match roles.as_slice() {
            [SubjectId::PUBLIC, others @ ..] if !others.is_empty() => {
                (self.role_layers(holdings, site, vec![SubjectId::PUBLIC]), others)
            }
            all => (Vec::new(), all),
        };
        self.push_layer(&mut layers, holdings.joint(site.index, added.iter().copied(), &[]));
        self.by_roles.insert(roles, layers.clone());
        layers
    }

    /// Adds what `base` holds beyond `layers`, if anything.
    fn push_layer(&mut self, layers: &mut Vec<Arc<Base>>, mut base: Base) {
        layers.iter().for_each(|layer| base.subtract(layer));
        if !base.is_empty() {
            let layer = self.layers.get(&base).cloned().unwrap_or_else(|| Arc::new(base));
            self.layers.insert(Arc::clone(&layer));
            layers.push(layer);
        }
    }

    fn intern(
        &mut self,
        holdings: &Arc<Holdings>,
        site: &Arc<Site>,
        layers: Vec<Arc<Base>>,
        substitutes: Vec<Substitute>,
    ) -> Arc<Rights> {
        let id = u32::try_from(self.by_content.len()).unwrap_or(u32::MAX);
        let key = (layers.iter().map(|layer| Arc::as_ptr(layer).addr()).collect(), substitutes.clone());
        let rights = self.by_content.entry(key).or_insert_with(|| {
            let mut defined = Base::default();
            layers.iter().for_each(|layer| defined.add(&layer.at(&[Key::Factor(FactorId::ORDINARY), Key::Defined])));
            let (mut views, mut write_rules, mut constraints) = (Vec::new(), Vec::new(), Vec::new());
            for (key, part) in defined.parts() {
                let gives_rows = !(part.rest() - Accesses::of(Access::Describe)).is_empty();
                match *key {
                    Key::View(view) if gives_rows => views.push(view),
                    Key::Rule(rule) if gives_rows => write_rules.push(rule),
                    Key::Constraint(constraint) => constraints.push(constraint),
                    _ => {}
                }
            }
            let is_admin = is_admin(holdings, &layers);
            let (holdings, site) = (Arc::clone(holdings), Arc::clone(site));
            Arc::new(Rights { id, holdings, site, layers, substitutes, is_admin, views, write_rules, constraints })
        });
        Arc::clone(rights)
    }
}

/// An administrator's statements are not read, so the other factors are checked on the database and not on its parts.
fn is_admin(holdings: &Holdings, layers: &[Arc<Base>]) -> bool {
    let held = |factor, area| {
        let path = [Key::Factor(factor), area];
        layers.iter().map(|layer| layer.at(&path).rest()).reduce(|all, one| all | one).unwrap_or_default()
    };
    held(FactorId::ORDINARY, Key::Admin).has(Access::Admin)
        && holdings.factors.open_leaves().all(|factor| held(factor, Key::Data).has(Access::Write))
}

/// For each table here that has copies or is one, the others that `subjects` may read.
fn substitutes(holdings: &Holdings, site: &Site, subjects: &[SubjectId]) -> Vec<Substitute> {
    let originals: HashMap<_, _> = holdings.copies.iter().copied().collect();
    let source = |place| std::iter::successors(Some(place), |place| originals.get(place).copied()).last();
    let mut families: HashMap<_, Vec<Place>> = HashMap::default();
    for place in holdings.copies.iter().flat_map(|&(copy, original)| [original, copy]) {
        let family = families.entry(source(place)).or_default();
        if !family.contains(&place) {
            family.push(place);
        }
    }
    let mut substitutes = Vec::new();
    for family in families.values() {
        for (_, table) in family.iter().filter(|here| here.site == site.index).filter_map(|&here| holdings.locate(here))
        {
            let others = family.iter().filter(|&&other| other != Place { site: site.index, relation: table.id });
            substitutes.extend(others.filter_map(|&other| substitute(holdings, subjects, table, other)));
        }
    }
    substitutes.sort_by_key(|substitute| substitute.table);
    substitutes
}

fn substitute(holdings: &Holdings, subjects: &[SubjectId], table: &Relation, other: Place) -> Option<Substitute> {
    let (site, other) = holdings.locate(other)?;
    let bases: Vec<_> = holdings.bases(site.index, subjects.iter().copied()).collect();
    let leaves: Vec<_> = holdings.factors.leaves().map(|factor| site.table(&bases, factor, other)).collect();
    let readable = |name: &str| {
        other.column_named(name).is_some_and(|column| leaves.iter().all(|leaf| leaf.on(column).has(Access::Select)))
    };
    let columns = table.columns.iter().enumerate().filter(|(_, column)| readable(&column.name));
    let columns: ColumnSet = columns.map(|(index, _)| index).collect();
    (!columns.is_empty()).then(|| Substitute { table: table.id, name: site.full_name(other), columns })
}
