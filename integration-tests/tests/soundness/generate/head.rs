//! What a SELECT does with its joined rows: outputs, DISTINCT, groups, windows and LIMIT.

use super::Generator;
use crate::model::{Column, Comparison, Expr, Op, Select, Type, WIDTH};

impl Generator<'_> {
    /// The columns among its outputs, which for a view are those that it shows. Now and then, all that it could.
    pub fn shown(&mut self, select: &Select, percent_all: u8) -> Vec<Column> {
        let shown: Vec<_> = select.outputs.iter().filter_map(Expr::as_column).collect();
        if shown.is_empty() || self.chance(percent_all) { select.columns(self.schema) } else { shown }
    }

    /// Keeps each output with the given chance, and may put an operator on top.
    pub fn head(&mut self, select: &mut Select, percent_kept: u8) {
        if select.group.is_some() {
            return self.regroup(select);
        }
        let shown = self.shown(select, 4);
        select.outputs = self.some_of(&select.outputs, percent_kept);
        select.outputs.truncate(WIDTH - 1);
        if self.chance(10) {
            let shown = self.shown(select, 70);
            select.outputs.push(self.pick(&shown).into());
        }
        match self.rng.u8(..100) {
            0..15 => (select.distinct, select.on_first) = (true, self.chance(10)),
            15..31 => self.group(select, &shown),
            31..33 => select.limit = Some(self.rng.usize(1..=2)),
            33..35 => {
                select.outputs.insert(0, Expr::Call(Op::Rank, vec![self.pick(&shown).into(), self.pick(&shown).into()]))
            }
            35..36 => select.outputs.insert(0, Expr::Call(Op::PartitionSize, vec![self.pick(&shown).into()])),
            36..40 => select.outputs[0] = self.formula(&shown),
            _ => {}
        }
        select.outputs.dedup();
        select.outputs.truncate(WIDTH);
    }

    fn formula(&mut self, columns: &[Column]) -> Expr {
        let (first, second) = (self.pick(columns), self.pick(columns));
        match self.rng.u8(..4) {
            0 if first.ty == Type::Int && second.ty == Type::Int => {
                Expr::Call(Op::Add, vec![first.into(), second.into()])
            }
            1 => Expr::Call(Op::Case, vec![self.condition(columns), first.into(), self.constant(first.ty)]),
            2 => self.condition(columns),
            _ => Expr::Call(Op::Coalesce, vec![first.into(), self.constant(first.ty)]),
        }
    }

    pub fn group(&mut self, select: &mut Select, columns: &[Column]) {
        let mut keys: Vec<Expr> = (0..self.pick(&[0, 1, 1, 1, 2])).map(|_| self.pick(columns).into()).collect();
        keys.dedup();
        select.outputs = if self.chance(90) { keys.clone() } else { Vec::new() };
        for _ in 0..self.pick(&[1, 1, 2, 3]) {
            select.outputs.push(self.aggregate(columns));
        }
        select.outputs.dedup();
        (select.group, select.rollup) = (Some(keys), self.chance(6));
        if self.chance(25) {
            select.having.push(self.threshold(columns));
        }
    }

    fn threshold(&mut self, columns: &[Column]) -> Expr {
        let aggregate = if self.chance(60) { Expr::count_rows() } else { self.aggregate(columns) };
        let bound = self.constant(aggregate.ty());
        Expr::compare(self.pick(&[Comparison::Ge, Comparison::Ge, Comparison::Gt, Comparison::Lt]), aggregate, bound)
    }

    /// Varies an aggregate query: a roll-up, one group, other aggregates, another HAVING.
    fn regroup(&mut self, select: &mut Select) {
        let columns = select.columns(self.schema);
        let keys = select.group.get_or_insert_default();
        if !keys.is_empty() && self.chance(40) {
            let key = keys.remove(self.rng.usize(..keys.len()));
            select.outputs.retain(|output| *output != key);
            if self.chance(55) {
                let value = self.constant(key.ty());
                select.filter.push(Expr::equal(key, value));
            }
        }
        match self.rng.u8(..100) {
            0..12 => select.outputs.push(self.aggregate(&columns)),
            12..20 => select.having.push(self.threshold(&columns)),
            20..35 => select.having.clear(),
            35..39 => keys.push(self.pick(&columns).into()),
            39..43 => select.distinct = true,
            43..46 => select.rollup = !select.rollup,
            _ => {}
        }
        select.outputs = self.some_of(&select.outputs, 75);
    }
}
