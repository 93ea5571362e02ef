//! Proposed rights as a policy, and what to look at in it.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, ColumnSet, RelationId, quote_identifier};
use pgverdict_policy::{Access, DatabasePolicy};

use super::grants::{Grants, Reach};
use super::scope::{Scope, Scopes};
use crate::names::{self, Fresh};
use crate::spelling;

/// How much of a statement a comment quotes, in characters.
const QUOTED: usize = 100;

/// Subjects with the same right share one view or rule.
pub(super) fn policy(all: &BTreeMap<String, Grants>, base: &DatabasePolicy) -> String {
    let catalog = base.catalog();
    let mut plain: BTreeMap<String, Vec<String>> = BTreeMap::new();
    let mut tables: BTreeMap<String, BTreeMap<_, (&str, Vec<String>)>> = BTreeMap::new();
    for (subject, grants) in all {
        let subject = quote_identifier(subject);
        named_rights(grants, catalog).for_each(|right| plain.entry(right).or_default().push(subject.clone()));
        for ((table, access, reach), right) in &grants.rights {
            let rights = tables.entry(names::relation(catalog, *table)).or_default();
            let shared = rights.entry((*table, *access, reach, &right.columns));
            shared.or_insert_with(|| (&right.cause, Vec::new())).1.push(subject.clone());
        }
    }
    let mut text: String = plain.iter().map(|(right, to)| format!("GRANT {right} TO {};\n", to.join(", "))).collect();
    let mut fresh = Fresh::new(base);
    for rights in tables.into_values() {
        text.push('\n');
        for ((table, access, reach, columns), (cause, subjects)) in rights {
            if !matches!(reach, Reach::Own(_)) {
                text += &format!("-- For: {}\n", shortened(cause));
            }
            text += &Table { catalog, id: table }.right(access, reach, columns, &subjects.join(", "), &mut fresh);
        }
    }
    text
}

pub(super) fn warnings(all: &BTreeMap<String, Grants>, scopes: &Scopes, catalog: &Catalog) -> BTreeSet<String> {
    let mut warnings = BTreeSet::new();
    for (subject, grants) in all {
        for ((table, access, reach), right) in &grants.rights {
            let parameter = scopes.of_table(*table).iter().flat_map(Scope::parameters).next();
            if let Some(parameter) = parameter.filter(|_| !matches!(reach, Reach::Own(_))) {
                let (table, cause) = (names::relation(catalog, *table), shortened(&right.cause));
                warnings.insert(format!("{subject} gets {access} on {table} whatever ${parameter} is, for: {cause}"));
            }
        }
        warnings.extend(grants.functions.iter().map(|&function| {
            let function = names::function(catalog, function);
            format!("{subject} may call {function}, which can do all that the upstream login can")
        }));
        warnings.extend(grants.parameters_read().intersection(&scopes.single_valued).map(|parameter| {
            format!("${parameter} had only one value in the log, so a column may have matched it by chance")
        }));
    }
    warnings
}

fn named_rights<'a>(grants: &'a Grants, catalog: &'a Catalog) -> impl Iterator<Item = String> + 'a {
    let parameters = grants.settable.iter().map(|name| format!("SET ON PARAMETER {}", quote_identifier(name)));
    let functions = grants.functions.iter().map(|&id| format!("EXECUTE ON FUNCTION {}", names::function(catalog, id)));
    let sequences = grants.sequences.iter().map(|&(id, access)| {
        let privilege = spelling::privilege(catalog, id, access, &ColumnSet::default());
        format!("{privilege} ON SEQUENCE {}", names::relation(catalog, id))
    });
    parameters.chain(functions).chain(sequences)
}

/// The middle goes, since the end has the condition.
fn shortened(statement: &str) -> String {
    let characters: Vec<char> = statement.chars().collect();
    match characters.len().checked_sub(QUOTED).filter(|&excess| excess > 0) {
        Some(excess) => {
            let (head, tail) = (characters.iter().take(QUOTED / 3), characters.iter().skip(QUOTED / 3 + excess));
            head.chain(&['…']).chain(tail).collect()
        }
        None => statement.to_owned(),
    }
}

#[derive(Clone, Copy)]
struct Table<'a> {
    catalog: &'a Catalog,
    id: RelationId,
}

impl Table<'_> {
    fn right(self, access: Access, reach: &Reach, columns: &ColumnSet, to: &str, fresh: &mut Fresh<'_>) -> String {
        let table = names::relation(self.catalog, self.id);
        let own_name = self.catalog.relation(self.id).map_or("", |relation| &relation.name);
        let list = spelling::column_list(self.catalog, self.id, columns);
        let bracketed = list.as_ref().map(|list| format!(" ({list})")).unwrap_or_default();
        let (stem, condition) = match reach {
            Reach::All => return format!("GRANT {access}{bracketed} ON {table} TO {to};\n"),
            Reach::Own(scope) => (format!("my_{own_name}"), self.condition(scope)),
            Reach::ByKey(key) => {
                let tests = key.iter().zip(1..).map(|(&column, n)| format!("{} = $${n}", self.columns(&[column])));
                (format!("{own_name}_by_key"), tests.collect::<Vec<_>>().join(" AND "))
            }
        };
        if access != Access::Select {
            return format!("AUTHORIZE {access} ON {table}{bracketed}\n    WHERE {condition} TO {to};\n");
        }
        let (name, list) = (fresh.name(&stem), list.as_deref().unwrap_or("*"));
        format!(
            "CREATE AUTHORIZATION VIEW {name} AS\n    SELECT {list} FROM {table}\n    WHERE {condition};\n\
             GRANT SELECT ON {name} TO {to};\n"
        )
    }

    fn condition(self, scope: &Scope) -> String {
        let Some((link, rest)) = scope.parent() else {
            let tests = scope.equalities.iter().map(|(column, name)| format!("{} = ${name}", self.columns(&[*column])));
            return tests.collect::<Vec<_>>().join(" AND ");
        };
        let (parent, own) = (Self { id: link.target, ..self }, self.columns(&link.columns));
        format!(
            "{} IN (SELECT {} FROM {} WHERE {})",
            if link.columns.len() > 1 { format!("({own})") } else { own },
            parent.columns(&link.target_columns),
            names::relation(self.catalog, parent.id),
            parent.condition(&rest)
        )
    }

    fn columns(self, columns: &[usize]) -> String {
        columns.iter().map(|&column| names::column(self.catalog, self.id, column)).collect::<Vec<_>>().join(", ")
    }
}
