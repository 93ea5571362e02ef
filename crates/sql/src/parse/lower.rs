//! Takes from `sqlparser`'s tree what PostgreSQL reads the same way, and refuses the rest.
//!
//! No pattern here has `..`, so a field that a later `sqlparser` adds is a compile error.

use sqlparser::ast;

use super::dialect::{Fragment, Postgres};
use super::{Parsed, Reader};
use crate::Error;
use crate::syntax::*;
use crate::tree::{JoinKind, SetOperator};

impl Postgres {
    pub(super) fn body(&self, mut body: Box<ast::SetExpr>) -> Parsed<Box<Query>> {
        let mut operations = Vec::new();
        while let ast::SetExpr::SetOperation { left, op, set_quantifier, right } = *body {
            operations.push((op, set_quantifier, right));
            body = left;
        }
        let first = self.operand(body)?;
        if operations.is_empty() {
            return Ok(first);
        }
        let operations = operations.into_iter().rev().map(|(op, quantifier, right)| {
            let op = match op {
                ast::SetOperator::Union => SetOperator::Union,
                ast::SetOperator::Intersect => SetOperator::Intersect,
                ast::SetOperator::Except => SetOperator::Except,
                ast::SetOperator::Minus => return Err(self.foreign()),
            };
            let all = match quantifier {
                ast::SetQuantifier::All => true,
                ast::SetQuantifier::Distinct | ast::SetQuantifier::None => false,
                _ => return Err(self.foreign()),
            };
            Ok(SetOperation { op, all, right: *self.body(right)? })
        });
        let span = first.span;
        Ok(Box::new(Query::of(Body::SetOperations(first, operations.collect::<Parsed<_>>()?), span)))
    }

    fn operand(&self, operand: Box<ast::SetExpr>) -> Parsed<Box<Query>> {
        let body = match *operand {
            ast::SetExpr::Select(select) => Body::Select(self.select(select)?),
            ast::SetExpr::Values(ast::Values { explicit_row: false, value_keyword: false, rows }) => {
                Body::Values(rows.into_iter().map(|row| self.exprs(row.content)).collect::<Parsed<_>>()?)
            }
            ast::SetExpr::Query(query) => return self.folded_query(query),
            ast::SetExpr::Table(table) => {
                let ast::Table { table_name: Some(stand_in), schema_name: None } = *table else {
                    return Err(self.foreign());
                };
                return self.read(self.position(stand_in.span), |reader| {
                    if reader.is("table") { reader.table_query() } else { reader.subquery() }
                });
            }
            _ => return Err(self.foreign()),
        };
        Ok(Box::new(Query::of(body, self.reader.span())))
    }

    fn folded_query(&self, query: Box<ast::Query>) -> Parsed<Box<Query>> {
        match *query {
            ast::Query {
                with: None,
                body,
                order_by: None,
                limit_clause: None,
                fetch: None,
                locks,
                for_clause: None,
                settings: None,
                format_clause: None,
                pipe_operators,
            } if locks.is_empty() && pipe_operators.is_empty() => self.operand(body),
            _ => Err(self.foreign()),
        }
    }

    fn select(&self, select: Box<ast::Select>) -> Parsed<Box<Select>> {
        let ast::Select {
            select_token: _,
            optimizer_hints,
            distinct,
            select_modifiers: None,
            top: None,
            top_before_distinct: false,
            projection,
            exclude: None,
            into: None,
            from,
            lateral_views,
            prewhere: None,
            selection,
            connect_by,
            group_by: ast::GroupByExpr::Expressions(groups, modifiers),
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify: None,
            window_before_qualify: _,
            value_table_mode: None,
            flavor: ast::SelectFlavor::Standard,
        } = *select
        else {
            return Err(self.foreign());
        };
        self.absent([optimizer_hints.len(), lateral_views.len(), connect_by.len(), modifiers.len()])?;
        self.absent([cluster_by.len(), distribute_by.len(), sort_by.len()])?;
        Ok(Box::new(Select {
            distinct: match distinct {
                None | Some(ast::Distinct::All) => None,
                Some(ast::Distinct::Distinct) => Some(Vec::new()),
                Some(ast::Distinct::On(keys)) if keys.is_empty() => return Err(self.foreign()),
                Some(ast::Distinct::On(keys)) => Some(self.exprs(keys)?),
            },
            outputs: self.outputs(projection)?,
            from: self.table_list(from)?,
            filter: selection.map(|filter| self.expr(&filter)).transpose()?,
            group_by: match groups.as_slice() {
                [] => None,
                [groups] => Some(self.group_by(groups)?),
                _ => return Err(self.foreign()),
            },
            having: having.map(|having| self.expr(&having)).transpose()?,
            windows: named_window.into_iter().map(|window| self.window(window)).collect::<Parsed<_>>()?,
        }))
    }

    pub(super) fn outputs(&self, items: Vec<ast::SelectItem>) -> Parsed<Vec<Output>> {
        let outputs = items.into_iter().map(|item| match item {
            ast::SelectItem::UnnamedExpr(expr) => Ok(Output { expr: self.expr(&expr)?, alias: None }),
            ast::SelectItem::ExprWithAlias { expr, alias } => {
                Ok(Output { expr: self.expr(&expr)?, alias: Some(self.at(&alias, Reader::label)?) })
            }
            ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions {
                wildcard_token,
                opt_ilike: None,
                opt_exclude: None,
                opt_except: None,
                opt_replace: None,
                opt_rename: None,
                opt_alias: None,
            }) => {
                let span = self.reader.token_at(self.position(wildcard_token.0.span)).span;
                Ok(Output { expr: Expr::new(ExprKind::Star(Vec::new()), span), alias: None })
            }
            _ => Err(self.foreign()),
        });
        outputs.collect()
    }

    fn window(
        &self,
        ast::NamedWindowDefinition(name, definition): ast::NamedWindowDefinition,
    ) -> Parsed<(Name, Window)> {
        let ast::NamedWindowExpr::NamedWindow(stand_in) = definition else { return Err(self.foreign()) };
        Ok((self.at(&name, Reader::name)?, self.at(&stand_in, Reader::window)?))
    }

    pub(super) fn table_list(&self, tables: Vec<ast::TableWithJoins>) -> Parsed<Vec<Joins>> {
        tables.into_iter().map(|table| self.joins(table)).collect()
    }

    pub(super) fn joins(&self, ast::TableWithJoins { relation, joins }: ast::TableWithJoins) -> Parsed<Joins> {
        let first = self.item(relation)?;
        Ok(Joins { first, rest: joins.into_iter().map(|join| self.join(join)).collect::<Parsed<_>>()? })
    }

    fn join(&self, join: ast::Join) -> Parsed<Join> {
        use ast::JoinOperator as Operator;
        let ast::Join { relation, global: false, join_operator } = join else { return Err(self.foreign()) };
        let (kind, condition) = match join_operator {
            Operator::CrossJoin(ast::JoinConstraint::None) => (JoinKind::Inner, JoinCondition::Cross),
            Operator::Join(on) | Operator::Inner(on) => (JoinKind::Inner, self.join_condition(on)?),
            Operator::Left(on) | Operator::LeftOuter(on) => (JoinKind::Left, self.join_condition(on)?),
            Operator::Right(on) | Operator::RightOuter(on) => (JoinKind::Right, self.join_condition(on)?),
            Operator::FullOuter(on) => (JoinKind::Full, self.join_condition(on)?),
            _ => return Err(self.foreign()),
        };
        Ok(Join { kind, right: self.item(relation)?, condition })
    }

    fn join_condition(&self, constraint: ast::JoinConstraint) -> Parsed<JoinCondition> {
        let (columns, alias) = match constraint {
            ast::JoinConstraint::On(on) => return self.expr(&on).map(JoinCondition::On),
            ast::JoinConstraint::Natural => return Ok(JoinCondition::Natural),
            ast::JoinConstraint::Using(columns) => (columns, None),
            ast::JoinConstraint::UsingAlias(columns, alias) => (columns, Some(self.at(&alias, Reader::name)?)),
            ast::JoinConstraint::None => return Err(Error::syntax("JOIN needs ON or USING", self.reader.span())),
        };
        let columns = columns.iter().map(|column| match column.0.as_slice() {
            [ast::ObjectNamePart::Identifier(name)] => self.at(name, Reader::name),
            _ => Err(self.foreign()),
        });
        Ok(JoinCondition::Using { columns: columns.collect::<Parsed<_>>()?, alias })
    }

    fn item(&self, factor: ast::TableFactor) -> Parsed<FromItem> {
        match factor {
            ast::TableFactor::Table {
                name,
                alias,
                args: None,
                with_hints,
                version: None,
                with_ordinality,
                partitions,
                json_path: None,
                sample: None,
                index_directives,
                inheritance,
            } => {
                self.absent([with_hints.len(), partitions.len(), index_directives.len()])?;
                let Some(ast::ObjectNamePart::Identifier(first)) = name.0.first() else { return Err(self.foreign()) };
                let before = match inheritance {
                    Some(ast::TableInheritance::Only { parenthesized }) => 1 + usize::from(parenthesized),
                    Some(ast::TableInheritance::IncludeDescendants) | None => 0,
                };
                let start = self.position(first.span).saturating_sub(before);
                let (kind, end) =
                    self.read(start, |reader| Ok((reader.table_or_call(with_ordinality)?, reader.position)))?;
                self.aliased(kind, alias, Some(end))
            }
            ast::TableFactor::Derived { lateral, subquery, alias, sample: None } => {
                self.aliased(FromKind::Query { query: self.folded_query(subquery)?, lateral }, alias, None)
            }
            ast::TableFactor::NestedJoin { table_with_joins, alias } => {
                self.aliased(FromKind::Joins(Box::new(self.joins(*table_with_joins)?)), alias, None)
            }
            _ => Err(self.foreign()),
        }
    }

    /// Adds the alias, and the TABLESAMPLE that may follow it or `end`.
    fn aliased(&self, kind: FromKind, alias: Option<ast::TableAlias>, mut end: Option<usize>) -> Parsed<FromItem> {
        let mut item = FromItem { kind, alias: None, columns: Vec::new() };
        match alias {
            Some(ast::TableAlias { explicit: _, name, columns, at: None }) if columns.is_empty() => {
                self.at(&name, |reader| {
                    let is_call = matches!(item.kind, FromKind::Functions { calls: _, ordinality: _ });
                    item.alias = (!is_call || !reader.is("(")).then(|| reader.name()).transpose()?;
                    item.columns = reader.optional_list(|reader| reader.column_definition(is_call))?;
                    end = Some(reader.position);
                    Ok(())
                })?;
            }
            Some(_) => return Err(self.foreign()),
            None => {}
        }
        if let (FromKind::Table(_, sample), Some(end)) = (&mut item.kind, end) {
            *sample = self.read(end, |reader| reader.after("tablesample", Reader::sample))?;
        }
        Ok(item)
    }

    fn exprs(&self, stand_ins: Vec<ast::Expr>) -> Parsed<Vec<Expr>> {
        stand_ins.iter().map(|stand_in| self.expr(stand_in)).collect()
    }

    fn expr(&self, stand_in: &ast::Expr) -> Parsed<Expr> {
        let Some(Fragment::Expr(expr)) = self.fragment(stand_in) else { return Err(self.foreign()) };
        Ok(expr)
    }

    fn group_by(&self, stand_in: &ast::Expr) -> Parsed<GroupBy> {
        let Some(Fragment::GroupBy(groups)) = self.fragment(stand_in) else { return Err(self.foreign()) };
        Ok(groups)
    }

    fn at<T>(&self, ident: &ast::Ident, read: impl FnOnce(&mut Reader) -> Parsed<T>) -> Parsed<T> {
        self.read(self.position(ident.span), read)
    }

    fn absent<const N: usize>(&self, lengths: [usize; N]) -> Parsed<()> {
        if lengths == [0; N] { Ok(()) } else { Err(self.foreign()) }
    }

    /// For what `sqlparser` accepts and PostgreSQL does not.
    fn foreign(&self) -> Error {
        Error::syntax("syntax error in this query", self.reader.span())
    }
}
