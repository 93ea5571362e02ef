//! The privileges that an upstream login needs, so that PostgreSQL runs all that the policy allows and little else.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{
    Catalog, ColumnSet, FunctionId, Relation, RelationId, RelationKind, qualified_name, quote_identifier,
};
use pgverdict_policy::{Access, DatabasePolicy, Rights, WriteRule};
use pgverdict_sql::tree::{Body, ExprKind, FromItem, Query, SourceKind};
use pgverdict_sql::{EITHER_ROW, Mode, NEW_ROW, OLD_ROW, TokenKind, Tokens};

use crate::suggest::key_columns;
use crate::traffic::footprint::Footprint;
use crate::{names, spelling};

const WRITES: [Access; 3] = [Access::Insert, Access::Update, Access::Delete];

/// The `GRANT` statements for a login that serves subjects with these rights. An administrator's are left out.
pub fn grants(policy: &DatabasePolicy, subjects: &[&Rights], login: &str) -> Vec<String> {
    let mut needs = Needs {
        policy,
        catalog: policy.catalog(),
        columns: BTreeMap::new(),
        locked: BTreeSet::new(),
        functions: BTreeSet::new(),
    };
    let distinct: BTreeMap<_, _> = subjects.iter().filter(|it| !it.is_admin()).map(|&it| (it.id(), it)).collect();
    distinct.values().for_each(|rights| needs.add_subject(rights));
    needs.add_referenced_keys();
    needs.add_database_views(&distinct.into_values().collect::<Vec<_>>());
    needs.add_defaults();
    needs.add_locks();
    needs.statements(&quote_identifier(login))
}

struct Needs<'a> {
    policy: &'a DatabasePolicy,
    catalog: &'a Catalog,
    columns: BTreeMap<(RelationId, Access), ColumnSet>,
    /// Tables whose rows a write's probe may lock.
    locked: BTreeSet<RelationId>,
    functions: BTreeSet<FunctionId>,
}

impl Needs<'_> {
    fn add(&mut self, table: RelationId, access: Access, columns: impl IntoIterator<Item = usize>) {
        self.columns.entry((table, access)).or_default().extend(columns);
    }

    fn add_subject(&mut self, rights: &Rights) {
        let mut writes = !rights.write_rules().is_empty();
        for table in self.catalog.relations().map(|relation| relation.id) {
            for access in [Access::Select].into_iter().chain(WRITES) {
                let lacks = |columns: ColumnSet| rights.missing_factor(table, access, &columns).is_some();
                if let Some(columns) = rights.columns(table, access).filter(|_| !lacks(ColumnSet::default())) {
                    self.add(table, access, columns.iter().filter(|&column| !lacks([column].into_iter().collect())));
                    writes |= access != Access::Select;
                }
            }
        }
        let functions = self.catalog.functions().map(|function| function.id);
        self.functions.extend(functions.filter(|&function| rights.may_execute(function)));
        let policy = self.policy;
        for view in rights.views().iter().filter_map(|&id| policy.view(id)) {
            self.add_query(&view.query, writes);
        }
        rights.write_rules().iter().filter_map(|&at| policy.write_rules().get(at)).for_each(|rule| self.add_rule(rule));
    }

    fn add_rule(&mut self, rule: &WriteRule) {
        self.add(rule.table, rule.access, rule.columns.iter());
        let Some(condition) = &rule.condition else { return };
        let mut footprint = Footprint::of_expr(condition, rule.table, &[EITHER_ROW, OLD_ROW, NEW_ROW], self.catalog);
        // A row that is yet to be inserted is neither read nor locked.
        if rule.access == Access::Insert {
            footprint.occurrences.remove(0);
        }
        self.add_footprint(&footprint, true);
    }

    fn add_query(&mut self, query: &Query, locks: bool) {
        self.add_footprint(&Footprint::of_query(query, self.catalog), locks);
    }

    /// A probe reads the tables of views and rules, and those under the database views in them.
    fn add_footprint(&mut self, footprint: &Footprint, locks: bool) {
        for occurrence in &footprint.occurrences {
            let Some(read) = &occurrence.read else { continue };
            let Some(relation) = self.catalog.relation(occurrence.relation).filter(|it| !it.is_system()) else {
                continue;
            };
            self.add(relation.id, Access::Select, read.iter());
            match relation.kind {
                RelationKind::Table | RelationKind::PartitionedTable => {
                    self.locked.extend(locks.then_some(relation.id))
                }
                RelationKind::View => {
                    pgverdict_sql::bind_view(relation.id, self.catalog).iter().for_each(|it| self.add_query(it, locks));
                }
                _ => {}
            }
        }
        self.add_calls(footprint);
        let policy = self.policy;
        footprint.named_views.iter().filter_map(|&id| policy.view(id)).for_each(|it| self.add_query(&it.query, locks));
    }

    fn add_calls(&mut self, footprint: &Footprint) {
        let called = footprint.calls.iter().filter_map(|&(id, _)| self.catalog.function(id));
        self.functions.extend(called.filter(|function| !function.is_builtin()).map(|function| function.id));
    }

    fn readable(&self, table: RelationId) -> Option<&ColumnSet> {
        self.columns.get(&(table, Access::Select))
    }

    /// A join along a foreign key that reads only the key tells nothing, so it is allowed with no right on the parent.
    fn add_referenced_keys(&mut self) {
        for relation in self.catalog.relations() {
            for key in relation.foreign_keys.iter().filter(|key| key.holds) {
                if self.readable(relation.id).is_some_and(|read| key.columns.iter().all(|&it| read.contains(it))) {
                    self.add(key.target, Access::Select, key.target_columns.iter().copied());
                }
            }
        }
    }

    /// A view of the database is allowed where its definition would be, and the statement then names the view.
    fn add_database_views(&mut self, subjects: &[&Rights]) {
        let views = self.catalog.relations().filter(|it| it.kind == RelationKind::View && !it.is_system());
        let views = views.filter(|view| subjects.iter().any(|rights| rights.may_expand(view.id)));
        let views: Vec<_> =
            views.filter_map(|it| Some((it.id, pgverdict_sql::bind_view(it.id, self.catalog).ok()?))).collect();
        let mut before = BTreeMap::new();
        while before != self.columns {
            before = self.columns.clone();
            for (view, query) in &views {
                if let Some(columns) = self.inferable_columns(*view, query) {
                    self.add(*view, Access::Select, columns);
                }
            }
        }
    }

    /// Those of a view's columns that show no column which the login cannot read anyway.
    fn inferable_columns(&self, view: RelationId, query: &Query) -> Option<Vec<usize>> {
        let footprint = Footprint::of_query(query, self.catalog);
        let mut is_whole = true;
        for occurrence in &footprint.occurrences {
            if !self.catalog.relation(occurrence.relation)?.is_system() {
                let readable = self.readable(occurrence.relation)?;
                is_whole &= occurrence.read.as_ref().is_none_or(|read| read.is_subset(readable));
            }
        }
        if is_whole {
            return Some((0..self.catalog.relation(view)?.columns.len()).collect());
        }
        let Body::Select(select) = &query.body else { return None };
        let is_readable = |kind: &ExprKind| {
            let &ExprKind::Column { source, column } = kind else { return false };
            let table = select.from.iter().find_map(|item| table_of(item, source));
            table.and_then(|table| self.readable(table)).is_some_and(|readable| readable.contains(column))
        };
        let columns: Vec<_> =
            (0..).zip(&select.outputs).filter(|(_, it)| is_readable(&it.expr.kind)).map(|(at, _)| at).collect();
        (!columns.is_empty()).then_some(columns)
    }

    /// A default is evaluated with the writer's privileges. An identity column needs none.
    fn add_defaults(&mut self) {
        let mut defaults = Vec::new();
        for (&(table, access), columns) in &self.columns {
            let Some(relation) = self.catalog.relation(table) else { continue };
            let may_default =
                |&at: &usize| access == Access::Insert || access == Access::Update && columns.contains(at);
            defaults.extend((0..relation.columns.len()).filter(may_default).map(|column| (relation, column)));
        }
        for (relation, column) in defaults {
            let text = relation.columns.get(column).and_then(|column| column.default.as_deref()).unwrap_or_default();
            sequences_in(text, self.catalog).for_each(|sequence| self.add(sequence, Access::Insert, []));
            if let Some(default) = pgverdict_sql::bind_default(relation.id, column, self.catalog) {
                self.add_calls(&Footprint::of_expr(&default, relation.id, &[], self.catalog));
            }
        }
    }

    /// PostgreSQL locks rows only for a role that may update some column of them.
    fn add_locks(&mut self) {
        for relation in self.locked.clone().into_iter().filter_map(|id| self.catalog.relation(id)) {
            if !self.columns.contains_key(&(relation.id, Access::Update)) {
                // A generated column can be set only to what it is. Without one, a column of the key will do.
                self.add(relation.id, Access::Update, relation.columns.iter().position(|column| column.generated));
            }
        }
    }

    fn statements(&self, login: &str) -> Vec<String> {
        let catalog = self.catalog;
        let mut schemas = BTreeSet::new();
        let mut relations: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (&(id, access), columns) in &self.columns {
            let Some(relation) = catalog.relation(id).filter(|relation| takes(relation, access)) else { continue };
            let kind = if relation.kind == RelationKind::Sequence { "SEQUENCE" } else { "TABLE" };
            let columns = if columns.is_empty() {
                key_columns(catalog, id).into_iter().take(1).collect()
            } else {
                columns.clone()
            };
            let privileges = relations.entry(format!("{kind} {}", qualified_name(&relation.schema, &relation.name)));
            privileges.or_default().push(spelling::privilege(catalog, id, access, &columns));
            schemas.insert(&relation.schema);
        }
        schemas.extend(self.functions.iter().filter_map(|&id| catalog.function(id)).map(|function| &function.schema));
        let functions: BTreeSet<_> = self.functions.iter().map(|&id| names::function(catalog, id)).collect();

        let mut rights = vec![format!("CONNECT ON DATABASE {}", quote_identifier(catalog.database()))];
        schemas.retain(|schema| *schema != "pg_catalog");
        rights.extend(schemas.iter().map(|schema| format!("USAGE ON SCHEMA {}", quote_identifier(schema))));
        rights.extend(relations.iter().map(|(name, privileges)| format!("{} ON {name}", privileges.join(", "))));
        rights.extend(functions.iter().map(|function| format!("EXECUTE ON ROUTINE {function}")));
        rights.iter().map(|right| format!("GRANT {right} TO {login};")).collect()
    }
}

/// A grant on a schema reaches its sequences with every access type.
fn takes(relation: &Relation, access: Access) -> bool {
    match relation.kind {
        RelationKind::Sequence => access != Access::Delete,
        RelationKind::MaterializedView => access == Access::Select,
        _ => true,
    }
}

fn table_of(item: &FromItem, id: pgverdict_sql::tree::SourceId) -> Option<RelationId> {
    match item {
        FromItem::Source(source) => match &source.kind {
            SourceKind::Table(table) if source.id == id => Some(table.relation),
            _ => None,
        },
        FromItem::Join(join) => table_of(&join.left, id).or_else(|| table_of(&join.right, id)),
    }
}

/// The catalog has a default's sequence as a string, with its schema.
fn sequences_in<'a>(default: &'a str, catalog: &'a Catalog) -> impl Iterator<Item = RelationId> + 'a {
    let strings = Tokens::new(default, Mode::Client).map_while(Result::ok).filter(|it| it.kind == TokenKind::String);
    strings.filter_map(|string| {
        let name: Vec<_> = Tokens::new(&string.value, Mode::Client).map_while(Result::ok).collect();
        let [schema, _, name] = name.as_slice() else { return None };
        let relation = catalog.relation_named(&schema.value, &name.value)?;
        (relation.kind == RelationKind::Sequence).then_some(relation.id)
    })
}
