//! Conditions, joins and subqueries.

use super::Generator;
use crate::model::{
    AVERAGE_SCALE, Aggregate, CONSTANTS, Column, Comparison, Expr, Inclusion, Item, NULL, Op, Parameter, Select,
    Source, Test, Type,
};

impl Generator<'_> {
    pub fn constant(&mut self, ty: Type) -> Expr {
        let value = match ty {
            Type::Bool => self.rng.bool().into(),
            Type::Average => self.rng.i32(CONSTANTS) * AVERAGE_SCALE,
            Type::Int | Type::Text => self.rng.i32(CONSTANTS),
        };
        Expr::Constant(ty, value)
    }

    /// A constant, or in a policy often a parameter.
    fn operand(&mut self, ty: Type) -> Expr {
        match ty {
            Type::Int if self.parameters.is_none() && self.chance(50) => Expr::Parameter(Parameter::User),
            Type::Text if self.parameters.is_none() && self.chance(35) => Expr::Parameter(Parameter::Label),
            _ => self.constant(ty),
        }
    }

    pub fn list(&mut self, column: Column) -> Expr {
        let mut arguments = vec![column.into()];
        for _ in 0..self.pick(&[1, 2, 2, 2, 3]) {
            arguments.push(if self.chance(4) { Expr::Constant(column.ty, NULL) } else { self.constant(column.ty) });
        }
        Expr::Call(Op::InList, arguments)
    }

    pub fn condition(&mut self, columns: &[Column]) -> Expr {
        match self.rng.u8(..100) {
            0..10 => Expr::Call(Op::Or, vec![self.condition(columns), self.atom(columns)]),
            10..13 => {
                let both = Expr::all(vec![self.atom(columns), self.atom(columns)]);
                if self.chance(70) { Expr::Call(Op::Or, vec![both, self.atom(columns)]) } else { both.negated() }
            }
            13..18 => self.condition(columns).negated(),
            18..20 => Expr::Call(Op::IsTrue, vec![self.atom(columns)]).negated(),
            _ => self.atom(columns),
        }
    }

    fn atom(&mut self, columns: &[Column]) -> Expr {
        let column = self.pick(columns);
        let (ty, left) = (column.ty, Expr::from(column));
        let other = self.pick_from(columns.iter().copied().filter(|other| other.ty == ty && *other != column));
        match (self.rng.u8(..100), other) {
            (0..5, _) => Expr::Call(Op::IsNull, vec![left]),
            (5..10, _) => Expr::Call(Op::IsNull, vec![left]).negated(),
            (10..60, _) if ty == Type::Bool => left,
            (60..75, _) if ty == Type::Bool => left.negated(),
            (10..30, _) => Expr::compare(self.pick(&Comparison::ALL), left, self.constant(ty)),
            (30..40, _) => self.list(column),
            (40..43, _) => Expr::Call(Op::Between, vec![left, self.constant(ty), self.constant(ty)]),
            (43..47, Some(other)) => Expr::equal(left, other),
            (47..50, Some(other)) => Expr::compare(self.pick(&Comparison::ALL), left, other),
            (50..52, Some(other)) => Expr::Call(Op::NotDistinct, vec![left, other.into()]),
            (52..54, _) => Expr::Call(Op::NotDistinct, vec![left, self.operand(ty)]).negated(),
            (54..56, _) => Expr::equal(Expr::Call(Op::Coalesce, vec![left, self.constant(ty)]), self.constant(ty)),
            _ => Expr::equal(left, self.operand(ty)),
        }
    }

    /// Mostly an equality, between a column of each side.
    pub fn link(&mut self, left: &[Column], right: &[Column]) -> Vec<Expr> {
        let pairs = left.iter().flat_map(|a| right.iter().filter(|b| a.ty == b.ty).map(|b| (*a, *b)));
        let Some((a, b)) = self.pick_from(pairs) else { return Vec::new() };
        vec![match self.rng.u8(..100) {
            0..8 => Expr::compare(self.pick(&Comparison::ALL), a, b),
            8..11 => Expr::Call(Op::NotDistinct, vec![a.into(), b.into()]),
            _ => Expr::equal(a, b),
        }]
    }

    /// A further table with its join condition, which mostly follows a foreign key in either direction.
    pub fn neighbour(&mut self, select: &Select) -> Item {
        let schema = self.schema;
        let ends = |link: &Inclusion| [(link.from.clone(), link.to.clone()), (link.to.clone(), link.from.clone())];
        let paths = schema.foreign_keys.iter().flat_map(|key| ends(&key.link)).flat_map(|(near, far)| {
            let starts = select.occurrences().into_iter().filter(move |&(_, table)| table == near.table);
            starts.map(move |(alias, _)| (alias, near.columns.clone(), far.clone()))
        });
        let Some((alias, near, far)) = self.pick_from(paths).filter(|_| self.chance(80)) else {
            let table = self.rng.usize(..schema.tables.len());
            let item = self.item(Source::Table(table));
            return Item { on: self.link(&select.columns(schema), &item.columns(schema)), ..item };
        };
        let item = self.item(Source::Table(far.table));
        let columns = item.columns(schema);
        let equal = |(&index, &to): (&usize, &usize)| Expr::equal(Column { alias, index, ..columns[to] }, columns[to]);
        Item { on: near.iter().zip(&far.columns).map(equal).collect(), ..item }
    }

    /// A test of whether `inner` has a row that satisfies `link`, as EXISTS or as IN.
    pub fn semi_join(&mut self, mut inner: Select, link: Vec<Expr>) -> Expr {
        let is_inner = |column: &Column| inner.from.iter().any(|item| item.alias == column.alias);
        let sides = |condition: &Expr| {
            let Expr::Call(Op::Compare(comparison), pair) = condition else { return None };
            match (pair[0].as_column()?, pair[1].as_column()?) {
                (outer, own) if !is_inner(&outer) && is_inner(&own) => Some((*comparison, outer, own)),
                (own, outer) if !is_inner(&outer) && is_inner(&own) => Some((comparison.flipped(), outer, own)),
                _ => None,
            }
        };
        let pairs: Option<Vec<_>> = link.iter().map(sides).collect();
        let is_row =
            |pairs: &Vec<(Comparison, _, _)>| pairs.len() == 1 || pairs.iter().all(|pair| pair.0 == Comparison::Eq);
        match pairs.filter(|pairs| !pairs.is_empty() && is_row(pairs) && self.chance(55)) {
            Some(pairs) => {
                inner.outputs = pairs.iter().map(|pair| pair.2.into()).collect();
                Expr::Subquery(Test::Any(pairs[0].0), pairs.iter().map(|pair| pair.1.into()).collect(), inner.into())
            }
            None => {
                inner.filter.extend(link);
                if inner.group.is_none() {
                    inner.outputs = vec![Expr::Constant(Type::Int, 1)];
                }
                Expr::Subquery(Test::Exists, Vec::new(), inner.into())
            }
        }
    }

    /// One value from `inner`: an aggregate, or the least of a column.
    pub fn scalar(&mut self, mut inner: Select, link: Vec<Expr>) -> Expr {
        inner.filter.extend(link);
        let output = self.pick(&inner.outputs);
        if inner.group.is_some() || self.chance(20) {
            inner.limit = Some(1);
            inner.outputs = vec![output];
        } else {
            inner.group = Some(Vec::new());
            inner.outputs = vec![self.aggregate(&Vec::from_iter(output.as_column()))];
        }
        Expr::Subquery(Test::Scalar, Vec::new(), inner.into())
    }

    pub fn aggregate(&mut self, columns: &[Column]) -> Expr {
        use Aggregate::{Avg, Count, CountDistinct, Max, Min, Sum};
        let function = self.pick(&[Count, CountDistinct, Sum, Sum, Min, Max, Avg]);
        let argument = self.pick_from(columns.iter().copied().filter(|column| function.takes(column.ty)));
        let Some(argument) = argument.filter(|_| self.chance(70)) else { return Expr::count_rows() };
        let mut arguments = vec![argument.into()];
        if self.chance(5) {
            arguments.push(self.atom(columns));
        }
        Expr::Call(Op::Aggregate(function), arguments)
    }
}
