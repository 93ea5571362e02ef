//! Queries and their FROM lists.

use pgverdict_catalog::qualified_name;

use super::{Printed, Printer, Shape, identifier, unprintable};
use crate::Error;
use crate::tree::{
    Body, Cte, CteBody, Distinct, Expr, ExprKind, FromItem, Grouping, JoinKind, Lock, Query, Select, SetOperator,
    SortKey, Source, SourceId, SourceKind,
};

impl<'a> Printer<'a, '_> {
    pub(super) fn query(&mut self, query: &Query, names: bool) -> Printed {
        self.with(&query.with)?;
        match &query.body {
            Body::Select(select) => self.select(select, names)?,
            body if query.order_by.is_empty() => self.body(body, names)?,
            // ORDER BY needs a source to refer to.
            body => {
                let alias = self.declare(query.result, Shape::Numbered(width(query)));
                self.push("SELECT")?;
                self.list(" ", 0..width(query), ", ", |printer, column| {
                    printer.push(&format!("t{alias}.c{}", column + 1))?;
                    printer.output_name(&output_name(query, column), names)
                })?;
                self.enclosed(" FROM (", |printer| printer.body(body, false), ")")?;
                self.alias(query.result)?;
            }
        }
        self.list(" ORDER BY ", &query.order_by, ", ", Self::sort_key)?;
        self.list(" OFFSET ", &query.offset, "", Self::expr)?;
        match &query.limit {
            Some(limit) if query.with_ties => {
                self.enclosed(" FETCH FIRST (", |printer| printer.expr(limit), ") ROWS WITH TIES")?
            }
            limit => self.list(" LIMIT ", limit, "", Self::expr)?,
        }
        if let Body::Select(select) = &query.body { self.locks(select) } else { Ok(()) }
    }

    pub(super) fn subquery(&mut self, query: &Query) -> Printed {
        self.enclosed("(", |printer| printer.query(query, false), ")")
    }

    pub(super) fn sort_key(&mut self, key: &SortKey) -> Printed {
        self.key(&key.expr)?;
        self.push(if key.descending { " DESC" } else { "" })?;
        self.push(match (key.descending, key.nulls_first) {
            (false, true) => " NULLS FIRST",
            (true, false) => " NULLS LAST",
            _ => "",
        })
    }

    /// A bare number here would be an output's position.
    fn key(&mut self, expr: &Expr) -> Printed {
        match expr.kind {
            ExprKind::Value(_) if expr.ty.is_none() => Err(unprintable("a key of an uncertain type")),
            ExprKind::Bool(value) => self.push(&format!("{value}::pg_catalog.bool")),
            _ => self.expr(expr),
        }
    }

    /// No two CTEs have one name, so RECURSIVE captures nothing. It lets one refer to itself or to a later one.
    fn with(&mut self, ctes: &[Cte]) -> Printed {
        let queries = ctes.iter().map(|cte| match &cte.body {
            CteBody::Query(_) if cte.tracks_path => Err(unprintable("SEARCH or CYCLE")),
            CteBody::Query(query) => Ok((cte.id, query)),
            CteBody::Write(_) => Err(unprintable("a write in WITH")),
        });
        let mut numbered = Vec::new();
        for (id, query) in queries.collect::<Result<Vec<_>, _>>()? {
            let next = self.ctes.len() + 1;
            numbered.push((self.ctes.entry(id).or_insert((next, width(query))).0, query));
        }
        self.list("WITH RECURSIVE ", numbered, ", ", |printer, (number, query)| {
            printer.push(&format!("w{number} AS "))?;
            printer.subquery(query)
        })?;
        self.push(if ctes.is_empty() { "" } else { " " })
    }

    fn body(&mut self, body: &Body, names: bool) -> Printed {
        match body {
            Body::Select(select) => self.select(select, names),
            Body::Values(rows) => self.list("VALUES ", rows, ", ", |printer, row| {
                printer.enclosed("(", |printer| printer.list("", row, ", ", Self::expr), ")")
            }),
            Body::SetOperation { op, all, arms } => {
                let op = match op {
                    SetOperator::Union => "UNION",
                    SetOperator::Intersect => "INTERSECT",
                    SetOperator::Except => "EXCEPT",
                };
                let separator = format!(" {op}{} ", if *all { " ALL" } else { "" });
                self.list("", arms.iter().enumerate(), &separator, |printer, (position, arm)| {
                    printer.enclosed("(", |printer| printer.query(arm, names && position == 0), ")")
                })
            }
        }
    }

    fn select(&mut self, select: &Select, names: bool) -> Printed {
        let Select { distinct, outputs, from, filter, grouping, unused } = select;
        // The server evaluates these too, so a query with them is not the same as one without.
        if self.outline && !unused.is_empty() {
            return Err(unprintable("a window that nothing uses"));
        }
        for source in sources(from) {
            let shape = self.shape(source)?;
            self.declare(source.id, shape);
        }
        self.push("SELECT")?;
        match distinct {
            Distinct::No => {}
            Distinct::Rows => self.push(" DISTINCT")?,
            Distinct::On(keys) => {
                self.enclosed(" DISTINCT ON (", |printer| printer.list("", keys, ", ", Self::key), ")")?
            }
        }
        self.list(" ", outputs, ", ", |printer, output| {
            printer.expr(&output.expr)?;
            printer.output_name(&output.name, names)
        })?;
        self.list(" FROM ", from, ", ", Self::item)?;
        self.list(" WHERE ", filter, "", Self::expr)?;
        self.list("", grouping, "", Self::grouping)
    }

    fn output_name(&mut self, name: &str, names: bool) -> Printed {
        if names { self.push(&format!(" AS {}", identifier(name))) } else { Ok(()) }
    }

    fn grouping(&mut self, Grouping { keys, sets, having }: &Grouping) -> Printed {
        match sets {
            None if keys.is_empty() => self.push(" GROUP BY ()")?,
            None => self.list(" GROUP BY ", keys, ", ", Self::key)?,
            Some(sets) => {
                self.list(" GROUP BY GROUPING SETS (", sets, ", ", |printer, set| {
                    let keys = set.iter().filter_map(|&key| keys.get(key));
                    printer.enclosed("(", |printer| printer.list("", keys, ", ", Self::key), ")")
                })?;
                self.push(")")?;
            }
        }
        self.list(" HAVING ", having, "", Self::expr)
    }

    fn locks(&mut self, select: &Select) -> Printed {
        for source in sources(&select.from) {
            let SourceKind::Table(table) = &source.kind else { continue };
            let strength = match table.lock {
                None => continue,
                Some(Lock::KeyShare) => "KEY SHARE",
                Some(Lock::Share) => "SHARE",
                Some(Lock::NoKeyUpdate) => "NO KEY UPDATE",
                Some(Lock::Update) => "UPDATE",
            };
            self.push(&format!(" FOR {strength} OF t{}", self.declared(source.id)?.0))?;
        }
        Ok(())
    }

    fn item(&mut self, item: &FromItem) -> Printed {
        let join = match item {
            FromItem::Source(source) => return self.source(source),
            FromItem::Join(join) => join,
        };
        self.push("(")?;
        self.item(&join.left)?;
        self.push(match join.kind {
            JoinKind::Inner => " JOIN ",
            JoinKind::Left => " LEFT JOIN ",
            JoinKind::Right => " RIGHT JOIN ",
            JoinKind::Full => " FULL JOIN ",
        })?;
        self.item(&join.right)?;
        self.enclosed(
            " ON ",
            |printer| match &join.on {
                Some(on) => printer.expr(on),
                None => printer.push("true"),
            },
            ")",
        )
    }

    fn source(&mut self, source: &Source) -> Printed {
        match (&source.kind, self.declared(source.id)?.1) {
            (SourceKind::Table(table), Shape::Relation(relation)) => {
                self.push(if table.only { "ONLY " } else { "" })?;
                self.push(&qualified_name(&relation.schema, &relation.name))?;
                self.alias(source.id)?;
                return self.list(" TABLESAMPLE ", &table.sample, "", |printer, (method, arguments)| {
                    printer.template(method, arguments)
                });
            }
            (SourceKind::Query(query), _) => {
                self.push("LATERAL ")?;
                self.subquery(query)?;
            }
            (SourceKind::Cte(id), _) => {
                self.push(&format!("w{}", self.ctes.get(id).map_or(0, |&(number, _)| number)))?
            }
            (SourceKind::Functions { calls, ordinality, .. }, _) => {
                self.list("ROWS FROM (", calls, ", ", Self::table_function)?;
                self.push(if *ordinality { ") WITH ORDINALITY" } else { ")" })?;
            }
            (SourceKind::NamedView { view, .. }, _) => {
                let (text, _) = (self.view)(*view).ok_or_else(|| unprintable("an authorization view"))?;
                self.enclosed("(", |printer| printer.push(&text), ")")?;
            }
            (SourceKind::Table(_), Shape::Numbered(_)) => return Err(unprintable("an unknown table")),
        }
        self.alias(source.id)
    }

    /// FROM takes only what looks like a function call.
    fn table_function(&mut self, expr: &Expr) -> Printed {
        match &expr.kind {
            ExprKind::Call(call)
                if call.callee.template.first().is_some_and(|start| !start.is_empty() && !start.starts_with('(')) =>
            {
                self.expr(expr)
            }
            _ => self.enclosed("COALESCE(", |printer| printer.expr(expr), ")"),
        }
    }

    fn shape(&self, source: &Source) -> Result<Shape<'a>, Error> {
        let shape = match &source.kind {
            SourceKind::Table(table) => self.catalog.relation(table.relation).map(Shape::Relation),
            SourceKind::Query(query) => Some(Shape::Numbered(width(query))),
            SourceKind::Cte(id) => self.ctes.get(id).map(|&(_, width)| Shape::Numbered(width)),
            SourceKind::Functions { columns, .. } => Some(Shape::Numbered(*columns)),
            SourceKind::NamedView { view, .. } => (self.view)(*view).map(|(_, width)| Shape::Numbered(width)),
        };
        shape.ok_or_else(|| unprintable(&format!("\"{}\", which is defined elsewhere,", source.name)))
    }

    /// Gives the number in the source's alias. A copy of an expression has the ids, and so the aliases, of the original.
    pub(super) fn declare(&mut self, id: SourceId, shape: Shape<'a>) -> usize {
        let next = self.sources.len() + 1;
        let (number, known) = self.sources.entry(id).or_insert((next, shape));
        *known = shape;
        *number
    }

    pub(super) fn declared(&self, id: SourceId) -> Result<(usize, Shape<'a>), Error> {
        self.sources.get(&id).copied().ok_or_else(|| unprintable("a column of an outer query"))
    }

    pub(super) fn alias(&mut self, id: SourceId) -> Printed {
        let (number, shape) = self.declared(id)?;
        self.push(&format!(" t{number}"))?;
        let Shape::Numbered(width @ 1..) = shape else { return Ok(()) };
        self.list("(", 1..=width, ", ", |printer, column| printer.push(&format!("c{column}")))?;
        self.push(")")
    }
}

/// From left to right.
fn sources(from: &[FromItem]) -> Vec<&Source> {
    let (mut found, mut pending) = (Vec::new(), from.iter().rev().collect::<Vec<_>>());
    while let Some(item) = pending.pop() {
        match item {
            FromItem::Source(source) => found.push(source),
            FromItem::Join(join) => pending.extend([&join.right, &join.left]),
        }
    }
    found
}

pub(super) fn width(query: &Query) -> usize {
    match &query.body {
        Body::Select(select) => select.outputs.len(),
        Body::Values(rows) => rows.first().map_or(0, Vec::len),
        Body::SetOperation { arms, .. } => arms.first().map_or(0, width),
    }
}

fn output_name(query: &Query, column: usize) -> String {
    let name = match &query.body {
        Body::Select(select) => select.outputs.get(column).map(|output| output.name.clone()),
        Body::Values(_) => None,
        Body::SetOperation { arms, .. } => arms.first().map(|arm| output_name(arm, column)),
    };
    name.unwrap_or_else(|| format!("column{}", column + 1))
}
