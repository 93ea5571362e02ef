//! The special forms that build or pick a value: rows, arrays, subscripts, CASE and its relatives.

use pgverdict_catalog::{CastContext, TypeId, TypeKind};

use super::expr::literal_value;
use super::typed::{Collation, Template, Typed, form, listed};
use super::{Binder, Binding};
use crate::syntax::{self, Literal, Path, Subscript};
use crate::tree::{Callee, Expr, ExprKind, Hazard, List, Value};
use crate::{Error, Span};

/// How the template of an array of one dimension begins, and that of an array that is a slot's list.
const ARRAY_OF_ITEMS: &str = "(ARRAY[";
const ARRAY_OF_SLOT: &str = "((";

impl Binder<'_> {
    pub(super) fn row(&mut self, items: &[syntax::Expr], span: Span) -> Binding<Typed> {
        let items = self.expanded_list(items)?;
        self.row_of(items, span)
    }

    pub(super) fn row_of(&mut self, mut items: Vec<Typed>, span: Span) -> Binding<Typed> {
        items.iter_mut().try_for_each(|item| self.settle(item, None))?;
        let fields = items.iter().zip(1..).map(|(item, number)| (format!("f{number}"), item.expr.ty)).collect();
        let row = self.apply(form("ROW", listed("ROW(", items.len(), ")")), items, Some(TypeId::RECORD), span);
        Ok(Typed { fields: Some(fields), ..row })
    }

    /// `element` is that of the type that the array is cast to.
    pub(super) fn array(&mut self, items: &[syntax::Expr], element: Option<TypeId>, span: Span) -> Binding<Typed> {
        if let [only] = items
            && let syntax::ExprKind::List(list) = &*only.kind
        {
            return self.array_of_slot(list, element.unwrap_or(TypeId::TEXT), span);
        }
        let items = items.iter().map(|item| match &*item.kind {
            syntax::ExprKind::Array(inner) => self.nested(1, span, |binder| binder.array(inner, element, span)),
            _ => self.expr(item),
        });
        let mut items: Vec<_> = items.collect::<Binding<_>>()?;
        let Some(element) = element else {
            if items.is_empty() {
                return Err(Error::new("42P18", "cannot determine type of empty array", span));
            }
            let (items, ty) = self.unify(items, "ARRAY")?;
            return Ok(self.array_of_items(items, ty, span));
        };
        if items.iter().any(|item| !item.untyped && item.expr.ty.and_then(|ty| self.array_of(ty)).is_none()) {
            items.iter_mut().try_for_each(|item| self.settle(item, None))?;
            return Ok(self.array_of_items(items, None, span));
        }
        let nested = items.iter().any(|item| item.expr.ty.is_some_and(|ty| self.array_of(ty) == Some(ty)));
        let ty = self.catalog.array_type(element).filter(|_| nested).unwrap_or(element);
        let items = items.into_iter().map(|item| self.convert(item, ty, -1, CastContext::Explicit));
        let items = items.collect::<Binding<_>>()?;
        Ok(self.array_of_items(items, Some(ty), span))
    }

    /// Each item is already of type `item_type`.
    pub(super) fn array_of_items(&self, items: Vec<Typed>, item_type: Option<TypeId>, span: Span) -> Typed {
        let ty = item_type.and_then(|ty| self.array_of(ty));
        let close =
            ty.and_then(|ty| self.catalog.type_sql(ty)).map_or_else(|| "])".to_owned(), |name| format!("]::{name})"));
        let callee = if ty.is_some() && ty != item_type {
            form("ARRAY", listed(ARRAY_OF_ITEMS, items.len(), &close))
        } else {
            // Arrays of different lengths do not stack.
            Callee { hazard: Hazard::Always, ..form("ARRAY", listed("(ARRAY [", items.len(), &close)) }
        };
        self.apply(callee, items, ty, span)
    }

    /// Strings are read as the base type of `wanted`; numbers keep their own.
    pub(super) fn array_of_slot(&mut self, list: &Literal, wanted: TypeId, span: Span) -> Binding<Typed> {
        let mut list = literal_value(list, span);
        self.settle(&mut list, Some(self.catalog.base_type(wanted)))?;
        let ty = list.expr.ty.and_then(|element| self.catalog.array_type(element));
        let ty = ty.ok_or_else(|| Error::unsupported("a list of literals that are arrays", span))?;
        list.expr.ty = Some(ty);
        Ok(self.apply(form("ARRAY", listed(ARRAY_OF_SLOT, 1, "))")), vec![list], Some(ty), span))
    }

    /// The elements of an array, if it is a constant or a constructor.
    pub(super) fn elements(&self, array: &mut Expr) -> Option<List> {
        let element = self.catalog.element_type(array.ty?)?;
        match &mut array.kind {
            ExprKind::Value(value) if self.catalog.array_type(element) == array.ty => {
                Some(List::Array { value: value.clone(), element })
            }
            ExprKind::Call(call) if call.callee.name == "ARRAY" => {
                match (call.callee.template.first()?.as_str(), &call.arguments.first()?.kind) {
                    (ARRAY_OF_SLOT, &ExprKind::Value(Value::Slot { slot, .. })) => Some(List::Slot { slot, element }),
                    (ARRAY_OF_ITEMS, _) => {
                        Some(List::Items(call.arguments.drain(..).map(super::convert::unwidened).collect()))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    pub(super) fn subscript(&mut self, mut container: Typed, subscripts: &[Subscript], span: Span) -> Binding<Typed> {
        self.settle(&mut container, None)?;
        let (collation, ty) = (container.collation, container.expr.ty);
        let mut template = Template::new("((");
        template.argument(container).text(")");
        let result = self.subscripts(ty, subscripts, &mut template)?;
        let (template, arguments) = template.finish(")");
        let hazard = if result.is_some() { Hazard::None } else { Hazard::Always };
        let element = self.apply(Callee { hazard, ..form("subscript", template) }, arguments, result, span);
        Ok(Typed { collation: collation.of_result(result, self.catalog), ..element })
    }

    /// Adds the subscripts to `template`, and returns the type of what they select.
    pub(super) fn subscripts(
        &mut self,
        container: Option<TypeId>,
        subscripts: &[Subscript],
        template: &mut Template,
    ) -> Binding<Option<TypeId>> {
        let container = container.map(|ty| self.catalog.base_type(ty));
        let element = match container {
            Some(TypeId::NAME) => Some(TypeId::CHAR),
            _ => container.and_then(|ty| self.catalog.element_type(ty)),
        };
        for Subscript { lower, upper, slice } in subscripts {
            template.text("[");
            for (bound, after) in [(lower, if *slice { ":" } else { "" }), (upper, "]")] {
                if let Some(bound) = bound {
                    template.argument(self.index(bound, container, element.is_some())?);
                }
                template.text(after);
            }
        }
        Ok(match element {
            Some(element) if subscripts.iter().any(|subscript| subscript.slice) => self.catalog.array_type(element),
            Some(element) => Some(element),
            None => container.filter(|&ty| ty == TypeId::JSONB),
        })
    }

    fn index(&mut self, index: &syntax::Expr, container: Option<TypeId>, of_array: bool) -> Binding<Typed> {
        let mut index = self.expr(index)?;
        if of_array {
            return self.convert(index, TypeId::INT4, -1, CastContext::Assignment);
        }
        // Other types convert an index as they please, so it must have a type that has only built-in casts.
        let is_simple =
            |ty| self.catalog.ty(ty).is_some_and(|ty| ty.kind == TypeKind::Base && ty.schema == "pg_catalog");
        if !index.untyped && !index.expr.ty.is_some_and(|ty| is_simple(self.catalog.base_type(ty))) {
            return Err(Error::unsupported("a subscript of this type", index.expr.span));
        }
        self.settle(&mut index, (container == Some(TypeId::JSONB)).then_some(TypeId::TEXT))?;
        Ok(index)
    }

    /// `CASE x WHEN a` becomes `CASE WHEN x = a`.
    pub(super) fn case(
        &mut self,
        operand: Option<&syntax::Expr>,
        branches: &[(syntax::Expr, syntax::Expr)],
        otherwise: Option<&syntax::Expr>,
        span: Span,
    ) -> Binding<Typed> {
        let mut operand = operand.map(|operand| self.expr(operand)).transpose()?;
        operand.iter_mut().try_for_each(|operand| self.settle(operand, Some(TypeId::TEXT)))?;
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for (condition, result) in branches {
            let mut condition = self.expr(condition)?;
            if let Some(operand) = &operand {
                let (operand, span) = (self.copy(operand)?, condition.expr.span);
                condition = self.binary(&Path::bare("=", span), operand, condition, span)?;
            }
            conditions.push(self.as_boolean(condition, "CASE/WHEN")?);
            results.push(self.expr(result)?);
        }
        // The server weighs ELSE first when it chooses the type.
        let otherwise = otherwise.map(|otherwise| self.expr(otherwise)).transpose()?;
        results.insert(0, otherwise.unwrap_or_else(|| Typed::untyped(ExprKind::Null, span)));
        let (mut results, ty) = self.unify(results, "CASE")?;
        results.rotate_left(1);
        let (mut template, mut conditions) = (Template::new("(CASE"), conditions.into_iter());
        for result in results {
            match conditions.next() {
                Some(condition) => template.text(" WHEN ").argument(condition).text(" THEN ").argument(result),
                None => template.text(" ELSE ").argument(result),
            };
        }
        let (template, arguments) = template.finish(" END)");
        Ok(self.apply(form("CASE", template), arguments, ty, span))
    }

    /// COALESCE, GREATEST or LEAST.
    pub(super) fn choice(&mut self, name: &str, operands: &[syntax::Expr], span: Span) -> Binding<Typed> {
        let name = name.to_uppercase();
        let operands = self.exprs(operands)?;
        let (operands, ty) = self.unify(operands, &name)?;
        let mut callee = form(&name, listed(&format!("{name}("), operands.len(), ")"));
        let collating = Collation::of_all(&operands).collating(self.catalog);
        let ordering = self.resolver().operator(Some("pg_catalog"), "<", Some(ty.into()), ty.into(), collating);
        if name != "COALESCE" && !ordering.is_ok_and(|ordering| ordering.callee.hazard == Hazard::None) {
            callee.hazard = Hazard::Always;
        }
        Ok(self.apply(callee, operands, ty, span))
    }

    /// `NULLIF(a, b)` becomes `CASE WHEN a = b THEN NULL ELSE a END`, with `a` as the operator takes it.
    pub(super) fn null_if(&mut self, value: &syntax::Expr, other: &syntax::Expr, span: Span) -> Binding<Typed> {
        let mut operands = [self.expr(value)?, self.expr(other)?];
        let resolved = self.resolve_binary(&Path::bare("=", span), &mut operands)?;
        let ty = resolved.arguments.first().copied().flatten();
        let collation = Collation::of_all(&operands).of_result(ty, self.catalog);
        let [value, other] = operands;
        let mut result = self.copy(&value)?;
        let equal = self.binary_of(resolved, value, other, span);
        let ty = ty.filter(|&ty| ty != TypeId::RECORD);
        if let Some(ty) = ty {
            result = self.convert(result, ty, -1, CastContext::Implicit)?;
        }
        let template = ["(CASE WHEN ", " THEN NULL ELSE ", " END)"].map(str::to_owned).into();
        Ok(Typed { collation, ..self.apply(form("NULLIF", template), vec![equal, result], ty, span) })
    }
}
