//! References to columns, whole rows and fields, and the stars that stand for several.

use pgverdict_catalog::{RelationKind, TypeId, quote_identifier};

use super::scope::{Item, Level, Row, ambiguous_column, nearest, only, span_of};
use super::typed::{Collation, Fields, Typed, form, listed};
use super::{Binder, Binding};
use crate::resolve::WHOLE_ROW;
use crate::syntax::{self, Name, Path, Step};
use crate::tree::{Callee, ExprKind};
use crate::{Error, Span};

const SYSTEM_COLUMNS: [(&str, TypeId); 6] = [
    ("ctid", TypeId::TID),
    ("xmin", TypeId::XID),
    ("xmax", TypeId::XID),
    ("cmin", TypeId::CID),
    ("cmax", TypeId::CID),
    ("tableoid", TypeId::OID),
];

impl<'a> Binder<'a> {
    pub(super) fn column(&mut self, names: &[Name], span: Span) -> Binding<Typed> {
        let Some((name, qualifiers)) = names.split_last() else { return Err(Error::syntax("syntax error", span)) };
        let found = if qualifiers.is_empty() {
            let mut found = self.levels().enumerate().filter_map(|(distance, level)| {
                level.unqualified(name).map(|value| value.map(|value| (distance, value))).transpose()
            });
            found.next().transpose()?
        } else {
            let (distance, item) = self.item(qualifiers)?;
            item.value_of(name)?.map(|value| (distance, value))
        };
        let Some((distance, mut value)) = found else { return self.other_than_column(name, qualifiers, span) };
        self.refer(distance, span)?;
        self.spend(value.weight - 1, span)?;
        place(&mut value.expr, span);
        Ok(value)
    }

    /// `t` is also the whole row of a table, and `t.f` is also `f(t)`.
    fn other_than_column(&mut self, name: &Name, qualifiers: &[Name], span: Span) -> Binding<Typed> {
        let alone = std::slice::from_ref(name);
        if qualifiers.is_empty() && self.find_item(alone)?.is_some() {
            return self.whole_row(alone, span);
        }
        if !qualifiers.is_empty() {
            let row = self.whole_row(qualifiers, span)?;
            if let Some(call) = self.call_as_field(name, row, span)? {
                return Ok(call);
            }
        }
        let items = self.levels().flat_map(Level::visible).filter_map(|item| Some((item.name.as_ref()?, item)));
        let candidates =
            items.flat_map(|(table, item)| item.columns.iter().map(move |column| (&*column.name, (table, column))));
        let hint = nearest(&name.value, candidates)
            .map(|(table, column)| format!("Perhaps you meant to reference the column \"{table}.{}\".", column.name));
        let message = match qualifiers.last() {
            Some(table) => format!("column {}.{} does not exist", table.value, name.value),
            None => format!("column \"{}\" does not exist", name.value),
        };
        Err(Error::new("42703", message, span).with_hint(hint))
    }

    fn call_as_field(&mut self, name: &Name, argument: Typed, span: Span) -> Binding<Option<Typed>> {
        match self.simple_call(Path::bare(&name.value, name.span), vec![argument], span) {
            Err(error) if error.code == "42883" => Ok(None),
            call => call.map(Some),
        }
    }

    pub(super) fn whole_row(&mut self, qualifiers: &[Name], span: Span) -> Binding<Typed> {
        let (distance, item) = self.item(qualifiers)?;
        let item = item.clone();
        self.refer(distance, span)?;
        // In the tree it would read nothing, yet it tells whether an outer join found a row.
        if item.columns.is_empty() {
            return Err(Error::unsupported("a whole row without columns", span));
        }
        self.expands_inside |= !item.relations.is_empty();
        self.expanded.extend(&item.relations);
        let fields: Fields =
            item.columns.iter().map(|column| (column.name.to_string(), column.value.expr.ty)).collect();
        let mut values: Vec<_> = item.columns.into_iter().map(|column| column.value).collect();
        self.spend(values.iter().map(|value| value.weight).sum(), span)?;
        values.iter_mut().for_each(|value| place(&mut value.expr, span));
        let ty = match item.row {
            Row::Scalar => return values.pop().ok_or_else(|| Error::syntax("syntax error", span)),
            Row::Relation(relation, _) => self.catalog.row_type(relation.id),
            Row::Composite(ty) => ty,
            Row::Record => Some(TypeId::RECORD),
        };
        // A constructor's template is another: under an outer join, a whole row can itself be NULL.
        let template = match ty.filter(|&ty| ty != TypeId::RECORD).and_then(|ty| self.catalog.type_sql(ty)) {
            Some(name) => listed("((ROW(", values.len(), &format!("))::{name})")),
            None => {
                let names: Vec<_> = fields.iter().map(|(name, _)| quote_identifier(name)).collect();
                let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
                listed("(SELECT COALESCE(r.*) FROM (SELECT ", values.len(), &format!(") r{names})"))
            }
        };
        Ok(Typed { fields: Some(fields), ..self.apply(form(WHOLE_ROW, template), values, ty, span) })
    }

    /// The columns that `expr` stands for in a list, if it ends in a star. `inside` if they are not the statement's own.
    pub(super) fn star(&mut self, expr: &syntax::Expr, inside: bool) -> Binding<Option<Vec<(String, Typed)>>> {
        let span = self.visible(expr.span);
        let qualifiers = match &*expr.kind {
            syntax::ExprKind::Star(qualifiers) => qualifiers,
            syntax::ExprKind::Step(record, Step::AllFields) => return self.all_fields(record, span).map(Some),
            _ => return Ok(None),
        };
        let (distance, items) = if qualifiers.is_empty() {
            (0, self.level.visible().filter(|item| !item.qualified_only).collect())
        } else {
            self.item(qualifiers).map(|(distance, item)| (distance, vec![item]))?
        };
        if items.is_empty() {
            return Err(Error::syntax("SELECT * with no tables specified is not valid", span));
        }
        let relations: Vec<_> = items.iter().flat_map(|item| item.relations.iter().copied()).collect();
        let listed = items.iter().flat_map(|item| &item.columns).filter(|column| !column.unlisted);
        let mut columns: Vec<_> = listed.map(|column| (column.name.to_string(), column.value.clone())).collect();
        columns.iter_mut().for_each(|(_, value)| place(&mut value.expr, span));
        self.refer(distance, span_of(qualifiers))?;
        self.spend(columns.iter().map(|(_, value)| value.weight).sum(), span)?;
        self.expands_inside |= inside && !relations.is_empty();
        self.expanded.extend(relations);
        Ok(Some(columns))
    }

    /// The items of a row or of VALUES, where `t.*` stands for several.
    pub(super) fn expanded_list(&mut self, items: &[syntax::Expr]) -> Binding<Vec<Typed>> {
        let mut values = Vec::with_capacity(items.len());
        for item in items {
            match self.star(item, true)? {
                Some(columns) => values.extend(columns.into_iter().map(|(_, value)| value)),
                None => values.push(self.expr(item)?),
            }
        }
        Ok(values)
    }

    fn all_fields(&mut self, record: &syntax::Expr, span: Span) -> Binding<Vec<(String, Typed)>> {
        let record = self.expr(record)?;
        let fields =
            self.fields_of(&record).ok_or_else(|| Error::unsupported("a star on a value of this type", span))?;
        if let Some(relation) = record.expr.ty.and_then(|ty| self.relation_of_row_type(ty)) {
            self.expanded.push(relation);
            self.expands_inside = true;
        }
        let names: foldhash::HashSet<_> = fields.iter().map(|(name, _)| name).collect();
        if names.len() < fields.len() {
            return Err(Error::unsupported("a star on a row whose fields share a name", span));
        }
        let fields = fields.iter().map(|(name, ty)| {
            let record = self.copy(&record)?;
            Ok((name.clone(), self.select_field(record, name, *ty, span)))
        });
        fields.collect()
    }

    fn relation_of_row_type(&self, ty: TypeId) -> Option<pgverdict_catalog::RelationId> {
        match self.catalog.ty(self.catalog.base_type(ty))?.kind {
            pgverdict_catalog::TypeKind::Row { relation } => Some(relation),
            _ => None,
        }
    }

    pub(super) fn fields_of(&self, record: &Typed) -> Option<Fields> {
        let declared = || self.catalog.fields(record.expr.ty?);
        record
            .fields
            .clone()
            .or_else(|| Some(declared()?.into_iter().map(|field| (field.name, Some(field.ty))).collect()))
    }

    /// `(record).name`, which is also `name(record)`.
    pub(super) fn field(&mut self, record: Typed, name: &Name, span: Span) -> Binding<Typed> {
        let fields = self.fields_of(&record);
        let named = fields.iter().flat_map(|fields| fields.iter()).filter(|(field, _)| *field == name.value);
        if let Some((_, ty)) = only(named, || ambiguous_column(name))? {
            return Ok(self.select_field(record, &name.value, *ty, span));
        }
        if SYSTEM_COLUMNS.iter().any(|(system, _)| *system == name.value) {
            return Err(Error::unsupported("a system column as a field", span));
        }
        if fields.is_none() && matches!(record.expr.ty, None | Some(TypeId::RECORD)) {
            let callable = self.catalog.functions_named(&name.value).next().is_some()
                || self.resolver().type_named(None, &name.value).is_ok();
            if callable || record.untyped {
                return Err(Error::unsupported("a field of a record whose columns it cannot tell", span));
            }
            return Ok(self.select_field(record, &name.value, None, span));
        }
        let missing = || Error::new("42703", format!("column \"{}\" not found in this data type", name.value), span);
        self.call_as_field(name, record, span)?.ok_or_else(missing)
    }

    pub(super) fn select_field(&self, mut record: Typed, name: &str, ty: Option<TypeId>, span: Span) -> Typed {
        // A whole row answers to the aliases of its columns, which its type does not have.
        let position = record.fields.iter().find_map(|fields| fields.iter().position(|(field, _)| field == name));
        let mut name = name.to_owned();
        if let (ExprKind::Call(row), Some(position)) = (&mut record.expr.kind, position)
            && row.callee.is_form(WHOLE_ROW)
        {
            row.callee.template = listed("ROW(", row.arguments.len(), ")");
            name = format!("f{}", position + 1);
        }
        let callee = form("field selection", listed("((", 1, &format!(").{})", quote_identifier(&name))));
        let collation = Collation::Unknown.of_result(ty, self.catalog);
        Typed { collation, ..self.apply(Callee { strict: true, ..callee }, vec![record], ty, span) }
    }
}

impl Level<'_> {
    pub(super) fn unqualified(&self, name: &Name) -> Binding<Option<Typed>> {
        let items = self.visible().filter(|item| !item.qualified_only);
        let found = items.filter_map(|item| item.value_of(name).transpose().map(|value| (item, value)));
        let Some((item, value)) = only(found, || ambiguous_column(name))? else { return Ok(None) };
        item.check_reach(name.span).and(value.map(Some))
    }
}

impl Item<'_> {
    fn value_of(&self, name: &Name) -> Binding<Option<Typed>> {
        if let Some(column) = self.column(name)? {
            return Ok(Some(column.value.clone()));
        }
        let Row::Relation(relation, source) = self.row else { return Ok(None) };
        let system =
            SYSTEM_COLUMNS.iter().find(|(system, _)| *system == name.value && relation.kind != RelationKind::View);
        Ok(system.map(|&(_, ty)| {
            Typed::new(ExprKind::SystemColumn { source, name: name.value.clone() }, Some(ty), name.span)
        }))
    }
}

/// Points a column, and those that it merges, at the place that names it.
pub(super) fn place(expr: &mut crate::tree::Expr, span: Span) {
    expr.span = span;
    if let ExprKind::Call(call) = &mut expr.kind {
        call.arguments.iter_mut().for_each(|argument| place(argument, span));
    }
}
