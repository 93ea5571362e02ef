//! Trees to SQL text, in any of the spellings that mean the same.

use fastrand::Rng;

use super::{
    Aggregate, COLUMN_NAMES, Column, Comparison, EITHER, Expr, Item, Join, NEW, NULL, OLD, Op, Parameter, Query,
    Schema, Select, SetOp, Source, Test, Type, Value,
};

/// Chooses among spellings. The same style gives trees that differ only in their constants the same tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain,
    Varied(u64),
}

/// What a `$n` stands for.
#[derive(Clone, Debug)]
pub enum Argument {
    Scalar(Type, Value),
    Array(Type, Vec<Value>),
}

pub struct Printer<'a> {
    pub schema: &'a Schema,
    choices: Option<Rng>,
    /// If `Some`, constants that are compared with a column become `$n`, and are collected here.
    pub arguments: Option<Vec<Argument>>,
}

impl<'a> Printer<'a> {
    pub fn new(schema: &'a Schema, style: Style) -> Self {
        let choices = if let Style::Varied(seed) = style { Some(Rng::with_seed(seed)) } else { None };
        Self { schema, choices, arguments: None }
    }

    /// 0, which is the plain spelling, or with the given chance in a hundred one of `1..=others`.
    pub fn choose(&mut self, percent: u8, others: u8) -> u8 {
        self.choices.as_mut().map_or(0, |rng| if rng.u8(..100) < percent { rng.u8(1..=others) } else { 0 })
    }

    pub fn query(&mut self, query: &Query) -> String {
        self.labelled(query, true)
    }

    /// `named` gives the outputs the names that an enclosing query expects.
    pub fn labelled(&mut self, query: &Query, named: bool) -> String {
        match query {
            Query::Select(select) => self.select(select, named),
            Query::Set { op, all, arms } => {
                let op = match op {
                    SetOp::Union => "UNION",
                    SetOp::Intersect => "INTERSECT",
                    SetOp::Except => "EXCEPT",
                };
                let all = if *all { " ALL" } else { "" };
                format!("({}) {op}{all} ({})", self.labelled(&arms[0], named), self.labelled(&arms[1], false))
            }
        }
    }

    fn select(&mut self, select: &Select, named: bool) -> String {
        let mut ctes = Vec::new();
        let from = self.from(&select.from, &mut ctes);
        let mut text = if ctes.is_empty() { String::new() } else { format!("WITH {} ", ctes.join(", ")) };
        text += match (select.distinct, select.on_first) {
            (true, true) => "SELECT DISTINCT ON (1) ",
            (true, false) => "SELECT DISTINCT ",
            (false, _) => "SELECT ",
        };
        text += &format!("{} FROM {from}", self.outputs(select, named));
        text += &self.clause(" WHERE ", &select.filter, " AND ");
        text += &match select.group.as_deref().unwrap_or_default() {
            keys @ [_, ..] if select.rollup => format!(" GROUP BY ROLLUP ({})", self.list(keys, ", ")),
            keys => self.clause(" GROUP BY ", keys, ", "),
        };
        text += &self.clause(" HAVING ", &select.having, " AND ");
        if select.limit.is_some() || select.distinct && select.on_first {
            let positions: Vec<_> = (1..=select.outputs.len()).map(|position| position.to_string()).collect();
            text += &format!(" ORDER BY {}", positions.join(", "));
        }
        text.extend(select.limit.map(|limit| format!(" LIMIT {limit}")));
        text
    }

    fn outputs(&mut self, select: &Select, named: bool) -> String {
        let is_whole = |item: &&Item| item.columns(self.schema).into_iter().map(Expr::from).eq(select.outputs.clone());
        if let Some(item) = select.from.iter().find(is_whole) {
            return if select.from.len() == 1 { "*".to_owned() } else { format!("x{}.*", item.alias) };
        }
        let outputs = select.outputs.iter().enumerate().map(|(index, output)| match self.expr(output) {
            text if !named || output.as_column().is_some_and(|column| column.index == index) => text,
            text => format!("{text} AS {}", COLUMN_NAMES[index]),
        });
        outputs.collect::<Vec<_>>().join(", ")
    }

    pub fn from(&mut self, from: &[Item], ctes: &mut Vec<String>) -> String {
        let commas = from.iter().all(|item| item.join == Join::Inner && item.on.is_empty()) && self.choose(30, 1) == 0;
        let mut text = String::new();
        for (position, item) in from.iter().enumerate() {
            let source = format!("{} x{}", self.source(item, ctes), item.alias);
            let join = match item.join {
                Join::Inner => "JOIN",
                Join::Left => "LEFT JOIN",
                Join::Right => "RIGHT JOIN",
                Join::Full => "FULL JOIN",
            };
            text += &match (item.join, item.on.as_slice()) {
                _ if position == 0 => source,
                _ if commas => format!(", {source}"),
                (Join::Inner, []) => format!(" CROSS JOIN {source}"),
                (_, []) => format!(" {join} {source} ON true"),
                (_, on) => {
                    match common_column(on, [&from[0], item]).filter(|_| position == 1 && self.choose(60, 1) == 1) {
                        Some(name) => format!(" {join} {source} USING ({name})"),
                        None => format!(" {join} {source} ON {}", self.list(on, " AND ")),
                    }
                }
            };
        }
        text
    }

    fn source(&mut self, item: &Item, ctes: &mut Vec<String>) -> String {
        match &item.source {
            Source::Table(table) => self.schema.tables[*table].name.clone(),
            Source::Lateral(query) => format!("LATERAL ({})", self.query(query)),
            Source::Derived(query) if self.choose(35, 1) == 0 => format!("({})", self.query(query)),
            Source::Derived(query) => {
                // Equal queries share one definition, which is then used under different conditions.
                let body = format!(" ({})", Printer::new(self.schema, Style::Plain).query(query));
                if !ctes.iter().any(|cte| cte.ends_with(&body)) {
                    let materialized = if self.choose(20, 1) == 1 { " MATERIALIZED" } else { "" };
                    ctes.push(format!("w{} AS{materialized}{body}", item.alias));
                }
                ctes.iter().find(|cte| cte.ends_with(&body)).unwrap().split(' ').next().unwrap().to_owned()
            }
        }
    }

    pub fn clause(&mut self, keyword: &str, exprs: &[Expr], separator: &str) -> String {
        if exprs.is_empty() { String::new() } else { format!("{keyword}{}", self.list(exprs, separator)) }
    }

    pub fn list(&mut self, exprs: &[Expr], separator: &str) -> String {
        exprs.iter().map(|expr| self.expr(expr)).collect::<Vec<_>>().join(separator)
    }

    pub fn expr(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Column(Column { alias, index, .. }) => match *alias {
                OLD => format!("old.{}", COLUMN_NAMES[*index]),
                NEW => format!("new.{}", COLUMN_NAMES[*index]),
                EITHER => COLUMN_NAMES[*index].to_owned(),
                _ => format!("x{alias}.{}", COLUMN_NAMES[*index]),
            },
            Expr::Constant(ty, NULL) => format!("NULL::{}", ty.sql()),
            Expr::Constant(ty, value) => ty.literal(*value),
            Expr::Parameter(Parameter::User) => "$user_id".to_owned(),
            Expr::Parameter(Parameter::Label) => "$label".to_owned(),
            Expr::Parameter(Parameter::Any) => "$$1".to_owned(),
            Expr::Call(op, arguments) => self.call(*op, arguments),
            Expr::Subquery(Test::Exists, _, query) => format!("EXISTS ({})", self.labelled(query, false)),
            Expr::Subquery(Test::Scalar, _, query) => format!("({})", self.labelled(query, false)),
            Expr::Subquery(Test::Any(Comparison::Eq), operands, query) if self.choose(20, 1) == 0 => {
                self.quantified(operands, "IN", query)
            }
            Expr::Subquery(Test::Any(comparison), operands, query) => {
                self.quantified(operands, &format!("{} ANY", comparison.sql()), query)
            }
        }
    }

    fn quantified(&mut self, operands: &[Expr], operator: &str, query: &Query) -> String {
        let left =
            if let [operand] = operands { self.operand(operand) } else { format!("({})", self.list(operands, ", ")) };
        format!("{left} {operator} ({})", self.labelled(query, false))
    }

    fn operand(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Call(..) | Expr::Subquery(..) if expr.ty() == Type::Bool => format!("({})", self.expr(expr)),
            _ => self.expr(expr),
        }
    }

    fn call(&mut self, op: Op, arguments: &[Expr]) -> String {
        match (op, arguments) {
            (Op::Compare(comparison), [left, right]) => self.comparison(comparison, left, right),
            (Op::NotDistinct, [left, right]) => {
                format!("{} IS NOT DISTINCT FROM {}", self.operand(left), self.compared(left, right))
            }
            (Op::And, _) => format!("({})", self.list(arguments, " AND ")),
            (Op::Or, _) => format!("({})", self.list(arguments, " OR ")),
            (Op::Not, [inner]) => self.negation(inner),
            (Op::IsNull, [inner]) => format!("{} IS NULL", self.operand(inner)),
            (Op::IsTrue, [inner]) => format!("{} IS TRUE", self.operand(inner)),
            (Op::InList, [left, list @ ..]) => self.membership(left, list, ["IN", "= ANY"]),
            (Op::Between, [left, low, high]) => {
                format!("{} BETWEEN {} AND {}", self.operand(left), self.compared(left, low), self.compared(left, high))
            }
            (Op::Coalesce, _) => format!("coalesce({})", self.list(arguments, ", ")),
            (Op::Case, [test, yes, no]) => {
                format!("CASE WHEN {} THEN {} ELSE {} END", self.expr(test), self.expr(yes), self.expr(no))
            }
            (Op::Add, _) => format!("({})", self.list(arguments, " + ")),
            (Op::Divide, _) => format!("6 / ({})", self.list(arguments, " - ")),
            (Op::Aggregate(function), [argument, filter @ ..]) => {
                let call = match (function, self.expr(argument)) {
                    (Aggregate::Count, text) if text == "1" => "count(*)".to_owned(),
                    (Aggregate::CountDistinct, text) => format!("count(DISTINCT {text})"),
                    (_, text) => format!("{}({text})", format!("{function:?}").to_lowercase()),
                };
                if filter.is_empty() { call } else { format!("{call} FILTER (WHERE {})", self.list(filter, " AND ")) }
            }
            (Op::Rank, [partition, order]) => {
                format!("rank() OVER (PARTITION BY {} ORDER BY {})", self.expr(partition), self.expr(order))
            }
            (Op::PartitionSize, [partition]) => format!("count(*) OVER (PARTITION BY {})", self.expr(partition)),
            _ => unreachable!("{op:?} with {} arguments", arguments.len()),
        }
    }

    fn negation(&mut self, inner: &Expr) -> String {
        match inner {
            _ if self.choose(20, 1) == 1 => format!("NOT {}", self.operand(inner)),
            Expr::Call(Op::IsNull, operand) => format!("{} IS NOT NULL", self.operand(&operand[0])),
            Expr::Call(Op::IsTrue, operand) => format!("{} IS NOT TRUE", self.operand(&operand[0])),
            Expr::Call(Op::NotDistinct, pair) => {
                format!("{} IS DISTINCT FROM {}", self.operand(&pair[0]), self.compared(&pair[0], &pair[1]))
            }
            Expr::Call(Op::InList, list) => self.membership(&list[0], &list[1..], ["NOT IN", "<> ALL"]),
            Expr::Subquery(Test::Any(Comparison::Eq), operands, query) => self.quantified(operands, "NOT IN", query),
            Expr::Subquery(Test::Any(comparison), operands, query) => {
                self.quantified(operands, &format!("{} ALL", comparison.negated().sql()), query)
            }
            Expr::Subquery(Test::Exists, ..) => format!("NOT {}", self.expr(inner)),
            _ => format!("NOT {}", self.operand(inner)),
        }
    }

    fn comparison(&mut self, comparison: Comparison, left: &Expr, right: &Expr) -> String {
        let half = self.choose(6, 1) == 1;
        let right = match (comparison, right) {
            // No integer lies between the bound and the half beside it.
            (Comparison::Gt | Comparison::Le, Expr::Constant(Type::Int, bound @ 1..100)) if half => {
                format!("{bound}.5")
            }
            (Comparison::Ge | Comparison::Lt, Expr::Constant(Type::Int, bound @ 1..100)) if half => {
                format!("{}.5", bound - 1)
            }
            _ => self.compared(left, right),
        };
        match (self.choose(15, 1), self.operand(left)) {
            (0, left) => format!("{left} {} {right}", comparison.sql()),
            (_, left) => format!("{right} {} {left}", comparison.flipped().sql()),
        }
    }

    /// Prints `right`, whose type PostgreSQL can take from `left`.
    fn compared(&mut self, left: &Expr, right: &Expr) -> String {
        let (Expr::Column(_), &Expr::Constant(ty, value)) = (left, right) else { return self.operand(right) };
        if let Some(placeholder) = self.bind(Argument::Scalar(ty, value)) {
            return placeholder;
        }
        match (ty, self.choose(12, 4), value) {
            (Type::Int, 1, 0..100) => format!("'{value}'"),
            (Type::Int, 2, 0..100) => format!("'0{value}'"),
            (Type::Int, 3, 0..100) => format!("{value}.0"),
            (Type::Int, 4, 0..100) => format!("{value}::bigint"),
            _ => ty.literal(value),
        }
    }

    fn membership(&mut self, left: &Expr, list: &[Expr], [plain, quantified]: [&str; 2]) -> String {
        let (operand, ty) = (self.operand(left), left.ty());
        let constant = |expr: &Expr| if let Expr::Constant(_, value) = expr { Some(*value) } else { None };
        let values = list.iter().map(constant).collect::<Option<Vec<_>>>().filter(|_| left.as_column().is_some());
        match (self.choose(35, 2), values) {
            (1, Some(values)) => {
                let literal = format!("'{}'", array_text(ty, &values));
                format!("{operand} {quantified} ({})", self.bind(Argument::Array(ty, values)).unwrap_or(literal))
            }
            (2, Some(_)) => format!("{operand} {quantified} (ARRAY[{}])", self.list(list, ", ")),
            _ => {
                let element = |expr: &Expr| match *expr {
                    Expr::Constant(ty, value) => self.bind(Argument::Scalar(ty, value)).unwrap_or(ty.literal(value)),
                    _ => self.expr(expr),
                };
                format!("{operand} {plain} ({})", list.iter().map(element).collect::<Vec<_>>().join(", "))
            }
        }
    }

    fn bind(&mut self, argument: Argument) -> Option<String> {
        let arguments = self.arguments.as_mut()?;
        arguments.push(argument);
        Some(format!("${}", arguments.len()))
    }
}

pub fn array_text(ty: Type, values: &[Value]) -> String {
    let element = |&value| if value == NULL { "NULL".to_owned() } else { ty.text(value) };
    format!("{{{}}}", values.iter().map(element).collect::<Vec<_>>().join(","))
}

/// The name for USING, if the condition equates the two items' columns of one name.
fn common_column(on: &[Expr], items: [&Item; 2]) -> Option<&'static str> {
    let [Expr::Call(Op::Compare(Comparison::Eq), pair)] = on else { return None };
    let (left, right) = (pair[0].as_column()?, pair[1].as_column()?);
    let links = items.iter().all(|item| [left.alias, right.alias].contains(&item.alias));
    (links && left.index == right.index).then_some(COLUMN_NAMES[left.index])
}
