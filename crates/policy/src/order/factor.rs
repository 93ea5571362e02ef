//! The tree of factors.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FactorId(usize);

impl FactorId {
    const INFORMATION: Self = Self(0);
    /// What a grant without `FOR` is about.
    pub const ORDINARY: Self = Self(1);
}

/// Rights are kept for the leaves. An inner factor stands for all the leaves under it.
#[derive(Debug)]
pub struct Factors(Vec<Factor>);

#[derive(Debug)]
struct Factor {
    name: String,
    parent: Option<FactorId>,
    is_leaf: bool,
}

impl Factors {
    pub(crate) fn built_in() -> Self {
        let mut factors = Self(Vec::new());
        factors.add("information", None);
        factors.add("ordinary", Some(FactorId::INFORMATION));
        factors.add("overriding", Some(FactorId::INFORMATION));
        factors.add("run_here", None);
        factors
    }

    pub(crate) fn add(&mut self, name: &str, parent: Option<FactorId>) {
        if let Some(parent) = parent.and_then(|parent| self.0.get_mut(parent.0)) {
            parent.is_leaf = false;
        }
        self.0.push(Factor { name: name.to_owned(), parent, is_leaf: true });
    }

    pub fn name(&self, id: FactorId) -> &str {
        self.0.get(id.0).map_or("", |factor| &factor.name)
    }

    pub fn named(&self, name: &str) -> Option<FactorId> {
        self.0.iter().position(|factor| factor.name == name).map(FactorId)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|factor| factor.name.as_str())
    }

    /// A statement needs each of these. `ordinary` comes first.
    pub fn leaves(&self) -> impl Iterator<Item = FactorId> + '_ {
        self.0.iter().enumerate().filter(|(_, factor)| factor.is_leaf).map(|(index, _)| FactorId(index))
    }

    /// The leaves that start open to `PUBLIC`: all but `ordinary`.
    pub fn open_leaves(&self) -> impl Iterator<Item = FactorId> + '_ {
        self.leaves().filter(|&leaf| leaf != FactorId::ORDINARY)
    }

    /// Whether it is about what the data is, and not about where the data lies.
    pub fn is_information(&self, id: FactorId) -> bool {
        self.is_within(id, FactorId::INFORMATION)
    }

    pub(crate) fn is_within(&self, id: FactorId, outer: FactorId) -> bool {
        std::iter::successors(Some(id), |id| self.0.get(id.0)?.parent).any(|id| id == outer)
    }
}
