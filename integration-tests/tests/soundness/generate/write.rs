//! Write rules, and writes that keep to them or nearly do.

use super::Generator;
use crate::model::{
    Access, Action, Column, Comparison, EITHER, Expr, Item, KeyKind, NEW, NULL, NULL_ROW, OLD, Op, Parameter, Policy,
    Query, Row, Rule, Select, Source, Statement, Upsert,
};

impl Generator<'_> {
    /// Rules for one table, mostly for the rows of a view.
    pub fn rules(&mut self) -> Option<Vec<Rule>> {
        let mut select = if self.chance(75) { self.view_instance() } else { self.unrelated() };
        self.nest_join(&mut select);
        let [Item { alias, source: Source::Table(table), .. }] = select.from[..] else { return None };
        let query = Query::from(Select { outputs: vec![select.columns(self.schema)[0].into()], ..select.clone() });
        if !query.is_valid(self.schema, &[]) || query.mentions(Parameter::Any) {
            return None;
        }
        let all: Vec<_> = (0..self.schema.tables[table].columns.len()).collect();
        let accesses = self.some_of(&[Access::Insert, Access::Update, Access::Delete], 55);
        let rule = |access| {
            let mut condition = select.filter.clone();
            for part in &mut condition {
                // Inside a subquery, an unqualified name would mean the subquery's own column.
                let mut correlated = false;
                part.each_select(&mut |inner| correlated |= inner.exprs().any(|expr| expr.uses(alias)));
                let row = match access {
                    _ if !correlated && self.chance(65) => EITHER,
                    Access::Insert => NEW,
                    Access::Update => self.pick(&[OLD, OLD, NEW]),
                    Access::Delete => OLD,
                };
                part.each_column(&mut |column| column.alias = if column.alias == alias { row } else { column.alias });
            }
            let columns = (access == Access::Update && self.chance(40)).then(|| self.some_of(&all, 60));
            Rule { access, table, columns, condition }
        };
        Some(accesses.into_iter().map(rule).collect())
    }

    pub fn write(&mut self, policy: &Policy) -> Option<Statement> {
        let rule = self.pick(&policy.rules);
        let mut select = self.rows_of(&rule)?;
        let columns = select.from[0].columns(self.schema);
        let access =
            if self.chance(92) { rule.access } else { self.pick(&[Access::Insert, Access::Update, Access::Delete]) };
        if access == Access::Insert {
            return Some(self.insert(rule.table, select, &columns));
        }
        match self.rng.u8(..100) {
            0..15 => self.look_up(&mut select),
            15..55 => self.mutate(&mut select),
            _ => {}
        }
        if select.from[0].source != Source::Table(rule.table) {
            return None;
        }
        let returned = if self.chance(30) { self.some_of(&columns, 40) } else { Vec::new() };
        let returning = !returned.is_empty();
        select.outputs = returned.into_iter().map(Expr::from).collect();
        if access == Access::Delete {
            if !returning {
                select.outputs.push(columns[0].into());
            }
            return Some(Statement { query: select.into(), action: Action::Delete { returning } });
        }
        let all: Vec<_> = (0..columns.len()).collect();
        let allowed = rule.columns.as_ref().filter(|_| self.chance(85)).unwrap_or(&all);
        let set = self.some_of(allowed, 25);
        let values: Vec<_> =
            set.iter().map(|&index| self.new_value(columns[index], &columns, &select.filter)).collect();
        // RETURNING gives the new row, so a column that is set would tell no more than its value.
        select.outputs.retain(|output| output.as_column().is_some_and(|column| !set.contains(&column.index)));
        select.outputs.splice(..0, values);
        let upsert = if self.chance(15) { self.upsert(rule.table, &mut select, set.len()) } else { None };
        Some(Statement { query: select.into(), action: Action::Update { columns: set, upsert } })
    }

    fn upsert(&mut self, table: usize, select: &mut Select, values: usize) -> Option<Upsert> {
        let keys = self.schema.tables[table].keys.iter().filter(|key| key.kind != KeyKind::Deferred);
        let key = self.pick_from(keys)?.columns.clone();
        let columns = Item::new(select.from[0].alias, Source::Table(table)).columns(self.schema);
        let row = self.new_row(&columns, &select.filter);
        if self.chance(30) {
            select.filter.clear();
        }
        let meets = |&index: &usize| Expr::equal(columns[index], Expr::Constant(columns[index].ty, row[index]));
        select.filter.splice(..0, key.iter().map(meets));
        select.outputs.truncate(values);
        Some(Upsert { key, row })
    }

    /// The rows that a rule's condition speaks of.
    fn rows_of(&mut self, rule: &Rule) -> Option<Select> {
        let item = Item::new(OLD, Source::Table(rule.table));
        let outputs = item.columns(self.schema).into_iter().map(Expr::from).collect();
        let mut query =
            Query::from(Select { outputs, from: vec![item], filter: rule.condition.clone(), ..Select::default() });
        query.each_expr(&mut |expr| match expr {
            Expr::Column(column) if [NEW, EITHER].contains(&column.alias) => column.alias = OLD,
            _ => self.instantiate(expr),
        });
        if let Query::Select(select) = self.renamed(&query) { Some(*select) } else { None }
    }

    fn new_value(&mut self, column: Column, columns: &[Column], filter: &[Expr]) -> Expr {
        match self.rng.u8(..100) {
            0..25 => {
                self.pick_from(columns.iter().copied().filter(|other| other.ty == column.ty)).unwrap_or(column).into()
            }
            _ => self.constant_for(column, filter),
        }
    }

    /// Often the constant that the filter equates the column with.
    fn constant_for(&mut self, column: Column, filter: &[Expr]) -> Expr {
        let equated = filter.iter().find_map(|condition| match condition {
            Expr::Call(Op::Compare(Comparison::Eq) | Op::InList, arguments) if arguments[0] == column.into() => {
                Some(arguments[1].clone()).filter(|value| matches!(value, Expr::Constant(..)))
            }
            _ => None,
        });
        match equated {
            Some(value) if self.chance(80) => value,
            _ if self.chance(10) => Expr::Constant(column.ty, NULL),
            _ => self.constant(column.ty),
        }
    }

    fn insert(&mut self, table: usize, mut select: Select, all: &[Column]) -> Statement {
        let mut columns = self.some_of(all, 90);
        if self.chance(20) {
            self.rng.shuffle(&mut columns);
        }
        let mut values = None;
        if self.chance(60) {
            let count = self.pick(&[1, 1, 2, 3]);
            values = Some((0..count).map(|_| self.new_row(&columns, &select.filter)).collect());
            select.outputs = columns.iter().copied().map(Expr::from).collect();
        } else {
            let filter = select.filter.clone();
            if self.chance(40) {
                self.mutate(&mut select);
            }
            let mut value =
                |&column: &Column| if self.chance(75) { column.into() } else { self.new_value(column, all, &filter) };
            select.outputs = columns.iter().map(&mut value).collect();
        }
        let columns = columns.iter().map(|column| column.index).collect();
        Statement { query: select.into(), action: Action::Insert { table, columns, values } }
    }

    fn new_row(&mut self, columns: &[Column], filter: &[Expr]) -> Row {
        let mut row = NULL_ROW;
        for (field, &column) in row.iter_mut().zip(columns) {
            if let Expr::Constant(_, value) = self.constant_for(column, filter) {
                *field = value;
            }
        }
        row
    }
}
