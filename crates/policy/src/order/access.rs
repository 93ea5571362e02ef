//! The order of access types.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

/// It displays as its keyword.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    Describe,
    Select,
    Insert,
    Update,
    Delete,
    Write,
    Admin,
    /// Calling a function.
    Execute,
    /// Setting a parameter.
    Set,
    /// Having rights to a database view inferred from its sources.
    Definition,
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_uppercase())
    }
}

/// A set of access types. `WRITE` has no bit of its own: it is held when the four types below it are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Accesses(u16);

impl Accesses {
    pub(crate) const NONE: Self = Self(0);
    /// The types that are about a relation's rows and columns.
    pub(crate) const DATA: Self = Self::of(Access::Write);
    /// What `REVOKE ALL` removes.
    const ALL: Self = Self(Self::DATA.0 | Self::of(Access::Execute).0 | Self::of(Access::Set).0);

    /// The type alone; for `WRITE`, its parts.
    pub(crate) const fn of(access: Access) -> Self {
        match access {
            Access::Write => Self((1 << Access::Write as u16) - 1),
            _ => Self(1 << access as u16),
        }
    }

    /// The type and all that it implies.
    pub(crate) fn granted_by(access: Access) -> Self {
        match access {
            Access::Admin => Self::of(Access::Admin) | Self::DATA | Self::of(Access::Execute),
            _ => Self::of(access).with_implied(),
        }
    }

    /// The type and all that implies it, `ADMIN` apart.
    pub(crate) fn revoked_by(access: Access) -> Self {
        match access {
            Access::Write => Self::ALL,
            Access::Describe => Self::DATA,
            _ => Self::of(access),
        }
    }

    pub(crate) fn with_implied(self) -> Self {
        if (self & Self::DATA).is_empty() { self } else { self | Self::of(Access::Describe) }
    }

    pub(crate) fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub(crate) fn has(self, access: Access) -> bool {
        (Self::of(access) - self).is_empty()
    }

    /// The types that no other one in the set implies.
    pub(crate) fn strongest(self) -> Vec<Access> {
        use Access::*;
        let mut covered = Self::NONE;
        let mut strongest = Vec::new();
        for access in [Admin, Write, Select, Insert, Update, Delete, Describe, Execute, Set, Definition] {
            if self.has(access) && !covered.has(access) {
                covered = covered | Self::granted_by(access);
                strongest.push(access);
            }
        }
        strongest
    }
}

impl FromIterator<Access> for Accesses {
    fn from_iter<I: IntoIterator<Item = Access>>(accesses: I) -> Self {
        accesses.into_iter().map(Self::of).fold(Self::NONE, BitOr::bitor)
    }
}

impl BitOr for Accesses {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Accesses {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Accesses {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
