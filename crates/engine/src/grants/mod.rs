//! The policy in the form that proofs use: views, write rules and constraints, indexed by table.
//!
//! - `view`: a view's definition as patterns and what they show.
//! - `rule`: write rules and declared constraints.
//! - `wording`: a view's text, to know it by.

mod rule;
mod view;
mod wording;

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, ColumnSet, RelationId, RelationKind};
use pgverdict_policy::{Access, DatabasePolicy, Diagnostic, Rights};
use pgverdict_sql::tree::{NamedViewId, Query};
pub(crate) use rule::{Inclusion, Rule, Rules};
pub(crate) use view::{Summary, View};
pub(crate) use wording::{Columns, Wording};

use crate::Limits;
use crate::guard::{Inputs, Oracle};
use crate::logic::Tables;
use crate::lower::Lowerer;
use crate::statement::Mentions;

pub(crate) struct Grants {
    pub(crate) policy: Arc<DatabasePolicy>,
    pub(crate) tables: Tables,
    /// The policy's views, in its order; then the database's.
    definitions: Vec<Definition>,
    by_table: HashMap<RelationId, Vec<usize>>,
    pub(crate) rules: HashMap<RelationId, Rules>,
    pub(crate) constraints: Vec<Option<Inclusion>>,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// A permission, an authorization view or a database view.
pub(crate) struct Definition {
    pub(crate) name: Arc<str>,
    pub(crate) owner: Owner,
    /// What a proof can use of it.
    pub(crate) forms: Vec<Arc<View>>,
    pub(crate) mentions: Mentions,
    pub(crate) parameters: Vec<Arc<str>>,
    pub(crate) has_access_pattern: bool,
    reads_zone: bool,
    /// Its text, if the forms may fail to cover it.
    pub(crate) wording: Option<Wording>,
    /// The same, column by column.
    pub(crate) columns: Option<Columns>,
}

#[derive(Clone, Copy)]
pub(crate) enum Owner {
    Policy(NamedViewId),
    Database(RelationId),
}

impl Grants {
    pub(crate) fn new(policy: Arc<DatabasePolicy>, limits: Limits) -> Self {
        let compiler = Compiler { tables: Tables::new(policy.catalog()), policy: &policy, limits };
        let (mut definitions, mut warnings) = (Vec::new(), Vec::new());
        for (id, view) in (0..).map(NamedViewId).zip(policy.views()) {
            let (definition, lost) = compiler.define(&view.name, Owner::Policy(id), &view.query);
            let usable = if definition.forms.is_empty() { "cannot use" } else { "can use only part of" };
            warnings.extend(lost.map(|lost| {
                view.origin.warning(format!(
                    "proofs {usable} view {}, because of {lost}; subjects can still query it by its name, or as it is written",
                    view.name
                ))
            }));
            warnings.extend(
                definition.reads_zone.then(|| view.origin.warning(zone_warning(&format!("view {}", view.name)))),
            );
            definitions.push(definition);
        }
        let catalog = policy.catalog();
        for view in catalog.relations().filter(|relation| relation.kind == RelationKind::View && !relation.is_system())
        {
            if let Ok(query) = pgverdict_sql::bind_view(view.id, catalog) {
                definitions.push(compiler.define(&view.name, Owner::Database(view.id), &query).0);
            }
        }
        let mut by_table = HashMap::<_, Vec<_>>::default();
        for (index, definition) in definitions.iter().enumerate() {
            definition.mentions.keys().for_each(|&table| by_table.entry(table).or_default().push(index));
        }
        let (rules, constraints) = (compiler.rules(&mut warnings), compiler.constraints(&mut warnings));
        Self { tables: compiler.tables, policy, definitions, by_table, rules, constraints, warnings }
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        self.policy.catalog()
    }

    pub(crate) fn named(&self, id: NamedViewId) -> Option<&Definition> {
        self.definitions.get(id.0 as usize)
    }

    /// The subject's views that mention the table.
    pub(crate) fn held<'g>(&'g self, table: RelationId, rights: &'g Rights) -> impl Iterator<Item = &'g Definition> {
        let definitions =
            self.by_table.get(&table).into_iter().flatten().filter_map(|&index| self.definitions.get(index));
        definitions.filter(move |definition| match definition.owner {
            Owner::Policy(id) => rights.views().binary_search(&id).is_ok(),
            Owner::Database(view) => {
                let all = self.all_columns(view);
                rights.columns(view, Access::Select).is_some_and(|granted| granted == all)
                    && rights.may_expand(view)
                    && rights.missing_factor(view, Access::Select, &all).is_none()
            }
        })
    }

    pub(crate) fn is_in_views(&self, table: RelationId) -> bool {
        self.by_table.contains_key(&table)
    }

    /// The relations that a database view reads, if its definition is understood.
    pub(crate) fn tables_under(&self, view: RelationId) -> Option<impl Iterator<Item = RelationId>> {
        let is_it = |definition: &&Definition| matches!(definition.owner, Owner::Database(id) if id == view);
        Some(self.definitions.iter().rev().find(is_it)?.mentions.keys().copied())
    }

    pub(crate) fn all_columns(&self, relation: RelationId) -> ColumnSet {
        (0..self.catalog().relation(relation).map_or(0, |relation| relation.columns.len())).collect()
    }
}

fn zone_warning(what: &str) -> String {
    format!("{what} depends on the session's time zone, which a subject can shift by a day; name one with AT TIME ZONE")
}

struct Compiler<'a> {
    policy: &'a DatabasePolicy,
    tables: Tables,
    limits: Limits,
}

impl Compiler<'_> {
    fn oracle(&self) -> Oracle<'static> {
        Oracle::new(Inputs::default(), self.limits.proof_steps)
    }

    fn lowerer<'l>(&'l self, oracle: &'l Oracle<'l>) -> Lowerer<'l> {
        Lowerer::new(self.policy, &self.tables, oracle, None, self.limits.nesting)
    }

    /// Also tells what keeps proofs from using all of it.
    fn define(&self, name: &str, owner: Owner, query: &Query) -> (Definition, Option<&'static str>) {
        let (name, oracle): (Arc<str>, _) = (name.into(), self.oracle());
        let (mentions, access) = crate::statement::mentions(query, self.policy);
        let mut lowerer = self.lowerer(&oracle);
        lowerer.access = access.into_iter().map(|number| (number, lowerer.vars(1))).collect();
        let plan = lowerer.query(query);
        let (forms, lost) = match lowerer.failed {
            true => (Vec::new(), Some("its size, or a parameter's type")),
            false => view::forms(&name, &plan, &mut lowerer),
        };
        let mut has_full_join = false;
        plan.each_select(&mut |select| select.block.each_block(&mut |block| has_full_join |= block.has_full_join()));
        let plain = lost.is_none() && !has_full_join && plan.risk.is_none() && forms.iter().all(|form| form.counts);
        let has_access_pattern = !lowerer.access.is_empty();
        // A set-returning function in one column repeats the others.
        let separable = !lowerer.failed && plan.select().is_some_and(|select| !select.drops_rows);
        let by_column = !plain && separable && !has_access_pattern;
        let definition = Definition {
            columns: by_column.then(|| Columns::of(query, self.policy.catalog())).flatten(),
            wording: if plain || has_access_pattern { None } else { Wording::of(query, self.policy.catalog()) },
            forms: forms.into_iter().map(Arc::new).collect(),
            reads_zone: lowerer.reads_zone,
            parameters: lowerer.parameters,
            name,
            owner,
            mentions,
            has_access_pattern,
        };
        (definition, lost)
    }
}
