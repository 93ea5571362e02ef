//! Adds rows that a query finds, or nearly finds: one for each table occurrence, with values taken from its conditions.

use fastrand::Rng;

use super::{World, any_field, any_value};
use crate::model::{
    Alias, Column, Comparison, Database, Expr, Join, MAX_ALIASES, NULL, NULL_ROW, Op, Parameter, Query, Source, TRUE,
    Test, Type, Value, WIDTH, compare,
};

/// The result may break constraints.
pub fn plant(world: &World<'_>, query: &Query, database: &mut Database, rng: &mut Rng) {
    let mut wishes = Wishes { world, rng, occurrences: Vec::new(), links: Vec::new(), pins: Vec::new() };
    wishes.query(query);
    let Wishes { occurrences, links, pins, .. } = wishes;
    let mut cells = Cells { values: [[None; WIDTH]; MAX_ALIASES], links };
    pins.into_iter().for_each(|(cell, value)| cells.fill(cell, value));

    // An occurrence that takes a row that is there makes the new rows join with the old ones.
    let mut fresh = Vec::new();
    for (alias, table) in occurrences {
        match rng.choice(database.rows(table)).filter(|row| cells.fit(alias, &row[..]) && rng.u8(..5) < 2) {
            Some(row) => row.iter().enumerate().for_each(|(index, &value)| cells.fill((alias, index), value)),
            None => fresh.push((alias, table)),
        }
    }
    for (alias, table) in fresh {
        let mut row = NULL_ROW;
        for (index, &column) in world.schema.tables[table].columns.iter().enumerate() {
            cells.fill((alias, index), any_field(column, rng));
            let wished = cells.values[alias][index].filter(|&value| value != NULL || !column.not_null);
            row[index] = wished.unwrap_or_else(|| any_field(column, rng));
        }
        database.insert(table, row);
    }
}

type Cell = (Alias, usize);

struct Cells {
    values: [[Option<Value>; WIDTH]; MAX_ALIASES],
    links: Vec<(Cell, Cell)>,
}

impl Cells {
    /// The first value that reaches a cell stays, and spreads to the cells that should equal it.
    fn fill(&mut self, cell: Cell, value: Value) {
        if self.values[cell.0][cell.1].is_none() {
            self.values[cell.0][cell.1] = Some(value);
            for index in 0..self.links.len() {
                match self.links[index] {
                    (here, there) | (there, here) if here == cell => self.fill(there, value),
                    _ => {}
                }
            }
        }
    }

    fn fit(&self, alias: Alias, row: &[Value]) -> bool {
        self.values[alias].iter().zip(row).all(|(wished, value)| wished.is_none_or(|wished| wished == *value))
    }
}

struct Wishes<'a> {
    world: &'a World<'a>,
    rng: &'a mut Rng,
    occurrences: Vec<(Alias, usize)>,
    links: Vec<(Cell, Cell)>,
    pins: Vec<(Cell, Value)>,
}

impl Wishes<'_> {
    /// Returns the outputs of the arm that it chose.
    fn query<'q>(&mut self, query: &'q Query) -> &'q [Expr] {
        let select = match query {
            Query::Select(select) => select,
            Query::Set { arms, .. } => {
                let chosen = self.rng.usize(..2);
                let outputs = self.query(&arms[chosen]);
                if self.rng.bool() {
                    let others = self.query(&arms[1 - chosen]);
                    outputs.iter().zip(others).for_each(|(left, right)| self.compare(Comparison::Eq, left, right));
                }
                return outputs;
            }
        };
        for item in &select.from {
            if item.join != Join::Inner && self.rng.u8(..4) == 0 {
                continue;
            }
            match &item.source {
                Source::Table(table) => self.occurrences.push((item.alias, *table)),
                Source::Derived(query) | Source::Lateral(query) => {
                    for (index, output) in self.query(query).iter().enumerate() {
                        self.links.extend(output.as_column().map(|inner| (cell(inner), (item.alias, index))));
                    }
                }
            }
            item.on.iter().for_each(|condition| self.wish(condition, true));
        }
        select.filter.iter().chain(&select.having).for_each(|condition| self.wish(condition, true));
        for output in &select.outputs {
            if let Expr::Subquery(_, _, query) = output {
                self.query(query);
            }
        }
        &select.outputs
    }

    fn wish(&mut self, condition: &Expr, truth: bool) {
        if self.rng.u8(..14) == 0 {
            return;
        }
        let oriented = |comparison: Comparison| if truth { comparison } else { comparison.negated() };
        match condition {
            Expr::Column(column) => self.pins.push((cell(*column), truth.into())),
            Expr::Call(op, arguments) => match (op, arguments.as_slice()) {
                (Op::Compare(comparison), [left, right]) => self.compare(oriented(*comparison), left, right),
                (Op::NotDistinct, [left, right]) => self.compare(oriented(Comparison::Eq), left, right),
                (Op::And | Op::Or, parts) if truth == (*op == Op::And) || self.rng.u8(..4) == 0 => {
                    parts.iter().for_each(|part| self.wish(part, truth));
                }
                (Op::And | Op::Or, parts) => {
                    let part = &parts[self.rng.usize(..parts.len())];
                    self.wish(part, truth);
                }
                (Op::Not, [inner]) => self.wish(inner, !truth),
                (Op::IsTrue, [inner]) => self.wish(inner, truth),
                (Op::IsNull, [Expr::Column(column)]) if truth => self.pins.push((cell(*column), NULL)),
                (Op::InList | Op::Between, [left, list @ ..]) => {
                    let element = &list[self.rng.usize(..list.len())];
                    self.compare(oriented(Comparison::Eq), left, element);
                }
                _ => {}
            },
            Expr::Subquery(test, operands, query) if truth || self.rng.bool() => {
                let outputs = self.query(query);
                if let Test::Any(comparison) = test {
                    operands.iter().zip(outputs).for_each(|(left, right)| self.compare(*comparison, left, right));
                }
            }
            _ => {}
        }
    }

    fn compare(&mut self, comparison: Comparison, left: &Expr, right: &Expr) {
        let (left, right) = (self.operand(left), self.operand(right));
        match (left, right) {
            (Expr::Column(left), Expr::Column(right)) if comparison == Comparison::Eq => {
                self.links.push((cell(*left), cell(*right)));
            }
            (Expr::Column(column), other) => self.pin(*column, comparison, other),
            (other, Expr::Column(column)) => self.pin(*column, comparison.flipped(), other),
            _ => {}
        }
    }

    /// Looks through a scalar subquery, whose rows it plants.
    fn operand<'q>(&mut self, expr: &'q Expr) -> &'q Expr {
        if let Expr::Subquery(Test::Scalar, _, query) = expr { &self.query(query)[0] } else { expr }
    }

    fn pin(&mut self, column: Column, comparison: Comparison, other: &Expr) {
        let bound = match *other {
            Expr::Constant(_, value) => value,
            Expr::Parameter(parameter) if parameter != Parameter::Any => {
                self.world.policy.parameters[parameter as usize]
            }
            _ => return,
        };
        if column.ty != Type::Average {
            let mut candidates = (0..12).map(|_| any_value(column.ty, self.rng));
            let value = candidates.find(|&value| compare(comparison, value, bound) == TRUE);
            self.pins.extend(value.map(|value| (cell(column), value)));
        }
    }
}

fn cell(column: Column) -> Cell {
    (column.alias, column.index)
}
