//! What each role holds, and how much of that it can inherit.
//!
//! In PostgreSQL a member can have less than its role: a restrictive policy may name the member, or the role may
//! bypass row-level security. In a policy it cannot. So a role is granted only what all its members hold, and each
//! subject is granted by name what it then lacks.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Action, Catalog, ColumnSet, FunctionId, Relation, RelationId, quote_identifier};
use pgverdict_policy::Access;

use super::Notes;
use super::facts::{Facts, Keyword, PUBLIC, Privilege, Role};
use super::rows::{Clause, Rows, Security};
use super::translate::parameters;
use crate::names;

/// Memberships that give nothing but privileges, which are imported.
const DATA_ROLES: [&str; 3] = ["pg_read_all_data", "pg_write_all_data", "pg_database_owner"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Relation(RelationId, Access),
    Function(FunctionId),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Extent {
    pub(super) columns: ColumnSet,
    /// The existing rows that it reaches, and the rows that it may write.
    pub(super) old: Rows,
    pub(super) new: Rows,
}

impl Extent {
    fn contains(&self, other: &Self) -> bool {
        other.columns.is_subset(&self.columns) && self.old.contains(&other.old) && self.new.contains(&other.new)
    }
}

type Holdings = BTreeMap<Target, Extent>;

/// A subject of the policy.
pub(super) struct Holder<'a> {
    pub(super) role: &'a Role,
    pub(super) parents: Vec<&'a str>,
    /// What it does not inherit.
    pub(super) grants: Holdings,
    /// The parameters that its conditions read. In PostgreSQL anyone can give such a setting any value.
    pub(super) settable: BTreeSet<String>,
}

/// Each comes after those that it inherits.
pub(super) fn holders<'a>(facts: &'a Facts, catalog: &Catalog, notes: &mut Notes) -> Vec<Holder<'a>> {
    let mut held: Vec<_> = facts.roles.iter().map(|role| (role, holdings(role, facts, catalog, notes))).collect();
    held.sort_by_key(|(role, _)| (role.name != PUBLIC, role.login, role.inherits.len()));
    let mut holders: Vec<Holder<'a>> = Vec::new();
    for (role, holdings) in &held {
        let ancestors: Vec<_> = holders.iter().filter(|holder| inherits(role, holder.role)).collect();
        let heirs: Vec<_> = held.iter().filter(|(heir, _)| inherits(heir, role)).map(|(_, held)| held).collect();
        let mut grants = holdings.clone();
        grants.retain(|target, extent| {
            let has = |holdings: &Holdings| holdings.get(target).is_some_and(|held| held.contains(extent));
            heirs.iter().all(|heir| has(heir)) && !ancestors.iter().any(|ancestor| has(&ancestor.grants))
        });
        let roles = || ancestors.iter().map(|ancestor| ancestor.role).filter(|ancestor| ancestor.name != PUBLIC);
        let parents = roles().filter(|parent| !roles().any(|nearer| inherits(nearer, parent)));
        let parents = parents.map(|parent| parent.name.as_str()).collect();
        let rows = grants.values().flat_map(|extent| [&extent.old, &extent.new]);
        let mut settable: BTreeSet<_> = rows.flat_map(|rows| parameters(&rows.as_term().plain)).collect();
        settable.retain(|name| !ancestors.iter().any(|ancestor| ancestor.settable.contains(name)));
        holders.push(Holder { role, parents, grants, settable });
    }
    holders
}

/// Whether it does so in the policy, where nobody inherits a user, and an administrator needs no role.
fn inherits(heir: &Role, role: &Role) -> bool {
    heir.name != role.name && heir.has(&role.name) && !role.login && !heir.superuser && !role.superuser
}

fn holdings(role: &Role, facts: &Facts, catalog: &Catalog, notes: &mut Notes) -> Holdings {
    let mut holdings = Holdings::new();
    let mut security = Security { facts, catalog, role, notes, open: Vec::new() };
    for privilege in &role.privileges {
        holdings
            .extend(catalog.relation(privilege.relation).and_then(|table| holding(privilege, table, &mut security)));
    }
    for function in role.functions.iter().filter_map(|&id| catalog.function(id)) {
        if facts.impartial_functions.contains(&function.id) {
            holdings.insert(Target::Function(function.id), Extent::default());
            continue;
        }
        let what = match &function.extension {
            Some(extension) => format!("EXECUTE on those functions of {extension} that are not immutable"),
            None => format!("EXECUTE on {}", names::function(catalog, function.id)),
        };
        notes.omit(what, "it would run with the privileges of the proxy's login, not the caller's");
    }
    if role.login && !role.superuser {
        note_losses(role, &holdings, catalog, notes);
    }
    holdings
}

fn holding(privilege: &Privilege, table: &Relation, security: &mut Security<'_>) -> Option<(Target, Extent)> {
    let access = match privilege.privilege {
        Keyword::Select => Access::Select,
        Keyword::Insert | Keyword::Usage => Access::Insert,
        Keyword::Update => Access::Update,
        Keyword::Delete => Access::Delete,
    };
    let name = || names::relation(security.catalog, table.id);
    if security.facts.invoker_views.contains(&table.id) {
        if access == Access::Select {
            return Some((Target::Relation(table.id, Access::Definition), Extent::default()));
        }
        security.notes.omit(format!("writing through the view {}", name()), "it has security_invoker");
        return None;
    }
    if security.facts.partial_relations.contains(&table.id) {
        security
            .notes
            .omit(format!("access to {}", name()), "it would show the proxy's login its rows, not the caller's");
        return None;
    }
    let is_granted = |number| privilege.columns.as_ref().is_none_or(|numbers| numbers.contains(number));
    let columns: ColumnSet =
        (0..).zip(&table.columns).filter(|(_, it)| is_granted(&it.number)).map(|(at, _)| at).collect();
    let mut rows = |applies: bool, clause| if applies { security.rows(table, access, clause) } else { Rows::default() };
    let old = rows(access != Access::Insert, Clause::Using);
    let mut new = rows(matches!(access, Access::Insert | Access::Update), Clause::Check);
    if access == Access::Update && security.role.may_select(table.id, &[]) {
        // The server lets no update that reads a row move it out of sight.
        let visible = security.rows(table, Access::Select, Clause::Using);
        new.all.extend((!visible.is_empty() && !visible.contains(&new)).then(|| visible.as_term()));
    }
    let is_empty = old.is_empty() || new.is_empty() || columns.is_empty() && privilege.columns.is_some();
    (!is_empty).then_some((Target::Relation(table.id, access), Extent { columns, old, new }))
}

/// What a user could do in PostgreSQL by other means than its privileges.
fn note_losses(role: &Role, holdings: &Holdings, catalog: &Catalog, notes: &mut Notes) {
    let user = quote_identifier(&role.name);
    if !role.may_become.is_empty() {
        let others: Vec<_> = role.may_become.iter().map(|other| quote_identifier(other)).collect();
        notes
            .omit(format!("what {user} could do after SET ROLE {}", others.join(" or ")), "the proxy refuses SET ROLE");
    }
    let inherited = role.inherits.iter().map(String::as_str);
    let predefined: Vec<_> = inherited.filter(|name| name.starts_with("pg_") && !DATA_ROLES.contains(name)).collect();
    if !predefined.is_empty() {
        notes.omit(format!("the membership of {user} in {}", predefined.join(", ")), "a policy has no such role");
    }
    for target in holdings.keys() {
        let &Target::Relation(table, Access::Delete) = target else { continue };
        for (child, key) in catalog.references_to(table).filter(|(_, key)| key.on_delete != Action::Refuse) {
            let access = if key.on_delete == Action::Cascade { Access::Delete } else { Access::Update };
            if !holdings.contains_key(&Target::Relation(child.id, access)) {
                let [table, child] = [table, child.id].map(|id| names::relation(catalog, id));
                notes.omit(
                    format!("DELETE on {table} by {user}"),
                    format!("it cascades, and so needs {access} on {child}"),
                );
            }
        }
    }
}
