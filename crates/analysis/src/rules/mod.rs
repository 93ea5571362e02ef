//! Rules: the columns that a subject may see of a join path, in all of its rows.
//!
//! Permissions and column grants are rules. Authorization views are not, nor is a permission with a self-join.

mod closure;
mod compose;
mod path;
mod print;

use std::collections::BTreeSet;

pub use closure::{Closure, ClosureOptions, Entry, Member, Standing, TooLarge};
pub use compose::JoinSchema;
pub(crate) use compose::Joins;
pub use path::{Attribute, Path};
pub(crate) use path::{is_total, key_pairs};
use pgverdict_catalog::{ColumnSet, RelationId, RelationKind};
use pgverdict_policy::{Access, DatabasePolicy, JoinPath, PathColumn, Rights};
use pgverdict_sql::tree::NamedViewId;
pub use print::Description;

use crate::names;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rule {
    pub path: Path,
    /// With each attribute, all that the path equates with it.
    pub shown: BTreeSet<Attribute>,
}

impl Rule {
    pub fn new(path: Path, shown: impl IntoIterator<Item = Attribute>) -> Self {
        Self { shown: path.with_equal(shown), path }
    }

    /// `None` if a table occurs twice.
    pub fn of_permission(permission: &JoinPath) -> Option<Self> {
        let tables: BTreeSet<_> = permission.tables.iter().copied().collect();
        if tables.len() < permission.tables.len() {
            return None;
        }
        let attribute =
            |it: &PathColumn| Some(Attribute { table: *permission.tables.get(it.table)?, column: it.column });
        let equalities = permission.equalities.iter().filter_map(|(a, b)| Some([attribute(a)?, attribute(b)?]));
        Some(Self::new(Path::new(tables, equalities), permission.columns.iter().filter_map(attribute)))
    }

    /// The same rule without these attributes, and without those that equal them.
    pub(crate) fn without(&self, attributes: &BTreeSet<Attribute>) -> Self {
        let hidden = self.path.with_equal(attributes.iter().copied());
        Self { path: self.path.clone(), shown: &self.shown - &hidden }
    }
}

/// A rule that a subject was granted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Written {
    /// The permission's name, or the table's.
    pub name: String,
    pub source: Source,
    pub rule: Rule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// All the column grants on this table.
    Columns(RelationId),
    Permission(NamedViewId),
}

impl JoinSchema<'_> {
    /// The rules among `rights`, without the columns that another factor withholds.
    pub fn written(&self, rights: &Rights) -> Vec<Written> {
        self.written_on(rights, self.policy.catalog().relations().map(|relation| relation.id))
    }

    /// As [`Self::written`], for one who knows that no column grant is outside `tables`.
    pub(crate) fn written_on(&self, rights: &Rights, tables: impl Iterator<Item = RelationId>) -> Vec<Written> {
        let catalog = self.policy.catalog();
        let permissions = rights.views().iter().filter_map(|&id| {
            let view = self.policy.view(id)?;
            let rule = Rule::of_permission(view.path.as_ref()?)?;
            Some(Written { name: view.name.clone(), source: Source::Permission(id), rule })
        });
        let tables = tables.filter_map(|id| catalog.relation(id));
        let grants = tables.filter(|it| !it.is_system() && it.kind != RelationKind::Sequence).filter_map(|it| {
            let columns = rights.columns(it.id, Access::Select)?;
            let rule = Rule::new(Path::table(it.id), columns.iter().map(|column| Attribute { table: it.id, column }));
            Some(Written { name: names::relation(catalog, it.id), source: Source::Columns(it.id), rule })
        });
        let effective = |written: Written| {
            let rule = within_factors(rights, &written.rule)?;
            Some(Written { rule: self.trimmed(&rule), ..written })
        };
        permissions.chain(grants).filter_map(effective).collect()
    }

    /// The permissions among `rights` that are not rules, because they join a table with itself.
    pub fn self_joins<'r>(&'r self, rights: &'r Rights) -> impl Iterator<Item = &'r str> {
        let views = rights.views().iter().filter_map(|&id| self.policy.view(id));
        views.filter(|it| it.path.as_ref().is_some_and(|path| Rule::of_permission(path).is_none())).map(|it| &*it.name)
    }

    pub fn policy(&self) -> &DatabasePolicy {
        self.policy
    }
}

/// A statement on the path touches its join columns, so a factor that withholds one of those withholds the rule.
fn within_factors(rights: &Rights, rule: &Rule) -> Option<Rule> {
    let is_withheld =
        |it: &Attribute| rights.missing_factor(it.table, Access::Select, &ColumnSet::from_iter([it.column])).is_some();
    let rule = rule.without(&rule.shown.iter().copied().filter(is_withheld).collect());
    let is_closed = |&table: &RelationId| rights.missing_factor(table, Access::Select, &ColumnSet::default()).is_some();
    let is_lost = rule.path.classes().flatten().any(is_withheld) || rule.path.tables().iter().any(is_closed);
    (!is_lost && !rule.shown.is_empty()).then_some(rule)
}
