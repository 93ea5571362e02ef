//! What a FROM list draws rows from: relations, subqueries and functions.

use pgverdict_catalog::{CastContext, Relation, RelationId, RelationKind, TypeId, quote_identifier};

use super::binder::Text;
use super::query::Purpose;
use super::scope::{Clause, Column, Item, Row, nearest};
use super::typed::{Collation, Heading, Typed, form, listed};
use super::{Binder, Binding};
use crate::resolve::{Columns, Operand};
use crate::syntax::{self, ColumnDefinition, Function, Path, Sample};
use crate::tree::*;
use crate::{Error, Span};

type Named<'a> = (FromItem, Item<'a>);

/// A call in FROM, with the name and the columns that it has if nothing renames them.
struct TableCall<'s> {
    name: String,
    value: Typed,
    columns: Columns,
    definitions: &'s [ColumnDefinition],
}

impl<'a> Binder<'a> {
    pub(super) fn relation_by_id(&self, id: RelationId) -> Binding<&'a Relation> {
        let missing =
            || Error { code: "42P01", message: format!("relation {} does not exist", id.0), span: None, hint: None };
        self.catalog.relation(id).ok_or_else(missing)
    }

    pub(super) fn relation(&self, path: &Path) -> Binding<&'a Relation> {
        self.find_relation(path)?.ok_or_else(|| {
            let in_reach = |schema: &String| {
                path.schema.as_ref().map_or_else(|| self.path.contains(schema), |named| named == schema)
            };
            let relations = self.catalog.relations().filter(|relation| in_reach(&relation.schema));
            let hint = nearest(&path.name, relations.map(|relation| (relation.name.as_str(), &relation.name)));
            Error::new("42P01", format!("relation \"{path}\" does not exist"), path.span)
                .with_hint(hint.map(|name| format!("Perhaps you meant to reference the table \"{name}\".")))
        })
    }

    fn find_relation(&self, path: &Path) -> Binding<Option<&'a Relation>> {
        let schema = self.schema_of(path)?;
        let searched =
            self.path.iter().map(String::as_str).filter(|name| schema.is_none() && self.catalog.is_usable_schema(name));
        for schema in schema.into_iter().chain(searched) {
            if let Some(relation) = self.catalog.relation_named(schema, &path.name) {
                return Ok(Some(relation));
            }
            if self.catalog.has_other_relation(schema, &path.name) {
                return Err(Error::new("42809", format!("\"{}\" is not a table or a view", path.name), path.span));
            }
        }
        Ok(None)
    }

    /// A CTE, else a relation, else an authorization view.
    pub(super) fn named_source(
        &mut self,
        syntax::Relation { path, only }: &syntax::Relation,
        sample: Option<&Sample>,
        syntax: &syntax::FromItem,
    ) -> Binding<Named<'a>> {
        let id = self.new_source();
        let view = (self.named_view)(&path.name).filter(|_| path.schema.is_none());
        let (kind, item) = match (self.cte_item(path, id)?, view) {
            (Some((cte, item)), _) => (SourceKind::Cte(cte), item),
            (None, Some((view, query))) if self.find_relation(path)?.is_none() => {
                if *only {
                    return Err(Error::unsupported("ONLY on an authorization view", path.span));
                }
                let item =
                    Item::of_headings(Some(path.name.clone()), id, &super::heading::headings_of(query, self.catalog));
                (SourceKind::NamedView { view, aliased: syntax.alias.is_some() }, item)
            }
            (None, _) => {
                let relation = self.relation(path)?;
                let sample = sample.map(|sample| self.sample(sample)).transpose()?;
                (SourceKind::Table(Table { sample, ..self.table(relation, *only) }), self.relation_item(relation, id))
            }
        };
        if sample.is_some() && !matches!(kind, SourceKind::Table(_)) {
            return Err(Error::new(
                "0A000",
                "TABLESAMPLE clause can only be applied to tables and materialized views",
                path.span,
            ));
        }
        Ok(self.source(id, kind, item, syntax, path.span))
    }

    fn source(
        &self,
        id: SourceId,
        kind: SourceKind,
        item: Item<'a>,
        syntax: &syntax::FromItem,
        span: Span,
    ) -> Named<'a> {
        let name = syntax.alias.as_ref().map(|alias| &alias.value).or(item.name.as_ref()).cloned().unwrap_or_default();
        (FromItem::Source(Source { id, kind, name, span: self.visible(span) }), item)
    }

    pub(super) fn table(&mut self, relation: &Relation, only: bool) -> Table {
        let expands = relation.kind == RelationKind::View && !relation.is_system();
        let definition = expands.then(|| self.definition(relation).ok()).flatten().map(Box::new);
        Table { relation: relation.id, only, definition, sample: None, lock: None }
    }

    pub(super) fn relation_item(&self, relation: &'a Relation, source: SourceId) -> Item<'a> {
        let span = Span::default();
        let columns = relation.columns.iter().enumerate().map(|(index, column)| {
            let mut value = Typed::new(ExprKind::Column { source, column: index }, Some(column.ty), span);
            value.modifier = column.modifier;
            value.collation = column.collation.map_or(Collation::Default, Collation::Implicit);
            if column.computed_on_read {
                let callee = Callee { hazard: Hazard::Always, ..form("generated column", listed("(", 1, ")")) };
                value = Typed { collation: value.collation, ..self.apply(callee, vec![value], Some(column.ty), span) };
            }
            Column { name: column.name.as_str().into(), value, unlisted: false }
        });
        let (name, row) = (Some(relation.name.clone()), Row::Relation(relation, source));
        Item { name, columns: columns.collect(), row, relations: vec![relation.id], ..Item::default() }
    }

    fn sample(&mut self, Sample { method, arguments, seed }: &Sample) -> Binding<(Callee, Vec<Expr>)> {
        let resolved = self.resolver().sample_method(self.schema_of(method)?, &method.name, arguments.len());
        let mut resolved = resolved.map_err(|error| error.at(method.span))?;
        if seed.is_some() {
            resolved.callee.template.last_mut().into_iter().for_each(|piece| piece.push_str(" REPEATABLE ("));
            resolved.callee.template.push(")".to_owned());
            resolved.arguments.push(Some(TypeId::FLOAT8));
        }
        let mut values = Vec::new();
        for (index, argument) in arguments.iter().chain(seed).enumerate() {
            let mut value = self.in_clause(Clause::Row("TABLESAMPLE"), |binder| binder.expr(argument))?;
            match resolved.arguments.get(index).copied().flatten() {
                Some(ty) => value = self.convert(value, ty, -1, CastContext::Assignment)?,
                None => self.settle(&mut value, None)?,
            }
            values.push(value.expr);
        }
        Ok((resolved.callee, values))
    }

    pub(super) fn query_source(
        &mut self,
        query: &syntax::Query,
        lateral: bool,
        syntax: &syntax::FromItem,
    ) -> Binding<Named<'a>> {
        if syntax.alias.is_none() && self.grammar.major_version < 16 && matches!(self.text, Text::Statement(_)) {
            let hint = Some("For example, FROM (SELECT ...) [AS] foo.".to_owned());
            return Err(Error::syntax("subquery in FROM must have an alias", query.span).with_hint(hint));
        }
        let id = self.new_source();
        let rows = self.laterally(lateral, |binder| binder.query(query, Purpose::Subquery))?;
        let item = Item::of_headings(None, id, &rows.headings);
        Ok(self.source(id, SourceKind::Query(Box::new(rows.query)), item, syntax, query.span))
    }

    fn laterally<T>(&mut self, lateral: bool, bind: impl FnOnce(&mut Self) -> T) -> T {
        self.level.lateral = lateral;
        let bound = self.in_clause(Clause::Row("FROM"), bind);
        self.level.lateral = false;
        bound
    }

    pub(super) fn function_source(
        &mut self,
        written: &[(syntax::Expr, Vec<ColumnDefinition>)],
        ordinality: bool,
        syntax: &syntax::FromItem,
    ) -> Binding<Named<'a>> {
        let span = written.iter().map(|(call, _)| call.span).reduce(Span::to).unwrap_or_default();
        let shared = if syntax.columns.iter().any(|column| column.ty.is_some()) { &*syntax.columns } else { &[] };
        let mut calls = Vec::new();
        for (call, own) in written {
            let definitions = if own.is_empty() { shared } else { own };
            calls.extend(
                self.laterally(true, |binder| binder.nested(1, span, |binder| binder.table_calls(call, definitions)))?,
            );
        }
        let alone = calls.len() == 1;
        let alias = syntax.alias.as_ref().filter(|_| alone).map(|alias| &alias.value);
        let row = match calls.as_slice() {
            [TableCall { columns: Columns::Scalar(_), .. }] if !ordinality => Row::Scalar,
            [TableCall { value, .. }] if !ordinality => Row::Composite(value.expr.ty),
            _ => Row::Record,
        };
        let mut headings = Vec::new();
        for call in &mut calls {
            headings.extend(self.call_headings(call, alias, span)?);
        }
        if ordinality {
            headings.push(Heading::of_type("ordinality".to_owned(), Some(TypeId::INT8), self.catalog));
        }
        let id = self.new_source();
        let item = Item { row, ..Item::of_headings(calls.first().map(|call| call.name.clone()), id, &headings) };
        let calls = calls.into_iter().map(|call| call.value.expr).collect();
        Ok(self.source(id, SourceKind::Functions { calls, columns: headings.len(), ordinality }, item, syntax, span))
    }

    /// One call, except that `unnest(a, b)` stands for one on each array.
    fn table_calls<'s>(
        &mut self,
        expr: &syntax::Expr,
        definitions: &'s [ColumnDefinition],
    ) -> Binding<Vec<TableCall<'s>>> {
        let span = self.visible(expr.span);
        let calls = match &*expr.kind {
            syntax::ExprKind::Function(call) if is_parallel_unnest(call) => {
                let unnest = Function::plain(Path::builtin("unnest", call.path.span), Vec::new());
                let calls = call.arguments.iter().map(|array| {
                    let array = self.expr(array)?;
                    self.call_on(&unnest, vec![array], self.references(), span)
                });
                calls.collect::<Binding<_>>()?
            }
            syntax::ExprKind::Function(call) => vec![self.function_with_columns(call, span)?],
            _ => {
                let mut value = self.expr(expr)?;
                self.settle(&mut value, None)?;
                let columns = if self.may_be_row(&value) { Columns::Uncertain } else { Columns::Scalar(None) };
                vec![(value, columns)]
            }
        };
        let calls = calls.into_iter().map(|(mut value, columns): (Typed, _)| {
            if !matches!(value.expr.kind, ExprKind::Call(_)) {
                let ty = value.expr.ty;
                value = self.apply(form("COALESCE", listed("COALESCE(", 1, ")")), vec![value], ty, span);
            }
            TableCall { name: self.name_of(expr), value, columns, definitions }
        });
        Ok(calls.collect())
    }

    fn call_headings(&mut self, call: &mut TableCall<'_>, alias: Option<&String>, span: Span) -> Binding<Vec<Heading>> {
        let catalog = self.catalog;
        match (&call.columns, call.definitions) {
            (Columns::Scalar(own), []) => {
                Ok(vec![call.value.heading(own.as_ref().or(alias).unwrap_or(&call.name).clone())])
            }
            (Columns::Fields(fields), []) => {
                Ok(fields.iter().map(|(name, ty)| Heading::of_type(name.clone(), *ty, catalog)).collect())
            }
            (Columns::Record, []) => {
                Err(Error::syntax("a column definition list is required for functions returning \"record\"", span))
            }
            (Columns::Uncertain, _) => Err(Error::unsupported("a function in FROM whose columns it cannot tell", span)),
            (Columns::Record, definitions) => self.defined_columns(definitions, &mut call.value.expr),
            _ => {
                Err(Error::syntax("a column definition list is only allowed for functions returning \"record\"", span))
            }
        }
    }

    /// The definitions become part of the call's template, because its result depends on their names and types.
    fn defined_columns(&mut self, definitions: &[ColumnDefinition], call: &mut Expr) -> Binding<Vec<Heading>> {
        let (mut headings, mut sql) = (Vec::new(), Vec::new());
        for ColumnDefinition { name, ty } in definitions {
            let ty = ty.as_ref().ok_or_else(|| Error::syntax("a column definition needs a type", name.span))?;
            let (ty, modifier) = self.type_of(ty)?;
            let reading = self.resolver().cast(Operand::Untyped, ty, -1, CastContext::Explicit)?;
            if reading.is_some_and(|reading| !reading.needs.is_empty()) {
                return Err(Error::unsupported("a defined column of a type whose checks call functions", name.span));
            }
            sql.push(format!("{} {}", quote_identifier(&name.value), self.type_template(ty, modifier)));
            headings.push(Heading::of_type(name.value.clone(), Some(ty), self.catalog));
        }
        if let ExprKind::Call(call) = &mut call.kind {
            call.callee
                .template
                .last_mut()
                .into_iter()
                .for_each(|piece| *piece += &format!(" AS ({})", sql.join(", ")));
        }
        Ok(headings)
    }
}

fn is_parallel_unnest(call: &Function) -> bool {
    call.path.is_bare("unnest")
        && call.arguments.len() > 1
        && call.clauses.is_empty()
        && call.names.is_empty()
        && !call.variadic
}
