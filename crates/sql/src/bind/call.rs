//! Calls of functions, aggregates and window functions.

use pgverdict_catalog::{CastContext, FunctionKind, TypeId};
use smallvec::SmallVec;

use super::scope::{Clause, NAMES_PER_NODE};
use super::typed::{Collation, Template, Typed, call_of, form, listed};
use super::{Binder, Binding};
use crate::resolve::{Columns, Invocation, Resolved};
use crate::syntax::{self, Clauses, Function, Part, Path, Phrase};
use crate::tree::{Aggregate, AggregateKind, Call, Callee, Expr, ExprKind, Hazard, SortKey, Volatility, Window};
use crate::{Error, Span};

/// The parts of a window, once it has taken those of the window that it builds on.
#[derive(Default)]
pub(super) struct WindowParts {
    partition_by: Vec<Expr>,
    order_by: Vec<SortKey>,
    frame: Option<Call>,
}

impl WindowParts {
    pub(super) fn into_exprs(self) -> impl Iterator<Item = Expr> {
        let offsets = self.frame.into_iter().flat_map(|frame| frame.arguments);
        self.partition_by.into_iter().chain(self.order_by.into_iter().map(|key| key.expr)).chain(offsets)
    }
}

/// How often each level's columns had been named at some moment, from the innermost level outwards.
pub(super) struct References(SmallVec<[usize; 8]>);

impl Binder<'_> {
    pub(super) fn function(&mut self, call: &Function, span: Span) -> Binding<Typed> {
        self.function_with_columns(call, span).map(|(value, _)| value)
    }

    /// The call, and the columns that it gives in FROM.
    pub(super) fn function_with_columns(&mut self, call: &Function, span: Span) -> Binding<(Typed, Columns)> {
        let mut before = self.references();
        let mut arguments = self.exprs(&call.arguments)?;
        if call.clauses.within_group {
            before = self.references();
            for key in &call.clauses.order_by {
                arguments.push(self.expr(&key.expr)?);
            }
        }
        self.call_on(call, arguments, before, span)
    }

    /// A call on arguments that are already bound.
    pub(super) fn simple_call(&mut self, path: Path, arguments: Vec<Typed>, span: Span) -> Binding<Typed> {
        let (value, _) = self.call_on(&Function::plain(path, Vec::new()), arguments, self.references(), span)?;
        if matches!(value.expr.kind, ExprKind::Aggregate(_)) {
            return Err(Error::unsupported("an aggregate that is written as a column", span));
        }
        Ok(value)
    }

    pub(super) fn resolve_call(&mut self, call: &Function, arguments: &mut [Typed]) -> Binding<Resolved> {
        let invocation = Invocation {
            schema: self.schema_of(&call.path)?,
            name: &call.path.name,
            arguments: &arguments.iter().map(Typed::operand).collect::<Vec<_>>(),
            names: &call.names,
            variadic: call.variadic,
            collating: Collation::of_all(&*arguments).collating(self.catalog),
        };
        let mut resolved = self.resolver().function(&invocation).map_err(|error| error.at(call.path.span))?;
        self.settle_arguments(arguments, &mut resolved)?;
        self.check_setting(call, arguments, &mut resolved.callee)?;
        Ok(resolved)
    }

    pub(super) fn call_on(
        &mut self,
        call: &Function,
        mut arguments: Vec<Typed>,
        before: References,
        span: Span,
    ) -> Binding<(Typed, Columns)> {
        let filter = self.aggregate_filter(&call.clauses)?;
        let resolved = match self.resolve_call(call, &mut arguments) {
            Ok(resolved) => resolved,
            Err(error) => {
                return self.call_as_selection(call, arguments, span).filter(|_| error.code == "42883").ok_or(error);
            }
        };
        let wrong_kind = |what: &str| Err(Error::new("42809", format!("{} {what}", call.path), call.path.span));
        match resolved.kind {
            FunctionKind::Procedure => wrong_kind("is a procedure"),
            FunctionKind::Window if call.clauses.over.is_none() => {
                wrong_kind("is a window function, and requires an OVER clause")
            }
            FunctionKind::Function if !call.clauses.is_empty() => {
                wrong_kind("is not an aggregate or a window function")
            }
            kind if call.clauses.within_group != (kind == FunctionKind::OrderedSetAggregate) => {
                wrong_kind("takes WITHIN GROUP if, and only if, it is an ordered-set aggregate")
            }
            FunctionKind::Function => Ok(self.plain_call(resolved, arguments, span)),
            _ => Ok((self.aggregate_call(call, resolved, arguments, filter, before, span)?, Columns::Uncertain)),
        }
    }

    /// `f(t)` is the field `f` of the row `t`, where there is no such function.
    fn call_as_selection(&self, call: &Function, arguments: Vec<Typed>, span: Span) -> Option<(Typed, Columns)> {
        let [record] = <[Typed; 1]>::try_from(arguments).ok()?;
        let fields = self.fields_of(&record).filter(|_| call.clauses.is_empty() && call.names.is_empty())?;
        let mut named = fields.iter().filter(|(name, _)| call.path.is_bare(name));
        let (name, ty) = named.next().filter(|_| named.next().is_none())?;
        Some((self.select_field(record, name, *ty, span), Columns::Uncertain))
    }

    fn plain_call(&self, resolved: Resolved, arguments: Vec<Typed>, span: Span) -> (Typed, Columns) {
        let Resolved { callee, result, builtin, columns, .. } = resolved;
        if builtin && matches!(callee.name.as_str(), "now" | "transaction_timestamp") {
            return (Typed::new(ExprKind::Now, result, span), columns);
        }
        let fields = if let Columns::Fields(fields) = &columns { Some(fields.as_slice().into()) } else { None };
        (Typed { fields, ..self.apply(callee, arguments, result, span) }, columns)
    }

    fn aggregate_call(
        &mut self,
        call: &Function,
        Resolved { mut callee, result, builtin, .. }: Resolved,
        mut arguments: Vec<Typed>,
        filter: Option<Typed>,
        before: References,
        span: Span,
    ) -> Binding<Typed> {
        let clauses = &call.clauses;
        let collation = Collation::of_all(&arguments).of_result(result, self.catalog);
        let mut pieces = std::mem::take(&mut callee.template);
        if let Some(first) = pieces.first_mut()
            && let Some(open) = first.rfind('(')
        {
            first.insert_str(
                open + 1,
                if clauses.star {
                    "*"
                } else if clauses.distinct {
                    "DISTINCT "
                } else {
                    ""
                },
            );
            if clauses.within_group {
                first.truncate(open + 1);
                pieces = listed(first, call.arguments.len(), ")");
            }
        }
        let mut keys =
            arguments.split_off(if clauses.within_group { call.arguments.len() } else { arguments.len() }).into_iter();
        let mut template = Template::reopened(pieces, arguments);
        template.text(if clauses.within_group { ") WITHIN GROUP (" } else { "" });
        for (index, key) in clauses.order_by.iter().enumerate() {
            let value = keys.next().map_or_else(|| self.sortable(&key.expr), Ok)?;
            template.text(if index == 0 { " ORDER BY " } else { ", " }).argument(value);
            template.text(if key.descending { " DESC" } else { " ASC" });
            template.text(if key.nulls_first { " NULLS FIRST" } else { " NULLS LAST" });
        }
        let kind = match callee.name.as_str() {
            _ if !builtin || filter.is_some() || !clauses.order_by.is_empty() => AggregateKind::Other,
            "count" => AggregateKind::Count,
            "sum" => AggregateKind::Sum,
            "avg" => AggregateKind::Avg,
            "min" => AggregateKind::Min,
            "max" => AggregateKind::Max,
            "bool_and" | "every" => AggregateKind::BoolAnd,
            "bool_or" => AggregateKind::BoolOr,
            _ => AggregateKind::Other,
        };
        let call = filtered(callee, template, filter);
        Ok(Typed { collation, ..Typed::new(self.aggregate(kind, call, clauses, before, span)?, result, span) })
    }

    pub(super) fn aggregate_filter(&mut self, clauses: &Clauses) -> Binding<Option<Typed>> {
        clauses.filter.as_ref().map(|filter| self.boolean(filter, "FILTER")).transpose()
    }

    /// An aggregate, or with OVER a window function.
    pub(super) fn aggregate(
        &mut self,
        kind: AggregateKind,
        call: Call,
        clauses: &Clauses,
        before: References,
        span: Span,
    ) -> Binding<ExprKind> {
        let Some(window) = &clauses.over else {
            let outer = self.count_aggregate(before, span)?;
            return Ok(ExprKind::Aggregate(Box::new(Aggregate { kind, call, distinct: clauses.distinct, outer })));
        };
        match self.level.clause {
            Clause::Output => self.level.window_calls += 1,
            Clause::Grouped => return Err(Error::new("42P20", "window functions are not allowed here", span)),
            Clause::Row(clause) => {
                return Err(Error::new("42P20", format!("window functions are not allowed in {clause}"), span));
            }
        }
        let WindowParts { partition_by, order_by, frame } = self.window(window)?;
        Ok(ExprKind::Window(Box::new(Window { call, partition_by, order_by, frame })))
    }

    pub(super) fn references(&self) -> References {
        References(self.levels().map(|level| level.references).collect())
    }

    /// An aggregate belongs to the innermost query whose columns it has named since `before`. Returns whether that is
    /// an outer one.
    fn count_aggregate(&mut self, References(before): References, span: Span) -> Binding<bool> {
        let distance = self.levels().zip(before).position(|(level, count)| level.references > count).unwrap_or(0);
        if let Some(level) = self.levels_mut().nth(distance) {
            if let Clause::Row(clause) = level.clause {
                return Err(Error::new("42803", format!("aggregate functions are not allowed in {clause}"), span));
            }
            level.aggregates += 1;
        }
        Ok(distance > 0)
    }

    /// `GROUPING(..)`, whose value depends on the grouping set and not on its arguments' values.
    pub(super) fn grouping_mask(&mut self, keys: &[syntax::Expr], span: Span) -> Binding<Typed> {
        let before = self.references();
        let keys = self.exprs(keys)?;
        self.count_aggregate(before, span)?;
        let callee = form("GROUPING", listed("GROUPING(", keys.len(), ")"));
        Ok(self.apply(Callee { volatility: Volatility::Volatile, ..callee }, keys, Some(TypeId::INT4), span))
    }

    /// An expression to sort or group by, which is text if nothing else gives it a type.
    pub(super) fn sortable(&mut self, expr: &syntax::Expr) -> Binding<Typed> {
        let mut value = self.expr(expr)?;
        self.settle(&mut value, Some(TypeId::TEXT)).map(|()| value)
    }

    /// The server analyses windows after all the query's other clauses.
    pub(super) fn window(&mut self, window: &syntax::Window) -> Binding<WindowParts> {
        let named = self.level.windows.clone();
        let (mut lineage, mut earlier) = (vec![window], &*named);
        while let Some(base) = lineage.last().and_then(|window| window.base.as_ref()) {
            self.spend(1 + earlier.len() / NAMES_PER_NODE, base.span)?;
            let found = earlier.iter().position(|(name, _)| name.value == base.value).map(|at| earlier.split_at(at));
            let Some((before, [(_, window), ..])) = found else {
                return Err(Error::new("42704", format!("window \"{}\" does not exist", base.value), base.span));
            };
            self.level.used_windows.insert(base.value.clone());
            lineage.push(window);
            earlier = before;
        }
        let mut parts = WindowParts::default();
        for window in lineage.into_iter().rev() {
            self.out_of_order(|binder| {
                binder.in_clause(Clause::Grouped, |binder| binder.add_to_window(&mut parts, window))
            })?;
        }
        Ok(parts)
    }

    fn add_to_window(&mut self, parts: &mut WindowParts, window: &syntax::Window) -> Binding<()> {
        for key in &window.partition_by {
            parts.partition_by.push(self.sortable(key)?.expr);
        }
        for syntax::SortKey { expr, descending, nulls_first } in &window.order_by {
            parts.order_by.push(SortKey {
                expr: self.sortable(expr)?.expr,
                descending: *descending,
                nulls_first: *nulls_first,
            });
        }
        if let Some(frame) = &window.frame {
            parts.frame = Some(self.frame(frame)?);
        }
        Ok(())
    }

    fn frame(&mut self, Phrase(parts): &Phrase) -> Binding<Call> {
        let by_value = matches!(parts.first(), Some(Part::Word(unit)) if unit == "range");
        let mut template = Template::new("");
        for (index, part) in parts.iter().enumerate() {
            template.text(if index == 0 { "" } else { " " });
            match part {
                Part::Word(words) => template.text(&words.to_uppercase()),
                Part::Expr(offset) => template.argument(self.frame_offset(offset, by_value)?),
                Part::Type(_) => continue,
            };
        }
        let (template, offsets) = template.finish("");
        let hazard = if offsets.is_empty() { Hazard::None } else { Hazard::Always };
        Ok(call_of(Callee { hazard, ..form("window frame", template) }, offsets))
    }

    /// The type of a RANGE offset comes from the sort key's operator family, so it must be one with built-in casts only.
    fn frame_offset(&mut self, offset: &syntax::Expr, by_value: bool) -> Binding<Typed> {
        let mut offset = self.expr(offset)?;
        if !by_value {
            return self.convert(offset, TypeId::INT8, -1, CastContext::Assignment);
        }
        let builtin = offset.expr.ty.is_some_and(|ty| self.catalog.base_type(ty).0 < pgverdict_catalog::FIRST_USER_OID);
        if !builtin && !matches!(offset.expr.kind, ExprKind::Value(_)) {
            return Err(Error::unsupported("a RANGE offset of this type", offset.expr.span));
        }
        self.settle(&mut offset, None).map(|()| offset)
    }
}

/// Closes an aggregate's arguments, and adds its FILTER.
pub(super) fn filtered(callee: Callee, mut template: Template, filter: Option<Typed>) -> Call {
    if let Some(filter) = filter {
        template.text(") FILTER (WHERE ").argument(filter);
    }
    let (template, arguments) = template.finish(")");
    call_of(Callee { template, ..callee }, arguments)
}
