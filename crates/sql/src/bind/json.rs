//! IS JSON, and the SQL/JSON constructors and query functions.

use pgverdict_catalog::{CastContext, FunctionId, TypeId};

use super::call::filtered;
use super::typed::{Heading, Template, Typed, form, listed};
use super::{Binder, Binding};
use crate::Span;
use crate::resolve::{Invocation, Operand};
use crate::syntax::{self, Json, Part};
use crate::tree::{AggregateKind, Callee, ExprKind, Hazard, Value, Volatility};

impl Binder<'_> {
    pub(super) fn is_json(&mut self, operand: &syntax::Expr, options: &str, span: Span) -> Binding<Typed> {
        let mut operand = self.sortable(operand)?;
        if !matches!(operand.expr.ty, Some(TypeId::JSON | TypeId::JSONB | TypeId::BYTEA)) {
            operand = self.convert(operand, TypeId::TEXT, -1, CastContext::Explicit)?;
        }
        let callee = form("IS JSON", listed("(", 1, &format!(" IS JSON{options})")));
        Ok(self.apply(Callee { hazard: Hazard::Always, ..callee }, vec![operand], Some(TypeId::BOOL), span))
    }

    /// Which conversions the server runs depends on the options, so the call needs all that it might.
    pub(super) fn json(&mut self, json: &Json, span: Span) -> Binding<Typed> {
        let before = self.references();
        let mut template = Template::new(&format!("{}(", json.name.to_uppercase()));
        let mut returning = None;
        for part in &json.arguments.0 {
            match part {
                Part::Word(word) => template.text(word),
                Part::Expr(expr) => {
                    let mut value = self.out_of_order(|binder| binder.expr(expr))?;
                    self.settle(&mut value, None)?;
                    template.argument(value)
                }
                Part::Type(name) => {
                    let (ty, modifier) = self.type_of(name)?;
                    returning = Some(ty);
                    template.text(&self.type_template(ty, modifier))
                }
            };
            template.text(" ");
        }
        let ty = returning.or_else(|| default_type(&json.name, &template.arguments));
        let needs = self.json_conversions(&template.arguments, returning)?;
        let callee =
            Callee { needs, hazard: Hazard::Always, volatility: Volatility::Stable, ..form(&json.name, Vec::new()) };
        let call = filtered(callee, template, self.aggregate_filter(&json.clauses)?);
        let kind = if json.name.ends_with("agg") {
            self.aggregate(AggregateKind::Other, call, &json.clauses, before, span)?
        } else {
            ExprKind::Call(Box::new(call))
        };
        Ok(Heading::of_type(String::new(), ty, self.catalog).value(kind, span))
    }

    fn json_conversions(&self, arguments: &[Typed], returning: Option<TypeId>) -> Binding<Vec<FunctionId>> {
        let resolver = self.resolver();
        let constant =
            |value: &&Typed| value.expr.ty.is_none() && matches!(value.expr.kind, ExprKind::Value(_) | ExprKind::Null);
        let sources: Vec<_> = arguments.iter().filter(|value| !constant(value)).map(Typed::operand).collect();
        let mut needs = Vec::new();
        for &source in &sources {
            let call = Invocation {
                schema: Some("pg_catalog"),
                name: "to_json",
                arguments: &[source],
                ..Invocation::default()
            };
            needs.extend(resolver.function(&call)?.callee.needs);
        }
        let texts = [TypeId::TEXT, TypeId::JSON, TypeId::JSONB];
        for source in sources.into_iter().chain(texts.map(Operand::Known)).chain([Operand::Untyped]) {
            let casts = texts
                .into_iter()
                .chain(returning)
                .filter_map(|ty| resolver.cast(source, ty, -1, CastContext::Explicit).ok());
            needs.extend(casts.flatten().flat_map(|cast| cast.needs));
        }
        needs.sort_unstable();
        needs.dedup();
        Ok(needs)
    }
}

/// A constructor gives `jsonb` if one of its values is, and we do not tell its values from its sort keys.
fn default_type(name: &str, arguments: &[Typed]) -> Option<TypeId> {
    let may_be_jsonb = |value: &Typed| match value.expr.ty {
        Some(ty) => ty == TypeId::JSONB,
        None => !matches!(value.expr.kind, ExprKind::Value(Value::Slot { .. }) | ExprKind::Null),
    };
    match name {
        "json" | "json_scalar" => Some(TypeId::JSON),
        "json_serialize" | "json_value" => Some(TypeId::TEXT),
        "json_exists" => Some(TypeId::BOOL),
        "json_query" => Some(TypeId::JSONB),
        _ if arguments.iter().any(|value| may_be_jsonb(value) || matches!(value.expr.kind, ExprKind::ArrayOf(_))) => {
            None
        }
        _ => Some(TypeId::JSON),
    }
}
