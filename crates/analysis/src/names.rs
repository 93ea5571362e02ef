//! Objects and subjects, as a policy writes them.

use std::collections::BTreeSet;

use pgverdict_catalog::{Catalog, ColumnSet, FunctionId, RelationId, qualified_name, quote_identifier};
use pgverdict_policy::{DatabasePolicy, Object, SubjectId, Subjects};

pub fn subject(subjects: &Subjects, id: SubjectId) -> String {
    if id == SubjectId::PUBLIC { "PUBLIC".to_owned() } else { quote_identifier(subjects.name(id)) }
}

/// Without its schema, if a policy finds it so.
pub fn relation(catalog: &Catalog, id: RelationId) -> String {
    match catalog.relation(id) {
        Some(it) if it.schema == "public" && catalog.relation_named("pg_catalog", &it.name).is_none() => {
            quote_identifier(&it.name)
        }
        Some(it) => qualified_name(&it.schema, &it.name),
        None => String::new(),
    }
}

pub fn column(catalog: &Catalog, table: RelationId, column: usize) -> String {
    let column = catalog.relation(table).and_then(|table| table.columns.get(column));
    column.map(|column| quote_identifier(&column.name)).unwrap_or_default()
}

pub fn columns(catalog: &Catalog, table: RelationId, columns: &ColumnSet) -> Vec<String> {
    columns.iter().map(|index| column(catalog, table, index)).collect()
}

/// With its schema and its argument types.
pub fn function(catalog: &Catalog, id: FunctionId) -> String {
    let Some(function) = catalog.function(id) else { return String::new() };
    let types: Vec<_> = function.arguments.iter().filter_map(|&ty| catalog.type_sql(ty)).collect();
    let types: Vec<_> = types.iter().map(|ty| ty.trim_start_matches("pg_catalog.")).collect();
    format!("{}({})", qualified_name(&function.schema, &function.name), types.join(", "))
}

/// What follows `ON` in a grant. For a column or a write rule, that is its table.
pub fn object(policy: &DatabasePolicy, object: &Object) -> String {
    let catalog = policy.catalog();
    let name = match object {
        Object::Database => Some(format!("DATABASE {}", quote_identifier(policy.name()))),
        Object::Schema(name) => Some(format!("SCHEMA {}", quote_identifier(name))),
        Object::Relation(id) | Object::Column(id, _) => Some(relation(catalog, *id)),
        Object::Function(id) => Some(format!("FUNCTION {}", function(catalog, *id))),
        Object::View(id) => policy.view(*id).map(|view| quote_identifier(&view.name)),
        Object::Rule(index) => policy.write_rules().get(*index).map(|rule| relation(catalog, rule.table)),
        Object::Constraint(index) => {
            policy.constraints().get(*index).map(|it| format!("CONSTRAINT {}", quote_identifier(&it.name)))
        }
        Object::Parameter(name) => Some(format!("PARAMETER {}", quote_identifier(name))),
    };
    name.unwrap_or_default()
}

/// Makes names for new permissions that the policy and the database do not have.
pub struct Fresh<'a> {
    policy: &'a DatabasePolicy,
    made: BTreeSet<String>,
}

impl<'a> Fresh<'a> {
    pub fn new(policy: &'a DatabasePolicy) -> Self {
        Self { policy, made: BTreeSet::new() }
    }

    /// `stem` if it is free, or else `stem_2` and so on. The result needs no quotes.
    pub fn name(&mut self, stem: &str) -> String {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
        // This leaves room for a number within PostgreSQL's 63 bytes.
        let stem: String = stem.chars().take(55).map(plain).collect();
        let is_free = |name: &String| {
            let is_relation = |schema| self.policy.catalog().relation_named(schema, name).is_some();
            let is_taken = self.policy.view_named(name).is_some() || is_relation("public") || is_relation("pg_catalog");
            !is_taken && !self.made.contains(name)
        };
        let stem = if quote_identifier(&stem) == stem { stem } else { format!("p_{stem}") };
        let numbered = (2_usize..).map(|number| format!("{stem}_{number}"));
        let name = std::iter::once(stem.clone()).chain(numbered).find(is_free).unwrap_or_default();
        self.made.insert(name.clone());
        name
    }
}
