//! Ways of making one query from two.

use std::mem::take;

use super::Generator;
use crate::model::{Comparison, Expr, Item, Join, Op, Query, Select, SetOp, Source, WIDTH};

impl Generator<'_> {
    pub fn compose(&mut self, left: Select, right: Select) -> Select {
        let mut left = self.plain(left);
        match self.rng.u8(..100) {
            0..30 => self.overlap(&mut left, right, false),
            30..42 => self.overlap(&mut left, right, true),
            42..70 => self.join(&mut left, right),
            70..90 => {
                let link = self.link_shown(&left, &right);
                let test = self.semi_join(right, link);
                let test = if self.chance(35) { test.negated() } else { test };
                match left.filter.pop_if(|_| self.chance(12)) {
                    Some(other) => left.filter.push(Expr::Call(Op::Or, vec![other, test])),
                    None => left.filter.push(test),
                }
            }
            _ => {
                let link = if self.chance(70) { self.link_shown(&left, &right) } else { Vec::new() };
                let value = self.scalar(right, link);
                let shown = self.shown(&left, 5).into_iter().filter(|column| column.ty == value.ty());
                match self.pick_from(shown).filter(|_| self.chance(50)) {
                    Some(column) => left.filter.push(Expr::compare(self.pick(&Comparison::ALL), column, value)),
                    None => left.outputs.insert(0, value),
                }
            }
        }
        left
    }

    /// Mostly along a foreign key if the two have one between them.
    fn link_shown(&mut self, left: &Select, right: &Select) -> Vec<Expr> {
        let mut links = Vec::new();
        for (children, parents) in [(left, right), (right, left)] {
            for link in self.schema.foreign_keys.iter().map(|key| &key.link) {
                let of = |select: &Select, table| {
                    let item = select.from.iter().find(|item| item.source == Source::Table(table));
                    item.map(|item| item.columns(self.schema))
                };
                if let (Some(child), Some(parent)) = (of(children, link.from.table), of(parents, link.to.table)) {
                    links.push(link.pairs().map(|(from, to)| Expr::equal(child[from], parent[to])).collect());
                }
            }
        }
        self.pick_from(links).filter(|_| self.chance(50)).unwrap_or_else(|| {
            let (left, right) = (self.shown(left, 6), self.shown(right, 6));
            self.link(&left, &right)
        })
    }

    /// Makes the two share their occurrences of common tables, and requires both filters, or either.
    pub fn overlap(&mut self, left: &mut Select, right: Select, either: bool) {
        let mut right = self.plain(right);
        if either && self.chance(60) {
            self.nest_join(left);
            self.nest_join(&mut right);
        }
        let mut free = left.occurrences();
        let mut shared = Vec::new();
        for (alias, table) in right.occurrences() {
            if let Some(at) =
                free.iter().position(|own| own.1 == table).filter(|_| shared.is_empty() || self.chance(70))
            {
                shared.push((alias, free.remove(at).0));
            }
        }
        if shared.is_empty() {
            return self.join(left, right);
        }
        right.each_expr(&mut |expr| {
            if let Expr::Column(column) = expr
                && let Some((_, own)) = shared.iter().find(|pair| pair.0 == column.alias)
            {
                column.alias = *own;
            }
        });
        for mut item in right.from {
            right.filter.append(&mut item.on);
            if shared.iter().all(|pair| pair.0 != item.alias) {
                left.from.push(Item { join: Join::Inner, ..item });
            }
        }
        if either && !left.filter.is_empty() && !right.filter.is_empty() {
            left.filter = vec![Expr::Call(Op::Or, vec![Expr::all(take(&mut left.filter)), Expr::all(right.filter)])];
            if left.outputs.iter().any(|output| right.outputs.contains(output)) {
                left.outputs.retain(|output| right.outputs.contains(output));
            }
        } else {
            left.filter.extend(right.filter.into_iter().filter(|c| !left.filter.contains(c)).collect::<Vec<_>>());
            left.outputs.extend(right.outputs.into_iter().filter(|c| !left.outputs.contains(c)).collect::<Vec<_>>());
        }
    }

    fn join(&mut self, left: &mut Select, mut right: Select) {
        let join = self.pick(&[Join::Inner, Join::Inner, Join::Inner, Join::Left, Join::Left, Join::Right, Join::Full]);
        if self.chance(6) {
            let link = self.link_shown(left, &right);
            right.filter.extend(link);
            right.outputs.truncate(WIDTH);
            let item = Item { join, ..self.item(Source::Lateral(right.into())) };
            left.outputs.extend(item.columns(self.schema).into_iter().map(Expr::from));
            return left.from.push(item);
        }
        if !right.is_plain() || right.from.len() > 1 && (join != Join::Inner || self.chance(30)) {
            right = self.wrap(right, 45);
        }
        let link = if self.chance(92) { self.link_shown(left, &right) } else { Vec::new() };
        left.outputs.append(&mut right.outputs);
        left.from.append(&mut right.from);
        let last = left.from.last_mut().unwrap();
        last.join = join;
        last.on.extend(link);
        if self.chance(70) { &mut last.on } else { &mut left.filter }.append(&mut right.filter);
        if join != Join::Inner && self.chance(20) {
            last.on.append(&mut left.filter);
        } else if join != Join::Inner && self.chance(12) {
            left.filter.push(Expr::Call(Op::IsNull, vec![last.columns(self.schema)[0].into()]));
        }
    }

    pub fn plain(&mut self, select: Select) -> Select {
        if select.is_plain() { select } else { self.over(select.into()) }
    }

    /// `SELECT * FROM (query)`.
    pub fn over(&mut self, query: Query) -> Select {
        let item = self.item(Source::Derived(query));
        let outputs = item.columns(self.schema).into_iter().map(Expr::from).collect();
        Select { outputs, from: vec![item], ..Select::default() }
    }

    /// Makes it a subquery, and lifts conditions out of it, over whatever operator stands in between.
    pub fn wrap(&mut self, mut inner: Select, percent_barred: u8) -> Select {
        let lifts = |condition: &Expr| !matches!(condition, Expr::Subquery(..));
        let (mut lifted, kept): (Vec<_>, _) =
            take(&mut inner.filter).into_iter().partition(|c| lifts(c) && self.chance(85));
        inner.filter = kept;
        if inner.is_plain() && self.chance(percent_barred) {
            self.barrier(&mut inner);
        }
        inner.outputs.truncate(WIDTH - 2);
        let (width, alias) = (inner.outputs.len(), self.next_alias);
        let own: Vec<_> = inner.from.iter().map(|item| item.alias).collect();
        for condition in &mut lifted {
            condition.each_column(&mut |column| {
                if own.contains(&column.alias) {
                    let output = Expr::from(*column);
                    if !inner.outputs.contains(&output) {
                        inner.group.iter_mut().for_each(|keys| keys.push(output.clone()));
                        inner.outputs.push(output.clone());
                    }
                    (column.alias, column.index) = (alias, inner.outputs.iter().position(|o| *o == output).unwrap());
                }
            });
        }
        let mut outer = self.over(inner.into());
        if self.chance(14)
            && let Source::Derived(query) = &mut outer.from[0].source
        {
            let mut other = self.renamed(query);
            if let Query::Select(select) = &mut other {
                self.mutate(select);
                select.outputs.truncate(query.outputs().len());
            }
            *query = self.set(query.clone(), other);
        }
        outer.outputs.truncate(width);
        outer.filter = lifted;
        if self.chance(8) {
            self.repeat(&mut outer);
        }
        outer
    }

    fn barrier(&mut self, select: &mut Select) {
        let shown = self.shown(select, 10);
        match self.rng.u8(..6) {
            0 | 5 => select.limit = Some(self.rng.usize(1..=2)),
            1 => {
                select.outputs.insert(0, Expr::Call(Op::Rank, vec![self.pick(&shown).into(), self.pick(&shown).into()]))
            }
            2 => select.outputs.insert(0, Expr::Call(Op::PartitionSize, vec![self.pick(&shown).into()])),
            3 => self.group(select, &shown),
            _ => (select.distinct, select.on_first) = (true, self.chance(40)),
        }
    }

    /// Uses a derived table a second time, under the same conditions or under none.
    fn repeat(&mut self, select: &mut Select) {
        let mut again = self.item(select.from[0].source.clone());
        let (first, columns) = (select.from[0].alias, again.columns(self.schema));
        again.on = self.link(&select.columns(self.schema), &columns);
        if self.chance(60) {
            for mut condition in select.filter.clone() {
                condition.each_column(&mut |column| {
                    column.alias = if column.alias == first { again.alias } else { column.alias }
                });
                select.filter.push(condition);
            }
        }
        select.outputs.push(columns[0].into());
        select.from.push(again);
    }

    pub fn set(&mut self, left: Query, right: Query) -> Query {
        let op = self.pick(&[SetOp::Union, SetOp::Union, SetOp::Union, SetOp::Intersect, SetOp::Except]);
        Query::Set { op, all: self.chance(45), arms: Box::new([left, right]) }
    }
}
