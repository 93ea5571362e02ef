//! A query as select-project-join blocks and the operators over them.

use std::ops::Range;
use std::sync::Arc;

use pgverdict_sql::tree::SetOperator;

use crate::logic::{Atom, Cell, Cond, Pattern, Symbol, Term, Var};

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) body: Body,
    pub(crate) limit: Limit,
    /// The server moves no outer condition into it.
    pub(crate) fence: bool,
    /// What it evaluates apart from its rows: LIMIT, OFFSET, and the order of a set operation.
    pub(crate) aside: Vec<Term>,
    /// The view that it is, or some of whose columns it is, word for word.
    pub(crate) granted: Option<Granted>,
    /// The outer variables that it reads.
    pub(crate) free: Vec<Var>,
    /// Something in it that can fail or has an effect.
    pub(crate) risk: Option<Arc<Symbol>>,
}

#[derive(Debug)]
pub(crate) struct Granted {
    pub(crate) name: Arc<str>,
    /// The server gets it behind a barrier, which no outer condition passes.
    pub(crate) fenced: bool,
    /// It is only some of the view's columns. Merged into a block, such a query may be of use to other views too.
    pub(crate) merges: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    None,
    Zero,
    /// The first row, with no OFFSET or ties.
    First,
    Other,
}

#[derive(Debug)]
pub(crate) enum Body {
    Select(Box<Select>),
    Combined { op: SetOperator, all: bool, arms: Vec<Plan> },
}

#[derive(Debug, Default)]
pub(crate) struct Select {
    pub(crate) block: Block,
    pub(crate) outputs: Vec<Cell>,
    /// All that the operators above the block read of its rows. What HAVING reads comes last.
    pub(crate) needed: Vec<Term>,
    /// What the server may sort by, and so may evaluate before a join.
    pub(crate) sorted: Vec<Term>,
    pub(crate) grouping: Option<Grouping>,
    pub(crate) distinct: bool,
    /// It has DISTINCT ON, a window or a set-returning function.
    pub(crate) reshaped: bool,
    /// DISTINCT ON or a set-returning function: a row of the block may give none.
    pub(crate) drops_rows: bool,
    /// For each output, whether a condition on it may as well stand in the block.
    pub(crate) pushable: Vec<bool>,
    pub(crate) counts: Counts,
}

/// Whether the number of times that the block gives a row matters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Counts {
    /// If the number of times that the query gives a row does.
    #[default]
    PassedOn,
    Discarded,
    Used,
}

#[derive(Debug)]
pub(crate) struct Grouping {
    pub(crate) keys: Vec<Cell>,
    /// ROLLUP, CUBE or GROUPING SETS.
    pub(crate) sets: bool,
    pub(crate) having: Vec<Cond>,
}

/// A profile: table occurrences and the conditions on them, with what else the FROM clause has.
#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    /// Its conditions may read the variables of `parts`.
    pub(crate) core: Pattern,
    pub(crate) parts: Vec<Part>,
    /// Conditions that restrict no side of their join: those of FULL JOIN.
    pub(crate) filters: Vec<Term>,
    /// What a subquery that was merged into it names.
    pub(crate) extra: Vec<Term>,
}

#[derive(Clone, Debug)]
pub(crate) enum Part {
    Derived(Derived),
    Optional(Optional),
}

/// A subquery or function in FROM that is proven on its own.
#[derive(Clone, Debug)]
pub(crate) struct Derived {
    pub(crate) plan: Arc<Plan>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) vars: Range<usize>,
    /// What else is true of each of its rows.
    pub(crate) facts: Vec<Cond>,
}

/// The nullable side of an outer join, with the join's conditions as its own.
#[derive(Clone, Debug)]
pub(crate) struct Optional {
    pub(crate) block: Block,
    pub(crate) vars: Range<usize>,
    /// Set for a side of a FULL JOIN. The two are neighbours among a block's parts, and share it.
    pub(crate) full: Option<Arc<FullJoin>>,
}

/// The ON of a FULL JOIN.
#[derive(Debug)]
pub(crate) struct FullJoin {
    /// As it stands among the block's filters.
    pub(super) filter: Option<Term>,
    /// As conditions, for when the join turns out to be a left or a right one.
    pub(super) conds: Vec<Cond>,
}

#[derive(Debug)]
pub(crate) struct Subquery {
    pub(crate) plan: Plan,
    /// EXISTS, IN, ANY or ALL: counts do not matter, and the server may turn it into a join.
    pub(crate) quantified: bool,
    /// It surely reads a row of the query in which it stands, so it cannot run before there is one.
    pub(crate) correlated: bool,
}

impl Plan {
    pub(crate) fn of(select: Select) -> Self {
        let body = Body::Select(Box::new(select));
        Self { body, limit: Limit::None, fence: false, aside: Vec::new(), granted: None, free: Vec::new(), risk: None }
    }

    pub(crate) fn select(&self) -> Option<&Select> {
        match &self.body {
            Body::Select(select) => Some(select),
            Body::Combined { .. } => None,
        }
    }

    /// Visits its SELECTs: itself, or the arms of its set operations.
    pub(crate) fn each_select<'p>(&'p self, each: &mut dyn FnMut(&'p Select)) {
        match &self.body {
            Body::Select(select) => each(select),
            Body::Combined { arms, .. } => arms.iter().for_each(|arm| arm.each_select(each)),
        }
    }

    /// What must exist for it to have a row whose columns are `cells`.
    pub(crate) fn facts(&self, cells: &[Cell]) -> Pattern {
        match &self.body {
            Body::Select(select) if select.has_rows_without_input() => Pattern::default(),
            Body::Select(select) => {
                let mut facts = select.block.facts();
                let pairs = select.outputs.iter().zip(cells);
                let links = pairs.filter(|(output, cell)| cell.sort.is_some() && !output.class.spans_rows());
                facts.conds.extend(links.map(|(output, cell)| Cond::Same(cell.class.clone(), output.class.clone())));
                facts
            }
            Body::Combined { op: SetOperator::Union, arms, .. } => {
                let arms = arms.iter().map(|arm| arm.facts(cells));
                let arms =
                    arms.map(|arm| if arm.atoms.is_empty() { Cond::and(arm.conds) } else { Cond::Exists(arm.into()) });
                Pattern { atoms: Vec::new(), conds: vec![Cond::or(arms)] }
            }
            Body::Combined { arms, .. } => arms.first().map(|first| first.facts(cells)).unwrap_or_default(),
        }
    }

    /// The pattern that has a match exactly when it has a row, if there is one.
    pub(crate) fn existence(&self) -> Option<&Pattern> {
        let select = self.select().filter(|_| matches!(self.limit, Limit::None | Limit::First))?;
        let grouped_plainly = select.grouping.as_ref().is_none_or(|grouping| grouping.having.is_empty());
        (grouped_plainly && !select.has_rows_without_input() && !select.reshaped && select.block.parts.is_empty())
            .then_some(&select.block.core)
    }

    /// A pattern that has a match for each of its rows, though not the other way round; and its outputs on that match.
    pub(crate) fn origin(&self) -> Option<(&Pattern, &[Cell])> {
        let select =
            self.select().filter(|select| select.block.parts.is_empty() && !select.has_rows_without_input())?;
        let is_plain =
            |output: &Cell| output.sort.is_some() && !output.class.spans_rows() && !output.class.has_subquery();
        select.outputs.iter().all(is_plain).then_some((&select.block.core, &select.outputs))
    }

    /// Whether it gives at most one row, for any values of the outer variables.
    pub(crate) fn is_single_row(&self) -> bool {
        matches!(self.limit, Limit::Zero | Limit::First)
            || self.select().is_some_and(|select| {
                !select.reshaped
                    && match &select.grouping {
                        Some(grouping) if grouping.sets => false,
                        Some(grouping) => grouping.keys.iter().all(|key| select.block.fixes(&key.class)),
                        None => select.block.is_single_row(),
                    }
            })
    }
}

impl Select {
    /// What is needed by anything but HAVING.
    pub(crate) fn above_having(&self) -> &[Term] {
        let having = self.grouping.iter().flat_map(|grouping| &grouping.having).flat_map(Cond::terms).count();
        self.needed.get(..self.needed.len().saturating_sub(having)).unwrap_or_default()
    }

    /// An aggregate without GROUP BY gives a row even when its block gives none.
    pub(crate) fn has_rows_without_input(&self) -> bool {
        self.grouping.as_ref().is_some_and(|grouping| grouping.sets || grouping.keys.is_empty())
    }
}

impl Part {
    pub(crate) fn vars(&self) -> &Range<usize> {
        match self {
            Self::Derived(derived) => &derived.vars,
            Self::Optional(optional) => &optional.vars,
        }
    }

    /// Visits what it reads of variables that are not its own.
    pub(crate) fn each_input(&self, each: &mut dyn FnMut(Var)) {
        match self {
            Self::Derived(derived) => derived.plan.free.iter().copied().for_each(each),
            Self::Optional(optional) => optional.block.each_var(&mut |var| {
                if !optional.vars.contains(&var.0) {
                    each(var);
                }
            }),
        }
    }
}

impl Block {
    pub(crate) fn absorb(&mut self, other: Self) {
        self.core.atoms.extend(other.core.atoms);
        self.core.conds.extend(other.core.conds);
        self.parts.extend(other.parts);
        self.filters.extend(other.filters);
        self.extra.extend(other.extra);
    }

    /// Visits it, and the nullable sides within it.
    pub(crate) fn each_block<'b>(&'b self, each: &mut dyn FnMut(&'b Self)) {
        each(self);
        for part in &self.parts {
            if let Part::Optional(optional) = part {
                optional.block.each_block(each);
            }
        }
    }

    pub(crate) fn has_full_join(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Optional(Optional { full: Some(_), .. })))
    }

    pub(crate) fn derived(&self) -> impl Iterator<Item = &Derived> {
        self.parts.iter().filter_map(|part| match part {
            Part::Derived(derived) => Some(derived),
            Part::Optional(_) => None,
        })
    }

    /// Visits every variable that it reads.
    pub(crate) fn each_var(&self, each: &mut dyn FnMut(Var)) {
        self.each_block(&mut |block| {
            block.core.conds.iter().for_each(|cond| cond.each_var(each));
            block.filters.iter().chain(&block.extra).for_each(|term| term.each_var(&mut |var| each(var)));
            block.derived().flat_map(|derived| &derived.plan.free).for_each(|&var| each(var));
        });
    }

    pub(crate) fn owns(&self, var: Var) -> bool {
        self.core.owns(var) || self.parts.iter().any(|part| part.vars().contains(&var.0))
    }

    /// What is true of each of its rows.
    pub(crate) fn facts(&self) -> Pattern {
        let mut facts = self.core.clone();
        self.derived().for_each(|derived| facts.extend(&derived.facts()));
        facts
    }

    /// Whether equalities with outer values fix a key of every table, one after another.
    pub(crate) fn is_single_row(&self) -> bool {
        let single = |part: &Part| match part {
            Part::Derived(derived) => derived.plan.is_single_row(),
            Part::Optional(optional) => optional.full.is_none() && optional.block.is_single_row(),
        };
        let mut open: Vec<&Atom> = self.core.atoms.iter().collect();
        while let Some(index) = open.iter().position(|atom| self.fixes_key(atom, &open)) {
            open.swap_remove(index);
        }
        open.is_empty() && self.parts.iter().all(single)
    }

    fn fixes_key(&self, atom: &Atom, open: &[&Atom]) -> bool {
        let fixed = |column: &usize| atom.cell(*column).is_some_and(|cell| self.equates(&cell.class, open));
        atom.table.keys.iter().any(|key| key.iter().all(fixed))
    }

    /// Whether the term has one value in all of the block's rows.
    fn fixes(&self, term: &Term) -> bool {
        self.equates(term, &self.core.atoms.iter().collect::<Vec<_>>())
    }

    /// Whether a condition equates the term with something that reads none of the `open` atoms, and no part.
    fn equates(&self, term: &Term, open: &[&Atom]) -> bool {
        let varies = |var: Var| {
            open.iter().any(|atom| atom.column(var).is_some())
                || self.parts.iter().any(|part| part.vars().contains(&var.0))
        };
        let outer = |other: &Term| {
            !other.vars().into_iter().any(varies) && other.find_symbol(&|symbol| symbol.volatile).is_none()
        };
        let mut equalities = self.core.conds.iter().filter_map(Cond::as_equality);
        equalities.any(|(a, b)| (a.is(term) && outer(b)) || (b.is(term) && outer(a)))
    }
}

impl Derived {
    pub(crate) fn facts(&self) -> Pattern {
        let mut facts = self.plan.facts(&self.cells);
        facts.conds.extend_from_slice(&self.facts);
        facts
    }
}
