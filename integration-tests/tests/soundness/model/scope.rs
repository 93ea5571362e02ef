//! Whether a tree is valid SQL. The generator and the shrinker edit freely, and keep what passes.

use super::{
    Aggregate, Column, Expr, Join, MAX_ALIASES, MAX_ITEMS, Op, Query, Schema, Select, Source, Test, Type, WIDTH,
};

impl Query {
    /// `outer` holds the columns of the enclosing queries.
    pub fn is_valid(&self, schema: &Schema, outer: &[Column]) -> bool {
        match self {
            Self::Select(select) => select.is_valid(schema, outer),
            Self::Set { arms, .. } => {
                arms.iter().all(|arm| arm.is_valid(schema, outer)) && same_types(arms[0].outputs(), arms[1].outputs())
            }
        }
    }
}

impl Select {
    fn is_valid(&self, schema: &Schema, outer: &[Column]) -> bool {
        let mut scope = outer.to_vec();
        for (position, item) in self.from.iter().enumerate() {
            let source = match &item.source {
                Source::Table(_) => true,
                Source::Derived(query) => query.is_valid(schema, outer),
                Source::Lateral(query) => {
                    matches!(item.join, Join::Inner | Join::Left) && query.is_valid(schema, &scope)
                }
            };
            let fresh = item.alias < MAX_ALIASES && scope.iter().all(|column| column.alias != item.alias);
            if !source || !fresh || position == 0 && (item.join != Join::Inner || !item.on.is_empty()) {
                return false;
            }
            scope.extend(item.columns(schema));
            if !item.on.iter().all(|condition| condition.is_condition(schema, &scope, None)) {
                return false;
            }
        }
        let sized = (1..=MAX_ITEMS).contains(&self.from.len()) && (1..=WIDTH).contains(&self.outputs.len());
        sized
            && self.filter.iter().all(|condition| condition.is_condition(schema, &scope, None))
            && self.has_valid_head(schema, outer, &scope)
    }

    fn has_valid_head(&self, schema: &Schema, outer: &[Column], scope: &[Column]) -> bool {
        let Some(keys) = &self.group else {
            let output = |output: &Expr| match output {
                Expr::Call(Op::Rank | Op::PartitionSize, keys) => keys.iter().all(|key| key.is_among(scope)),
                _ => output.is_valid(schema, scope, None),
            };
            return self.having.is_empty() && self.outputs.iter().all(output);
        };
        let own = &scope[outer.len()..];
        let grouped: Vec<_> = keys.iter().filter_map(Expr::as_column).chain(outer.iter().copied()).collect();
        let is_aggregate = |expr: &Expr| matches!(expr, Expr::Call(Op::Aggregate(_), _));
        (!keys.is_empty() || !self.having.is_empty() || self.outputs.iter().any(is_aggregate))
            && keys.iter().all(|key| key.is_among(own))
            && self.outputs.iter().all(|output| output.is_valid(schema, &grouped, Some(own)))
            && self.having.iter().all(|condition| condition.is_condition(schema, &grouped, Some(own)))
    }

    fn gives_one_row_at_most(&self) -> bool {
        self.limit == Some(1) || self.group.as_ref().is_some_and(Vec::is_empty)
    }
}

impl Expr {
    fn is_among(&self, columns: &[Column]) -> bool {
        self.as_column().is_some_and(|column| columns.contains(&column))
    }

    pub fn is_condition(&self, schema: &Schema, scope: &[Column], aggregable: Option<&[Column]>) -> bool {
        self.is_valid(schema, scope, aggregable) && self.ty() == Type::Bool
    }

    /// `aggregable` holds the columns that an aggregate may take, where one may stand.
    fn is_valid(&self, schema: &Schema, scope: &[Column], aggregable: Option<&[Column]>) -> bool {
        let all_valid = |parts: &[Expr]| parts.iter().all(|part| part.is_valid(schema, scope, aggregable));
        match self {
            Self::Column(column) => scope.contains(column),
            Self::Constant(..) | Self::Parameter(_) => true,
            Self::Call(Op::Rank | Op::PartitionSize, _) => false,
            Self::Call(Op::Aggregate(function), arguments) => aggregable.is_some_and(|own| {
                arguments.iter().all(|argument| argument.is_valid(schema, own, None))
                    && function.takes(arguments[0].ty())
            }),
            Self::Call(_, arguments) => all_valid(arguments),
            Self::Subquery(test, operands, query) => {
                let fits = match (test, query) {
                    (Test::Exists, _) => true,
                    (Test::Any(_), _) => same_types(operands, query.outputs()),
                    (Test::Scalar, Query::Select(select)) => {
                        select.outputs.len() == 1 && select.gives_one_row_at_most()
                    }
                    (Test::Scalar, Query::Set { .. }) => false,
                };
                query.is_valid(schema, scope) && all_valid(operands) && fits
            }
        }
    }
}

impl Aggregate {
    pub fn takes(self, ty: Type) -> bool {
        match self {
            Self::Count | Self::CountDistinct => true,
            Self::Min | Self::Max => ty != Type::Bool,
            Self::Sum | Self::Avg => ty == Type::Int,
        }
    }
}

fn same_types(left: &[Expr], right: &[Expr]) -> bool {
    left.iter().map(Expr::ty).eq(right.iter().map(Expr::ty))
}
