//! Operators, with PostgreSQL's precedence.

use super::input::Role;
use super::{Parsed, Reader};
use crate::syntax::*;
use crate::tree::Value;
use crate::{Error, Span, TokenKind};

/// From the loosest to the tightest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    Lowest,
    Or,
    And,
    Not,
    Is,
    Comparison,
    /// BETWEEN, IN, LIKE, ILIKE and SIMILAR.
    Membership,
    /// Every operator that has no level of its own.
    Other,
    Sum,
    Product,
    Power,
    At,
    Collate,
    Sign,
    Cast,
}

impl Reader {
    pub(super) fn expr(&mut self) -> Parsed<Expr> {
        self.expr_above(Precedence::Lowest)
    }

    pub(super) fn exprs(&mut self) -> Parsed<Vec<Expr>> {
        self.list(Self::expr)
    }

    /// An expression whose operators all bind more tightly than `floor`.
    pub(super) fn expr_above(&mut self, floor: Precedence) -> Parsed<Expr> {
        self.nested(|reader| {
            let start = reader.span();
            let mut expr = reader.prefixed()?;
            while let Some(level) = reader.next_precedence().filter(|&level| level > floor) {
                let kind = reader.infix(expr, level)?;
                expr = Expr::new(kind, reader.span_from(start));
                reader.grow()?;
            }
            Ok(expr)
        })
    }

    fn next_precedence(&self) -> Option<Precedence> {
        let negated = self.is("not");
        let second = self.ahead(1 + usize::from(negated)).symbol();
        Some(match self.ahead(usize::from(negated)).symbol() {
            "between" | "in" | "like" | "ilike" => Precedence::Membership,
            "similar" if second == "to" => Precedence::Membership,
            _ if negated => return None,
            "or" => Precedence::Or,
            "and" => Precedence::And,
            "is" | "isnull" | "notnull" => Precedence::Is,
            "<" | ">" | "=" | "<=" | ">=" | "<>" => Precedence::Comparison,
            "+" | "-" => Precedence::Sum,
            "*" | "/" | "%" => Precedence::Product,
            "^" => Precedence::Power,
            "at" if matches!(second, "time" | "local") => Precedence::At,
            "collate" => Precedence::Collate,
            "::" => Precedence::Cast,
            "operator" if second == "(" => Precedence::Other,
            _ if self.peek().kind == TokenKind::Operator => Precedence::Other,
            _ => return None,
        })
    }

    fn prefixed(&mut self) -> Parsed<Expr> {
        let start = self.span();
        if self.eat("not") {
            let operand = self.expr_above(Precedence::Not)?;
            return Ok(Expr::new(ExprKind::Not(operand), self.span_from(start)));
        }
        let level = match self.next_precedence() {
            Some(Precedence::Sum) => Precedence::Sign,
            Some(Precedence::Other) => Precedence::Other,
            _ => return self.primary(),
        };
        let operator = self.operator()?;
        let mut right = self.expr_above(level)?;
        let span = self.span_from(start);
        match &mut *right.kind {
            ExprKind::Literal(number) if number.is_number() && level == Precedence::Sign && operator.name == "-" => {
                number.negate();
                Ok(Expr { span, ..right })
            }
            _ => Ok(Expr::new(ExprKind::Operator { operator, left: None, right }, span)),
        }
    }

    fn infix(&mut self, left: Expr, level: Precedence) -> Parsed<ExprKind> {
        match level {
            Precedence::Or => self.chain(left, "or", level).map(ExprKind::Or),
            Precedence::And => self.chain(left, "and", level).map(ExprKind::And),
            Precedence::Is => self.test(left),
            Precedence::Membership => self.membership(left),
            Precedence::At => self.at_time_zone(left),
            Precedence::Collate => {
                self.expect("collate")?;
                Ok(ExprKind::Collate(left, self.path()?))
            }
            Precedence::Cast => {
                self.expect("::")?;
                Ok(ExprKind::Cast(left, Box::new(self.type_name()?)))
            }
            _ => {
                let operator = self.operator()?;
                if self.is_quantifier() {
                    return self.quantified(left, operator);
                }
                Ok(ExprKind::Operator { operator, left: Some(left), right: self.right_operand(level)? })
            }
        }
    }

    fn chain(&mut self, first: Expr, keyword: &str, level: Precedence) -> Parsed<Vec<Expr>> {
        let mut operands = vec![first];
        while self.eat(keyword) {
            operands.push(self.expr_above(level)?);
        }
        Ok(operands)
    }

    /// Comparisons do not associate: `a < b < c` is an error.
    fn right_operand(&mut self, level: Precedence) -> Parsed<Expr> {
        let operand = self.expr_above(level)?;
        if level <= Precedence::Membership && self.next_precedence() == Some(level) {
            return Err(self.unexpected());
        }
        Ok(operand)
    }

    /// `+`, or `OPERATOR(schema.+)`.
    fn operator(&mut self) -> Parsed<Path> {
        let start = self.span();
        let spelled_out = self.eat("operator (");
        let mut names = Vec::new();
        while spelled_out && self.peek().is_label() {
            names.push(self.name()?);
            self.expect(".")?;
        }
        names.push(self.name_if(|token| token.kind == TokenKind::Operator)?);
        if spelled_out {
            self.expect(")")?;
        }
        Ok(Path { span: self.span_from(start), ..super::reader::path_of(names)? })
    }

    fn is_quantifier(&self) -> bool {
        matches!(self.peek().symbol(), "any" | "some" | "all")
    }

    fn quantified(&mut self, left: Expr, operator: Path) -> Parsed<ExprKind> {
        let all = self.expect_any(&["any", "some", "all"])? == "all";
        if self.peek().opens_query() {
            return Ok(ExprKind::OverQuery { operator, left, all, query: self.subquery()? });
        }
        Ok(ExprKind::OverArray { operator, left, all, array: self.parenthesized(Self::expr)? })
    }

    fn test(&mut self, operand: Expr) -> Parsed<ExprKind> {
        let span = self.span();
        let opening = self.expect_any(&["isnull", "notnull", "is not", "is"])?;
        let negated = opening.contains("not");
        let test = match opening {
            "isnull" | "notnull" => Test::Null,
            _ if self.eat("null") => Test::Null,
            _ if self.eat("true") => Test::Bool(true),
            _ if self.eat("false") => Test::Bool(false),
            _ if self.eat("unknown") => Test::Unknown,
            _ if self.eat("distinct from") => {
                return Ok(ExprKind::Distinct { left: operand, right: self.right_operand(Precedence::Is)?, negated });
            }
            _ if self.since(16) && self.eat("json") => {
                let kind = self.eat_any(&["value", "array", "object", "scalar"]);
                let keys = self.eat_any(&["with unique keys", "with unique", "without unique keys", "without unique"]);
                Test::Json(kind.into_iter().chain(keys).flat_map(|words| [" ", words]).collect())
            }
            _ if self.is("document") => return Err(Error::unsupported("IS DOCUMENT", span)),
            _ => {
                let form = self.normal_form();
                self.expect("normalized")?;
                let call = builtin_call("is_normalized", [operand].into_iter().chain(form).collect(), span);
                return Ok(negate_if(negated, call, span));
            }
        };
        Ok(ExprKind::Is { operand, test, negated })
    }

    pub(super) fn normal_form(&mut self) -> Option<Expr> {
        let span = self.span();
        self.eat_any(&["nfc", "nfd", "nfkc", "nfkd"]).map(|form| Expr::string(&form.to_uppercase(), span))
    }

    fn membership(&mut self, operand: Expr) -> Parsed<ExprKind> {
        let start = self.span();
        let negated = self.eat("not");
        let keyword = self.expect_any(&["between", "in", "like", "ilike", "similar to"])?;
        let span = self.span_from(start);
        let (operator, escaper) = match keyword {
            "between" => return self.between(operand, negated),
            "in" if self.peek().opens_query() => {
                let (operator, query) = (Path::bare("=", span), self.subquery()?);
                let whole = self.span_from(operand.span);
                return Ok(negate_if(
                    negated,
                    ExprKind::OverQuery { operator, left: operand, all: false, query },
                    whole,
                ));
            }
            "in" => return Ok(ExprKind::In { operand, items: self.parenthesized(Self::items)?, negated }),
            "like" => ("~~", "like_escape"),
            "ilike" => ("~~*", "like_escape"),
            _ => ("~", "similar_to_escape"),
        };
        let operator = Path::bare(&format!("{}{operator}", if negated { "!" } else { "" }), span);
        let similar = keyword == "similar to";
        if self.is_quantifier() && !similar {
            return self.quantified(operand, operator);
        }
        let mut right = self.right_operand(Precedence::Membership)?;
        let escape = self.after("escape", |reader| reader.right_operand(Precedence::Membership))?;
        if similar || escape.is_some() {
            let span = self.span_from(right.span);
            right = Expr::new(builtin_call(escaper, [right].into_iter().chain(escape).collect(), span), span);
        }
        Ok(ExprKind::Operator { operator, left: Some(operand), right })
    }

    fn between(&mut self, operand: Expr, negated: bool) -> Parsed<ExprKind> {
        let symmetric = self.eat_any(&["symmetric", "asymmetric"]) == Some("symmetric");
        let low = self.expr_above(Precedence::Not)?;
        self.expect("and")?;
        Ok(ExprKind::Between { operand, low, high: self.right_operand(Precedence::Membership)?, symmetric, negated })
    }

    /// The inside of `IN (..)` or `ARRAY[..]`.
    pub(super) fn items(&mut self) -> Parsed<Vec<Expr>> {
        let token = self.peek();
        let Role::ListSlot(slot) = token.role else { return self.exprs() };
        let list = Literal { value: Value::Slot { slot, negated: false }, kind: token.kind };
        let list = Expr::new(ExprKind::List(list), token.span);
        self.position += 1;
        Ok(vec![list])
    }

    fn at_time_zone(&mut self, moment: Expr) -> Parsed<ExprKind> {
        let span = self.span();
        if self.since(17) && self.eat("at local") {
            return Ok(builtin_call("timezone", vec![moment], span));
        }
        self.expect("at time zone")?;
        Ok(builtin_call("timezone", vec![self.expr_above(Precedence::At)?, moment], span))
    }
}

pub(super) fn builtin_call(name: &str, arguments: Vec<Expr>, span: Span) -> ExprKind {
    ExprKind::Function(Box::new(Function::plain(Path::builtin(name, span), arguments)))
}

fn negate_if(negated: bool, kind: ExprKind, span: Span) -> ExprKind {
    if negated { ExprKind::Not(Expr::new(kind, span)) } else { kind }
}
