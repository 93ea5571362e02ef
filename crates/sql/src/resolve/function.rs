//! Calls of functions, aggregates, window functions and procedures.

use pgverdict_catalog::{
    CastContext, CastMethod, Function, FunctionKind, TypeId, TypeKind, qualified_name, quote_identifier,
};

use super::call::either;
use super::choose::{Candidate, exact};
use super::coercion::{Pathway, STRING_CATEGORY};
use super::{Columns, Invocation, Operand, Resolved, Resolver, dotted, error};
use crate::Error;
use crate::tree::{Callee, Hazard, Volatility};

/// The most arguments that a call can have.
const MAX_ARGUMENTS: usize = 100;
/// The result type of a TABLESAMPLE method.
const TSM_HANDLER: TypeId = TypeId(3310);

impl<'a> Resolver<'a> {
    /// A function-style cast, such as `text(x)`, resolves here too.
    pub fn function(&self, call: &Invocation<'_>) -> Result<Resolved, Error> {
        if call.arguments.len() > MAX_ARGUMENTS {
            return Err(error("54023", format!("cannot pass more than {MAX_ARGUMENTS} arguments to a function")));
        }
        let schemas = self.schemas(call.schema)?;
        let visible = self.catalog.functions_named(call.name).filter_map(|function| {
            candidate(function, schemas.clone().position(|schema| schema == function.schema)?, call)
        });
        let candidates: Vec<_> = visible.collect();
        let cast = if exact(&candidates, call.arguments).is_none() { self.as_cast(call)? } else { None };
        let (chosen, cast) = match (self.choose(candidates, call.arguments), cast) {
            (_, Some((cast, true))) | (Err(_), Some((cast, _))) => return Ok(cast),
            (Ok(chosen), cast) => (chosen, cast),
            (Err(failure), None) => {
                let types: Vec<_> = call.arguments.iter().map(|&operand| self.describe(operand)).collect();
                let call = format!("function {}({})", dotted(call.schema, call.name), types.join(", "));
                return Err(failure.into_error(format!("{call} does not exist"), format!("{call} is not unique")));
            }
        };
        let mut resolved = self.call(&chosen, call.arguments, call.collating)?;
        if let Some((cast, _)) = cast {
            resolved = either(resolved, cast)?;
        }
        resolved.callee.name = call.name.into();
        let mut name = qualified_name(&self.qualifier(&chosen), call.name);
        // Some built-ins are known by their templates, so a function that was put beside them is spelled otherwise.
        if let Some(rest) = name.strip_prefix("pg_catalog.")
            && chosen.iter().any(|candidate| !candidate.function.is_builtin())
        {
            name = format!("\"pg_catalog\".{rest}");
        }
        resolved.callee.template = template(name, call);
        Ok(resolved)
    }

    /// TABLESAMPLE's method, and the types of its arguments. The template is `schema.method(arguments)`.
    pub fn sample_method(&self, schema: Option<&str>, name: &str, arguments: usize) -> Result<Resolved, Error> {
        let handlers =
            || self.catalog.functions_named(name).filter(|function| function.arguments == [TypeId::INTERNAL]);
        let handler = self.schemas(schema)?.find_map(|schema| handlers().find(|function| function.schema == schema));
        let handler = handler
            .filter(|function| function.result == TSM_HANDLER)
            .ok_or_else(|| error("42704", format!("tablesample method {} does not exist", dotted(schema, name))))?;
        let builtin = handler.is_builtin();
        let call = Invocation { arguments: &vec![Operand::Uncertain; arguments], ..Invocation::default() };
        let callee = Callee {
            name: name.into(),
            template: template(qualified_name(&handler.schema, name), &call),
            needs: if builtin { Vec::new() } else { vec![handler.id] },
            hazard: Hazard::Always,
            volatility: Volatility::Volatile,
            strict: false,
            preserves_value: false,
            returns_set: false,
        };
        Ok(scalar(callee, None, vec![builtin.then_some(TypeId::FLOAT4); arguments]))
    }

    /// The call as a cast to the type of its name, and whether the server is certain to take it so. It does that only
    /// for a literal, and where the cast has no function of its own.
    fn as_cast(&self, call: &Invocation<'_>) -> Result<Option<(Resolved, bool)>, Error> {
        let (&[operand], [], Ok(target)) = (call.arguments, call.names, self.type_named(call.schema, call.name)) else {
            return Ok(None);
        };
        let to_string = self.category(target).0 == STRING_CATEGORY;
        let certain = match operand {
            _ if matches!(self.kind(target), TypeKind::Composite { .. } | TypeKind::Row { .. }) => return Ok(None),
            Operand::Uncertain => false,
            // It could be a parameter.
            Operand::Untyped => to_string,
            Operand::Known(source) => match self.pathway(source, target, CastContext::Explicit) {
                Some(Pathway::Method(CastMethod::Binary)) => true,
                Some(Pathway::Method(CastMethod::Text))
                    if !(to_string && (source == TypeId::RECORD || self.is_composite(source))) =>
                {
                    true
                }
                _ => return Ok(None),
            },
        };
        let callee =
            self.cast(operand, target, -1, CastContext::Explicit)?.unwrap_or_else(|| self.relabel(target, target));
        let argument = if operand == Operand::Untyped { Some(target) } else { operand.known() };
        Ok(Some((scalar(callee, Some(target), vec![argument]), certain)))
    }
}

fn scalar(callee: Callee, result: Option<TypeId>, arguments: Vec<Option<TypeId>>) -> Resolved {
    let (kind, columns) = (FunctionKind::Function, Columns::Scalar(None));
    Resolved { callee, result, arguments, kind, builtin: false, comparison: None, columns }
}

/// Matches the arguments as written with the function's.
fn candidate<'f>(function: &'f Function, rank: usize, call: &Invocation<'_>) -> Option<Candidate<'f>> {
    let (written, arity) = (call.arguments.len(), function.arguments.len());
    let gathering = function.variadic.filter(|_| !call.variadic);
    if gathering.is_some() && !call.names.is_empty() {
        return None;
    }
    let gathering = gathering.filter(|_| written >= arity);
    let last = arity.saturating_sub(1);
    let by_place =
        (0..written.checked_sub(call.names.len())?).map(|at| if gathering.is_some() { at.min(last) } else { at });
    let mut positions: Vec<usize> = by_place.collect();
    for name in call.names {
        let position = function.argument_names.iter().position(|declared| declared == name);
        positions.push(position.filter(|position| !positions.contains(position))?);
    }
    if !(0..arity.checked_sub(function.defaults)?).all(|required| positions.contains(&required)) {
        return None;
    }
    let declared = positions.iter().map(|&at| gathering.filter(|_| at == last).or(function.arguments.get(at).copied()));
    let declared = declared.collect::<Option<_>>()?;
    Some(Candidate { function, schema: &function.schema, rank, declared, positions, gathers: gathering.is_some() })
}

fn template(name: String, call: &Invocation<'_>) -> Vec<String> {
    let count = call.arguments.len();
    let mut pieces = Vec::with_capacity(count + 1);
    let mut piece = name + "(";
    for position in 0..count {
        if call.variadic && position + 1 == count {
            piece.push_str("VARIADIC ");
        }
        if let Some(name) = (position + call.names.len()).checked_sub(count).and_then(|at| call.names.get(at)) {
            piece = format!("{piece}{} => ", quote_identifier(name));
        }
        pieces.push(std::mem::replace(&mut piece, if position + 1 < count { ", ".into() } else { String::new() }));
    }
    pieces.push(piece + ")");
    pieces
}
