//! The schema graph, and its colouring for a query or a permission.
//!
//! A node is a column. Arcs go from a table's key to its other columns, and from a foreign key to what it references;
//! a declared join is an arc without a direction.

mod dot;
mod layout;
mod profile;
mod reading;
mod svg;

use std::collections::BTreeSet;

use pgverdict_catalog::{Catalog, Relation, RelationId, RelationKind};
use pgverdict_policy::DatabasePolicy;
pub use profile::{Profile, ProfileError};

use crate::names;
use crate::rules::{Attribute, Path, key_pairs};

#[derive(Clone, Debug)]
pub struct Graph {
    caption: String,
    /// Whether it is a view graph, and not the plain schema graph, in which all is white.
    is_coloured: bool,
    /// In the order of their names.
    tables: Vec<Table>,
    /// The fainter ones first.
    links: Vec<Link>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Colour {
    /// Has no bearing on the view.
    Clear,
    /// Belongs to one of the view's tables, and is not released.
    White,
    /// Released, or conveyed by a join.
    Black,
}

#[derive(Clone, Debug)]
struct Table {
    id: RelationId,
    name: String,
    /// White or clear.
    colour: Colour,
    /// The key's first.
    nodes: Vec<Node>,
}

#[derive(Clone, Debug)]
struct Node {
    column: usize,
    name: String,
    colour: Colour,
    is_key: bool,
    /// That of the arc from the key, if there is one.
    arc: Option<Colour>,
}

/// An arc between two columns that a join equates. A join on several columns has one for each.
#[derive(Clone, Copy, Debug)]
struct Link {
    from: End,
    to: End,
    is_foreign_key: bool,
    colour: Colour,
}

/// Indexes into [`Graph::tables`] and [`Table::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct End {
    table: usize,
    node: usize,
}

/// Which tables a view graph has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Schema,
    /// All but the clear ones.
    Focus,
}

impl Graph {
    pub fn of_schema(policy: &DatabasePolicy) -> Self {
        let tables = schema_tables(policy.catalog()).collect();
        let all_white = Profile { tables, ..Profile::default() };
        let mut graph = Self::of_view(policy, &all_white, Extent::Schema, &format!("The schema of {}", policy.name()));
        graph.links.iter_mut().for_each(|link| link.colour = Colour::White);
        Self { is_coloured: false, ..graph }
    }

    pub fn of_view(policy: &DatabasePolicy, profile: &Profile, extent: Extent, caption: &str) -> Self {
        let catalog = policy.catalog();
        let mut ids = profile.tables.clone();
        ids.extend(schema_tables(catalog).filter(|_| extent == Extent::Schema));
        let relations: Vec<_> = ids.iter().filter_map(|&id| catalog.relation(id)).collect();
        let mut tables: Vec<_> = relations.iter().map(|table| Table::new(catalog, table, profile)).collect();
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        let mut graph = Self { caption: caption.to_owned(), is_coloured: true, tables, links: Vec::new() };

        let keys =
            relations.iter().flat_map(|table| table.foreign_keys.iter().map(|key| (key_pairs(table.id, key), true)));
        let declared = policy.joins().iter().map(|join| {
            let pair =
                |&(a, b)| [Attribute { table: join.left, column: a }, Attribute { table: join.right, column: b }];
            (join.columns.iter().map(pair).collect(), false)
        });
        let mut drawn = Vec::new();
        for (pairs, is_foreign_key) in keys.chain(declared) {
            let is_followed = pairs.iter().all(|&pair| profile.equates(pair));
            for pair in pairs {
                graph.link(pair, is_foreign_key, if is_followed { Colour::Black } else { Colour::Clear });
                drawn.extend(is_followed.then_some(pair));
            }
        }
        // A query may join on any columns, and its picture has to show that too.
        for &pair in profile.joins.iter().filter(|[a, b]| a != b) {
            if !Path::new(BTreeSet::new(), drawn.iter().copied()).equates(&pair.into()) {
                graph.link(pair, false, Colour::Black);
                drawn.push(pair);
            }
        }
        graph.links.sort_by_key(|link| (link.colour, link.from, link.to));
        graph
    }

    /// Does nothing if an end is in a table that the graph leaves out.
    fn link(&mut self, pair: [Attribute; 2], is_foreign_key: bool, colour: Colour) {
        let ends = pair.map(|attribute| {
            let (table, found) = self.tables.iter().enumerate().find(|(_, table)| table.id == attribute.table)?;
            Some(End { table, node: found.nodes.iter().position(|node| node.column == attribute.column)? })
        });
        if let [Some(from), Some(to)] = ends {
            self.links.push(Link { from, to, is_foreign_key, colour });
        }
    }

    /// `table.column`
    fn name(&self, end: End) -> String {
        let table = self.tables.get(end.table);
        let name = table.and_then(|table| Some(format!("{}.{}", table.name, table.nodes.get(end.node)?.name)));
        name.unwrap_or_default()
    }

    pub(crate) fn table_count(&self) -> usize {
        self.tables.len()
    }
}

impl Table {
    fn new(catalog: &Catalog, table: &Relation, profile: &Profile) -> Self {
        let colour = if profile.tables.contains(&table.id) { Colour::White } else { Colour::Clear };
        let black_if = |is_black| if is_black { Colour::Black } else { colour };
        let key = key_of(table);
        let node = |column| {
            let (attribute, is_key) = (Attribute { table: table.id, column }, key.contains(&column));
            let is_released = profile.released.contains(&attribute);
            let arc = (!is_key && !key.is_empty()).then(|| black_if(is_released || profile.joins_on(attribute)));
            Node { column, name: names::column(catalog, table.id, column), colour: black_if(is_released), is_key, arc }
        };
        let mut nodes: Vec<_> = (0..table.columns.len()).map(node).collect();
        nodes.sort_by_key(|node| !node.is_key);
        Self { id: table.id, name: names::relation(catalog, table.id), colour, nodes }
    }
}

impl Colour {
    fn name(self) -> &'static str {
        match self {
            Self::Clear => "clear",
            Self::White => "white",
            Self::Black => "black",
        }
    }
}

/// The primary key, or else another that has no NULLs. Empty if there is neither.
fn key_of(table: &Relation) -> &[usize] {
    let is_not_null = |&column: &usize| table.columns.get(column).is_some_and(|column| column.not_null);
    let keys = table.keys.iter().filter(|key| key.columns.iter().all(is_not_null));
    keys.min_by_key(|key| !key.primary).map_or(&[], |key| &key.columns)
}

/// Views, partitions and system catalogs are drawn only for a query that names them.
fn schema_tables(catalog: &Catalog) -> impl Iterator<Item = RelationId> {
    let is_partitioned =
        |&id: &RelationId| catalog.relation(id).is_some_and(|it| it.kind == RelationKind::PartitionedTable);
    let is_drawn = move |table: &&Relation| {
        matches!(table.kind, RelationKind::Table | RelationKind::PartitionedTable | RelationKind::ForeignTable)
            && !table.is_system()
            && !table.parents.first().is_some_and(is_partitioned)
    };
    catalog.relations().filter(is_drawn).map(|table| table.id)
}
