//! From the overloads that the server could choose to what is certain of the call.

use pgverdict_catalog::{self as catalog, CastContext, FIRST_USER_OID, Function, FunctionKind, TypeId};

use super::choose::{Candidate, Failure};
use super::polymorphic::{Bindings, is_compatible, is_polymorphic};
use super::{Collating, Columns, Operand, Resolved, Resolver, UNPRINTABLE, error};
use crate::Error;
use crate::tree::{Callee, Hazard, Volatility};

impl Resolver<'_> {
    /// What holds whichever of `chosen` the server takes. The callee has no name or template yet.
    pub(super) fn call(
        &self,
        chosen: &[Candidate<'_>],
        operands: &[Operand],
        collating: Collating,
    ) -> Result<Resolved, Error> {
        let mut outcomes = chosen.iter().map(|candidate| self.outcome(candidate, operands, collating));
        let first = outcomes.next().ok_or_else(|| error("42883", "no function matches the call".into()))?;
        outcomes.try_fold(first, either)
    }

    /// The schema to write before the name. If the candidates are in several, the call depends on the search path.
    pub(super) fn qualifier(&self, chosen: &[Candidate<'_>]) -> String {
        match chosen {
            [first, rest @ ..] if rest.iter().all(|other| other.schema == first.schema) => first.schema.to_owned(),
            _ => self.path.iter().flat_map(|schema| schema.chars().chain([UNPRINTABLE])).collect(),
        }
    }

    fn outcome(&self, candidate: &Candidate<'_>, operands: &[Operand], collating: Collating) -> Resolved {
        let function = candidate.function;
        let mut bindings = self.bind(&candidate.declared, operands).unwrap_or_default();
        let omitted = |position: &usize| !candidate.positions.contains(position);
        if (0..function.arguments.len())
            .filter(omitted)
            .filter_map(|at| function.arguments.get(at))
            .any(|&ty| is_compatible(ty))
        {
            bindings = bindings.without_compatible();
        }
        let target = |(&declared, &operand): (&TypeId, &Operand)| match (declared, operand) {
            // A literal keeps the type `unknown`, which such functions treat as text.
            (TypeId::ANY, Operand::Untyped) => Some(TypeId::TEXT),
            (TypeId::ANY, _) | (TypeId::RECORD, Operand::Known(_) | Operand::Uncertain) => operand.known(),
            _ => self.substitute(declared, &bindings),
        };
        let arguments: Vec<_> = candidate.declared.iter().zip(operands).map(target).collect();
        let result = self.substitute(function.result, &bindings);
        let plain = function.kind == FunctionKind::Function && !function.returns_set;
        let mut callee = Callee {
            name: String::new(),
            template: Vec::new(),
            needs: self.function_needs(function, &arguments, result),
            hazard: self.hazard(candidate, &arguments, collating),
            // The planner folds neither these nor a function that returns a bare `record`.
            volatility: volatility(function).max(if plain && result != Some(TypeId::RECORD) {
                Volatility::Immutable
            } else {
                Volatility::Stable
            }),
            strict: plain && function.strict && !candidate.gathers,
            preserves_value: false,
            returns_set: function.returns_set,
        };
        for (position, ((&declared, &operand), &target)) in
            candidate.declared.iter().zip(operands).zip(&arguments).enumerate()
        {
            if let Some(cast) = self.argument_cast(declared, operand, target) {
                callee.absorb(position, cast);
            }
        }
        let columns = self.columns(function, result, &bindings);
        Resolved {
            callee,
            result,
            arguments,
            kind: function.kind,
            builtin: function.is_builtin(),
            comparison: None,
            columns,
        }
    }

    pub(super) fn argument_cast(&self, declared: TypeId, operand: Operand, target: Option<TypeId>) -> Option<Callee> {
        let taken_as_it_is =
            matches!(declared, TypeId::ANY | TypeId::RECORD) || (is_polymorphic(declared) && !is_compatible(declared));
        match target {
            _ if taken_as_it_is && operand != Operand::Untyped => None,
            // What is accepted and has no cast is the row of a typed table.
            Some(target) => self.cast(operand, target, -1, CastContext::Implicit).unwrap_or(None),
            None => self.unknown_conversion(),
        }
    }

    fn columns(&self, function: &Function, result: Option<TypeId>, bindings: &Bindings) -> Columns {
        let Some(result) = result else { return Columns::Uncertain };
        if function.outputs.len() > 1 {
            let outputs = function.outputs.iter().zip(1..).map(|(output, number)| {
                let name = if output.name.is_empty() { format!("column{number}") } else { output.name.clone() };
                (name, self.substitute(output.ty, bindings))
            });
            return Columns::Fields(outputs.collect());
        }
        match self.catalog.fields(result) {
            Some(fields) => Columns::Fields(fields.into_iter().map(|field| (field.name, Some(field.ty))).collect()),
            None if result == TypeId::RECORD => Columns::Record,
            None => Columns::Scalar(
                function.outputs.first().map(|output| output.name.clone()).filter(|name| !name.is_empty()),
            ),
        }
    }
}

impl Callee {
    /// Takes on what the conversion of one argument does.
    pub(super) fn absorb(&mut self, position: usize, cast: Self) {
        self.add_needs(cast.needs.clone());
        self.volatility = self.volatility.max(cast.volatility);
        self.strict &= cast.strict;
        // A function on a domain with a length must not pass for the cast itself.
        let cast_hazard = if super::preserves_when(&cast).is_some() { Hazard::Always } else { cast.hazard };
        let moved = |requirements: Vec<_>| requirements.into_iter().map(|(_, requirement)| (position, requirement));
        self.hazard = match (std::mem::replace(&mut self.hazard, Hazard::Always), cast_hazard) {
            (Hazard::Always, _) | (_, Hazard::Always) => Hazard::Always,
            (ours, Hazard::None) => ours,
            (Hazard::None, Hazard::Unless(theirs)) => Hazard::Unless(moved(theirs).collect()),
            (Hazard::Unless(ours), Hazard::Unless(theirs)) => {
                Hazard::Unless(ours.into_iter().chain(moved(theirs)).collect())
            }
        };
    }

    pub(super) fn add_needs(&mut self, needs: Vec<catalog::FunctionId>) {
        self.needs.extend(needs);
        self.needs.sort_unstable();
        self.needs.dedup();
    }
}

impl Failure {
    /// `missing` and `ambiguous` are the messages for either case.
    pub(super) fn into_error(self, missing: String, ambiguous: String) -> Error {
        let (code, message) = match self {
            Self::NoMatch => ("42883", missing),
            Self::Ambiguous => ("42725", ambiguous),
        };
        Error { hint: Some("You might need to add explicit type casts.".into()), ..error(code, message) }
    }
}

pub(super) fn volatility(function: &Function) -> Volatility {
    match function.volatility {
        catalog::Volatility::Immutable => Volatility::Immutable,
        catalog::Volatility::Stable => Volatility::Stable,
        catalog::Volatility::Volatile => Volatility::Volatile,
    }
}

pub(super) fn is_builtin_type(ty: TypeId) -> bool {
    ty.0 < FIRST_USER_OID
}

/// What is true of both outcomes.
pub(super) fn either(mut one: Resolved, other: Resolved) -> Result<Resolved, Error> {
    if one.kind != other.kind {
        return Err(error("0A000", "cannot tell whether this call is of an aggregate; add explicit type casts".into()));
    }
    one.callee.add_needs(other.callee.needs);
    one.callee.hazard = Hazard::Always;
    one.callee.volatility = one.callee.volatility.max(other.callee.volatility);
    one.callee.strict &= other.callee.strict;
    one.callee.preserves_value = false;
    one.callee.returns_set |= other.callee.returns_set;
    one.builtin &= other.builtin;
    one.result = one.result.filter(|&result| other.result == Some(result));
    for (ours, theirs) in one.arguments.iter_mut().zip(other.arguments) {
        *ours = ours.filter(|&ty| theirs == Some(ty));
    }
    if one.columns != other.columns {
        one.columns = Columns::Uncertain;
    }
    Ok(one)
}
