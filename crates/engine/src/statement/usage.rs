//! What a statement touches: its occurrences of relations with their columns, its functions, and its writes.

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, ColumnSet, Relation, RelationId, RelationKind};
use pgverdict_policy::DatabasePolicy;
use pgverdict_sql::Span;
use pgverdict_sql::tree::{
    Call, Callee, Expr, ExprKind, Hazard, List, Lock, NamedViewId, Query, Source, SourceId, SourceKind, Table, Value,
    Volatility, Write, WriteKind,
};
use pgverdict_sql::walk::{self, Visitor};

use crate::lower::Treatment;

/// The columns of each relation that a query mentions.
pub(crate) type Mentions = HashMap<RelationId, ColumnSet>;

pub(crate) struct Usage<'t> {
    catalog: &'t Catalog,
    pub(crate) occurrences: Vec<Occurrence<'t>>,
    index: HashMap<SourceId, usize>,
    /// Calls that need a grant, with their arguments.
    pub(super) calls: Vec<(&'t Callee, &'t [Expr], Span)>,
    pub(super) named_views: Vec<(NamedViewId, &'t Source)>,
    pub(super) writes: Vec<&'t Write>,
    /// It is COPY FROM or TRUNCATE.
    pub(super) in_bulk: bool,
    access_parameters: Vec<u32>,
    /// False only if nothing in it can fail or has an effect, whatever its values.
    pub(super) may_fail: bool,
    /// It calls `now()`.
    pub(crate) reads_clock: bool,
    /// What is being visited is the definition of a view.
    pub(super) in_definition: bool,
}

pub(crate) struct Occurrence<'t> {
    pub(super) source: &'t Source,
    pub(super) table: &'t Table,
    pub(super) relation: &'t Relation,
    /// Each column that is read, with the first place where.
    pub(super) columns: Vec<(usize, Span)>,
    pub(super) read: ColumnSet,
    pub(super) system_column: Option<Span>,
    pub(super) written: Option<&'t WriteKind>,
    pub(super) in_definition: bool,
    pub(super) treatment: Treatment,
    pub(super) hidden_rows: HiddenRows,
    /// Its columns that are computed when they are read, by something that can fail.
    pub(super) risky: ColumnSet,
    /// A write to it tells more than a count, whatever columns it reads: by a plan, or by what can fail on hidden rows.
    pub(super) watched: bool,
}

/// Whether a granted database view has rows that its subject must not meet.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum HiddenRows {
    #[default]
    None,
    /// Only conditions that the server takes for harmless reach them. It does so by how they are written, though
    /// they may read a risky column.
    BehindBarrier,
    Reachable,
}

impl<'t> Usage<'t> {
    pub(crate) fn new(catalog: &'t Catalog) -> Self {
        Self {
            catalog,
            occurrences: Vec::new(),
            index: HashMap::default(),
            calls: Vec::new(),
            named_views: Vec::new(),
            writes: Vec::new(),
            in_bulk: false,
            access_parameters: Vec::new(),
            may_fail: false,
            reads_clock: false,
            in_definition: false,
        }
    }

    pub(crate) fn occurrence(&self, source: SourceId) -> Option<&Occurrence<'t>> {
        self.occurrences.get(*self.index.get(&source)?)
    }

    /// Whether the occurrence is a view into whose hidden rows the server may push a condition that can fail.
    pub(crate) fn hides_rows_unsafely(&self, source: SourceId) -> bool {
        self.occurrence(source).is_some_and(|view| view.is_exposed_to(true))
    }

    /// Whether the occurrence is a view with hidden rows that the server merges into the statement.
    pub(crate) fn merges_hidden_rows(&self, source: SourceId) -> bool {
        self.occurrence(source).is_some_and(|view| view.hidden_rows == HiddenRows::Reachable)
    }

    pub(crate) fn changes_rows(&self) -> bool {
        self.in_bulk
            || !self.writes.is_empty()
            || self.occurrences.iter().any(|occurrence| occurrence.table.lock.is_some())
    }

    /// Whether the statement will lock rows of the table against other writers. A probe that shared such a row first
    /// would deadlock with another session's.
    pub(crate) fn locks_exclusively(&self, table: RelationId) -> bool {
        self.occurrences.iter().filter(|occurrence| occurrence.relation.id == table).any(|occurrence| {
            occurrence.table.lock >= Some(Lock::NoKeyUpdate)
                || occurrence.written.is_some_and(|kind| !matches!(kind, WriteKind::Insert { on_conflict: None, .. }))
        })
    }

    /// Adds the definitions of the views in it, and of the views in those.
    pub(super) fn expand_all(&mut self) {
        let mut next = 0;
        while let Some(table) = self.occurrences.get(next).map(|occurrence| occurrence.table) {
            table.definition.iter().for_each(|definition| walk::query(definition, self));
            next += 1;
        }
    }

    fn call(&mut self, call: &'t Call, span: Span) {
        self.callee(&call.callee, &call.arguments, span);
    }

    fn callee(&mut self, callee: &'t Callee, arguments: &'t [Expr], span: Span) {
        self.may_fail |= callee.hazard != Hazard::None || callee.volatility == Volatility::Volatile;
        if !callee.needs.is_empty() {
            self.calls.push((callee, arguments, span));
        }
    }

    fn value(&mut self, value: &Value) {
        match value {
            Value::Access(number) if !self.access_parameters.contains(number) => self.access_parameters.push(*number),
            Value::Session(name) => self.reads_clock |= &**name == "now",
            _ => {}
        }
    }

    pub(super) fn add_table(&mut self, source: &'t Source, written: Option<&'t WriteKind>) {
        let SourceKind::Table(table) = &source.kind else { return };
        let Some(relation) = self.catalog.relation(table.relation) else { return };
        if let Some((callee, arguments)) = &table.sample {
            self.callee(callee, arguments, source.span);
            self.may_fail = true;
        }
        self.index.insert(source.id, self.occurrences.len());
        self.occurrences.push(Occurrence {
            source,
            table,
            relation,
            columns: Vec::new(),
            read: ColumnSet::default(),
            system_column: None,
            written,
            in_definition: self.in_definition,
            treatment: Treatment::Table,
            hidden_rows: HiddenRows::None,
            risky: ColumnSet::default(),
            watched: false,
        });
    }

    fn occurrence_mut(&mut self, source: SourceId) -> Option<&mut Occurrence<'t>> {
        self.occurrences.get_mut(*self.index.get(&source)?)
    }
}

impl<'t> Visitor<'t> for Usage<'t> {
    fn expr(&mut self, expr: &'t Expr) {
        match &expr.kind {
            ExprKind::Column { source, column } => {
                let Some(occurrence) = self.occurrence_mut(*source).filter(|known| !known.read.contains(*column))
                else {
                    return;
                };
                occurrence.read.insert(*column);
                occurrence.columns.push((*column, expr.span));
                self.may_fail |= occurrence.relation.columns.get(*column).is_some_and(|column| column.computed_on_read);
            }
            ExprKind::SystemColumn { source, .. } => {
                self.occurrence_mut(*source)
                    .into_iter()
                    .for_each(|occurrence| occurrence.system_column = Some(expr.span));
            }
            ExprKind::Value(value) | ExprKind::In { list: List::Array { value, .. }, .. } => self.value(value),
            ExprKind::Now => self.reads_clock = true,
            ExprKind::Call(call) => self.call(call, expr.span),
            ExprKind::Aggregate(aggregate) => self.call(&aggregate.call, expr.span),
            ExprKind::Window(window) => {
                [&window.call].into_iter().chain(&window.frame).for_each(|call| self.call(call, expr.span))
            }
            ExprKind::Exists(_) | ExprKind::Scalar(_) | ExprKind::ArrayOf(_) | ExprKind::Quantified(_) => {
                self.may_fail = true
            }
            ExprKind::Null
            | ExprKind::Bool(_)
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Not(_)
            | ExprKind::IsNull(_)
            | ExprKind::Is(..)
            | ExprKind::Compare { .. }
            | ExprKind::NotDistinct { .. }
            | ExprKind::In { .. } => {}
        }
    }

    fn source(&mut self, source: &'t Source) {
        match &source.kind {
            SourceKind::Table(_) => self.add_table(source, None),
            SourceKind::NamedView { view, aliased: _ } => self.named_views.push((*view, source)),
            SourceKind::Query(_) | SourceKind::Cte(_) | SourceKind::Functions { .. } => self.may_fail = true,
        }
    }

    fn write(&mut self, write: &'t Write) {
        self.writes.push(write);
        self.index.insert(write.returning_old, self.occurrences.len());
        if let WriteKind::Insert { on_conflict: Some(conflict), .. } = &write.kind {
            self.index.extend(conflict.update.iter().map(|update| (update.excluded, self.occurrences.len())));
        }
        self.add_table(&write.target, Some(&write.kind));
    }
}

impl Occurrence<'_> {
    pub(super) fn is_view(&self) -> bool {
        self.relation.kind == RelationKind::View && !self.relation.is_system()
    }

    pub(super) fn reads_risky_column(&self) -> bool {
        self.read.iter().any(|column| self.risky.contains(column))
    }

    /// Whether its hidden rows could meet something that fails: a risky column, or the statement's `own_risk`.
    pub(super) fn is_exposed_to(&self, own_risk: bool) -> bool {
        match self.hidden_rows {
            HiddenRows::None => false,
            HiddenRows::BehindBarrier => self.reads_risky_column(),
            HiddenRows::Reachable => own_risk || self.reads_risky_column(),
        }
    }

    /// It is written without being read. Such a write tells only how many rows it changed.
    pub(super) fn is_blind(&self) -> bool {
        self.written.is_some_and(|kind| !matches!(kind, WriteKind::Merge { .. }))
            && self.read.is_empty()
            && self.system_column.is_none()
            && !self.watched
    }
}

/// All that a view's query uses, through the database views in it; and the same for each policy view that it names.
pub(super) fn of_view<'t>(query: &'t Query, policy: &'t DatabasePolicy, into: &mut Vec<Usage<'t>>) {
    let mut usage = Usage::new(policy.catalog());
    walk::query(query, &mut usage);
    usage.expand_all();
    let named: Vec<_> = usage.named_views.iter().filter_map(|&(id, _)| policy.view(id)).collect();
    into.push(usage);
    named.into_iter().for_each(|view| of_view(&view.query, policy, into));
}

/// The columns that a view mentions, and the numbers of its `$$n`.
pub(crate) fn mentions(query: &Query, policy: &DatabasePolicy) -> (Mentions, Vec<u32>) {
    let (mut usages, mut mentions) = (Vec::new(), Mentions::default());
    of_view(query, policy, &mut usages);
    for occurrence in usages.iter().flat_map(|usage| &usage.occurrences) {
        mentions.entry(occurrence.relation.id).or_default().extend(occurrence.read.iter());
    }
    // The `$$1` of a view that it names is another parameter, which nothing here can supply.
    let access = usages.iter().skip(1).all(|named| named.access_parameters.is_empty());
    (mentions, usages.first().filter(|_| access).map(|usage| usage.access_parameters.clone()).unwrap_or_default())
}
