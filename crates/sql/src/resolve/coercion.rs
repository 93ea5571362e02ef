//! Which types convert to which, and by what means.

use pgverdict_catalog::{CastContext, CastMethod, FunctionId, TypeId, TypeKind};

use super::{Common, Operand, Resolver, error};
use crate::Error;

pub(super) const STRING_CATEGORY: char = 'S';

/// How a value gets from one type to another, domains aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pathway {
    Method(CastMethod),
    /// An array's elements are converted one by one, from and to these types.
    Elements(TypeId, TypeId),
    /// A row's fields are, or a row is taken for a `record`.
    Fields,
}

impl Resolver<'_> {
    /// `construct` is what a message calls it: `CASE`, `UNION`.
    pub fn common_type(&self, operands: &[Operand], construct: &str) -> Result<Common, Error> {
        if operands.contains(&Operand::Uncertain) {
            let unknown = self.unknown_conversion();
            let cast = |operand: &Operand| unknown.clone().filter(|_| *operand != Operand::Untyped);
            return Ok(Common { ty: None, casts: operands.iter().map(cast).collect() });
        }
        let ty = self.select_common(operands).map_err(|[first, second]| {
            let [first, second] = [first, second].map(|ty| self.describe(Operand::Known(ty)));
            error("42804", format!("{construct} types {first} and {second} cannot be matched"))
        })?;
        let cast = |&operand: &Operand| {
            self.cast(operand, ty, -1, CastContext::Implicit).map_err(|_| {
                let (from, to) = (self.describe(operand), self.describe(Operand::Known(ty)));
                error("42846", format!("{construct} could not convert type {from} to {to}"))
            })
        };
        Ok(Common { ty: Some(ty), casts: operands.iter().map(cast).collect::<Result<_, _>>()? })
    }

    /// Fails with two types of different categories.
    pub(super) fn select_common(&self, operands: &[Operand]) -> Result<TypeId, [TypeId; 2]> {
        // A domain survives only if every operand has it.
        if let [Operand::Known(first), rest @ ..] = operands
            && rest.iter().all(|operand| *operand == Operand::Known(*first))
        {
            return Ok(*first);
        }
        let mut types = operands.iter().filter_map(|operand| operand.known()).map(|ty| self.catalog.base_type(ty));
        let first = types.next().unwrap_or(TypeId::TEXT);
        types.try_fold(first, |chosen, next| match (self.category(chosen), self.category(next)) {
            _ if chosen == next => Ok(chosen),
            ((ours, _), (theirs, _)) if ours != theirs => Err([chosen, next]),
            ((_, false), _) if self.converts(chosen, next) && !self.converts(next, chosen) => Ok(next),
            _ => Ok(chosen),
        })
    }

    /// Whether the server converts implicitly.
    pub(super) fn converts(&self, source: TypeId, target: TypeId) -> bool {
        self.pathway(source, target, CastContext::Implicit).is_some()
    }

    pub(super) fn pathway(&self, source: TypeId, target: TypeId, context: CastContext) -> Option<Pathway> {
        let (source, target) = (self.catalog.base_type(source), self.catalog.base_type(target));
        if source == target {
            return Some(Pathway::Method(CastMethod::Binary));
        }
        if let Some(cast) = self.catalog.cast(source, target) {
            return (cast.context <= context).then_some(Pathway::Method(cast.method));
        }
        let elements = self.catalog.element_type(source).zip(self.catalog.element_type(target));
        if let Some((from, to)) = elements.filter(|_| !matches!(target, TypeId::OIDVECTOR | TypeId::INT2VECTOR)) {
            match self.pathway(from, to, context) {
                Some(Pathway::Fields) if target == TypeId::RECORD_ARRAY => return Some(Pathway::Fields),
                Some(Pathway::Fields) | None => {}
                Some(_) => return Some(Pathway::Elements(from, to)),
            }
        }
        let is_string = |ty| self.category(ty).0 == STRING_CATEGORY;
        if (context >= CastContext::Assignment && is_string(target))
            || (context == CastContext::Explicit && is_string(source))
        {
            return Some(Pathway::Method(CastMethod::Text));
        }
        let rows = (source == TypeId::RECORD && self.is_composite(target))
            || (target == TypeId::RECORD && self.is_composite(source))
            || self.inherits(source, target);
        rows.then_some(Pathway::Fields)
    }

    /// The type's category, and whether it is the preferred one.
    pub(super) fn category(&self, ty: TypeId) -> (char, bool) {
        self.catalog.ty(ty).map_or(('P', false), |ty| (ty.category, ty.preferred))
    }

    pub(super) fn kind(&self, ty: TypeId) -> &TypeKind {
        self.catalog.ty(ty).map_or(&TypeKind::Pseudo, |ty| &ty.kind)
    }

    pub(super) fn is_composite(&self, ty: TypeId) -> bool {
        matches!(self.kind(self.catalog.base_type(ty)), TypeKind::Composite { .. } | TypeKind::Row { .. })
    }

    fn inherits(&self, child: TypeId, ancestor: TypeId) -> bool {
        let &TypeKind::Row { relation } = self.kind(child) else { return false };
        let parents = self.catalog.relation(relation).into_iter().flat_map(|relation| &relation.parents);
        let mut parents = parents.filter_map(|&parent| self.catalog.row_type(parent));
        parents.any(|parent| parent == ancestor || self.inherits(parent, ancestor))
    }

    /// The functions that need a grant, of the casts that `could_apply` accepts the source and target of.
    pub(super) fn cast_needs(
        &self,
        context: CastContext,
        could_apply: impl Fn(TypeId, TypeId) -> bool,
    ) -> Vec<FunctionId> {
        let casts = self.catalog.contents().casts.iter();
        let methods = casts.filter(|cast| cast.context <= context && could_apply(cast.source, cast.target));
        let functions =
            methods.filter_map(|cast| if let CastMethod::Function(id) = cast.method { Some(id) } else { None });
        functions.filter(|&id| !self.is_allowed(id)).collect()
    }
}

impl Operand {
    pub(super) fn known(self) -> Option<TypeId> {
        if let Self::Known(ty) = self { Some(ty) } else { None }
    }
}
