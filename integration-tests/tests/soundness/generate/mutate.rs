//! Edits that make one query from another. Some keep it within its view, and some take it just outside.

use std::mem::take;

use super::Generator;
use crate::model::{Comparison, Expr, Item, Join, Op, Query, Select, Source, Test};

impl Generator<'_> {
    pub fn mutate(&mut self, select: &mut Select) {
        match self.rng.u8(..100) {
            0..18 => {
                let columns = self.shown(select, 25);
                select.filter.push(self.condition(&columns));
            }
            18..27 => self.drop_condition(select),
            27..45 => self.alter_condition(select),
            45..54 => self.drop_table(select),
            54..59 => self.add_table(select),
            59..63 => self.change_join(select),
            63..68 => self.move_conditions(select),
            68..73 => self.nest_join(select),
            73..77 => unnest_join(select),
            77..82 => self.look_up(select),
            82..87 => self.replace_join_by_constant(select),
            87..91 => select.outputs.push(self.pick(&select.columns(self.schema)).into()),
            91..94 => select.distinct = !select.distinct,
            94..95 => select.limit = None,
            95..96 => self.ungroup(select),
            _ => self.mutate_inside(select),
        }
    }

    fn mutate_inside(&mut self, select: &mut Select) {
        let mut count = 0;
        select.each_select(&mut |_| count += 1);
        let mut chosen = self.rng.i32(0..count);
        select.each_select(&mut |inner| {
            if chosen == 0 {
                let outputs = inner.outputs.clone();
                self.mutate(inner);
                inner.outputs = outputs;
            }
            chosen -= 1;
        });
    }

    fn drop_condition(&mut self, select: &mut Select) {
        let lists = select.from.iter_mut().map(|item| &mut item.on).chain([&mut select.filter, &mut select.having]);
        if let Some(list) = self.pick_from(lists.filter(|list| !list.is_empty())) {
            list.remove(self.rng.usize(..list.len()));
        }
    }

    fn alter_condition(&mut self, select: &mut Select) {
        let lists = select.from.iter_mut().map(|item| &mut item.on).chain([&mut select.filter, &mut select.having]);
        if let Some(condition) = self.pick_from(lists.flatten()) {
            self.alter(condition);
        }
    }

    pub fn alter(&mut self, condition: &mut Expr) {
        let roll = self.rng.u8(..100);
        *condition = match condition.clone() {
            Expr::Call(Op::Not, inner) if roll < 25 => inner[0].clone(),
            Expr::Call(Op::Or | Op::And, parts) if roll < 60 => self.pick(&parts),
            Expr::Call(Op::Or, parts) if roll < 68 => Expr::all(parts),
            Expr::Call(op @ (Op::Or | Op::And | Op::Not), mut parts) => {
                self.alter(&mut parts[0]);
                Expr::Call(op, parts)
            }
            whole if roll < 8 => whole.negated(),
            whole if roll < 12 => Expr::Call(Op::IsTrue, vec![whole.negated()]).negated(),
            Expr::Call(Op::InList | Op::Between, list) if roll < 65 => {
                Expr::equal(list[0].clone(), self.pick(&list[1..]))
            }
            Expr::Call(Op::Compare(Comparison::Eq), pair) if roll < 22 => Expr::Call(Op::NotDistinct, pair),
            Expr::Call(Op::NotDistinct, pair) => Expr::Call(Op::Compare(Comparison::Eq), pair),
            Expr::Call(Op::Compare(_), pair) if roll < 50 => Expr::Call(Op::Compare(self.pick(&Comparison::ALL)), pair),
            Expr::Call(Op::Compare(_), mut pair) if roll < 65 => {
                pair.push(self.constant(pair[0].ty()));
                Expr::Call(Op::InList, pair)
            }
            Expr::Call(op @ (Op::Compare(_) | Op::InList | Op::Between), mut arguments) => {
                let at = self.rng.usize(1..arguments.len());
                arguments[at] = self.constant(arguments[at].ty());
                Expr::Call(op, arguments)
            }
            Expr::Subquery(test, operands, Query::Select(mut inner)) => {
                let outputs = inner.outputs.clone();
                self.mutate(&mut inner);
                Expr::Subquery(test, operands, Select { outputs, ..*inner }.into())
            }
            other => other.negated(),
        };
    }

    pub fn drop_table(&mut self, select: &mut Select) {
        if select.from.len() > 1 {
            select.remove_item(self.rng.usize(..select.from.len()));
            if select.outputs.is_empty() {
                select.outputs.push(self.pick(&select.columns(self.schema)).into());
            }
        }
    }

    pub fn add_table(&mut self, select: &mut Select) {
        let join = self.pick(&[Join::Inner, Join::Inner, Join::Inner, Join::Inner, Join::Left]);
        let item = Item { join, ..self.neighbour(select) };
        select.from.push(item);
    }

    fn change_join(&mut self, select: &mut Select) {
        if let Some(item) = self.pick_from(&mut select.from[1..]) {
            item.join = self.pick(&[Join::Inner, Join::Inner, Join::Left, Join::Left, Join::Right, Join::Full]);
        }
    }

    /// Between WHERE and ON, which matters only to an outer join.
    fn move_conditions(&mut self, select: &mut Select) {
        match select.from.as_mut_slice() {
            [_, .., last] if self.chance(50) => last.on.extend(select.filter.pop()),
            items => items.iter_mut().for_each(|item| select.filter.append(&mut item.on)),
        }
    }

    /// Turns a joined table into a subquery, which loses the counts.
    pub fn nest_join(&mut self, select: &mut Select) {
        if select.from.len() > 1 {
            let (item, conditions) = select.remove_item(select.from.len() - 1);
            let others: Vec<_> = select.from.iter().map(|item| item.alias).collect();
            let (link, filter) = conditions.into_iter().partition(|c: &Expr| others.iter().any(|&alias| c.uses(alias)));
            let test = self.semi_join(Select { from: vec![item], filter, ..Select::default() }, link);
            select.filter.push(if self.chance(18) { test.negated() } else { test });
            if select.outputs.is_empty() {
                select.outputs.push(self.pick(&select.columns(self.schema)).into());
            }
        }
    }

    /// Asks for rows by a key, or by their parent's key, in the place of the conditions.
    pub fn look_up(&mut self, select: &mut Select) {
        let position = self.rng.usize(..select.from.len());
        let Source::Table(table) = select.from[position].source else { return };
        let columns = select.from[position].columns(self.schema);
        let parents = self.schema.foreign_keys.iter().map(|key| &key.link.from).filter(|from| from.table == table);
        let keys =
            self.schema.tables[table].keys.iter().map(|key| &key.columns).chain(parents.map(|from| &from.columns));
        let Some(key) = self.pick_from(keys) else { return };
        if self.chance(70) {
            (0..select.from.len()).rev().filter(|&at| at != position).for_each(|at| drop(select.remove_item(at)));
        }
        select.filter.clear();
        for column in key.iter().map(|&index| columns[index]) {
            select.filter.push(if self.chance(25) {
                self.list(column)
            } else {
                Expr::equal(column, self.constant(column.ty))
            });
        }
        if select.outputs.is_empty() {
            select.outputs.push(self.pick(&columns).into());
        }
    }

    /// Asks for the rows that would join with one value, without the join.
    fn replace_join_by_constant(&mut self, select: &mut Select) {
        unnest_join(select);
        if select.from.len() > 1 {
            let (item, conditions) = select.remove_item(self.rng.usize(..select.from.len()));
            for condition in conditions {
                if let Expr::Call(Op::Compare(Comparison::Eq), pair) = condition
                    && let Some(kept) =
                        pair.iter().filter_map(Expr::as_column).find(|column| column.alias != item.alias)
                {
                    select.filter.push(Expr::equal(kept, self.constant(kept.ty)));
                }
            }
            if select.outputs.is_empty() {
                select.outputs.push(self.pick(&select.columns(self.schema)).into());
            }
        }
    }

    fn ungroup(&mut self, select: &mut Select) {
        if let Some(keys) = select.group.take_if(|keys| !keys.is_empty()) {
            (select.outputs, select.having, select.distinct) = (keys, Vec::new(), self.chance(60));
        }
    }
}

/// Turns an IN or an EXISTS into a join, which counts the partners.
fn unnest_join(select: &mut Select) {
    for condition in take(&mut select.filter) {
        match condition {
            Expr::Subquery(test @ (Test::Exists | Test::Any(_)), operands, Query::Select(inner))
                if inner.is_plain() =>
            {
                let Select { outputs, from, filter, .. } = *inner;
                if let Test::Any(comparison) = test {
                    select
                        .filter
                        .extend(operands.into_iter().zip(outputs).map(|(a, b)| Expr::compare(comparison, a, b)));
                }
                select.from.extend(from);
                select.filter.extend(filter);
            }
            other => select.filter.push(other),
        }
    }
}
