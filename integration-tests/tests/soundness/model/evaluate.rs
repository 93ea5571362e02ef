//! What a query answers: nested loops over bags, with three-valued logic.

use super::{
    AVERAGE_SCALE, Aggregate, Comparison, Database, Expr, FALSE, Item, Join, MAX_ALIASES, MAX_ITEMS, NULL, NULL_ROW,
    Op, Query, Row, Select, SetOp, Source, TRUE, Test, Value,
};

/// The values of the parameters, in the order of [`super::Parameter`].
pub type Parameters = [Value; 3];

pub struct Evaluator<'a> {
    database: &'a Database,
    pub parameters: Parameters,
    /// The current row of each alias.
    pub current: [Row; MAX_ALIASES],
}

/// One row of each item of a FROM clause.
type Frame = [Row; MAX_ITEMS];

/// The rows that an aggregate or a window function ranges over.
#[derive(Clone, Copy)]
struct Group<'a> {
    from: &'a [Item],
    frames: &'a [Frame],
}

const NO_GROUP: &Group<'_> = &Group { from: &[], frames: &[] };

struct Joined {
    frames: Vec<Frame>,
    /// For each item of a right or full join, the positions of the rows that found a partner.
    matched: [Vec<usize>; MAX_ITEMS],
}

impl<'a> Evaluator<'a> {
    pub fn new(database: &'a Database, parameters: Parameters) -> Self {
        Self { database, parameters, current: [NULL_ROW; MAX_ALIASES] }
    }

    pub fn query(&mut self, query: &Query) -> Vec<Row> {
        match query {
            Query::Select(select) => self.select(select),
            Query::Set { op, all, arms } => combine(*op, *all, self.query(&arms[0]), self.query(&arms[1])),
        }
    }

    pub fn holds(&mut self, conditions: &[Expr]) -> bool {
        self.holds_in(conditions, NO_GROUP)
    }

    fn holds_in(&mut self, mut conditions: &[Expr], group: &Group<'_>) -> bool {
        while let [condition, rest @ ..] = conditions {
            if self.value(condition, group) != TRUE {
                return false;
            }
            conditions = rest;
        }
        true
    }

    fn select(&mut self, select: &Select) -> Vec<Row> {
        let from = select.from.as_slice();
        let frames = self.join(from, &select.filter);
        let mut rows = Vec::new();
        if let Some(keys) = &select.group {
            for kept in if select.rollup { 0 } else { keys.len() }..=keys.len() {
                rows.extend(self.grouped(select, &frames, keys.split_at(kept)));
            }
        } else {
            for frame in &frames {
                self.enter(from, frame);
                rows.push(self.row(&select.outputs, &Group { from, frames: &frames }));
            }
        }
        if select.distinct {
            rows = distinct(rows);
            rows.dedup_by(|later, earlier| select.on_first && later[0] == earlier[0]);
        }
        if let Some(limit) = select.limit {
            rows.sort_unstable();
            rows.truncate(limit);
        }
        rows
    }

    /// The rows of one grouping set. The keys that are rolled up are NULL in them.
    fn grouped(&mut self, select: &Select, frames: &[Frame], (keys, rolled_up): (&[Expr], &[Expr])) -> Vec<Row> {
        let (from, mut rows) = (select.from.as_slice(), Vec::new());
        for frames in self.partition(from, frames, keys) {
            if let Some(first) = frames.first() {
                self.enter(from, first);
            }
            for column in rolled_up.iter().filter(|key| !keys.contains(key)).filter_map(Expr::as_column) {
                self.current[column.alias][column.index] = NULL;
            }
            let group = Group { from, frames: &frames };
            if self.holds_in(&select.having, &group) {
                rows.push(self.row(&select.outputs, &group));
            }
        }
        rows
    }

    fn join(&mut self, from: &[Item], filter: &[Expr]) -> Vec<Frame> {
        let mut joined = Joined { frames: Vec::new(), matched: [const { Vec::new() }; MAX_ITEMS] };
        self.extend(from, 0, filter, &mut joined);
        for (position, item) in from.iter().enumerate() {
            if let Join::Right | Join::Full = item.join {
                let mut buffer = Vec::new();
                for (index, row) in self.source(&item.source, &mut buffer).iter().enumerate() {
                    if !joined.matched[position].contains(&index) {
                        self.enter(&from[..position], &[NULL_ROW; MAX_ITEMS]);
                        self.current[item.alias] = *row;
                        self.extend(from, position + 1, filter, &mut joined);
                    }
                }
            }
        }
        joined.frames
    }

    /// Joins the current rows of the items before `position` with the rest.
    fn extend(&mut self, from: &[Item], position: usize, filter: &[Expr], joined: &mut Joined) {
        if position == from.len() {
            if self.holds_in(filter, NO_GROUP) {
                joined.frames.push(self.frame(from));
            }
            return;
        }
        let item = &from[position];
        let mut buffer = Vec::new();
        let (rows, on) = (self.source(&item.source, &mut buffer), item.on.as_slice());
        let (mut index, mut found) = (0, false);
        while index < rows.len() {
            self.current[item.alias] = rows[index];
            if self.holds_in(on, NO_GROUP) {
                found = true;
                if let Join::Right | Join::Full = item.join {
                    joined.matched[position].push(index);
                }
                self.extend(from, position + 1, filter, joined);
            }
            index += 1;
        }
        if !found && matches!(item.join, Join::Left | Join::Full) {
            self.current[item.alias] = NULL_ROW;
            self.extend(from, position + 1, filter, joined);
        }
    }

    fn source<'b>(&mut self, source: &Source, buffer: &'b mut Vec<Row>) -> &'b [Row]
    where
        'a: 'b,
    {
        match source {
            Source::Table(table) => self.database.rows(*table),
            Source::Derived(query) | Source::Lateral(query) => {
                *buffer = self.query(query);
                buffer
            }
        }
    }

    fn frame(&self, from: &[Item]) -> Frame {
        let (mut frame, mut position) = ([NULL_ROW; MAX_ITEMS], 0);
        while position < from.len() {
            frame[position] = self.current[from[position].alias];
            position += 1;
        }
        frame
    }

    fn enter(&mut self, from: &[Item], frame: &Frame) {
        let mut position = 0;
        while position < from.len() {
            self.current[from[position].alias] = frame[position];
            position += 1;
        }
    }

    fn partition(&mut self, from: &[Item], frames: &[Frame], keys: &[Expr]) -> Vec<Vec<Frame>> {
        if keys.is_empty() {
            return vec![frames.to_vec()];
        }
        let (mut seen, mut groups) = (Vec::new(), Vec::<Vec<Frame>>::new());
        for &frame in frames {
            self.enter(from, &frame);
            let key = self.row(keys, NO_GROUP);
            if let Some(index) = seen.iter().position(|other| *other == key) {
                groups[index].push(frame);
            } else {
                seen.push(key);
                groups.push(vec![frame]);
            }
        }
        groups
    }

    fn row(&mut self, exprs: &[Expr], group: &Group<'_>) -> Row {
        let (mut row, mut index) = (NULL_ROW, 0);
        while index < exprs.len() {
            row[index] = self.value(&exprs[index], group);
            index += 1;
        }
        row
    }

    fn value(&mut self, expr: &Expr, group: &Group<'_>) -> Value {
        match expr {
            Expr::Column(column) => self.current[column.alias][column.index],
            Expr::Constant(_, value) => *value,
            Expr::Parameter(parameter) => self.parameters[*parameter as usize],
            Expr::Call(Op::Aggregate(function), arguments) => self.aggregate(*function, arguments, group),
            Expr::Call(op @ (Op::Rank | Op::PartitionSize), keys) => self.window(*op, keys, group),
            Expr::Call(op, arguments) => {
                let values = self.row(arguments, group);
                apply(*op, &values, arguments.len())
            }
            Expr::Subquery(Test::Exists, _, query) => Value::from(!self.query(query).is_empty()),
            Expr::Subquery(Test::Scalar, _, query) => self.query(query).first().map_or(NULL, |row| row[0]),
            Expr::Subquery(Test::Any(comparison), operands, query) => {
                let left = self.row(operands, group);
                let compared =
                    |right: &Row| all((0..operands.len()).map(|at| compare(*comparison, left[at], right[at])));
                any(self.query(query).iter().map(compared))
            }
        }
    }

    fn aggregate(&mut self, function: Aggregate, arguments: &[Expr], group: &Group<'_>) -> Value {
        let (own_frame, mut values) = (self.frame(group.from), Vec::new());
        for frame in group.frames {
            self.enter(group.from, frame);
            let value = self.value(&arguments[0], NO_GROUP);
            if value != NULL && self.holds(&arguments[1..]) {
                values.push(value);
            }
        }
        self.enter(group.from, &own_frame);
        let count = values.len() as Value;
        match function {
            Aggregate::Count => count,
            Aggregate::CountDistinct => distinct(values).len() as Value,
            _ if count == 0 => NULL,
            Aggregate::Sum => values.iter().sum(),
            Aggregate::Min => values.into_iter().min().unwrap(),
            Aggregate::Max => values.into_iter().max().unwrap(),
            Aggregate::Avg => {
                (i64::from(values.iter().sum::<Value>()) * i64::from(AVERAGE_SCALE)).div_euclid(count.into()) as Value
            }
        }
    }

    fn window(&mut self, op: Op, keys: &[Expr], group: &Group<'_>) -> Value {
        let (own_frame, own) = (self.frame(group.from), self.row(keys, NO_GROUP));
        let mut result = Value::from(op == Op::Rank);
        for frame in group.frames {
            self.enter(group.from, frame);
            let other = self.row(keys, NO_GROUP);
            result += Value::from(other[0] == own[0] && (op == Op::PartitionSize || other[1] < own[1]));
        }
        self.enter(group.from, &own_frame);
        result
    }
}

fn apply(op: Op, values: &Row, count: usize) -> Value {
    let [first, second, third, ..] = *values;
    match op {
        Op::Compare(comparison) => compare(comparison, first, second),
        Op::NotDistinct => Value::from(first == second),
        Op::And => all(values[..count].iter().copied()),
        Op::Or => any(values[..count].iter().copied()),
        Op::Not => not(first),
        Op::IsNull => Value::from(first == NULL),
        Op::IsTrue => Value::from(first == TRUE),
        Op::InList => any(values[1..count].iter().map(|&element| compare(Comparison::Eq, first, element))),
        Op::Between => all([compare(Comparison::Ge, first, second), compare(Comparison::Le, first, third)].into_iter()),
        Op::Coalesce if first == NULL => second,
        Op::Coalesce => first,
        Op::Case if first == TRUE => second,
        Op::Case => third,
        Op::Add | Op::Divide if first == NULL || second == NULL => NULL,
        Op::Add => first + second,
        // Whether a division can fail is part of a statement's outcome, apart from its rows.
        Op::Divide => 6i32.checked_div(first - second).unwrap_or(NULL),
        Op::Aggregate(_) | Op::Rank | Op::PartitionSize => unreachable!("these range over rows"),
    }
}

pub fn compare(comparison: Comparison, left: Value, right: Value) -> Value {
    if left == NULL || right == NULL {
        return NULL;
    }
    let holds = match comparison {
        Comparison::Eq => left == right,
        Comparison::Ne => left != right,
        Comparison::Lt => left < right,
        Comparison::Le => left <= right,
        Comparison::Gt => left > right,
        Comparison::Ge => left >= right,
    };
    holds as Value
}

fn not(value: Value) -> Value {
    if value == NULL { NULL } else { TRUE - value }
}

fn any(values: impl Iterator<Item = Value>) -> Value {
    let mut result = FALSE;
    for value in values {
        match value {
            TRUE => return TRUE,
            NULL => result = NULL,
            _ => {}
        }
    }
    result
}

fn all(values: impl Iterator<Item = Value>) -> Value {
    not(any(values.map(not)))
}

fn distinct<T: Ord>(mut rows: Vec<T>) -> Vec<T> {
    rows.sort_unstable();
    rows.dedup();
    rows
}

fn combine(op: SetOp, all: bool, mut left: Vec<Row>, mut right: Vec<Row>) -> Vec<Row> {
    if op == SetOp::Union {
        left.append(&mut right);
    }
    if !all {
        left = distinct(left);
    }
    if op != SetOp::Union {
        left.retain(|row| {
            let partner = right.iter().position(|other| other == row).map(|index| right.swap_remove(index));
            partner.is_some() == (op == SetOp::Intersect)
        });
    }
    left
}
