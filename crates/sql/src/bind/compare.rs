//! Operators, and the forms that stand for them: BETWEEN, IN, ANY, ALL, IS DISTINCT FROM and comparisons of rows.

use std::collections::VecDeque;

use pgverdict_catalog::{CastContext, TypeId};

use super::expr::{connect, literal_value};
use super::query::{Purpose, Rows};
use super::typed::{Collation, Typed, form, listed};
use super::{Binder, Binding};
use crate::resolve::{Collating, Operand, Resolved};
use crate::syntax::{self, ExprKind as Form, Literal, Path};
use crate::tree::{Comparison, ExprKind, Quantified};
use crate::{Error, Span};

/// A long condition repeats a few operators, and choosing an overload costs more than all else that is done for one.
pub(super) type RecentOperators = VecDeque<(Path, (Operand, Operand, Collating), Resolved)>;
const RECENT_OPERATORS: usize = 16;
const NODES_PER_RESOLUTION: usize = 4;

/// One side of a comparison. Two rows that are both written out are compared field by field.
#[derive(Clone)]
enum Side {
    Value(Typed),
    Row(Vec<Typed>),
}

impl Binder<'_> {
    pub(super) fn operation(
        &mut self,
        operator: &Path,
        left: Option<&syntax::Expr>,
        right: &syntax::Expr,
        span: Span,
    ) -> Binding<Typed> {
        let Some(left) = left else { return self.prefix(operator, right, span) };
        match (&*left.kind, &*right.kind) {
            (Form::Row { items, .. }, Form::Subquery(query)) => self.row_with_query(operator, items, query, span),
            (Form::Row { items: left, .. }, Form::Row { items: right, .. }) => {
                let (left, right) = (self.expanded_list(left)?, self.expanded_list(right)?);
                self.compare_rows(operator, left, right, span)
            }
            _ => {
                let (left, right) = (self.expr(left)?, self.expr(right)?);
                self.binary(operator, left, right, span)
            }
        }
    }

    fn prefix(&mut self, operator: &Path, operand: &syntax::Expr, span: Span) -> Binding<Typed> {
        let mut operand = self.expr(operand)?;
        let (schema, collating) = (self.schema_of(operator)?, operand.collation.collating(self.catalog));
        let resolved = self.resolver().operator(schema, &operator.name, None, operand.operand(), collating);
        let resolved = resolved.map_err(|error| error.at(operator.span))?;
        self.settle(&mut operand, resolved.arguments.last().copied().flatten())?;
        Ok(self.apply(resolved.callee, vec![operand], resolved.result, span))
    }

    pub(super) fn binary(&mut self, operator: &Path, left: Typed, right: Typed, span: Span) -> Binding<Typed> {
        let mut operands = [left, right];
        let resolved = self.resolve_binary(operator, &mut operands)?;
        let [left, right] = operands;
        Ok(self.binary_of(resolved, left, right, span))
    }

    pub(super) fn resolve_binary(&mut self, operator: &Path, operands: &mut [Typed; 2]) -> Binding<Resolved> {
        let (schema, collating) = (self.schema_of(operator)?, Collation::of_all(&*operands).collating(self.catalog));
        let [left, right] = operands.each_ref().map(Typed::operand);
        let asked = (left, right, collating);
        let recent = self
            .recent_operators
            .iter()
            .find(|(path, types, _)| *types == asked && path.name == operator.name && path.schema == operator.schema);
        let mut resolved = match recent {
            Some((.., resolved)) => resolved.clone(),
            None => {
                let resolved = self.resolver().operator(schema, &operator.name, Some(left), right, collating);
                let resolved = resolved.map_err(|error| error.at(operator.span))?;
                self.spend(NODES_PER_RESOLUTION, operator.span)?;
                self.recent_operators.truncate(RECENT_OPERATORS);
                self.recent_operators.push_front((operator.clone(), asked, resolved.clone()));
                resolved
            }
        };
        self.settle_arguments(operands, &mut resolved)?;
        Ok(resolved)
    }

    /// Types the untyped arguments. No comparison is left with an operand whose type is in doubt.
    pub(super) fn settle_arguments(&mut self, arguments: &mut [Typed], resolved: &mut Resolved) -> Binding<()> {
        for (index, argument) in arguments.iter_mut().enumerate() {
            self.settle(argument, resolved.arguments.get(index).copied().flatten())?;
            resolved.comparison.take_if(|_| argument.expr.ty.is_none());
        }
        Ok(())
    }

    pub(super) fn binary_of(&self, resolved: Resolved, left: Typed, right: Typed, span: Span) -> Typed {
        let Some((op, sort)) = resolved.comparison else {
            return self.apply(resolved.callee, vec![left, right], resolved.result, span);
        };
        let weight = 1 + left.weight + right.weight;
        Typed {
            weight,
            ..Typed::boolean(ExprKind::Compare { op, sort, left: left.boxed(), right: right.boxed() }, span)
        }
    }

    fn comparison(&mut self, operator: &Path, left: Typed, right: Typed, span: Span) -> Binding<Typed> {
        let comparison = self.binary(operator, left, right, span)?;
        self.as_boolean(comparison, "a comparison")
    }

    fn side(&mut self, expr: &syntax::Expr) -> Binding<Side> {
        let mut uncast = expr;
        while let Form::Cast(operand, _) = &*uncast.kind {
            uncast = operand;
        }
        if let Form::Row { items, .. } = &*expr.kind {
            return self.nested(1, expr.span, |binder| binder.expanded_list(items)).map(Side::Row);
        }
        let value = self.expr(expr)?;
        // The server takes such a row apart too, unless the cast runs a function.
        if matches!(*uncast.kind, Form::Row { .. }) && self.may_be_row(&value) {
            return Err(Error::unsupported("this comparison of a row that is cast", expr.span));
        }
        Ok(Side::Value(value))
    }

    fn value_of(&mut self, side: Side, span: Span) -> Binding<Typed> {
        match side {
            Side::Value(value) => Ok(value),
            Side::Row(items) => self.row_of(items, span),
        }
    }

    fn copy_side(&mut self, side: &Side) -> Binding<Side> {
        match side {
            Side::Value(value) => self.copy(value).map(Side::Value),
            Side::Row(items) => items.iter().map(|item| self.copy(item)).collect::<Binding<_>>().map(Side::Row),
        }
    }

    fn compare_rows(&mut self, operator: &Path, left: Vec<Typed>, right: Vec<Typed>, span: Span) -> Binding<Typed> {
        let pairs = pairs(left, right, span)?;
        match operator.name.as_str() {
            name if matches!(name, "=" | "<>") || pairs.len() == 1 => {
                let fields = pairs.into_iter().map(|[left, right]| self.comparison(operator, left, right, span));
                Ok(connect(fields.collect::<Binding<_>>()?, name == "=", span))
            }
            "<" | "<=" | ">" | ">=" => {
                self.nested(2 * pairs.len(), span, |binder| binder.order_rows(operator, pairs, span))
            }
            name => Err(Error::unsupported(format_args!("comparing rows by {name}"), operator.span)),
        }
    }

    /// `(a, b) <= (x, y)` is `a < x OR a = x AND b <= y`.
    fn order_rows(&mut self, operator: &Path, mut pairs: Vec<[Typed; 2]>, span: Span) -> Binding<Typed> {
        for pair in &mut pairs {
            if !self.resolve_binary(operator, pair)?.callee.needs.is_empty() {
                return Err(Error::unsupported("ordering rows by an operator that needs a grant", operator.span));
            }
        }
        let strict = Path { name: operator.name.replace('=', ""), ..operator.clone() };
        let equal = Path { name: "=".to_owned(), ..operator.clone() };
        let mut rest = Vec::new();
        for [left, right] in pairs.into_iter().rev() {
            if rest.is_empty() {
                rest.push(self.comparison(operator, left, right, span)?);
                continue;
            }
            let copies = (self.copy(&left)?, self.copy(&right)?);
            rest.insert(0, self.comparison(&equal, copies.0, copies.1, span)?);
            let alternatives = vec![self.comparison(&strict, left, right, span)?, connect(rest, true, span)];
            rest = vec![connect(alternatives, false, span)];
        }
        Ok(connect(rest, true, span))
    }

    /// `(a, b) = (SELECT x, y ..)` becomes `(SELECT a = x AND b = y FROM (..))`.
    fn row_with_query(
        &mut self,
        operator: &Path,
        items: &[syntax::Expr],
        query: &syntax::Query,
        span: Span,
    ) -> Binding<Typed> {
        let Rows { query, headings } = self.query(query, Purpose::Subquery)?;
        let before = self.level.aggregates + self.level.window_calls;
        let left = self.expanded_list(items)?;
        if self.level.aggregates + self.level.window_calls > before {
            return Err(Error::unsupported("comparing a row of aggregates with a subquery", span));
        }
        let row = self.new_source();
        let right = headings.iter().enumerate().map(|(index, heading)| heading.column(row, index, span)).collect();
        let test = self.compare_rows(operator, left, right, span)?;
        let query = self.select_from(query, row, vec![("?column?".to_owned(), test.expr)]);
        Ok(Typed::boolean(ExprKind::Scalar(Box::new(query)), span))
    }

    pub(super) fn over_query(
        &mut self,
        operator: &Path,
        left: &syntax::Expr,
        all: bool,
        query: &syntax::Query,
        span: Span,
    ) -> Binding<Typed> {
        let Rows { query, headings } = self.query(query, Purpose::Subquery)?;
        let left = match self.side(left)? {
            Side::Value(value) => vec![value],
            Side::Row(items) => items,
        };
        if left.len() != headings.len() {
            let amount = if left.len() < headings.len() { "many" } else { "few" };
            return Err(Error::syntax(format!("subquery has too {amount} columns"), operator.span));
        }
        let row = self.new_source();
        let right = headings.iter().enumerate().map(|(index, heading)| heading.column(row, index, span)).collect();
        let test = self.compare_rows(operator, left, right, span)?.expr;
        Ok(Typed::boolean(ExprKind::Quantified(Box::new(Quantified { all, query, row, test })), span))
    }

    /// The server analyses the operand anew for each comparison, which shows only with a row or a bare parameter.
    pub(super) fn between(
        &mut self,
        operand: &syntax::Expr,
        [low, high]: [&syntax::Expr; 2],
        symmetric: bool,
        negated: bool,
        span: Span,
    ) -> Binding<Typed> {
        let operators = if negated { ["<", ">"] } else { [">=", "<="] }.map(|name| Path::bare(name, span));
        let anew = matches!(*operand.kind, Form::Row { .. } | Form::Parameter(_));
        let shared = (!anew).then(|| self.expr(operand)).transpose()?;
        let mut ranges = Vec::new();
        for bounds in [[low, high], [high, low]].into_iter().take(1 + usize::from(symmetric)) {
            let tests = operators.iter().zip(bounds).map(|(operator, bound)| {
                let Some(shared) = &shared else {
                    let test = self.operation(operator, Some(operand), bound, span)?;
                    return self.as_boolean(test, "BETWEEN");
                };
                let (operand, bound) = (self.copy(shared)?, self.expr(bound)?);
                self.comparison(operator, operand, bound, span)
            });
            ranges.push(connect(tests.collect::<Binding<_>>()?, !negated, span));
        }
        Ok(connect(ranges, negated, span))
    }

    pub(super) fn distinct(
        &mut self,
        left: &syntax::Expr,
        right: &syntax::Expr,
        negated: bool,
        span: Span,
    ) -> Binding<Typed> {
        let same = match (&*left.kind, &*right.kind) {
            (_, Form::Null) => self.is_absent(left, span)?,
            (Form::Null, _) => self.is_absent(right, span)?,
            _ => {
                let fields = match (self.side(left)?, self.side(right)?) {
                    (Side::Row(left), Side::Row(right)) => pairs(left, right, span)?,
                    (left, right) => vec![[self.value_of(left, span)?, self.value_of(right, span)?]],
                };
                connect(
                    fields.into_iter().map(|pair| self.not_distinct(pair, span)).collect::<Binding<_>>()?,
                    true,
                    span,
                )
            }
        };
        Ok(same.negated_if(!negated))
    }

    /// Unlike IS NULL, it does not look inside a row.
    fn is_absent(&mut self, operand: &syntax::Expr, span: Span) -> Binding<Typed> {
        let operand = self.expr(operand)?;
        if !self.may_be_row(&operand) {
            return Ok(Typed::boolean(ExprKind::IsNull(operand.boxed()), span));
        }
        let callee = form("IS NOT DISTINCT FROM", listed("(", 1, " IS NOT DISTINCT FROM NULL)"));
        Ok(self.apply(callee, vec![operand], Some(TypeId::BOOL), span))
    }

    fn not_distinct(&mut self, mut operands: [Typed; 2], span: Span) -> Binding<Typed> {
        let resolved = self.resolve_binary(&Path::bare("=", span), &mut operands)?;
        let [left, right] = operands;
        if let Some((Comparison::Eq, sort)) = resolved.comparison {
            return Ok(Typed::boolean(ExprKind::NotDistinct { sort, left: left.boxed(), right: right.boxed() }, span));
        }
        let mut arguments = vec![self.copy(&left)?, self.copy(&right)?];
        arguments.insert(0, self.binary_of(resolved, left, right, span));
        let template = ["COALESCE(", ", pg_catalog.num_nulls(", ", ", ") OPERATOR(pg_catalog.=) 2)"];
        let callee = form("IS NOT DISTINCT FROM", template.map(str::to_owned).into());
        Ok(self.apply(callee, arguments, Some(TypeId::BOOL), span))
    }

    pub(super) fn over_array(
        &mut self,
        operator: &Path,
        left: &syntax::Expr,
        all: bool,
        array: &syntax::Expr,
        span: Span,
    ) -> Binding<Typed> {
        let operands = [self.expr(left)?, self.expr(array)?];
        self.quantify(operator, all, operands, span)
    }

    fn quantify(&mut self, operator: &Path, all: bool, mut operands: [Typed; 2], span: Span) -> Binding<Typed> {
        let (schema, collating) = (self.schema_of(operator)?, Collation::of_all(&operands).collating(self.catalog));
        let types = operands.each_ref().map(Typed::operand);
        let resolved = self.resolver().array_operator(schema, &operator.name, all, types, collating);
        let mut resolved = resolved.map_err(|error| error.at(operator.span))?;
        self.settle_arguments(&mut operands, &mut resolved)?;
        let [left, mut array] = operands;
        if let (Some((Comparison::Eq, sort)), false) | (Some((Comparison::Ne, sort)), true) = (resolved.comparison, all)
            && let Some(list) = self.elements(&mut array.expr)
        {
            return Ok(Typed::boolean(ExprKind::In { sort, operand: left.boxed(), list }, span).negated_if(all));
        }
        Ok(self.apply(resolved.callee, vec![left, array], Some(TypeId::BOOL), span))
    }

    /// The server gathers the items that name no column of this level into an array, if there are several and they have
    /// a type in common with the operand. It compares the others one by one.
    pub(super) fn in_list(
        &mut self,
        operand: &syntax::Expr,
        items: &[syntax::Expr],
        negated: bool,
        span: Span,
    ) -> Binding<Typed> {
        let operator = Path::bare(if negated { "<>" } else { "=" }, span);
        let left = self.side(operand)?;
        if let [only] = items
            && let Form::List(list) = &*only.kind
        {
            let left = self.value_of(left, span)?;
            return self.in_slot(&operator, left, list, span);
        }
        let items = items.iter().map(|item| {
            let before = self.level.references;
            self.side(item).map(|item| (item, self.level.references == before))
        });
        let mut items: Vec<_> = items.collect::<Binding<_>>()?;
        let mut tests = Vec::new();
        if let Side::Value(left) = &left {
            tests.extend(self.gather(&operator, left, &mut items, span)?);
        }
        for (item, _) in items {
            tests.push(match (self.copy_side(&left)?, item) {
                (Side::Row(left), Side::Row(right)) => self.compare_rows(&operator, left, right, span)?,
                (left, right) => {
                    let (left, right) = (self.value_of(left, span)?, self.value_of(right, span)?);
                    self.comparison(&operator, left, right, span)?
                }
            });
        }
        Ok(connect(tests, negated, span))
    }

    /// Takes the constant items out of `items` and tests them as one array, if the server does.
    fn gather(
        &mut self,
        operator: &Path,
        left: &Typed,
        items: &mut Vec<(Side, bool)>,
        span: Span,
    ) -> Binding<Option<Typed>> {
        let constants = items.iter().filter(|(_, constant)| *constant).map(|(item, _)| match item {
            Side::Value(value) => value.operand(),
            Side::Row(_) => Operand::Known(TypeId::RECORD),
        });
        let operands: Vec<_> = [left.operand()].into_iter().chain(constants).collect();
        let common = (operands.len() > 2).then(|| self.resolver().common_type(&operands, "IN").ok()).flatten();
        let has_array = |ty| ty != TypeId::RECORD && self.catalog.array_type(ty).is_some();
        let Some(common) = common.filter(|common| common.ty.is_none_or(has_array)) else { return Ok(None) };
        let mut elements = Vec::with_capacity(operands.len());
        for ((item, _), cast) in items.extract_if(.., |(_, constant)| *constant).zip(common.casts.into_iter().skip(1)) {
            let mut item = self.value_of(item, span)?;
            self.settle(&mut item, common.ty)?;
            elements.push(self.converted(item, cast, common.ty));
        }
        let operands = [self.copy(left)?, self.array_of_items(elements, common.ty, span)];
        self.quantify(operator, operator.name == "<>", operands, span).map(Some)
    }

    fn in_slot(&mut self, operator: &Path, left: Typed, list: &Literal, span: Span) -> Binding<Typed> {
        let item = literal_value(list, span);
        let common = match self.resolver().common_type(&[left.operand(), item.operand()], "IN") {
            Ok(common) if common.ty != Some(TypeId::RECORD) => common,
            _ => return self.binary(operator, left, item, span).and(Err(Error::unsupported("this list", span))),
        };
        let mut array = self.array_of_slot(list, common.ty.unwrap_or(TypeId::TEXT), span)?;
        let all = operator.name == "<>";
        let Some(ty) = common.ty else {
            array.expr.ty = None;
            if let (true, ExprKind::Call(call)) = (item.untyped, &mut array.expr.kind) {
                call.arguments.iter_mut().for_each(|list| list.ty = None);
            }
            return self.quantify(operator, all, [left, array], span);
        };
        let array_type = self.catalog.array_type(ty).ok_or_else(|| Error::unsupported("this list", span))?;
        let widens = common.casts.last().and_then(Option::as_ref).is_some_and(super::convert::is_transparent);
        let collating = left.collation.collating(self.catalog);
        let resolved = self.resolver().array_operator(
            None,
            &operator.name,
            all,
            [left.operand(), Operand::Known(array_type)],
            collating,
        );
        // Literals that are only widened are compared as they stand.
        if let (true, Ok(Resolved { comparison: Some((_, sort)), .. })) = (widens && !left.untyped, resolved)
            && let Some(list) = self.elements(&mut array.expr)
        {
            return Ok(Typed::boolean(ExprKind::In { sort, operand: left.boxed(), list }, span).negated_if(all));
        }
        let array = self.convert(array, array_type, -1, CastContext::Implicit)?;
        self.quantify(operator, all, [left, array], span)
    }
}

fn pairs(left: Vec<Typed>, right: Vec<Typed>, span: Span) -> Binding<Vec<[Typed; 2]>> {
    match left.len() {
        0 => Err(Error::new("0A000", "cannot compare rows of zero length", span)),
        length if length != right.len() => Err(Error::syntax("unequal number of entries in row expressions", span)),
        _ => Ok(left.into_iter().zip(right).map(|(left, right)| [left, right]).collect()),
    }
}
