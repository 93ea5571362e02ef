//! Queries, mostly made from the subject's views.

use super::Generator;
use crate::model::{Action, Comparison, Expr, Join, NULL, Op, Policy, Query, Select, Source, Statement, Type, WIDTH};

/// More table occurrences than this make evaluation slow, and find little that fewer do not.
const MAX_OCCURRENCES: usize = 5;

impl Generator<'_> {
    /// A statement by the subject of `policy`, which must be the last that this generator made.
    pub fn statement(&mut self, policy: &Policy) -> Statement {
        self.parameters = Some(policy.parameters);
        let writes = !policy.rules.is_empty() && self.chance(35);
        self.until_valid(|this| {
            let statement =
                if writes { this.write(policy)? } else { Statement { query: this.query(), action: Action::Read } };
            let small = statement.query.occurrences().len() <= MAX_OCCURRENCES;
            (small && statement.is_valid(this.schema)).then_some(statement)
        })
    }

    /// The same statement with some constants changed, and some lists longer or shorter.
    pub fn with_other_values(&mut self, statement: &Statement) -> Statement {
        let (mut variant, percent) = (statement.clone(), self.pick(&[0, 15, 30, 60]));
        variant.query.each_expr(&mut |expr| match expr {
            Expr::Call(Op::InList, list) if self.chance(percent) => {
                list.truncate(self.rng.usize(2..=list.len()));
                (0..self.rng.u8(..3)).for_each(|_| list.push(self.constant(list[0].ty())));
            }
            Expr::Call(
                Op::Compare(_) | Op::NotDistinct | Op::InList | Op::Between | Op::Coalesce | Op::Divide,
                arguments,
            ) => {
                for argument in arguments.iter_mut().filter(|argument| matches!(argument, Expr::Constant(..))) {
                    if self.chance(percent) {
                        *argument = if self.chance(5) {
                            Expr::Constant(argument.ty(), NULL)
                        } else {
                            self.constant(argument.ty())
                        };
                    }
                }
            }
            _ => {}
        });
        if let Action::Insert { values: Some(rows), columns, .. } = &mut variant.action {
            let fields =
                rows.iter_mut().flat_map(|row| row.iter_mut().take(columns.len()).zip(variant.query.outputs()));
            for (field, output) in fields {
                if let (true, Expr::Constant(_, value)) = (self.chance(percent), self.constant(output.ty())) {
                    *field = value;
                }
            }
        }
        variant
    }

    fn query(&mut self) -> Query {
        if self.chance(45) {
            return self.one_step().into();
        }
        let mut select = self.block(2);
        let kept = self.pick(&[30, 60, 100]);
        self.head(&mut select, kept);
        if self.chance(3) {
            self.add_division(&mut select);
        }
        if self.chance(7) { self.with_second_arm(select) } else { select.into() }
    }

    /// One step from the views as they stand, so that the verdict turns on that step alone.
    fn one_step(&mut self) -> Select {
        let mut select = self.view_instance();
        match self.rng.u8(..100) {
            0..25 => return self.wrap(select, 90),
            25..70 => {
                let tables = Query::from(select.clone()).tables();
                let mut others = (0..4).map(|_| self.renamed_view()).collect::<Vec<_>>();
                let is_akin = |other: &(usize, Select)| Query::from(other.1.clone()).tables() & tables != 0;
                others.retain(is_akin);
                others.dedup_by_key(|other| other.0);
                if let [(_, first), (_, second), ..] = &others[..] {
                    let either = first.outputs.len() == second.outputs.len() || self.chance(25);
                    let either = either && !first.filter.is_empty() && !second.filter.is_empty();
                    select = self.plain(first.clone());
                    self.overlap(&mut select, second.clone(), either);
                } else {
                    self.mutate(&mut select);
                }
            }
            70..85 => {
                self.drop_table(&mut select);
                select.distinct = self.chance(40);
            }
            _ => self.mutate(&mut select),
        }
        if select.group.is_some() || self.chance(25) {
            self.head(&mut select, 80);
        }
        select.outputs.truncate(WIDTH);
        select
    }

    pub fn with_second_arm(&mut self, mut first: Select) -> Query {
        let mut second = self.block(0);
        first.outputs.truncate(3);
        let mut output_like = |model: &Expr| {
            let alike = second.outputs.iter().filter(|output| output.ty() == model.ty()).cloned();
            self.pick_from(alike).unwrap_or_else(|| self.constant(model.ty()))
        };
        second.outputs = first.outputs.iter().map(&mut output_like).collect();
        self.set(first.into(), second.into())
    }

    /// A query whose outputs are all that its views show.
    pub fn block(&mut self, depth: usize) -> Select {
        let mut select = if self.views.is_empty() || self.chance(7) { self.unrelated() } else { self.view_instance() };
        for _ in 0..self.pick(&[0, 0, 1, 1, 1, 1, 2, 2, 2, 3]) {
            self.mutate(&mut select);
        }
        match self.rng.u8(..100) {
            _ if depth == 0 => select,
            0..34 => {
                let inner = if self.chance(25) { depth - 1 } else { 0 };
                let other = self.block(inner);
                let mut composed = self.compose(select, other);
                if self.chance(20) {
                    self.mutate(&mut composed);
                }
                if self.chance(8) { self.wrap(composed, 45) } else { composed }
            }
            34..47 => self.wrap(select, 45),
            _ => select,
        }
    }

    pub fn view_instance(&mut self) -> Select {
        self.renamed_view().1
    }

    /// A view's position, and a copy of it with aliases of its own.
    fn renamed_view(&mut self) -> (usize, Select) {
        let position = self.rng.usize(..self.views.len());
        let view = self.views[position].clone();
        let mut query = self.renamed(&view);
        query.each_expr(&mut |expr| self.instantiate(expr));
        loop {
            match query {
                Query::Select(select) => return (position, *select),
                Query::Set { arms, .. } if self.chance(40) => query = self.pick(&arms[..]),
                whole => return (position, self.over(whole)),
            }
        }
    }

    /// Joins and conditions that owe nothing to any view, with every column.
    pub fn unrelated(&mut self) -> Select {
        let table = self.rng.usize(..self.schema.tables.len());
        let mut select = Select { from: vec![self.item(Source::Table(table))], ..Select::default() };
        for _ in 0..self.pick(&[0, 0, 0, 0, 0, 1, 1, 1, 1, 2]) {
            self.add_table(&mut select);
        }
        if let [_, last] = select.from.as_mut_slice()
            && self.chance(4)
        {
            last.join = self.pick(&[Join::Right, Join::Full]);
        }
        let columns = select.columns(self.schema);
        for _ in 0..self.pick(&[0, 1, 1, 1, 1, 2]) {
            select.filter.push(self.condition(&columns));
        }
        let shown = if self.chance(40) { select.from[0].columns(self.schema) } else { columns };
        select.outputs = shown.into_iter().map(Expr::from).collect();
        select
    }

    /// A condition that fails on some rows.
    fn add_division(&mut self, select: &mut Select) {
        let tables = select.occurrences();
        let fits = |column: &&_| tables.iter().any(|(alias, _)| Expr::Column(**column).uses(*alias));
        let shown = self.shown(select, 10);
        if let Some(column) = self.pick_from(shown.iter().filter(fits).filter(|column| column.ty == Type::Int)) {
            let quotient = Expr::Call(Op::Divide, vec![(*column).into(), self.constant(Type::Int)]);
            select.filter.push(Expr::compare(Comparison::Gt, quotient, Expr::Constant(Type::Int, 0)));
        }
    }
}
