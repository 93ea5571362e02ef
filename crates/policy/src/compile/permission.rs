//! `CREATE PERMISSION`: a join path and its columns, and the query that they stand for.

use std::collections::BTreeSet;
use std::sync::Arc;

use pgverdict_catalog::{Relation, qualified_name, quote_identifier};
use pgverdict_sql::{Span, bind_policy_query};

use super::{At, Compiler};
use crate::holdings::Site;
use crate::syntax::{JoinedTable, Link, Name, Path, Permission};
use crate::{JoinPath, PathColumn, SourceFile, View};

type Equality = (PathColumn, PathColumn);

/// The tables joined so far.
#[derive(Default)]
struct Scope<'a> {
    /// Each with the name by which columns refer to it.
    tables: Vec<(&'a str, &'a Relation)>,
    path: JoinPath,
}

impl Compiler<'_> {
    pub(super) fn create_permission(&mut self, at: At<'_>, permission: &Permission) -> Option<()> {
        self.add_view(at, &permission.name, |compiler, site| {
            let scope = compiler.join_path(at, site, permission)?;
            let (text, origin) = (scope.sql(), at.origin.at(permission.name.span));
            let query =
                match compiler.bind(site, |env| bind_policy_query(&text, Span { start: 0, end: text.len() }, env)) {
                    Ok(query) => query,
                    Err(error) => return compiler.report.mismatch(origin.error(error.message)),
                };
            let name = permission.name.text.clone();
            let source = Arc::new(SourceFile { name: name.clone(), text: text.clone() });
            Some(View { name, query, text, source, hidden: permission.hidden, path: Some(scope.path), origin })
        })
    }

    fn join_path<'s>(&mut self, at: At<'_>, site: &'s Site, permission: &'s Permission) -> Option<Scope<'s>> {
        let relations: Vec<_> = permission.tables.iter().map(|it| self.local_relation(at, site, &it.table)).collect();
        let mut scope = Scope::default();
        for (joined, relation) in permission.tables.iter().zip(relations) {
            let (name, relation) = (joined.alias.as_ref().unwrap_or(&joined.table.name), relation?);
            if scope.tables.iter().any(|&(earlier, _)| earlier == name.text) {
                let error = at.error(name.span, format!("\"{}\" stands twice in this permission", name.text));
                return self.report.mistake(error.with_help("give one of them an alias"));
            }
            scope.tables.push((&name.text, relation));
            scope.path.tables.push(relation.id);
            if scope.tables.len() > 1 {
                let equalities = self.link(at, site, &scope, joined)?;
                scope.path.equalities.extend(equalities);
            }
        }
        let columns = match &permission.columns {
            Some(columns) => columns.iter().map(|it| self.path_column(at, &scope, it, scope.tables.len())).collect(),
            None => scope.columns().map(|(column, _)| Some(column)).collect::<Vec<_>>(),
        };
        for column in columns {
            let column = column?;
            let equal = scope.path.equal_to(column);
            if !scope
                .path
                .columns
                .iter()
                .any(|&shown| equal.contains(&shown) && scope.name(shown) == scope.name(column))
            {
                scope.path.columns.push(column);
            }
        }
        Some(scope)
    }

    /// What joins the last table to the ones on its left.
    fn link(&mut self, at: At<'_>, site: &Site, scope: &Scope<'_>, joined: &JoinedTable) -> Option<Vec<Equality>> {
        let (last, &(_, relation)) = (scope.tables.len() - 1, scope.tables.last()?);
        let equalities: Vec<_> = match &joined.link {
            Link::Implicit => return self.implicit_link(at, site, scope, joined.table.span),
            Link::Using(names) => {
                let using = |name: &Name| {
                    let right = PathColumn { table: last, column: self.column(at, relation, name)? };
                    let left = Path { qualifiers: Vec::new(), name: name.clone(), span: name.span };
                    Some((self.path_column(at, scope, &left, last)?, right))
                };
                names.iter().map(using).collect()
            }
            Link::On(pairs) => {
                let mut side = |column| self.path_column(at, scope, column, last + 1);
                pairs.iter().map(|(left, right)| side(left).zip(side(right))).collect()
            }
        };
        let equalities: Vec<Equality> = equalities.into_iter().collect::<Option<_>>()?;
        if !equalities.iter().any(|(left, right)| (left.table == last) != (right.table == last)) {
            return self
                .report
                .mistake(at.error(joined.table.span, "its ON does not join this table to one on its left"));
        }
        Some(equalities)
    }

    /// The one foreign key or declared join between the last table and those on its left.
    fn implicit_link(&mut self, at: At<'_>, site: &Site, scope: &Scope<'_>, span: Span) -> Option<Vec<Equality>> {
        let (&(name, new), earlier) = scope.tables.split_last()?;
        let draft = self.drafts.get(site.index)?;
        let declared =
            draft.joins_of.get(&new.id).into_iter().flatten().filter_map(|&it| draft.definitions.joins.get(it));
        let declared: Vec<_> = declared.collect();
        // The pairs of columns along each link that leads from one table to another.
        let leading = |from: &Relation, to: &Relation| -> Vec<Vec<(usize, usize)>> {
            let keys = from.foreign_keys.iter().filter(|key| key.target == to.id);
            let keys = keys.map(|key| key.columns.iter().copied().zip(key.target_columns.iter().copied()).collect());
            let joins = declared.iter().filter(|join| join.left == from.id && join.right == to.id);
            keys.chain(joins.map(|join| join.columns.clone())).collect()
        };
        let mut links: Vec<Vec<Equality>> = Vec::new();
        for (table, &(_, old)) in earlier.iter().enumerate() {
            let equality =
                |left, right| (PathColumn { table, column: left }, PathColumn { table: earlier.len(), column: right });
            links.extend(leading(old, new).iter().map(|link| link.iter().map(|&(a, b)| equality(a, b)).collect()));
            links.extend(leading(new, old).iter().map(|link| link.iter().map(|&(a, b)| equality(b, a)).collect()));
        }
        // Two links are one if they differ only in columns that are already equal.
        let mut meanings = BTreeSet::new();
        let meaning =
            |link: &[Equality]| link.iter().map(|&(old, new)| (scope.path.equal_to(old), new)).collect::<BTreeSet<_>>();
        links.retain(|link| meanings.insert(meaning(link)));
        let error = match links.as_slice() {
            [_] => return links.pop(),
            [] => at
                .error(span, format!("no foreign key or declared join links \"{name}\" to a table on its left"))
                .with_help("say ON or USING, or declare the link with CREATE JOIN"),
            _ => {
                let choices: Vec<_> = links.iter().map(|link| format!("ON {}", scope.condition(link.iter()))).collect();
                at.error(span, format!("\"{name}\" has {} links to the tables on its left", links.len()))
                    .with_help(format!("choose one: {}", choices.join(", or ")))
            }
        };
        self.report.mismatch(error)
    }

    /// A column of the first `count` tables. Equated columns of one name are one.
    fn path_column(&mut self, at: At<'_>, scope: &Scope<'_>, path: &Path, count: usize) -> Option<PathColumn> {
        let name = &path.name;
        if let Some(qualifier) = path.qualifiers.last() {
            let Some(table) = scope.tables.iter().position(|&(name, _)| name == qualifier.text) else {
                let near = self.report.suggest(&qualifier.text, scope.tables.iter().map(|&(name, _)| name));
                let error =
                    at.error(qualifier.span, format!("the permission has no table \"{}\" here", qualifier.text));
                return self.report.mistake(error.did_you_mean(near));
            };
            return Some(PathColumn { table, column: self.column(at, scope.tables.get(table)?.1, name)? });
        }
        let visible = || scope.columns().filter(|(column, _)| column.table < count);
        let found: Vec<_> = visible().filter(|&(_, it)| it == name.text).map(|(column, _)| column).collect();
        let Some(&first) = found.first() else {
            return self.report.mismatch(self.report.unknown(
                at.origin,
                "column",
                name,
                visible().map(|(_, name)| name),
            ));
        };
        let equal = scope.path.equal_to(first);
        if found.iter().all(|column| equal.contains(column)) {
            return Some(first);
        }
        let choices: Vec<_> = found.iter().map(|&column| scope.qualified(column)).collect();
        let error = at.error(name.span, format!("column \"{}\" is ambiguous", name.text));
        self.report.mismatch(error.with_help(format!("write {}", choices.join(" or "))))
    }
}

impl Scope<'_> {
    fn columns(&self) -> impl Iterator<Item = (PathColumn, &str)> {
        self.tables.iter().enumerate().flat_map(|(table, (_, relation))| {
            relation.columns.iter().enumerate().map(move |(column, it)| (PathColumn { table, column }, &*it.name))
        })
    }

    fn alias(&self, column: PathColumn) -> &str {
        self.tables.get(column.table).map_or("", |&(alias, _)| alias)
    }

    fn name(&self, column: PathColumn) -> &str {
        let table = self.tables.get(column.table);
        table.and_then(|(_, relation)| relation.columns.get(column.column)).map_or("", |column| &column.name)
    }

    fn qualified(&self, column: PathColumn) -> String {
        qualified_name(self.alias(column), self.name(column))
    }

    fn condition<'e>(&self, equalities: impl Iterator<Item = &'e Equality>) -> String {
        let tests = equalities.map(|&(left, right)| format!("{} = {}", self.qualified(left), self.qualified(right)));
        tests.collect::<Vec<_>>().join(" AND ")
    }

    fn sql(&self) -> String {
        let output = |&column: &PathColumn| {
            let (name, qualified) = (self.name(column), self.qualified(column));
            match self.path.columns.iter().filter(|&&other| self.name(other) == name).count() {
                1 => qualified,
                _ => format!("{qualified} AS {}", quote_identifier(&format!("{}_{name}", self.alias(column)))),
            }
        };
        let mut sql = format!("SELECT {}", self.path.columns.iter().map(output).collect::<Vec<_>>().join(", "));
        for (index, &(alias, relation)) in self.tables.iter().enumerate() {
            sql += if index == 0 { " FROM " } else { " JOIN " };
            sql += &qualified_name(&relation.schema, &relation.name);
            if alias != relation.name {
                sql += &format!(" AS {}", quote_identifier(alias));
            }
            if index > 0 {
                let here = |(left, right): &&Equality| left.table.max(right.table).max(1) == index;
                sql += &format!(" ON {}", self.condition(self.path.equalities.iter().filter(here)));
            }
        }
        sql
    }
}
