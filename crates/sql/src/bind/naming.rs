//! The name that PostgreSQL gives an output that has no alias. Later clauses and outer queries can refer to it.

use super::Binder;
use crate::syntax::{Expr, ExprKind, Step};

#[derive(Clone, Copy)]
enum Guess<'e> {
    None,
    /// A cast or a CASE around it would replace it.
    Weak(&'e str),
    Strong(&'e str),
}

impl Binder<'_> {
    /// `expr` must have been bound.
    pub(super) fn name_of(&self, expr: &Expr) -> String {
        match self.guess(expr) {
            Guess::None => "?column?".to_owned(),
            Guess::Weak(name) | Guess::Strong(name) => name.to_owned(),
        }
    }

    fn guess<'e>(&'e self, expr: &'e Expr) -> Guess<'e> {
        let unless_strong = |inner: Option<&'e Expr>, name| match inner.map(|inner| self.guess(inner)) {
            Some(strong @ Guess::Strong(_)) => strong,
            _ => Guess::Weak(name),
        };
        Guess::Strong(match &*expr.kind {
            ExprKind::Column(names) | ExprKind::Star(names) => names.last().map_or("?column?", |name| &name.value),
            ExprKind::Step(_, Step::Field(name)) => &name.value,
            ExprKind::Step(inner, _) | ExprKind::Collate(inner, _) => return self.guess(inner),
            ExprKind::Cast(inner, ty) => return unless_strong(Some(inner), self.type_label(ty)),
            ExprKind::Case { otherwise, .. } => return unless_strong(otherwise.as_ref(), "case"),
            ExprKind::Function(call) => &call.path.name,
            ExprKind::Json(json) => &json.name,
            ExprKind::SessionValue(name, _) => name,
            ExprKind::Choice(name, _) => name,
            ExprKind::Subquery(query) => self.subquery_names.get(&query.span.start).map_or("?column?", String::as_str),
            ExprKind::NullIf(..) => "nullif",
            ExprKind::Grouping(_) => "grouping",
            ExprKind::MergeAction => "merge_action",
            ExprKind::Exists(_) => "exists",
            ExprKind::Array(_) | ExprKind::ArrayOf(_) => "array",
            ExprKind::Row { .. } => "row",
            ExprKind::Literal(_)
            | ExprKind::List(_)
            | ExprKind::Parameter(_)
            | ExprKind::Null
            | ExprKind::Bool(_)
            | ExprKind::Default
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Not(_)
            | ExprKind::Operator { .. }
            | ExprKind::Is { .. }
            | ExprKind::Distinct { .. }
            | ExprKind::Between { .. }
            | ExprKind::In { .. }
            | ExprKind::OverArray { .. }
            | ExprKind::OverQuery { .. } => return Guess::None,
        })
    }

    fn type_label<'e>(&self, ty: &'e crate::syntax::TypeName) -> &'e str {
        let precision = ty.modifiers.first().filter(|_| ty.float).and_then(|precision| self.text_of(precision));
        if precision.and_then(|digits| digits.parse::<i32>().ok()).is_some_and(|bits| bits <= 24) {
            "float4"
        } else {
            &ty.path.name
        }
    }
}
