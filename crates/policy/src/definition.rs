//! What a policy defines, beside its subjects and their rights.

use std::sync::Arc;

use pgverdict_catalog::{ColumnSet, RelationId};
use pgverdict_sql::tree::{Expr, Query};

use crate::{Access, Origin, SourceFile};

/// A permission or an authorization view.
#[derive(Debug)]
pub struct View {
    pub name: String,
    pub query: Query,
    /// The definition as SQL: as it was written, or for a permission, the `SELECT` that it stands for.
    pub text: String,
    /// The text that the spans in `query` refer to.
    pub source: Arc<SourceFile>,
    /// Subjects are not shown its definition, in listings or in hints.
    pub hidden: bool,
    /// Present for a permission.
    pub path: Option<JoinPath>,
    pub origin: Origin,
}

/// What a permission releases: some columns of an equijoin.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct JoinPath {
    /// A table may occur more than once.
    pub tables: Vec<RelationId>,
    pub equalities: Vec<(PathColumn, PathColumn)>,
    pub columns: Vec<PathColumn>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathColumn {
    /// An index into [`JoinPath::tables`].
    pub table: usize,
    pub column: usize,
}

impl JoinPath {
    /// The column and all that the path equates with it, in ascending order.
    pub fn equal_to(&self, column: PathColumn) -> Vec<PathColumn> {
        let mut class = vec![column];
        while let Some(&(left, right)) =
            self.equalities.iter().find(|(left, right)| class.contains(left) != class.contains(right))
        {
            class.push(if class.contains(&left) { right } else { left });
        }
        class.sort_unstable();
        class
    }
}

/// A way to join two tables: a foreign key, or what `CREATE JOIN` declares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Join {
    pub left: RelationId,
    pub right: RelationId,
    /// Each column of `left` with the column of `right` that it equals.
    pub columns: Vec<(usize, usize)>,
}

/// One access type of an `AUTHORIZE` statement.
#[derive(Clone, Debug)]
pub struct WriteRule {
    /// `Insert`, `Update` or `Delete`.
    pub access: Access,
    pub table: RelationId,
    pub columns: ColumnSet,
    /// As `bind_policy_condition` gives it.
    pub condition: Option<Expr>,
    /// The condition as it was written.
    pub text: String,
    pub origin: Origin,
}

/// Every row of `subset` without a NULL is a row of `superset`.
#[derive(Debug)]
pub struct Constraint {
    pub name: String,
    pub subset: Query,
    pub superset: Query,
    /// `subset` and `superset` as they were written.
    pub texts: [String; 2],
    pub origin: Origin,
}
