//! Grant and Revoke, on the subjects' bases.

use std::collections::BTreeSet;

use pgverdict_sql::Span;

use super::{At, Compiler};
use crate::base::Base;
use crate::order::{Accesses, Key};
use crate::{Access, Cause, FactorId, Grant, Object, SubjectId};

/// Access types on one object, to give or to take.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Change {
    pub(super) site: usize,
    pub(super) factor: FactorId,
    pub(super) object: Object,
    pub(super) accesses: Accesses,
}

impl Change {
    pub(super) fn ordinary(site: usize, object: Object, accesses: Accesses) -> Self {
        Self { site, factor: FactorId::ORDINARY, object, accesses }
    }
}

/// All that one `REVOKE` removes.
#[derive(Default)]
pub(super) struct Revoke {
    /// What it names, with the partitions and copies of that.
    pub(super) named: Vec<Change>,
    /// Parents and originals, each with its full name.
    pub(super) further: Vec<(Change, String)>,
    /// What an object that is gone may have become.
    pub(super) guessed: Vec<Change>,
}

/// Whom a revoke is from.
struct Revokees<'a> {
    roles: Vec<SubjectId>,
    users: Vec<&'a (SubjectId, Span)>,
    only: bool,
    /// The roles that it does not name, and that lose something all the same.
    bystanders: BTreeSet<SubjectId>,
}

impl Compiler<'_> {
    pub(super) fn give(&mut self, at: At<'_>, subject: SubjectId, change: &Change, cause: Cause) {
        let Some(path) = self.holdings.sites.get(change.site).and_then(|it| it.path(change.factor, &change.object))
        else {
            return;
        };
        let admin = change.accesses & Accesses::of(Access::Admin);
        let own = self.holdings.own.entry((change.site, subject)).or_default();
        let mut is_new = false;
        for (path, accesses) in [(path, change.accesses - admin), (vec![Key::Factor(change.factor), Key::Admin], admin)]
        {
            own.edit(&path, |part| {
                is_new |= !(accesses - part.everywhere()).is_empty();
                part.add(&Base::uniform(accesses));
            });
        }
        self.record(at, subject, change, cause, is_new);
    }

    fn record(&mut self, at: At<'_>, subject: SubjectId, change: &Change, cause: Cause, is_new: bool) {
        let Change { site, factor, object, accesses } = change.clone();
        if let Some(draft) = self.drafts.get_mut(site) {
            draft.definitions.log.push(Grant {
                subject,
                factor,
                object,
                accesses,
                cause,
                is_new,
                origin: at.origin.clone(),
            });
        }
    }

    pub(super) fn revoke(&mut self, at: At<'_>, subjects: &[(SubjectId, Span)], only: bool, revoke: Revoke) {
        let (users, roles): (Vec<_>, Vec<_>) = subjects.iter().partition(|(id, _)| self.holdings.subjects.is_user(*id));
        let roles = roles.into_iter().map(|&(role, _)| role).collect();
        let mut from = Revokees { roles, users, only, bystanders: BTreeSet::new() };
        for change in &revoke.named {
            self.take_implying(at, &mut from, change, true);
        }
        let further = revoke.further.iter().filter(|(change, _)| self.take_implying(at, &mut from, change, true));
        let tables: BTreeSet<_> = further.map(|(_, table)| table.as_str()).collect();
        let guesses = revoke.guessed.iter().filter(|change| self.take_implying(at, &mut from, change, false)).count();

        let mut warn = |message: String, help| self.report.warnings.push(at.origin.warning(message).with_help(help));
        if !from.bystanders.is_empty() {
            let roles = listing(from.bystanders.iter().map(|&role| self.holdings.subjects.name(role)));
            warn(format!("this revoke also takes rights from {roles}"), "if that is meant, name them after FROM");
        }
        if !tables.is_empty() {
            let message =
                format!("this revoke also takes rights on {}, for the same data", listing(tables.into_iter()));
            warn(message, "if that is meant, name them after ON; to close only a copy, revoke FOR run_here");
        }
        if guesses > 0 {
            let message = "this revoke has lost its object, and now applies to all that the object may have become";
            warn(message.to_owned(), "correct the name, or remove the statement");
        }
    }

    /// Takes the change, the write rules within it, and `ADMIN`, which implies every right. Returns whether the
    /// subjects had any of it.
    fn take_implying(&mut self, at: At<'_>, from: &mut Revokees<'_>, change: &Change, is_certain: bool) -> bool {
        let Some(site) = self.holdings.sites.get(change.site) else { return false };
        let is_ordinary = change.factor == FactorId::ORDINARY;
        let (path, accesses) = match change.object {
            // It reaches further than a grant on the database: system catalogs, and what the policy defines.
            Object::Database if is_ordinary => (Some(vec![Key::Factor(change.factor)]), change.accesses),
            _ => (site.path(change.factor, &change.object), change.accesses & change.object.accesses()),
        };
        let mut had = path.is_some_and(|path| {
            !self.take(at, from, &Change { accesses, ..change.clone() }, &path, is_certain).is_empty()
        });
        if let Object::Column(table, _) = change.object
            && is_ordinary
            && accesses.has(Access::Delete)
        {
            // Deleting a row writes every column of it.
            let delete = Change::ordinary(change.site, Object::Relation(table), Accesses::of(Access::Delete));
            had |= self.take_implying(at, from, &delete, is_certain);
        }
        for (rule, narrower) in self.rules_within(change).unwrap_or_default() {
            let Object::Rule(index) = rule.object else { continue };
            let path = [Key::Factor(rule.factor), Key::Defined, Key::Rule(index)];
            for holder in self.take(at, from, &rule, &path, is_certain) {
                had = true;
                if let Some(object) = narrower.clone() {
                    self.give(at, holder, &Change { object, ..rule.clone() }, Cause::Kept(holder));
                }
            }
        }
        if is_ordinary && change.accesses != Accesses::of(Access::Definition) {
            let admin = Change::ordinary(change.site, Object::Database, Accesses::of(Access::Admin));
            self.take(at, from, &admin, &[Key::Factor(change.factor), Key::Admin], is_certain);
        }
        had
    }

    /// A role holds what its ancestors hold, so they must lose the right too. A user is outside that order, and
    /// can lose only its own grants. Returns the subjects whose own bases changed.
    fn take(
        &mut self,
        at: At<'_>,
        from: &mut Revokees<'_>,
        change: &Change,
        path: &[Key],
        is_certain: bool,
    ) -> Vec<SubjectId> {
        let subjects = &self.holdings.subjects;
        let roles: BTreeSet<_> = from.roles.iter().flat_map(|&role| subjects.with_ancestors(role)).collect();
        let mut taken = Vec::new();
        for subject in roles.iter().copied().chain(from.users.iter().map(|&&(user, _)| user)) {
            let own = self.holdings.own.get_mut(&(change.site, subject));
            let lost = own.map(|own| own.edit(path, |part| part.take(change.accesses)));
            taken.extend(lost.filter(|lost| !lost.is_empty()).map(|lost| (subject, lost)));
        }
        for (role, lost) in taken.iter().filter(|(subject, _)| roles.contains(subject)) {
            self.hand_on(at, from, change, path, *role, lost);
        }
        // That everyone loses what PUBLIC loses surprises nobody.
        if !from.roles.contains(&SubjectId::PUBLIC) {
            for (role, lost) in taken.iter().filter(|(subject, _)| roles.contains(subject)) {
                let subjects = &self.holdings.subjects;
                let others = [role].into_iter().chain(subjects.heirs(*role)).filter(|it| !from.roles.contains(it));
                from.bystanders.extend(others.filter(|&&other| {
                    let mut lost = lost.clone();
                    lost.subtract(&self.holdings.joint(change.site, subjects.with_ancestors(other), path));
                    !lost.is_empty()
                }));
            }
        }
        if is_certain {
            from.users.retain(|&&(user, span)| !self.is_given_by_role(at, user, span, change, path));
        }
        taken.into_iter().map(|(subject, _)| subject).collect()
    }

    /// Hands what `role` lost to the lowest of its heirs that the revoke spares. The higher ones inherit it from them.
    fn hand_on(
        &mut self,
        at: At<'_>,
        from: &Revokees<'_>,
        change: &Change,
        path: &[Key],
        role: SubjectId,
        lost: &Base,
    ) {
        let subjects = &self.holdings.subjects;
        let is_hit = |heir, named| subjects.is_member(named, heir) || (!from.only && subjects.is_member(heir, named));
        if !from.only && from.roles.contains(&role) {
            return;
        }
        let heirs = subjects.heirs(role).iter().copied().take_while(|&heir| heir <= self.newest_subject);
        let spared: BTreeSet<_> = heirs.filter(|&heir| !from.roles.iter().any(|&named| is_hit(heir, named))).collect();
        let is_lowest = |heir: &&SubjectId| !subjects.ancestors(**heir).iter().any(|lower| spared.contains(lower));
        let lowest: Vec<_> = spared.iter().filter(is_lowest).copied().collect();
        let mut kept = lost.clone();
        kept.map(&Accesses::with_implied);
        for heir in lowest {
            self.holdings.own.entry((change.site, heir)).or_default().edit(path, |part| part.add(&kept));
            self.record(at, heir, &Change { accesses: kept.anywhere(), ..change.clone() }, Cause::Kept(role), true);
        }
    }

    /// Reports it, if so.
    fn is_given_by_role(&mut self, at: At<'_>, user: SubjectId, span: Span, change: &Change, path: &[Key]) -> bool {
        let subjects = &self.holdings.subjects;
        let gives = |role: &SubjectId| {
            let own = self.holdings.own.get(&(change.site, *role));
            own.is_some_and(|own| !(own.at(path).anywhere() & change.accesses).is_empty())
        };
        let Some(role) = subjects.ancestors(user).iter().copied().rfind(gives) else { return false };
        let (user, role) = (subjects.name(user), subjects.name(role));
        let error = at.error(span, format!("\"{user}\" holds this right through the role \"{role}\""));
        self.report.errors.push(error.with_help(format!("revoke it from {role}, or give {user} a role that lacks it")));
        true
    }
}

/// The first few names.
fn listing<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 10;
    let more = names.len().saturating_sub(SHOWN);
    let shown = names.take(SHOWN).collect::<Vec<_>>().join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}
