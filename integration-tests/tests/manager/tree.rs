//! Random acyclic schemas with random permissions, in the papers' terms: columns of one name are one attribute.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;
use integration_tests::Judge;
use pgverdict_catalog::{Catalog, testing};

pub(crate) type Names = BTreeSet<String>;
pub(crate) type Tables = BTreeSet<usize>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Permission {
    pub(crate) tables: Tables,
    pub(crate) attributes: Names,
}

pub(crate) struct Table {
    pub(crate) key: Names,
    pub(crate) attributes: Names,
}

/// `from` has the key of `to`.
struct Edge {
    from: usize,
    to: usize,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Declared,
    ForeignKey,
    NullableForeignKey,
}

pub(crate) struct World {
    pub(crate) tables: Vec<Table>,
    edges: Vec<Edge>,
    pub(crate) permissions: Vec<Permission>,
}

impl World {
    /// `cooperative` keeps to that paper's assumptions: no foreign keys, and every rule has all its keys.
    pub(crate) fn new(rng: &mut Rng, cooperative: bool) -> Self {
        let mut world = Self { tables: Vec::new(), edges: Vec::new(), permissions: Vec::new() };
        (0..rng.usize(2..6)).for_each(|_| world.add_table(rng, cooperative));
        let paths = world.paths();
        for _ in 0..rng.usize(2..7) {
            let tables = [rng.choice(&paths), rng.choice(&paths)]
                .into_iter()
                .flatten()
                .min_by_key(|it| it.len())
                .unwrap()
                .clone();
            let chance = |name: &String| {
                if !name.starts_with('k') {
                    5
                } else if cooperative {
                    10
                } else {
                    8
                }
            };
            let attributes: Names =
                world.attributes(&tables).into_iter().filter(|name| rng.u8(..10) < chance(name)).collect();
            world.permissions.extend((!attributes.is_empty()).then_some(Permission { tables, attributes }));
        }
        world
    }

    fn add_table(&mut self, rng: &mut Rng, cooperative: bool) {
        let new = self.tables.len();
        let (mut key, mut attributes) =
            (Names::from([format!("k{new}")]), Names::from([format!("a{new}"), format!("b{new}")]));
        let simple: Vec<_> = (0..new).filter(|&table| self.tables[table].key.len() == 1).collect();
        if let Some(old) = rng.choice(simple) {
            let kinds = [Kind::Declared, Kind::ForeignKey, Kind::ForeignKey, Kind::NullableForeignKey];
            let kind = if cooperative { Kind::Declared } else { rng.choice(kinds).unwrap() };
            let (theirs, shape) = (self.tables[old].key.clone(), rng.u8(..6));
            match shape {
                0 | 1 => self.tables[old].attributes.extend(key.clone()),
                2 if kind != Kind::NullableForeignKey => key = theirs,
                3 if kind != Kind::NullableForeignKey => key.extend(theirs),
                _ => attributes.extend(theirs),
            }
            self.edges.push(if shape < 2 {
                Edge { from: old, to: new, kind }
            } else {
                Edge { from: new, to: old, kind }
            });
        }
        self.tables.push(Table { attributes: &attributes | &key, key });
    }

    pub(crate) fn attributes(&self, tables: &Tables) -> Names {
        tables.iter().flat_map(|&table| self.tables[table].attributes.clone()).collect()
    }

    fn edges_within<'a>(&'a self, tables: &'a Tables) -> impl Iterator<Item = &'a Edge> {
        self.edges.iter().filter(|edge| tables.contains(&edge.from) && tables.contains(&edge.to))
    }

    fn link(&self, edge: &Edge) -> &str {
        self.tables[edge.to].key.first().unwrap()
    }

    pub(crate) fn is_connected(&self, tables: &Tables) -> bool {
        self.edges_within(tables).count() + 1 == tables.len()
    }

    /// Every connected set of tables.
    pub(crate) fn paths(&self) -> Vec<Tables> {
        let subsets =
            (1..1_usize << self.tables.len()).map(|bits| (0..8).filter(|table| bits >> table & 1 == 1).collect());
        subsets.filter(|tables| self.is_connected(tables)).collect()
    }

    /// With every table that foreign keys without NULLs lead to.
    pub(crate) fn closed(&self, tables: &Tables) -> Tables {
        let leaving = self.edges.iter().filter(|edge| edge.kind == Kind::ForeignKey && tables.contains(&edge.from));
        let wider = tables | &leaving.map(|edge| edge.to).collect();
        if wider == *tables { wider } else { self.closed(&wider) }
    }

    /// What `known` determines through the keys of `tables`.
    pub(crate) fn determined(&self, tables: &Tables, known: &Names) -> Names {
        let identified = tables.iter().copied().filter(|&table| self.tables[table].key.is_subset(known)).collect();
        let wider = known | &self.attributes(&identified);
        if wider == *known { wider } else { self.determined(tables, &wider) }
    }

    pub(crate) fn identifies(&self, known: &Names, tables: &Tables) -> bool {
        self.attributes(tables).is_subset(&self.determined(tables, known))
    }

    pub(crate) fn catalog(&self) -> Arc<Catalog> {
        Arc::new(testing::catalog(&self.schema()))
    }

    fn schema(&self) -> String {
        let table = |(index, table): (usize, &Table)| {
            let column = |name: &String| {
                let reference =
                    self.edges.iter().find(|it| it.from == index && self.link(it) == name && it.kind != Kind::Declared);
                let nulls = if reference.is_some_and(|edge| edge.kind == Kind::ForeignKey) { " not null" } else { "" };
                let reference = reference.map(|edge| format!(" references t{}", edge.to)).unwrap_or_default();
                format!("{name} int4{}{reference}", if table.key.contains(name) { " key" } else { nulls })
            };
            format!("t{index}({});\n", table.attributes.iter().map(column).collect::<Vec<_>>().join(", "))
        };
        self.tables.iter().enumerate().map(table).collect()
    }

    /// Each table is made next to an earlier one, so in ascending order each has one link to those on its left.
    pub(crate) fn joins(tables: &Tables) -> String {
        tables.iter().map(|table| format!("t{table}")).collect::<Vec<_>>().join(" JOIN ")
    }

    /// The user `u` holds the permissions `p0`, `p1` and so on.
    pub(crate) fn policy(&self) -> String {
        let declared = self.edges.iter().filter(|edge| edge.kind == Kind::Declared);
        let joins = declared
            .map(|edge| format!("CREATE JOIN t{} ({2}) WITH t{} ({2});\n", edge.from, edge.to, self.link(edge)));
        let permissions = self.permissions.iter().enumerate().map(|(n, it)| {
            let columns = Vec::from_iter(it.attributes.iter().cloned()).join(", ");
            format!("CREATE PERMISSION p{n} ({columns}) ON {}; GRANT SELECT ON p{n} TO u;\n", Self::joins(&it.tables))
        });
        std::iter::once("CREATE USER u;\n".to_owned()).chain(joins).chain(permissions).collect()
    }

    /// The natural join of the tables.
    pub(crate) fn query(&self, tables: &Tables, attributes: &Names) -> String {
        let having = |name: &String| {
            let tables = tables.iter().filter(|&&table| self.tables[table].attributes.contains(name));
            tables.map(|table| format!("t{table}.{name}")).collect::<Vec<_>>()
        };
        let outputs: Vec<_> = attributes.iter().filter_map(|name| having(name).pop()).chain(["1".to_owned()]).collect();
        let equal = self.attributes(tables).into_iter().map(|name| having(&name));
        let tests: String = equal
            .flat_map(|it| it.windows(2).map(|pair| format!(" AND {}", pair.join(" = "))).collect::<Vec<_>>())
            .collect();
        format!("SELECT {} FROM {} WHERE true{tests}", outputs.join(", "), Self::joins(tables).replace(" JOIN", ","))
    }

    /// With further statements after the policy.
    pub(crate) fn judge(&self, catalog: &Arc<Catalog>, statements: &str) -> Judge {
        Judge::compile(catalog, &(self.policy() + statements))
            .unwrap_or_else(|errors| panic!("{}{self}", errors[0].render()))
    }
}

impl std::fmt::Display for World {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "\n{}{}", self.schema(), self.policy())
    }
}
