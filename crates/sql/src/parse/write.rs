//! INSERT, UPDATE, DELETE and MERGE.

use super::dialect::Postgres;
use super::{Parsed, Reader};
use crate::Error;
use crate::syntax::*;
use crate::tree::MergeWhen;

impl Reader {
    pub(super) fn write(&mut self, with: With) -> Parsed<Box<Write>> {
        let verb = self.expect_any(&["insert into", "update", "delete from", "merge into"])?;
        let inserts = verb == "insert into";
        let table = if inserts { Relation { path: self.path()?, only: false } } else { self.relation()? };
        let aliased = self.eat("as") || (!inserts && self.peek().names_column() && !self.is("set"));
        let alias = aliased.then(|| self.name()).transpose()?;
        let kind = match verb {
            "insert into" => WriteKind::Insert {
                rows: self.insertion(Self::query)?,
                on_conflict: self.after("on conflict", Self::on_conflict)?,
            },
            "update" => WriteKind::Update {
                assignments: self.assignments()?,
                from: self.after("from", Self::table_list)?.unwrap_or_default(),
                filter: self.filter()?,
            },
            "delete from" => WriteKind::Delete {
                using: self.after("using", Self::table_list)?.unwrap_or_default(),
                filter: self.filter()?,
            },
            _ => self.merge()?,
        };
        let may_return = verb != "merge into" || self.since(17);
        let returning = if may_return && self.eat("returning") { self.returning()? } else { Returning::default() };
        Ok(Box::new(Write { with, table, alias, kind, returning }))
    }

    pub(super) fn filter(&mut self) -> Parsed<Option<Expr>> {
        if self.is("where current of") {
            return Err(Error::unsupported("WHERE CURRENT OF", self.span()));
        }
        self.after("where", Self::expr)
    }

    fn insertion(&mut self, rows: fn(&mut Self) -> Parsed<Box<Query>>) -> Parsed<Insertion> {
        let columns = if self.peek().opens_query() { Vec::new() } else { self.optional_list(Self::destination)? };
        let overriding = self.eat_any(&["overriding user value", "overriding system value"]);
        let defaults = columns.is_empty() && self.eat("default values");
        let query = (!defaults).then(|| rows(self)).transpose()?;
        Ok(Insertion { columns, ignores_identity_values: overriding == Some("overriding user value"), query })
    }

    fn destination(&mut self) -> Parsed<Destination> {
        let column = self.name()?;
        let steps = std::iter::from_fn(|| self.step().transpose()).collect::<Parsed<_>>()?;
        Ok(Destination { column, steps })
    }

    fn assignments(&mut self) -> Parsed<Vec<Assignment>> {
        let value = |reader: &mut Self| reader.expect("=").and_then(|()| reader.expr());
        self.expect("set")?;
        self.list(|reader| {
            if reader.is("(") {
                return Ok(Assignment::Row(reader.optional_list(Self::destination)?, value(reader)?));
            }
            Ok(Assignment::One(reader.destination()?, value(reader)?))
        })
    }

    fn on_conflict(&mut self) -> Parsed<OnConflict> {
        let constraint = self.after("on constraint", Self::name)?;
        let arbiter = self.optional_list(|reader| {
            let element = reader.nested(Self::primary)?;
            reader.after("collate", Self::path)?;
            if reader.peek().names_column() {
                reader.path()?;
            }
            Ok(element)
        })?;
        let arbiter_filter = self.filter()?;
        self.expect("do")?;
        let updates = self.expect_any(&["nothing", "update"])? == "update";
        let update = if updates { Some((self.assignments()?, self.filter()?)) } else { None };
        Ok(OnConflict { constraint, arbiter, arbiter_filter, update })
    }

    fn merge(&mut self) -> Parsed<WriteKind> {
        self.expect("using")?;
        let using = Box::new(self.delegate(|parser| parser.parse_table_and_joins(), Postgres::joins)?);
        self.expect("on")?;
        let on = self.expr()?;
        let mut clauses = Vec::new();
        while clauses.is_empty() || self.is("when") {
            clauses.push(self.merge_clause()?);
        }
        Ok(WriteKind::Merge { using, on, clauses })
    }

    fn merge_clause(&mut self) -> Parsed<MergeClause> {
        self.expect("when")?;
        let when = match self.expect_any(&["matched", "not matched"])? {
            "matched" => MergeWhen::Matched,
            _ if self.since(17) && self.eat_any(&["by source", "by target"]) == Some("by source") => {
                MergeWhen::NotMatchedBySource
            }
            _ => MergeWhen::NotMatchedByTarget,
        };
        let condition = self.after("and", Self::expr)?;
        self.expect("then")?;
        let verbs: &[_] = match when {
            MergeWhen::NotMatchedByTarget => &["insert", "do nothing"],
            MergeWhen::Matched | MergeWhen::NotMatchedBySource => &["update", "delete", "do nothing"],
        };
        let action = match self.expect_any(verbs)? {
            "insert" => MergeAction::Insert(self.insertion(|reader| {
                let span = reader.span();
                reader.expect("values")?;
                Ok(Box::new(Query::of(Body::Values(vec![reader.parenthesized(Self::exprs)?]), span)))
            })?),
            "update" => MergeAction::Update(self.assignments()?),
            "delete" => MergeAction::Delete,
            _ => MergeAction::Nothing,
        };
        Ok(MergeClause { when, condition, action })
    }

    fn returning(&mut self) -> Parsed<Returning> {
        let mut returning = Returning::default();
        if self.since(18) && self.eat("with") {
            self.optional_list(|reader| {
                let is_old = reader.expect_any(&["old as", "new as"])? == "old as";
                *(if is_old { &mut returning.old } else { &mut returning.new }) = Some(reader.name()?);
                Ok(())
            })?;
        }
        returning.outputs = self.delegate(|parser| parser.parse_projection(), Postgres::outputs)?;
        Ok(returning)
    }
}
