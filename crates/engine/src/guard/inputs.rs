//! The values of one execution, and the names by which a cached proof refers to them.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::SystemTime;

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_sql::Scanned;
use pgverdict_sql::tree::{SlotId, Value};
use pgverdict_sql::value::{Datum, Encoding, Locale, Raw, Reader};
use smallvec::SmallVec;

use crate::Subject;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    Slot {
        slot: SlotId,
        negated: bool,
    },
    Parameter(usize),
    Text(Arc<str>),
    Session(Arc<str>),
    /// `$now`.
    Clock,
    /// The current member of the list that is being split at this depth.
    Member(usize),
}

impl Origin {
    /// `None` for an access pattern's `$$n`, which is no one value.
    pub(crate) fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Slot { slot, negated } => Self::Slot { slot: *slot, negated: *negated },
            Value::Parameter(index) => Self::Parameter(*index),
            Value::Constant(text) => Self::Text(text.clone()),
            Value::Session(name) => Self::Session(name.clone()),
            Value::Access(_) => return None,
        })
    }
}

/// A value that is the same throughout a statement.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Constant {
    pub(crate) origin: Origin,
    pub(crate) ty: Option<TypeId>,
    reader: Option<Reader>,
    /// It stands for the value with all that a function can see of it, such as the scale of 1.50; otherwise for the
    /// class of values that equal it.
    pub(crate) verbatim: bool,
}

impl Constant {
    pub(crate) fn new(origin: Origin, ty: Option<TypeId>, catalog: &Catalog) -> Self {
        Self { origin, ty, reader: ty.map(|ty| Reader::new(ty, catalog)), verbatim: false }
    }

    pub(crate) fn with_verbatim(&self, verbatim: bool) -> Arc<Self> {
        Arc::new(Self { verbatim, ..self.clone() })
    }

    /// The other truth value, if it is the policy's `true` or `false`.
    pub(crate) fn flipped(&self) -> Option<Arc<Self>> {
        let Origin::Text(text) = &self.origin else { return None };
        let (_, other) = [("true", "false"), ("false", "true")].into_iter().find(|(this, _)| **this == **text)?;
        (self.ty == Some(TypeId::BOOL)).then(|| self.with_text(other))
    }

    /// A fixed value of its type.
    pub(super) fn with_text(&self, text: &str) -> Arc<Self> {
        Arc::new(Self { origin: Origin::Text(text.into()), ..self.clone() })
    }

    /// Whether it is the same in every execution, so that a guard need not test it.
    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.origin, Origin::Text(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Members {
    Slot(SlotId),
    Array(Origin),
    Items(Vec<Arc<Constant>>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct List {
    pub(crate) members: Members,
    /// A type that every member can be written as.
    pub(crate) element: TypeId,
    reader: Reader,
}

impl List {
    pub(crate) fn new(members: Members, element: TypeId, catalog: &Catalog) -> Arc<Self> {
        Arc::new(Self { members, element, reader: Reader::new(element, catalog) })
    }

    pub(super) fn bytes(&self) -> usize {
        match &self.members {
            Members::Items(items) => items.len() * (size_of::<Constant>() + 3 * size_of::<usize>()),
            Members::Slot(_) | Members::Array(_) => size_of::<Self>(),
        }
    }
}

/// The default has no values, as when a policy is compiled.
#[derive(Clone, Copy, Default)]
pub(crate) struct Inputs<'a> {
    pub(crate) statement: Option<Scanned<'a>>,
    pub(crate) arguments: &'a [Raw<'a>],
    /// Arguments whose values are not known, whatever `arguments` has in their place.
    pub(crate) unknown: &'a [usize],
    pub(crate) subject: Option<&'a Subject>,
    pub(crate) locale: Locale,
}

/// What the policy says must not depend on a session's time zone.
const POLICY_LOCALE: Locale = Locale { encoding: Encoding::Utf8, utc: true };

impl<'a> Inputs<'a> {
    pub(crate) fn read<'d>(&self, constant: &'d Constant, members: &[Datum<'d>]) -> Option<Datum<'d>>
    where
        'a: 'd,
    {
        let reader = constant.reader.as_ref()?;
        match &constant.origin {
            Origin::Slot { slot, negated } => {
                let value = self.read_literal(reader, self.literal(*slot)?)?;
                if *negated { value.negated() } else { Some(value) }
            }
            Origin::Clock => Some(Datum::at(SystemTime::now())),
            Origin::Member(depth) => members.get(*depth).cloned(),
            origin => self.raw(origin).and_then(|(raw, locale)| reader.read(raw, locale)),
        }
    }

    /// Gives each member to `each` until that returns false, and tells whether it took them all.
    /// `None` if one cannot be read.
    pub(crate) fn each(
        &self,
        list: &List,
        members: &[Datum<'_>],
        each: &mut dyn FnMut(Datum<'_>) -> bool,
    ) -> Option<bool> {
        match &list.members {
            Members::Slot(slot) => {
                all(self.statement?.literals(*slot).map(|text| self.read_literal(&list.reader, text?)), each)
            }
            Members::Items(items) => all(items.iter().map(|item| self.read(item, members)), each),
            Members::Array(Origin::Slot { slot, negated: false }) => {
                list.reader.read_array(Raw::Text(self.literal(*slot)?.as_bytes()), self.literal_locale(), each)
            }
            Members::Array(origin) => {
                self.raw(origin).and_then(|(raw, locale)| list.reader.read_array(raw, locale, each))
            }
        }
    }

    /// The slot's literal, unless it holds a list.
    pub(crate) fn literal(&self, slot: SlotId) -> Option<Cow<'a, str>> {
        let mut literals = self.statement?.literals(slot);
        if literals.len() == 1 { literals.next()? } else { None }
    }

    pub(crate) fn argument(&self, index: usize) -> Option<Raw<'a>> {
        self.arguments.get(index).copied().filter(|_| !self.unknown.contains(&index))
    }

    pub(super) fn is_spelled(&self, slot: SlotId, expected: &[Option<String>]) -> bool {
        self.statement.is_some_and(|statement| {
            let literals = statement.literals(slot);
            literals.len() == expected.len()
                && literals.zip(expected).all(|(found, text)| text.is_some() && found.as_deref() == text.as_deref())
        })
    }

    pub(super) fn is_set(&self, name: &str) -> bool {
        self.subject.is_some_and(|subject| subject.get(name).is_some())
    }

    fn raw<'d>(&self, origin: &'d Origin) -> Option<(Raw<'d>, Locale)>
    where
        'a: 'd,
    {
        match origin {
            Origin::Parameter(index) => Some((self.argument(*index)?, self.locale)),
            Origin::Text(text) => Some((Raw::Text(text.as_bytes()), POLICY_LOCALE)),
            Origin::Session(name) => Some((Raw::Text(self.subject?.get(name)?.as_bytes()), POLICY_LOCALE)),
            Origin::Slot { .. } | Origin::Clock | Origin::Member(_) => None,
        }
    }

    fn read_literal(&self, reader: &Reader, literal: Cow<'a, str>) -> Option<Datum<'a>> {
        match literal {
            Cow::Borrowed(text) => reader.read(Raw::Text(text.as_bytes()), self.literal_locale()),
            Cow::Owned(text) => reader.read(Raw::Text(text.as_bytes()), self.literal_locale()).map(Datum::into_owned),
        }
    }

    /// A statement's text was decoded before it was scanned.
    fn literal_locale(&self) -> Locale {
        Locale { encoding: Encoding::Utf8, ..self.locale }
    }
}

fn all<'d>(values: impl Iterator<Item = Option<Datum<'d>>>, each: &mut dyn FnMut(Datum<'_>) -> bool) -> Option<bool> {
    for value in values {
        if !each(value?) {
            return Some(false);
        }
    }
    Some(true)
}

/// The current members, with one more.
pub(crate) fn within<'d>(members: &[Datum<'d>], member: Datum<'d>) -> SmallVec<[Datum<'d>; 2]> {
    members.iter().cloned().chain([member]).collect()
}
