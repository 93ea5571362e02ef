//! Expressions, by their form.

use pgverdict_catalog::{CastContext, TypeId, TypeKind, qualified_name};

use super::query::Purpose;
use super::scope::Clause;
use super::typed::{Collation, Typed, form, listed};
use super::{Binder, Binding, ParameterType};
use crate::syntax::{self, ExprKind as Form, Literal, Path, Step, Test};
use crate::tree::{Callee, Expr, ExprKind, Value, Volatility};
use crate::{Error, NumberClass, Span, TokenKind};

impl Binder<'_> {
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Binding<Typed> {
        let span = self.visible(expr.span);
        let (value, spent) = self.weighed(|binder| {
            binder.spend(1, span)?;
            binder.nested(1, span, |binder| binder.form(&expr.kind, span).map_err(|error| error.at(span)))
        })?;
        Ok(Typed { weight: spent, ..value })
    }

    pub(super) fn exprs(&mut self, exprs: &[syntax::Expr]) -> Binding<Vec<Typed>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// A condition on single rows, in the clause of this name.
    pub(super) fn condition(&mut self, expr: &syntax::Expr, clause: &'static str) -> Binding<Expr> {
        Ok(self.in_clause(Clause::Row(clause), |binder| binder.boolean(expr, clause))?.expr)
    }

    pub(super) fn filter(&mut self, expr: Option<&syntax::Expr>) -> Binding<Option<Expr>> {
        expr.map(|expr| self.condition(expr, "WHERE")).transpose()
    }

    pub(super) fn boolean(&mut self, expr: &syntax::Expr, construct: &str) -> Binding<Typed> {
        let value = self.expr(expr)?;
        self.as_boolean(value, construct)
    }

    pub(super) fn as_boolean(&mut self, value: Typed, construct: &str) -> Binding<Typed> {
        if value.expr.ty == Some(TypeId::BOOL) {
            return Ok(value);
        }
        let span = value.expr.span;
        self.convert(value, TypeId::BOOL, -1, CastContext::Assignment).map_err(|error| match error.code {
            "42846" | "42804" => Error::new("42804", format!("argument of {construct} must be type boolean"), span),
            _ => error,
        })
    }

    fn form(&mut self, form: &Form, span: Span) -> Binding<Typed> {
        match form {
            Form::Literal(literal) => Ok(literal_value(literal, span)),
            Form::Parameter(value) => self.parameter(value, span),
            Form::Null => Ok(Typed::untyped(ExprKind::Null, span)),
            Form::Bool(value) => Ok(Typed::boolean(ExprKind::Bool(*value), span)),
            Form::Default => Err(Error::syntax("DEFAULT is not allowed in this context", span)),
            Form::List(_) => Err(Error::unsupported("a list here", span)),
            Form::Column(names) => self.column(names, span),
            Form::Star(qualifiers) => self.whole_row(qualifiers, span),
            Form::Step(operand, step) => self.step(operand, step, span),
            Form::And(operands) => self.connective(operands, true, span),
            Form::Or(operands) => self.connective(operands, false, span),
            Form::Not(operand) => self.not(operand, span),
            Form::Operator { operator, left, right } => self.operation(operator, left.as_ref(), right, span),
            Form::Is { operand, test, negated } => self.test(operand, test, *negated, span),
            Form::Distinct { left, right, negated } => self.distinct(left, right, *negated, span),
            Form::Between { operand, low, high, symmetric, negated } => {
                self.between(operand, [low, high], *symmetric, *negated, span)
            }
            Form::In { operand, items, negated } => self.in_list(operand, items, *negated, span),
            Form::OverArray { operator, left, all, array } => self.over_array(operator, left, *all, array, span),
            Form::OverQuery { operator, left, all, query } => self.over_query(operator, left, *all, query, span),
            Form::Exists(query) => self.exists(query, span),
            Form::Subquery(query) => self.one_column_query(query, false, span),
            Form::ArrayOf(query) => self.one_column_query(query, true, span),
            Form::Array(items) => self.array(items, None, span),
            Form::Row { items, .. } => self.row(items, span),
            Form::Cast(operand, ty) => self.cast(operand, ty, span),
            Form::Collate(operand, collation) => self.collate(operand, collation, span),
            Form::Case { operand, branches, otherwise } => {
                self.case(operand.as_ref(), branches, otherwise.as_ref(), span)
            }
            Form::Function(call) => self.function(call, span),
            Form::Choice(name, operands) => self.choice(name, operands, span),
            Form::NullIf(value, other) => self.null_if(value, other, span),
            Form::Grouping(keys) => self.grouping_mask(keys, span),
            Form::SessionValue(name, precision) => self.session_value(name, precision.as_ref(), span),
            Form::MergeAction => self.merge_action(span),
            Form::Json(json) => self.json(json, span),
        }
    }

    fn parameter(&mut self, value: &Value, span: Span) -> Binding<Typed> {
        let ty = match value {
            &Value::Parameter(index) => self.parameter_type(index, span)?,
            Value::Session(name) if &**name == "now" => ParameterType::Known(TypeId::TIMESTAMPTZ),
            _ => ParameterType::Inferred,
        };
        let kind = ExprKind::Value(value.clone());
        let ty = match ty {
            ParameterType::Inferred => return Ok(Typed::untyped(kind, span)),
            ParameterType::Known(ty) => Some(ty),
            ParameterType::Uncertain => None,
        };
        Ok(Typed { collation: Collation::Default.of_result(ty, self.catalog), ..Typed::new(kind, ty, span) })
    }

    fn step(&mut self, operand: &syntax::Expr, step: &Step, span: Span) -> Binding<Typed> {
        let operand = self.expr(operand)?;
        match step {
            Step::Field(name) => self.field(operand, name, span),
            Step::Subscripts(subscripts) => self.subscript(operand, subscripts, span),
            Step::AllFields => Err(Error::new("0A000", "row expansion via \"*\" is not supported here", span)),
        }
    }

    fn connective(&mut self, operands: &[syntax::Expr], all: bool, span: Span) -> Binding<Typed> {
        let operands = operands.iter().map(|operand| self.boolean(operand, if all { "AND" } else { "OR" }));
        Ok(connect(operands.collect::<Binding<_>>()?, all, span))
    }

    fn not(&mut self, operand: &syntax::Expr, span: Span) -> Binding<Typed> {
        Ok(Typed::boolean(ExprKind::Not(self.boolean(operand, "NOT")?.boxed()), span))
    }

    fn test(&mut self, operand: &syntax::Expr, test: &Test, negated: bool, span: Span) -> Binding<Typed> {
        let kind = match test {
            Test::Bool(value) => ExprKind::Is(self.boolean(operand, "IS")?.boxed(), *value),
            Test::Unknown => ExprKind::IsNull(self.boolean(operand, "IS UNKNOWN")?.boxed()),
            Test::Json(options) => return Ok(self.is_json(operand, options, span)?.negated_if(negated)),
            Test::Null => {
                let operand = self.expr(operand)?;
                if self.may_be_row(&operand) {
                    // A row with some NULL fields is neither NULL nor NOT NULL.
                    let test = if negated { "IS NOT NULL" } else { "IS NULL" };
                    let callee = form(test, listed("(", 1, &format!(" {test})")));
                    return Ok(self.apply(callee, vec![operand], Some(TypeId::BOOL), span));
                }
                ExprKind::IsNull(operand.boxed())
            }
        };
        Ok(Typed::boolean(kind, span).negated_if(negated))
    }

    pub(super) fn may_be_row(&self, value: &Typed) -> bool {
        let kind = value.expr.ty.and_then(|ty| self.catalog.ty(self.catalog.base_type(ty))).map(|ty| (ty.id, &ty.kind));
        let row =
            matches!(kind, None | Some((TypeId::RECORD, _) | (_, TypeKind::Row { .. } | TypeKind::Composite { .. })));
        row && !value.untyped
    }

    fn exists(&mut self, query: &syntax::Query, span: Span) -> Binding<Typed> {
        Ok(Typed::boolean(ExprKind::Exists(Box::new(self.query(query, Purpose::Existence)?.query)), span))
    }

    fn one_column_query(&mut self, syntax: &syntax::Query, gathered: bool, span: Span) -> Binding<Typed> {
        let rows = self.query(syntax, Purpose::Subquery)?;
        let [heading] = rows.headings.as_slice() else {
            return Err(Error::syntax("subquery must return only one column", span));
        };
        let query = Box::new(rows.query);
        if !gathered {
            self.subquery_names.insert(syntax.span.start, heading.name.clone());
            return Ok(heading.value(ExprKind::Scalar(query), span));
        }
        let ty = heading.ty.and_then(|ty| self.array_of(ty));
        Ok(Typed { collation: heading.collation, ..Typed::new(ExprKind::ArrayOf(query), ty, span) })
    }

    fn collate(&mut self, operand: &syntax::Expr, name: &Path, span: Span) -> Binding<Typed> {
        let mut operand = self.expr(operand)?;
        let collation =
            self.resolver().collation_named(self.schema_of(name)?, &name.name).map_err(|error| error.at(name.span))?;
        // Under COLLATE a string stays untyped, and gets whatever type the place of the whole calls for.
        if matches!(operand.expr.kind, ExprKind::Value(Value::Parameter(_))) {
            self.settle(&mut operand, None)?;
        }
        let untyped = operand.untyped;
        let template = listed("(", 1, &format!(" COLLATE {})", qualified_name(&collation.schema, &collation.name)));
        let (callee, ty) = (Callee { strict: true, ..form("COLLATE", template) }, operand.expr.ty);
        Ok(Typed {
            untyped,
            collation: Collation::Explicit(collation.id),
            ..self.apply(callee, vec![operand], ty, span)
        })
    }

    fn session_value(&mut self, name: &str, precision: Option<&Literal>, span: Span) -> Binding<Typed> {
        let ty = match name {
            "current_timestamp" if precision.is_none() => {
                return Ok(Typed::new(ExprKind::Now, Some(TypeId::TIMESTAMPTZ), span));
            }
            "current_timestamp" => TypeId::TIMESTAMPTZ,
            "current_date" => TypeId::DATE,
            "current_time" => TypeId::TIMETZ,
            "localtime" => TypeId::TIME,
            "localtimestamp" => TypeId::TIMESTAMP,
            _ => TypeId::NAME,
        };
        let sql = match precision.map(|precision| self.pin_integer(precision)) {
            None => name.to_uppercase(),
            Some(Some(digits)) => format!("{}({digits})", name.to_uppercase()),
            Some(None) => return Err(Error::syntax("precision must be an integer", span)),
        };
        Ok(self.apply(Callee { volatility: Volatility::Stable, ..form(name, vec![sql]) }, Vec::new(), Some(ty), span))
    }

    fn merge_action(&mut self, span: Span) -> Binding<Typed> {
        if !self.levels().any(|level| level.merges) {
            return Err(Error::syntax(
                "MERGE_ACTION() can only be used in the RETURNING list of a MERGE command",
                span,
            ));
        }
        let callee =
            Callee { volatility: Volatility::Volatile, ..form("merge_action", vec!["MERGE_ACTION()".to_owned()]) };
        Ok(self.apply(callee, Vec::new(), Some(TypeId::TEXT), span))
    }
}

pub(super) fn literal_value(literal: &Literal, span: Span) -> Typed {
    let kind = ExprKind::Value(literal.value.clone());
    let ty = match literal.kind {
        TokenKind::Number { class, .. } => match (class, literal.is_negated()) {
            (NumberClass::Int4, _) | (NumberClass::Int4Edge, true) => TypeId::INT4,
            (NumberClass::Int4Edge | NumberClass::Int8, _) | (NumberClass::Int8Edge, true) => TypeId::INT8,
            (NumberClass::Int8Edge | NumberClass::Numeric, _) => TypeId::NUMERIC,
        },
        TokenKind::BitString => TypeId::BIT,
        _ => return Typed::untyped(kind, span),
    };
    Typed::new(kind, Some(ty), span)
}

/// The conjunction of `conditions` if `all`, otherwise their disjunction; flat, and only if there are several.
pub(super) fn connect(conditions: Vec<Typed>, all: bool, span: Span) -> Typed {
    let conditions = match <[Typed; 1]>::try_from(conditions) {
        Ok([only]) => return only,
        Err(conditions) => conditions,
    };
    let weight = 1 + conditions.iter().map(|condition| condition.weight).sum::<usize>();
    let mut operands = Vec::with_capacity(conditions.len());
    for Typed { expr, .. } in conditions {
        match (expr.kind, all) {
            (ExprKind::And(inner), true) | (ExprKind::Or(inner), false) => operands.extend(inner),
            (kind, _) => operands.push(Expr { kind, ..expr }),
        }
    }
    Typed { weight, ..Typed::boolean(if all { ExprKind::And(operands) } else { ExprKind::Or(operands) }, span) }
}
