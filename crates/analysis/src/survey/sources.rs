//! The relations that a view's rows come from.

use std::collections::BTreeSet;

use pgverdict_catalog::RelationId;
use pgverdict_policy::DatabasePolicy;
use pgverdict_sql::tree::{Body, CteBody, ExprKind, FromItem, Query, Source, SourceKind};

/// What stands in a query's FROM lists, and in those of the views and subqueries that stand there.
#[derive(Debug, Default)]
pub(crate) struct Sources {
    pub(crate) relations: BTreeSet<RelationId>,
    /// For each output, the column of a table that it plainly is, if it is one. `None` if there is no select list.
    outputs: Option<Vec<Option<(RelationId, usize)>>>,
}

impl Sources {
    pub(crate) fn of(policy: &DatabasePolicy, query: &Query) -> Self {
        let (mut relations, mut pending, mut seen) = (BTreeSet::new(), vec![query], BTreeSet::new());
        while let Some(query) = pending.pop() {
            pending.extend(query.with.iter().filter_map(|cte| match &cte.body {
                CteBody::Query(query) => Some(query),
                CteBody::Write(_) => None,
            }));
            if let Body::SetOperation { arms, .. } = &query.body {
                pending.extend(arms);
            }
            for source in from_list(query) {
                match &source.kind {
                    SourceKind::Table(table) => {
                        relations.insert(table.relation);
                        pending.extend(table.definition.as_deref());
                    }
                    SourceKind::Query(query) => pending.push(query),
                    SourceKind::NamedView { view, .. } if seen.insert(*view) => {
                        pending.extend(policy.view(*view).map(|view| &view.query));
                    }
                    SourceKind::NamedView { .. } | SourceKind::Cte(_) | SourceKind::Functions { .. } => {}
                }
            }
        }
        Self { relations, outputs: plain_outputs(query) }
    }

    /// Whether it reads the relation, and with a column, may show something of that.
    pub(crate) fn may_show(&self, relation: RelationId, column: Option<usize>) -> bool {
        let count = self.outputs.as_ref().map_or(1, Vec::len);
        self.relations.contains(&relation)
            && column.is_none_or(|column| (0..count).any(|output| self.may_show_in(output, relation, column)))
    }

    /// Whether one output may show something of the column.
    pub(crate) fn may_show_in(&self, output: usize, relation: RelationId, column: usize) -> bool {
        let plain = self.outputs.as_ref().and_then(|outputs| *outputs.get(output)?);
        plain.is_none_or(|plain| plain == (relation, column))
    }
}

fn from_list(query: &Query) -> Vec<&Source> {
    let Body::Select(select) = &query.body else { return Vec::new() };
    let (mut sources, mut pending): (_, Vec<_>) = (Vec::new(), select.from.iter().collect());
    while let Some(item) = pending.pop() {
        match item {
            FromItem::Source(source) => sources.push(source),
            FromItem::Join(join) => pending.extend([&join.left, &join.right]),
        }
    }
    sources
}

fn plain_outputs(query: &Query) -> Option<Vec<Option<(RelationId, usize)>>> {
    let Body::Select(select) = &query.body else { return None };
    let sources = from_list(query);
    let plain = select.outputs.iter().map(|output| {
        let ExprKind::Column { source, column } = output.expr.kind else { return None };
        match &sources.iter().find(|it| it.id == source)?.kind {
            SourceKind::Table(table) if table.definition.is_none() => Some((table.relation, column)),
            _ => None,
        }
    });
    Some(plain.collect())
}
