//! Statements.

use pgverdict_catalog::{FunctionKind, RelationId};

use super::assign::column_of;
use super::query::Purpose;
use super::{Binder, Binding};
use crate::syntax::{self, Function, Name, Preparable, Relation};
use crate::tree::{Expr, Source, SourceKind, Statement};
use crate::{Error, Scanned, Span};

impl Binder<'_> {
    /// A statement that stands on its own, and so certainly runs.
    pub(super) fn outermost(&mut self, statement: syntax::Statement, scanned: Scanned<'_>) -> Binding<Statement> {
        if let syntax::Statement::Preparable(Preparable::Query(query)) = &statement
            && let Some(statement) = self.set_config_statement(query, scanned)?
        {
            return Ok(statement);
        }
        self.statement(statement)
    }

    fn statement(&mut self, statement: syntax::Statement) -> Binding<Statement> {
        use syntax::Statement as Written;
        Ok(match statement {
            Written::Preparable(Preparable::Query(query)) => {
                Statement::Query(Box::new(self.query(&query, Purpose::Result)?.query))
            }
            Written::Preparable(Preparable::Write(write)) => Statement::Write(self.write(&write, false)?.0),
            Written::Explain { analyze, statement } => {
                self.expands_inside = true;
                Statement::Explain { analyze, statement: Box::new(self.statement(*statement)?) }
            }
            Written::CopyQuery(query) => Statement::CopyTo(Box::new(self.query(&query, Purpose::Subquery)?.query)),
            Written::CopyTable { table, columns, from, filter } => {
                self.copy_table(table, columns, from, filter.as_ref())?
            }
            Written::Declare { name, hold, query } => {
                Statement::Declare { name, hold, query: Box::new(self.query(&query, Purpose::Subquery)?.query) }
            }
            Written::Prepare { name, parameters, body } => {
                let parameters = parameters.iter().map(|ty| Ok(self.type_of(ty)?.0)).collect::<Binding<_>>()?;
                Statement::Prepare { name, parameters, body }
            }
            Written::Execute { name, arguments } => Statement::Execute {
                name,
                arguments: self.exprs(&arguments)?.into_iter().map(|value| value.expr).collect(),
            },
            Written::Lock { tables, exclusive } => Statement::Lock { tables: self.tables(&tables)?, exclusive },
            Written::Truncate { tables, cascade } => Statement::Truncate { tables: self.tables(&tables)?, cascade },
            Written::Call(call) => Statement::Call(self.procedure_call(&call)?),
            Written::Resolved(statement) => *statement,
        })
    }

    fn tables(&self, tables: &[Relation]) -> Binding<Vec<(RelationId, Span)>> {
        tables.iter().map(|table| Ok((self.relation(&table.path)?.id, table.path.span))).collect()
    }

    fn copy_table(
        &mut self,
        written: Relation,
        mut names: Vec<Name>,
        from: bool,
        filter: Option<&syntax::Expr>,
    ) -> Binding<Statement> {
        let (table, span) = (self.relation(&written.path)?, written.path.span);
        if names.is_empty() {
            let stored = table.columns.iter().filter(|column| !column.generated);
            names.extend(stored.map(|column| Name { value: column.name.clone(), span }));
            self.expanded.push(table.id);
            self.expands_inside = true;
        }
        let columns = names.iter().map(|name| Ok(column_of(table, name)?.0)).collect::<Binding<_>>()?;
        if !from {
            let outputs = names.into_iter().map(|name| (name.span, syntax::ExprKind::Column(vec![name])));
            let query =
                syntax::Query::of_table(written, outputs.map(|(span, kind)| syntax::Expr::new(kind, span)).collect());
            return Ok(Statement::CopyTo(Box::new(self.query(&query, Purpose::Subquery)?.query)));
        }
        let id = self.new_source();
        self.level.items.push(self.relation_item(table, id));
        let target = Source { id, kind: SourceKind::Table(self.table(table, false)), name: table.name.clone(), span };
        Ok(Statement::CopyFrom { target, columns, filter: self.filter(filter)? })
    }

    fn procedure_call(&mut self, call: &Function) -> Binding<Expr> {
        let span = call.path.span;
        let mut arguments = self.exprs(&call.arguments)?;
        let resolved = self.resolve_call(call, &mut arguments)?;
        if resolved.kind != FunctionKind::Procedure || !call.clauses.is_empty() {
            return Err(Error::new("42809", format!("{} is not a procedure", call.path), span));
        }
        Ok(self.apply(resolved.callee, arguments, resolved.result, span).expr)
    }
}
