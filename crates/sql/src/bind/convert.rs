//! Types by name, and conversions to them.

use pgverdict_catalog::{CastContext, TypeId, TypeKind};

use super::typed::{Typed, form, listed};
use super::{Binder, Binding};
use crate::resolve::UNPRINTABLE;
use crate::syntax::{self, TypeName};
use crate::tree::{Callee, ExprKind, Hazard, Value};
use crate::{Error, Span};

impl Binder<'_> {
    /// The type and its modifier.
    pub(super) fn type_of(&mut self, name: &TypeName) -> Binding<(TypeId, i32)> {
        let span = name.path.span;
        let resolver = self.resolver();
        let mut ty =
            resolver.type_named(self.schema_of(&name.path)?, &name.path.name).map_err(|error| error.at(span))?;
        let numbers: Option<Vec<_>> = name.modifiers.iter().map(|number| self.pin_integer(number)).collect();
        let mut modifier = -1;
        match numbers.as_deref() {
            Some([]) => {}
            Some([1..=24]) if name.float => ty = TypeId::FLOAT4,
            Some([25..=53]) if name.float => {}
            Some(numbers) if !name.float => {
                modifier = resolver.modifier(ty, numbers).map_err(|error| error.at(span))?
            }
            _ => return Err(Error::new("22023", "invalid type modifier", span)),
        }
        if name.array {
            let missing = || Error::new("42704", format!("type \"{}[]\" does not exist", name.path), span);
            ty = self.catalog.array_type(ty).ok_or_else(missing)?;
        }
        Ok((ty, modifier))
    }

    /// The type in a template. No SQL spells a modifier by its code.
    pub(super) fn type_template(&self, ty: TypeId, modifier: i32) -> String {
        let name = self.catalog.type_sql(ty).unwrap_or_default();
        if modifier < 0 { name } else { format!("{name}{UNPRINTABLE}{modifier}") }
    }

    pub(super) fn cast(&mut self, operand: &syntax::Expr, name: &TypeName, span: Span) -> Binding<Typed> {
        let (ty, modifier) = self.type_of(name)?;
        // A cast to one of these leaves its operand's type as it is.
        if self.catalog.ty(ty).is_some_and(|found| found.kind == TypeKind::Pseudo && found.name != "cstring") {
            return Err(Error::unsupported(format_args!("a cast to the pseudo-type {}", name.path), span));
        }
        let value = self.expr_for(operand, ty, CastContext::Explicit)?;
        let mut value = self.convert(value, ty, modifier, CastContext::Explicit)?;
        if matches!(value.expr.kind, ExprKind::Call(_)) {
            value.expr.span = span;
        }
        Ok(value)
    }

    /// Binds what is about to be converted to `ty`. The constructor of a row, or of an array in a cast, converts each
    /// of its items.
    pub(super) fn expr_for(&mut self, expr: &syntax::Expr, ty: TypeId, context: CastContext) -> Binding<Typed> {
        let (base, span) = (self.catalog.base_type(ty), self.visible(expr.span));
        match (&*expr.kind, self.catalog.element_type(ty)) {
            (syntax::ExprKind::Array(items), Some(element)) if context == CastContext::Explicit => {
                self.nested(1, span, |binder| binder.array(items, Some(element), span))
            }
            (syntax::ExprKind::Row { items, .. }, _) if self.catalog.fields(base).is_some() => {
                self.nested(1, span, |binder| binder.typed_row(items, base, context, span))
            }
            _ => self.expr(expr),
        }
    }

    fn typed_row(&mut self, items: &[syntax::Expr], ty: TypeId, context: CastContext, span: Span) -> Binding<Typed> {
        let (fields, name) =
            (self.catalog.fields(ty).unwrap_or_default(), self.catalog.type_sql(ty).unwrap_or_default());
        // The server converts the items only once it has seen all that stands beside the row.
        let items = self.out_of_order(|binder| binder.expanded_list(items))?;
        if items.len() != fields.len() {
            return Err(Error::new("42846", format!("cannot cast type record to {name}"), span));
        }
        let items = items.into_iter().zip(fields).map(|(item, field)| self.convert(item, field.ty, -1, context));
        let items: Vec<_> = items.collect::<Binding<_>>()?;
        // A field can have a length that its item does not fit.
        let callee =
            Callee { hazard: Hazard::Always, ..form("ROW", listed("(ROW(", items.len(), &format!(")::{name})"))) };
        Ok(self.apply(callee, items, Some(ty), span))
    }

    pub(super) fn convert(
        &mut self,
        mut value: Typed,
        ty: TypeId,
        modifier: i32,
        context: CastContext,
    ) -> Binding<Typed> {
        let span = value.expr.span;
        if value.expr.ty == Some(ty) && value.modifier == modifier {
            return Ok(value);
        }
        let cast = self.resolver().cast(value.operand(), ty, modifier, context).map_err(|error| error.at(span))?;
        let base = self.catalog.base_type(ty);
        let read_as = match value.expr.kind {
            _ if cast.is_none() => Some(ty),
            ExprKind::Value(Value::Parameter(_)) => Some(ty),
            ExprKind::Null => Some(base),
            // An interval's fields decide what its text means: `interval '1' day`.
            _ if base == TypeId::INTERVAL => None,
            _ => Some(base),
        };
        self.settle(&mut value, read_as)?;
        Ok(self.converted(value, cast, Some(ty)))
    }

    pub(super) fn converted(&self, value: Typed, cast: Option<Callee>, ty: Option<TypeId>) -> Typed {
        let span = value.expr.span;
        match cast {
            Some(cast) => self.apply(cast, vec![value], ty, span),
            None => value,
        }
    }

    /// Converts the branches of `construct` to their common type.
    pub(super) fn unify(&mut self, values: Vec<Typed>, construct: &str) -> Binding<(Vec<Typed>, Option<TypeId>)> {
        let operands: Vec<_> = values.iter().map(Typed::operand).collect();
        let common = self.resolver().common_type(&operands, construct)?;
        let values = values.into_iter().zip(common.casts).map(|(mut value, cast)| {
            self.settle(&mut value, common.ty)?;
            Ok(self.converted(value, cast, common.ty))
        });
        Ok((values.collect::<Binding<_>>()?, common.ty))
    }

    /// The type of `ARRAY[x]` for an `x` of type `ty`, which adds a dimension to an array.
    pub(super) fn array_of(&self, ty: TypeId) -> Option<TypeId> {
        match self.catalog.ty(ty)?.kind {
            // Servers disagree on whether these are elements or dimensions.
            TypeKind::Array { .. } if matches!(ty, TypeId::INT2VECTOR | TypeId::OIDVECTOR) => None,
            TypeKind::Array { .. } => Some(ty),
            _ => self.catalog.array_type(ty),
        }
    }
}

/// Whether a conversion changes nothing that a comparison could notice.
pub(super) fn is_transparent(cast: &Callee) -> bool {
    cast.preserves_value && cast.hazard == Hazard::None && cast.needs.is_empty()
}

/// `value` without the conversion on top of it, if that is transparent.
pub(super) fn unwidened(mut value: crate::tree::Expr) -> crate::tree::Expr {
    match &mut value.kind {
        ExprKind::Call(call) if is_transparent(&call.callee) && call.arguments.len() == 1 => {
            call.arguments.pop().unwrap_or(value)
        }
        _ => value,
    }
}
