//! Rules as permissions and as queries.

use std::collections::BTreeSet;
use std::fmt;

use pgverdict_catalog::{Catalog, RelationId, qualified_name, quote_identifier};
use serde::Serialize;

use super::{Attribute, Path, Rule};
use crate::names;

/// A rule in words. It displays as what follows the name in `CREATE PERMISSION`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Description {
    /// One name for each set of equal columns.
    pub columns: Vec<String>,
    pub tables: Vec<String>,
    pub path: String,
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}) ON {}", self.columns.join(", "), self.path)
    }
}

impl Rule {
    pub fn describe(&self, catalog: &Catalog) -> Description {
        let printer = Printer::new(catalog, &self.path);
        Description {
            columns: self.path.column_names(catalog, &self.shown),
            tables: printer.order.iter().map(|&table| names::relation(catalog, table)).collect(),
            path: printer.joins(false),
        }
    }

    /// The query that reads all that the rule shows, or if that is nothing, counts its rows.
    pub fn query(&self, catalog: &Catalog) -> String {
        let printer = Printer::new(catalog, &self.path);
        let outputs: Vec<_> = printer.distinct(&self.shown).into_iter().map(|it| printer.qualified(it)).collect();
        let outputs = if outputs.is_empty() { "count(*)".to_owned() } else { outputs.join(", ") };
        format!("SELECT {outputs} FROM {}", printer.joins(true))
    }

    /// The statements that give the rule to `subject`, under a new name.
    pub fn statements(&self, catalog: &Catalog, name: &str, subject: &str) -> [String; 2] {
        [
            format!("CREATE PERMISSION {name} {};", self.describe(catalog)),
            format!("GRANT SELECT ON {name} TO {subject};"),
        ]
    }
}

impl Path {
    /// One name for each set of equal attributes, qualified where it must be.
    pub fn column_names(&self, catalog: &Catalog, attributes: &BTreeSet<Attribute>) -> Vec<String> {
        let printer = Printer::new(catalog, self);
        let name = |it| if printer.is_unique(it, &printer.order) { printer.bare(it) } else { printer.qualified(it) };
        printer.distinct(attributes).into_iter().map(name).collect()
    }
}

struct Printer<'a> {
    catalog: &'a Catalog,
    path: &'a Path,
    /// Each table is joined to an earlier one.
    order: Vec<RelationId>,
}

impl<'a> Printer<'a> {
    fn new(catalog: &'a Catalog, path: &'a Path) -> Self {
        let (mut order, mut rest) = (Vec::new(), path.tables().clone());
        while let Some(&first) = rest.first() {
            let reached = path.classes().filter(|class| class.iter().any(|it| order.contains(&it.table)));
            let next = reached.flatten().map(|it| it.table).filter(|table| rest.contains(table)).min().unwrap_or(first);
            rest.remove(&next);
            order.push(next);
        }
        Self { catalog, path, order }
    }

    fn position(&self, attribute: &Attribute) -> (Option<usize>, usize) {
        (self.order.iter().position(|&table| table == attribute.table), attribute.column)
    }

    /// In the order of the tables, the first of each set of equal ones.
    fn distinct(&self, attributes: &BTreeSet<Attribute>) -> Vec<Attribute> {
        let first = |&it: &Attribute| self.path.with_equal([it]).into_iter().min_by_key(|it| self.position(it));
        let mut distinct: Vec<_> = attributes.iter().filter_map(first).collect();
        distinct.sort_by_key(|it| self.position(it));
        distinct.dedup();
        distinct
    }

    /// The table's name, and its schema's too if another table here has that name.
    fn alias(&self, table: RelationId) -> String {
        let Some(ours) = self.catalog.relation(table) else { return String::new() };
        let mut others =
            self.order.iter().filter(|&&other| other != table).filter_map(|&other| self.catalog.relation(other));
        if others.any(|other| other.name == ours.name) {
            format!("{}_{}", ours.schema, ours.name)
        } else {
            ours.name.clone()
        }
    }

    fn bare(&self, attribute: Attribute) -> String {
        names::column(self.catalog, attribute.table, attribute.column)
    }

    fn qualified(&self, attribute: Attribute) -> String {
        format!("{}.{}", quote_identifier(&self.alias(attribute.table)), self.bare(attribute))
    }

    /// Whether every column of its name in `tables` equals it.
    fn is_unique(&self, attribute: Attribute, tables: &[RelationId]) -> bool {
        let own = self.catalog.relation(attribute.table).and_then(|table| table.columns.get(attribute.column));
        let namesake =
            |&table| Some(Attribute { table, column: self.catalog.relation(table)?.column_named(&own?.name)? });
        let equal = self.path.with_equal([attribute]);
        tables.iter().filter_map(namesake).all(|other| equal.contains(&other))
    }

    /// `for_sql` makes it mean the same on any search path. A policy's `USING` is more lenient than SQL's.
    fn joins(&self, for_sql: bool) -> String {
        let mut text = String::new();
        for (index, table) in
            self.order.iter().enumerate().filter_map(|(at, &id)| Some((at, self.catalog.relation(id)?)))
        {
            text += if index == 0 { "" } else { " JOIN " };
            text += &if for_sql {
                qualified_name(&table.schema, &table.name)
            } else {
                names::relation(self.catalog, table.id)
            };
            if self.alias(table.id) != table.name {
                text += &format!(" AS {}", quote_identifier(&self.alias(table.id)));
            }
            let (equalities, left) = (self.equalities(index), self.order.split_at(index).0);
            let is_plain = |&(a, b): &(Attribute, Attribute)| {
                b.table == table.id && self.bare(a) == self.bare(b) && self.is_unique(a, left)
            };
            if !equalities.is_empty() && !for_sql && equalities.iter().all(is_plain) {
                let names: Vec<_> = equalities.iter().map(|&(it, _)| self.bare(it)).collect();
                text += &format!(" USING ({})", names.join(", "));
            } else if !equalities.is_empty() {
                let tests: Vec<_> =
                    equalities.iter().map(|&(a, b)| format!("{} = {}", self.qualified(a), self.qualified(b))).collect();
                text += &format!(" ON {}", tests.join(" AND "));
            }
        }
        text
    }

    /// What the `ON` of the table at `index` equates: each attribute with the first one of its class.
    fn equalities(&self, index: usize) -> Vec<(Attribute, Attribute)> {
        let pairs = self.path.classes().filter_map(|class| {
            let first = *class.iter().min_by_key(|it| self.position(it))?;
            Some(class.iter().filter(move |&&it| it != first).map(move |&it| (first, it)))
        });
        pairs.flatten().filter(|(_, it)| self.position(it).0.max(Some(1)) == Some(index)).collect()
    }
}
