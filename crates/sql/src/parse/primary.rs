//! Expressions without an operator: constants, columns, parentheses, rows, arrays and CASE.

use super::expr::builtin_call;
use super::input::parameter_index;
use super::keywords::Reservation;
use super::reader::path_of;
use super::{Parsed, Reader};
use crate::syntax::*;
use crate::tree::Value;
use crate::{Error, TokenKind};

impl Reader {
    pub(super) fn primary(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let kind = match self.peek().kind {
            TokenKind::String | TokenKind::BitString | TokenKind::Number { .. } => {
                ExprKind::Literal(self.literal_if(|_| true)?)
            }
            TokenKind::National => {
                self.position += 1;
                self.typed_string(TypeName::builtin("bpchar", Vec::new(), start))?
            }
            TokenKind::Parameter | TokenKind::SessionParameter | TokenKind::AccessParameter => {
                let parameter = Expr::new(ExprKind::Parameter(self.parameter()?), start);
                return self.with_steps(parameter);
            }
            TokenKind::Word | TokenKind::QuotedName => match self.keyword_form()? {
                Some(kind) => kind,
                None => return self.named(),
            },
            TokenKind::Punctuation if self.is("(") => return self.in_parentheses(),
            TokenKind::Punctuation | TokenKind::Operator => return Err(self.unexpected()),
        };
        Ok(Expr::new(kind, self.span_from(start)))
    }

    fn parameter(&mut self) -> Parsed<Value> {
        let token = self.peek();
        let value = match token.kind {
            TokenKind::SessionParameter => Some(Value::Session(token.value.as_str().into())),
            TokenKind::AccessParameter => token.value.parse().ok().map(Value::Access),
            _ => parameter_index(&token.value).map(Value::Parameter),
        };
        let value =
            value.ok_or_else(|| Error::new("42P02", format!("there is no parameter ${}", token.value), token.span))?;
        self.position += 1;
        Ok(value)
    }

    fn in_parentheses(&mut self) -> Parsed<Expr> {
        let start = self.span();
        if self.peek().opens_query() {
            let query = self.subquery()?;
            return self.with_steps(Expr::new(ExprKind::Subquery(query), self.span_from(start)));
        }
        match <[Expr; 1]>::try_from(self.parenthesized(Self::exprs)?) {
            Ok([inner]) => self.with_steps(inner),
            Err(items) => Ok(Expr::new(self.row(items, false)?, self.span_from(start))),
        }
    }

    fn row(&mut self, mut items: Vec<Expr>, explicit: bool) -> Parsed<ExprKind> {
        let span = self.span();
        if !self.eat("overlaps") {
            return Ok(ExprKind::Row { items, explicit });
        }
        self.eat("row");
        let period = self.parenthesized(Self::exprs)?;
        if items.len() != 2 || period.len() != 2 {
            return Err(Error::syntax("wrong number of parameters in OVERLAPS expression", span));
        }
        items.extend(period);
        Ok(builtin_call("overlaps", items, span))
    }

    /// What begins with a keyword that has a syntax of its own.
    fn keyword_form(&mut self) -> Parsed<Option<ExprKind>> {
        if self.peek().reservation == Reservation::None && !self.is("double precision") {
            return Ok(None);
        }
        if let Some(constant) = self.keyword_typed_string()? {
            return Ok(Some(constant));
        }
        let keyword = self.peek().value.clone();
        let called = self.ahead(1).symbol() == "(";
        let (start, span) = (self.position, self.span());
        self.position += 1;
        Ok(Some(match keyword.as_str() {
            "null" => ExprKind::Null,
            "true" | "false" => ExprKind::Bool(keyword == "true"),
            "default" => ExprKind::Default,
            "case" => self.case()?,
            "array" if called => ExprKind::ArrayOf(self.subquery()?),
            "array" => self.array()?,
            "exists" if called => ExprKind::Exists(self.subquery()?),
            "row" if called => {
                let items = if self.eat("( )") { Vec::new() } else { self.parenthesized(Self::exprs)? };
                self.row(items, true)?
            }
            "collation" if self.eat("for") => {
                builtin_call("pg_collation_for", vec![self.parenthesized(Self::expr)?], span)
            }
            "current_time" | "current_timestamp" | "localtime" | "localtimestamp" => {
                ExprKind::SessionValue(keyword, called.then(|| self.parenthesized(Self::number)).transpose()?)
            }
            "current_date" | "current_role" | "current_user" | "session_user" | "user" | "current_catalog" => {
                ExprKind::SessionValue(keyword, None)
            }
            "current_schema" if !called => ExprKind::SessionValue(keyword, None),
            "system_user" => builtin_call("system_user", Vec::new(), span),
            _ if called && !self.token_at(start).names_function() => {
                self.position = start;
                self.keyword_call(keyword)?
            }
            _ => {
                self.position = start;
                return Ok(None);
            }
        }))
    }

    fn case(&mut self) -> Parsed<ExprKind> {
        let operand = (!self.is("when")).then(|| self.expr()).transpose()?;
        let mut branches = Vec::new();
        while branches.is_empty() || self.is("when") {
            self.expect("when")?;
            let condition = self.expr()?;
            self.expect("then")?;
            branches.push((condition, self.expr()?));
        }
        let otherwise = self.after("else", Self::expr)?;
        self.expect("end")?;
        Ok(ExprKind::Case { operand, branches, otherwise })
    }

    fn array(&mut self) -> Parsed<ExprKind> {
        self.expect("[")?;
        let items = match self.peek().symbol() {
            "]" => Vec::new(),
            "[" => self.list(|reader| {
                let start = reader.span();
                Ok(Expr::new(reader.nested(Self::array)?, reader.span_from(start)))
            })?,
            _ => self.items()?,
        };
        self.expect("]").map(|()| ExprKind::Array(items))
    }

    /// A column, a call, or a constant after its type's name.
    fn named(&mut self) -> Parsed<Expr> {
        let start = self.clone();
        let first = self.label()?;
        let names = self.dotted(first)?;
        let is_column = !self.is("(") && self.peek().kind != TokenKind::String;
        if !(if is_column || names.len() > 1 { start.peek().names_column() } else { start.peek().names_function() }) {
            return Err(if start.peek().reservation == Reservation::Reserved { &start } else { &*self }.unexpected());
        }
        let kind = if self.eat(". *") {
            ExprKind::Star(names)
        } else if is_column {
            return self.with_steps(Expr::new(ExprKind::Column(names), self.span_from(start.span())));
        } else if self.is("(") && !self.is_string_after_group() {
            ExprKind::Function(self.call(path_of(names)?)?)
        } else {
            let modifiers = self.modifiers()?;
            self.typed_string(TypeName { path: path_of(names)?, modifiers, array: false, float: false })?
        };
        Ok(Expr::new(kind, self.span_from(start.span())))
    }

    fn is_string_after_group(&self) -> bool {
        let mut ahead = self.clone();
        ahead.skip();
        ahead.peek().kind == TokenKind::String
    }

    pub(super) fn typed_string(&mut self, ty: TypeName) -> Parsed<ExprKind> {
        let span = self.span();
        Ok(ExprKind::Cast(Expr::new(ExprKind::Literal(self.string()?), span), Box::new(ty)))
    }

    fn with_steps(&mut self, mut expr: Expr) -> Parsed<Expr> {
        while let Some(step) = self.step()? {
            let span = self.span_from(expr.span);
            expr = Expr::new(ExprKind::Step(expr, step), span);
            self.grow()?;
        }
        Ok(expr)
    }

    /// `.field`, `.*` or subscripts.
    pub(super) fn step(&mut self) -> Parsed<Option<Step>> {
        if self.eat(".") {
            return Ok(Some(if self.eat("*") { Step::AllFields } else { Step::Field(self.label()?) }));
        }
        let mut subscripts = Vec::new();
        while self.eat("[") {
            let first = (!self.is(":")).then(|| self.expr()).transpose()?;
            subscripts.push(if self.eat(":") {
                Subscript { lower: first, upper: (!self.is("]")).then(|| self.expr()).transpose()?, slice: true }
            } else {
                Subscript { lower: None, upper: first, slice: false }
            });
            self.expect("]")?;
        }
        Ok((!subscripts.is_empty()).then_some(Step::Subscripts(subscripts)))
    }
}
