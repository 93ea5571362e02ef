//! Patterns as SQL: exactly, for probes, and plainly, for hints.

use std::sync::Arc;

use pgverdict_catalog::{Catalog, TypeId, qualified_name, quote_identifier};
use pgverdict_sql::tree::Comparison;

use super::{Piece, Sql};
use crate::grants::Summary;
use crate::guard::{Constant, Inputs, List, Oracle, Origin, Test};
use crate::logic::{Atom, Cond, Pattern, Term, Var, operator};
use crate::statement::Usage;

/// Writes probes. It fails on whatever the server might read otherwise than the proof did, or might fail to evaluate.
#[derive(Clone, Copy)]
pub(crate) struct Printer<'p> {
    pub(crate) catalog: &'p Catalog,
    pub(crate) oracle: &'p Oracle<'p>,
    pub(crate) usage: &'p Usage<'p>,
}

/// Writes conditions for a person.
pub(crate) struct Speaker<'p> {
    pub(crate) catalog: &'p Catalog,
    /// Atoms that the statement has already, each with what goes before its columns.
    pub(crate) outer: Vec<(Atom, String)>,
}

struct Writer<'p> {
    catalog: &'p Catalog,
    /// Set for a probe.
    exact: Option<Printer<'p>>,
    scope: Vec<(Atom, String)>,
    sql: Sql,
}

impl Printer<'_> {
    /// Whether the pattern has a match; or with `summary`, a group of matches that passes its HAVING.
    pub(crate) fn probe(self, pattern: &Pattern, summary: Option<&Summary>) -> Option<Sql> {
        let mut writer = Writer { catalog: self.catalog, exact: Some(self), scope: Vec::new(), sql: Sql::default() };
        writer.exists(pattern, summary)?;
        Some(writer.sql)
    }
}

impl Speaker<'_> {
    pub(crate) fn say(self, conds: &[Cond]) -> Option<Sql> {
        let mut writer = Writer { catalog: self.catalog, exact: None, scope: self.outer, sql: Sql::default() };
        writer.conds(conds, " AND ", "true")?;
        Some(writer.sql)
    }
}

impl Writer<'_> {
    fn is_locking(&self) -> bool {
        self.exact.is_some_and(|printer| printer.usage.changes_rows())
    }

    fn exists(&mut self, pattern: &Pattern, summary: Option<&Summary>) -> Option<()> {
        let (outer, mut locks) = (self.scope.len(), String::new());
        self.sql.push("EXISTS (SELECT");
        for (index, atom) in pattern.atoms.iter().enumerate() {
            let relation = self.catalog.relation(atom.table.id)?;
            self.sql.push(if index == 0 { " FROM " } else { ", " });
            let (table, alias) = match self.exact {
                Some(_) => (qualified_name(&relation.schema, &relation.name), format!("t{}", self.scope.len() + 1)),
                None => (crate::reason::relation_name(self.catalog, relation.id), self.unused_alias(&atom.alias)),
            };
            self.sql.push(&if table == alias { table } else { format!("{table} {alias}") });
            // The rows that a write's evidence finds stay as they are until the write commits.
            if let Some(printer) = self.exact.filter(|_| self.is_locking()) {
                (atom.table.stored && summary.is_none()).then_some(())?;
                let mode = if printer.usage.locks_exclusively(relation.id) { "NO KEY UPDATE" } else { "SHARE" };
                locks.push_str(&format!(" FOR {mode} OF {alias}"));
            }
            self.scope.push((atom.clone(), format!("{alias}.")));
        }
        self.sql.push(" WHERE ");
        self.conds(&pattern.conds, " AND ", "true")?;
        if let Some(summary) = summary {
            self.sql.push(" GROUP BY ");
            self.separated(&summary.keys, ", ", |writer, key| key.as_var().and_then(|_| writer.term(key)))?;
            self.sql.push(" HAVING ");
            self.conds(&summary.having, " AND ", "true")?;
        }
        self.sql.push(&locks);
        self.sql.push(")");
        self.scope.truncate(outer);
        Some(())
    }

    fn unused_alias(&self, wanted: &str) -> String {
        let mut names = (1..).map(|n| quote_identifier(&if n == 1 { wanted.into() } else { format!("{wanted}{n}") }));
        names.find(|name| !self.scope.iter().any(|(_, used)| used.strip_suffix('.') == Some(name))).unwrap_or_default()
    }

    fn separated<T>(&mut self, items: &[T], between: &str, write: impl Fn(&mut Self, &T) -> Option<()>) -> Option<()> {
        items.iter().enumerate().try_for_each(|(index, item)| {
            self.sql.push(if index == 0 { "" } else { between });
            write(self, item)
        })
    }

    fn conds(&mut self, conds: &[Cond], between: &str, empty: &str) -> Option<()> {
        self.sql.push(if conds.is_empty() { empty } else { "" });
        self.separated(conds, between, Self::cond)
    }

    fn parenthesized(&mut self, write: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        self.sql.push("(");
        write(self)?;
        self.sql.push(")");
        Some(())
    }

    /// No condition stands under a NOT, so it does not matter that SQL may make NULL of one that is not true.
    fn cond(&mut self, cond: &Cond) -> Option<()> {
        match cond {
            Cond::And(conds) => self.parenthesized(|writer| writer.conds(conds, " AND ", "true")),
            Cond::Or(conds) => self.parenthesized(|writer| writer.conds(conds, " OR ", "false")),
            Cond::Either(ways) => self.cond(ways.first()?),
            Cond::Compare(a, op, b) => self.compared(a, *op).and_then(|()| self.term(b)),
            Cond::Same(a, b) => {
                let both_null = Cond::and([Cond::Null(a.clone()), Cond::Null(b.clone())]);
                self.cond(&Cond::or([Cond::Compare(a.clone(), Comparison::Eq, b.clone()), both_null]))
            }
            Cond::Null(term) => self.term(term).map(|()| self.sql.push(" IS NULL")),
            Cond::NotNull(term) => self.term(term).map(|()| self.sql.push(" IS NOT NULL")),
            Cond::In(term, list) => self.among(term, list, (Comparison::Eq, "ANY "), " IN "),
            Cond::NotIn(term, list) => self.among(term, list, (Comparison::Ne, "ALL "), " NOT IN "),
            Cond::Exists(pattern) => self.exists(pattern, None),
            // No lock can keep a row from appearing.
            Cond::NotExists(_) if self.is_locking() => None,
            Cond::NotExists(pattern) => {
                self.sql.push("NOT ");
                self.exists(pattern, None)
            }
        }
    }

    fn compared(&mut self, left: &Term, op: Comparison) -> Option<()> {
        self.term(left)?;
        let op = operator(op);
        self.sql.push(&if self.exact.is_some() { format!(" OPERATOR(pg_catalog.{op}) ") } else { format!(" {op} ") });
        Some(())
    }

    fn among(
        &mut self,
        term: &Term,
        list: &Arc<List>,
        (op, quantifier): (Comparison, &str),
        plain: &str,
    ) -> Option<()> {
        match self.exact {
            Some(_) => self.compared(term, op).map(|()| self.sql.push(quantifier))?,
            None => self.term(term).map(|()| self.sql.push(plain))?,
        }
        self.parenthesized(|writer| writer.array(list))
    }

    fn array(&mut self, list: &Arc<List>) -> Option<()> {
        self.sql.0.push(Piece::Array(list.clone()));
        let Some(printer) = self.exact else { return Some(()) };
        printer.oracle.test(Test::Readable(list.clone())).then_some(())?;
        self.cast(self.catalog.array_type(list.element)?)
    }

    fn cast(&mut self, ty: TypeId) -> Option<()> {
        self.sql.push(&format!("::{}", self.catalog.type_sql(ty)?));
        Some(())
    }

    fn term(&mut self, term: &Term) -> Option<()> {
        match term {
            Term::Var(var) => self.column(*var),
            Term::Constant(constant) => self.constant(constant),
            Term::List(list) => self.array(list),
            // Without its type it could choose another overload.
            Term::Null => self.exact.is_none().then(|| self.sql.push("NULL")),
            Term::Apply(symbol, arguments) => {
                let fits = symbol.template.len() == arguments.len() + 1 && symbol.subquery().is_none();
                (fits && (self.exact.is_none() || !(symbol.risky || symbol.unique))).then_some(())?;
                for (piece, argument) in symbol.template.iter().zip(arguments.iter().map(Some).chain([None])) {
                    self.sql.push(&if self.exact.is_some() { piece.clone() } else { unqualified(piece) });
                    argument.map_or(Some(()), |argument| self.term(argument))?;
                }
                Some(())
            }
        }
    }

    fn column(&mut self, var: Var) -> Option<()> {
        let (atom, prefix, column) =
            self.scope.iter().rev().find_map(|(atom, prefix)| Some((atom, prefix, atom.column(var)?)))?;
        let name = quote_identifier(&self.catalog.relation(atom.table.id)?.columns.get(column)?.name);
        self.sql.push(&format!("{prefix}{name}"));
        Some(())
    }

    fn constant(&mut self, constant: &Arc<Constant>) -> Option<()> {
        if constant.origin == Origin::Clock && self.exact.is_none_or(|printer| printer.usage.reads_clock) {
            self.sql.push(if self.exact.is_some() { "pg_catalog.now()" } else { "now()" });
            return Some(());
        }
        let Some(printer) = self.exact else {
            self.sql.0.push(Piece::Value(constant.clone()));
            return Some(());
        };
        printer.oracle.test(Test::Printable(constant.clone())).then_some(())?;
        match &constant.origin {
            // The policy's own constants are in the text, where the planner can match them with a partial index.
            Origin::Text(_) => {
                self.sql.push(&pgverdict_sql::print::literal(&Inputs::default().read(constant, &[])?.to_text()?))
            }
            _ => self.sql.0.push(Piece::Value(constant.clone())),
        }
        self.cast(constant.ty?)
    }
}

/// A piece of a template, as a person would write it.
fn unqualified(piece: &str) -> String {
    let piece = piece.replace("pg_catalog.", "");
    match piece.split_once("OPERATOR(").and_then(|(before, rest)| Some((before, rest.split_once(')')?))) {
        Some((before, (operator, after))) => format!("{before}{operator}{after}"),
        None => piece,
    }
}
