//! Expressions. Each prints as an atom, so that none depends on the precedence of what surrounds it.

use pgverdict_catalog::TypeId;

use super::select::width;
use super::{Blank, Printed, Printer, Shape, identifier, unprintable};
use crate::tree::{Call, Callee, Comparison, Expr, ExprKind, List, Quantified, SourceId, Value, Volatility, Window};
use crate::value::Sort;

impl Printer<'_, '_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Printed {
        match &expr.kind {
            ExprKind::Column { source, column } => self.column(*source, *column),
            ExprKind::SystemColumn { source, name } => {
                self.push(&format!("t{}.{}", self.declared(*source)?.0, identifier(name)))
            }
            ExprKind::Value(value) => self.value(value, expr.ty),
            ExprKind::Null => self.typed("NULL", expr.ty),
            ExprKind::Bool(value) => self.push(&value.to_string()),
            ExprKind::Now => self.push("pg_catalog.now()"),
            ExprKind::And(terms) if terms.is_empty() => self.push("true"),
            ExprKind::Or(terms) if terms.is_empty() => self.push("false"),
            ExprKind::And(terms) => self.enclosed("(", |printer| printer.list("", terms, " AND ", Self::expr), ")"),
            ExprKind::Or(terms) => self.enclosed("(", |printer| printer.list("", terms, " OR ", Self::expr), ")"),
            ExprKind::Not(operand) => self.around("(NOT ", operand, ")"),
            ExprKind::IsNull(operand) => self.around("(", operand, " IS NULL)"),
            ExprKind::Is(operand, value) => self.around("(", operand, if *value { " IS TRUE)" } else { " IS FALSE)" }),
            ExprKind::Compare { op, sort: _, left, right } => {
                let place = |expr: &Expr| match expr.kind {
                    ExprKind::Column { source, column } => Some((self.declared(source).ok()?.0, column)),
                    _ => None,
                };
                let commutes = self.outline && matches!(op, Comparison::Eq | Comparison::Ne);
                let swaps = commutes && place(left).zip(place(right)).is_some_and(|(left, right)| left > right);
                let (left, right) = if swaps { (right, left) } else { (left, right) };
                self.around("(", left, operator(*op))?;
                self.around("", right, ")")
            }
            ExprKind::NotDistinct { sort: _, left, right } => self.not_distinct(left, right),
            ExprKind::In { sort, operand, list } => self.in_list(*sort, operand, list),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Aggregate(aggregate) => {
                self.unmovable += 1;
                self.call(&aggregate.call)
            }
            ExprKind::Window(window) => self.window(window),
            ExprKind::Exists(query) => self.enclosed("(EXISTS ", |printer| printer.subquery(query), ")"),
            ExprKind::Scalar(query) => self.subquery(query),
            ExprKind::ArrayOf(query) => self.enclosed("(ARRAY", |printer| printer.subquery(query), ")"),
            ExprKind::Quantified(quantified) => self.quantified(quantified),
        }
    }

    pub(super) fn template(&mut self, callee: &Callee, arguments: &[Expr]) -> Printed {
        let Some((last, pieces)) = callee.template.split_last().filter(|(_, pieces)| pieces.len() == arguments.len())
        else {
            return Err(unprintable(&callee.name));
        };
        self.unmovable += usize::from(callee.volatility == Volatility::Volatile || callee.returns_set);
        pieces.iter().zip(arguments).try_for_each(|(piece, argument)| self.around(piece, argument, ""))?;
        self.push(last)
    }

    fn call(&mut self, call: &Call) -> Printed {
        self.template(&call.callee, &call.arguments)
    }

    fn around(&mut self, open: &str, expr: &Expr, close: &str) -> Printed {
        self.enclosed(open, |printer| printer.expr(expr), close)
    }

    fn column(&mut self, source: SourceId, column: usize) -> Printed {
        let (alias, shape) = self.declared(source)?;
        let name = match shape {
            Shape::Relation(relation) => relation.columns.get(column).map(|column| identifier(&column.name)),
            Shape::Numbered(width) => (column < width).then(|| format!("c{}", column + 1)),
        };
        self.push(&format!("t{alias}.{}", name.ok_or_else(|| unprintable("a column that its source lacks"))?))
    }

    fn value(&mut self, value: &Value, ty: Option<TypeId>) -> Printed {
        let key = (value.clone(), ty);
        let sql = self.values.get(&key).cloned().or_else(|| (self.fill)(Blank::Value(value, ty)));
        let sql = sql.ok_or_else(|| unprintable("a value of an uncertain type"))?;
        self.typed(&format!("({sql})"), ty)?;
        self.values.insert(key, sql);
        Ok(())
    }

    fn typed(&mut self, atom: &str, ty: Option<TypeId>) -> Printed {
        let Some(ty) = ty else { return self.push(atom) };
        let ty = self.catalog.type_sql(ty).ok_or_else(|| unprintable("a value of an unknown type"))?;
        self.push(&format!("({atom}::{ty})"))
    }

    /// IS DISTINCT FROM would look for its `=` on the search path.
    fn not_distinct(&mut self, left: &Expr, right: &Expr) -> Printed {
        self.movable(|printer| {
            printer.around("COALESCE(", left, operator(Comparison::Eq))?;
            printer.around("", right, ", ")?;
            printer.around("", left, " IS NULL AND ")?;
            printer.around("", right, " IS NULL)")
        })
    }

    fn in_list(&mut self, sort: Sort, operand: &Expr, list: &List) -> Printed {
        if let Some(whole) = (self.fill)(Blank::List(list)) {
            return self.around("(", operand, &format!(" IN {whole} AS {sort:?})"));
        }
        let array_of = |element| self.catalog.array_type(element).ok_or_else(|| unprintable("a list of arrays"));
        let (value, array) = match list {
            List::Items(items) if items.is_empty() => return self.push("false"),
            List::Items(items) => {
                self.around("(", operand, operator(Comparison::Eq))?;
                self.list("ANY (ARRAY[", items, ", ", Self::expr)?;
                // Their common type could be `name`, which cuts.
                return self.push(if sort == Sort::Text { "]::pg_catalog.text[]))" } else { "]))" });
            }
            List::Slot { slot, element } => (&Value::Slot { slot: *slot, negated: false }, array_of(*element)?),
            List::Array { value, element } => (value, array_of(*element)?),
        };
        self.around("(", operand, operator(Comparison::Eq))?;
        self.enclosed("ANY (", |printer| printer.value(value, Some(array)), "))")
    }

    fn window(&mut self, window: &Window) -> Printed {
        self.unmovable += 1;
        self.push("(")?;
        self.call(&window.call)?;
        self.push(" OVER (")?;
        self.list("PARTITION BY ", &window.partition_by, ", ", Self::expr)?;
        self.list(" ORDER BY ", &window.order_by, ", ", Self::sort_key)?;
        self.list(" ", &window.frame, "", Self::call)?;
        self.push("))")
    }

    fn quantified(&mut self, Quantified { all, query, row, test }: &Quantified) -> Printed {
        let quantifier = if *all { "ALL " } else { "ANY " };
        if let Some((operands, operator)) = row_test(test, *row).filter(|(operands, _)| operands.len() == width(query))
        {
            self.list("((", operands, ", ", Self::expr)?;
            self.push(&format!("){operator}{quantifier}"))?;
            self.subquery(query)?;
            return self.push(")");
        }
        // Comparing each row's outcome with `true` gives the same answer in three-valued logic.
        self.declare(*row, Shape::Numbered(width(query)));
        self.push(&format!("(true{}{quantifier}", operator(Comparison::Eq)))?;
        self.movable(|printer| printer.around("(SELECT ", test, " FROM "))?;
        self.subquery(query)?;
        self.alias(*row)?;
        self.push("))")
    }

    fn movable(&mut self, print: impl FnOnce(&mut Self) -> Printed) -> Printed {
        let before = self.unmovable;
        print(self)?;
        if self.unmovable == before {
            Ok(())
        } else {
            Err(unprintable("this comparison of an aggregate or a volatile call"))
        }
    }
}

/// The operands and the operator, if the test is `operand op row.0`, or `(a, b) = (row.0, row.1)`.
fn row_test(test: &Expr, row: SourceId) -> Option<(Vec<&Expr>, &str)> {
    let ExprKind::And(terms) = &test.kind else {
        return column_test(test, row, 0).map(|(operand, operator)| (vec![operand], operator));
    };
    let equals = operator(Comparison::Eq);
    let operands = terms.iter().enumerate().map(|(column, term)| {
        column_test(term, row, column).filter(|(_, operator)| *operator == equals).map(|(operand, _)| operand)
    });
    Some((operands.collect::<Option<_>>()?, equals))
}

fn column_test(test: &Expr, row: SourceId, position: usize) -> Option<(&Expr, &str)> {
    let (left, operator, right) = match &test.kind {
        ExprKind::Compare { op, sort: _, left, right } => (&**left, operator(*op), &**right),
        ExprKind::Call(call) => match (call.arguments.as_slice(), call.callee.template.as_slice()) {
            ([left, right], [open, operator, close])
                if open == "(" && close == ")" && operator.starts_with(" OPERATOR(") =>
            {
                (left, operator.as_str(), right)
            }
            _ => return None,
        },
        _ => return None,
    };
    matches!(right.kind, ExprKind::Column { source, column } if source == row && column == position)
        .then_some((left, operator))
}

fn operator(op: Comparison) -> &'static str {
    match op {
        Comparison::Eq => " OPERATOR(pg_catalog.=) ",
        Comparison::Ne => " OPERATOR(pg_catalog.<>) ",
        Comparison::Lt => " OPERATOR(pg_catalog.<) ",
        Comparison::Le => " OPERATOR(pg_catalog.<=) ",
        Comparison::Gt => " OPERATOR(pg_catalog.>) ",
        Comparison::Ge => " OPERATOR(pg_catalog.>=) ",
    }
}
