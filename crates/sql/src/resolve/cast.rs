//! Casts. The server makes one in up to three steps: to the target's base type, to its modifier, and to its domain.

use pgverdict_catalog::{CastContext, CastMethod, Function, TypeId, TypeKind, qualified_name};

use super::call::{is_builtin_type, volatility};
use super::coercion::{Pathway, STRING_CATEGORY};
use super::polymorphic::is_polymorphic;
use super::{Operand, Resolver, UNPRINTABLE, dotted, error};
use crate::Error;
use crate::tree::{Callee, Hazard, Volatility};
use crate::value::{MODIFIER_OFFSET, Requirement, Sort, base_with_modifier, is_integer};

/// In an interval's modifier, the fields that it keeps when it keeps them all, and those of MINUTE TO SECOND.
const ALL_FIELDS: i32 = 0x7FFF;
const MINUTE_TO_SECOND: i32 = 1 << 11 | 1 << 12;

impl Resolver<'_> {
    /// Converts to a type with a modifier (an `atttypmod`, or -1). `None` if there is nothing to do: the operand has the
    /// type already, or is untyped and the type's input function does it all. Otherwise an untyped operand is read as
    /// the target's base type.
    pub fn cast(
        &self,
        from: Operand,
        to: TypeId,
        modifier: i32,
        context: CastContext,
    ) -> Result<Option<Callee>, Error> {
        // Some catalog columns are of type `anyarray`, and a NULL beside one takes that type.
        let is_pseudo = to == TypeId::ANY || to == TypeId::UNKNOWN || is_polymorphic(to);
        if (from == Operand::Known(to) && modifier < 0) || (from == Operand::Untyped && is_pseudo) {
            return Ok(None);
        }
        if is_pseudo {
            return Err(error("0A000", format!("a cast to {} is not supported", self.describe(Operand::Known(to)))));
        }
        let (base, modifier) = base_with_modifier(to, modifier, self.catalog);
        let mut cast = match from {
            Operand::Untyped if base == TypeId::INTERVAL && modifier >> 16 == MINUTE_TO_SECOND => {
                // The modifier changes how the literal is read.
                return Err(error("0A000", "an INTERVAL MINUTE TO SECOND literal is not supported".into()));
            }
            Operand::Untyped if base == to && modifier < 0 && self.domain_needs(to, context).is_empty() => {
                return Ok(None);
            }
            Operand::Untyped => self.relabel(base, base),
            Operand::Uncertain => self.cast_from_anything(base, context),
            Operand::Known(source) => self.convert(source, base, modifier, context).ok_or_else(|| {
                let (from, to) = (self.describe(from), self.describe(Operand::Known(to)));
                match context {
                    CastContext::Explicit => error("42846", format!("cannot cast type {from} to {to}")),
                    _ => error("42804", format!("expression is of type {from}, and {to} is needed")),
                }
            })?,
        };
        if modifier >= 0 {
            self.apply_modifier(&mut cast, from, base, modifier, context);
        }
        if base != to {
            cast.wrap("(", &format!("::{})", self.type_sql(to)));
            cast.name = self.cast_name(to);
        }
        if self.is_constrained(to) {
            cast.hazard = Hazard::Always;
            cast.volatility = cast.volatility.max(Volatility::Stable);
        }
        let checks = self.domain_needs(to, context);
        if !checks.is_empty() {
            (cast.hazard, cast.volatility) = (Hazard::Always, Volatility::Volatile);
            cast.add_needs(checks);
        }
        Ok(Some(cast))
    }

    /// The `atttypmod` that these numbers in parentheses give the type: `varchar(10)`, `numeric(5, 2)`.
    pub fn modifier(&self, ty: TypeId, numbers: &[i32]) -> Result<i32, Error> {
        let name = self.describe(Operand::Known(ty));
        let element = if let &TypeKind::Array { element } = self.kind(ty) { element } else { ty };
        Ok(match (element, numbers) {
            (_, []) => -1,
            (TypeId::VARCHAR | TypeId::BPCHAR, &[length @ 1..=10_485_760]) => length + MODIFIER_OFFSET,
            (TypeId::BIT | TypeId::VARBIT, &[length @ 1..=83_886_080]) => length,
            (TypeId::NUMERIC, &[precision @ 1..=1000]) => (precision << 16) + MODIFIER_OFFSET,
            (TypeId::NUMERIC, &[precision @ 1..=1000, scale @ -1000..=1000]) => {
                (precision << 16 | scale & 0x7FF) + MODIFIER_OFFSET
            }
            (TypeId::TIME | TypeId::TIMETZ | TypeId::TIMESTAMP | TypeId::TIMESTAMPTZ, &[digits @ (0..)]) => {
                digits.min(6)
            }
            (TypeId::INTERVAL, &[ALL_FIELDS]) => -1,
            (TypeId::INTERVAL, &[fields @ 1..=ALL_FIELDS]) => fields << 16 | 0xFFFF,
            (TypeId::INTERVAL, &[fields @ 1..=ALL_FIELDS, digits @ (0..)]) => fields << 16 | digits.min(6),
            _ if self.modifier_function(element).is_some_and(|function| !function.is_builtin()) => match numbers {
                // An extension encodes its modifiers as it likes. Ours only has to tell different ones apart.
                &[number @ (0..)] => number,
                _ => return Err(error("0A000", format!("this modifier of type {name} is not supported"))),
            },
            _ if self.modifier_function(element).is_some() => {
                return Err(error("22023", format!("invalid modifier for type {name}")));
            }
            _ => return Err(error("42601", format!("type modifier is not allowed for type \"{name}\""))),
        })
    }

    /// A cast that leaves the value's bytes alone.
    pub(super) fn relabel(&self, source: TypeId, target: TypeId) -> Callee {
        let sort = Sort::of(source, self.catalog);
        Callee {
            name: self.cast_name(target),
            template: vec!["(".into(), format!("::{})", self.type_sql(target))],
            needs: Vec::new(),
            hazard: Hazard::None,
            volatility: Volatility::Immutable,
            strict: true,
            preserves_value: sort.is_some() && sort == Sort::of(target, self.catalog),
            returns_set: false,
        }
    }

    /// An implicit conversion between types that we cannot tell. The server finds it again by itself.
    pub(super) fn unknown_conversion(&self) -> Option<Callee> {
        Some(Callee {
            name: "conversion".into(),
            template: vec![String::new(), String::new()],
            ..self.cast_that_may(self.cast_needs(CastContext::Implicit, |_, _| true), TypeId::UNKNOWN)
        })
    }

    fn cast_from_anything(&self, target: TypeId, context: CastContext) -> Callee {
        let inside = self.types_inside(target);
        self.cast_that_may(self.cast_needs(context, |_, to| inside.contains(&to)), target)
    }

    /// A cast of which nothing is known but the functions that it may run.
    fn cast_that_may(&self, needs: Vec<pgverdict_catalog::FunctionId>, target: TypeId) -> Callee {
        let volatility = if needs.is_empty() { Volatility::Stable } else { Volatility::Volatile };
        Callee {
            needs,
            hazard: Hazard::Always,
            volatility,
            strict: false,
            preserves_value: false,
            ..self.relabel(target, target)
        }
    }

    fn convert(&self, source: TypeId, target: TypeId, modifier: i32, context: CastContext) -> Option<Callee> {
        let source = self.catalog.base_type(source);
        let mut cast = self.relabel(source, target);
        match self.pathway(source, target, context)? {
            Pathway::Method(CastMethod::Binary) => {}
            Pathway::Method(CastMethod::Function(id)) => {
                let function = self.catalog.function(id)?;
                cast.needs = self.function_needs(function, &[Some(source)], Some(target));
                cast.hazard = self.cast_hazard(function, source, target);
                (cast.volatility, cast.strict) = (volatility(function), function.strict);
                cast.preserves_value = function.is_builtin() && keeps_value(source, target, self);
                if modifier >= 0 && function.arguments.len() > 1 {
                    cast.template = vec![String::new(), String::new()];
                    self.call_with_modifier(&mut cast, function, modifier, context);
                }
            }
            Pathway::Method(CastMethod::Text) => {
                let to_text = matches!(target, TypeId::TEXT | TypeId::VARCHAR | TypeId::BPCHAR | TypeId::NAME);
                let steady = |ty| {
                    self.catalog.ty(ty).is_some_and(|ty| ty.immutable_input && super::call::is_builtin_type(ty.id))
                };
                let (from_string, integer) =
                    (self.category(source).0 == STRING_CATEGORY, is_integer(source, self.catalog));
                cast.hazard = if to_text && self.is_orderly(source) { Hazard::None } else { Hazard::Always };
                if !(steady(source) && steady(target) && (from_string || integer)) {
                    cast.volatility = Volatility::Stable;
                }
                cast.preserves_value = false;
            }
            Pathway::Elements(from, to) => {
                if let Some(each) = self.cast(Operand::Known(from), to, -1, context).ok()? {
                    cast.hazard = if each.hazard == Hazard::None { Hazard::None } else { Hazard::Always };
                    (cast.needs, cast.volatility) = (each.needs, each.volatility);
                }
            }
            Pathway::Fields if matches!(target, TypeId::RECORD | TypeId::RECORD_ARRAY) => {}
            Pathway::Fields => cast = self.cast_from_anything(target, context),
        }
        Some(cast)
    }

    fn apply_modifier(&self, cast: &mut Callee, from: Operand, base: TypeId, modifier: i32, context: CastContext) {
        let element = self.catalog.element_type(base);
        let Some(function) = self.modifier_function(element.unwrap_or(base)) else { return };
        if element.is_none() && function.is_builtin() && !(base == TypeId::INTERVAL && from == Operand::Untyped) {
            self.call_with_modifier(cast, function, modifier, context);
        } else {
            cast.wrap("", &format!("{UNPRINTABLE}{modifier} {context:?}"));
        }
        let only_cuts = context == CastContext::Explicit && matches!(base, TypeId::VARCHAR | TypeId::BPCHAR);
        if !(only_cuts && from != Operand::Untyped) {
            // `preserves_when` relies on this: `Fits` stands alone only where the step before keeps the value.
            let fits = cast.hazard == Hazard::None && cast.preserves_value;
            cast.hazard = if fits { Hazard::Unless(vec![(0, Requirement::Fits(modifier))]) } else { Hazard::Always };
        }
        // Even an assignment, which rejects a long string, silently cuts trailing spaces.
        cast.preserves_value = false;
        cast.volatility = cast.volatility.max(volatility(function));
        cast.add_needs(self.function_needs(function, &[], None));
    }

    /// Spells the step as the call that the server makes: SQL has no other way to write an assignment.
    fn call_with_modifier(&self, cast: &mut Callee, function: &Function, modifier: i32, context: CastContext) {
        let explicit = if function.arguments.len() > 2 {
            format!(", {}", context == CastContext::Explicit)
        } else {
            String::new()
        };
        cast.wrap(
            &format!("{}(", qualified_name(&function.schema, &function.name)),
            &format!(", {modifier}{explicit})"),
        );
    }

    fn modifier_function(&self, ty: TypeId) -> Option<&Function> {
        let CastMethod::Function(id) = self.catalog.cast(ty, ty)?.method else { return None };
        self.catalog.function(id)
    }

    fn is_constrained(&self, ty: TypeId) -> bool {
        matches!(*self.kind(ty), TypeKind::Domain { base, constrained, .. } if constrained || self.is_constrained(base))
    }

    /// Some calls are known by their names, so a cast to a user's type has its schema before that.
    fn cast_name(&self, target: TypeId) -> String {
        let users = self.catalog.ty(target).filter(|_| !is_builtin_type(target));
        dotted(users.map(|ty| ty.schema.as_str()), &self.describe(Operand::Known(target)))
    }

    fn type_sql(&self, ty: TypeId) -> String {
        self.catalog.type_sql(ty).unwrap_or_else(|| format!("{UNPRINTABLE}{}", ty.0))
    }
}

impl Callee {
    fn wrap(&mut self, before: &str, after: &str) {
        if let [first, .., last] = self.template.as_mut_slice() {
            first.insert_str(0, before);
            last.push_str(after);
        }
    }
}

/// Whether the built-in cast gives an equal value or fails. One from `numeric` to an integer rounds.
fn keeps_value(source: TypeId, target: TypeId, resolver: &Resolver<'_>) -> bool {
    (is_integer(source, resolver.catalog) && Sort::of(target, resolver.catalog) == Some(Sort::Number))
        || (source == TypeId::NAME && matches!(target, TypeId::TEXT | TypeId::VARCHAR))
}
