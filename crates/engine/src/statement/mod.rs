//! From a bound statement to what the cache keeps of its verdict.
//!
//! - `usage`: what it touches.
//! - `admit`, `database_view`, `computed`: the checks that need no proof.
//! - `write`, `rights`: what a write reads, and the rights that it needs.
//! - `session`, `settings`: statements that change the session.
//! - `substitute`: authorization views that it names.
//! - `hint`: a failed proof, as a reason and a hint.

mod admit;
mod computed;
mod database_view;
mod hint;
mod rights;
mod session;
pub(crate) mod settings;
mod substitute;
mod usage;
mod write;

use std::cell::LazyCell;

use pgverdict_catalog::{Relation, RelationId, RelationKind};
use pgverdict_policy::{Access, Rights};
use pgverdict_sql::tree::{Body, Query, SourceId, Statement, Volatility};
use pgverdict_sql::{Bound, SearchPath, Span, walk};
pub(crate) use session::{Action, Argument};
pub(crate) use usage::{Mentions, Usage, mentions};

use self::write::Duty;
use crate::evidence::Evidence;
use crate::grants::{Columns, Definition, Grants, Wording};
use crate::guard::{Inputs, Oracle, Test};
use crate::lower::{Granted, Lowerer, Reader, Treatment};
use crate::prove::{Mode, Proof, Prover};
use crate::reason::{Denial, Reason};
use crate::{Expansion, Limits, ProofStep};

/// One statement, before one subject.
pub(crate) struct Case<'a> {
    pub(crate) grants: &'a Grants,
    pub(crate) rights: &'a Rights,
    pub(crate) path: &'a SearchPath,
    pub(crate) inputs: Inputs<'a>,
    pub(crate) oracle: &'a Oracle<'a>,
    pub(crate) limits: Limits,
    pub(crate) explain: bool,
    /// Only what does not depend on bind parameters is to be checked.
    pub(crate) preparing: bool,
}

/// An allowed statement, for all values that pass the proof's guard.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) action: Action,
    pub(crate) evidence: Evidence,
    /// The reply if the evidence is not found.
    pub(crate) doubt: Option<Denial>,
    pub(crate) locks: bool,
    pub(crate) writes: bool,
    pub(crate) updates_hidden_columns: bool,
    pub(crate) unchecked: bool,
    pub(crate) expansion: Option<Expansion>,
    pub(crate) permissions: Vec<String>,
    pub(crate) steps: Vec<ProofStep>,
    /// The statement with the definitions of the views that it names. It holds for this text and subject alone.
    pub(crate) substitute: Option<String>,
}

impl<'a> Case<'a> {
    pub(crate) fn judge(&self, bound: &'a Bound) -> Result<Outcome, Denial> {
        bound.pinned.iter().for_each(|&slot| self.oracle.pin(slot));
        let (statement, unrestricted) = match &bound.statement {
            Statement::Explain { analyze: _, statement } => (&**statement, true),
            statement => (statement, false),
        };
        let mut usage = Usage::new(self.grants.catalog());
        let query = visit(statement, &mut usage);
        let calls_out = usage.calls.iter().any(|(callee, ..)| callee.volatility == Volatility::Volatile);
        usage.in_bulk = matches!(statement, Statement::CopyFrom { .. } | Statement::Truncate { .. });
        let mut outcome = Outcome {
            action: if unrestricted { Action::None } else { Action::of(statement, self.grants.catalog()) },
            locks: usage.changes_rows(),
            writes: usage.changes_rows() || calls_out || matches!(statement, Statement::Call(_)),
            ..Outcome::default()
        };
        if self.rights.is_admin() {
            outcome.unchecked = calls_out || matches!(statement, Statement::Administrative { .. } | Statement::Call(_));
            outcome.permissions.push("ADMIN".into());
            outcome.substitute = self.substitute(&usage)?;
            return Ok(outcome);
        }
        self.check_command(statement, unrestricted)?;
        self.check_declared_types(bound)?;
        let public_row = query.is_some_and(|query| !unrestricted && self.reads_public_setting(query, &usage));
        self.admit(&mut usage, unrestricted, public_row)?;
        outcome.substitute = self.substitute(&usage)?;
        outcome.expansion = self.expansion(bound, statement);

        let prover =
            Prover::new(self.grants, self.rights, self.oracle, &usage, Mode { unrestricted, explain: self.explain });
        let outright = self.is_granted_outright(&usage, unrestricted);
        if let Some((occurrence, column, span)) = self.unmentioned(&usage).filter(|_| !outright) {
            let table = occurrence.relation.id;
            let is_stranger = prover.visible(table).1.is_empty();
            return Err(if is_stranger {
                Reason::Table(table).at(occurrence.source.span)
            } else {
                prover.hidden_column(table, column, span)
            });
        }
        if !self.preparing {
            let (proof, doubt) = self.prove(statement, query, &prover, outright, &mut outcome)?;
            outcome.permissions = proof.permissions.iter().map(ToString::to_string).collect();
            outcome.doubt = doubt.map(|doubt| Denial { span: None, ..doubt });
            (outcome.evidence, outcome.steps) = (proof.evidence, proof.steps);
        }
        Ok(outcome)
    }

    fn prove(
        &self,
        statement: &Statement,
        query: Option<&Query>,
        prover: &Prover<'_>,
        outright: bool,
        outcome: &mut Outcome,
    ) -> Result<(Proof, Option<Denial>), Denial> {
        let usage = prover.usage;
        let mut proof = if outright { granted(prover) } else { Proof::default() };
        if outright && !usage.changes_rows() {
            return Ok((proof, None));
        }
        let (reader, defaults) = (Subject { case: self, usage }, write::defaults(usage, self.grants));
        let mut lowerer =
            Lowerer::new(&self.grants.policy, &self.grants.tables, self.oracle, Some(&reader), 4 * self.limits.nesting);
        let mut duties: Vec<Duty> = query.map(|query| Duty::Read(vec![lowerer.query(query)])).into_iter().collect();
        duties.extend(write::duties(statement, prover, &mut lowerer, &defaults)?);
        match lowerer.failed {
            true if lowerer.too_deep || self.oracle.is_exhausted() => return Err(Reason::TooComplex.into()),
            true => return Err(Reason::Unsupported("proving this form of statement".into()).into()),
            false => {}
        }
        // A view's table, and a table's heirs, can have columns that it lacks.
        let has_all_columns = |table: &Relation| {
            table.kind == RelationKind::PartitionedTable
                || (table.kind == RelationKind::Table && table.children.is_empty())
        };
        let is_open = |table| {
            self.rights.has_whole(table, Access::Select)
                && self.grants.catalog().relation(table).is_some_and(has_all_columns)
        };
        outcome.updates_hidden_columns = !usage.writes.is_empty()
            && duties.iter().any(|duty| matches!(duty, &Duty::Write(Access::Update, table, _) if !is_open(table)));
        let decided = prover.decide(|| {
            duties.iter().try_fold(Proof::default(), |mut all, duty| {
                all.and(duty.discharge(prover, outright)?);
                Ok(all)
            })
        });
        if self.oracle.is_exhausted() {
            return Err(Reason::TooComplex.into());
        }
        let (proven, doubt) = decided.map_err(|failure| prover.denial(failure))?;
        proof.and(proven);
        Ok((proof, doubt.map(|failure| prover.denial(failure))))
    }

    fn check_command(&self, statement: &Statement, explained: bool) -> Result<(), Denial> {
        let holds =
            |table, access: &[Access]| access.iter().any(|&access| self.rights.columns(table, access).is_some());
        let lock = |&(table, span): &(RelationId, Span), exclusive: bool| match exclusive {
            true if holds(table, &[Access::Delete]) || self.rights.has_whole(table, Access::Update) => Ok(()),
            false if holds(table, &[Access::Describe]) || self.grants.held(table, self.rights).next().is_some() => {
                Ok(())
            }
            _ => Err(Reason::Table(table).at(span)),
        };
        match statement {
            Statement::Administrative { command } => Err(Reason::Command(command.clone()).into()),
            Statement::Query(_) | Statement::Write(_) | Statement::Declare { .. } => Ok(()),
            _ if explained => Err(Reason::Unsupported("EXPLAIN of this statement".into()).into()),
            Statement::Explain { .. } => Err(Reason::Unsupported("EXPLAIN of EXPLAIN".into()).into()),
            Statement::Lock { tables, exclusive } => tables.iter().try_for_each(|table| lock(table, *exclusive)),
            Statement::Session(command) => settings::check_command(command, self.grants.catalog()),
            Statement::CopyTo(_)
            | Statement::CopyFrom { .. }
            | Statement::Prepare { .. }
            | Statement::Execute { .. }
            | Statement::Truncate { .. }
            | Statement::Call(_)
            | Statement::Set { .. }
            | Statement::SetConfig(_) => Ok(()),
        }
    }

    fn expansion(&self, bound: &Bound, statement: &Statement) -> Option<Expansion> {
        let catalog = self.grants.catalog();
        let may_grow = |&table: &RelationId| {
            catalog.relation(table).is_none_or(|relation| !relation.is_system())
                && !self.rights.has_whole(table, Access::Select)
        };
        let relations: Vec<RelationId> = bound.expanded.iter().copied().filter(may_grow).collect();
        let width = match statement {
            _ if bound.expands_inside || matches!(bound.statement, Statement::Explain { .. }) => None,
            Statement::Query(query) if matches!(query.body, Body::Select(_)) => Some(crate::lower::width(query)),
            Statement::Write(write) => Some(write.returning.len()),
            _ => None,
        };
        (!relations.is_empty()).then_some(Expansion { relations, width })
    }
}

/// Gathers what the statement touches, and returns its query if it has one.
fn visit<'t>(statement: &'t Statement, usage: &mut Usage<'t>) -> Option<&'t Query> {
    match statement {
        Statement::Query(query) | Statement::CopyTo(query) | Statement::Declare { query, .. } => {
            walk::query(query, usage);
            return Some(query);
        }
        Statement::Write(write) => walk::write(write, usage),
        // The filter reads only the rows that the client sends.
        Statement::CopyFrom { filter, .. } => filter.iter().for_each(|filter| walk::expr(filter, usage)),
        Statement::Execute { arguments, .. } => arguments.iter().for_each(|argument| walk::expr(argument, usage)),
        Statement::Call(call) => walk::expr(call, usage),
        Statement::Explain { .. }
        | Statement::Prepare { .. }
        | Statement::Lock { .. }
        | Statement::Truncate { .. }
        | Statement::Set { .. }
        | Statement::SetConfig(_)
        | Statement::Session(_)
        | Statement::Administrative { .. } => {}
    }
    None
}

/// The proof of a statement whose columns are all granted.
fn granted(prover: &Prover<'_>) -> Proof {
    let mut proof = Proof::default();
    let read = prover.usage.occurrences.iter().filter(|read| read.treatment == Treatment::Table && !read.is_blind());
    for occurrence in read {
        let name = prover.grant_name(occurrence.relation.id);
        proof.and(prover.step(Proof::by(name.clone()), |_| format!("{name}: covered by a grant on its columns")));
    }
    proof
}

struct Subject<'s> {
    case: &'s Case<'s>,
    usage: &'s Usage<'s>,
}

impl Reader for Subject<'_> {
    fn treatment(&self, source: SourceId) -> Treatment {
        self.usage.occurrence(source).map_or(Treatment::Table, |occurrence| occurrence.treatment)
    }

    fn may_fail(&self, source: SourceId, column: usize) -> bool {
        self.usage.occurrence(source).is_some_and(|occurrence| {
            occurrence.risky.contains(column)
                || occurrence.relation.columns.get(column).is_some_and(|column| column.computed_on_read)
        })
    }

    fn view_written_as(&self, query: &Query) -> Option<Granted> {
        let Case { grants, rights, oracle, .. } = self.case;
        let mut tables = self.usage.occurrences.iter().map(|occurrence| occurrence.relation.id).collect::<Vec<_>>();
        tables.sort_unstable();
        tables.dedup();
        let views = tables.into_iter().flat_map(|table| grants.held(table, rights));
        let views: Vec<_> = views.filter(|view| view.wording.is_some()).collect();
        views.first().filter(|_| oracle.spend(64))?;
        let mut views = views.into_iter();
        let wording = Wording::of(query, grants.catalog())?;
        let frame = LazyCell::new(|| Columns::frame(query, grants.catalog()));
        let granted = |view: &Definition, merges| Granted { name: view.name.clone(), fenced: false, merges };
        let is_it = |view: &&Definition| view.wording.as_ref().is_some_and(|theirs| theirs.is(&wording, oracle));
        let includes_it = |view: &&Definition| {
            let includes = |(theirs, frame): (&Columns, _)| theirs.include(query, frame, grants.catalog(), oracle);
            view.columns.as_ref().and_then(|theirs| Some((theirs, frame.as_ref()?))).is_some_and(includes)
                && view.parameters.iter().all(|name| oracle.test(Test::IsSet(name.clone())))
        };
        let whole = views.clone().find(is_it).map(|view| granted(view, false));
        whole.or_else(|| views.find(includes_it).map(|view| granted(view, true)))
    }

    fn fences_views(&self) -> bool {
        self.usage.may_fail
    }
}
