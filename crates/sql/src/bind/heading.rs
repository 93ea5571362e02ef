//! The columns of an authorization view, whose query was bound earlier. The tree does not record collations, so they
//! are worked out again where that is simple.

use foldhash::HashMap;
use pgverdict_catalog::{Catalog, Collation as Named, Relation};

use super::typed::{Collation, Heading};
use crate::tree::{Body, Expr, ExprKind, Query, Source, SourceId, SourceKind};
use crate::walk::{self, Visitor};

pub(super) fn headings_of(query: &Query, catalog: &Catalog) -> Vec<Heading> {
    let mut survey = Survey { catalog, tables: HashMap::default(), all_default: true };
    walk::query(query, &mut survey);
    survey.headings(query, true)
}

struct Survey<'c> {
    catalog: &'c Catalog,
    tables: HashMap<SourceId, &'c Relation>,
    /// Nothing in the query brings a collation other than the database's.
    all_default: bool,
}

impl Survey<'_> {
    /// `alone` is unset in an arm of a set operation, whose columns take their collations from all arms.
    fn headings(&self, query: &Query, alone: bool) -> Vec<Heading> {
        let heading = |name: String, expr: &Expr, alone: bool| match self.of_column(expr).filter(|_| alone) {
            Some(collation) => Heading::new(name, expr.ty, collation),
            None if self.all_default => Heading::new(name, expr.ty, Collation::Default),
            None => Heading::of_type(name, expr.ty, self.catalog),
        };
        match &query.body {
            Body::Select(select) => {
                select.outputs.iter().map(|output| heading(output.name.clone(), &output.expr, alone)).collect()
            }
            Body::Values(rows) => {
                let first = rows.iter().take(1).flatten().zip(1..);
                first.map(|(value, number)| heading(format!("column{number}"), value, false)).collect()
            }
            Body::SetOperation { arms, .. } => arms.first().map(|arm| self.headings(arm, false)).unwrap_or_default(),
        }
    }

    fn of_column(&self, expr: &Expr) -> Option<Collation> {
        let ExprKind::Column { source, column } = expr.kind else { return None };
        Some(self.tables.get(&source)?.columns.get(column)?.collation.map_or(Collation::Default, Collation::Implicit))
    }
}

impl Visitor<'_> for Survey<'_> {
    fn expr(&mut self, expr: &Expr) {
        let own = expr.ty.and_then(|ty| self.catalog.ty(ty)).map(|ty| ty.collation);
        // A field of a row has a collation that no type tells.
        let has_fields = expr.ty.is_some_and(|ty| self.catalog.fields(ty).is_some());
        let collates = |piece: &String| piece.to_ascii_uppercase().contains("COLLATE");
        self.all_default &= matches!(own, Some(None | Some(Named::DEFAULT)))
            && !has_fields
            && self.of_column(expr).is_none_or(|collation| collation == Collation::Default)
            && !matches!(&expr.kind, ExprKind::Call(call) if call.callee.template.iter().any(collates));
    }

    fn source(&mut self, source: &Source) {
        match &source.kind {
            SourceKind::Table(table) => {
                self.tables.extend(self.catalog.relation(table.relation).map(|found| (source.id, found)))
            }
            SourceKind::Query(_) | SourceKind::Cte(_) => {}
            SourceKind::Functions { .. } | SourceKind::NamedView { .. } => self.all_default = false,
        }
    }
}
