//! One subject's entitlements.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_catalog::{ColumnSet, Relation, RelationId, RelationKind, qualified_name, quote_identifier};
use pgverdict_policy::{Access, Authorization, DatabasePolicy, FactorId, Object, Rights, SubjectId};

use super::entitlement::one_line;
use super::{Entitlement, Kind, Provenance, Survey, Withheld};
use crate::names;
use crate::rules::Rule;

pub(super) struct Holder<'a> {
    survey: &'a Survey<'a>,
    policy: &'a DatabasePolicy,
    subject: SubjectId,
    rights: Arc<Rights>,
    with_grants: bool,
}

impl<'a> Holder<'a> {
    pub(super) fn new(survey: &'a Survey<'a>, subject: SubjectId, with_grants: bool) -> Self {
        Self { survey, policy: survey.policy(), subject, rights: survey.policy().rights_of(subject), with_grants }
    }

    pub(super) fn entitlements<'o>(&self, objects: impl Iterator<Item = &'o Object>) -> Vec<Entitlement> {
        if self.rights.is_admin() {
            let admin = Entitlement::new(Kind::Database, quote_identifier(self.policy.name()), Access::Admin);
            return vec![self.with_reasons(admin, &Object::Database, Access::Admin)];
        }
        let mut entitlements = Vec::new();
        for object in objects {
            match *object {
                Object::Relation(table) => entitlements.extend(self.on_relation(table, None)),
                Object::Column(table, column) => entitlements.extend(self.on_relation(table, Some(column))),
                _ => entitlements.extend(self.on_other(object)),
            }
        }
        entitlements.sort_by(|a, b| (a.kind, &a.name).cmp(&(b.kind, &b.name)));
        entitlements
    }

    fn on_other(&self, object: &Object) -> Option<Entitlement> {
        let (catalog, rights) = (self.policy.catalog(), &self.rights);
        let (entitlement, access) = match object {
            Object::Function(id) if rights.may_execute(*id) => {
                (Entitlement::new(Kind::Function, names::function(catalog, *id), Access::Execute), Access::Execute)
            }
            Object::Parameter(name) if rights.may_set(name) => {
                (Entitlement::new(Kind::Parameter, quote_identifier(name), Access::Set), Access::Set)
            }
            Object::Constraint(index) if rights.constraints().contains(index) => {
                let constraint = self.policy.constraints().get(*index)?;
                let [subset, superset] = constraint.texts.each_ref().map(|text| one_line(text));
                let entitlement =
                    Entitlement::new(Kind::Constraint, quote_identifier(&constraint.name), Access::Describe);
                (
                    Entitlement { definition: Some(format!("({subset}) IN ({superset})")), ..entitlement },
                    Access::Describe,
                )
            }
            Object::View(id) if rights.views().binary_search(id).is_ok() => {
                let view = self.policy.view(*id)?;
                let kind = if view.path.is_some() { Kind::Permission } else { Kind::AuthorizationView };
                let mut entitlement = Entitlement::new(kind, quote_identifier(&view.name), Access::Select);
                let rule = view.path.as_ref().and_then(Rule::of_permission);
                entitlement.definition =
                    Some(rule.map_or_else(|| one_line(&view.text), |it| it.describe(catalog).to_string()));
                let sources = self.survey.sources.get(object)?;
                for table in sources.relations.iter().filter_map(|&id| catalog.relation(id)) {
                    let mut shown =
                        (0..table.columns.len()).filter(|&it| sources.may_show(table.id, Some(it))).collect();
                    entitlement.withheld.extend(self.withhold(table.id, Access::Select, &mut shown));
                    entitlement.sources.push(names::relation(catalog, table.id));
                }
                (entitlement, Access::Select)
            }
            Object::Rule(index) if rights.write_rules().binary_search(index).is_ok() => {
                let rule = self.policy.write_rules().get(*index)?;
                let mut entitlement =
                    self.on_columns(catalog.relation(rule.table)?, rule.access, &mut rule.columns.clone());
                entitlement.kind = Kind::WriteRule;
                entitlement.definition = rule.condition.as_ref().map(|_| one_line(&rule.text));
                (entitlement, rule.access)
            }
            _ => return None,
        };
        Some(self.with_reasons(entitlement, object, access))
    }

    /// With `only`, as far as it is about that column.
    fn on_relation(&self, id: RelationId, only: Option<usize>) -> Vec<Entitlement> {
        let Some(table) = self.policy.catalog().relation(id) else { return Vec::new() };
        let (mut entitlements, mut described) = (Vec::new(), None::<ColumnSet>);
        for access in [Access::Select, Access::Insert, Access::Update, Access::Delete, Access::Describe] {
            let is_asked = |column: &usize| only.is_none_or(|only| only == *column);
            // Every other access type implies DESCRIBE, so that is listed only where it stands alone.
            let is_news = |column: &usize| {
                access != Access::Describe || described.as_ref().is_none_or(|it| !it.contains(*column))
            };
            let held = self.rights.columns(id, access);
            let mut columns: ColumnSet =
                held.iter().flat_map(ColumnSet::iter).filter(is_asked).filter(is_news).collect();
            let is_bare =
                table.columns.is_empty() && held.is_some() && (access != Access::Describe || described.is_none());
            if !columns.is_empty() || is_bare {
                described.get_or_insert_default().extend(columns.iter());
                let grants = self.column_reasons(table, access, &columns);
                entitlements.push(Entitlement { grants, ..self.on_columns(table, access, &mut columns) });
            }
        }
        entitlements.extend(self.inferred(table, only));
        entitlements
    }

    /// The columns of a database view that were not granted, and that the proxy allows all the same.
    fn inferred(&self, view: &Relation, only: Option<usize>) -> Option<Entitlement> {
        self.survey.sources.get(&Object::Relation(view.id))?;
        let granted = self.rights.columns(view.id, Access::Select).unwrap_or_default();
        let is_allowed = |&column: &usize| {
            let column = names::column(self.policy.catalog(), view.id, column);
            self.survey
                .allows(self.subject, &format!("SELECT {column} FROM {}", qualified_name(&view.schema, &view.name)))
        };
        let open = (0..view.columns.len()).filter(|&it| only.is_none_or(|only| only == it) && !granted.contains(it));
        let mut columns: ColumnSet = open.filter(is_allowed).collect();
        (!columns.is_empty())
            .then(|| Entitlement { inferred: true, ..self.on_columns(view, Access::Select, &mut columns) })
    }

    fn on_columns(&self, table: &Relation, access: Access, columns: &mut ColumnSet) -> Entitlement {
        let catalog = self.policy.catalog();
        let kind = match table.kind {
            RelationKind::View | RelationKind::MaterializedView => Kind::View,
            RelationKind::Sequence => Kind::Sequence,
            _ => Kind::Table,
        };
        let sources = self.survey.sources.get(&Object::Relation(table.id)).into_iter().flat_map(|it| &it.relations);
        let withheld = self.withhold(table.id, access, columns);
        Entitlement {
            columns: Some(names::columns(catalog, table.id, columns)),
            all_columns: columns.len() == table.columns.len(),
            sources: sources.map(|&source| names::relation(catalog, source)).collect(),
            withheld,
            ..Entitlement::new(kind, names::relation(catalog, table.id), access)
        }
    }

    /// Removes from `columns` what other factors withhold, and says which do.
    fn withhold(&self, table: RelationId, access: Access, columns: &mut ColumnSet) -> Vec<Withheld> {
        let (asked, catalog) = (columns.clone(), self.policy.catalog());
        let withheld = self.policy.factors().open_leaves().filter_map(|factor| {
            let held = self.rights.columns_for(factor, table, access);
            let is_held = |column: &usize| held.as_ref().is_some_and(|held| held.contains(*column));
            let lost: ColumnSet = asked.iter().filter(|column| !is_held(column)).collect();
            *columns = columns.iter().filter(is_held).collect();
            (held.is_none() || !lost.is_empty()).then(|| Withheld {
                factor: self.policy.factors().name(factor).to_owned(),
                table: names::relation(catalog, table),
                columns: names::columns(catalog, table, &lost),
            })
        });
        withheld.collect()
    }

    fn with_reasons(&self, entitlement: Entitlement, object: &Object, access: Access) -> Entitlement {
        let right = Authorization { subject: self.subject, factor: FactorId::ORDINARY, object: object.clone(), access };
        Entitlement { grants: self.reasons(std::iter::once(right)), ..entitlement }
    }

    /// Under every factor. A partition's columns may be held through its parents.
    fn column_reasons(&self, table: &Relation, access: Access, columns: &ColumnSet) -> Vec<Provenance> {
        let catalog = self.policy.catalog();
        let parent = |table: &&Relation| {
            catalog.relation(*table.parents.first()?).filter(|parent| parent.kind == RelationKind::PartitionedTable)
        };
        let objects = std::iter::successors(Some(table), parent).flat_map(|holder| {
            let named = columns.iter().filter_map(|column| holder.column_named(&table.columns.get(column)?.name));
            named
                .map(|column| Object::Column(holder.id, column))
                .chain(columns.is_empty().then_some(Object::Relation(holder.id)))
        });
        self.reasons(objects.flat_map(|object| {
            let right = move |factor| Authorization { subject: self.subject, factor, object: object.clone(), access };
            self.policy.factors().leaves().map(right)
        }))
    }

    fn reasons(&self, rights: impl Iterator<Item = Authorization>) -> Vec<Provenance> {
        let mut found = BTreeMap::new();
        for reason in rights.take_while(|_| self.with_grants).flat_map(|right| self.policy.reasons(&right)) {
            let origin = &reason.grant.origin;
            let key = (&origin.file.name, origin.span.start, reason.grant.subject);
            found.entry(key).or_insert_with(|| Provenance::new(self.policy, &reason));
        }
        found.into_values().collect()
    }
}
