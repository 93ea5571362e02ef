//! `GRANT` and `REVOKE`: from what they name to the changes that they make.

use std::sync::Arc;

use pgverdict_catalog::{Relation, RelationKind};

use super::apply::{Change, Revoke};
use super::lookup::Located;
use super::reach::{Aim, TableName};
use super::{At, Compiler, declare};
use crate::holdings::Site;
use crate::order::Accesses;
use crate::syntax::{Name, Privilege, Target, TargetKind, Update, Verb};
use crate::{Access, Cause, FactorId, Object};

/// What a statement's target turned out to be.
enum Found {
    Objects(Vec<Object>),
    /// Something that the database does not have, or no longer has.
    Gone(Aim),
}

impl Compiler<'_> {
    pub(super) fn update(&mut self, at: At<'_>, update: &Update) {
        let subjects: Vec<_> =
            update.subjects.iter().filter_map(|name| Some((self.subject(at, name)?, name.span))).collect();
        let factors = self.leaves(at, &update.factors);
        let mut revoke = Revoke::default();
        for target in &update.targets {
            let Some((site, found)) = self.target(at, update.kind, target) else { continue };
            for privilege in &update.privileges {
                let aims = match &found {
                    Found::Objects(objects) => {
                        objects.iter().flat_map(|it| self.aims(at, &site, it, privilege)).collect()
                    }
                    Found::Gone(Aim::Table(table, _)) if !privilege.columns.is_empty() => {
                        privilege.columns.iter().map(|it| Aim::Table(table.clone(), Some(it.text.clone()))).collect()
                    }
                    Found::Gone(aim) => vec![aim.clone()],
                };
                for aim in &aims {
                    for (factor, accesses) in self.by_factor(at, update, &factors, privilege, aim) {
                        if update.verb != Verb::Grant {
                            self.reach_of_revoke(&site, aim, factor, accesses, &mut revoke);
                        } else if let Aim::Object(object) = aim {
                            let change = Change { site: site.index, factor, object: object.clone(), accesses };
                            let copied = self.reach_of_grant(&site, &change);
                            for (change, cause) in [(change, Cause::Written)].into_iter().chain(copied) {
                                subjects
                                    .iter()
                                    .for_each(|&(subject, _)| self.give(at, subject, &change, cause.clone()));
                            }
                        }
                    }
                }
            }
        }
        if let Verb::Revoke { only } = update.verb {
            self.revoke(at, &subjects, only, revoke);
        }
    }

    fn leaves(&mut self, at: At<'_>, names: &[Name]) -> Vec<FactorId> {
        let factors = &self.holdings.factors;
        let mut named = if names.is_empty() { vec![FactorId::ORDINARY] } else { Vec::new() };
        for name in names.iter().filter(|name| !self.broken.contains(&name.text)) {
            let unknown = || self.report.mistake(self.report.unknown(at.origin, "factor", name, factors.names()));
            named.extend(factors.named(&name.text).or_else(unknown));
        }
        factors.leaves().filter(|&leaf| named.iter().any(|&outer| factors.is_within(leaf, outer))).collect()
    }

    /// The access types that a privilege gives or takes under each leaf factor.
    fn by_factor(
        &mut self,
        at: At<'_>,
        update: &Update,
        factors: &[FactorId],
        privilege: &Privilege,
        aim: &Aim,
    ) -> Vec<(FactorId, Accesses)> {
        let accesses = match (update.verb, aim) {
            (Verb::Grant, Aim::Object(object)) if privilege.access == Access::Write && !is_data(object) => {
                object.accesses()
            }
            (Verb::Grant, Aim::Object(object)) => Accesses::granted_by(privilege.access) & object.accesses(),
            _ => Accesses::revoked_by(privilege.access),
        };
        let of_data = match aim {
            Aim::Object(object) if !is_data(object) => Accesses::NONE,
            _ => accesses & Accesses::DATA,
        };
        if let Some(name) = update.factors.first()
            && of_data.is_empty()
            && factors.first().is_some_and(|&first| first != FactorId::ORDINARY)
        {
            let error = at.error(name.span, "only the factor \"ordinary\" applies to this right");
            self.report
                .errors
                .push(error.with_help("other factors are checked on the columns that a statement touches"));
        }
        let mut ordinary = accesses;
        if !privilege.columns.is_empty() && factors.contains(&FactorId::ORDINARY) {
            if privilege.access == Access::Delete {
                self.report.errors.push(at.error(privilege.span, "DELETE is on whole rows, and takes no columns"));
            } else if update.verb == Verb::Grant {
                ordinary = accesses - Accesses::of(Access::Delete);
            }
        }
        let under = |&factor: &FactorId| (factor, if factor == FactorId::ORDINARY { ordinary } else { of_data });
        factors.iter().map(under).filter(|(_, accesses)| !accesses.is_empty()).collect()
    }

    fn target(&mut self, at: At<'_>, kind: TargetKind, target: &Target) -> Option<(Arc<Site>, Found)> {
        let (path, name) = (&target.path, &target.path.name);
        let one = |object| Found::Objects(vec![object]);
        match kind {
            TargetKind::Database if path.qualifiers.is_empty() => {
                Some((self.database(at.origin, name)?, one(Object::Database)))
            }
            TargetKind::Database => self.report.mistake(at.error(path.span, "this name has too many parts")),
            TargetKind::Schema => {
                let site = self.qualifying(at, &path.qualifiers, path.span)?;
                let found = self.schema(at, &site, name).map(|()| one(Object::Schema(name.text.clone())));
                Some((site, found.unwrap_or_else(|| Found::Gone(Aim::Schema(name.text.clone())))))
            }
            TargetKind::Relation => {
                let located = self.locate(at, path)?;
                Some((Arc::clone(&located.site), self.relation_or_view(at, &located)?))
            }
            TargetKind::Function => {
                let located = self.locate(at, path)?;
                let functions = self.functions(at, &located, target);
                let found = functions.map(|ids| Found::Objects(ids.into_iter().map(Object::Function).collect()));
                Some((located.site, found.unwrap_or(Found::Gone(Aim::Function))))
            }
            TargetKind::Constraint => {
                let site = self.qualifying(at, &path.qualifiers, path.span)?;
                let draft = self.drafts.get(site.index)?;
                match draft.constraint_names.get(&name.text) {
                    Some(&index) => Some((site, one(Object::Constraint(index)))),
                    None if draft.lost_constraints.contains(&name.text) || self.broken.contains(&name.text) => None,
                    None => {
                        let known = draft.constraint_names.keys().map(String::as_str);
                        self.report.mistake(self.report.unknown(at.origin, "constraint", name, known))
                    }
                }
            }
            TargetKind::Parameter => {
                if path.qualifiers.iter().any(|prefix| prefix.text != "pgverdict") {
                    return self.report.mistake(at.error(path.span, "only the parameters of pgverdict can be granted"));
                }
                let parameter = declare::parameter(at.origin, name, &mut self.report)?;
                Some((self.current(at, path.span)?, one(Object::Parameter(parameter))))
            }
        }
    }

    fn relation_or_view(&mut self, at: At<'_>, located: &Located<'_>) -> Option<Found> {
        let (draft, name) = (self.drafts.get(located.site.index)?, &located.name.text);
        if located.schema.is_none() {
            if let Some(&view) = draft.definitions.view_names.get(name) {
                return Some(Found::Objects(vec![Object::View(view)]));
            } else if draft.lost_views.contains(name) || self.broken.contains(name) {
                return None;
            }
        }
        Some(match self.relation(at, located) {
            Some(relation) => Found::Objects(vec![Object::Relation(relation.id)]),
            None => Found::Gone(Aim::Table(TableName::of(located), None)),
        })
    }

    /// The object, or the columns of it that the privilege lists, if the privilege suits it.
    fn aims(&mut self, at: At<'_>, site: &Site, object: &Object, privilege: &Privilege) -> Vec<Aim> {
        let relation = if let Object::Relation(id) = object { site.catalog.relation(*id) } else { None };
        if let Some((message, help)) = unsuitable(object, relation, privilege) {
            let error = at.error(privilege.span, message).with_help(help);
            // What kind of relation a name stands for can change with the schema.
            if relation.is_some() && (privilege.is_usage || privilege.access == Access::Definition) {
                self.report.mismatch::<()>(error);
            } else {
                self.report.errors.push(error);
                return Vec::new();
            }
            return relation.map(|it| Aim::Table(TableName::new(site, it), None)).into_iter().collect();
        }
        match relation.filter(|_| !privilege.columns.is_empty()) {
            Some(relation) => {
                let aim = |name: &Name| match self.column(at, relation, name) {
                    Some(column) => Aim::Object(Object::Column(relation.id, column)),
                    None => Aim::Table(TableName::new(site, relation), Some(name.text.clone())),
                };
                privilege.columns.iter().map(aim).collect()
            }
            None => vec![Aim::Object(object.clone())],
        }
    }
}

/// Whether it has rows and columns, or contains what has.
fn is_data(object: &Object) -> bool {
    matches!(object, Object::Database | Object::Schema(_) | Object::Relation(_) | Object::Column(..))
}

/// What is wrong with this privilege on this object, and what would be right.
fn unsuitable(object: &Object, relation: Option<&Relation>, privilege: &Privilege) -> Option<(String, &'static str)> {
    let access = privilege.access;
    let (noun, help) = match object {
        Object::Database | Object::Schema(_) => ("a database or schema", "grant SET ON PARAMETER"),
        Object::Function(_) => ("a function", "a function takes EXECUTE"),
        Object::View(_) => {
            ("a view of the policy", "it takes SELECT; for writes there is AUTHORIZE, and to hide it CREATE HIDDEN")
        }
        Object::Constraint(_) => ("a constraint", "a constraint takes DESCRIBE"),
        Object::Parameter(_) => ("a parameter", "a parameter takes SET"),
        _ => ("a table", "for a function write ON FUNCTION, and for a parameter ON PARAMETER"),
    };
    let takes_columns = relation.is_some() && Accesses::DATA.has(access);
    let fits = object.accesses().has(access) || access == Access::Write || (access == Access::Admin && is_data(object));
    if privilege.is_usage && relation.is_none_or(|relation| relation.kind != RelationKind::Sequence) {
        Some(("USAGE is a right on a sequence".to_owned(), "a right on a table needs none on its schema"))
    } else if !fits {
        Some((format!("{access} is not a right on {noun}"), help))
    } else if access == Access::Definition && relation.is_some_and(|relation| relation.definition.is_none()) {
        Some(("only a view has a DEFINITION".to_owned(), "name a view, a schema or a database"))
    } else if !privilege.columns.is_empty() && !takes_columns {
        Some((format!("{access} on {noun} takes no columns"), "leave the list out"))
    } else {
        None
    }
}
