//! Grants that are redundant, or that another factor makes ineffective.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use pgverdict_catalog::{ColumnSet, Relation, RelationId};
use pgverdict_policy::{
    Access, Authorization, Cause, DatabasePolicy, Diagnostic, FactorId, Grant, Object, Policy, Rights,
};

use crate::names;
use crate::survey::Sources;

/// The warnings that take a look at the whole policy, beyond those of compiling it.
pub fn lint(policy: &Policy) -> Vec<Diagnostic> {
    policy.databases().iter().flat_map(|database| [redundant(database), ineffective(database)].concat()).collect()
}

fn written(database: &DatabasePolicy) -> impl DoubleEndedIterator<Item = &Grant> {
    database.grants().iter().filter(|grant| grant.cause == Cause::Written)
}

fn what(database: &DatabasePolicy, object: &Object) -> String {
    match *object {
        Object::Column(table, column) => {
            format!("{}.{}", names::object(database, object), names::column(database.catalog(), table, column))
        }
        _ => names::object(database, object),
    }
}

/// A statement is redundant for a subject and an object if it is so under every factor and access type that it names.
fn redundant(database: &DatabasePolicy) -> Vec<Diagnostic> {
    let mut later: HashMap<_, Vec<&Grant>> = HashMap::new();
    let mut verdicts: BTreeMap<_, (&Grant, Option<&str>)> = BTreeMap::new();
    for grant in written(database).rev() {
        let (subject, factor, accesses) = (grant.subject, grant.factor, grant.accesses());
        let right = |access| Authorization { subject, factor, object: grant.object.clone(), access };
        let wider = grant.object.enclosing(database.catalog()).filter_map(|it| later.get(&(subject, factor, it)));
        let why = if !grant.is_new {
            Some("an earlier grant gives it")
        } else if accesses.iter().all(|&access| database.inherits(&right(access))) {
            Some("a role that it inherits gives it")
        } else if wider.flatten().any(|wider| accesses.iter().all(|&access| wider.gives(access))) {
            Some("a later grant gives it")
        } else {
            later.entry((subject, factor, grant.object.clone())).or_default().push(grant);
            None
        };
        let key = (&grant.origin.file.name, grant.origin.span.start, subject, &grant.object);
        let verdict = verdicts.entry(key).or_insert((grant, why));
        verdict.1 = verdict.1.and(why);
    }
    let warning = |(grant, why): (&Grant, Option<&str>)| {
        let (object, subject) = (what(database, &grant.object), database.subjects().name(grant.subject));
        Some(grant.origin.warning(format!("the grant on {object} to {subject} is redundant: {}", why?)))
    };
    verdicts.into_values().filter_map(warning).collect()
}

/// A grant to a role is effective as far as any one member of the role has the other factors, here or on a copy.
fn ineffective(database: &DatabasePolicy) -> Vec<Diagnostic> {
    let (subjects, catalog) = (database.subjects(), database.catalog());
    if database.closed().iter().all(|&(factor, _)| factor == FactorId::ORDINARY) {
        return Vec::new();
    }
    let mut members: HashMap<_, Vec<Arc<Rights>>> = HashMap::new();
    let mut warnings = Vec::new();
    for grant in written(database).filter(|grant| grant.factor == FactorId::ORDINARY && !grant.gives(Access::Admin)) {
        let Some(access) = [Access::Select, Access::Insert, Access::Update, Access::Delete, Access::Describe]
            .into_iter()
            .find(|&access| grant.gives(access))
        else {
            continue;
        };
        let own = database.rights_of(grant.subject);
        let mut withheld = |table, columns: &ColumnSet| {
            let factor = own.missing_factor(table, access, columns)?.factor;
            let all = members.entry(grant.subject).or_insert_with(|| {
                let all = subjects
                    .iter()
                    .filter(|&it| subjects.is_member(it, grant.subject))
                    .map(|it| database.rights_of(it));
                all.filter(|it| !it.is_admin())
                    .map(|it| (it.id(), it))
                    .collect::<BTreeMap<_, _>>()
                    .into_values()
                    .collect()
            });
            let is_shut_out =
                |it: &Arc<Rights>| it.missing_factor(table, access, columns).is_some_and(|it| it.copy.is_none());
            all.iter().all(is_shut_out).then_some(factor)
        };
        let mut lost: BTreeMap<String, Vec<String>> = BTreeMap::new();
        if matches!(grant.object, Object::Database | Object::Schema(_)) {
            let is_inside =
                |it: &&Relation| Object::Relation(it.id).enclosing(catalog).any(|outer| outer == grant.object);
            let factors = catalog.relations().filter(is_inside).map(|it| withheld(it.id, &ColumnSet::default()));
            let factors = factors.collect::<Option<BTreeSet<_>>>().unwrap_or_default();
            lost.extend(factors.into_iter().map(|factor| (factor, vec![what(database, &grant.object)])));
        }
        for (table, columns) in columns_of(database, &grant.object) {
            if let Some(factor) = withheld(table, &ColumnSet::default()) {
                lost.entry(factor).or_default().push(names::relation(catalog, table));
                continue;
            }
            for column in columns.iter() {
                let name = || what(database, &Object::Column(table, column));
                withheld(table, &ColumnSet::from_iter([column]))
                    .into_iter()
                    .for_each(|it| lost.entry(it).or_default().push(name()));
            }
        }
        for (factor, objects) in lost {
            let subject = subjects.name(grant.subject);
            let message = format!(
                "this grant has no effect on {} for {subject}, who lacks the factor \"{factor}\"",
                objects.join(", ")
            );
            warnings.push(
                grant.origin.warning(message).with_help(format!("if it should have, grant the same FOR {factor}")),
            );
        }
    }
    warnings
}

/// The columns that a right on a table, a column, a view or a write rule is about.
fn columns_of(database: &DatabasePolicy, object: &Object) -> Vec<(RelationId, ColumnSet)> {
    let all = |table| 0..database.catalog().relation(table).map_or(0, |table| table.columns.len());
    match *object {
        Object::Relation(table) => vec![(table, all(table).collect())],
        Object::Column(table, column) => vec![(table, ColumnSet::from_iter([column]))],
        Object::Rule(index) => {
            database.write_rules().get(index).map(|it| (it.table, it.columns.clone())).into_iter().collect()
        }
        Object::View(view) => {
            let sources = database.view(view).map(|view| Sources::of(database, &view.query)).unwrap_or_default();
            let shown = |&table| (table, all(table).filter(|&column| sources.may_show(table, Some(column))).collect());
            sources.relations.iter().map(shown).collect()
        }
        _ => Vec::new(),
    }
}
