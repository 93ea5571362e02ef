//! A subject's own permissions, as they are shown to them.

use pgverdict_catalog::ColumnSet;
use pgverdict_policy::{Access, Rights};

use crate::Listing;
use crate::grants::Grants;
use crate::reason::{column_name, relation_name};

const ACCESS_NAMES: [(Access, &str); 4] =
    [(Access::Select, "select"), (Access::Insert, "insert"), (Access::Update, "update"), (Access::Delete, "delete")];

/// Views first, then write rules, then grants on tables.
pub(crate) fn of(grants: &Grants, rights: &Rights) -> Vec<Listing> {
    let (catalog, policy) = (grants.catalog(), &grants.policy);
    let names = |table, columns: &ColumnSet| match *columns == grants.all_columns(table) {
        true => "all columns".to_owned(),
        false => format!(
            "({})",
            columns.iter().map(|column| column_name(catalog, table, column)).collect::<Vec<_>>().join(", ")
        ),
    };
    let views = rights.views().iter().filter_map(|&id| policy.view(id));
    let mut listings: Vec<Listing> = views
        .map(|view| Listing {
            name: view.name.clone(),
            access: "select",
            definition: (!view.hidden).then(|| view.text.clone()),
        })
        .collect();
    for rule in rights.write_rules().iter().filter_map(|&index| policy.write_rules().get(index)) {
        let Some(&(_, access)) = ACCESS_NAMES.iter().find(|(access, _)| *access == rule.access) else { continue };
        let rows = if rule.condition.is_some() { format!(" WHERE {}", rule.text) } else { String::new() };
        let definition = Some(format!("{}{rows}", names(rule.table, &rule.columns)));
        listings.push(Listing { name: relation_name(catalog, rule.table), access, definition });
    }
    let mut tables: Vec<_> = catalog.relations().filter(|relation| !relation.is_system()).collect();
    tables.sort_by_key(|table| (&table.schema, &table.name));
    for (table, (kind, access)) in tables.into_iter().flat_map(|table| ACCESS_NAMES.map(|access| (table.id, access))) {
        let granted =
            rights.columns(table, kind).filter(|_| rights.missing_factor(table, kind, &ColumnSet::default()).is_none());
        listings.extend(granted.map(|columns| Listing {
            name: relation_name(catalog, table),
            access,
            definition: Some(names(table, &columns)),
        }));
    }
    listings
}
