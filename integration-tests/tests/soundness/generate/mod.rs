//! Random schemas, policies and statements.
//!
//! - `schema`, `policy`: the setting.
//! - `condition`, `head`: the clauses of a SELECT.
//! - `query`: queries made from the subject's views, by `mutate` and `compose`. Some are covered, and the rest are
//!   near misses. The generator does not know which.
//! - `write`: write rules, and writes made from them.

mod compose;
mod condition;
mod head;
mod mutate;
mod policy;
mod query;
mod schema;
mod write;

use fastrand::Rng;
pub use schema::schema;

use crate::model::{Alias, Expr, FIRST_ALIAS, Item, NULL, Parameter, Parameters, Query, Schema, Source, Style};

pub struct Generator<'a> {
    pub rng: Rng,
    schema: &'a Schema,
    /// What new queries are made from.
    views: Vec<Query>,
    /// The subject's values, while statements are made. `None` while a policy is made, which may name parameters.
    parameters: Option<Parameters>,
    next_alias: Alias,
}

impl<'a> Generator<'a> {
    pub fn new(schema: &'a Schema, seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), schema, views: Vec::new(), parameters: None, next_alias: FIRST_ALIAS }
    }

    pub fn style(&mut self) -> Style {
        if self.chance(25) { Style::Plain } else { Style::Varied(self.rng.u64(..)) }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn pick_from<T>(&mut self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(choices.into_iter().collect::<Vec<_>>())
    }

    /// Each with the given chance, and at least one if there is one.
    fn some_of<T: Clone>(&mut self, choices: &[T], percent: u8) -> Vec<T> {
        let chosen: Vec<_> = choices.iter().filter(|_| self.chance(percent)).cloned().collect();
        if chosen.is_empty() { self.rng.choice(choices).cloned().into_iter().collect() } else { chosen }
    }

    fn item(&mut self, source: Source) -> Item {
        self.next_alias += 1;
        Item::new(self.next_alias - 1, source)
    }

    /// Retries with fresh aliases until `attempt` gives something.
    fn until_valid<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Option<T>) -> T {
        loop {
            self.next_alias = FIRST_ALIAS;
            if let Some(made) = attempt(self) {
                return made;
            }
        }
    }

    /// A copy with aliases of its own.
    fn renamed(&mut self, query: &Query) -> Query {
        let (mut copy, mut own) = (query.clone(), Vec::new());
        let first = self.next_alias;
        copy.each_select(&mut |select| own.extend(select.from.iter().map(|item| item.alias)));
        let rename =
            |alias: &mut Alias| *alias = own.iter().position(|old| old == alias).map_or(*alias, |at| first + at);
        copy.each_select(&mut |select| select.from.iter_mut().for_each(|item| rename(&mut item.alias)));
        copy.each_expr(&mut |expr| {
            if let Expr::Column(column) = expr {
                rename(&mut column.alias);
            }
        });
        self.next_alias += own.len();
        copy
    }

    /// In a statement, a constant takes a parameter's place.
    fn instantiate(&mut self, expr: &mut Expr) {
        if let (&Expr::Parameter(parameter), Some(values)) = (&*expr, self.parameters) {
            *expr = match values[parameter as usize] {
                value if value != NULL && parameter != Parameter::Any => Expr::Constant(expr.ty(), value),
                _ => self.constant(expr.ty()),
            };
        }
    }
}
