//! Calls: ordinary ones, those with a syntax of their own, and their windows.

use super::expr::{Precedence, builtin_call};
use super::{Parsed, Reader};
use crate::syntax::*;
use crate::{Error, Span};

impl Reader {
    /// What follows a function's name.
    pub(super) fn call(&mut self, path: Path) -> Parsed<Box<Function>> {
        let mut call = self.parenthesized(|reader| reader.arguments(path))?;
        if call.clauses.order_by.is_empty() && self.eat("within group") {
            call.clauses.within_group = true;
            call.clauses.order_by = self.parenthesized(Self::order_by)?;
        }
        self.filter_and_window(&mut call.clauses)?;
        Ok(call)
    }

    pub(super) fn filter_and_window(&mut self, clauses: &mut Clauses) -> Parsed<()> {
        if self.eat("filter ( where") {
            clauses.filter = Some(self.expr()?);
            self.expect(")")?;
        }
        clauses.over = self.after("over", |reader| {
            if reader.is("(") {
                reader.window()
            } else {
                Ok(Window { base: Some(reader.name()?), ..Window::default() })
            }
        })?;
        Ok(())
    }

    /// The inside of an ordinary call's parentheses.
    pub(super) fn arguments(&mut self, path: Path) -> Parsed<Box<Function>> {
        let mut call = Box::new(Function::plain(path, Vec::new()));
        call.clauses.star = self.eat("*");
        if call.clauses.star || self.is(")") {
            return Ok(call);
        }
        call.clauses.distinct = self.eat_any(&["all", "distinct"]) == Some("distinct");
        while call.arguments.is_empty() || (!call.variadic && self.eat(",")) {
            call.variadic = self.eat("variadic");
            if self.is_named_argument() {
                call.names.push(self.label()?.value);
                self.position += 1;
            } else if !call.names.is_empty() {
                return Err(Error::syntax("positional argument cannot follow named argument", self.span()));
            }
            call.arguments.push(self.expr()?);
        }
        call.clauses.order_by = self.order_by()?;
        Ok(call)
    }

    fn is_named_argument(&self) -> bool {
        self.peek().names_function() && matches!(self.ahead(1).symbol(), "=>" | ":=")
    }

    /// The call of a keyword that cannot name a function.
    pub(super) fn keyword_call(&mut self, keyword: String) -> Parsed<ExprKind> {
        let start = self.clone();
        let span = self.span();
        self.position += 1;
        match keyword.as_str() {
            "treat" | "json_table" => return Err(Error::unsupported(keyword.to_uppercase(), span)),
            _ if keyword.starts_with("xml") => return Err(Error::unsupported(keyword.to_uppercase(), span)),
            _ if keyword.starts_with("json") => return self.json(keyword, span),
            _ => {}
        }
        self.parenthesized(|reader| match keyword.as_str() {
            "cast" => {
                let operand = reader.expr()?;
                reader.expect("as")?;
                Ok(ExprKind::Cast(operand, Box::new(reader.type_name()?)))
            }
            "coalesce" => Ok(ExprKind::Choice("coalesce", reader.exprs()?)),
            "greatest" => Ok(ExprKind::Choice("greatest", reader.exprs()?)),
            "least" => Ok(ExprKind::Choice("least", reader.exprs()?)),
            "grouping" => Ok(ExprKind::Grouping(reader.exprs()?)),
            "nullif" => Ok(ExprKind::NullIf(reader.expr()?, reader.expr_after(",")?)),
            "merge_action" => Ok(ExprKind::MergeAction),
            "extract" => Ok(builtin_call("extract", vec![reader.extract_field()?, reader.expr_after("from")?], span)),
            "normalize" => {
                let text = reader.expr()?;
                let form = reader.after(",", |reader| reader.normal_form().ok_or_else(|| reader.unexpected()))?;
                Ok(builtin_call("normalize", [text].into_iter().chain(form).collect(), span))
            }
            "position" => {
                let needle = reader.expr_above(Precedence::Membership)?;
                Ok(builtin_call("position", vec![reader.expr_after("in")?, needle], span))
            }
            "overlay" | "substring" => reader.substring_or_overlay(&keyword, span),
            "trim" => reader.trim(span),
            _ => Err(start.unexpected()),
        })
    }

    fn expr_after(&mut self, keyword: &str) -> Parsed<Expr> {
        self.expect(keyword)?;
        self.expr()
    }

    fn extract_field(&mut self) -> Parsed<Expr> {
        let span = self.span();
        if self.peek().is_label() {
            return Ok(Expr::string(&self.name()?.value, span));
        }
        Ok(Expr::new(ExprKind::Literal(self.string()?), span))
    }

    /// With commas between its arguments, either is an ordinary function on the search path.
    fn substring_or_overlay(&mut self, name: &str, span: Span) -> Parsed<ExprKind> {
        if self.is(")") || self.is_named_argument() {
            return self.arguments(Path::bare(name, span)).map(ExprKind::Function);
        }
        let mut arguments = vec![self.expr()?];
        match (name, self.peek().symbol()) {
            ("overlay", "placing") => {
                arguments.extend([self.expr_after("placing")?, self.expr_after("from")?]);
                arguments.extend(self.after("for", Self::expr)?);
            }
            ("substring", "similar") => arguments.extend([self.expr_after("similar")?, self.expr_after("escape")?]),
            ("substring", "from") => {
                arguments.push(self.expr_after("from")?);
                arguments.extend(self.after("for", Self::expr)?);
            }
            ("substring", "for") => {
                let length = self.expr_after("for")?;
                arguments.extend(match self.after("from", Self::expr)? {
                    Some(start) => [start, length],
                    None => {
                        let int4 = Box::new(TypeName::builtin("int4", Vec::new(), span));
                        [Expr::one(span), Expr::new(ExprKind::Cast(length, int4), span)]
                    }
                });
            }
            _ => {
                arguments.extend(self.list_after(",", Self::expr)?);
                return Ok(ExprKind::Function(Box::new(Function::plain(Path::bare(name, span), arguments))));
            }
        }
        Ok(builtin_call(name, arguments, span))
    }

    fn trim(&mut self, span: Span) -> Parsed<ExprKind> {
        let name = match self.eat_any(&["both", "leading", "trailing"]) {
            Some("leading") => "ltrim",
            Some("trailing") => "rtrim",
            _ => "btrim",
        };
        let first = if self.is("from") { Vec::new() } else { self.exprs()? };
        let mut arguments = if first.len() > 1 { Vec::new() } else { self.list_after("from", Self::expr)? };
        arguments.extend(first);
        Ok(builtin_call(name, arguments, span))
    }

    /// A window's definition, in its parentheses.
    pub(super) fn window(&mut self) -> Parsed<Window> {
        self.parenthesized(|reader| {
            let named = reader.peek().names_column()
                && !matches!(reader.peek().symbol(), "partition" | "range" | "rows" | "groups");
            Ok(Window {
                base: named.then(|| reader.name()).transpose()?,
                partition_by: reader.list_after("partition by", Self::expr)?,
                order_by: reader.order_by()?,
                frame: reader.eat_any(&["range", "rows", "groups"]).map(|unit| reader.frame(unit)).transpose()?,
            })
        })
    }

    fn frame(&mut self, unit: &str) -> Parsed<Phrase> {
        let word = |words: &str| Part::Word(words.to_owned());
        let mut parts = vec![word(unit)];
        let openings: &[&str] = if self.is("between") { &["between", "and"] } else { &[""] };
        for opening in openings {
            if !opening.is_empty() {
                self.expect(opening)?;
                parts.push(word(opening));
            }
            match self.eat_any(&["unbounded preceding", "unbounded following", "current row"]) {
                Some(bound) => parts.push(word(bound)),
                None => parts.extend([Part::Expr(self.expr()?), word(self.expect_any(&["preceding", "following"])?)]),
            }
        }
        parts.extend(
            self.eat_any(&["exclude current row", "exclude group", "exclude ties", "exclude no others"]).map(word),
        );
        Ok(Phrase(parts))
    }
}
