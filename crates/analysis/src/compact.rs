//! The fewest grants that give the same rights: the antichain, as a policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pgverdict_catalog::quote_identifier;
use pgverdict_policy::{
    Access, Authorization, DatabasePolicy, Diagnostic, FactorId, Missing, Object, Policy, SourceFile, SubjectId,
};
use serde::Serialize;

use crate::names;

#[derive(Clone, Debug, Serialize)]
pub struct Compacted {
    /// A whole policy: the declarations as they were, the revokes of what `PUBLIC` starts with, and the grants.
    pub policy: String,
    pub grants: Vec<MinimalGrant>,
}

/// An authorization that no other one implies.
#[derive(Clone, Debug, Serialize)]
pub struct MinimalGrant {
    pub database: String,
    pub subject: String,
    pub access: String,
    /// What follows `ON`.
    pub object: String,
    pub column: Option<String>,
    /// Present for a write rule, and empty if that has no condition.
    pub condition: Option<String>,
    pub factor: String,
}

/// It gives the same rights on the objects that exist now. A grant on a schema with an exception becomes grants on the
/// rest of the schema, which do not reach a table that is created later.
pub fn compact(policy: &Policy) -> Result<Compacted, Vec<Diagnostic>> {
    let mut text: String = policy.declarations().iter().map(|it| format!("{};\n", it.text())).collect();
    let section = |database: &DatabasePolicy, statements: Vec<String>| match (statements.concat(), policy.databases()) {
        (statements, _) if statements.is_empty() => statements,
        (statements, [_]) => format!("\n{statements}"),
        (statements, _) => format!("\nUSE {};\n{statements}", quote_identifier(database.name())),
    };
    for database in policy.databases() {
        text += &section(
            database,
            database.closed().iter().map(|(factor, object)| closing(database, *factor, object)).collect(),
        );
    }
    // What is still held after those revokes needs no grant.
    let catalogs: Vec<_> =
        policy.databases().iter().map(|it| (it.name().to_owned(), Arc::clone(it.catalog()))).collect();
    let files = [SourceFile { name: "the compacted policy".to_owned(), text: text.clone() }];
    let start = Policy::compile(&files, &catalogs, Missing::Fail)?;

    let mut grants = Vec::new();
    for (database, start) in policy.databases().iter().zip(start.databases()) {
        let reopened = start.closed().into_iter().map(|(factor, object)| {
            let access = if factor == FactorId::ORDINARY { Access::Definition } else { Access::Write };
            Authorization { subject: SubjectId::PUBLIC, factor, object, access }
        });
        let mut rights: BTreeSet<_> =
            reopened.filter(|right| database.holds(right)).chain(database.antichain()).collect();
        rights.retain(|right| !start.holds(right) && !follows_from_original(policy, database, right));
        text += &section(database, statements(database, &rights));
        grants.extend(rights.iter().map(|right| describe(database, right)));
    }
    Ok(Compacted { policy: text, grants })
}

fn follows_from_original(policy: &Policy, database: &DatabasePolicy, right: &Authorization) -> bool {
    let held = || {
        let (Object::Relation(id) | Object::Column(id, _)) = right.object else { return None };
        let (name, original) = database.original(id)?;
        let (copy, home) = (database.catalog().relation(id)?, policy.database(name)?);
        let original = home.catalog().relation(original)?;
        let object = match right.object {
            Object::Column(_, column) => {
                Object::Column(original.id, original.column_named(&copy.columns.get(column)?.name)?)
            }
            _ if copy.columns.iter().all(|it| original.column_named(&it.name).is_some()) => {
                Object::Relation(original.id)
            }
            _ => return None,
        };
        Some(home.holds(&Authorization { object, ..right.clone() }))
    };
    right.access != Access::Definition && policy.factors().is_information(right.factor) && held() == Some(true)
}

fn column(database: &DatabasePolicy, object: &Object) -> Option<String> {
    if let Object::Column(table, column) = *object {
        Some(names::column(database.catalog(), table, column))
    } else {
        None
    }
}

fn for_factor(database: &DatabasePolicy, factor: FactorId) -> String {
    if factor == FactorId::ORDINARY {
        String::new()
    } else {
        format!(" FOR {}", quote_identifier(database.factors().name(factor)))
    }
}

fn listed(columns: &[String]) -> String {
    if columns.is_empty() { String::new() } else { format!(" ({})", columns.join(", ")) }
}

fn closing(database: &DatabasePolicy, factor: FactorId, object: &Object) -> String {
    let access = if factor == FactorId::ORDINARY { "DEFINITION" } else { "ALL" };
    let (columns, factor) = (listed(column(database, object).as_slice()), for_factor(database, factor));
    format!("REVOKE {access}{columns} ON {} FROM PUBLIC{factor};\n", names::object(database, object))
}

/// One for each subject, factor and object, with a table's columns together.
fn statements(database: &DatabasePolicy, rights: &BTreeSet<Authorization>) -> Vec<String> {
    let mut groups: BTreeMap<_, BTreeMap<Access, Vec<String>>> = BTreeMap::new();
    for right in rights {
        let object =
            if let Object::Column(table, _) = right.object { Object::Relation(table) } else { right.object.clone() };
        let privileges = groups.entry((right.subject, right.factor, object)).or_default();
        privileges.entry(right.access).or_default().extend(column(database, &right.object));
    }
    let statement =
        |((subject, factor, object), privileges): ((SubjectId, FactorId, Object), BTreeMap<Access, Vec<String>>)| {
            let (subject, name) = (names::subject(database.subjects(), subject), names::object(database, &object));
            if let Object::Rule(index) = object
                && let Some(rule) = database.write_rules().get(index)
            {
                let is_whole =
                    database.catalog().relation(rule.table).is_some_and(|it| it.columns.len() == rule.columns.len());
                let columns =
                    if is_whole { Vec::new() } else { names::columns(database.catalog(), rule.table, &rule.columns) };
                let condition = rule.condition.as_ref().map(|_| format!(" WHERE {}", rule.text)).unwrap_or_default();
                return format!("AUTHORIZE {} ON {name}{}{condition} TO {subject};\n", rule.access, listed(&columns));
            }
            let privileges: Vec<_> =
                privileges.iter().map(|(access, columns)| format!("{access}{}", listed(columns))).collect();
            format!("GRANT {} ON {name} TO {subject}{};\n", privileges.join(", "), for_factor(database, factor))
        };
    groups.into_iter().map(statement).collect()
}

fn describe(database: &DatabasePolicy, right: &Authorization) -> MinimalGrant {
    let rule = if let Object::Rule(index) = right.object { database.write_rules().get(index) } else { None };
    MinimalGrant {
        database: database.name().to_owned(),
        subject: database.subjects().name(right.subject).to_owned(),
        access: right.access.to_string(),
        object: names::object(database, &right.object),
        column: column(database, &right.object),
        condition: rule.map(|rule| rule.text.clone()),
        factor: database.factors().name(right.factor).to_owned(),
    }
}
