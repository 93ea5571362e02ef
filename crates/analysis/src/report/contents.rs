//! What the page shows. `page/data.mjs` has the same types.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use pgverdict_catalog::{Catalog, Relation, RelationKind, quote_identifier};
use pgverdict_engine::Engine;
use pgverdict_policy::{DatabasePolicy, Rights, SubjectId};
use serde::Serialize;

use super::denials::{Denials, Summary};
use crate::graph::{Extent, Graph, Profile};
use crate::names;
use crate::rules::{ClosureOptions, Description, JoinSchema, Rule, Standing};
use crate::survey::{Entitlement, Survey};

/// In a schema with more tables than this, a view's graph leaves out the clear ones.
const SMALL_SCHEMA: usize = 12;

#[derive(Serialize)]
pub(super) struct Contents<'a> {
    database: &'a str,
    tables: Vec<Table>,
    subjects: Vec<Subject<'a>>,
    holdings: Vec<Holding>,
    entitlements: Pool<Entitlement>,
    compositions: Pool<Composition>,
    views: Vec<View>,
    schema_graph: String,
    denials: Option<Summary<'a>>,
}

#[derive(Serialize)]
struct Table {
    name: String,
    kind: RelationKind,
    columns: Vec<String>,
}

#[derive(Serialize)]
struct Subject<'a> {
    name: &'a str,
    is_user: bool,
    roles: Vec<&'a str>,
    attributes: &'a [(String, String)],
    /// An index into the holdings.
    holding: usize,
}

/// What some subjects hold, all by the same grants.
#[derive(Serialize)]
struct Holding {
    entitlements: Vec<usize>,
    #[serde(flatten)]
    composed: Composed,
}

#[derive(Clone, Default, Serialize)]
struct Composed {
    compositions: Vec<usize>,
    /// Joins of this many tables and more were not worked out.
    cut_at: Option<usize>,
}

/// A rule that nobody wrote.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Composition {
    #[serde(flatten)]
    rule: Description,
    from: Vec<String>,
}

/// A permission or an authorization view.
#[derive(Serialize)]
struct View {
    name: String,
    definition: String,
    /// Each table and column that it returns as it is.
    shown: Vec<[String; 2]>,
    /// The table that it has every row of.
    whole: Option<String>,
    graph: String,
}

impl<'a> Contents<'a> {
    pub(super) fn new(engine: &'a Engine, denials: Option<&'a Denials>, closure: ClosureOptions) -> Self {
        let (policy, catalog) = (&**engine.policy(), &**engine.catalog());
        let schema = Graph::of_schema(policy);
        let extent = if schema.table_count() <= SMALL_SCHEMA { Extent::Schema } else { Extent::Focus };
        let listed = catalog.relations().filter(|it| !it.is_system() && it.kind != RelationKind::Sequence);
        let mut contents = Self {
            database: policy.name(),
            tables: listed.map(|table| Table::new(catalog, table)).collect(),
            subjects: Vec::new(),
            holdings: Vec::new(),
            entitlements: Pool(BTreeMap::new()),
            compositions: Pool(BTreeMap::new()),
            views: policy.views().iter().map(|view| View::new(policy, view, extent)).collect(),
            schema_graph: schema.svg(),
            denials: denials.map(Denials::summary),
        };
        contents.tables.sort_by(|a, b| a.name.cmp(&b.name));
        contents.add_subjects(engine, closure);
        contents
    }

    /// Users who differ only in their attributes' values are surveyed once, so thousands of them cost little.
    fn add_subjects(&mut self, engine: &'a Engine, closure: ClosureOptions) {
        let (policy, survey) = (&**engine.policy(), Survey::new(engine));
        let (subjects, schema) = (policy.subjects(), JoinSchema::new(policy));
        let grantees: BTreeSet<SubjectId> = policy.grants().iter().map(|grant| grant.subject).collect();
        let (mut holdings, mut closures) = (HashMap::new(), HashMap::new());
        for id in subjects.iter() {
            let (rights, attributes, is_user) = (policy.rights_of(id), subjects.attributes(id), subjects.is_user(id));
            let apart = (!is_user || grantees.contains(&id)).then_some(id);
            let parameters: BTreeSet<_> = attributes.iter().map(|(name, _)| name).collect();
            let holding =
                *holdings.entry((rights.id(), subjects.parents(id), parameters, apart)).or_insert_with(|| {
                    let entitlements = survey.what_can(id).into_iter().map(without_holder);
                    let entitlements = entitlements.map(|it| self.entitlements.index(it)).collect();
                    let composed =
                        closures.entry(rights.id()).or_insert_with(|| self.compose(&schema, &rights, closure));
                    self.holdings.push(Holding { entitlements, composed: composed.clone() });
                    self.holdings.len() - 1
                });
            let name = |id| if id == SubjectId::PUBLIC { "PUBLIC" } else { subjects.name(id) };
            let roles = subjects.parents(id).iter().copied().filter(|&it| it != SubjectId::PUBLIC).map(name).collect();
            self.subjects.push(Subject { name: name(id), is_user, roles, attributes, holding });
        }
    }

    fn compose(&mut self, schema: &JoinSchema<'_>, rights: &Rights, options: ClosureOptions) -> Composed {
        if rights.is_admin() {
            return Composed::default();
        }
        let written = schema.written(rights);
        let closure = schema.closure(&written, options);
        let added =
            closure.merged(schema).into_iter().filter(|it| Standing::of(&it.rule, &written) != Standing::Written);
        let compositions = added.map(|member| {
            let from = member.sources.iter().filter_map(|&source| Some(written.get(source)?.name.clone())).collect();
            self.compositions.index(Composition { rule: member.rule.describe(schema.policy().catalog()), from })
        });
        Composed { compositions: compositions.collect(), cut_at: closure.cut_at }
    }
}

/// Each chain of roles starts with the subject. Without that, it is the same for all who hold the right that way.
fn without_holder(mut entitlement: Entitlement) -> Entitlement {
    for grant in &mut entitlement.grants {
        grant.chain = grant.chain.iter().skip(1).cloned().collect();
    }
    entitlement
}

impl Table {
    fn new(catalog: &Catalog, table: &Relation) -> Self {
        let columns = table.columns.iter().map(|column| quote_identifier(&column.name)).collect();
        Self { name: names::relation(catalog, table.id), kind: table.kind, columns }
    }
}

impl View {
    fn new(policy: &DatabasePolicy, view: &pgverdict_policy::View, extent: Extent) -> Self {
        let (catalog, profile, name) = (policy.catalog(), Profile::of_view(policy, view), quote_identifier(&view.name));
        let core = view.path.as_ref().and_then(Rule::of_permission).map(|rule| rule.path.core(catalog));
        let core = core.filter(|path| path.tables().len() == 1 && path.classes().next().is_none());
        let shown = profile.shown.iter();
        Self {
            definition: view.text.clone(),
            shown: shown
                .map(|it| [names::relation(catalog, it.table), names::column(catalog, it.table, it.column)])
                .collect(),
            whole: core.and_then(|path| Some(names::relation(catalog, *path.tables().first()?))),
            graph: Graph::of_view(policy, &profile, extent, &name).svg(),
            name,
        }
    }
}

/// Values that many subjects share. It is written as a list, in which they are found by index.
struct Pool<T>(BTreeMap<T, usize>);

impl<T: Ord> Pool<T> {
    fn index(&mut self, value: T) -> usize {
        let next = self.0.len();
        *self.0.entry(value).or_insert(next)
    }
}

impl<T: Serialize> Serialize for Pool<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let by_index: BTreeMap<_, _> = self.0.iter().map(|(value, index)| (index, value)).collect();
        serializer.collect_seq(by_index.values())
    }
}
