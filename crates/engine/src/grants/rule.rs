//! Write rules and declared constraints, as conditions.

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_catalog::RelationId;
use pgverdict_policy::{Access, Constraint, DatabasePolicy, Diagnostic, WriteRule};
use pgverdict_sql::tree::{Comparison, Expr, ExprKind};
use pgverdict_sql::walk::{self, Visitor};
use pgverdict_sql::{EITHER_ROW, NEW_ROW, OLD_ROW, Span};

use super::{Compiler, view};
use crate::logic::{Atom, Cond, Pattern};
use crate::lower::{Lowerer, conjuncts_of};
use crate::statement::{Mentions, mentions};

/// The write rules of one table. They share the variables of the old and the new row.
pub(crate) struct Rules {
    pub(crate) old: Atom,
    pub(crate) new: Atom,
    pub(crate) rules: Vec<Rule>,
}

pub(crate) struct Rule {
    /// In the policy's list.
    pub(crate) index: usize,
    pub(crate) conds: Vec<Cond>,
    pub(crate) parameters: Vec<Arc<str>>,
}

/// In every database, each match of the premise makes the conclusion true.
pub(crate) struct Inclusion {
    pub(crate) name: Arc<str>,
    pub(crate) premise: Pattern,
    pub(crate) conclusion: Cond,
    pub(crate) mentions: Mentions,
}

impl Compiler<'_> {
    pub(super) fn rules(&self, warnings: &mut Vec<Diagnostic>) -> HashMap<RelationId, Rules> {
        let mut all = HashMap::<_, Rules>::default();
        for (index, rule) in self.policy.write_rules().iter().enumerate() {
            let (oracle, Some(table)) = (self.oracle(), self.tables.get(rule.table)) else { continue };
            let mut lowerer = self.lowerer(&oracle);
            let [old, new] = [OLD_ROW, NEW_ROW].map(|source| {
                let first = lowerer.vars(table.fields.len());
                Atom { table: table.clone(), first, source, alias: "".into(), span: Span::default() }
            });
            let conds = lower_rule(rule, &old, &new, &mut lowerer);
            warnings.extend(lowerer.reads_zone.then(|| rule.origin.warning(super::zone_warning("this rule"))));
            let plain = conds.iter().map(|cond| cond.map(&mut |term| (!term.has_subquery()).then(|| term.clone())));
            match plain.collect::<Option<Vec<_>>>().filter(|_| !lowerer.failed) {
                Some(conds) => {
                    let rules = all.entry(rule.table).or_insert(Rules { old, new, rules: Vec::new() });
                    rules.rules.push(Rule { index, conds, parameters: lowerer.parameters });
                }
                None => warnings.push(rule.origin.warning(
                    "this rule allows nothing: proofs can use a subquery only as a plain lookup, IN or EXISTS, and no $$ \
                     parameter"
                        .into(),
                )),
            }
        }
        all
    }

    pub(super) fn constraints(&self, warnings: &mut Vec<Diagnostic>) -> Vec<Option<Inclusion>> {
        let compile = |constraint: &Constraint| {
            let oracle = self.oracle();
            let inclusion = lower_constraint(constraint, self.policy, &mut self.lowerer(&oracle));
            let problem = match &inclusion {
                None => Some(
                    "cannot use constraint {}: each side must be joins and conditions, on columns that compare plainly",
                ),
                Some(Inclusion { conclusion: Cond::Or(_), .. }) => {
                    Some("can use only part of constraint {}: it does not say which arm of its UNION has a row")
                }
                Some(_) => None,
            };
            let message = problem.map(|problem| format!("proofs {}", problem.replace("{}", &constraint.name)));
            warnings.extend(message.map(|message| constraint.origin.warning(message)));
            inclusion
        };
        self.policy.constraints().iter().map(compile).collect()
    }
}

/// An unqualified column must hold for each row that the write has: the old one, the new one, or both.
fn lower_rule<'a>(rule: &'a WriteRule, old: &Atom, new: &Atom, lowerer: &mut Lowerer<'a>) -> Vec<Cond> {
    let rows: &[&Atom] = match rule.access {
        Access::Insert => &[new],
        Access::Delete => &[old],
        _ => &[old, new],
    };
    lowerer.alias(OLD_ROW, old);
    lowerer.alias(NEW_ROW, new);
    let mut conds = Vec::new();
    for conjunct in rule.condition.iter().flat_map(conjuncts_of) {
        let mut finder = Unqualified(false);
        walk::expr(conjunct, &mut finder);
        for row in rows.iter().take(if finder.0 { rows.len() } else { 1 }) {
            lowerer.alias(EITHER_ROW, row);
            lowerer.conjuncts(Some(conjunct), &mut conds);
        }
    }
    conds
}

/// Finds a column that is qualified by neither `old` nor `new`.
struct Unqualified(bool);

impl Visitor<'_> for Unqualified {
    fn expr(&mut self, expr: &Expr) {
        self.0 |= matches!(expr.kind, ExprKind::Column { source: EITHER_ROW, .. } | ExprKind::SystemColumn { .. });
    }
}

fn lower_constraint<'a>(
    constraint: &'a Constraint,
    policy: &DatabasePolicy,
    lowerer: &mut Lowerer<'a>,
) -> Option<Inclusion> {
    let [subset, superset] =
        [&constraint.subset, &constraint.superset].map(|side| lowerer.apart(|side_of| side_of.query(side)));
    let (mut premises, mut arms) = (Vec::new(), Vec::new());
    view::union_arms(&subset, &mut premises)?;
    view::union_arms(&superset, &mut arms)?;
    let [select] = premises.as_slice() else { return None };
    let mut premise = select.block.core.clone();
    premise.conds.extend(select.outputs.iter().map(|output| Cond::NotNull(output.class.clone())));
    let conclusions = arms.into_iter().map(|arm| {
        let mut pattern = arm.block.core.clone();
        for (ours, theirs) in select.outputs.iter().zip(&arm.outputs) {
            ours.sort.filter(|_| ours.sort == theirs.sort)?;
            pattern.conds.push(Cond::Compare(ours.class.clone(), Comparison::Eq, theirs.class.clone()));
        }
        Some(Cond::Exists(pattern.into()))
    });
    let conclusion = Cond::or(conclusions.collect::<Option<Vec<_>>>()?);
    let usable = !lowerer.failed && lowerer.parameters.is_empty() && !premise.atoms.is_empty();
    let mut all = Mentions::default();
    for (table, columns) in
        [&constraint.subset, &constraint.superset].into_iter().flat_map(|side| mentions(side, policy).0)
    {
        all.entry(table).or_default().extend(columns.iter());
    }
    usable.then(|| Inclusion { name: constraint.name.as_str().into(), premise, conclusion, mentions: all })
}
