//! The join schema, and what a subject can compute from two rules.

use std::collections::{BTreeMap, BTreeSet};

use pgverdict_catalog::{Catalog, RelationId};
use pgverdict_policy::DatabasePolicy;

use super::path::{is_total, key_pairs};
use super::{Attribute, Path, Rule};

/// Equalities between the attributes of two tables, the first table's first.
type Link = Vec<[Attribute; 2]>;

/// The ways in which a database's tables join: foreign keys, declared joins, and the joins that permissions use.
pub struct JoinSchema<'a> {
    pub(super) policy: &'a DatabasePolicy,
    links: BTreeMap<RelationId, BTreeMap<RelationId, BTreeSet<Link>>>,
}

/// Which joins of two rules count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Joins {
    /// Those in which each row of one rule meets at most one row of the other.
    Lossless,
    /// All that can be computed.
    Any,
}

impl<'a> JoinSchema<'a> {
    pub fn new(policy: &'a DatabasePolicy) -> Self {
        let (mut schema, catalog) = (Self { policy, links: BTreeMap::new() }, policy.catalog());
        for table in catalog.relations() {
            table.foreign_keys.iter().for_each(|key| schema.add(key_pairs(table.id, key)));
        }
        for join in policy.joins() {
            let pair =
                |&(a, b)| [Attribute { table: join.left, column: a }, Attribute { table: join.right, column: b }];
            let link: Link = join.columns.iter().map(pair).collect();
            for side in [reversed(&link), link] {
                through_keys(catalog, &side).into_iter().for_each(|link| schema.add(link));
                schema.add(side);
            }
        }
        for path in policy.views().iter().filter_map(|view| view.path.as_ref()) {
            let mut links: BTreeMap<_, Link> = BTreeMap::new();
            for &(left, right) in &path.equalities {
                let sides = [left.min(right), left.max(right)];
                let attributes =
                    sides.map(|it| Some(Attribute { table: *path.tables.get(it.table)?, column: it.column }));
                if let [Some(left), Some(right)] = attributes {
                    links.entry(sides.map(|it| it.table)).or_default().push([left, right]);
                }
            }
            links.into_values().for_each(|link| schema.add(link));
        }
        schema
    }

    fn add(&mut self, link: Link) {
        for mut link in [reversed(&link), link] {
            link.sort_unstable();
            if let Some(&[from, to]) = link.first().filter(|[from, to]| from.table != to.table) {
                self.links.entry(from.table).or_default().entry(to.table).or_default().insert(link);
            }
        }
    }

    pub(crate) fn catalog(&self) -> &'a Catalog {
        self.policy.catalog()
    }

    /// The table, and those that it has a link to.
    pub(crate) fn around(&self, table: RelationId) -> impl Iterator<Item = RelationId> + '_ {
        self.links.get(&table).into_iter().flat_map(BTreeMap::keys).copied().chain([table])
    }

    /// The rules that follow from these two by one lossless join, or by one lending columns to the other.
    pub fn compose(&self, a: &Rule, b: &Rule) -> Vec<Rule> {
        self.compose_by(Joins::Lossless, a, b)
    }

    pub(crate) fn compose_by(&self, joins: Joins, a: &Rule, b: &Rule) -> Vec<Rule> {
        let catalog = self.catalog();
        let depends =
            |rule: &Rule, on: &BTreeSet<Attribute>| rule.path.identified_by(catalog, on) == *rule.path.tables();
        let counts = |on: &BTreeSet<Attribute>| joins == Joins::Any || depends(a, on) || depends(b, on);
        let joined = |on: &[[Attribute; 2]]| Rule::new(a.path.join(&b.path, on), &a.shown | &b.shown);
        if a.path.tables().is_disjoint(b.path.tables()) {
            // Both sides show the columns of the link, so the subject can do the join itself.
            let links = a.path.tables().iter().filter_map(|table| self.links.get(table));
            let links = links.flat_map(|links| b.path.tables().iter().filter_map(|table| links.get(table))).flatten();
            let usable = links.filter(|link| link.iter().all(|[x, y]| a.shown.contains(x) && b.shown.contains(y)));
            return usable
                .filter(|link| counts(&link.iter().flatten().copied().collect()))
                .map(|it| joined(it))
                .collect();
        }
        // Joining on the common columns gives the rows of the joint path only if both mean the same row of each
        // table that they share.
        let (common, shared) = (&a.shown & &b.shown, a.path.meet(&b.path));
        if shared.identified_by(catalog, &common) == *shared.tables() {
            return if counts(&common) { vec![joined(&[])] } else { Vec::new() };
        }
        [(a, b), (b, a)].into_iter().filter_map(|(rule, lender)| self.borrow(rule, lender, &common)).collect()
    }

    /// Each row of `rule` has one of `lender` inside it, so what hangs on the common columns can be looked up there.
    fn borrow(&self, rule: &Rule, lender: &Rule, common: &BTreeSet<Attribute>) -> Option<Rule> {
        if !lender.path.is_within(&rule.path) {
            return None;
        }
        let identified = lender.path.identified_by(self.catalog(), common);
        let lent = lender.shown.iter().filter(|it| identified.contains(&it.table));
        Some(Rule::new(rule.path.clone(), rule.shown.iter().chain(lent).copied())).filter(|wider| wider != rule)
    }

    /// The rule without the tables that neither restrict its rows nor show a column of their own.
    pub fn trimmed(&self, rule: &Rule) -> Rule {
        let path = rule.path.without_implied(self.catalog(), |path, table| shows_own(rule, path, table));
        let shown = rule.shown.iter().copied().filter(|it| path.tables().contains(&it.table)).collect();
        Rule { path, shown }
    }

    /// The rule, and those on shorter paths that give it. Joining the parent of a nullable foreign key only removes
    /// the rows with a NULL there, so one who sees that key needs no right to the parent.
    pub(crate) fn with_shortcuts(&self, rule: Rule) -> BTreeSet<Rule> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![self.trimmed(&rule), rule]);
        while let Some(rule) = pending.pop() {
            if !found.insert(rule.clone()) {
                continue;
            }
            for &table in rule.path.tables().iter().filter(|&&table| !shows_own(&rule, &rule.path, table)) {
                for (child, key) in
                    rule.path.keys_to(self.catalog(), table).filter(|(child, key)| !is_total(child, key))
                {
                    let path = rule.path.without(table);
                    let columns = key_pairs(child.id, key).into_iter().map(|[column, _]| column);
                    let tested = columns.filter(|it| !path.classes().any(|class| class.contains(it)));
                    let shown: Vec<_> =
                        rule.shown.iter().copied().filter(|it| it.table != table).chain(tested).collect();
                    pending.push(self.trimmed(&Rule::new(path, shown)));
                }
            }
        }
        found
    }

    /// Whether `target` is a projection of `rule`, or a selection on columns that `rule` shows.
    pub fn answers(&self, rule: &Rule, target: &Rule) -> bool {
        if !target.shown.iter().all(|it| rule.shown.contains(it) || !rule.path.tables().contains(&it.table)) {
            return false;
        }
        let target = self.trimmed(target);
        let path = rule.path.without_implied(self.catalog(), |_, table| target.path.tables().contains(&table));
        path.tables() == target.path.tables()
            && path.is_within(&target.path)
            && target.path.classes().all(|class| path.equates(class) || class.is_subset(&rule.shown))
    }
}

/// Whether the rule shows a column of `table` that `path` equates with no other.
fn shows_own(rule: &Rule, path: &Path, table: RelationId) -> bool {
    rule.shown.iter().any(|it| it.table == table && !path.classes().any(|class| class.contains(it)))
}

fn reversed(link: &Link) -> Link {
    link.iter().map(|&[from, to]| [to, from]).collect()
}

/// A link to a table's key is also one to each table whose rows all reference that key.
fn through_keys(catalog: &Catalog, link: &Link) -> Vec<Link> {
    let Some([_, target]) = link.first() else { return Vec::new() };
    let keys = catalog.references_to(target.table).filter(|(child, key)| is_total(child, key));
    keys.filter_map(|(child, key)| {
        let pairs = key_pairs(child.id, key);
        let moved =
            |&[from, to]: &[Attribute; 2]| pairs.iter().find(|[_, parent]| *parent == to).map(|&[it, _]| [from, it]);
        link.iter().map(moved).collect()
    })
    .collect()
}
