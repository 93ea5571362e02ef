//! The rights that a write needs: on its own table, and on those that foreign keys carry it to.

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_catalog::{Action, ColumnSet, ForeignKey, Relation, RelationId, RelationKind};
use pgverdict_policy::{Access, WriteRule};
use pgverdict_sql::Span;
use pgverdict_sql::tree::{Assignment, Comparison, Source};

use super::usage::Occurrence;
use super::write::Duty;
use crate::grants::Rule;
use crate::logic::{Atom, Cell, Cond, Pattern, Term, Var};
use crate::lower::Lowerer;
use crate::prove::{Context, Goal, Must, Prover};
use crate::reason::{Denial, Reason};

/// A foreign key is followed this many times with what is known of the rows, then once more knowing nothing. That
/// last time stands for all further ones, so a cycle ends.
const INFORMED_VISITS: usize = 2;

/// Rows of one table, changed in one way.
pub(super) struct Change {
    pub(super) access: Access,
    /// The row before the change; for an insertion, only its table.
    pub(super) row: Atom,
    /// The columns that are assigned.
    pub(super) columns: ColumnSet,
    /// The row afterwards, as far as it is known.
    pub(super) new: Vec<Option<Cell>>,
    pub(super) context: Context,
}

pub(super) struct Demands<'l, 'a> {
    pub(super) prover: &'a Prover<'a>,
    pub(super) lowerer: &'l mut Lowerer<'a>,
    pub(super) duties: Vec<Duty>,
    visits: HashMap<(RelationId, &'a str, Access), usize>,
}

impl Prover<'_> {
    /// The subject's rules of this kind on the table, whose parameters are set.
    pub(super) fn rules(&self, access: Access, table: RelationId) -> Vec<(&Rule, &WriteRule)> {
        let rules = self.grants.rules.get(&table).into_iter().flat_map(|rules| &rules.rules);
        let held = rules.filter(|rule| self.rights.write_rules().binary_search(&rule.index).is_ok());
        let held = held.filter_map(|rule| Some((rule, self.grants.policy.write_rules().get(rule.index)?)));
        held.filter(|(rule, written)| written.access == access && self.are_set(&rule.parameters)).collect()
    }
}

impl<'l, 'a> Demands<'l, 'a> {
    pub(super) fn new(prover: &'a Prover<'a>, lowerer: &'l mut Lowerer<'a>) -> Self {
        Self { prover, lowerer, duties: Vec::new(), visits: HashMap::default() }
    }

    fn relation(&self, table: RelationId) -> Result<&'a Relation, Denial> {
        Ok(self.prover.grants.catalog().relation(table).ok_or(Reason::Table(table))?)
    }

    pub(super) fn is_generated(&self, table: RelationId, column: usize) -> bool {
        self.prover.grants.tables.is_generated(table, column)
    }

    /// Whether a table below this one generates the column, and has columns that this one lacks.
    pub(super) fn is_generated_from_more(&self, table: RelationId, column: usize) -> bool {
        let Ok(parent) = self.relation(table) else { return true };
        let Some(name) = parent.columns.get(column).map(|column| &column.name) else { return true };
        let generates = |table: &Relation| table.columns.iter().any(|own| own.generated && own.name == *name);
        let has_unknown_child = |table: &Relation| table.children.iter().any(|&id| self.relation(id).is_err());
        // No table above it is wider.
        !parent.children.is_empty()
            && self.holders(parent).into_iter().any(|table| {
                (table.columns.len() > parent.columns.len() && generates(table)) || has_unknown_child(table)
            })
    }

    /// Whether the server may store another value than the one that is assigned. It does where a column is generated
    /// only in a partition or a child; and which of a view's columns that is, is not known.
    pub(super) fn overrides(&self, table: RelationId, column: usize) -> bool {
        let is_overridden = |table: &Relation, column: usize| {
            self.is_generated(table.id, column) && table.columns.get(column).is_none_or(|own| !own.generated)
        };
        self.relation(table).map_or(true, |relation| match relation.kind {
            RelationKind::View => self.holders(relation).into_iter().any(|table| {
                !table.children.is_empty() && (0..table.columns.len()).any(|own| is_overridden(table, own))
            }),
            _ => is_overridden(relation, column),
        })
    }

    pub(super) fn update_of(&self, row: &Atom, values: Vec<(usize, Option<Cell>)>, context: Context) -> Change {
        // In a view, any column may be computed from those that are assigned.
        let kept =
            |column: usize| row.cell(column).filter(|_| row.table.stored && !self.is_generated(row.table.id, column));
        let assigned =
            |column: usize| values.iter().find(|(assigned, _)| *assigned == column).map(|(_, cell)| cell.clone());
        let new = (0..row.table.fields.len()).map(|column| assigned(column).unwrap_or_else(|| kept(column))).collect();
        Change {
            access: Access::Update,
            row: row.clone(),
            columns: values.iter().map(|&(column, _)| column).collect(),
            new,
            context,
        }
    }

    pub(super) fn change(&mut self, change: Change, assignments: &[Assignment]) -> Result<(), Denial> {
        self.demand(&change).map_err(|denial| match denial.reason {
            Reason::Write(.., Some(column)) => {
                let assignment = assignments.iter().find(|assignment| assignment.column == column);
                denial.reason.at(assignment.map_or(change.row.span, |assignment| assignment.span))
            }
            _ => denial,
        })?;
        self.cascade(&change)
    }

    /// Grants allow some columns; each other one needs a rule that holds.
    fn demand(&mut self, change: &Change) -> Result<(), Denial> {
        let (Change { access, row, .. }, prover) = (change, self.prover);
        let relation = self.relation(row.table.id)?;
        let under = if relation.kind == RelationKind::View { self.holders(relation) } else { Vec::new() };
        if relation.has_write_rules || under.iter().any(|table| table.has_write_rules && !table.is_system()) {
            return Err(Reason::Unsupported("writing to a relation that has rewrite rules".into()).at(row.span));
        }
        let (granted, rules) = (prover.rights.columns(relation.id, *access), prover.rules(*access, relation.id));
        if granted.is_none() && rules.is_empty() {
            return Err(Reason::Write(*access, relation.id, None).at(row.span));
        }
        if let Some(missing) = prover.rights.missing_factor(relation.id, *access, &change.columns) {
            return Err(Reason::Factor(relation.id, missing).at(row.span));
        }
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for column in
            change.columns.iter().filter(|&column| !granted.as_ref().is_some_and(|granted| granted.contains(column)))
        {
            let allowing: Vec<usize> = (0..rules.len())
                .filter(|&rule| rules.get(rule).is_some_and(|(_, rule)| rule.columns.contains(column)))
                .collect();
            if allowing.is_empty() {
                return Err(Reason::Write(*access, relation.id, Some(column)).at(row.span));
            }
            groups.extend((!groups.contains(&allowing)).then_some(allowing));
        }
        groups.extend((groups.is_empty() && granted.is_none()).then(|| (0..rules.len()).collect()));
        let goal = prover.grants.rules.get(&relation.id).filter(|_| !groups.is_empty()).map(|table| {
            let pattern =
                |&rule: &usize| Some(Arc::new(Pattern { atoms: Vec::new(), conds: rules.get(rule)?.0.conds.clone() }));
            let rules: Vec<Vec<_>> = groups.iter().map(|group| group.iter().filter_map(pattern).collect()).collect();
            let read: Vec<Var> = rules.iter().flatten().flat_map(|rule| &rule.conds).flat_map(Cond::vars).collect();
            let (new, mut context) = (self.lowerer.twin(row), change.context.clone());
            let mut facts = describe(&new, &change.new, &|column| read.contains(&table.new.var(column)));
            // That an update fails on a NULL tells that it met a row, which a blind one has no right to know.
            if *access == Access::Update && prover.usage.occurrence(row.source).is_some_and(Occurrence::is_blind) {
                facts.retain(|fact| !matches!(fact, Cond::NotNull(_)));
            }
            context.facts.conds.extend(facts);
            let old = (*access != Access::Insert).then(|| (table.old.clone(), row.clone()));
            let new = (*access != Access::Delete).then(|| (table.new.clone(), new));
            Box::new(Goal { context, must: Some(Must { access: *access, rules, old, new }), ..Goal::default() })
        });
        self.duties.push(Duty::Write(*access, relation.id, goal));
        Ok(())
    }

    /// A foreign key's action is a write to the table that has the key.
    fn cascade(&mut self, change: &Change) -> Result<(), Denial> {
        if change.access == Access::Insert {
            return Ok(());
        }
        let written = self.relation(change.row.table.id)?;
        for parent in self.holders(written) {
            // Only of the written table itself is it known which columns and rows change.
            let informed = parent.id == written.id;
            let changes = |&column: &usize| {
                let name = parent.columns.get(column).map(|column| column.name.as_str());
                let own =
                    name.and_then(|name| written.column_named(name)).filter(|_| written.kind != RelationKind::View);
                own.is_none_or(|own| change.columns.contains(own) || self.is_generated(written.id, own))
            };
            let references = self
                .prover
                .grants
                .catalog()
                .references_to(parent.id)
                .filter(|(child, key)| !self.is_inherited(child, key));
            let references: Vec<_> = references
                .filter(|(_, key)| change.access == Access::Delete || key.target_columns.iter().any(changes))
                .collect();
            // A row that moves to another partition is deleted from its own.
            let moves = change.access == Access::Update
                && written.kind != RelationKind::Table
                && !parent.parents.is_empty()
                && !informed;
            let removal = Change {
                access: Access::Delete,
                row: change.row.clone(),
                columns: ColumnSet::default(),
                new: Vec::new(),
                context: Context::default(),
            };
            // A key to a partitioned table has one copy for each partition, which does not act on a move.
            let is_own = |(child, key): &(&Relation, &ForeignKey)| {
                let alike = || {
                    child
                        .foreign_keys
                        .iter()
                        .filter(|other| (&other.columns, other.on_delete) == (&key.columns, key.on_delete))
                };
                alike().filter(|other| other.target == parent.id).count()
                    > alike().filter(|other| parent.parents.contains(&other.target)).count()
            };
            let orphaned = self.prover.grants.catalog().references_to(parent.id).filter(|key| moves && is_own(key));
            let orphaned: Vec<_> = orphaned.map(|key| (&removal, key)).collect();
            for (change, (child, key)) in references.into_iter().map(|key| (change, key)).chain(orphaned) {
                let caused = self.caused(change, child, key, informed);
                let result = caused.map_or(Ok(()), |caused| self.change(caused, &[]));
                result.map_err(|denial| match denial.reason {
                    Reason::Cascade(..) => denial,
                    reason => Reason::Cascade(key.name.clone(), reason.into()).at(change.row.span),
                })?;
            }
        }
        Ok(())
    }

    fn caused(&mut self, change: &Change, child: &'a Relation, key: &'a ForeignKey, informed: bool) -> Option<Change> {
        let action = Some(if change.access == Access::Delete { key.on_delete } else { key.on_update })
            .filter(|&action| action != Action::Refuse)?;
        let visits = self.visits.entry((child.id, &key.name, change.access)).or_default();
        *visits += 1;
        let informed = informed && *visits <= INFORMED_VISITS;
        (*visits <= INFORMED_VISITS + 1).then_some(())?;
        let row = self.lowerer.occurrence_of(child, change.row.span)?;
        let mut context = if informed { change.context.clone() } else { Context::default() };
        context.facts.atoms.push(row.clone());
        let pairs = || key.columns.iter().copied().zip(key.target_columns.iter().copied());
        for (ours, theirs) in
            pairs().filter(|_| informed).filter_map(|(from, to)| row.cell(from).zip(change.row.cell(to)))
        {
            if ours.sort.is_some() && ours.sort == theirs.sort {
                context.facts.conds.push(Cond::Compare(ours.class, Comparison::Eq, theirs.class));
            }
        }
        if (action, change.access) == (Action::Cascade, Access::Delete) {
            return Some(Change {
                access: Access::Delete,
                row,
                columns: ColumnSet::default(),
                new: Vec::new(),
                context,
            });
        }
        let value = |from: usize, to: usize| match action {
            // `ON DELETE SET NULL (columns)` may leave a column of a longer key as it is.
            Action::SetNull if key.columns.len() == 1 => Some(Cell::new(Term::Null, None, true)),
            _ if self.overrides(child.id, from) => None,
            Action::Cascade if informed && row.table.is_like(from, &change.row.table, to) => {
                change.new.get(to)?.clone()
            }
            _ => None,
        };
        Some(self.update_of(&row, pairs().map(|(from, to)| (from, value(from, to))).collect(), context))
    }

    /// The tables that hold a relation's rows: itself, those above and below it, and for a view those that it reads.
    fn holders(&self, written: &'a Relation) -> Vec<&'a Relation> {
        let (catalog, mut found) = (self.prover.grants.catalog(), vec![written]);
        if written.kind == RelationKind::View {
            let tables = self.prover.grants.tables_under(written.id);
            found.extend(tables.map_or_else(
                || catalog.relations().collect(),
                |tables| tables.filter_map(|id| catalog.relation(id)).collect::<Vec<_>>(),
            ));
        }
        let roots = found.len();
        for step in [|table: &'a Relation| &table.parents, |table: &'a Relation| &table.children] {
            let mut open: Vec<&Relation> = found.iter().take(roots).copied().collect();
            while let Some(table) = open.pop() {
                let next = step(table).iter().filter_map(|&id| catalog.relation(id));
                open.extend(next.clone());
                found.extend(next);
            }
        }
        found
    }

    /// Whether the key is a partition's copy of its table's.
    fn is_inherited(&self, child: &Relation, key: &ForeignKey) -> bool {
        let mut parents = child.parents.iter().filter_map(|&parent| self.prover.grants.catalog().relation(parent));
        let is_original = |parent: &Relation, own: &ForeignKey| {
            let name = |table: &Relation, column: usize| table.columns.get(column).map(|column| column.name.clone());
            (&own.name, own.target, &own.target_columns, own.on_delete, own.on_update)
                == (&key.name, key.target, &key.target_columns, key.on_delete, key.on_update)
                && own.columns.iter().map(|&own| name(parent, own)).eq(key.columns.iter().map(|&own| name(child, own)))
        };
        parents.any(|parent| {
            parent.kind == RelationKind::PartitionedTable
                && parent.foreign_keys.iter().any(|own| is_original(parent, own))
        })
    }

    /// Nothing is known of the rows that will be sent.
    pub(super) fn copy(&mut self, target: &Source, columns: &[usize]) -> Result<(), Denial> {
        let row = self.lowerer.atom(target).ok_or(Reason::TooComplex)?;
        let columns = columns.iter().copied().collect();
        self.change(Change { access: Access::Insert, row, columns, new: Vec::new(), context: Context::default() }, &[])
    }

    pub(super) fn truncate(&mut self, tables: &[(RelationId, Span)], cascade: bool) -> Result<(), Denial> {
        let (mut tables, mut next) = (tables.to_vec(), 0);
        while let Some(&(table, span)) = tables.get(next) {
            let relation = self.relation(table)?;
            let row = self.lowerer.occurrence_of(relation, span).ok_or(Reason::TooComplex)?;
            let mut context = Context::default();
            context.facts.atoms.push(row.clone());
            self.demand(&Change {
                access: Access::Delete,
                row,
                columns: ColumnSet::default(),
                new: Vec::new(),
                context,
            })?;
            let children = self
                .holders(relation)
                .into_iter()
                .flat_map(|holder| self.prover.grants.catalog().references_to(holder.id));
            for (child, _) in children.filter(|(child, key)| cascade && !self.is_inherited(child, key)) {
                tables.extend((!tables.iter().any(|&(known, _)| known == child.id)).then_some((child.id, span)));
            }
            next += 1;
        }
        Ok(())
    }

    /// A row lock needs the right to update the row, leaving it as it is.
    pub(super) fn locks(&mut self) -> Result<(), Denial> {
        for (row, facts) in std::mem::take(&mut self.lowerer.locks) {
            let mut context = Context::default();
            context.facts = facts;
            let new = (0..row.table.fields.len()).map(|column| row.cell(column)).collect();
            let change = Change { access: Access::Update, row, columns: ColumnSet::default(), new, context };
            self.demand(&change).map_err(|_| Reason::Lock(change.row.table.id).at(change.row.span))?;
        }
        Ok(())
    }
}

/// Says that the `wanted` columns of `row` have these values.
pub(super) fn describe(row: &Atom, values: &[Option<Cell>], wanted: &dyn Fn(usize) -> bool) -> Vec<Cond> {
    let mut conds = Vec::new();
    for (column, (field, value)) in
        row.table.fields.iter().zip(values).enumerate().filter(|(column, _)| wanted(*column))
    {
        let Some((own, value)) = row.cell(column).zip(value.as_ref()) else { continue };
        let alike = own.sort.is_some() && own.sort == value.sort;
        conds.extend(alike.then(|| Cond::Same(own.class.clone(), value.class.clone())));
        conds.extend((!alike || !field.exact).then(|| Cond::Same(Term::Var(row.var(column)), value.value.clone())));
        // A row with a NULL there is not written at all.
        conds.extend((field.not_null && value.class.as_var().is_some()).then_some(Cond::NotNull(own.class)));
    }
    conds
}
