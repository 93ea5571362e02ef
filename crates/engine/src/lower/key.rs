//! Values that the server sorts, groups or removes duplicates by. That can fail at run time, though no operator is
//! written: on records of no named type, and on text whose collation two columns left undecided.

use pgverdict_catalog::{Collation, TypeId};
use pgverdict_sql::Span;
use pgverdict_sql::tree::{Call, Expr, ExprKind};

use super::{Columns, Lowerer};
use crate::logic::{Cell, Symbol, Term};

/// The collations that a statement has met, besides the database's.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Collations {
    #[default]
    None,
    One(u32),
    Several,
}

impl<'a> Lowerer<'a> {
    pub(super) fn key(&mut self, expr: &'a Expr) -> Cell {
        let cell = self.cell(expr);
        if self.compares_surely(expr) { cell } else { self.incomparable(expr.span, vec![cell.value]) }
    }

    pub(super) fn keys(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<Cell> {
        exprs.into_iter().map(|expr| self.key(expr)).collect()
    }

    /// Those after an aggregate's DISTINCT or ORDER BY are keys.
    pub(super) fn aggregated(&mut self, call: &'a Call) -> Vec<Cell> {
        let sorts = |piece: &String| piece.contains("DISTINCT") || piece.contains("ORDER BY");
        let first_key = call.callee.template.iter().position(sorts).unwrap_or(usize::MAX);
        let arguments = call.arguments.iter().enumerate();
        arguments.map(|(index, expr)| if index < first_key { self.cell(expr) } else { self.key(expr) }).collect()
    }

    pub(super) fn incomparable(&mut self, span: Span, arguments: Vec<Term>) -> Cell {
        let name = "comparing such values".into();
        let symbol = Symbol { name, unique: true, risky: true, incomparable: true, span, ..Symbol::default() };
        Cell::new(Term::apply(self.note(symbol), arguments), None, false)
    }

    pub(super) fn note_collation(&mut self, expr: &Expr) {
        let of_type = || self.catalog.ty(expr.ty?)?.collation.filter(|&collation| collation != Collation::DEFAULT);
        let collates = |piece: &String| piece.contains("COLLATE");
        let collation = match &expr.kind {
            // A field has a collation that no type tells.
            ExprKind::Column { .. } if expr.ty.is_some_and(|ty| self.catalog.fields(ty).is_some()) => {
                return self.collations = Collations::Several;
            }
            ExprKind::Column { source, column } => match self.scope.sources.get(source) {
                Some(Columns::Table(atom)) => {
                    self.catalog.relation(atom.table.id).and_then(|table| table.columns.get(*column)?.collation)
                }
                _ => of_type(),
            },
            ExprKind::Call(call) if call.callee.template.iter().any(collates) => {
                return self.collations = Collations::Several;
            }
            _ => of_type(),
        };
        self.collations = match (self.collations, collation) {
            (known, None) => known,
            (Collations::None, Some(new)) => Collations::One(new),
            (Collations::One(known), Some(new)) if known == new => Collations::One(known),
            _ => Collations::Several,
        };
    }

    fn compares_surely(&self, expr: &Expr) -> bool {
        let is_collatable = || expr.ty.and_then(|ty| self.catalog.ty(ty)).is_none_or(|ty| ty.collation.is_some());
        match &expr.kind {
            ExprKind::Call(call)
                if is_record(expr) && call.callee.template.first().is_some_and(|head| head == "ROW(") =>
            {
                call.arguments.iter().all(|field| self.sort(field.ty).is_some() && self.compares_surely(field))
            }
            _ if is_record(expr) => false,
            ExprKind::Column { source, .. } if matches!(self.scope.sources.get(source), Some(Columns::Table(_))) => {
                true
            }
            ExprKind::Call(call) if call.callee.is_form("COLLATE") => true,
            _ => self.collations != Collations::Several || !is_collatable(),
        }
    }
}

pub(super) fn is_record(expr: &Expr) -> bool {
    matches!(expr.ty, Some(TypeId::RECORD | TypeId::RECORD_ARRAY))
}
