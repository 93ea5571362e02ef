//! What `anyelement`, `anycompatible` and their kin stand for in one call.

use pgverdict_catalog::{TypeId, TypeKind};

use super::{Operand, Resolver};

/// The actual types of both families.
#[derive(Clone, Copy, Default)]
pub(super) struct Bindings {
    exact: Family,
    compatible: Family,
}

#[derive(Clone, Copy, Default)]
struct Family {
    element: Option<TypeId>,
    array: Option<TypeId>,
    range: Option<TypeId>,
    multirange: Option<TypeId>,
}

pub(super) fn is_polymorphic(ty: TypeId) -> bool {
    use TypeId as T;
    matches!(ty, T::ANYELEMENT | T::ANYNONARRAY | T::ANYENUM | T::ANYARRAY | T::ANYRANGE | T::ANYMULTIRANGE)
        || is_compatible(ty)
}

pub(super) fn is_compatible(ty: TypeId) -> bool {
    use TypeId as T;
    matches!(
        ty,
        T::ANYCOMPATIBLE
            | T::ANYCOMPATIBLENONARRAY
            | T::ANYCOMPATIBLEARRAY
            | T::ANYCOMPATIBLERANGE
            | T::ANYCOMPATIBLEMULTIRANGE
    )
}

impl Resolver<'_> {
    /// `None` if the operands contradict each other. What an uncertain operand could decide stays unbound.
    pub(super) fn bind(&self, declared: &[TypeId], operands: &[Operand]) -> Option<Bindings> {
        let Bindings { mut exact, mut compatible } = Bindings::default();
        let mut alike = Vec::new();
        for (&declared, actual) in declared.iter().zip(operands).filter(|(declared, _)| is_polymorphic(**declared)) {
            let Operand::Known(actual) = *actual else { continue };
            let base = self.catalog.base_type(actual);
            match declared {
                TypeId::ANYARRAY => agree(&mut exact.array, base)?,
                TypeId::ANYRANGE => agree(&mut exact.range, base)?,
                TypeId::ANYMULTIRANGE => agree(&mut exact.multirange, base)?,
                TypeId::ANYCOMPATIBLE | TypeId::ANYCOMPATIBLENONARRAY => alike.push(Operand::Known(actual)),
                TypeId::ANYCOMPATIBLEARRAY => alike.push(Operand::Known(self.catalog.element_type(base)?)),
                TypeId::ANYCOMPATIBLERANGE => agree(&mut compatible.range, base)?,
                TypeId::ANYCOMPATIBLEMULTIRANGE => agree(&mut compatible.multirange, base)?,
                _ => agree(&mut exact.element, actual)?,
            }
        }
        self.complete(&mut exact)?;
        self.complete(&mut compatible)?;
        let uncertain = |family: bool| {
            let mut arguments = declared.iter().zip(operands);
            arguments.any(|(&ty, &operand)| {
                operand == Operand::Uncertain && is_polymorphic(ty) && is_compatible(ty) == family
            })
        };
        if !uncertain(true) {
            // A range's subtype cannot be converted, so it has to be the common type.
            alike.extend(compatible.element.map(Operand::Known));
            let common = self.select_common(&alike).ok()?;
            alike.iter().filter_map(|operand| operand.known()).all(|ty| self.converts(ty, common)).then_some(())?;
            agree(&mut compatible.element, common)?;
        }
        let is_array = |family: Family| family.element.is_some_and(|ty| self.catalog.element_type(ty).is_some());
        let is_enum =
            exact.element.map_or_else(|| uncertain(false), |ty| matches!(self.kind(ty), TypeKind::Enum { .. }));
        let contradicted = (declared.contains(&TypeId::ANYNONARRAY) && is_array(exact))
            || (declared.contains(&TypeId::ANYCOMPATIBLENONARRAY) && is_array(compatible))
            || (declared.contains(&TypeId::ANYENUM) && !is_enum);
        (!contradicted).then_some(Bindings { exact, compatible })
    }

    /// Derives the inner types from the outer.
    fn complete(&self, family: &mut Family) -> Option<()> {
        if let Some(multirange) = family.multirange {
            let &TypeKind::Multirange { range } = self.kind(multirange) else { return None };
            agree(&mut family.range, range)?;
        }
        if let Some(range) = family.range {
            let &TypeKind::Range { subtype } = self.kind(range) else { return None };
            agree(&mut family.element, subtype)?;
        }
        // A few catalog columns are of type `anyarray` itself.
        match family.array.filter(|&array| array != TypeId::ANYARRAY) {
            Some(array) => agree(&mut family.element, self.catalog.element_type(array)?),
            None => Some(()),
        }
    }

    /// The type that a declared one stands for, if that is certain.
    pub(super) fn substitute(&self, declared: TypeId, bindings: &Bindings) -> Option<TypeId> {
        let family = if is_compatible(declared) { bindings.compatible } else { bindings.exact };
        match declared {
            TypeId::ANYARRAY | TypeId::ANYCOMPATIBLEARRAY => {
                family.array.or_else(|| self.catalog.array_type(family.element?))
            }
            TypeId::ANYRANGE | TypeId::ANYCOMPATIBLERANGE => family.range,
            TypeId::ANYMULTIRANGE | TypeId::ANYCOMPATIBLEMULTIRANGE => self.catalog.multirange_type(family.range?),
            _ if is_polymorphic(declared) => family.element,
            _ => Some(declared),
        }
    }
}

impl Bindings {
    /// For a call that leaves such an argument to its default, whose type has a say that we do not know.
    pub(super) fn without_compatible(self) -> Self {
        Self { compatible: Family::default(), ..self }
    }
}

fn agree(bound: &mut Option<TypeId>, ty: TypeId) -> Option<()> {
    (*bound.get_or_insert(ty) == ty).then_some(())
}
