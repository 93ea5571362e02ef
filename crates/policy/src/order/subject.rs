//! The order of subjects.

use foldhash::HashMap;

/// Ids rise in the order of declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubjectId(pub(crate) usize);

impl SubjectId {
    /// The role that every other subject inherits.
    pub const PUBLIC: Self = Self(0);
}

/// `PUBLIC`, the roles and the users, with the closure of inheritance.
#[derive(Debug)]
pub struct Subjects {
    all: Vec<Subject>,
    by_name: HashMap<String, SubjectId>,
    /// For each subject, every role that it inherits, in ascending order.
    ancestors: Vec<Vec<SubjectId>>,
    /// For each subject, every role that inherits it, in ascending order.
    heirs: Vec<Vec<SubjectId>>,
}

#[derive(Debug, Default)]
pub(crate) struct Subject {
    pub(crate) name: String,
    pub(crate) is_user: bool,
    /// The roles that it names, without `PUBLIC`.
    pub(crate) parents: Vec<SubjectId>,
    pub(crate) attributes: Vec<(String, String)>,
}

impl Subjects {
    /// `all` starts with `PUBLIC`. Also gives the cycles of inheritance, each as the roles along it.
    pub(crate) fn close(all: Vec<Subject>) -> (Self, Vec<Vec<SubjectId>>) {
        let by_name = all.iter().enumerate().skip(1).map(|(id, subject)| (subject.name.clone(), SubjectId(id)));
        let none = vec![Vec::new(); all.len()];
        let mut subjects = Self { by_name: by_name.collect(), ancestors: none.clone(), heirs: none, all };
        let mut cycles = Vec::new();
        for id in (1..subjects.all.len()).map(SubjectId) {
            subjects.close_from(id, &mut cycles);
            if !subjects.is_user(id) {
                for ancestor in subjects.ancestors.get(id.0).into_iter().flatten() {
                    subjects.heirs.get_mut(ancestor.0).into_iter().for_each(|heirs| heirs.push(id));
                }
            }
        }
        (subjects, cycles)
    }

    /// Depth first, without recursion. A subject is closed once it has ancestors, as each has `PUBLIC`.
    fn close_from(&mut self, start: SubjectId, cycles: &mut Vec<Vec<SubjectId>>) {
        let mut trail = if self.ancestors(start).is_empty() { vec![start] } else { Vec::new() };
        while let Some(&id) = trail.last() {
            let open = self.parents(id).iter().copied().find(|&parent| self.ancestors(parent).is_empty());
            match open.map(|parent| (parent, trail.iter().position(|&step| step == parent))) {
                Some((parent, None)) => {
                    trail.push(parent);
                    continue;
                }
                Some((_, Some(first))) => cycles.push(trail.iter().skip(first).copied().collect()),
                None => {}
            }
            let inherited = self.parents(id).iter().flat_map(|&parent| self.with_ancestors(parent));
            let mut ancestors: Vec<_> = inherited.chain([SubjectId::PUBLIC]).collect();
            ancestors.sort_unstable();
            ancestors.dedup();
            if let Some(slot) = self.ancestors.get_mut(id.0) {
                *slot = ancestors;
            }
            trail.pop();
        }
    }

    /// A role or a user.
    pub fn named(&self, name: &str) -> Option<SubjectId> {
        self.by_name.get(name).copied()
    }

    /// Every subject, `PUBLIC` first.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = SubjectId> + use<> {
        (0..self.all.len()).map(SubjectId)
    }

    pub fn name(&self, id: SubjectId) -> &str {
        self.all.get(id.0).map_or("", |subject| &subject.name)
    }

    pub fn is_user(&self, id: SubjectId) -> bool {
        self.all.get(id.0).is_some_and(|subject| subject.is_user)
    }

    /// By lower-case name, as text.
    pub fn attributes(&self, id: SubjectId) -> &[(String, String)] {
        self.all.get(id.0).map_or(&[], |subject| &subject.attributes)
    }

    /// The roles that its declaration names.
    pub fn parents(&self, id: SubjectId) -> &[SubjectId] {
        self.all.get(id.0).map_or(&[], |subject| &subject.parents)
    }

    /// Every role that it inherits, `PUBLIC` included, in ascending order.
    pub fn ancestors(&self, id: SubjectId) -> &[SubjectId] {
        self.ancestors.get(id.0).map_or(&[], Vec::as_slice)
    }

    /// The subject, and then its ancestors with `PUBLIC` last.
    pub fn with_ancestors(&self, id: SubjectId) -> impl Iterator<Item = SubjectId> + '_ {
        std::iter::once(id).chain(self.ancestors(id).iter().rev().copied())
    }

    /// Every role that inherits it. Users are left out.
    pub(crate) fn heirs(&self, id: SubjectId) -> &[SubjectId] {
        self.heirs.get(id.0).map_or(&[], Vec::as_slice)
    }

    /// Whether `subject` is `role` or inherits it.
    pub fn is_member(&self, subject: SubjectId, role: SubjectId) -> bool {
        subject == role || self.ancestors(subject).binary_search(&role).is_ok()
    }

    /// The steps by which `subject` inherits `role`, from `subject` to `role`.
    pub(crate) fn chain(&self, subject: SubjectId, role: SubjectId) -> Vec<SubjectId> {
        let next = |&step: &SubjectId| {
            let parents = self.parents(step);
            if role == SubjectId::PUBLIC || parents.contains(&role) {
                return (step != role).then_some(role);
            }
            parents.iter().copied().find(|&parent| self.is_member(parent, role))
        };
        std::iter::successors(Some(subject), next).collect()
    }
}
