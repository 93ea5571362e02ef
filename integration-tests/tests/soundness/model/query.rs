//! Queries as trees.

use super::{Schema, TableSet, Type, Value};

/// Names an item of a FROM clause. Nested scopes never reuse one.
pub type Alias = usize;
pub const MAX_ALIASES: usize = 40;
/// The rows that a write rule speaks of.
pub const OLD: Alias = 0;
pub const NEW: Alias = 1;
pub const EITHER: Alias = 2;
pub const FIRST_ALIAS: Alias = 3;
/// The most items in one FROM clause.
pub const MAX_ITEMS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Select(Box<Select>),
    Set { op: SetOp, all: bool, arms: Box<[Query; 2]> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOp {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Select {
    pub distinct: bool,
    /// With `distinct`: only the least row for each value of the first output.
    pub on_first: bool,
    pub outputs: Vec<Expr>,
    /// Each item is joined to all that stand before it.
    pub from: Vec<Item>,
    pub filter: Vec<Expr>,
    /// `Some` if it aggregates, with or without GROUP BY.
    pub group: Option<Vec<Expr>>,
    pub rollup: bool,
    pub having: Vec<Expr>,
    /// Applied after ordering by every output, so that the answer is one bag.
    pub limit: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub alias: Alias,
    pub source: Source,
    pub join: Join,
    pub on: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Table(usize),
    Derived(Query),
    Lateral(Query),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Column(Column),
    Constant(Type, Value),
    Parameter(Parameter),
    Call(Op, Vec<Expr>),
    Subquery(Test, Vec<Expr>, Query),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column {
    pub alias: Alias,
    pub index: usize,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    /// `$user_id`, an integer.
    User,
    /// `$label`, a text.
    Label,
    /// `$$1`, an integer.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Compare(Comparison),
    NotDistinct,
    And,
    Or,
    Not,
    IsNull,
    IsTrue,
    /// The first argument is among the others.
    InList,
    Between,
    Coalesce,
    Case,
    Add,
    /// `6 / (column - constant)`, which can fail.
    Divide,
    /// Its argument, then its FILTER if it has one.
    Aggregate(Aggregate),
    /// `rank()` over a partition and an order.
    Rank,
    /// `count(*)` over a partition.
    PartitionSize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Count,
    CountDistinct,
    Sum,
    Min,
    Max,
    Avg,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Exists,
    /// With `Eq`, this is IN, and takes any number of operands.
    Any(Comparison),
    /// Of a query that gives at most one row.
    Scalar,
}

impl Comparison {
    pub const ALL: [Self; 6] = [Self::Eq, Self::Ne, Self::Lt, Self::Le, Self::Gt, Self::Ge];

    pub fn negated(self) -> Self {
        [Self::Ne, Self::Eq, Self::Ge, Self::Gt, Self::Le, Self::Lt][self as usize]
    }

    pub fn flipped(self) -> Self {
        [Self::Eq, Self::Ne, Self::Gt, Self::Ge, Self::Lt, Self::Le][self as usize]
    }

    pub fn sql(self) -> &'static str {
        ["=", "<>", "<", "<=", ">", ">="][self as usize]
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Self {
        Self::Select(Box::new(select))
    }
}

impl From<Column> for Expr {
    fn from(column: Column) -> Self {
        Self::Column(column)
    }
}

impl Query {
    pub fn outputs(&self) -> &[Expr] {
        match self {
            Self::Select(select) => &select.outputs,
            Self::Set { arms, .. } => arms[0].outputs(),
        }
    }

    /// Visits every SELECT, the inner ones first.
    pub fn each_select(&mut self, visit: &mut dyn FnMut(&mut Select)) {
        match self {
            Self::Select(select) => select.each_select(visit),
            Self::Set { arms, .. } => arms.iter_mut().for_each(|arm| arm.each_select(visit)),
        }
    }

    /// Visits every expression, the inner ones first.
    pub fn each_expr(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        self.each_select(&mut |select| select.exprs().for_each(|expr| expr.each_at_level(visit)));
    }

    /// The table of each occurrence, by alias.
    pub fn occurrences(&self) -> Vec<(Alias, usize)> {
        let mut found = Vec::new();
        self.clone().each_select(&mut |select| found.extend(select.occurrences()));
        found
    }

    pub fn tables(&self) -> TableSet {
        self.occurrences().iter().fold(0, |set, (_, table)| set | 1 << table)
    }

    pub fn mentions(&self, parameter: Parameter) -> bool {
        let mut found = false;
        self.clone().each_expr(&mut |expr| found |= *expr == Expr::Parameter(parameter));
        found
    }
}

impl Select {
    /// The expressions of its own clauses.
    pub fn exprs(&mut self) -> impl Iterator<Item = &mut Expr> {
        let conditions = self.from.iter_mut().flat_map(|item| &mut item.on).chain(&mut self.filter);
        conditions.chain(&mut self.outputs).chain(self.group.iter_mut().flatten()).chain(&mut self.having)
    }

    pub fn each_select(&mut self, visit: &mut dyn FnMut(&mut Select)) {
        for item in &mut self.from {
            if let Source::Derived(query) | Source::Lateral(query) = &mut item.source {
                query.each_select(visit);
            }
        }
        self.exprs().for_each(|expr| expr.each_select(visit));
        visit(self);
    }

    pub fn each_expr(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        self.each_select(&mut |select| select.exprs().for_each(|expr| expr.each_at_level(visit)));
    }

    /// The tables that stand directly in its FROM clause.
    pub fn occurrences(&self) -> Vec<(Alias, usize)> {
        let table = |item: &Item| if let Source::Table(table) = item.source { Some((item.alias, table)) } else { None };
        self.from.iter().filter_map(table).collect()
    }

    pub fn columns(&self, schema: &Schema) -> Vec<Column> {
        self.from.iter().flat_map(|item| item.columns(schema)).collect()
    }

    /// Takes an item out, with all that mentions it, and returns it with the conditions that did.
    pub fn remove_item(&mut self, position: usize) -> (Item, Vec<Expr>) {
        let mut item = self.from.remove(position);
        self.filter.append(&mut item.on);
        if let Some(first) = self.from.first_mut() {
            first.join = Join::Inner;
            self.filter.append(&mut first.on);
        }
        let mut conditions = Vec::new();
        for list in self.from.iter_mut().map(|other| &mut other.on).chain([&mut self.filter]) {
            conditions.extend(list.extract_if(.., |condition| condition.uses(item.alias)));
        }
        for list in [&mut self.outputs, &mut self.having].into_iter().chain(&mut self.group) {
            list.retain(|expr| !expr.uses(item.alias));
        }
        (Item::new(item.alias, item.source), conditions)
    }

    pub fn has_window(&self) -> bool {
        self.outputs.iter().any(|output| matches!(output, Expr::Call(Op::Rank | Op::PartitionSize, _)))
    }

    /// Whether it only selects, projects and joins.
    pub fn is_plain(&self) -> bool {
        !self.distinct && self.group.is_none() && self.limit.is_none() && !self.has_window()
    }
}

impl Item {
    pub fn new(alias: Alias, source: Source) -> Self {
        Self { alias, source, join: Join::Inner, on: Vec::new() }
    }

    pub fn columns(&self, schema: &Schema) -> Vec<Column> {
        let column = |(index, ty)| Column { alias: self.alias, index, ty };
        match &self.source {
            Source::Table(table) => {
                schema.tables[*table].columns.iter().map(|c| c.ty).enumerate().map(column).collect()
            }
            Source::Derived(query) | Source::Lateral(query) => {
                query.outputs().iter().map(Expr::ty).enumerate().map(column).collect()
            }
        }
    }
}

impl Expr {
    pub fn compare(comparison: Comparison, left: impl Into<Self>, right: impl Into<Self>) -> Self {
        Self::Call(Op::Compare(comparison), vec![left.into(), right.into()])
    }

    pub fn equal(left: impl Into<Self>, right: impl Into<Self>) -> Self {
        Self::compare(Comparison::Eq, left, right)
    }

    pub fn negated(self) -> Self {
        Self::Call(Op::Not, vec![self])
    }

    pub fn all(mut conditions: Vec<Self>) -> Self {
        match conditions.len() {
            0 => Self::Constant(Type::Bool, super::TRUE),
            1 => conditions.remove(0),
            _ => Self::Call(Op::And, conditions),
        }
    }

    pub fn count_rows() -> Self {
        Self::Call(Op::Aggregate(Aggregate::Count), vec![Self::Constant(Type::Int, 1)])
    }

    pub fn as_column(&self) -> Option<Column> {
        if let Self::Column(column) = self { Some(*column) } else { None }
    }

    pub fn ty(&self) -> Type {
        match self {
            Self::Column(Column { ty, .. }) | Self::Constant(ty, _) => *ty,
            Self::Parameter(Parameter::Label) => Type::Text,
            Self::Call(Op::Aggregate(Aggregate::Avg), _) => Type::Average,
            Self::Call(Op::Coalesce | Op::Aggregate(Aggregate::Min | Aggregate::Max), arguments) => arguments[0].ty(),
            Self::Call(Op::Case, arguments) => arguments[1].ty(),
            Self::Parameter(_)
            | Self::Call(Op::Add | Op::Divide | Op::Aggregate(_) | Op::Rank | Op::PartitionSize, _) => Type::Int,
            Self::Subquery(Test::Scalar, _, query) => query.outputs()[0].ty(),
            Self::Call(..) | Self::Subquery(..) => Type::Bool,
        }
    }

    /// Visits it and its parts, the inner ones first, without entering subqueries.
    pub fn each_at_level(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        if let Self::Call(_, arguments) | Self::Subquery(_, arguments, _) = self {
            arguments.iter_mut().for_each(|argument| argument.each_at_level(visit));
        }
        visit(self);
    }

    pub fn each_select(&mut self, visit: &mut dyn FnMut(&mut Select)) {
        self.each_at_level(&mut |expr| {
            if let Self::Subquery(_, _, query) = expr {
                query.each_select(visit);
            }
        });
    }

    /// Visits every column that it mentions, in subqueries too.
    pub fn each_column(&mut self, visit: &mut dyn FnMut(&mut Column)) {
        self.each_at_level(&mut |expr| match expr {
            Self::Column(column) => visit(column),
            Self::Subquery(_, _, query) => query.each_expr(&mut |inner| {
                if let Self::Column(column) = inner {
                    visit(column);
                }
            }),
            _ => {}
        });
    }

    pub fn uses(&self, alias: Alias) -> bool {
        let mut found = false;
        self.clone().each_column(&mut |column| found |= column.alias == alias);
        found
    }
}
