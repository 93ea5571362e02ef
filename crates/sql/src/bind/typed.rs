//! A bound expression, with what binding needs to know of it and the tree does not keep.

use std::rc::Rc;

use pgverdict_catalog::{Catalog, TypeId};

use super::{Binder, Binding};
use crate::Span;
use crate::resolve::{Collating, Operand};
use crate::tree::{Call, Callee, Expr, ExprKind, Hazard, SourceId, Volatility};

/// The names and types of a record's fields.
pub(super) type Fields = Rc<[(String, Option<TypeId>)]>;

#[derive(Clone, Debug)]
pub(super) struct Typed {
    pub expr: Expr,
    /// A string, a NULL or a parameter that still waits for its place to give it a type.
    pub untyped: bool,
    /// A length or precision that its values are known to fit, or -1.
    pub modifier: i32,
    pub collation: Collation,
    /// Those of a `record` or a whole row, where they are known.
    pub fields: Option<Fields>,
    /// About how many nodes a copy of it has.
    pub weight: usize,
}

impl Typed {
    pub(super) fn new(kind: ExprKind, ty: Option<TypeId>, span: Span) -> Self {
        Self {
            expr: Expr { kind, ty, span },
            untyped: false,
            modifier: -1,
            collation: Collation::Default,
            fields: None,
            weight: 1,
        }
    }

    pub(super) fn untyped(kind: ExprKind, span: Span) -> Self {
        Self { untyped: true, ..Self::new(kind, None, span) }
    }

    pub(super) fn boolean(kind: ExprKind, span: Span) -> Self {
        Self::new(kind, Some(TypeId::BOOL), span)
    }

    /// The negation of this condition, if `negated`.
    pub(super) fn negated_if(self, negated: bool) -> Self {
        let span = self.expr.span;
        if negated {
            Self { weight: self.weight + 1, ..Self::boolean(ExprKind::Not(Box::new(self.expr)), span) }
        } else {
            self
        }
    }

    pub(super) fn operand(&self) -> Operand {
        if self.untyped { Operand::Untyped } else { self.expr.ty.into() }
    }

    pub(super) fn boxed(self) -> Box<Expr> {
        Box::new(self.expr)
    }

    pub(super) fn heading(&self, name: String) -> Heading {
        let (ty, untyped, collation) = (self.expr.ty, self.untyped, self.collation.implicit());
        let fields = self.fields.clone().filter(|_| ty == Some(TypeId::RECORD));
        Heading { name, ty, untyped, modifier: self.modifier, collation, fields }
    }
}

/// A column of a query's result.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub name: String,
    pub ty: Option<TypeId>,
    pub untyped: bool,
    pub modifier: i32,
    pub collation: Collation,
    pub fields: Option<Fields>,
}

impl Heading {
    pub(super) fn new(name: String, ty: Option<TypeId>, collation: Collation) -> Self {
        Self { name, ty, untyped: false, modifier: -1, collation, fields: None }
    }

    /// A column whose collation, if its type has one, nobody recorded.
    pub(super) fn of_type(name: String, ty: Option<TypeId>, catalog: &Catalog) -> Self {
        Self::new(name, ty, Collation::Unknown.of_result(ty, catalog))
    }

    pub(super) fn operand(&self) -> Operand {
        if self.untyped { Operand::Untyped } else { self.ty.into() }
    }

    /// An expression that yields this column's values.
    pub(super) fn value(&self, kind: ExprKind, span: Span) -> Typed {
        Typed {
            modifier: self.modifier,
            collation: self.collation,
            fields: self.fields.clone(),
            ..Typed::new(kind, self.ty, span)
        }
    }

    pub(super) fn column(&self, source: SourceId, column: usize, span: Span) -> Typed {
        self.value(ExprKind::Column { source, column }, span)
    }
}

/// The collation that an expression brings to whatever uses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Collation {
    /// The database's, which gives way to any other; or none.
    Default,
    Implicit(u32),
    /// By COLLATE.
    Explicit(u32),
    Unknown,
}

impl Collation {
    pub(super) fn of_all<'t>(values: impl IntoIterator<Item = &'t Typed>) -> Self {
        values.into_iter().map(|value| value.collation).fold(Self::Default, Self::with)
    }

    pub(super) fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Default, stronger) | (stronger, Self::Default) => stronger,
            (Self::Explicit(id), Self::Implicit(_)) | (Self::Implicit(_), Self::Explicit(id)) => Self::Explicit(id),
            _ if self == other => self,
            _ => Self::Unknown,
        }
    }

    /// As seen from outside a subquery.
    pub(super) fn implicit(self) -> Self {
        match self {
            Self::Explicit(pgverdict_catalog::Collation::DEFAULT) => Self::Default,
            Self::Explicit(id) => Self::Implicit(id),
            other => other,
        }
    }

    /// That of a result of type `ty`, from arguments of this collation.
    pub(super) fn of_result(self, ty: Option<TypeId>, catalog: &Catalog) -> Self {
        let Some(ty) = ty.and_then(|ty| catalog.ty(ty)) else { return Self::Unknown };
        match ty.collation {
            None => Self::Default,
            Some(pgverdict_catalog::Collation::DEFAULT) => self,
            Some(own) if self == Self::Default || self == Self::Implicit(own) => Self::Implicit(own),
            Some(_) => Self::Unknown,
        }
    }

    pub(super) fn collating(self, catalog: &Catalog) -> Collating {
        match self.implicit() {
            Self::Default => Collating::Default,
            Self::Implicit(id) => match catalog.collation(id) {
                Some(found) if found.deterministic => Collating::Deterministic,
                Some(_) => Collating::Nondeterministic,
                None => Collating::Other,
            },
            Self::Explicit(_) | Self::Unknown => Collating::Other,
        }
    }
}

/// A special form that runs no function and cannot fail.
pub(super) fn form(name: &str, template: Vec<String>) -> Callee {
    Callee {
        name: name.to_owned(),
        template,
        needs: Vec::new(),
        hazard: Hazard::None,
        volatility: Volatility::Immutable,
        strict: false,
        preserves_value: false,
        returns_set: false,
    }
}

/// The template of `count` arguments with commas between them.
pub(super) fn listed(open: &str, count: usize, close: &str) -> Vec<String> {
    let Some(commas) = count.checked_sub(1) else { return vec![format!("{open}{close}")] };
    [open].into_iter().chain(std::iter::repeat_n(", ", commas)).chain([close]).map(str::to_owned).collect()
}

/// Builds a template from left to right.
pub(super) struct Template {
    pieces: Vec<String>,
    pub arguments: Vec<Typed>,
}

impl Template {
    pub(super) fn new(start: &str) -> Self {
        Self { pieces: vec![start.to_owned()], arguments: Vec::new() }
    }

    /// A call's template without its closing parenthesis, to add clauses to.
    pub(super) fn reopened(mut pieces: Vec<String>, arguments: Vec<Typed>) -> Self {
        pieces.last_mut().map(String::pop);
        Self { pieces, arguments }
    }

    pub(super) fn text(&mut self, text: &str) -> &mut Self {
        self.pieces.last_mut().into_iter().for_each(|piece| piece.push_str(text));
        self
    }

    pub(super) fn argument(&mut self, argument: Typed) -> &mut Self {
        self.pieces.push(String::new());
        self.arguments.push(argument);
        self
    }

    pub(super) fn finish(mut self, end: &str) -> (Vec<String>, Vec<Typed>) {
        self.text(end);
        (self.pieces, self.arguments)
    }
}

pub(super) fn call_of(callee: Callee, arguments: Vec<Typed>) -> Call {
    Call { callee, arguments: arguments.into_iter().map(|argument| argument.expr).collect() }
}

impl Binder<'_> {
    pub(super) fn apply(&self, callee: Callee, arguments: Vec<Typed>, ty: Option<TypeId>, span: Span) -> Typed {
        let collation = Collation::of_all(&arguments).of_result(ty, self.catalog);
        let weight = 1 + arguments.iter().map(|argument| argument.weight).sum::<usize>();
        Typed { collation, weight, ..Typed::new(ExprKind::Call(Box::new(call_of(callee, arguments))), ty, span) }
    }

    /// Gives `value` a type, if it has none yet.
    pub(super) fn settle(&mut self, value: &mut Typed, ty: Option<TypeId>) -> Binding<()> {
        if std::mem::take(&mut value.untyped) {
            self.give_type(&mut value.expr, ty)?;
            value.collation = value.collation.of_result(value.expr.ty.or(Some(TypeId::TEXT)), self.catalog);
        }
        Ok(())
    }
}
