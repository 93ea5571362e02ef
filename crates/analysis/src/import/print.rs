//! Imported rights as the text of a policy.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, RelationId, RelationKind, quote_identifier};
use pgverdict_policy::{Access, DatabasePolicy};
use pgverdict_sql::print::literal;

use super::Notes;
use super::facts::{PUBLIC, Role};
use super::holding::{Extent, Holder, Target};
use super::rows::{Rows, joined};
use super::translate::parameter;
use crate::names::{self, Fresh};
use crate::spelling::{self, comment};

pub(super) fn policy(holders: &[Holder<'_>], notes: &Notes, empty: &DatabasePolicy) -> String {
    let catalog = empty.catalog();
    let mut header = comment("Imported from the roles, privileges and row-level security of the database.");
    for (parameter, setting) in &notes.parameters {
        header += &comment(&format!("${parameter} stands for {setting}. Clients must SET pgverdict.{parameter}."));
    }
    header.extend(notes.omissions.iter().map(|it| comment(&format!("Left out: {}: {}.", it.what, it.why))));

    let declarations = holders.iter().filter(|it| it.role.name != PUBLIC).map(|it| declaration(it, notes)).collect();
    let mut writer = Writer { empty, catalog, fresh: Fresh::new(empty), views: BTreeMap::new() };
    let sections = [header, declarations, closed_definitions(catalog)].into_iter();
    let sections = sections.chain(holders.iter().map(|holder| writer.holder(holder)));
    sections.filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

fn subject(role: &Role) -> String {
    if role.name == PUBLIC { "PUBLIC".to_owned() } else { quote_identifier(&role.name) }
}

fn declaration(Holder { role, parents, .. }: &Holder<'_>, notes: &Notes) -> String {
    let clause = |before: &str, items: Vec<String>, after: &str| {
        if items.is_empty() { String::new() } else { format!("{before}{}{after}", items.join(", ")) }
    };
    let parents = parents.iter().map(|parent| quote_identifier(parent)).collect();
    if !role.login {
        return format!("CREATE ROLE {}{};\n", subject(role), clause(" INHERITS ", parents, ""));
    }
    let defaults = role.settings.iter().filter_map(|setting| {
        let (name, value) = setting.split_once('=')?;
        let parameter = parameter(name)?;
        notes.parameters.get(&parameter)?.eq_ignore_ascii_case(name).then_some((parameter, value))
    });
    let defaults: BTreeMap<_, _> = defaults.collect();
    let attributes = defaults.iter().map(|(name, value)| format!("{} = {}", quote_identifier(name), literal(value)));
    let (roles, attributes) = (clause(" IN ROLE ", parents, ""), clause(" WITH (", attributes.collect(), ")"));
    format!("CREATE USER {}{roles}{attributes};\n", subject(role))
}

fn closed_definitions(catalog: &Catalog) -> String {
    let views = catalog.relations().filter(|it| it.kind == RelationKind::View && !it.is_system());
    let views: BTreeSet<_> = views.map(|view| names::relation(catalog, view.id)).collect();
    let revokes: String = views.iter().map(|view| format!("REVOKE DEFINITION ON {view} FROM PUBLIC;\n")).collect();
    if revokes.is_empty() { revokes } else { comment("As in PostgreSQL, a view needs a grant of its own.") + &revokes }
}

struct Writer<'a> {
    empty: &'a DatabasePolicy,
    catalog: &'a Catalog,
    fresh: Fresh<'a>,
    /// The name of each query that has been made a view.
    views: BTreeMap<String, String>,
}

impl Writer<'_> {
    fn holder(&mut self, Holder { role, grants, settable, .. }: &Holder<'_>) -> String {
        let to = subject(role);
        if role.superuser && role.login {
            return format!("GRANT ADMIN ON DATABASE {} TO {to};\n", quote_identifier(self.empty.name()));
        }
        let mut plain: BTreeMap<String, Vec<String>> = BTreeMap::new();
        let mut conditional = String::new();
        for (target, extent) in grants {
            match *target {
                Target::Function(function) => {
                    plain.insert(
                        format!("FUNCTION {}", names::function(self.catalog, function)),
                        vec!["EXECUTE".into()],
                    );
                }
                Target::Relation(table, access) if extent.old.is_everything() && extent.new.is_everything() => {
                    let is_sequence = self.catalog.relation(table).is_some_and(|it| it.kind == RelationKind::Sequence);
                    let name = format!(
                        "{}{}",
                        if is_sequence { "SEQUENCE " } else { "" },
                        names::relation(self.catalog, table)
                    );
                    plain.entry(name).or_default().push(spelling::privilege(
                        self.catalog,
                        table,
                        access,
                        &extent.columns,
                    ));
                }
                Target::Relation(table, Access::Select) => conditional += &self.views(table, extent, &to),
                Target::Relation(table, access) => conditional += &self.rules(table, access, extent, &to),
            }
        }
        let settings = settable.iter().map(|name| format!("PARAMETER {}", quote_identifier(name)));
        plain.extend(settings.map(|name| (name, vec!["SET".into()])));
        let plain =
            plain.iter().map(|(object, privileges)| format!("GRANT {} ON {object} TO {to};\n", privileges.join(", ")));
        plain.chain([conditional]).collect()
    }

    /// One for each alternative, so that a parameter which is unset closes only those that read it.
    fn views(&mut self, table: RelationId, extent: &Extent, to: &str) -> String {
        let Rows { any, all } = &extent.old;
        let columns = spelling::column_list(self.catalog, table, &extent.columns).unwrap_or_else(|| "*".to_owned());
        let own_name = self.catalog.relation(table).map_or("", |relation| &relation.name);
        let alternatives: Vec<_> = any.as_ref().map_or_else(|| vec![None], |any| any.iter().map(Some).collect());
        let mut text = String::new();
        for permissive in alternatives {
            let terms = || permissive.into_iter().chain(all);
            let condition = joined(terms().map(|term| term.plain.clone()).collect(), " AND ", "true");
            let query =
                format!("SELECT {columns} FROM {}\n    WHERE {condition}", names::relation(self.catalog, table));
            let name = self.views.entry(query).or_insert_with_key(|query| {
                let policy = terms().next().map_or("", |term| &term.policy);
                let name =
                    self.fresh.name(&format!("{own_name}_{}", policy.trim_start_matches(&format!("{own_name}_"))));
                text += &format!("CREATE AUTHORIZATION VIEW {name} AS\n    {query};\n");
                name
            });
            text += &format!("GRANT SELECT ON {name} TO {to};\n");
        }
        text
    }

    fn rules(&self, table: RelationId, access: Access, extent: &Extent, to: &str) -> String {
        let columns = spelling::column_list(self.catalog, table, &extent.columns).map(|list| format!(" ({list})"));
        let target = names::relation(self.catalog, table) + &columns.unwrap_or_default();
        let [old, new] = [&extent.old, &extent.new].map(Rows::by_parameters);
        let pairs = old.iter().flat_map(|old| new.iter().map(move |new| (old.as_term(), new.as_term())));
        let conditions = pairs.map(|(old, new)| match access {
            Access::Insert => new.plain,
            Access::Update if old.plain != new.plain => joined(vec![old.old, new.new], " AND ", "true"),
            _ => old.plain,
        });
        conditions
            .map(|condition| format!("AUTHORIZE {access} ON {target}\n    WHERE {condition} TO {to};\n"))
            .collect()
    }
}
