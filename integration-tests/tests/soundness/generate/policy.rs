//! Policies whose grants overlap, so that there is something to compose.

use super::Generator;
use crate::model::{
    CONSTANTS, Column, Comparison, Constraint, Expr, Grant, Inclusion, Item, NULL, Op, Parameter, Policy, Projection,
    Query, Select, Source, Type, WIDTH,
};

impl Generator<'_> {
    pub fn policy(&mut self) -> Policy {
        (self.views, self.parameters) = (Vec::new(), None);
        let mut grants = Vec::new();
        let only_columns = self.chance(15);
        for _ in 0..self.pick(&[1, 2, 2, 3, 3, 4, 5]) {
            let grant = self.until_valid(|this| this.grant(&grants, only_columns));
            self.views.push(grant.query(self.schema));
            grants.push(grant);
        }
        let constraints = (0..self.pick(&[0, 0, 0, 1, 2])).filter_map(|_| self.constraint()).collect();
        let rule_count = self.pick(&[0, 0, 0, 0, 0, 1, 2, 3]);
        let rules = (0..rule_count).flat_map(|_| self.until_valid(Self::rules)).collect();
        let mut attribute = || if self.chance(5) { NULL } else { self.rng.i32(CONSTANTS) };
        let parameters = [attribute(), attribute(), NULL];
        Policy { grants, constraints, rules, parameters, style: self.style() }
    }

    fn grant(&mut self, earlier: &[Grant], only_columns: bool) -> Option<Grant> {
        let grant = match self.rng.u8(..if only_columns { 30 } else { 130 }) {
            0..14 => {
                let table = self.rng.usize(..self.schema.tables.len());
                let all: Vec<_> = (0..self.schema.tables[table].columns.len()).collect();
                let is_taken = earlier.iter().any(|grant| matches!(grant, Grant::Columns(other, _) if *other == table));
                (!is_taken).then(|| Grant::Columns(table, self.some_of(&all, 70)))?
            }
            14..30 => Grant::Permission(self.permission()?),
            30..34 => Grant::Withheld(self.view()),
            _ => Grant::View(self.view()),
        };
        let query = grant.query(self.schema);
        let is_wanted = query.occurrences().len() <= 3 && (!self.hides_nothing(&query) || self.chance(15));
        (is_wanted && query.is_valid(self.schema, &[])).then_some(grant)
    }

    /// Such a view leaves no room for a near miss.
    fn hides_nothing(&self, view: &Query) -> bool {
        let Query::Select(select) = view else { return false };
        let shows_all = |item: &Item| item.columns(self.schema).into_iter().all(|c| select.outputs.contains(&c.into()));
        select.filter.is_empty() && matches!(&select.from[..], [item] if shows_all(item))
    }

    fn permission(&mut self) -> Option<Select> {
        let table = self.rng.usize(..self.schema.tables.len());
        let mut select = Select { from: vec![self.item(Source::Table(table))], ..Select::default() };
        for _ in 0..self.pick(&[0, 0, 1, 1, 1, 2]) {
            let item = self.neighbour(&select);
            let is_equality = |condition: &Expr| matches!(condition, Expr::Call(Op::Compare(Comparison::Eq), _));
            (!item.on.is_empty() && item.on.iter().all(is_equality)).then(|| select.from.push(item))?;
        }
        select.outputs = self.some_of(&select.columns(self.schema), 55).into_iter().map(Expr::from).collect();
        Some(select)
    }

    fn view(&mut self) -> Query {
        if !self.views.is_empty() && self.chance(35) {
            return self.twin().into();
        }
        let mut select = if !self.views.is_empty() && self.chance(45) { self.sibling() } else { self.unrelated() };
        if self.chance(25) {
            self.nest_join(&mut select);
        }
        let columns = select.columns(self.schema).into_iter().filter(|column| column.ty == Type::Int);
        if let Some(column) = self.pick_from(columns).filter(|_| self.chance(4)) {
            select.filter.push(Expr::equal(column, Expr::Parameter(Parameter::Any)));
        }
        select.outputs.truncate(WIDTH);
        if self.chance(80) {
            let kept = self.pick(&[40, 55, 75, 100]);
            self.head(&mut select, kept);
        }
        if self.chance(5) { self.with_second_arm(select) } else { select.into() }
    }

    /// An earlier view's columns of other rows, or the other columns of its rows with some in common.
    fn twin(&mut self) -> Select {
        let mut select = self.view_instance();
        let columns = select.columns(self.schema);
        let (shown, hidden): (Vec<_>, Vec<_>) = columns.iter().partition(|&&c| select.outputs.contains(&c.into()));
        if hidden.is_empty() || !select.is_plain() || !select.filter.is_empty() && self.chance(60) {
            let tested = if hidden.is_empty() || self.chance(25) { &columns } else { &hidden };
            select.filter = vec![self.condition(tested)];
        } else {
            select.outputs = [self.some_of(&shown, 40), hidden].concat().into_iter().map(Expr::from).collect();
        }
        select
    }

    /// An earlier view's tables with other columns, other rows, or one table fewer or more.
    fn sibling(&mut self) -> Select {
        let Select { from, filter, .. } = self.view_instance();
        let mut select = Select { from, filter, ..Select::default() };
        select.outputs = select.columns(self.schema).into_iter().map(Expr::from).collect();
        match self.rng.u8(..100) {
            0..25 => self.drop_table(&mut select),
            25..50 => select.filter = vec![self.condition(&select.columns(self.schema))],
            50..62 => {
                self.add_table(&mut select);
                select.outputs = select.from.last().unwrap().columns(self.schema).into_iter().map(Expr::from).collect();
            }
            62..75 => self.mutate(&mut select),
            _ => {}
        }
        if self.chance(50) {
            select.outputs = self.some_of(&select.outputs, 65);
        }
        select
    }

    /// Mostly says that one side of a view's join always finds a partner.
    fn constraint(&mut self) -> Option<Constraint> {
        let select = if self.chance(85) { self.view_instance() } else { self.unrelated() };
        let mut query = Query::from(select);
        let (occurrences, mut equalities) = (query.occurrences(), Vec::new());
        query.each_expr(&mut |expr| {
            if let Expr::Call(Op::Compare(Comparison::Eq), pair) = expr {
                equalities.extend(pair[0].as_column().zip(pair[1].as_column()));
            }
        });
        let (a, b) = self.pick_from(equalities)?;
        let (from, to) = if self.chance(50) { (a, b) } else { (b, a) };
        let mut side = |column: Column, percent: u8| {
            let table = occurrences.iter().find(|(alias, _)| *alias == column.alias)?.1;
            let attributes = &self.schema.tables[table].columns;
            let tested = self.rng.usize(..attributes.len());
            let Expr::Constant(_, value) = self.constant(attributes[tested].ty) else { return None };
            Some(Projection {
                table,
                columns: vec![column.index],
                only: self.chance(percent).then_some((tested, value)),
            })
        };
        let inclusion = Inclusion { from: side(from, 25)?, to: side(to, 12)? };
        Some(Constraint { inclusion, known: self.chance(65) })
    }
}
