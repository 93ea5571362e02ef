//! Expressions as values.

use std::sync::Arc;

use pgverdict_catalog::TypeId;
use pgverdict_sql::Span;
use pgverdict_sql::resolve::{preserves_when, safe_when};
use pgverdict_sql::tree::{self, AggregateKind, Call, Comparison, Expr, ExprKind, SourceId, Value, Volatility};
use pgverdict_sql::value::{Requirement, Sort, equal_means_identical};

use super::{Columns, Lowerer};
use crate::guard::{Constant, List, Members, Origin, Test};
use crate::logic::{Cell, Role, Symbol, Term, Var, operator};

impl<'a> Lowerer<'a> {
    pub(crate) fn term(&mut self, expr: &'a Expr) -> Term {
        self.cell(expr).value
    }

    pub(crate) fn cell(&mut self, expr: &'a Expr) -> Cell {
        if !self.oracle.spend(1) {
            return self.fail();
        }
        self.note_collation(expr);
        match &expr.kind {
            ExprKind::Column { source, column } => {
                let cell = self.column(*source, *column, expr.ty);
                if !self.reader.is_some_and(|reader| reader.may_fail(*source, *column)) {
                    return cell;
                }
                let value = self.risky("a computed column", expr.span, vec![cell.value]);
                self.typed(value, expr.ty, cell.sort.is_some())
            }
            ExprKind::SystemColumn { source, .. } => self.system_column(*source),
            ExprKind::Value(value) => self.value(value, expr.ty),
            ExprKind::Null => Cell::new(Term::Null, self.sort(expr.ty), true),
            ExprKind::Bool(value) => Cell::new(self.boolean(*value), Some(Sort::Bool), true),
            ExprKind::Now => self.now(),
            ExprKind::And(operands) => self.form(operands.iter(), "(", " AND ", ")"),
            ExprKind::Or(operands) => self.form(operands.iter(), "(", " OR ", ")"),
            ExprKind::Not(operand) => self.form([&**operand], "(NOT ", "", ")"),
            ExprKind::IsNull(operand) => self.form([&**operand], "(", "", " IS NULL)"),
            ExprKind::Is(operand, truth) => {
                self.form([&**operand], "(", "", if *truth { " IS TRUE)" } else { " IS FALSE)" })
            }
            ExprKind::Compare { op, sort: _, left, right } => {
                let commutes = matches!(op, Comparison::Eq | Comparison::Ne) && matches!(left.kind, ExprKind::Value(_));
                let operands = if commutes { [&**right, &**left] } else { [&**left, &**right] };
                self.form(operands, "(", &format!(" OPERATOR(pg_catalog.{}) ", operator(*op)), ")")
            }
            ExprKind::NotDistinct { sort: _, left, right } => self.unprintable([&**left, &**right], "is not distinct"),
            ExprKind::In { sort: _, operand, list } => self.membership(operand, list),
            ExprKind::Call(call) => self.call(call, expr),
            ExprKind::Aggregate(aggregate) if aggregate.outer => self.outer_aggregate(aggregate, expr),
            ExprKind::Aggregate(aggregate) => {
                let role = Role::Aggregate { kind: aggregate.kind, distinct: aggregate.distinct };
                let arguments = self.aggregated(&aggregate.call);
                self.apply(&aggregate.call, role, arguments, expr)
            }
            ExprKind::Window(window) => self.window(window, expr),
            ExprKind::Exists(query) => self.exists(query).cell,
            ExprKind::Quantified(quantified) => self.quantified_value(quantified),
            ExprKind::Scalar(query) => self.scalar(query, expr, true),
            ExprKind::ArrayOf(query) => self.scalar(query, expr, false),
        }
    }

    pub(super) fn cells(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<Cell> {
        exprs.into_iter().map(|expr| self.cell(expr)).collect()
    }

    fn column(&mut self, source: SourceId, column: usize, ty: Option<TypeId>) -> Cell {
        let cell = match self.scope.sources.get(&source) {
            Some(Columns::Table(atom)) => atom.cell(column),
            Some(Columns::Cells(cells)) => cells.get(column).cloned(),
            Some(&Columns::Unknown { first, count }) => {
                let var = Term::Var(Var(first.0 + column.min(count - 1)));
                Some(self.typed(if column + 1 < count { var } else { opaque(vec![var]) }, ty, false))
            }
            None => None,
        };
        let Some(cell) = cell else { return self.fail() };
        cell.value.each_var(&mut |var| self.read.push(var));
        cell
    }

    /// Stands on the whole row.
    fn system_column(&mut self, source: SourceId) -> Cell {
        let count = match self.scope.sources.get(&source) {
            Some(Columns::Table(atom)) => atom.table.fields.len(),
            Some(Columns::Cells(cells)) => cells.len(),
            Some(Columns::Unknown { .. }) | None => return self.fail(),
        };
        let columns = (0..count).map(|column| self.column(source, column, None).value).collect();
        Cell::new(opaque(columns), None, false)
    }

    pub(super) fn sort(&self, ty: Option<TypeId>) -> Option<Sort> {
        Sort::of(ty?, self.catalog)
    }

    pub(super) fn typed(&self, value: Term, ty: Option<TypeId>, collation_is_plain: bool) -> Cell {
        let sort = self.sort(ty).filter(|sort| collation_is_plain || !matches!(sort, Sort::Text | Sort::PaddedText));
        Cell::new(value, sort, sort.is_some() && ty.is_some_and(|ty| equal_means_identical(ty, -1, self.catalog)))
    }

    pub(crate) fn fixed(&self, text: &str, ty: TypeId) -> Arc<Constant> {
        Arc::new(Constant::new(Origin::Text(text.into()), Some(ty), self.catalog))
    }

    pub(super) fn boolean(&self, value: bool) -> Term {
        Term::Constant(self.fixed(if value { "true" } else { "false" }, TypeId::BOOL))
    }

    fn now(&self) -> Cell {
        let now = match self.reader {
            Some(_) => Term::apply(Symbol::now().clone(), Vec::new()),
            None => Term::Constant(Constant::new(Origin::Clock, Some(TypeId::TIMESTAMPTZ), self.catalog).into()),
        };
        Cell::new(now, Some(Sort::TimestampTz), true)
    }

    fn origin(&mut self, value: &Value) -> Option<Origin> {
        if let Value::Session(name) = value
            && !self.parameters.contains(name)
        {
            self.parameters.push(name.clone());
        }
        Origin::of(value)
    }

    fn value(&mut self, value: &Value, ty: Option<TypeId>) -> Cell {
        match (value, ty) {
            (Value::Session(name), Some(TypeId::TIMESTAMPTZ)) if &**name == "now" => return self.now(),
            (Value::Session(name), _) if &**name == "now" => return self.fail(),
            (Value::Access(number), _) => return self.access(*number, ty),
            _ => {}
        }
        let Some(origin) = self.origin(value) else { return self.fail() };
        let constant = Constant::new(origin, ty, self.catalog);
        let typed = self.typed(Term::Null, ty, true);
        let class = constant.with_verbatim(typed.sort.is_none());
        let value = if typed.exact { class.clone() } else { constant.with_verbatim(true) };
        Cell { class: Term::Constant(class), value: Term::Constant(value), ..typed }
    }

    /// Only its class is a variable, so a proof can use it only by comparing it.
    fn access(&mut self, number: u32, ty: Option<TypeId>) -> Cell {
        let Some(&(_, var)) = self.access.iter().find(|(known, _)| *known == number) else { return self.fail() };
        self.read.push(var);
        Cell { class: Term::Var(var), value: opaque(vec![Term::Var(var)]), sort: self.sort(ty), exact: false }
    }

    /// The list, unless some of its items are not constants.
    pub(super) fn list(&mut self, list: &'a tree::List) -> Result<Arc<List>, Vec<Cell>> {
        match list {
            tree::List::Slot { slot, element } => Ok(List::new(Members::Slot(*slot), *element, self.catalog)),
            tree::List::Array { value, element } => self.array(value, *element).ok_or_else(|| vec![self.fail()]),
            tree::List::Items(items) => {
                let cells = self.cells(items);
                self.list_of(cells.iter().map(|cell| &cell.class)).ok_or(cells)
            }
        }
    }

    pub(super) fn array(&mut self, value: &Value, element: TypeId) -> Option<Arc<List>> {
        Some(List::new(Members::Array(self.origin(value)?), element, self.catalog))
    }

    pub(super) fn list_of<'t>(&self, terms: impl Iterator<Item = &'t Term>) -> Option<Arc<List>> {
        let constant = |term: &Term| match term {
            Term::Constant(constant) if constant.origin != Origin::Clock => Some(constant.clone()),
            _ => None,
        };
        let items = terms.map(constant).collect::<Option<Vec<_>>>().filter(|items| items.len() > 1)?;
        let first = items.first()?.ty?;
        let element = match self.sort(Some(first))? {
            _ if items.iter().all(|item| item.ty == Some(first)) => first,
            Sort::Number if items.iter().any(|item| item.ty == Some(TypeId::NUMERIC)) => TypeId::NUMERIC,
            Sort::Number
                if items.iter().all(|item| matches!(item.ty, Some(TypeId::INT2 | TypeId::INT4 | TypeId::INT8))) =>
            {
                TypeId::INT8
            }
            _ => return None,
        };
        Some(List::new(Members::Items(items), element, self.catalog))
    }

    fn membership(&mut self, operand: &'a Expr, list: &'a tree::List) -> Cell {
        let mut arguments = vec![self.term(operand)];
        let template = match self.list(list) {
            Ok(list) => {
                arguments.push(Term::List(list));
                vec!["(".into(), " OPERATOR(pg_catalog.=) ANY (".into(), "))".into()]
            }
            Err(items) => {
                arguments.extend(items.into_iter().map(|item| item.value));
                return Cell::new(opaque(arguments), Some(Sort::Bool), true);
            }
        };
        let symbol = Symbol { template, types: vec![operand.ty], unique: operand.ty.is_none(), ..Symbol::default() };
        Cell::new(Term::apply(symbol.into(), arguments), Some(Sort::Bool), true)
    }

    /// A boolean form that cannot fail.
    fn form(&mut self, operands: impl IntoIterator<Item = &'a Expr>, open: &str, between: &str, close: &str) -> Cell {
        let (types, arguments): (Vec<_>, Vec<_>) = operands.into_iter().map(|expr| (expr.ty, self.term(expr))).unzip();
        let inner = std::iter::repeat_n(between, arguments.len().saturating_sub(1));
        let template = [open].into_iter().chain(inner).chain([close]).map(String::from).collect();
        let symbol = Symbol { template, unique: types.contains(&None), types, ..Symbol::default() };
        Cell::new(Term::apply(symbol.into(), arguments), Some(Sort::Bool), true)
    }

    /// A form whose operator cannot be qualified, so that it has no SQL that is safe on any search path.
    fn unprintable(&mut self, operands: [&'a Expr; 2], name: &str) -> Cell {
        let types = operands.map(|expr| expr.ty).to_vec();
        let symbol = Symbol { template: vec![name.into()], unique: types.contains(&None), types, ..Symbol::default() };
        Cell::new(Term::apply(symbol.into(), operands.map(|expr| self.term(expr)).into()), Some(Sort::Bool), true)
    }

    fn call(&mut self, call: &'a Call, expr: &'a Expr) -> Cell {
        let arguments = self.cells(&call.arguments);
        let kept = match arguments.as_slice() {
            [only] if only.sort.is_some() && only.sort == self.sort(expr.ty) => Some(only.clone()),
            _ => None,
        };
        let fits = |only: &Cell| preserves_when(&call.callee).is_some_and(|requirement| self.meets(only, requirement));
        let kept = kept.filter(|only| call.callee.preserves_value || fits(only));
        let role = if call.callee.returns_set { Role::Set } else { Role::Function };
        let cell = self.apply(call, role, arguments, expr);
        match (kept, &cell.value) {
            // A comparison sees through the call, but one that can fail must stay in sight.
            (Some(only), Term::Apply(symbol, _)) if !symbol.risky => {
                Cell { class: only.class, exact: only.exact && cell.exact, ..cell }
            }
            _ => cell,
        }
    }

    /// To the subquery in which it stands, an outer query's aggregate is an unknown value. It depends on how many
    /// rows that query has, just as the effects of a volatile call do.
    fn outer_aggregate(&mut self, aggregate: &'a tree::Aggregate, expr: &'a Expr) -> Cell {
        let arguments = self.aggregated(&aggregate.call);
        let call = self.apply(&aggregate.call, Role::Function, arguments, expr).value;
        let mut read: Vec<Term> = call.vars().into_iter().map(Term::Var).collect();
        call.each_subquery(&mut |_| self.failed = true);
        read.extend(call.risk().map(|risk| self.risky(&risk.name, risk.span, Vec::new())));
        let symbol = self.note(Symbol { unique: true, volatile: true, ..Symbol::default() });
        self.typed(Term::apply(symbol, read), expr.ty, false)
    }

    fn window(&mut self, window: &'a tree::Window, expr: &'a Expr) -> Cell {
        let arguments = self.cells(&window.call.arguments);
        let call = self.apply(&window.call, Role::Window, arguments, expr).value;
        let keys = window.partition_by.iter().chain(window.order_by.iter().map(|key| &key.expr));
        let mut arguments: Vec<Term> = keys.map(|key| self.key(key).value).collect();
        if let Some(frame) = &window.frame {
            let offsets = self.cells(&frame.arguments);
            let has_subquery = offsets.iter().any(|offset| offset.value.has_subquery());
            let frame = self.apply(frame, Role::Window, offsets, expr).value;
            arguments.push(if has_subquery { self.risky("a frame's offset", expr.span, vec![frame]) } else { frame });
        }
        arguments.push(call);
        let symbol = Symbol { role: Role::Window, unique: true, ..Symbol::default() };
        self.typed(Term::apply(symbol.into(), arguments), expr.ty, false)
    }

    fn apply(&mut self, call: &'a Call, role: Role, arguments: Vec<Cell>, expr: &'a Expr) -> Cell {
        let callee = &call.callee;
        let folded = matches!(role, Role::Function) && is_literal(expr);
        let types: Vec<_> = call.arguments.iter().map(|argument| argument.ty).collect();
        let volatile = callee.volatility == Volatility::Volatile;
        let is_local = |ty: &Option<TypeId>| matches!(*ty, Some(TypeId::DATE | TypeId::TIMESTAMP | TypeId::TIME));
        let takes_apart = matches!(callee.name.as_str(), "date_trunc" | "date_part" | "extract");
        self.reads_zone |=
            callee.volatility == Volatility::Stable && (takes_apart || types.iter().chain([&expr.ty]).any(is_local));
        // A column with a precision has too few digits for any sum of it to overflow.
        let is_bounded = |cell: &Cell| cell.sort == Some(Sort::Number) && cell.exact && cell.value.as_var().is_some();
        let sums = matches!(role, Role::Aggregate { kind: AggregateKind::Sum | AggregateKind::Avg, .. });
        let sort = self.sort(expr.ty);
        let safe = folded || (sums && arguments.iter().all(is_bounded));
        let mut symbol = Symbol {
            role,
            name: callee.name.clone(),
            template: callee.template.clone(),
            unique: volatile || types.contains(&None),
            types,
            volatile,
            strict: callee.strict,
            incomparable: false,
            coalesces: callee.is_form("COALESCE")
                && arguments.iter().all(|cell| cell.value.is(&cell.class) && cell.sort.is_some() && cell.sort == sort),
            risky: !safe && self.is_risky(call),
            span: expr.span,
        };
        // `min` and `max` first compare when they meet a second row. So does a sort for a join on an equality.
        symbol.incomparable = symbol.risky
            && (matches!(callee.name.rsplit('.').next(), Some("=" | "*="))
                || matches!(symbol.role, Role::Aggregate { kind: AggregateKind::Min | AggregateKind::Max, .. }));
        // One query's `count(*)` is not another's.
        symbol.unique |= self.displaced && symbol.spans_rows();
        let plain = arguments.iter().all(|argument| argument.sort.is_some())
            && !callee.template.iter().any(|piece| piece.to_ascii_uppercase().contains("COLLATE"));
        // `name` and domains have collations of their own.
        let is_unusual = |ty: Option<TypeId>| {
            matches!(self.sort(ty), Some(Sort::Text | Sort::PaddedText))
                && !matches!(ty, Some(TypeId::TEXT | TypeId::VARCHAR | TypeId::BPCHAR))
        };
        let collated = arguments.iter().any(Cell::may_be_collated)
            || symbol.types.iter().copied().chain([expr.ty]).any(is_unusual);
        let symbol = self.note(symbol);
        let value = Term::apply(symbol, arguments.into_iter().map(|cell| cell.value).collect());
        self.typed(value, expr.ty, plain).collated(collated)
    }

    pub(super) fn note(&mut self, symbol: Symbol) -> Arc<Symbol> {
        let symbol = Arc::new(symbol);
        self.volatile_calls += usize::from(symbol.volatile);
        self.risks.extend(symbol.risky.then(|| symbol.clone()));
        symbol
    }

    /// Marks terms as something that can fail.
    pub(super) fn risky(&mut self, name: &str, span: Span, arguments: Vec<Term>) -> Term {
        let symbol = Symbol { name: name.into(), unique: true, risky: true, span, ..Symbol::default() };
        Term::apply(self.note(symbol), arguments)
    }

    fn is_risky(&mut self, call: &'a Call) -> bool {
        let mut meets = |(expr, requirement)| {
            let cell = self.cell(expr);
            self.meets(&cell, requirement)
        };
        call.callee.volatility == Volatility::Volatile
            || !safe_when(call).is_some_and(|tests| tests.into_iter().all(&mut meets))
    }

    fn meets(&self, cell: &Cell, requirement: Requirement) -> bool {
        match (&cell.value, &cell.class) {
            (Term::Constant(constant), _) | (_, Term::Constant(constant)) => {
                self.oracle.test(Test::Meets(constant.clone(), requirement))
            }
            _ => false,
        }
    }
}

/// Some function of these terms.
pub(super) fn opaque(arguments: Vec<Term>) -> Term {
    Term::apply(Symbol { unique: true, ..Symbol::default() }.into(), arguments)
}

/// Whether the planner evaluates it, so that any error comes whatever the tables hold. A bind parameter does not
/// count: a generic plan leaves it for later.
fn is_literal(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Value(Value::Slot { .. } | Value::Constant(_)) | ExprKind::Null | ExprKind::Bool(_) => true,
        ExprKind::Call(call) => {
            call.callee.volatility == Volatility::Immutable
                && !call.callee.returns_set
                && call.arguments.iter().all(is_literal)
        }
        _ => false,
    }
}
