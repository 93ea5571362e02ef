//! Turns a failed proof into a reason and the nearest allowed form. Both are built only from what was granted.

use std::sync::Arc;

use pgverdict_catalog::{ColumnSet, RelationId, quote_identifier};
use pgverdict_policy::Access;
use pgverdict_sql::Span;

use crate::evidence::{Speaker, Sql};
use crate::grants::{Definition, Owner, View};
use crate::logic::{Atom, Cond, Pattern, Term, Var};
use crate::prove::{Failure, Gap, Goal, Prover, Shortfall};
use crate::reason::{Denial, Reason, column_name};

/// How many other ways to narrow a statement a hint names.
const MOST_ALTERNATIVES: usize = 3;
/// Up to this many needed columns, a hint tries the proof without each.
const FEW_COLUMNS: usize = 12;

impl Prover<'_> {
    pub(super) fn denial(&self, failure: Failure) -> Denial {
        let Some(atom) = failure.atom else { return Reason::Uncovered.into() };
        let table = atom.table.id;
        if let Gap::Rule(access) = failure.gap {
            return Denial { hint: self.rule_hint(access, table), ..Reason::Rule(access, table).at(atom.span) };
        }
        let occurrence = self.usage.occurrence(atom.source);
        let columns = occurrence.map_or(&[][..], |occurrence| &occurrence.columns);
        let (shown, tested) = self.visible(table);
        if shown.is_empty() && self.grants.held(table, self.rights).next().is_none() {
            return Reason::Table(table).at(atom.span);
        }
        if let Some(&(column, span)) = columns.iter().find(|(column, _)| !tested.contains(*column)) {
            return self.hidden_column(table, column, span);
        }
        match (failure.gap, failure.shortfall) {
            _ if self.mode.unrestricted => Reason::Estimates(table).at(atom.span),
            (Gap::Exposed(call), _) => Reason::Exposed(table, call.name.clone()).at(call.span),
            (Gap::Counts, Some(shortfall)) if !shortfall.applied.is_empty() => Reason::Counts(table).at(atom.span),
            (_, None) => Reason::Rows(table).at(atom.span),
            (_, Some(shortfall)) => {
                let is_join =
                    |cond: &&Cond| cond.as_equality().is_some_and(|(a, b)| a.as_var().and(b.as_var()).is_some());
                let Shortfall { goal, applied } = &*shortfall;
                let own = |vars: &mut dyn Iterator<Item = Var>| {
                    vars.filter_map(|var| atom.column(var)).collect::<ColumnSet>()
                };
                let needed = own(&mut goal.needed.iter().flat_map(Term::vars));
                let filtered = own(&mut goal.body.conds.iter().filter(|cond| !is_join(cond)).flat_map(Cond::vars));
                let hint = self.row_hint(&atom, &needed, &filtered, applied).or_else(|| self.omission(goal));
                let is_used = |column: usize| needed.contains(column) || filtered.contains(column);
                match columns.iter().find(|&&(column, _)| is_used(column) && !shown.contains(column)) {
                    Some(&(column, span)) if hint.is_none() || needed.contains(column) => {
                        self.hidden_column(table, column, span)
                    }
                    _ => Denial { hint, ..Reason::Rows(table).at(atom.span) },
                }
            }
        }
    }

    pub(super) fn hidden_column(&self, table: RelationId, column: usize, span: Span) -> Denial {
        let name = |column| column_name(self.grants.catalog(), table, column);
        let granted = self.rights.columns(table, Access::Select).map(|columns| ("your grant".into(), columns));
        let views = self.grants.held(table, self.rights).filter(|definition| self.is_told(definition)).filter_map(
            |definition| {
                let view = definition.forms.first()?;
                let atoms = view.pattern.atoms.iter().filter(|atom| atom.table.id == table);
                Some((definition.name.clone(), atoms.map(|atom| shown_columns(view, atom)).max_by_key(ColumnSet::len)?))
            },
        );
        let mut sources: Vec<(Arc<str>, ColumnSet)> =
            granted.into_iter().chain(views).filter(|(_, shown)| !shown.is_empty()).collect();
        sources.sort_by_key(|(_, shown)| std::cmp::Reverse(shown.len()));
        let shows = sources.iter().take(MOST_ALTERNATIVES).map(|(source, shown)| {
            format!("; {source} shows {}", shown.iter().map(name).collect::<Vec<_>>().join(", "))
        });
        let hint = format!("leave out {}{}", name(column), shows.collect::<String>());
        Denial { hint: Some(hint.into()), ..Reason::Column(table, column).at(span) }
    }

    /// The needed columns without any one of which the goal would be covered.
    fn omission(&self, goal: &Goal) -> Option<Sql> {
        let mut vars: Vec<Var> = goal.needed.iter().flat_map(Term::vars).collect();
        vars.sort_unstable();
        vars.dedup();
        let names = vars.iter().filter(|_| (2..=FEW_COLUMNS).contains(&vars.len())).filter_map(|&var| {
            let (atom, column) = goal.body.column(var)?;
            let mut fewer = goal.clone();
            fewer.needed.retain(|term| !term.vars().contains(&var));
            self.goal(&fewer).ok().map(|_| column_name(self.grants.catalog(), atom.table.id, column))
        });
        let names: Vec<String> = names.take(MOST_ALTERNATIVES).collect();
        (!names.is_empty()).then(|| format!("leave out {}", names.join(" or ")).into())
    }

    /// The table's columns that some permission shows, and those that one mentions.
    pub(super) fn visible(&self, table: RelationId) -> (ColumnSet, ColumnSet) {
        let mut shown = self.rights.columns(table, Access::Select).unwrap_or_default();
        let mut mentioned = shown.clone();
        for definition in self.grants.held(table, self.rights) {
            mentioned.extend(definition.mentions.get(&table).into_iter().flat_map(ColumnSet::iter));
            for view in &definition.forms {
                let atoms = view.pattern.atoms.iter().filter(|atom| atom.table.id == table);
                atoms.for_each(|atom| shown.extend(shown_columns(view, atom).iter()));
            }
        }
        (shown, mentioned)
    }

    /// The conditions of the simplest views that do not apply yet, show the `needed` columns and know the `filtered` ones.
    fn row_hint(&self, atom: &Atom, needed: &ColumnSet, filtered: &ColumnSet, applied: &[Arc<str>]) -> Option<Sql> {
        let mut hints = Vec::new();
        for definition in self.grants.held(atom.table.id, self.rights).filter(|definition| self.is_told(definition)) {
            let Some(view) = definition.forms.first() else { continue };
            let places = view.pattern.atoms.iter().filter(|own| own.table.id == atom.table.id);
            let Some(own) = places.max_by_key(|own| shown_columns(view, own).len()) else { continue };
            let (shown, mentions) = (shown_columns(view, own), definition.mentions.get(&atom.table.id));
            let is_mentioned = |columns: &ColumnSet| mentions.is_some_and(|mentions| columns.is_subset(mentions));
            let fits = match view.summary {
                Some(_) => is_mentioned(needed),
                None => needed.is_subset(&shown) && is_mentioned(filtered) && !applied.contains(&definition.name),
            };
            if !fits {
                continue;
            }
            let missing = filtered.iter().filter(|&column| !shown.contains(column)).count();
            let unset = definition.parameters.iter().find(|name| !self.are_set(std::slice::from_ref(name)));
            let hint = match (unset, &view.summary, definition.owner) {
                (Some(name), ..) => Some(format!("set ${name}, which view {} needs", definition.name).into()),
                (_, Some(_), Owner::Policy(id)) => self
                    .grants
                    .policy
                    .view(id)
                    .map(|view| format!("ask for what view {} has: {}", view.name, view.text).into()),
                _ => self.narrowing(view, own, atom),
            };
            hints.extend(hint.map(|hint| ((unset.is_some(), missing, view.pattern.flattened().atoms.len()), hint)));
        }
        hints.sort_by_key(|(rank, _)| *rank);
        let best = hints.first().map(|&((unset, missing, _), _)| (unset, missing))?;
        let equals = hints.into_iter().filter(|&((unset, missing, _), _)| (unset, missing) == best);
        equals.map(|(_, hint)| hint).take(MOST_ALTERNATIVES).reduce(|mut all, hint| {
            all.push("; or ");
            all.append(hint);
            all
        })
    }

    fn is_told(&self, definition: &Definition) -> bool {
        match definition.owner {
            Owner::Policy(id) => self.grants.policy.view(id).is_some_and(|view| !view.hidden),
            Owner::Database(_) => true,
        }
    }

    /// What a statement must add for its `atom` to be the view's `own`.
    fn narrowing(&self, view: &View, own: &Atom, atom: &Atom) -> Option<Sql> {
        let is_local = |cond: &&Cond| cond.vars().into_iter().all(|var| own.column(var).is_some());
        let is_access = |cond: &&Cond| cond.as_equality().is_some_and(|(a, b)| a.is(b));
        let (local, joining): (Vec<_>, Vec<_>) =
            view.pattern.conds.iter().filter(|cond| !is_access(cond)).partition(is_local);
        let others: Vec<Atom> = view.pattern.atoms.iter().filter(|other| other.first != own.first).cloned().collect();
        let join = Pattern { atoms: others, conds: joining.into_iter().cloned().collect() };
        let join = (!join.atoms.is_empty()).then(|| Cond::Exists(join.into()));
        let conds: Vec<Cond> = local.into_iter().cloned().chain(join).collect();
        let bare = self.usage.occurrences.len() == 1 && !conds.iter().any(Cond::reads_tables);
        let prefix = if bare { String::new() } else { format!("{}.", quote_identifier(&atom.alias)) };
        let mut hint = Sql::from(String::from("add WHERE "));
        let supplied = view.access.iter().filter_map(|term| own.column(term.as_var()?));
        let supplied = supplied.map(|column| {
            format!("{prefix}{} = <one value>", column_name(self.grants.catalog(), own.table.id, column))
        });
        let supplied = supplied.collect::<Vec<_>>().join(" AND ");
        hint.push(&supplied);
        if conds.is_empty() {
            return (!supplied.is_empty()).then_some(hint);
        }
        hint.push(if supplied.is_empty() { "" } else { " AND " });
        hint.append(Speaker { catalog: self.grants.catalog(), outer: vec![(own.clone(), prefix)] }.say(&conds)?);
        Some(hint)
    }

    fn rule_hint(&self, access: Access, table: RelationId) -> Option<Sql> {
        let rules = self.grants.rules.get(&table)?;
        let (rule, _) = self.rules(access, table).into_iter().min_by_key(|(rule, _)| rule.conds.len())?;
        let joins = rule.conds.iter().any(Cond::reads_tables);
        let own = if joins {
            format!("{}.", crate::reason::relation_name(self.grants.catalog(), table))
        } else {
            String::new()
        };
        let say = |conds: Vec<Cond>| {
            let outer = [&rules.old, &rules.new].map(|atom| (atom.clone(), own.clone())).into();
            Speaker { catalog: self.grants.catalog(), outer }.say(&conds).filter(|_| !conds.is_empty())
        };
        let is_new = |cond: &Cond| cond.vars().into_iter().any(|var| rules.new.column(var).is_some());
        let (new, old) = rule.conds.iter().cloned().partition(is_new);
        let mut hint = Sql::default();
        let old = say(old).map(|old| {
            hint.push("add WHERE ");
            hint.append(old);
        });
        if let Some(new) = say(new) {
            hint.push(if old.is_some() { ", and keep " } else { "write only rows with " });
            hint.append(new);
        }
        (hint != Sql::default()).then_some(hint)
    }
}

fn shown_columns(view: &View, atom: &Atom) -> ColumnSet {
    let shown = || view.shown.iter().filter_map(Term::as_var);
    let equalities = view.pattern.conds.iter().filter_map(Cond::as_equality).flat_map(|(a, b)| [(a, b), (b, a)]);
    let equated = equalities
        .filter(|(_, b)| b.as_var().is_some_and(|b| shown().any(|var| var == b)))
        .filter_map(|(a, _)| a.as_var());
    shown().chain(equated).filter_map(|var| atom.column(var)).collect()
}
