//! The policy language, through the crate's interface, on catalogs made without a server.
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "helpers of tests")]

mod changes;
mod definitions;
mod factors;
mod grants;
mod mistakes;
mod orders;

use std::sync::Arc;

use pgverdict_catalog::{Catalog, Contents, Function, FunctionId, Relation, RelationId, RelationKind, TypeId, testing};
use pgverdict_policy::{Access, DatabasePolicy, Diagnostic, Missing, Policy, Rights, SourceFile};

/// `events` is partitioned into `events_a` and `events_b`, `names` is a view, and `ids` a sequence. There are two
/// functions `tax`.
fn contents() -> Contents {
    let mut contents = testing::contents(
        "people(id int4 key, name text, salary int4); people_copy(id int4 key, name text, salary int4);
         notes(id int4 key, author int4 not null references people, reader int4 references people, body text);
         tags(id int4 key, note int4 references notes, name text);
         events(id int4, secret text); events_a(secret text, id int4); events_b(id int4, secret text);
         names(name text); ids(); hr.reviews(id int4 key, body text); pg_catalog.pg_authid(rolname text)",
    );
    let [events, a, b] = ["events", "events_a", "events_b"].map(|name| table(&mut contents, name).id);
    table(&mut contents, "events").kind = RelationKind::PartitionedTable;
    table(&mut contents, "events").children = vec![a, b];
    table(&mut contents, "events_a").parents = vec![events];
    table(&mut contents, "events_b").parents = vec![events];
    table(&mut contents, "names").kind = RelationKind::View;
    table(&mut contents, "names").definition = Some("SELECT name FROM public.people".into());
    table(&mut contents, "ids").kind = RelationKind::Sequence;
    for (id, argument) in [(TAX_INT, TypeId::INT4), (TAX_NUMERIC, TypeId::NUMERIC)] {
        let (schema, name, model) = ("public".into(), "tax".into(), contents.functions[0].clone());
        contents.functions.push(Function { id, schema, name, arguments: vec![argument], ..model });
    }
    contents
}

const TAX_INT: FunctionId = FunctionId(900_001);
const TAX_NUMERIC: FunctionId = FunctionId(900_002);

fn table<'a>(contents: &'a mut Contents, name: &str) -> &'a mut Relation {
    contents.relations.iter_mut().find(|relation| relation.name == name).unwrap()
}

fn databases(contents: &Contents, names: &[&str]) -> Vec<(String, Arc<Catalog>)> {
    names.iter().map(|&name| (name.to_owned(), Arc::new(Catalog::new(contents.clone())))).collect()
}

fn compile_on(databases: &[(String, Arc<Catalog>)], text: &str, missing: Missing) -> Result<Policy, Vec<Diagnostic>> {
    Policy::compile(&[SourceFile { name: "policy.sql".into(), text: text.into() }], databases, missing)
}

fn expect(compiled: Result<Policy, Vec<Diagnostic>>) -> Policy {
    compiled.unwrap_or_else(|errors| panic!("{}", errors.iter().map(Diagnostic::render).collect::<String>()))
}

fn compile(text: &str) -> Policy {
    expect(compile_on(&databases(&contents(), &["app"]), text, Missing::Fail))
}

fn app(policy: &Policy) -> &DatabasePolicy {
    &policy.databases()[0]
}

fn rights(policy: &Policy, subject: &str) -> Arc<Rights> {
    app(policy).rights(subject, &[]).unwrap()
}

fn id(database: &DatabasePolicy, table: &str) -> RelationId {
    database.catalog().relations().find(|relation| relation.name == table).unwrap().id
}

/// The columns' names, or `-` if nothing is held.
fn held(database: &DatabasePolicy, subject: &str, access: Access, table: &str) -> String {
    let table = database.catalog().relation(id(database, table)).unwrap();
    let columns = database.rights(subject, &[]).unwrap().columns(table.id, access);
    columns.map_or("-".into(), |all| all.iter().map(|it| &*table.columns[it].name).collect::<Vec<_>>().join(" "))
}

fn reads(policy: &Policy, subject: &str, table: &str) -> String {
    held(app(policy), subject, Access::Select, table)
}

fn warnings(policy: &Policy) -> Vec<&str> {
    policy.warnings().iter().map(|warning| warning.message.as_str()).collect()
}
