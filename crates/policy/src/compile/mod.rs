//! Turns statements into a [`Policy`].
//!
//! Subjects and factors are declared first, then each database's definitions, and last come the grants and revokes,
//! in the order in which they were written. So only their order matters, and that of views which name each other.
//!
//! - `declare`: subjects and factors.
//! - `lookup`: names to objects.
//! - `define`, `permission`: joins, copies, owners, views, constraints and permissions.
//! - `update`, `rule`: `GRANT` and `REVOKE`, and `AUTHORIZE`, to changes.
//! - `reach`: the further objects that a change reaches: partitions, copies, and what may have been renamed.
//! - `apply`: a change to the bases.

mod apply;
mod declare;
mod define;
mod lookup;
mod permission;
mod reach;
mod rule;
mod update;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pgverdict_catalog::{Catalog, RelationId};

use crate::base::Base;
use crate::database::Definitions;
use crate::holdings::{Holdings, Site};
use crate::order::Key;
use crate::syntax::{self, Kind, Name, Statement};
use crate::{DatabasePolicy, Diagnostic, Missing, Origin, Policy, SourceFile, SubjectId, inspect, suggest};

/// Looking for a near name reads every name, so it is done only for the mistakes that someone will read.
const MOST_SUGGESTIONS: usize = 100;

pub(crate) fn compile(
    files: Vec<Arc<SourceFile>>,
    databases: &[(String, Arc<Catalog>)],
    missing: Missing,
    baseline: &[(String, Arc<Catalog>)],
) -> Result<Policy, Vec<Diagnostic>> {
    let mut report = Report { missing, errors: Vec::new(), warnings: Vec::new() };
    let mut statements = Vec::new();
    let unscanned = files.iter().filter(|file| !syntax::parse(file, &mut statements, &mut report.errors)).count();
    if unscanned > 0 {
        return Err(report.errors);
    }
    let mut compiler = Compiler::new(&statements, databases, baseline, report);
    compiler.run(&statements);

    let Compiler { holdings, drafts, mut report, keeps_baseline, .. } = compiler;
    let position = |origin: &Origin| (files.iter().position(|file| Arc::ptr_eq(file, &origin.file)), origin.span.start);
    for diagnostics in [&mut report.errors, &mut report.warnings] {
        diagnostics.sort_by_cached_key(|diagnostic| position(&diagnostic.origin));
        diagnostics.dedup_by(|a, b| position(&a.origin) == position(&b.origin) && a.message == b.message);
    }
    if !report.errors.is_empty() {
        return Err(report.errors);
    }
    let holdings = Arc::new(holdings);
    let compiled =
        holdings.sites.iter().zip(drafts).map(|(site, draft)| {
            Arc::new(DatabasePolicy::new(Arc::clone(&holdings), Arc::clone(site), draft.definitions))
        });
    let declarations = statements.into_iter().filter(|it| !matches!(it.kind, Kind::Update(_) | Kind::Authorize(_)));
    Ok(Policy {
        databases: compiled.collect(),
        declarations: declarations.map(|statement| statement.origin).collect(),
        baseline: if keeps_baseline { baseline } else { databases }.to_vec(),
        warnings: report.warnings,
        holdings,
        files,
    })
}

/// A method that gives `None` has reported why, or has met the consequence of a mistake that is already reported.
struct Compiler<'a> {
    holdings: Holdings,
    /// One for each site.
    drafts: Vec<Draft>,
    copies: reach::Copies,
    baseline: &'a [(String, Arc<Catalog>)],
    /// Set when a name has lost its object in a way that only the baseline explains.
    keeps_baseline: bool,
    /// Names whose definition has a mistake of syntax.
    broken: HashSet<String>,
    /// The last subject declared before the statement in hand.
    newest_subject: SubjectId,
    report: Report,
}

/// One database's definitions so far.
#[derive(Default)]
struct Draft {
    definitions: Definitions,
    /// Views and constraints that could not be compiled. A right to one gives nothing.
    lost_views: HashSet<String>,
    lost_constraints: HashSet<String>,
    /// Names of views that a relation has too.
    shadowed: Vec<String>,
    constraint_names: HashMap<String, usize>,
    joins_of: HashMap<RelationId, Vec<usize>>,
    rules_of: HashMap<RelationId, Vec<usize>>,
    rule_ids: HashMap<rule::RuleKey, usize>,
    surroundings: reach::Surroundings,
}

/// The statement in hand, and the database that it is about.
#[derive(Clone, Copy)]
struct At<'a> {
    origin: &'a Origin,
    site: Current<'a>,
}

#[derive(Clone, Copy)]
enum Current<'a> {
    Site(&'a Arc<Site>),
    /// There are several databases, and no `USE` has chosen one.
    Undecided,
    /// `USE` names no database.
    Unknown,
}

impl At<'_> {
    fn error(&self, span: pgverdict_sql::Span, message: impl Into<String>) -> Diagnostic {
        self.origin.at(span).error(message)
    }
}

impl<'a> Compiler<'a> {
    fn new(
        statements: &[Statement],
        databases: &[(String, Arc<Catalog>)],
        baseline: &'a [(String, Arc<Catalog>)],
        mut report: Report,
    ) -> Self {
        let subjects = declare::subjects(statements, &mut report);
        let factors = declare::factors(statements, &mut report);
        let sites = databases.iter().enumerate().map(|(index, (name, catalog))| Site::new(index, name, catalog));
        let mut open = Base::default();
        for factor in factors.leaves() {
            for area in [Key::Data, Key::System] {
                open.edit(&[Key::Factor(factor), area], |all| *all = Base::uniform(inspect::initial(factor)));
            }
        }
        let own = (0..databases.len()).map(|site| ((site, SubjectId::PUBLIC), open.clone())).collect();
        let broken = statements.iter().filter_map(|statement| match &statement.kind {
            Kind::Broken(name) => Some(name.text.clone()),
            _ => None,
        });
        Self {
            holdings: Holdings { subjects, factors, sites: sites.map(Arc::new).collect(), copies: Vec::new(), own },
            drafts: databases.iter().map(|_| Draft::default()).collect(),
            copies: reach::Copies::default(),
            baseline,
            keeps_baseline: false,
            broken: broken.collect(),
            newest_subject: SubjectId::PUBLIC,
            report,
        }
    }

    fn run(&mut self, statements: &[Statement]) {
        let sites = self.holdings.sites.clone();
        let mut site = if let [only] = sites.as_slice() { Current::Site(only) } else { Current::Undecided };
        let mut placed = Vec::with_capacity(statements.len());
        for Statement { origin, kind } in statements {
            if let Kind::Use(name) = kind {
                let found = self.database(origin, name).and_then(|found| sites.get(found.index));
                site = found.map_or(Current::Unknown, Current::Site);
            }
            placed.push((At { origin, site }, kind));
        }
        for &(at, kind) in &placed {
            match kind {
                Kind::Join(sides) => self.create_join(at, sides),
                Kind::Copy { copy, original } => self.create_copy(at, copy, original),
                Kind::Owner { table, role } => self.set_owner(at, table, role),
                _ => None,
            };
        }
        for &(at, kind) in &placed {
            match kind {
                Kind::Permission(permission) => self.create_permission(at, permission),
                Kind::View { name, hidden, query } => self.create_view(at, name, *hidden, *query),
                Kind::Constraint { name, subset, superset } => self.create_constraint(at, name, [*subset, *superset]),
                _ => None,
            };
        }
        for &(at, kind) in &placed {
            match kind {
                Kind::Subject(subject) => {
                    self.newest_subject =
                        self.holdings.subjects.named(&subject.name.text).unwrap_or(self.newest_subject);
                }
                Kind::Update(update) => self.update(at, update),
                Kind::Authorize(rule) => self.authorize(at, rule).unwrap_or_default(),
                _ => {}
            }
        }
    }
}

struct Report {
    missing: Missing,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Report {
    /// A mistake, whatever the databases contain.
    fn mistake<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.errors.push(error);
        None
    }

    /// A mistake that a change of schema can make out of a correct policy.
    fn mismatch<T>(&mut self, error: Diagnostic) -> Option<T> {
        match self.missing {
            Missing::Fail => self.errors.push(error),
            Missing::Warn => self.warnings.push(error.into_warning()),
        }
        None
    }

    /// Says that there is no such thing, and names the nearest of `known`.
    fn unknown<'n>(
        &self,
        origin: &Origin,
        what: &str,
        name: &Name,
        known: impl Iterator<Item = &'n str>,
    ) -> Diagnostic {
        let error = origin.at(name.span).error(format!("{what} \"{}\" does not exist", name.text));
        error.did_you_mean(self.suggest(&name.text, known))
    }

    fn suggest<'n>(&self, name: &str, known: impl Iterator<Item = &'n str>) -> Option<&'n str> {
        (self.errors.len() + self.warnings.len() < MOST_SUGGESTIONS).then(|| suggest(name, known))?
    }
}
