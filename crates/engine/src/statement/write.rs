//! What a write reads, and which rows it writes.

use foldhash::HashMap;
use pgverdict_catalog::{ColumnSet, RelationId};
use pgverdict_policy::Access;
use pgverdict_sql::tree::{
    Assignment, Expr, ExprKind, FromItem, InsertRows, MergeAction, MergeClause, MergeWhen, OnConflict, SetOperator,
    Statement, Write, WriteKind,
};
use pgverdict_sql::value::Sort;

use super::Usage;
use super::rights::{Change, Demands};
use crate::grants::Grants;
use crate::logic::{Atom, Cell, Cond, Pattern, Term, Var};
use crate::lower::{Block, Body, Counts, Lowerer, Optional, Part, Plan, Select};
use crate::prove::{Attempt, Context, Goal, Proof, Prover};
use crate::reason::{Denial, Reason};

/// The default of each column, for the tables whose rules may read one.
pub(super) type Defaults = HashMap<(RelationId, usize), Expr>;

/// Something to prove of a statement.
pub(super) enum Duty {
    /// One of these queries is covered.
    Read(Vec<Plan>),
    /// The subject may see what an inserted row returns.
    Return(Box<Goal>),
    /// A write rule holds. With no goal, a grant makes it unnecessary.
    Write(Access, RelationId, Option<Box<Goal>>),
}

impl Duty {
    /// `outright` is set if all that the statement reads is granted.
    pub(super) fn discharge(&self, prover: &Prover<'_>, outright: bool) -> Attempt {
        match self {
            Self::Read(_) | Self::Return(_) if outright => Ok(Proof::default()),
            Self::Read(plans) => {
                let mut plans = plans.iter();
                let first = plans.next().map_or_else(|| Ok(Proof::default()), |plan| prover.query(plan));
                plans.fold(first, |attempt, plan| attempt.or_else(|failure| prover.query(plan).map_err(|_| failure)))
            }
            Self::Return(goal) => prover.goal(goal),
            Self::Write(access, table, goal) => {
                let mut proof = goal.as_deref().map_or_else(|| Ok(Proof::default()), |goal| prover.goal(goal))?;
                proof.and(Proof::by(
                    format!("{} on {}", format!("{access:?}").to_uppercase(), prover.grant_name(*table)).into(),
                ));
                Ok(prover
                    .step(proof, |_| crate::reason::written(prover.grants.catalog(), *access, *table, goal.is_some())))
            }
        }
    }
}

pub(super) fn defaults(usage: &Usage<'_>, grants: &Grants) -> Defaults {
    let targets = usage.occurrences.iter().filter(|target| target.written.is_some()).map(|target| target.relation);
    let targets = targets.filter(|target| grants.rules.contains_key(&target.id) || grants.is_in_views(target.id));
    let columns = targets.flat_map(|target| (0..target.columns.len()).map(|column| (target.id, column)));
    columns
        .filter_map(|(table, column)| {
            Some(((table, column), pgverdict_sql::bind_default(table, column, grants.catalog())?))
        })
        .collect()
}

/// The duties of all the statement's writes and row locks.
pub(super) fn duties<'a>(
    statement: &'a Statement,
    prover: &'a Prover<'a>,
    lowerer: &mut Lowerer<'a>,
    defaults: &'a Defaults,
) -> Result<Vec<Duty>, Denial> {
    let mut demands = Demands::new(prover, lowerer);
    match statement {
        Statement::CopyFrom { target, columns, filter: _ } => demands.copy(target, columns)?,
        Statement::Truncate { tables, cascade } => demands.truncate(tables, *cascade)?,
        _ => {}
    }
    prover.usage.writes.iter().for_each(|write| demands.lowerer.declare(&write.with));
    for write in &prover.usage.writes {
        let target = demands.lowerer.atom(&write.target).ok_or(Reason::TooComplex)?;
        demands.lowerer.alias(write.returning_old, &target);
        Writer { demands: &mut demands, defaults, write, target }.lower()?;
    }
    demands.locks()?;
    Ok(demands.duties)
}

struct Writer<'w, 'l, 'a> {
    demands: &'w mut Demands<'l, 'a>,
    defaults: &'a Defaults,
    write: &'a Write,
    target: Atom,
}

impl<'a> Writer<'_, '_, 'a> {
    fn lower(&mut self) -> Result<(), Denial> {
        match &self.write.kind {
            WriteKind::Insert { rows: InsertRows::Values(rows), on_conflict } => {
                rows.iter().try_for_each(|row| self.insert(Block::default(), row, on_conflict.as_ref()))
            }
            WriteKind::Insert { rows: InsertRows::Query { source, assignments }, on_conflict } => {
                let mut block = Block::default();
                self.demands.lowerer.add_source(source, false, &mut block);
                self.insert(block, assignments, on_conflict.as_ref())
            }
            WriteKind::Update { assignments, from, filter } => {
                let block = self.joined(from, filter.as_ref());
                let mut needed = self.update(Context::default().with_block(&block), assignments)?;
                needed.extend(self.returned_after_update(Some(assignments))?);
                self.read_target(block, needed, false);
                Ok(())
            }
            WriteKind::Delete { using, filter } => {
                let block = self.joined(using, filter.as_ref());
                self.delete(Context::default().with_block(&block))?;
                let needed = self.returned();
                self.read_target(block, needed, false);
                Ok(())
            }
            WriteKind::Merge { using, on, clauses } => self.merge(using, on, clauses),
        }
    }

    fn alone(&self) -> Block {
        Block { core: Pattern::of(self.target.clone()), ..Block::default() }
    }

    fn joined(&mut self, from: &'a [FromItem], filter: Option<&'a Expr>) -> Block {
        let mut block = self.alone();
        from.iter().for_each(|item| self.demands.lowerer.add_item(item, false, &mut block));
        self.demands.lowerer.conjuncts(filter, &mut block.core.conds);
        block
    }

    fn returned(&mut self) -> Vec<Term> {
        self.write.returning.iter().map(|output| self.demands.lowerer.term(&output.expr)).collect()
    }

    /// What RETURNING needs of the old row. The new one follows from that and what is assigned; a generated column,
    /// from any of the old columns. `assignments` is `None` if any column may change.
    fn returned_after_update(&mut self, assignments: Option<&[Assignment]>) -> Result<Vec<Term>, Denial> {
        let (returned, prover, target) = (self.returned(), self.demands.prover, self.target.clone());
        let is_generated = |column: usize| self.demands.is_generated(target.table.id, column);
        let is_assigned = |column| assignments.is_none_or(|all| all.iter().any(|assigned| assigned.column == column));
        let changes = |var| {
            target.column(var).is_some_and(|column| !target.table.stored || is_assigned(column) || is_generated(column))
        };
        let granted = prover.rights.columns(target.table.id, Access::Select).unwrap_or_default();
        let columns = returned.iter().flat_map(Term::vars).filter_map(|var| target.column(var));
        let generated: ColumnSet =
            columns.filter(|&column| is_generated(column) && !granted.contains(column)).collect();
        if generated.iter().any(|column| self.demands.is_generated_from_more(target.table.id, column)) {
            let what = "returning a column that a child table can generate from columns of its own";
            return Err(Reason::Unsupported(what.into()).at(target.span));
        }
        let (changed, mut needed): (Vec<Term>, Vec<Term>) =
            returned.into_iter().partition(|term| term.vars().into_iter().any(changes));
        needed.extend(self.on_unknown_row(changed));
        needed.extend(target.vars().filter(|_| !generated.is_empty()).map(|var| Term::Var(Var(var))));
        Ok(needed)
    }

    /// For terms that are evaluated on a row of which the statement's conditions say nothing: demands their subqueries
    /// with no context, and gives the columns that they read.
    fn on_unknown_row(&mut self, terms: Vec<Term>) -> Vec<Term> {
        let columns = terms.iter().flat_map(Term::vars).map(Term::Var).collect();
        if terms.iter().any(Term::has_subquery) {
            self.demands.duties.push(Duty::Read(vec![reading(Block::default(), terms, true)]));
        }
        columns
    }

    /// The value of each assigned column, if anything is known of it; and what computing them reads.
    fn values(&mut self, assignments: &'a [Assignment]) -> (Vec<(usize, Option<Cell>)>, Vec<Term>) {
        let (mut values, mut read) = (Vec::new(), Vec::new());
        for assignment in assignments {
            let cell = assignment.value.as_ref().map(|value| self.demands.lowerer.cell(value));
            read.extend(cell.iter().map(|cell| cell.value.clone()));
            // Several assignments to one column each give a part of it.
            match values.iter_mut().find(|(column, _)| *column == assignment.column) {
                Some((_, earlier)) => *earlier = None,
                None => {
                    let cell = cell.or_else(|| self.default(assignment.column));
                    let is_stored = !self.demands.overrides(self.target.table.id, assignment.column);
                    values.push((assignment.column, cell.filter(|_| is_stored)));
                }
            }
        }
        (values, read)
    }

    fn default(&mut self, column: usize) -> Option<Cell> {
        let default = self.defaults.get(&(self.target.table.id, column))?;
        // A view's own defaults give way to its table's.
        let applies = self.target.table.stored && !self.demands.overrides(self.target.table.id, column);
        applies.then(|| self.demands.lowerer.cell(default))
    }

    fn insert(
        &mut self,
        source: Block,
        assignments: &'a [Assignment],
        conflict: Option<&'a OnConflict>,
    ) -> Result<(), Denial> {
        let context = Context::default().with_block(&source);
        let (row, needed) = self.new_row(context, assignments)?;
        if let Some(update) = conflict.and_then(|conflict| conflict.update.as_ref()) {
            let mut block = source.clone();
            block.absorb(self.alone());
            block.core.conds.extend(conflict.into_iter().flat_map(|conflict| self.arbiter(conflict, &row)));
            self.demands.lowerer.alias_cells(update.excluded, &self.target, &row);
            self.demands.lowerer.conjuncts(update.filter.as_ref(), &mut block.core.conds);
            let mut needed = self.update(Context::default().with_block(&block), &update.assignments)?;
            needed.extend(self.returned_after_update(Some(&update.assignments))?);
            self.read_target(block, needed, true);
        }
        self.demands.duties.push(Duty::Read(vec![reading(source, needed, true)]));
        Ok(())
    }

    /// Demands the right to insert a row, and to see what is returned of it. Gives its columns, and what they read.
    fn new_row(
        &mut self,
        context: Context,
        assignments: &'a [Assignment],
    ) -> Result<(Vec<Option<Cell>>, Vec<Term>), Denial> {
        let (values, read) = self.values(assignments);
        let given =
            |column: usize| values.iter().find(|(assigned, _)| *assigned == column).map(|(_, cell)| cell.clone());
        let row: Vec<_> = (0..self.target.table.fields.len())
            .map(|column| given(column).unwrap_or_else(|| self.default(column)))
            .collect();
        let columns = values.iter().map(|&(column, _)| column).collect();
        let change = Change {
            access: Access::Insert,
            row: self.target.clone(),
            columns,
            new: row.clone(),
            context: context.clone(),
        };
        self.demands.change(change, assignments)?;
        let needed = self.returned();
        if !needed.is_empty() {
            let reads_row = needed.iter().flat_map(Term::vars).any(|var| self.target.column(var).is_some());
            let body = if reads_row { self.alone().core } else { Pattern::default() };
            let unborn = Some(super::rights::describe(&self.target, &row, &|_| true));
            let (subqueries, needed): (Vec<Term>, Vec<Term>) = needed.into_iter().partition(|term| term.has_subquery());
            let needed = [needed, self.on_unknown_row(subqueries)].concat();
            self.demands.duties.push(Duty::Return(Box::new(Goal { context, body, needed, unborn, ..Goal::default() })));
        }
        Ok((row, read))
    }

    /// The row that is met has the new row's key, if the conflict is on a key.
    fn arbiter(&self, conflict: &OnConflict, row: &[Option<Cell>]) -> Vec<Cond> {
        let column = |expr: &Expr| if let ExprKind::Column { column, .. } = expr.kind { Some(column) } else { None };
        let columns: Option<ColumnSet> = conflict.arbiter.iter().map(column).collect();
        let mut keys = self.target.table.keys.iter().filter(|key| Some(key.iter().copied().collect()) == columns);
        // Every unique index on those columns takes part, and another might compare under such a collation.
        let folds =
            self.demands.prover.grants.catalog().contents().collations.iter().any(|collation| !collation.deterministic);
        let same = |&column: &usize| {
            let (old, new) = (self.target.cell(column)?, row.get(column)?.as_ref()?);
            let is_plain = old.sort.is_some() && !(folds && matches!(old.sort, Some(Sort::Text | Sort::PaddedText)));
            (is_plain && old.sort == new.sort).then(|| Cond::Same(old.class, new.class.clone()))
        };
        keys.next().into_iter().flatten().filter_map(same).collect()
    }

    /// Demands the right to update the rows that `context` describes, and gives what the assignments read.
    fn update(&mut self, context: Context, assignments: &'a [Assignment]) -> Result<Vec<Term>, Denial> {
        let (values, read) = self.values(assignments);
        let change = self.demands.update_of(&self.target, values, context);
        self.demands.change(change, assignments)?;
        Ok(read)
    }

    fn delete(&mut self, context: Context) -> Result<(), Denial> {
        let change = Change {
            access: Access::Delete,
            row: self.target.clone(),
            columns: ColumnSet::default(),
            new: Vec::new(),
            context,
        };
        self.demands.change(change, &[])
    }

    fn merge(&mut self, using: &'a FromItem, on: &'a Expr, clauses: &'a [MergeClause]) -> Result<(), Denial> {
        let has = |when| clauses.iter().any(|clause| clause.when == when);
        let source = self
            .demands
            .lowerer
            .optional(|lowerer, block| lowerer.add_item(using, has(MergeWhen::NotMatchedBySource), block));
        let mut conds = Vec::new();
        self.demands.lowerer.conjuncts(Some(on), &mut conds);
        let on_these = |mut block: Block| {
            block.core.conds.extend_from_slice(&conds);
            block
        };
        let mut matched = on_these(source.block.clone());
        matched.absorb(self.alone());

        let mut needed = self.returned_after_update(None)?;
        for clause in clauses {
            let mut context = Context::default().with_block(&match clause.when {
                MergeWhen::Matched => matched.clone(),
                MergeWhen::NotMatchedByTarget => source.block.clone(),
                MergeWhen::NotMatchedBySource => self.alone(),
            });
            self.demands.lowerer.conjuncts(clause.condition.as_ref(), &mut context.facts.conds);
            needed.extend(clause.condition.iter().map(|condition| self.demands.lowerer.term(condition)));
            match &clause.action {
                MergeAction::Insert(assignments) => needed.extend(self.new_row(context, assignments)?.1),
                MergeAction::Update(assignments) => needed.extend(self.update(context, assignments)?),
                MergeAction::Delete => self.delete(context)?,
                MergeAction::Nothing => {}
            }
        }
        if has(MergeWhen::NotMatchedByTarget) {
            let mut block = source.block.clone();
            block.parts.push(Part::Optional(Optional {
                block: on_these(self.alone()),
                vars: self.target.vars(),
                full: None,
            }));
            self.demands.duties.push(Duty::Read(vec![reading(decisive(block), needed.clone(), true)]));
        }
        if has(MergeWhen::NotMatchedBySource) {
            let mut block = self.alone();
            block.parts.push(Part::Optional(Optional { block: on_these(source.block), ..source }));
            self.read_target(decisive(block), needed.clone(), true);
        }
        if has(MergeWhen::Matched) {
            self.read_target(matched, needed, true);
        }
        Ok(())
    }

    /// What happens to the rows that a write picks shows afterwards in every view of them. So the subject must know
    /// beforehand which rows those are: by a key, or by all that their views say of them.
    fn read_target(&mut self, block: Block, needed: Vec<Term>, counts: bool) {
        let (prover, target) = (self.demands.prover, &self.target);
        if prover.usage.occurrence(target.source).is_some_and(|target| target.is_blind())
            && block.core.atoms.len() == 1
            && block.parts.is_empty()
        {
            let rest = Block { core: Pattern { atoms: Vec::new(), conds: block.core.conds }, ..block };
            return self.demands.duties.push(Duty::Read(vec![reading(rest, needed, true)]));
        }
        let with = |columns: &mut dyn Iterator<Item = usize>, counts| {
            let more = columns.filter_map(|column| Some(target.cell(column)?.class));
            reading(block.clone(), needed.iter().cloned().chain(more).collect(), counts)
        };
        let not_null = |&column: &usize| target.table.fields.get(column).is_some_and(|field| field.not_null);
        let keys = target.table.keys.iter().filter(|key| key.iter().all(not_null));
        let mut plans: Vec<Plan> = keys.map(|key| with(&mut key.iter().copied(), counts)).collect();
        let (shown, mentioned) = prover.visible(target.table.id);
        let views = prover.grants.held(target.table.id, prover.rights).count()
            + usize::from(prover.rights.columns(target.table.id, Access::Select).is_some());
        let mut telling = if views > 1 { mentioned } else { shown };
        let mut others = block.clone();
        others.core.atoms.retain(|atom| atom.first != target.first);
        if others.core.atoms.is_empty() && others.parts.is_empty() {
            plans.push(with(&mut telling.iter(), true));
            return self.demands.duties.push(Duty::Read(plans));
        }
        block.each_var(&mut |var| telling.extend(target.column(var)));
        let mut arms = vec![with(&mut telling.iter(), true)];
        // A row is written once however many others it joins, so the join's counts are not enough.
        if !others.is_single_row() {
            let mut alone = self.alone();
            let is_local = |cond: &&Cond| cond.vars().into_iter().all(|var| target.column(var).is_some());
            alone.core.conds.extend(block.core.conds.iter().filter(is_local).cloned());
            arms.push(reading(alone, telling.iter().map(|column| Term::Var(target.var(column))).collect(), true));
        }
        plans.push(Plan {
            body: Body::Combined { op: SetOperator::Union, all: true, arms },
            ..Plan::of(Select::default())
        });
        self.demands.duties.push(Duty::Read(plans));
    }
}

fn reading(block: Block, needed: Vec<Term>, counts: bool) -> Plan {
    Plan::of(Select {
        block,
        needed,
        counts: if counts { Counts::Used } else { Counts::Discarded },
        ..Select::default()
    })
}

/// Whether a row has a match in the block's last outer join decides what MERGE does, even if nothing reads the match.
fn decisive(mut block: Block) -> Block {
    if let Some(Part::Optional(side)) = block.parts.last_mut() {
        side.block.extra.push(Term::Null);
    }
    block
}
