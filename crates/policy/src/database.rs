//! The compiled policy of one database.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, RelationId};
use pgverdict_sql::tree::NamedViewId;

use crate::holdings::{Holdings, Site};
use crate::inspect::Log;
use crate::rights::Interner;
use crate::{Constraint, Factors, Join, Rights, SubjectId, Subjects, View, WriteRule};

/// The policy of one database.
#[derive(Debug)]
pub struct DatabasePolicy {
    pub(crate) holdings: Arc<Holdings>,
    pub(crate) site: Arc<Site>,
    pub(crate) definitions: Definitions,
    interner: Mutex<Interner>,
}

/// What the statements about one database define, and the grants that they make.
#[derive(Debug, Default)]
pub(crate) struct Definitions {
    pub(crate) views: Vec<View>,
    pub(crate) view_names: HashMap<String, NamedViewId>,
    pub(crate) write_rules: Vec<WriteRule>,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) joins: Vec<Join>,
    pub(crate) owners: HashMap<RelationId, SubjectId>,
    pub(crate) log: Log,
}

impl DatabasePolicy {
    pub(crate) fn new(holdings: Arc<Holdings>, site: Arc<Site>, definitions: Definitions) -> Self {
        Self { holdings, site, definitions, interner: Mutex::default() }
    }

    /// The name that clients ask for.
    pub fn name(&self) -> &str {
        &self.site.name
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.site.catalog
    }

    pub fn subjects(&self) -> &Subjects {
        &self.holdings.subjects
    }

    pub fn factors(&self) -> &Factors {
        &self.holdings.factors
    }

    /// A user's attributes, by lower-case name, as text. `None` if there is no such user.
    pub fn attributes(&self, user: &str) -> Option<&[(String, String)]> {
        let subjects = self.subjects();
        subjects.named(user).filter(|&id| subjects.is_user(id)).map(|id| subjects.attributes(id))
    }

    /// What a user or role holds, together with further roles. `None` if one of the names is unknown.
    /// Subjects with equal grants get one [`Rights::id`].
    pub fn rights(&self, subject: &str, roles: &[String]) -> Option<Arc<Rights>> {
        let subjects = self.subjects();
        let roles = roles.iter().map(|role| subjects.named(role).filter(|&id| !subjects.is_user(id)));
        Some(self.rights_with(subjects.named(subject)?, roles.collect::<Option<_>>()?))
    }

    /// What a user, a role or `PUBLIC` holds.
    pub fn rights_of(&self, subject: SubjectId) -> Arc<Rights> {
        self.rights_with(subject, Vec::new())
    }

    fn rights_with(&self, subject: SubjectId, roles: Vec<SubjectId>) -> Arc<Rights> {
        let mut interner = self.interner.lock().unwrap_or_else(PoisonError::into_inner);
        interner.rights(&self.holdings, &self.site, subject, roles)
    }

    /// Whether the subject is in the role, directly or by inheritance.
    pub fn is_member(&self, subject: &str, role: &str) -> bool {
        let subjects = self.subjects();
        subjects
            .named(subject)
            .zip(subjects.named(role))
            .is_some_and(|(subject, role)| subjects.is_member(subject, role))
    }

    /// Permissions and authorization views. A [`NamedViewId`] is an index into these.
    pub fn views(&self) -> &[View] {
        &self.definitions.views
    }

    pub fn view(&self, id: NamedViewId) -> Option<&View> {
        self.views().get(id.0 as usize)
    }

    pub fn view_named(&self, name: &str) -> Option<NamedViewId> {
        self.definitions.view_names.get(name).copied()
    }

    pub fn write_rules(&self) -> &[WriteRule] {
        &self.definitions.write_rules
    }

    pub fn constraints(&self) -> &[Constraint] {
        &self.definitions.constraints
    }

    /// What `CREATE JOIN` declares.
    pub fn joins(&self) -> &[Join] {
        &self.definitions.joins
    }

    /// The party that keeps a table.
    pub fn owner(&self, table: RelationId) -> Option<SubjectId> {
        self.definitions.owners.get(&table).copied()
    }
}
