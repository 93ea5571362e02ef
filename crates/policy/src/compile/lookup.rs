//! Finds what names stand for.

use std::sync::Arc;

use pgverdict_catalog::{Function, FunctionId, Relation, TypeId, qualified_name};
use pgverdict_sql::tree::{Body, NamedViewId, Query};
use pgverdict_sql::{Environment, SearchPath, Span, bind_policy_query};

use super::{At, Compiler, Current};
use crate::holdings::Site;
use crate::order::is_system_schema;
use crate::syntax::{Name, Path, Target};
use crate::{Origin, SubjectId};

/// Where a name without a schema is looked for. It does not depend on any session.
const SEARCH_PATH: [&str; 2] = ["pg_catalog", "public"];

/// How deep a policy's queries may nest. Each join and operator counts.
const MAX_DEPTH: usize = 200;

/// A name within a database.
pub(super) struct Located<'a> {
    pub(super) site: Arc<Site>,
    pub(super) schema: Option<&'a Name>,
    pub(super) name: &'a Name,
}

impl Located<'_> {
    fn schemas(&self) -> Vec<&str> {
        self.schema.map_or(SEARCH_PATH.to_vec(), |schema| vec![&schema.text])
    }

    pub(super) fn relation(&self) -> Option<&Relation> {
        self.schemas().into_iter().find_map(|schema| self.site.catalog.relation_named(schema, &self.name.text))
    }
}

impl Compiler<'_> {
    /// By the name that clients ask for, or else by the name that only one has on its server.
    pub(super) fn database(&mut self, origin: &Origin, name: &Name) -> Option<Arc<Site>> {
        let sites = &self.holdings.sites;
        let on_server: Vec<_> = sites.iter().filter(|site| site.catalog.database() == name.text).collect();
        match (sites.iter().find(|site| site.name == name.text), on_server.as_slice()) {
            (Some(site), _) | (None, &[site]) => Some(Arc::clone(site)),
            _ => {
                let names: Vec<_> = sites.iter().map(|site| site.name.as_str()).collect();
                let mut error = self.report.unknown(origin, "database", name, names.iter().copied());
                error.help.get_or_insert_with(|| format!("the configuration has: {}", names.join(", ")));
                self.report.mistake(error)
            }
        }
    }

    /// The database of the last `USE`, for the name at `span`.
    pub(super) fn current(&mut self, at: At<'_>, span: Span) -> Option<Arc<Site>> {
        match at.site {
            Current::Site(site) => Some(Arc::clone(site)),
            Current::Undecided => {
                let names: Vec<_> = self.holdings.sites.iter().map(|site| site.name.as_str()).collect();
                let error = at.error(span, "it is not said which database this is in");
                self.report.mistake(error.with_help(format!("put USE before it, with one of: {}", names.join(", "))))
            }
            Current::Unknown => None,
        }
    }

    /// The database that `qualifiers` name, or else the current one.
    pub(super) fn qualifying(&mut self, at: At<'_>, qualifiers: &[Name], span: Span) -> Option<Arc<Site>> {
        match qualifiers {
            [] => self.current(at, span),
            [database] => self.database(at.origin, database),
            _ => self.report.mistake(at.error(span, "this name has too many parts")),
        }
    }

    pub(super) fn locate<'p>(&mut self, at: At<'_>, path: &'p Path) -> Option<Located<'p>> {
        let (schema, database) = path.qualifiers.split_last().unzip();
        Some(Located { site: self.qualifying(at, database.unwrap_or_default(), path.span)?, schema, name: &path.name })
    }

    pub(super) fn schema(&mut self, at: At<'_>, site: &Site, name: &Name) -> Option<()> {
        if site.schema_index(&name.text).is_some() {
            return Some(());
        }
        self.report.mismatch(self.report.unknown(at.origin, "schema", name, site.schemas.iter().map(String::as_str)))
    }

    pub(super) fn relation<'l>(&mut self, at: At<'_>, located: &'l Located<'_>) -> Option<&'l Relation> {
        if let Some(relation) = located.relation() {
            return Some(relation);
        }
        let Located { site, schema, name } = located;
        if let Some(schema) = schema {
            self.schema(at, site, schema)?;
        }
        let searched = located.schemas();
        let relations = site.catalog.relations().filter(|it| !it.is_system() || searched.contains(&it.schema.as_str()));
        let mut known: Vec<_> = relations.map(|relation| (relation.schema.as_str(), relation.name.as_str())).collect();
        let views = self.drafts.get(site.index).into_iter().flat_map(|draft| &draft.definitions.views);
        known.extend(views.map(|view| ("", view.name.as_str())));
        let near = self.nearest(&name.text, &searched, known);
        let error = at.error(name.span, format!("table or view \"{}\" does not exist", name.text));
        self.report.mismatch(error.did_you_mean(near))
    }

    /// The nearest name, with its schema unless it is in one of `searched`.
    fn nearest(&self, name: &str, searched: &[&str], known: Vec<(&str, &str)>) -> Option<String> {
        let near = self.report.suggest(name, known.iter().map(|&(_, name)| name))?;
        let is_bare = |schema: &str| schema.is_empty() || searched.contains(&schema);
        let schemas = known.into_iter().filter(|&(_, name)| name == near).map(|(schema, _)| schema);
        let schema = schemas.min_by_key(|schema| !is_bare(schema))?;
        Some(if is_bare(schema) { near.to_owned() } else { qualified_name(schema, near) })
    }

    /// A table in the current database.
    pub(super) fn local_relation<'s>(&mut self, at: At<'_>, site: &'s Site, path: &Path) -> Option<&'s Relation> {
        let located = self.locate(at, path)?;
        if located.site.index != site.index {
            return self
                .report
                .mistake(at.error(path.span, format!("this table is not in database \"{}\"", site.name)));
        }
        site.catalog.relation(self.relation(at, &located)?.id)
    }

    pub(super) fn column(&mut self, at: At<'_>, relation: &Relation, name: &Name) -> Option<usize> {
        relation.column_named(&name.text).or_else(|| {
            let near = self.report.suggest(&name.text, relation.columns.iter().map(|column| column.name.as_str()));
            let error = at.error(name.span, format!("\"{}\" has no column \"{}\"", relation.name, name.text));
            self.report.mismatch(error.did_you_mean(near))
        })
    }

    /// All of the columns, or none.
    pub(super) fn columns(&mut self, at: At<'_>, relation: &Relation, names: &[Name]) -> Option<Vec<usize>> {
        let columns: Vec<_> = names.iter().map(|name| self.column(at, relation, name)).collect();
        columns.into_iter().collect()
    }

    /// Every function of the name, or with argument types, the one that has them.
    pub(super) fn functions(&mut self, at: At<'_>, located: &Located<'_>, target: &Target) -> Option<Vec<FunctionId>> {
        let Located { site, schema, name } = located;
        if let Some(schema) = schema {
            self.schema(at, site, schema)?;
        }
        let searched = located.schemas();
        let mut named: Vec<&Function> =
            site.catalog.functions_named(&name.text).filter(|it| searched.contains(&it.schema.as_str())).collect();
        // Nor may the name come to mean a built-in because one's own function is gone.
        let was_own = |then: &Function| then.schema == "public" && !named.iter().any(|now| now.schema == then.schema);
        if schema.is_none() && self.before(site).is_some_and(|before| before.functions_named(&name.text).any(was_own)) {
            self.keeps_baseline = true;
            named.clear();
        }
        if named.is_empty() {
            let functions = site.catalog.functions().filter(|it| schema.is_some() || !is_system_schema(&it.schema));
            let near = self.nearest(&name.text, &searched, functions.map(|it| (&*it.schema, &*it.name)).collect());
            let error = at.error(name.span, format!("function \"{}\" does not exist", name.text));
            return self.report.mismatch(error.did_you_mean(near));
        }
        // A grant on a function of one's own must not reach a built-in that happens to have its name.
        named.sort_by_key(|function| is_system_schema(&function.schema));
        let Some(arguments) = &target.arguments else {
            let schema = &named.first()?.schema;
            return Some(named.iter().filter(|it| it.schema == *schema).map(|function| function.id).collect());
        };
        let types = arguments.iter().map(|&span| self.type_at(at, site, span)).collect::<Option<Vec<_>>>()?;
        named.iter().find(|function| function.arguments == types).map(|function| vec![function.id]).or_else(|| {
            let signature = |function: &&Function| {
                let types: Vec<_> = function.arguments.iter().filter_map(|&ty| site.catalog.type_sql(ty)).collect();
                format!("{}({})", function.name, types.join(", "))
            };
            let known: Vec<_> = named.iter().map(signature).collect();
            let error = at.error(name.span, format!("no function \"{}\" has these argument types", name.text));
            self.report.mismatch(error.with_help(format!("there is {}", known.join(", "))))
        })
    }

    /// The binder knows every spelling of a type, so it is asked for the type of a cast.
    fn type_at(&mut self, at: At<'_>, site: &Site, span: Span) -> Option<TypeId> {
        let place = at.origin.at(span);
        let text = format!("SELECT CAST(NULL AS {})", place.text());
        let query = self.bind(site, |env| bind_policy_query(&text, Span { start: 0, end: text.len() }, env));
        let ty = query.ok().and_then(|query| match query.body {
            Body::Select(select) => select.outputs.first()?.expr.ty,
            _ => None,
        });
        ty.or_else(|| self.report.mismatch(place.error(format!("type \"{}\" does not exist", place.text()))))
    }

    /// Runs the binder, which can see the views defined so far.
    pub(super) fn bind<T>(&self, site: &Site, bind: impl FnOnce(&Environment<'_>) -> T) -> T {
        let definitions = self.drafts.get(site.index).map(|draft| &draft.definitions);
        let named_view = |name: &str| -> Option<(NamedViewId, &Query)> {
            let id = *definitions?.view_names.get(name)?;
            Some((id, &definitions?.views.get(id.0 as usize)?.query))
        };
        let path = SearchPath(SEARCH_PATH.map(str::to_owned).to_vec());
        bind(&Environment { catalog: &site.catalog, path: &path, named_view: &named_view, max_depth: MAX_DEPTH })
    }

    pub(super) fn subject(&mut self, at: At<'_>, name: &Name) -> Option<SubjectId> {
        let subjects = &self.holdings.subjects;
        if name.text == "public" {
            return Some(SubjectId::PUBLIC);
        }
        subjects.named(&name.text).or_else(|| {
            let known = subjects.iter().map(|id| subjects.name(id));
            let error = self.report.unknown(at.origin, "user or role", name, known);
            if self.broken.contains(&name.text) { None } else { self.report.mistake(error) }
        })
    }
}
