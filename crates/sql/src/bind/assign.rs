//! What a write stores in each column.

use pgverdict_catalog::{CastContext, Column, Relation, RelationKind, TypeId, TypeKind, quote_identifier};

use super::query::{Purpose, Rows};
use super::scope::{Clause, nearest};
use super::typed::{Template, Typed, form};
use super::{Binder, Binding};
use crate::resolve::UNPRINTABLE;
use crate::syntax::{self, Destination, ExprKind as Form, Insertion, Name, Step};
use crate::tree::*;
use crate::{Error, Span, parse};

/// A column, or a part of one, that gets a value.
#[derive(Clone, Copy)]
pub(super) struct Place<'s> {
    index: usize,
    column: &'s Column,
    steps: &'s [Step],
    span: Span,
}

/// A value to store, or with `None` DEFAULT.
type Stored = Option<Typed>;

impl<'a> Binder<'a> {
    /// `old` is the source of the row that is updated.
    pub(super) fn assignments(
        &mut self,
        written: &[syntax::Assignment],
        table: &Relation,
        old: SourceId,
    ) -> Binding<Vec<Assignment>> {
        let (mut places, mut values) = (Vec::new(), Vec::new());
        self.level.clause = Clause::Row("UPDATE");
        for assignment in written {
            match assignment {
                syntax::Assignment::One(destination, value) => {
                    let place = place(destination, table)?;
                    values.push(self.stored(value, Some(place))?);
                    places.push(place);
                }
                syntax::Assignment::Row(destinations, row) => {
                    let added = destinations
                        .iter()
                        .map(|destination| place(destination, table))
                        .collect::<Binding<Vec<_>>>()?;
                    values.extend(self.assigned_row(row, &added)?);
                    places.extend(added);
                }
            }
        }
        self.assign_all(&places, values, Some(old))
    }

    fn assigned_row(&mut self, row: &syntax::Expr, places: &[Place<'_>]) -> Binding<Vec<Stored>> {
        let span = row.span;
        let values = match &*row.kind {
            Form::Row { items, .. } => self.stored_row(items, places)?,
            // Each column gets a subquery of its own, on a copy of the one that was written.
            Form::Subquery(query) => {
                let (Rows { query, headings }, weight) =
                    self.weighed(|binder| binder.query(query, Purpose::Subquery))?;
                self.spend(weight * headings.len().saturating_sub(1), span)?;
                let columns = headings.iter().enumerate().map(|(index, heading)| {
                    let id = self.new_source();
                    let output = (heading.name.clone(), heading.column(id, index, span).expr);
                    Some(
                        heading
                            .value(ExprKind::Scalar(Box::new(self.select_from(query.clone(), id, vec![output]))), span),
                    )
                });
                columns.collect()
            }
            _ => {
                return Err(Error::new(
                    "0A000",
                    "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression",
                    span,
                ));
            }
        };
        if values.len() == places.len() {
            Ok(values)
        } else {
            Err(Error::syntax("number of columns does not match number of values", span))
        }
    }

    fn stored(&mut self, value: &syntax::Expr, place: Option<Place<'_>>) -> Binding<Stored> {
        match (&*value.kind, place) {
            (Form::Default, _) => Ok(None),
            (_, Some(Place { column, steps: [], .. })) => {
                self.expr_for(value, column.ty, CastContext::Assignment).map(Some)
            }
            _ => self.expr(value).map(Some),
        }
    }

    fn stored_row(&mut self, items: &[syntax::Expr], places: &[Place<'_>]) -> Binding<Vec<Stored>> {
        let mut values = Vec::with_capacity(items.len());
        for item in items {
            match self.star(item, true)? {
                Some(columns) => values.extend(columns.into_iter().map(|(_, value)| Some(value))),
                None => values.push(self.stored(item, places.get(values.len()).copied())?),
            }
        }
        Ok(values)
    }

    /// The rows of an INSERT. The target's own columns are not visible to them.
    pub(super) fn inserted_rows(&mut self, insertion: &Insertion, table: &Relation) -> Binding<InsertRows> {
        let Some(query) = &insertion.query else { return Ok(InsertRows::Values(vec![Vec::new()])) };
        if insertion.ignores_identity_values && table.kind == RelationKind::View {
            return Err(Error::unsupported("OVERRIDING USER VALUE on a view", query.span));
        }
        let mut places =
            insertion.columns.iter().map(|destination| place(destination, table)).collect::<Binding<Vec<_>>>()?;
        if places.is_empty() {
            let columns = table.columns.iter().enumerate();
            places.extend(columns.map(|(index, column)| Place { index, column, steps: &[], span: Span::default() }));
        }
        self.level.clause = Clause::Row("VALUES");
        if let (syntax::Body::Values(rows), true) = (&query.body, query.is_bare()) {
            let rows = rows.iter().map(|row| {
                let values = self.stored_row(row, &places)?;
                self.inserted_row(insertion, &places, values, row.first().map_or(query.span, |first| first.span))
            });
            return rows.collect::<Binding<_>>().map(InsertRows::Values);
        }
        let (id, span) = (self.new_source(), query.span);
        let mut rows = self.query(query, Purpose::Operand)?;
        let types: Vec<_> = places
            .iter()
            .zip(&rows.headings)
            .zip(0..)
            .map(|((place, _), index)| self.literal_type(*place, &rows, index))
            .collect();
        self.settle_columns(&mut rows, &types)?;
        let values =
            rows.headings.iter().enumerate().map(|(index, heading)| Some(heading.column(id, index, span))).collect();
        let assignments = self.inserted_row(insertion, &places, values, span)?;
        let source = Source { id, kind: SourceKind::Query(Box::new(rows.query)), name: "*SELECT*".to_owned(), span };
        Ok(InsertRows::Query { source, assignments })
    }

    /// The type as which an untyped output of INSERT's query is read.
    fn literal_type(&self, place: Place<'_>, rows: &Rows, index: usize) -> Option<TypeId> {
        let Body::Select(select) = &rows.query.body else { return None };
        let base = self.catalog.base_type(place.column.ty);
        match select.outputs.get(index)?.expr.kind {
            _ if !place.steps.is_empty() => None,
            ExprKind::Value(Value::Parameter(_)) => Some(place.column.ty),
            _ => Some(base)
                .filter(|&base| base != TypeId::INTERVAL || (base == place.column.ty && place.column.modifier < 0)),
        }
    }

    fn inserted_row(
        &mut self,
        insertion: &Insertion,
        places: &[Place<'_>],
        values: Vec<Stored>,
        span: Span,
    ) -> Binding<Vec<Assignment>> {
        if values.len() > places.len() {
            return Err(Error::syntax("INSERT has more expressions than target columns", span));
        }
        if values.len() < insertion.columns.len() {
            return Err(Error::syntax("INSERT has more target columns than expressions", span));
        }
        let mut assignments = self.assign_all(places, values, None)?;
        if insertion.ignores_identity_values {
            let is_identity = |index| places.iter().any(|place| place.index == index && place.column.identity);
            for assignment in assignments.iter_mut().filter(|assignment| is_identity(assignment.column)) {
                // The server never computes the value, but still asks for the columns that it names.
                if assignment.value.take().is_some_and(|value| !names_nothing(&value, insertion)) {
                    return Err(Error::unsupported("OVERRIDING USER VALUE on a computed value", assignment.span));
                }
            }
        }
        Ok(assignments)
    }

    fn assign_all(
        &mut self,
        places: &[Place<'_>],
        values: Vec<Stored>,
        old: Option<SourceId>,
    ) -> Binding<Vec<Assignment>> {
        let mut assignments: Vec<Assignment> = Vec::with_capacity(values.len());
        let (mut whole, mut in_part) = (pgverdict_catalog::ColumnSet::default(), 0);
        for (place, value) in places.iter().zip(values) {
            let Place { index, column, steps, span } = *place;
            let span =
                if span == Span::default() { value.as_ref().map_or(span, |value| value.expr.span) } else { span };
            let earlier = (!steps.is_empty() || in_part > 0)
                .then(|| assignments.iter().position(|earlier| earlier.column == index))
                .flatten();
            if whole.contains(index) || (steps.is_empty() && earlier.is_some()) {
                let code = if old.is_some() { "42601" } else { "42701" };
                return Err(Error::new(code, format!("column \"{}\" specified more than once", column.name), span));
            }
            let value = match value {
                None if !steps.is_empty() => {
                    return Err(Error::new("0A000", "cannot set a part of a column to DEFAULT", span));
                }
                None => None,
                Some(value) if steps.is_empty() => Some(self.convert_for(column, value)?),
                Some(value) => {
                    let kind = old.map_or(ExprKind::Null, |source| ExprKind::Column { source, column: index });
                    let kind = earlier.and_then(|at| assignments.remove(at).value).map_or(kind, |earlier| earlier.kind);
                    in_part += 1;
                    Some(self.nested(2 * in_part, span, |binder| {
                        binder.assign_part(Typed::new(kind, Some(column.ty), span), steps, value)
                    })?)
                }
            };
            if steps.is_empty() {
                whole.insert(index);
            }
            assignments.push(Assignment { column: index, value: value.map(|value| value.expr), span });
        }
        Ok(assignments)
    }

    fn convert_for(&mut self, column: &Column, value: Typed) -> Binding<Typed> {
        let name = |ty: Option<TypeId>| ty.and_then(|ty| self.catalog.ty(ty)).map_or("unknown", |ty| ty.name.as_str());
        let (wanted, found) = (name(Some(column.ty)), name(value.expr.ty));
        self.convert(value, column.ty, column.modifier, CastContext::Assignment).map_err(|error| match error.code {
            "42846" | "42804" => {
                let message =
                    format!("column \"{}\" is of type {wanted} but expression is of type {found}", column.name);
                Error {
                    code: "42804",
                    message,
                    hint: Some("You will need to rewrite or cast the expression.".to_owned()),
                    ..error
                }
            }
            _ => error,
        })
    }

    /// `whole` with the part at `steps` replaced.
    fn assign_part(&mut self, whole: Typed, steps: &[Step], value: Typed) -> Binding<Typed> {
        let (whole_type, span) = (whole.expr.ty, whole.expr.span);
        let (mut ty, mut needs) = (whole_type, Vec::new());
        let mut template = Template::new(&format!("({UNPRINTABLE}"));
        template.argument(whole);
        for step in steps {
            if let Some(domain) = ty {
                let checks = self.resolver().cast(
                    Some(self.catalog.base_type(domain)).into(),
                    domain,
                    -1,
                    CastContext::Assignment,
                )?;
                needs.extend(checks.into_iter().flat_map(|checks| checks.needs));
            }
            ty = match step {
                Step::Subscripts(subscripts) => self.subscripts(ty, subscripts, &mut template)?,
                Step::Field(name) => {
                    template.text(".").text(&quote_identifier(&name.value));
                    let fields = ty.and_then(|ty| self.catalog.fields(ty)).unwrap_or_default();
                    fields.iter().find(|field| field.name == name.value).map(|field| field.ty)
                }
                Step::AllFields => None,
            };
        }
        let ty = ty.ok_or_else(|| Error::unsupported("an assignment to this part of a column", span))?;
        template.text(" := ").argument(self.convert(value, ty, -1, CastContext::Assignment)?);
        let (template, arguments) = template.finish(")");
        Ok(self.apply(
            Callee { needs, hazard: Hazard::Always, ..form("assignment", template) },
            arguments,
            whole_type,
            span,
        ))
    }

    pub(super) fn default_of(&mut self, column: &Column) -> Option<Expr> {
        let is_domain = matches!(self.catalog.ty(column.ty)?.kind, TypeKind::Domain { .. });
        let text = match &column.default {
            _ if column.generated || column.identity => return None,
            Some(text) => text,
            // A domain can have a default of its own, which the catalog does not hold.
            None => {
                return (!is_domain).then_some(Expr {
                    kind: ExprKind::Null,
                    ty: Some(column.ty),
                    span: Span::default(),
                });
            }
        };
        let value = self.in_catalog(text, |binder, input| {
            let value = binder.expr(&parse::expression(input, text)?)?;
            binder.convert_for(column, value)
        });
        value.ok().map(|value| value.expr)
    }
}

fn place<'s>(Destination { column, steps }: &'s Destination, table: &'s Relation) -> Binding<Place<'s>> {
    let (index, found) = column_of(table, column)?;
    Ok(Place { index, column: found, steps, span: column.span })
}

pub(super) fn column_of<'t>(table: &'t Relation, name: &Name) -> Binding<(usize, &'t Column)> {
    table.columns.iter().enumerate().find(|(_, column)| column.name == name.value).ok_or_else(|| {
        let hint = nearest(&name.value, table.columns.iter().map(|column| (column.name.as_str(), &column.name)));
        Error::new(
            "42703",
            format!("column \"{}\" of relation \"{}\" does not exist", name.value, table.name),
            name.span,
        )
        .with_hint(hint.map(|column| format!("Perhaps you meant to reference the column \"{}.{column}\".", table.name)))
    })
}

/// Whether dropping an inserted value from the tree hides nothing: it is a constant, or a column of INSERT's query.
fn names_nothing(value: &Expr, insertion: &Insertion) -> bool {
    match &value.kind {
        ExprKind::Value(_) | ExprKind::Null => true,
        ExprKind::Column { .. } => {
            insertion.query.as_ref().is_some_and(|query| !matches!(query.body, syntax::Body::Values(_)))
        }
        ExprKind::Call(call) => {
            call.callee.needs.is_empty() && call.arguments.iter().all(|argument| names_nothing(argument, insertion))
        }
        _ => false,
    }
}
