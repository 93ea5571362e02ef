//! Which databases are possible, and what the subject sees of one.

use fastrand::Rng;

use super::any_row;
use crate::model::{
    Column, DOMAIN, Database, Evaluator, Expr, Inclusion, KeyKind, NULL, Parameter, Policy, Query, Schema, TableSet,
    digest, mix, same_values,
};

const MAX_VIEWS: usize = 8;

/// A digest of each view's answer.
pub type Sight = [u64; MAX_VIEWS];

pub struct World<'a> {
    pub schema: &'a Schema,
    pub policy: &'a Policy,
    pub views: Vec<View>,
    /// Each table and column that stands among a view's outputs.
    pub shown: Vec<(usize, usize)>,
    keys: Vec<(usize, &'a [usize])>,
    /// The foreign keys that hold, and the constraints that the subject may know.
    pub inclusions: Vec<&'a Inclusion>,
}

pub struct View {
    pub query: Query,
    tables: TableSet,
    /// The subject may ask it for any value of `$$1`.
    pub is_pattern: bool,
}

enum Violation<'a> {
    Duplicate { table: usize, rows: [usize; 2] },
    Orphan { inclusion: &'a Inclusion, row: usize },
}

impl<'a> World<'a> {
    pub fn new(schema: &'a Schema, policy: &'a Policy) -> Self {
        let view = |query: Query| View { tables: query.tables(), is_pattern: query.mentions(Parameter::Any), query };
        let keys = schema.tables.iter().enumerate().flat_map(|(index, table)| {
            table
                .keys
                .iter()
                .filter(|key| key.kind != KeyKind::Deferred)
                .map(move |key| (index, key.columns.as_slice()))
        });
        let foreign_keys = schema.foreign_keys.iter().filter(|key| key.holds()).map(|key| &key.link);
        let known = policy.constraints.iter().filter(|constraint| constraint.known).map(|known| &known.inclusion);
        let views = policy.views(schema);
        Self {
            schema,
            policy,
            shown: views.iter().flat_map(shown_columns).collect(),
            views: views.into_iter().map(view).collect(),
            keys: keys.collect(),
            inclusions: foreign_keys.chain(known).collect(),
        }
    }

    pub fn admits(&self, database: &Database) -> bool {
        let mut whole = *database;
        whole.changed = !0;
        self.violation(&whole).is_none()
    }

    pub fn agree(&self, first: &Database, second: &Database) -> bool {
        let sight = |database: &Database| {
            let mut whole = *database;
            whole.changed = !0;
            self.see(&whole, Sight::default())
        };
        sight(first) == sight(second)
    }

    /// Brings `sight` up to date with the tables that changed.
    pub fn see(&self, database: &Database, mut sight: Sight) -> Sight {
        let mut evaluator = Evaluator::new(database, self.policy.parameters);
        for (index, view) in self.views.iter().enumerate() {
            if view.tables & database.changed != 0 {
                let width = view.query.outputs().len();
                let mut ask = |value| {
                    evaluator.parameters[Parameter::Any as usize] = value;
                    digest(&evaluator.query(&view.query), width)
                };
                sight[index] = if view.is_pattern { DOMAIN.map(ask).fold(0, mix) } else { ask(NULL) };
            }
        }
        sight
    }

    /// Restores the constraints by adding parents, or else by redirecting or removing rows. False if it gives up.
    pub fn repair(&self, database: &mut Database, rng: &mut Rng) -> bool {
        let grow = rng.u8(..4) > 0;
        for _ in 0..16 {
            match self.violation(database) {
                None => return true,
                Some(Violation::Duplicate { table, rows }) => database.remove(table, rows[usize::from(rng.bool())]),
                Some(Violation::Orphan { inclusion, row }) => {
                    if !(grow && rng.u8(..6) > 0 && self.add_parent(database, inclusion, row, rng)) {
                        adopt_or_remove(database, inclusion, row, rng);
                    }
                }
            }
        }
        false
    }

    fn add_parent(&self, database: &mut Database, inclusion: &Inclusion, row: usize, rng: &mut Rng) -> bool {
        let child = database.rows(inclusion.from.table)[row];
        let mut parent = any_row(&self.schema.tables[inclusion.to.table], rng);
        // A parent that needs no new parents of its own ends the chain, which a cycle would otherwise never do.
        for next in self.inclusions.iter().filter(|next| next.from.table == inclusion.to.table) {
            if let Some(old) =
                rng.choice(database.rows(next.to.table)).filter(|old| next.to.takes(old) && rng.u8(..3) > 0)
            {
                next.pairs().for_each(|(from, to)| parent[from] = old[to]);
            }
        }
        inclusion.pairs().for_each(|(from, to)| parent[to] = child[from]);
        if let Some((column, value)) = inclusion.to.only {
            parent[column] = value;
        }
        database.insert(inclusion.to.table, parent)
    }

    /// Looks only at the constraints of tables that changed. No edit puts NULL where it may not stand.
    fn violation(&self, database: &Database) -> Option<Violation<'a>> {
        for &(table, key) in &self.keys {
            let rows = if database.changed & 1 << table == 0 { &[] } else { database.rows(table) };
            for later in 1..rows.len() {
                for earlier in 0..later {
                    if same_values(&rows[earlier], key, &rows[later], key) {
                        return Some(Violation::Duplicate { table, rows: [earlier, later] });
                    }
                }
            }
        }
        for &inclusion in &self.inclusions {
            if database.changed & (1 << inclusion.from.table | 1 << inclusion.to.table) != 0 {
                let parents = database.rows(inclusion.to.table);
                let is_orphan =
                    |child| inclusion.from.takes(child) && !parents.iter().any(|p| inclusion.links(child, p));
                if let Some(row) = database.rows(inclusion.from.table).iter().position(is_orphan) {
                    return Some(Violation::Orphan { inclusion, row });
                }
            }
        }
        None
    }
}

fn shown_columns(view: &Query) -> Vec<(usize, usize)> {
    let occurrences = view.occurrences();
    let place = |column: Column| {
        occurrences.iter().find(|(alias, _)| *alias == column.alias).map(|&(_, table)| (table, column.index))
    };
    view.outputs().iter().filter_map(Expr::as_column).filter_map(place).collect()
}

fn adopt_or_remove(database: &mut Database, inclusion: &Inclusion, row: usize, rng: &mut Rng) {
    match rng.choice(database.rows(inclusion.to.table)).copied() {
        Some(parent) if inclusion.to.takes(&parent) && rng.bool() => {
            let child = &mut database.rows_mut(inclusion.from.table)[row];
            inclusion.pairs().for_each(|(from, to)| child[from] = parent[to]);
        }
        _ => database.remove(inclusion.from.table, row),
    }
}
