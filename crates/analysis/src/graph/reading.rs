//! What a resolved tree reads: its tables, its joins, and the columns that it uses otherwise.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ptr;

use pgverdict_catalog::RelationId;
use pgverdict_policy::DatabasePolicy;
use pgverdict_sql::tree::{
    Body, Comparison, Cte, CteBody, CteId, Expr, ExprKind, FromItem, NamedViewId, Query, Source, SourceId, SourceKind,
    Write, WriteKind,
};
use pgverdict_sql::walk::{self, Visitor};

use crate::rules::Attribute;

#[derive(Debug, Default)]
pub(super) struct Reading {
    pub(super) occurrences: Vec<RelationId>,
    pub(super) equalities: Vec<[Place; 2]>,
    /// Named somewhere other than in a join.
    pub(super) used: BTreeSet<Place>,
    /// Returned as they are.
    pub(super) shown: BTreeSet<Place>,
    /// For each view of the policy that it names, the column that each output is.
    views: HashMap<NamedViewId, Vec<Option<Place>>>,
}

/// A column of one occurrence of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    occurrence: usize,
    pub(super) attribute: Attribute,
}

impl Place {
    pub(super) fn new(occurrence: usize, table: RelationId, column: usize) -> Self {
        Self { occurrence, attribute: Attribute { table, column } }
    }
}

impl Reading {
    pub(super) fn of_query(policy: &DatabasePolicy, query: &Query) -> Self {
        let mut reading = Self::default();
        reading.shown = reading.add_query(policy, query).into_iter().flatten().collect();
        reading
    }

    pub(super) fn of_write(policy: &DatabasePolicy, write: &Write) -> Self {
        let mut reading = Self::default();
        let mut reader = Reader::new(policy, &mut reading);
        walk::write(write, &mut reader);
        reader.finish();
        reading
    }

    pub(super) fn occur(&mut self, table: RelationId) -> usize {
        self.occurrences.push(table);
        self.occurrences.len() - 1
    }

    /// Returns the column that each output is.
    fn add_query(&mut self, policy: &DatabasePolicy, query: &Query) -> Vec<Option<Place>> {
        let mut reader = Reader::new(policy, self);
        reader.query(query);
        walk::query(query, &mut reader);
        reader.finish();
        outputs(query).map(|output| reader.place(output)).collect()
    }
}

/// Reads one tree. A view of the policy is a tree of its own, with ids of its own.
struct Reader<'t, 'r> {
    policy: &'r DatabasePolicy,
    reading: &'r mut Reading,
    sources: HashMap<SourceId, Origin<'t>>,
    ctes: HashMap<CteId, &'t Query>,
    columns: Vec<&'t Expr>,
    /// The operands of each equality that a WHERE or an ON requires.
    equalities: Vec<[&'t Expr; 2]>,
}

#[derive(Clone, Copy)]
enum Origin<'t> {
    Table(usize, RelationId),
    Query(&'t Query),
    /// The query of an `IN`, whose outputs go nowhere else.
    Members(&'t Query),
    Cte(CteId),
    View(NamedViewId),
}

impl<'t, 'r> Reader<'t, 'r> {
    fn new(policy: &'r DatabasePolicy, reading: &'r mut Reading) -> Self {
        let (sources, ctes) = Default::default();
        Self { policy, reading, sources, ctes, columns: Vec::new(), equalities: Vec::new() }
    }

    /// Tells joins from other uses, now that every source is known.
    fn finish(&mut self) {
        let mut joining = HashSet::new();
        for operands in &self.equalities {
            if let [Some(left), Some(right)] = operands.map(|operand| self.place(operand))
                && left.occurrence != right.occurrence
            {
                self.reading.equalities.push([left, right]);
                let members = operands.iter().filter_map(|operand| self.member(operand));
                joining.extend(members.chain(*operands).map(|operand| ptr::from_ref(plain(operand))));
            }
        }
        let used = self.columns.iter().filter(|&&column| !joining.contains(&ptr::from_ref(column)));
        let used: Vec<_> = used.filter_map(|column| self.place(column)).collect();
        self.reading.used.extend(used);
    }

    /// The column of a table that the expression is, through any subqueries and views.
    fn place(&self, expr: &Expr) -> Option<Place> {
        let ExprKind::Column { source, column } = plain(expr).kind else { return None };
        match *self.sources.get(&source)? {
            Origin::Table(occurrence, table) => Some(Place::new(occurrence, table, column)),
            Origin::Query(query) | Origin::Members(query) => self.place(outputs(query).nth(column)?),
            Origin::Cte(id) => self.place(outputs(self.ctes.get(&id)?).nth(column)?),
            Origin::View(id) => *self.reading.views.get(&id)?.get(column)?,
        }
    }

    /// The output of an `IN`'s query that the expression stands for.
    fn member(&self, expr: &Expr) -> Option<&'t Expr> {
        let ExprKind::Column { source, column } = plain(expr).kind else { return None };
        let Origin::Members(query) = *self.sources.get(&source)? else { return None };
        outputs(query).nth(column)
    }

    /// Finds the conditions of a query, which a [`Visitor`] cannot tell from other expressions.
    fn query(&mut self, query: &'t Query) {
        self.with(&query.with);
        match &query.body {
            Body::Select(select) => self.block(&select.from, select.filter.as_ref()),
            Body::SetOperation { arms, .. } => arms.iter().for_each(|arm| self.query(arm)),
            Body::Values(_) => {}
        }
    }

    fn with(&mut self, ctes: &'t [Cte]) {
        for cte in ctes {
            if let CteBody::Query(query) = &cte.body {
                self.query(query);
                self.ctes.extend((!cte.recursive).then_some((cte.id, query)));
            }
        }
    }

    fn block(&mut self, from: impl IntoIterator<Item = &'t FromItem>, filter: Option<&'t Expr>) {
        filter.into_iter().for_each(|filter| self.condition(filter));
        let mut pending: Vec<_> = from.into_iter().collect();
        while let Some(item) = pending.pop() {
            if let FromItem::Join(join) = item {
                join.on.iter().for_each(|on| self.condition(on));
                pending.extend([&join.left, &join.right]);
            }
        }
    }

    fn condition(&mut self, condition: &'t Expr) {
        match &condition.kind {
            ExprKind::And(parts) => parts.iter().for_each(|part| self.condition(part)),
            ExprKind::Compare { op: Comparison::Eq, left, right, .. } => self.equalities.push([left, right]),
            ExprKind::Call(call) if call.callee.name.rsplit('.').next() == Some("=") => {
                if let [left, right] = call.arguments.as_slice() {
                    self.equalities.push([left, right]);
                }
            }
            ExprKind::Quantified(quantified) if !quantified.all => {
                self.sources.insert(quantified.row, Origin::Members(&quantified.query));
                self.condition(&quantified.test);
            }
            _ => {}
        }
    }
}

impl<'t> Visitor<'t> for Reader<'t, '_> {
    fn expr(&mut self, expr: &'t Expr) {
        match &expr.kind {
            ExprKind::Column { .. } => self.columns.push(expr),
            ExprKind::Exists(query) | ExprKind::Scalar(query) | ExprKind::ArrayOf(query) => self.query(query),
            ExprKind::Quantified(quantified) => self.query(&quantified.query),
            _ => {}
        }
    }

    fn source(&mut self, source: &'t Source) {
        let origin = match &source.kind {
            SourceKind::Table(table) => Origin::Table(self.reading.occur(table.relation), table.relation),
            SourceKind::Query(query) => {
                self.query(query);
                Origin::Query(query)
            }
            SourceKind::Cte(id) => Origin::Cte(*id),
            SourceKind::NamedView { view: id, .. } => {
                if let Some(view) = self.policy.view(*id).filter(|_| !self.reading.views.contains_key(id)) {
                    let outputs = self.reading.add_query(self.policy, &view.query);
                    self.reading.views.insert(*id, outputs);
                }
                Origin::View(*id)
            }
            SourceKind::Functions { .. } => return,
        };
        self.sources.insert(source.id, origin);
    }

    fn write(&mut self, write: &'t Write) {
        self.source(&write.target);
        let target = self.sources.get(&write.target.id).copied();
        self.sources.extend(target.map(|target| (write.returning_old, target)));
        self.with(&write.with);
        match &write.kind {
            WriteKind::Update { from, filter, .. } | WriteKind::Delete { using: from, filter } => {
                self.block(from, filter.as_ref());
            }
            WriteKind::Merge { using, on, .. } => self.block([using], Some(on)),
            WriteKind::Insert { .. } => {}
        }
    }
}

/// None for VALUES or a set operation, whose outputs are no one table's columns.
fn outputs(query: &Query) -> impl Iterator<Item = &Expr> {
    let select = if let Body::Select(select) = &query.body { Some(select) } else { None };
    select.into_iter().flat_map(|select| &select.outputs).map(|output| &output.expr)
}

/// Without the casts that keep its value.
fn plain(expr: &Expr) -> &Expr {
    match &expr.kind {
        ExprKind::Call(call) if call.callee.preserves_value => call.arguments.first().map_or(expr, plain),
        _ => expr,
    }
}
