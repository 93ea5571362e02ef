//! The rights that are proposed for one subject.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, ColumnSet, FunctionId, RelationId};
use pgverdict_policy::Access;

use super::key_columns;
use super::scope::Scope;

/// The rows that a right is about, from few to many.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    Own(Scope),
    /// Any rows, by one value of these columns at a time.
    ByKey(Vec<usize>),
    All,
}

impl Reach {
    fn contains(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Own(wide), Self::Own(narrow)) => {
                wide.links == narrow.links && wide.equalities.is_subset(&narrow.equalities)
            }
            _ => self == other || *self == Self::All,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Right {
    pub(super) columns: ColumnSet,
    /// The outline of a statement that needs it.
    pub(super) cause: String,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Grants {
    pub(super) rights: BTreeMap<(RelationId, Access, Reach), Right>,
    pub(super) functions: BTreeSet<FunctionId>,
    pub(super) sequences: BTreeSet<(RelationId, Access)>,
    pub(super) settable: BTreeSet<String>,
}

impl Grants {
    /// A probe must itself be allowed, so with a scope comes a view of each table that it leads through.
    pub(super) fn give(&mut self, table: RelationId, access: Access, reach: &Reach, columns: &ColumnSet, cause: &str) {
        let right = self.rights.entry((table, access, reach.clone()));
        let right = right.or_insert_with(|| Right { columns: ColumnSet::default(), cause: cause.to_owned() });
        right.columns.extend(columns.iter());
        let Reach::Own(scope) = reach else { return };
        if access == Access::Select {
            right.columns.extend(scope.columns());
        }
        if let Some((link, rest)) = scope.parent() {
            let columns = link.target_columns.iter().copied().collect();
            self.give(link.target, Access::Select, &Reach::Own(rest), &columns, cause);
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        for ((table, access, reach), right) in &other.rights {
            self.give(*table, *access, reach, &right.columns, &right.cause);
        }
        self.functions.extend(&other.functions);
        self.sequences.extend(&other.sequences);
        self.settable.extend(other.settable.iter().cloned());
    }

    /// Drops each right that another contains. One that needs no particular column, as a count or a lock, gets a key.
    pub(super) fn simplify(&mut self, catalog: &Catalog) {
        let all = self.rights.clone();
        self.rights.retain(|(table, access, reach), right| {
            !all.iter().any(|((other_table, other_access, wider), other)| {
                (other_table, other_access) == (table, access)
                    && wider != reach
                    && wider.contains(reach)
                    && right.columns.is_subset(&other.columns)
            })
        });
        for ((table, access, _), right) in &mut self.rights {
            if right.columns.is_empty() && *access != Access::Delete {
                right.columns.extend(key_columns(catalog, *table));
            }
        }
    }

    pub(super) fn parameters_read(&self) -> BTreeSet<String> {
        let scopes =
            self.rights.keys().filter_map(|(.., reach)| if let Reach::Own(it) = reach { Some(it) } else { None });
        scopes.flat_map(Scope::parameters).map(str::to_owned).collect()
    }
}
