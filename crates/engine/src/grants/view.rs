//! A view's definition as patterns, and what they show.

use std::sync::Arc;

use pgverdict_catalog::ColumnSet;
use pgverdict_sql::Span;
use pgverdict_sql::tree::{SetOperator, SourceId};

use crate::logic::{Atom, Cell, Cond, Pattern, Table, Term, Var};
use crate::lower::{Block, Body, Limit, Lowerer, Optional, Part, Plan, Select};

/// Says of two databases that agree on it: for each match of `pattern` in one, the other has a match on which the
/// `shown` terms are the same.
#[derive(Debug, Default)]
pub(crate) struct View {
    pub(crate) name: Arc<str>,
    pub(crate) pattern: Pattern,
    pub(crate) shown: Vec<Term>,
    /// The matches correspond one to one.
    pub(crate) counts: bool,
    /// What a subject must supply to read it: the terms that equal a `$$n`.
    pub(crate) access: Vec<Term>,
    /// It grants nothing unless all of these are set.
    pub(crate) parameters: Vec<Arc<str>>,
    pub(crate) summary: Option<Summary>,
}

/// What an aggregate view says besides.
#[derive(Debug)]
pub(crate) struct Summary {
    pub(crate) keys: Vec<Term>,
    /// The outputs that have aggregates in them.
    pub(crate) results: Vec<Term>,
    pub(crate) having: Vec<Cond>,
    /// It has no GROUP BY, so it has a row even when the pattern has no match.
    pub(crate) total: bool,
}

impl View {
    /// A grant on columns.
    pub(crate) fn of_columns(name: Arc<str>, table: &Arc<Table>, columns: &ColumnSet) -> Self {
        let atom = Atom {
            table: table.clone(),
            first: Var(0),
            source: SourceId(0),
            alias: name.clone(),
            span: Span::default(),
        };
        let shown = columns.iter().map(|column| Term::Var(Var(column))).collect();
        Self { name, pattern: Pattern::of(atom), shown, counts: true, ..Self::default() }
    }

    /// Whether every match of its pattern shows in it.
    pub(crate) fn shows_rows(&self) -> bool {
        self.summary.as_ref().is_none_or(|summary| !summary.total && summary.having.is_empty())
    }

    pub(crate) fn has_table(&self, table: pgverdict_catalog::RelationId) -> bool {
        self.pattern.atoms.iter().any(|atom| atom.table.id == table)
    }

    /// Whether one of its conditions reads this column of this table.
    pub(crate) fn tests(&self, table: &Table, column: usize) -> bool {
        let (mut vars, mut tested) = (Vec::new(), false);
        self.pattern.each_atom(&mut |atom| vars.extend((atom.table.id == table.id).then(|| atom.var(column))));
        self.pattern.flattened().conds.iter().for_each(|cond| cond.each_var(&mut |var| tested |= vars.contains(&var)));
        tested || self.access.iter().flat_map(Term::vars).any(|var| vars.contains(&var))
    }
}

/// What proofs can use of a view, and what keeps them from using the rest.
pub(super) fn forms(name: &Arc<str>, plan: &Plan, lowerer: &mut Lowerer<'_>) -> (Vec<View>, Option<&'static str>) {
    let (forms, lost) = match &plan.body {
        _ if plan.limit != Limit::None => (Vec::new(), Some("its LIMIT or OFFSET")),
        Body::Select(select) => of_select(select),
        Body::Combined { op: SetOperator::Union, .. } => match of_union(plan, lowerer) {
            Some(form) => (vec![form], None),
            None => (Vec::new(), Some("a UNION whose arms do not select the same columns of the same tables")),
        },
        Body::Combined { .. } => (Vec::new(), Some("its INTERSECT or EXCEPT")),
    };
    let (count, access): (_, Vec<Var>) = (forms.len(), lowerer.access.iter().map(|&(_, var)| var).collect());
    let named = |form| View { name: name.clone(), parameters: lowerer.parameters.clone(), ..form };
    let forms: Vec<View> = forms.into_iter().filter_map(|form| with_access(form, &access)).map(named).collect();
    let opaque = |form: &View| form.pattern.conds.iter().any(is_beyond_proof);
    let lost = lost
        .or((forms.len() < count).then_some("a $$ parameter that no condition equates with a column"))
        .or(forms.iter().any(opaque).then_some("a condition on a subquery that is not a plain lookup, IN or EXISTS"));
    (forms, lost)
}

fn is_beyond_proof(cond: &Cond) -> bool {
    cond.map(&mut |term| (!term.has_subquery()).then(|| term.clone())).is_none()
}

fn of_select(select: &Select) -> (Vec<View>, Option<&'static str>) {
    let block = select.block.with_inner_joins();
    let lost = match () {
        () if block.derived().next().is_some() => "a subquery, function or system table in its FROM",
        () if select.grouping.as_ref().is_some_and(|grouping| grouping.sets) => "its grouping sets",
        () if select.drops_rows => "its DISTINCT ON, or a set-returning function",
        () if !block.parts.is_empty() => return (of_outer_join(select, &block), Some("its outer join")),
        () if select.reshaped => return (vec![of_block(select, block.core, true)], Some("its window functions")),
        () => return (vec![of_block(select, block.core, true)], None),
    };
    (Vec::new(), Some(lost))
}

/// `whole` is set if the view has one row for each match of `pattern`, before it groups them.
fn of_block(select: &Select, pattern: Pattern, whole: bool) -> View {
    let merged = select.distinct || select.grouping.is_some();
    let own =
        |output: &&Cell| !output.value.spans_rows() && output.value.vars().into_iter().all(|var| pattern.owns(var));
    // A function of an inexact key is shown for one of the group's equal values, not for each.
    let keys = select.grouping.as_ref().map_or(&[][..], |grouping| &grouping.keys);
    let sampled: Vec<Var> = keys.iter().filter(|key| !key.exact).flat_map(|key| key.value.vars()).collect();
    let is_uniform = |output: &&Cell| {
        keys.iter().any(|key| key.value.is(&output.value))
            || !output.value.vars().iter().any(|var| sampled.contains(var))
    };
    let shown = select.outputs.iter().filter(own).filter(is_uniform).flat_map(|output| shown(output, merged)).collect();
    let summary = select.grouping.as_ref().map(|grouping| {
        // Under DISTINCT two groups can become one row, and their sums could no longer be added up.
        let usable = |term: &Term| whole && !select.distinct && term.spans_rows();
        Summary {
            keys: grouping.keys.iter().map(|key| key.class.clone()).collect(),
            results: select.outputs.iter().map(|output| output.value.clone()).filter(usable).collect(),
            having: grouping.having.clone(),
            total: grouping.keys.is_empty(),
        }
    });
    View { pattern, shown, counts: whole && !merged, summary, ..View::default() }
}

fn shown(output: &Cell, merged: bool) -> Vec<Term> {
    if merged { output.grouped().collect() } else { vec![output.class.clone(), output.value.clone()] }
}

/// A left join shows every row of its left side. It also shows each inner join in it, where a shown column tells the
/// matched rows from the padded ones.
fn of_outer_join(select: &Select, block: &Block) -> Vec<View> {
    let optionals = block.parts.iter().filter_map(|part| match part {
        Part::Optional(optional) if optional.full.is_none() => Some(optional),
        _ => None,
    });
    let optionals: Vec<&Optional> = optionals.collect();
    let in_core = |cond: &Cond| cond.vars().into_iter().all(|var| !block.owns(var) || block.core.owns(var));
    if optionals.len() < block.parts.len() || !block.core.conds.iter().all(in_core) || block.core.atoms.is_empty() {
        return Vec::new();
    }
    // HAVING would speak of the joined rows.
    if select.grouping.as_ref().is_some_and(|grouping| !grouping.having.is_empty()) {
        return Vec::new();
    }
    let ungrouped = select.grouping.is_none();
    let single_but = |kept: Option<usize>| {
        ungrouped
            && optionals.iter().enumerate().all(|(index, other)| Some(index) == kept || other.block.is_single_row())
    };
    let mut forms = vec![of_block(select, block.core.clone(), single_but(None))];
    for (index, optional) in optionals.iter().enumerate().filter(|_| ungrouped) {
        let mut pattern = block.core.clone();
        pattern.extend(&optional.block.core);
        let closed = pattern.conds.iter().flat_map(Cond::vars).all(|var| pattern.owns(var) || !block.owns(var));
        let marks = |var: Var| {
            optional.block.core.column(var).is_some_and(|(atom, column)| {
                atom.table.fields.get(column).is_some_and(|field| field.not_null)
                    || optional.block.core.conds.iter().any(|cond| cond.rejects_null(&|other| other == var))
            })
        };
        let marked = select.outputs.iter().filter_map(|output| output.value.as_var()).any(marks);
        if closed && marked && optional.block.parts.is_empty() {
            forms.push(of_block(select, pattern, single_but(Some(index))));
        }
    }
    forms
}

/// A union of the same columns of one table is that table under the OR of the arms.
fn of_union(plan: &Plan, lowerer: &mut Lowerer<'_>) -> Option<View> {
    let mut arms = Vec::new();
    union_arms(plan, &mut arms)?;
    let (mut common, mut alternatives) = (None::<(Atom, Vec<usize>)>, Vec::new());
    for select in arms {
        let core = &select.block.core;
        let columns =
            select.outputs.iter().map(|output| core.column(output.value.as_var()?)).collect::<Option<Vec<_>>>()?;
        let source = columns.first()?.0;
        let indexes: Vec<usize> = columns.iter().map(|&(_, column)| column).collect();
        let (atom, expected) = common.get_or_insert_with(|| (lowerer.twin(source), indexes.clone()));
        if columns.iter().any(|(other, _)| other.first != source.first)
            || source.table.id != atom.table.id
            || indexes != *expected
        {
            return None;
        }
        let others = core.atoms.iter().filter(|other| other.first != source.first).cloned().collect();
        let rename = |var| Term::Var(source.column(var).map_or(var, |column| atom.var(column)));
        let conds = core.conds.iter().map(|cond| cond.map(&mut |term| Some(term.substitute(&rename))));
        let arm = Pattern { atoms: others, conds: conds.collect::<Option<_>>()? };
        alternatives.push(if arm.atoms.is_empty() { Cond::and(arm.conds) } else { Cond::Exists(arm.into()) });
    }
    let (atom, columns) = common?;
    let shown = columns.into_iter().filter_map(|column| atom.cell(column)).flat_map(|cell| cell.grouped()).collect();
    Some(View { pattern: Pattern { atoms: vec![atom], conds: vec![Cond::or(alternatives)] }, shown, ..View::default() })
}

/// Fails unless all of them are plain blocks.
pub(super) fn union_arms<'p>(plan: &'p Plan, into: &mut Vec<&'p Select>) -> Option<()> {
    match &plan.body {
        _ if plan.limit != Limit::None => None,
        Body::Combined { op: SetOperator::Union, arms, .. } => arms.iter().try_for_each(|arm| union_arms(arm, into)),
        Body::Select(select) if select.grouping.is_none() && !select.reshaped && select.block.parts.is_empty() => {
            into.push(select);
            Some(())
        }
        Body::Select(_) | Body::Combined { .. } => None,
    }
}

/// Puts in the place of each `$$n` the term that a condition equates it with.
fn with_access(mut view: View, access: &[Var]) -> Option<View> {
    for &var in access {
        let is_it = |term: &Term| term.is(&Term::Var(var));
        let equalities = view.pattern.conds.iter().filter_map(Cond::as_equality).flat_map(|(a, b)| [(a, b), (b, a)]);
        let own = |term: &Term| term.vars().into_iter().all(|var| view.pattern.owns(var));
        let (_, term) = equalities.into_iter().find(|(a, b)| is_it(a) && own(b))?;
        let term = term.clone();
        let conds =
            view.pattern.conds.iter().map(|cond| cond.map(&mut |t| Some(if is_it(t) { &term } else { t }.clone())));
        view.pattern.conds = conds.collect::<Option<_>>()?;
        view.summary.iter_mut().for_each(|summary| summary.keys.push(term.clone()));
        view.shown.push(term.clone());
        view.access.push(term);
    }
    Some(view)
}
