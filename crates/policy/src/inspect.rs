//! The antichain of a database's authorizations, and the grants behind them.

use foldhash::HashMap;
use pgverdict_catalog::RelationId;

use crate::base::Base;
use crate::holdings::Place;
use crate::order::{Accesses, Key, is_system_schema};
use crate::{Access, DatabasePolicy, FactorId, Object, Origin, SubjectId};

/// A right of one subject, under one leaf factor.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Authorization {
    pub subject: SubjectId,
    pub factor: FactorId,
    pub object: Object,
    pub access: Access,
}

/// What one statement gave one subject on one object. A later statement may have revoked it.
#[derive(Clone, Debug)]
pub struct Grant {
    pub subject: SubjectId,
    pub factor: FactorId,
    pub object: Object,
    pub(crate) accesses: Accesses,
    pub cause: Cause,
    /// Whether the grants made to this very subject until then had not given all of it.
    pub is_new: bool,
    /// The whole statement.
    pub origin: Origin,
}

impl Grant {
    /// The strongest access types that it gives.
    pub fn accesses(&self) -> Vec<Access> {
        self.accesses.strongest()
    }

    pub fn gives(&self, access: Access) -> bool {
        self.accesses.has(access)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The statement names the subject and the object.
    Written,
    /// The statement is about the table with this full name, of which the object is a copy.
    Copied(String),
    /// The statement is a revoke that took it from this role and spared the subject.
    Kept(SubjectId),
}

/// Why a subject holds a right.
#[derive(Clone, Debug)]
pub struct Reason<'a> {
    /// From the subject, through the roles that it inherits, to the one that was granted the right.
    pub chain: Vec<SubjectId>,
    pub grant: &'a Grant,
}

/// The grants in one database, in order.
#[derive(Debug, Default)]
pub(crate) struct Log {
    grants: Vec<Grant>,
    index: HashMap<(SubjectId, FactorId, Object), Vec<usize>>,
}

impl Log {
    pub(crate) fn push(&mut self, grant: Grant) {
        self.index.entry((grant.subject, grant.factor, grant.object.clone())).or_default().push(self.grants.len());
        self.grants.push(grant);
    }
}

impl DatabasePolicy {
    pub fn grants(&self) -> &[Grant] {
        &self.definitions.log.grants
    }

    /// Whether the subject holds the right on all of the object, itself or through its roles.
    pub fn holds(&self, right: &Authorization) -> bool {
        self.held_by(self.subjects().with_ancestors(right.subject), right)
    }

    /// Whether the subject's roles hold the right on all of the object.
    pub fn inherits(&self, right: &Authorization) -> bool {
        self.held_by(self.subjects().ancestors(right.subject).iter().copied(), right)
    }

    fn held_by(&self, subjects: impl Iterator<Item = SubjectId>, right: &Authorization) -> bool {
        let path = match (right.access, &right.object) {
            (Access::Admin, Object::Database) => Some(vec![Key::Factor(right.factor), Key::Admin]),
            _ => self.site.path(right.factor, &right.object),
        };
        path.is_some_and(|path| self.holdings.joint(self.site.index, subjects, &path).everywhere().has(right.access))
    }

    /// For the subject and each of its roles that was granted the right: the last grant that gives it.
    pub fn reasons(&self, right: &Authorization) -> Vec<Reason<'_>> {
        let log = &self.definitions.log;
        let enclosing: Vec<_> = right.object.enclosing(self.catalog()).collect();
        let last_grant = |holder| {
            let on = |object: &Object| log.index.get(&(holder, right.factor, object.clone())).into_iter().flatten();
            let grant = |&index: &usize| log.grants.get(index).map(|grant| (index, grant));
            // A revoke on the database also reaches what a grant on it does not.
            let kept =
                on(&Object::Database).filter_map(grant).filter(|(_, grant)| matches!(grant.cause, Cause::Kept(_)));
            let grants = enclosing.iter().flat_map(on).filter_map(grant).chain(kept);
            grants.filter(|(_, grant)| grant.gives(right.access)).max_by_key(|&(index, _)| index)
        };
        let holders = self.subjects().with_ancestors(right.subject);
        holders
            .filter(|&holder| self.held_by([holder].into_iter(), right))
            .filter_map(|holder| {
                Some(Reason { chain: self.subjects().chain(right.subject, holder), grant: last_grant(holder)?.1 })
            })
            .collect()
    }

    /// The authorizations that no other one implies, without what `PUBLIC` starts with and still has everywhere.
    pub fn antichain(&self) -> Vec<Authorization> {
        let contents = self.contents();
        let mut antichain = Vec::new();
        for subject in self.subjects().iter() {
            let Some(own) = self.holdings.own.get(&(self.site.index, subject)) else { continue };
            for factor in self.factors().leaves() {
                let mut emit = |object: &Object, access| {
                    let right = Authorization { subject, factor, object: object.clone(), access };
                    if !self.inherits(&right) {
                        antichain.push(right);
                    }
                };
                let area = |area| own.at(&[Key::Factor(factor), area]).into_owned();
                let untouched = |key| {
                    let is_intact =
                        subject == SubjectId::PUBLIC && (initial(factor) - area(key).everywhere()).is_empty();
                    if is_intact { initial(factor) } else { Accesses::NONE }
                };
                let mut above = untouched(Key::Data);
                if area(Key::Admin).rest().has(Access::Admin) {
                    emit(&Object::Database, Access::Admin);
                    above = above | Accesses::granted_by(Access::Admin);
                }
                self.strongest(&Object::Database, &area(Key::Data), above, &contents, &mut emit);
                let above = untouched(Key::System);
                for (object, part) in self.listed(&Object::Database, &area(Key::System)) {
                    self.strongest(&object, part, above, &contents, &mut emit);
                }
                for (object, part) in self.listed(&Object::Database, &area(Key::Defined)) {
                    self.strongest(&object, part, Accesses::NONE, &contents, &mut emit);
                }
            }
        }
        antichain
    }

    /// Emits the strongest types held on all of `object`, beyond those held on all of its parent; then its parts'.
    fn strongest(
        &self,
        object: &Object,
        base: &Base,
        above: Accesses,
        contents: &HashMap<Object, Vec<(Key, Object)>>,
        emit: &mut impl FnMut(&Object, Access),
    ) {
        let whole = base.everywhere() | above;
        let meaningful = |access| match (access, object) {
            (Access::Definition, Object::Relation(id)) => self.is_view(*id),
            _ => true,
        };
        let new = (whole & object.accesses()).strongest().into_iter().filter(|&access| !above.has(access));
        new.filter(|&access| meaningful(access)).for_each(|access| emit(object, access));
        if (base.rest() - whole).is_empty() {
            for (object, part) in self.listed(object, base) {
                self.strongest(&object, part, whole, contents, emit);
            }
        } else {
            for (key, object) in contents.get(object).into_iter().flatten() {
                self.strongest(object, &base.at(std::slice::from_ref(key)), whole, contents, emit);
            }
        }
    }

    fn is_view(&self, id: RelationId) -> bool {
        self.catalog().relation(id).is_some_and(|relation| relation.definition.is_some())
    }

    /// The outermost objects on which `PUBLIC` has lost some of what it starts with, by leaf factor.
    pub fn closed(&self) -> Vec<(FactorId, Object)> {
        let mut closed = Vec::new();
        for factor in self.factors().leaves() {
            let public = self.holdings.joint(self.site.index, [SubjectId::PUBLIC].into_iter(), &[Key::Factor(factor)]);
            let (data, system) = (public.at(&[Key::Data]), public.at(&[Key::System]));
            let mut pending: Vec<_> = self.listed(&Object::Database, &system).collect();
            pending.push((Object::Database, &data));
            while let Some((object, base)) = pending.pop() {
                if (initial(factor) - base.rest()).is_empty() {
                    pending.extend(self.listed(&object, base));
                } else {
                    closed.push((factor, object));
                }
            }
        }
        closed.sort();
        closed
    }

    /// The name of the database, and the table in it, that a table here is a copy of.
    pub fn original(&self, copy: RelationId) -> Option<(&str, RelationId)> {
        let place = Place { site: self.site.index, relation: copy };
        let (_, original) = self.holdings.copies.iter().find(|(copy, _)| *copy == place)?;
        Some((&self.holdings.sites.get(original.site)?.name, original.relation))
    }

    /// The parts that `base` lists, where it is about `object`.
    fn listed<'a>(&'a self, object: &Object, base: &'a Base) -> impl Iterator<Item = (Object, &'a Base)> + use<'a> {
        let table = if let Object::Relation(id) = object { Some(*id) } else { None };
        base.parts().filter_map(move |(key, part)| {
            let object = match key {
                Key::Schema(index) => Object::Schema(self.site.schemas.get(*index)?.clone()),
                Key::Relation(id) => Object::Relation(*id),
                Key::Column(column) => Object::Column(table?, *column),
                Key::Function(id) => Object::Function(*id),
                Key::View(id) => Object::View(*id),
                Key::Rule(index) => Object::Rule(*index),
                Key::Constraint(index) => Object::Constraint(*index),
                Key::Parameter(name) => Object::Parameter(name.clone()),
                Key::Factor(_) | Key::Data | Key::System | Key::Defined | Key::Admin => return None,
            };
            Some((object, part))
        })
    }

    /// The parts of each object that has some.
    fn contents(&self) -> HashMap<Object, Vec<(Key, Object)>> {
        let mut contents: HashMap<_, Vec<_>> = HashMap::default();
        let mut add = |parent, key, object| contents.entry(parent).or_default().push((key, object));
        for (index, schema) in self.site.schemas.iter().enumerate().filter(|(_, schema)| !is_system_schema(schema)) {
            add(Object::Database, Key::Schema(index), Object::Schema(schema.clone()));
        }
        for relation in self.catalog().relations() {
            let id = relation.id;
            add(Object::Schema(relation.schema.clone()), Key::Relation(id), Object::Relation(id));
            (0..relation.columns.len())
                .for_each(|at| add(Object::Relation(id), Key::Column(at), Object::Column(id, at)));
        }
        for function in self.catalog().functions() {
            add(Object::Schema(function.schema.clone()), Key::Function(function.id), Object::Function(function.id));
        }
        contents
    }
}

/// What `PUBLIC` holds on everything before the first statement.
pub(crate) fn initial(factor: FactorId) -> Accesses {
    if factor == FactorId::ORDINARY { Accesses::of(Access::Definition) } else { Accesses::DATA }
}
