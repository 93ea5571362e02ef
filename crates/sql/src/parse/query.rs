//! The clauses around a query's body, and those inside it that `sqlparser` reads only in part.

use super::dialect::Postgres;
use super::{Parsed, Reader};
use crate::Error;
use crate::syntax::*;
use crate::tree::Lock;

impl Reader {
    pub(super) fn preparable(&mut self) -> Parsed<Preparable> {
        self.nested(|reader| {
            let with = reader.with()?;
            if matches!(reader.peek().symbol(), "insert" | "update" | "delete" | "merge") {
                return reader.write(with).map(Preparable::Write);
            }
            reader.nested(|reader| reader.query_after(with)).map(Preparable::Query)
        })
    }

    pub(super) fn query(&mut self) -> Parsed<Box<Query>> {
        self.nested(|reader| {
            let with = reader.with()?;
            reader.nested(|reader| reader.query_after(with))
        })
    }

    pub(super) fn subquery(&mut self) -> Parsed<Box<Query>> {
        self.parenthesized(Self::query)
    }

    fn query_after(&mut self, with: With) -> Parsed<Box<Query>> {
        let start = self.span();
        let mut query = self.delegate(|parser| parser.parse_query_body(0), Postgres::body)?;
        if !with.ctes.is_empty() {
            once("WITH", query.with.ctes.is_empty(), start)?;
            query.with = with;
        }
        if self.is("order by") {
            once("ORDER BY", query.order_by.is_empty(), self.span())?;
            query.order_by = self.order_by()?;
        }
        while self.limit(&mut query)? || self.locking(&mut query)? {}
        query.span = self.span_from(start);
        Ok(query)
    }

    /// `TABLE t`, which is `SELECT * FROM t`.
    pub(super) fn table_query(&mut self) -> Parsed<Box<Query>> {
        let span = self.span();
        self.expect("table")?;
        Ok(Query::of_table(self.relation()?, vec![Expr::new(ExprKind::Star(Vec::new()), span)]))
    }

    fn with(&mut self) -> Parsed<With> {
        if !self.eat("with") {
            return Ok(With::default());
        }
        let recursive = !matches!(self.ahead(1).symbol(), "as" | "(") && self.eat("recursive");
        Ok(With { recursive, ctes: self.list(Self::cte)? })
    }

    fn cte(&mut self) -> Parsed<Cte> {
        let name = self.name()?;
        let columns = self.optional_list(Self::name)?;
        self.expect("as")?;
        self.eat_any(&["materialized", "not materialized"]);
        let body = self.parenthesized(Self::preparable)?;
        let search = self.after("search", |reader| {
            let depth_first = reader.expect_any(&["depth first by", "breadth first by"])?.starts_with("depth");
            reader.list(Self::name)?;
            reader.expect("set")?;
            Ok(Search { depth_first, sequence: reader.name()? })
        })?;
        Ok(Cte { name, columns, body, search, cycle: self.after("cycle", Self::cycle)? })
    }

    fn cycle(&mut self) -> Parsed<Cycle> {
        self.list(Self::name)?;
        self.expect("set")?;
        let mark = self.name()?;
        let mut values = Vec::new();
        if self.eat("to") {
            values.push(self.expr()?);
            self.expect("default")?;
            values.push(self.expr()?);
        }
        self.expect("using")?;
        Ok(Cycle { mark, values, path: self.name()? })
    }

    pub(super) fn order_by(&mut self) -> Parsed<Vec<SortKey>> {
        self.list_after("order by", |reader| {
            let expr = reader.expr()?;
            if reader.is("using") {
                return Err(Error::unsupported("ORDER BY with USING", reader.span()));
            }
            let descending = reader.eat_any(&["asc", "desc"]) == Some("desc");
            let nulls = reader.eat_any(&["nulls first", "nulls last"]);
            Ok(SortKey { expr, descending, nulls_first: nulls.map_or(descending, |nulls| nulls == "nulls first") })
        })
    }

    /// Reads a LIMIT, FETCH or OFFSET clause, if one comes next.
    fn limit(&mut self, query: &mut Query) -> Parsed<bool> {
        let span = self.span();
        let Some(clause) = self.eat_any(&["limit", "offset", "fetch first", "fetch next"]) else { return Ok(false) };
        if clause == "offset" {
            once("OFFSET", query.offset.replace(self.expr()?).is_none(), span)?;
            self.eat_any(&["row", "rows"]);
            return Ok(true);
        }
        let count = if clause == "limit" {
            if self.eat("all") { Expr::new(ExprKind::Null, span) } else { self.expr()? }
        } else {
            let uncounted = matches!(self.ahead(1).symbol(), "only" | "with");
            let count = if uncounted { Expr::one(span) } else { self.expr()? };
            self.expect_any(&["row", "rows"])?;
            query.with_ties = self.expect_any(&["only", "with ties"])? != "only";
            count
        };
        once("LIMIT", query.limit.replace(count).is_none(), span).map(|()| true)
    }

    fn locking(&mut self, query: &mut Query) -> Parsed<bool> {
        if !self.eat("for") {
            return Ok(false);
        }
        let strength = match self.expect_any(&["update", "no key update", "share", "key share", "read only"])? {
            "update" => Lock::Update,
            "no key update" => Lock::NoKeyUpdate,
            "share" => Lock::Share,
            "key share" => Lock::KeyShare,
            _ => return Ok(true),
        };
        query.locks.push(Locking { strength, of: self.list_after("of", Self::name)? });
        self.eat_any(&["nowait", "skip locked"]);
        Ok(true)
    }

    /// What follows GROUP BY.
    pub(super) fn group_by(&mut self) -> Parsed<GroupBy> {
        let distinct = self.eat_any(&["all", "distinct"]) == Some("distinct");
        Ok(GroupBy { distinct, items: self.list(Self::group)? })
    }

    fn group(&mut self) -> Parsed<Group> {
        let group = match self.eat_any(&["( )", "rollup (", "cube (", "grouping sets ("]) {
            None => return self.group_keys().map(Group::Keys),
            Some("( )") => return Ok(Group::Keys(Vec::new())),
            Some("rollup (") => Group::Rollup(self.list(Self::group_keys)?),
            Some("cube (") => Group::Cube(self.list(Self::group_keys)?),
            Some(_) => Group::Sets(self.nested(|reader| reader.list(Self::group))?),
        };
        self.expect(")").map(|()| group)
    }

    /// Here `(a, b)` is a list of keys, not a row.
    fn group_keys(&mut self) -> Parsed<Vec<Expr>> {
        let (mut keys, mut pending) = (Vec::new(), vec![self.expr()?]);
        while let Some(mut expr) = pending.pop() {
            match &mut *expr.kind {
                ExprKind::Row { items, explicit: false } => pending.extend(items.drain(..).rev()),
                _ => keys.push(expr),
            }
        }
        Ok(keys)
    }

    /// A FROM list, outside a SELECT.
    pub(super) fn table_list(&mut self) -> Parsed<Vec<Joins>> {
        self.delegate(
            |parser| parser.parse_comma_separated(|parser| parser.parse_table_and_joins()),
            Postgres::table_list,
        )
    }

    /// A FROM item that begins with a name, up to its alias.
    pub(super) fn table_or_call(&mut self, ordinality: bool) -> Parsed<FromKind> {
        if self.eat("rows from") {
            let calls = self.optional_list(|reader| {
                let call = reader.nested(Self::primary)?;
                let columns =
                    reader.after("as", |reader| reader.optional_list(|reader| reader.column_definition(true)))?;
                Ok((call, columns.unwrap_or_default()))
            })?;
            return Ok(FromKind::Functions { calls, ordinality });
        }
        let mut ahead = self.clone();
        if let Ok(relation) = ahead.relation()
            && !ahead.is("(")
            && !ordinality
        {
            *self = ahead;
            return Ok(FromKind::Table(relation, None));
        }
        let start = self.clone();
        let call = self.nested(Self::primary)?;
        match *call.kind {
            ExprKind::Function(_)
            | ExprKind::Choice(..)
            | ExprKind::NullIf(..)
            | ExprKind::Cast(..)
            | ExprKind::SessionValue(..)
            | ExprKind::Json(_) => Ok(FromKind::Functions { calls: vec![(call, Vec::new())], ordinality }),
            _ => Err(start.unexpected()),
        }
    }

    pub(super) fn column_definition(&mut self, may_have_type: bool) -> Parsed<ColumnDefinition> {
        let name = self.name()?;
        let has_type = may_have_type && !self.is(",") && !self.is(")");
        let ty = has_type.then(|| self.type_name()).transpose()?;
        self.after("collate", Self::path)?;
        Ok(ColumnDefinition { name, ty })
    }

    /// What follows TABLESAMPLE.
    pub(super) fn sample(&mut self) -> Parsed<Box<Sample>> {
        let method = self.function_path()?;
        let arguments = self.parenthesized(Self::exprs)?;
        let seed =
            if self.is("repeatable (") { self.after("repeatable", |r| r.parenthesized(Self::expr))? } else { None };
        Ok(Box::new(Sample { method, arguments, seed }))
    }
}

fn once(clause: &str, first: bool, span: crate::Span) -> Parsed<()> {
    if first { Ok(()) } else { Err(Error::syntax(format!("multiple {clause} clauses not allowed"), span)) }
}
