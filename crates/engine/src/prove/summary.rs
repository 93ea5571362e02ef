//! Aggregate views.
//!
//! A query can be answered from one if it takes the view's groups whole, reads of them only what the view shows, and
//! asks for aggregates that the view has, or that roll up from those that it has.

use std::sync::Arc;

use pgverdict_catalog::TypeId;
use pgverdict_sql::tree::AggregateKind;

use super::compose::{Scene, carries_over, is_kept};
use super::counts::Determined;
use super::{Attempt, Context, Failure, Goal, Proof, Prover, either};
use crate::grants::{Summary, View};
use crate::logic::{Binding, Cond, Node, Pattern, Role, RowId, Side, Symbol, Term, Var, World};
use crate::lower::{Block, Select};

/// A view's pattern, found among a block's rows.
struct Match<'m, 'a> {
    view: &'m View,
    summary: &'m Summary,
    world: World<'a>,
    /// The block's variables, and the view's.
    ours: Binding,
    views: Binding,
    /// The block's variables, with the view's rows replaced by any others of the same group `There`.
    other: Binding,
    /// The block's atoms that the view has, and the rest.
    grouped: Pattern,
    rest: Pattern,
    /// Each group of the query is one group of the view.
    exact: bool,
}

impl<'a> Prover<'a> {
    pub(super) fn summary(&self, select: &Select, block: &Block, context: &Context, counts: bool) -> Attempt {
        let mut views: Vec<Arc<View>> = Vec::new();
        for atom in &block.core.atoms {
            let on_table = self.views_on(atom.table.id);
            let new = on_table
                .iter()
                .filter(|view| view.summary.is_some() && !views.iter().any(|seen| Arc::ptr_eq(seen, view)));
            views.extend(new.cloned().collect::<Vec<_>>());
        }
        let mut attempt = Err(Failure::none());
        let block = if views.is_empty() { return attempt } else { block.with_inner_joins() };
        if !block.parts.is_empty() || !groups_by_values(select) {
            return attempt;
        }
        let goal = Goal { context: context.clone(), body: block.core.clone(), ..Goal::default() };
        let mut scene = self.scene(&goal);
        for view in views.iter().filter(|view| self.are_set(&view.parameters)) {
            for (rows, binding) in scene.world.matches(&view.pattern, Side::Here) {
                attempt = either(attempt, || {
                    let matched = self.match_summary(view, &goal, &scene, &rows, binding).ok_or_else(Failure::none)?;
                    self.answer(matched, select, &block, &goal, &scene, counts)
                });
            }
        }
        attempt
    }

    fn match_summary<'m>(
        &self,
        view: &'m View,
        goal: &Goal,
        scene: &Scene<'a>,
        rows: &[RowId],
        mut views: Binding,
    ) -> Option<Match<'m, 'a>> {
        let (mut world, mut theirs, mut other) = (scene.world.fork(), Binding::default(), scene.binding.clone());
        let mut rest: Vec<_> = goal.body.atoms.iter().zip(&scene.rows).collect();
        let mut grouped = Pattern::default();
        for (&row, there) in rows.iter().zip(world.assume_pattern(&view.pattern, &mut theirs, Side::There)) {
            let (atom, _) = rest.remove(rest.iter().position(|(_, ours)| world.canonical(**ours) == row)?);
            other.set_row(atom, &world.row(there).values);
            grouped.atoms.push(atom.clone());
        }
        for term in &view.shown {
            let (a, b) = (world.value(term, &mut views, Side::Here), world.value(term, &mut theirs, Side::There));
            world.facts.unite(a, b);
        }
        let supplied = |term| {
            let node = world.value(term, &mut views, Side::Here);
            world.facts.constant_of(node).is_some()
        };
        view.access.iter().all(supplied).then_some(())?;
        // No key is chased here: what is proven of `other` must be true of every row of the group.
        let mut rest = Pattern { atoms: rest.into_iter().map(|(atom, _)| atom.clone()).collect(), conds: Vec::new() };
        for cond in &goal.body.conds {
            let vars = cond.vars();
            let is_same =
                |var: &Var| scene.binding.get(*var).zip(other.get(*var)).is_some_and(|(a, b)| world.facts.same(a, b));
            if vars.iter().all(is_same) && (cond.reads_tables() || vars.iter().any(|&var| rest.owns(var))) {
                rest.conds.push(cond.clone());
            } else if !vars.iter().any(|&var| rest.owns(var))
                && (carries_over(&world, cond, &scene.binding, &other) || world.holds(cond, &mut other, Side::There))
            {
                grouped.conds.push(cond.clone());
            } else {
                return None;
            }
        }
        let (ours, summary) = (scene.binding.clone(), view.summary.as_ref()?);
        Some(Match { view, summary, world, ours, views, other, grouped, rest, exact: false })
    }

    fn answer(
        &self,
        mut found: Match<'_, 'a>,
        select: &Select,
        block: &Block,
        goal: &Goal,
        scene: &Scene<'a>,
        counts: bool,
    ) -> Attempt {
        let having = select.grouping.as_ref().map_or(&[][..], |grouping| &grouping.having);
        found.exact = select
            .grouping
            .as_ref()
            .is_some_and(|grouping| found.is_exact(grouping.keys.iter().map(|key| &key.class), goal, scene));
        let counted = found.has(AggregateKind::Count, None);
        // A view without GROUP BY does not tell whether there were any rows, unless it counts them.
        let existence = !found.summary.total || counted;
        let total = select.has_rows_without_input() && found.rest.atoms.is_empty();
        if (!existence && !total) || (select.grouping.is_none() && counts && !counted) {
            return Err(Failure::none());
        }
        let mut proof = Proof::by(found.view.name.clone());
        if !found.summary.having.is_empty() {
            // The server computes keys, aggregates and HAVING for the groups that the view hides too.
            let keys = select.grouping.iter().flat_map(|grouping| &grouping.keys).map(|key| key.value.clone());
            let aggregates = select.needed.iter().flat_map(aggregates_in);
            // A condition above joins the HAVING, and may run first.
            let outputs = select.outputs.iter().filter(|_| self.beneath_exposure.get()).map(|cell| cell.value.clone());
            let mut early = keys.chain(aggregates).chain(outputs).chain(having.iter().flat_map(Cond::terms));
            let implied = found.exact
                && !found.summary.total
                && !select.has_rows_without_input()
                && !early.any(|term| found.adds_risk(&term))
                && found.implies_having(having);
            if !implied {
                proof.and(self.probe_group(found.view, &mut found.world, &mut found.views).ok_or_else(Failure::none)?);
            }
        }
        let tested: Vec<Term> =
            having.iter().filter(|cond| !found.enforces(cond, self.world())).flat_map(Cond::terms).collect();
        if !select.above_having().iter().chain(&tested).chain(&block.extra).all(|term| found.derives(term, existence)) {
            return Err(Failure::none());
        }
        let read = select.needed.iter().chain(&block.extra).flat_map(Term::vars).filter(|&var| found.rest.owns(var));
        let (needed, mut context) = (read.map(Term::Var).collect(), goal.context.clone());
        if existence {
            context.facts.extend(&found.grouped);
        }
        proof.and(self.goal(&Goal { context, body: found.rest, needed, counts, ..Goal::default() })?);
        let how = if found.exact { "are" } else { "roll up from" };
        Ok(self.step(proof, |_| format!("the groups {how} those of {}", found.view.name)))
    }
}

/// Whether its groups, and what goes into its aggregates, follow from the values of its rows. A volatile call differs
/// from row to row, and a set-returning key repeats rows.
fn groups_by_values(select: &Select) -> bool {
    let Some(grouping) = &select.grouping else { return true };
    let varies =
        |term: &Term| term.find_symbol(&|symbol| symbol.volatile || matches!(symbol.role, Role::Set)).is_some();
    !grouping.sets
        && !grouping.keys.iter().any(|key| varies(&key.value))
        && !select.needed.iter().flat_map(aggregates_in).any(|aggregate| varies(&aggregate))
}

fn aggregates_in(term: &Term) -> Vec<Term> {
    let mut found = Vec::new();
    term.visit(&mut |term| {
        found.extend(
            matches!(term, Term::Apply(symbol, _) if matches!(symbol.role, Role::Aggregate { .. }))
                .then(|| term.clone()),
        );
    });
    found
}

fn is_exact_number(ty: &Option<TypeId>) -> bool {
    matches!(*ty, Some(TypeId::INT2 | TypeId::INT4 | TypeId::INT8 | TypeId::NUMERIC))
}

impl<'a> Match<'_, 'a> {
    /// Whether the query's keys determine the view's, and the rows that are joined to it.
    fn is_exact<'t>(&mut self, keys: impl Iterator<Item = &'t Term>, goal: &Goal, scene: &Scene<'a>) -> bool {
        let (mut world, mut ours, mut views) = (scene.world.fork(), scene.binding.clone(), Binding::default());
        for (theirs, atom) in self.view.pattern.atoms.iter().zip(&self.grouped.atoms) {
            views.set_row(theirs, &atom.vars().filter_map(|var| ours.get(Var(var))).collect::<Vec<_>>());
        }
        let mut fixed: Vec<Node> = keys.map(|key| world.value(key, &mut ours, Side::Here)).collect();
        fixed.extend(goal.inputs().into_iter().filter_map(|var| ours.get(var)));
        let keys: Vec<Node> = self.summary.keys.iter().map(|key| world.value(key, &mut views, Side::Here)).collect();
        // A key that the view hides could be fixed by the query only through a condition that splits its groups.
        let shown = self.summary.keys.iter().all(|key| self.view.shown.iter().any(|shown| shown.is(key)));
        let mut known = Determined::by_context(&world, scene.body_rows.start, &fixed);
        known.close(&world);
        let mut joined = goal.body.atoms.iter().zip(&scene.rows).filter(|(atom, _)| self.rest.owns(atom.first));
        shown
            && keys.iter().all(|&key| known.has_value(&world, key))
            && joined.all(|(_, &row)| known.has_row(&world, row))
    }

    /// Whether something in the term can fail that the view does not compute itself.
    fn adds_risk(&self, term: &Term) -> bool {
        let Term::Apply(symbol, arguments) = term else { return false };
        let own = self.summary.having.iter().flat_map(Cond::terms).chain(self.summary.results.iter().cloned());
        !own.flat_map(|own| aggregates_in(&own)).any(|own| self.is_alike(&own, term))
            && (symbol.risky || arguments.iter().any(|argument| self.adds_risk(argument)))
    }

    /// Whether the query's HAVING leaves only groups that pass the view's.
    fn implies_having(&mut self, having: &[Cond]) -> bool {
        let mut world = self.world.fork();
        having.iter().for_each(|cond| world.assume(cond, &mut self.ours, Side::Here));
        let own = |cond: &Cond| !cond.reads_tables();
        self.summary.having.iter().all(|cond| own(cond) && world.holds(cond, &mut self.views, Side::Here))
    }

    /// Whether every group that the view has passes this condition of the query's HAVING.
    fn enforces(&self, cond: &Cond, mut world: World<'a>) -> bool {
        let (mut views, mut ours) = (Binding::default(), Binding::default());
        for (row, atom) in
            world.assume_pattern(&self.view.pattern, &mut views, Side::Here).into_iter().zip(&self.grouped.atoms)
        {
            ours.set_row(atom, &world.row(row).values);
        }
        self.summary.having.iter().for_each(|cond| world.assume(cond, &mut views, Side::Here));
        self.exact
            && !self.summary.having.is_empty()
            && !cond.reads_tables()
            && world.holds(cond, &mut ours, Side::Here)
    }

    fn is_kept(&mut self, term: &Term) -> bool {
        let ours = self.world.value(term, &mut self.ours, Side::Here);
        !term.has_subquery() && is_kept(&mut self.world, term, ours, &mut self.other)
    }

    /// Whether the term, evaluated on a group of the query, follows from the view's rows. `existence` is set if those
    /// tell whether the group has any row.
    fn derives(&mut self, term: &Term, existence: bool) -> bool {
        let Term::Apply(symbol, arguments) = term else { return self.is_kept(term) };
        if !term.spans_rows() && self.is_kept(term) {
            return true;
        }
        if self.exact && self.summary.results.iter().any(|result| self.is_alike(result, term)) {
            return true;
        }
        match symbol.role {
            Role::Aggregate { kind, distinct } => self.rolls_up(symbol, kind, distinct, arguments, existence),
            Role::Subquery(_) if symbol.volatile => false,
            _ => arguments.iter().all(|argument| self.derives(argument, existence)),
        }
    }

    fn rolls_up(
        &mut self,
        symbol: &Symbol,
        kind: AggregateKind,
        distinct: bool,
        arguments: &[Term],
        existence: bool,
    ) -> bool {
        use AggregateKind::{Avg, BoolAnd, BoolOr, Count, Max, Min, Sum};
        let repeats_matter = (!distinct && !matches!(kind, Min | Max | BoolAnd | BoolOr))
            || symbol.incomparable
            || arguments.iter().any(|argument| argument.find_symbol(&|symbol| symbol.incomparable).is_some());
        if existence
            && arguments.iter().all(|argument| self.is_kept(argument))
            && (!repeats_matter || self.has(Count, None))
        {
            return true;
        }
        let ([argument], false) = (arguments, distinct) else { return false };
        let node = self.world.value(argument, &mut self.other, Side::There);
        let never_null = self.world.facts.is_not_null(node);
        let counted = self.has(Count, Some(argument)) || (never_null && self.has(Count, None));
        // Sums of floating-point numbers depend on their order.
        let exact_sum = symbol.types.iter().all(is_exact_number) && self.has(Sum, Some(argument));
        match kind {
            Count => counted,
            Sum => exact_sum,
            Avg => exact_sum && counted,
            Min | Max | BoolAnd | BoolOr => self.has(kind, Some(argument)),
            AggregateKind::Other => false,
        }
    }

    /// Whether the view shows this aggregate, without DISTINCT; with no argument, `count(*)`.
    fn has(&self, wanted: AggregateKind, argument: Option<&Term>) -> bool {
        self.summary.results.iter().any(|result| match result {
            Term::Apply(symbol, arguments) if matches!(symbol.role, Role::Aggregate { kind, distinct: false } if kind == wanted) => {
                match (&**arguments, argument) {
                    ([], None) => true,
                    ([Term::Var(var)], None) => {
                        let field = self.view.pattern.column(*var).and_then(|(atom, column)| atom.table.fields.get(column));
                        field.is_some_and(|field| field.not_null)
                    }
                    ([theirs], Some(ours)) => self.is_alike(theirs, ours),
                    _ => false,
                }
            }
            _ => false,
        })
    }

    /// Whether a term of the view and one of the query are written alike. Being equal in one row is not enough to
    /// give the same aggregate.
    fn is_alike(&self, theirs: &Term, ours: &Term) -> bool {
        match (theirs, ours) {
            (Term::Var(theirs), Term::Var(ours)) => {
                let mut pairs = self.view.pattern.atoms.iter().zip(&self.grouped.atoms);
                pairs.any(|(a, b)| a.column(*theirs).is_some() && a.column(*theirs) == b.column(*ours))
            }
            (Term::Constant(a), Term::Constant(b)) => self.world.facts.is_identical(a, b),
            (Term::Apply(f, xs), Term::Apply(g, ys)) => {
                f.is(g) && xs.len() == ys.len() && xs.iter().zip(ys.iter()).all(|(x, y)| self.is_alike(x, y))
            }
            (Term::Null, Term::Null) => true,
            _ => false,
        }
    }
}
