//! Who can do what, with the grants behind it.

mod entitlement;
mod holder;
mod sources;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

pub use entitlement::{Entitlement, Kind, Provenance, Withheld};
use holder::Holder;
use pgverdict_catalog::{Catalog, RelationId};
use pgverdict_engine::{Context, Engine, Memo};
use pgverdict_policy::{DatabasePolicy, Object, SubjectId};
use pgverdict_sql::{Scan, SearchPath, bind_view};
pub(crate) use sources::Sources;

/// One database's policy, indexed for questions about its subjects.
pub struct Survey<'a> {
    engine: &'a Engine,
    /// The objects that each subject was ever granted something on.
    granted: HashMap<SubjectId, BTreeSet<&'a Object>>,
    /// The relations and functions of each schema.
    contents: BTreeMap<&'a str, Vec<Object>>,
    /// For each view, of the policy or of the database.
    sources: BTreeMap<Object, Sources>,
}

impl<'a> Survey<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        let (policy, catalog) = (&**engine.policy(), &**engine.catalog());
        let mut survey = Self { engine, granted: HashMap::new(), contents: BTreeMap::new(), sources: BTreeMap::new() };
        for grant in policy.grants() {
            survey.granted.entry(grant.subject).or_default().insert(&grant.object);
        }
        let relations = catalog.relations().map(|it| (&it.schema, Object::Relation(it.id)));
        for (schema, object) in relations.chain(catalog.functions().map(|it| (&it.schema, Object::Function(it.id)))) {
            survey.contents.entry(schema).or_default().push(object);
        }
        for view in policy.views() {
            let id = policy.view_named(&view.name);
            survey.sources.extend(id.map(|id| (Object::View(id), Sources::of(policy, &view.query))));
        }
        for view in catalog.relations().filter(|it| it.definition.is_some() && !it.is_system()) {
            let sources = bind_view(view.id, catalog).map(|query| Sources::of(policy, &query));
            survey.sources.insert(Object::Relation(view.id), sources.unwrap_or_default());
        }
        survey
    }

    pub fn policy(&self) -> &'a DatabasePolicy {
        self.engine.policy()
    }

    fn catalog(&self) -> &'a Catalog {
        self.engine.catalog()
    }

    /// All that the subject can do, and what only another factor keeps it from.
    pub fn what_can(&self, subject: SubjectId) -> Vec<Entitlement> {
        Holder::new(self, subject, true).entitlements(self.within_reach(subject).iter())
    }

    /// As [`Self::what_can`], without the grants, and so alike for all subjects with the same rights.
    pub fn summary(&self, subject: SubjectId) -> Vec<Entitlement> {
        Holder::new(self, subject, false).entitlements(self.within_reach(subject).iter())
    }

    /// The subjects that can do something with `object`. For a table or a column, that includes the views that may
    /// show it and the write rules on it; for a schema or the database, everything inside.
    pub fn who_can(&self, object: &Object) -> Vec<(SubjectId, Vec<Entitlement>)> {
        let mut objects: BTreeSet<_> = self.inside(object).collect();
        if let Object::Relation(table) | Object::Column(table, _) = *object {
            let column = if let Object::Column(_, column) = *object { Some(column) } else { None };
            let views = self.sources.iter().filter(|(_, sources)| sources.may_show(table, column));
            let rules = self.policy().write_rules().iter().enumerate();
            let rules =
                rules.filter(|(_, it)| it.table == table && column.is_none_or(|column| it.columns.contains(column)));
            objects.extend(rules.map(|(index, _)| Object::Rule(index)));
            for (view, sources) in views {
                if let (&Object::Relation(view), Some(column)) = (view, column) {
                    let outputs = 0..self.catalog().relation(view).map_or(0, |view| view.columns.len());
                    let showing = outputs.filter(|&output| sources.may_show_in(output, table, column));
                    objects.extend(showing.map(|output| Object::Column(view, output)));
                } else {
                    objects.insert(view.clone());
                }
            }
        }
        let entitled = |subject| (subject, Holder::new(self, subject, true).entitlements(objects.iter()));
        self.policy().subjects().iter().map(entitled).filter(|(_, found)| !found.is_empty()).collect()
    }

    /// Whether the proxy lets the subject run this statement, without a probe.
    pub fn allows(&self, subject: SubjectId, sql: &str) -> bool {
        let mut scan = Scan::default();
        let name = self.policy().subjects().name(subject);
        let (Some(subject), Ok(())) = (self.engine.subject(name, &[]), scan.read(sql)) else { return false };
        let path = Arc::new(SearchPath(vec!["pg_catalog".to_owned()]));
        let context = Context { subject: &subject, path: &path, locale: Default::default(), prepared: &|_| None };
        let verdict = scan.statement(sql, 0).map(|it| self.engine.judge(it, &context, &mut Memo::default()));
        matches!(verdict, Some(Ok(permit)) if permit.probe().is_none())
    }

    /// The relations and functions in a schema or the database; any other object itself.
    fn inside(&self, object: &Object) -> impl Iterator<Item = Object> {
        let schemas = self.contents.iter().filter(move |(name, _)| match object {
            Object::Database => Object::Schema((**name).to_owned()).parent(self.catalog()).is_some(),
            Object::Schema(schema) => schema == *name,
            _ => false,
        });
        let is_container = matches!(object, Object::Database | Object::Schema(_));
        let contents = is_container.then_some(schemas).into_iter().flatten().flat_map(|(_, it)| it.iter().cloned());
        contents.chain((!is_container).then(|| object.clone()))
    }

    /// The objects on which the subject may hold something, so that the others need not be asked about.
    fn within_reach(&self, subject: SubjectId) -> BTreeSet<Object> {
        let (policy, rights) = (self.policy(), self.policy().rights_of(subject));
        let granted = policy.subjects().with_ancestors(subject).filter_map(|it| self.granted.get(&it)).flatten();
        let mut pending: Vec<_> = granted.flat_map(|object| self.inside(object)).collect();
        pending.extend(rights.views().iter().map(|&view| Object::View(view)));
        pending.extend(rights.write_rules().iter().map(|&rule| Object::Rule(rule)));
        pending.extend(rights.constraints().iter().map(|&constraint| Object::Constraint(constraint)));
        // What a revoke on the whole database spared is recorded as on the database.
        if self.is_granted_on_database(subject) {
            let all: BTreeSet<_> = self.granted.values().flatten().collect();
            pending.extend(all.into_iter().flat_map(|object| self.inside(object)));
        }
        let mut objects = BTreeSet::new();
        while let Some(object) = pending.pop() {
            let object = if let Object::Column(table, _) = object { Object::Relation(table) } else { object };
            if objects.insert(object.clone())
                && let Object::Relation(table) = object
            {
                let children = self.catalog().relation(table).into_iter().flat_map(|table| &table.children);
                pending.extend(children.map(|&child| Object::Relation(child)));
            }
        }
        let known = objects.iter().filter_map(|object| self.sources.get(object)).flat_map(|it| &it.relations);
        let known: BTreeSet<_> = known.copied().chain(relations(&objects)).collect();
        let views = self
            .sources
            .iter()
            .filter(|(view, it)| matches!(view, Object::Relation(_)) && !it.relations.is_disjoint(&known));
        objects.extend(views.map(|(view, _)| view.clone()));
        objects
    }

    fn is_granted_on_database(&self, subject: SubjectId) -> bool {
        let mut granted = self.policy().subjects().with_ancestors(subject).filter_map(|it| self.granted.get(&it));
        granted.any(|objects| objects.contains(&Object::Database))
    }

    /// The relations on which the subject may hold a column grant.
    pub(crate) fn tables(&self, subject: SubjectId) -> Vec<RelationId> {
        relations(&self.within_reach(subject)).collect()
    }
}

fn relations(objects: &BTreeSet<Object>) -> impl Iterator<Item = RelationId> {
    objects.iter().filter_map(|object| if let Object::Relation(id) = object { Some(*id) } else { None })
}
