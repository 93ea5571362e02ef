//! `AUTHORIZE`, and what a revoke does to the rules that it made.

use pgverdict_catalog::{ColumnSet, RelationId};
use pgverdict_sql::bind_policy_condition;

use super::apply::Change;
use super::{At, Compiler, Draft};
use crate::order::Accesses;
use crate::syntax::Authorize;
use crate::{Access, Cause, FactorId, Object, WriteRule};

/// Rules that agree in these are one rule, so that subjects who were each given it share their rights.
pub(super) type RuleKey = (Access, RelationId, ColumnSet, String);

impl Compiler<'_> {
    pub(super) fn authorize(&mut self, at: At<'_>, written: &Authorize) -> Option<()> {
        let subjects: Vec<_> = written.subjects.iter().filter_map(|name| self.subject(at, name)).collect();
        let located = self.locate(at, &written.table)?;
        let (site, table) = (&located.site, self.relation(at, &located)?);
        if let ([Access::Delete], [first, ..]) = (written.accesses.as_slice(), written.columns.as_slice()) {
            return self.report.mistake(at.error(first.span, "DELETE is on whole rows, and takes no columns"));
        }
        let all: ColumnSet = (0..table.columns.len()).collect();
        let listed: ColumnSet = written.columns.iter().filter_map(|name| self.column(at, table, name)).collect();
        let condition = match written.condition {
            Some(span) => {
                let bound = self.bind(site, |env| bind_policy_condition(&at.origin.file.text, span, table.id, env));
                Some(self.checked(at, site, span, bound)?)
            }
            None => None,
        };
        let text = written.condition.map(|span| at.origin.at(span).text().to_owned()).unwrap_or_default();
        for &access in &written.accesses {
            let is_whole = written.columns.is_empty() || access == Access::Delete;
            if !is_whole && listed.is_empty() {
                continue;
            }
            let rule = self.drafts.get_mut(site.index)?.rule(WriteRule {
                access,
                table: table.id,
                columns: if is_whole { all.clone() } else { listed.clone() },
                condition: condition.clone(),
                text: text.clone(),
                origin: at.origin.clone(),
            });
            let change = Change::ordinary(site.index, Object::Rule(rule), Accesses::of(access));
            subjects.iter().for_each(|&subject| self.give(at, subject, &change, Cause::Written));
        }
        Some(())
    }

    /// The revokes of the write rules that let a subject do some of what `change` revokes. Each comes with the rule
    /// that its holders are left with, if the revoke is on one of its several columns.
    pub(super) fn rules_within(&mut self, change: &Change) -> Option<Vec<(Change, Option<Object>)>> {
        let (catalog, draft) = (&self.holdings.sites.get(change.site)?.catalog, self.drafts.get_mut(change.site)?);
        let (rules, column): (Vec<usize>, _) = match &change.object {
            _ if change.factor != FactorId::ORDINARY => return None,
            Object::Schema(schema) => {
                let is_within = |table| catalog.relation(table).is_some_and(|table| table.schema == *schema);
                let rules = draft.definitions.write_rules.iter().enumerate();
                (rules.filter(|(_, rule)| is_within(rule.table)).map(|(index, _)| index).collect(), None)
            }
            Object::Relation(table) => (draft.rules_of.get(table)?.clone(), None),
            Object::Column(table, column) => (draft.rules_of.get(table)?.clone(), Some(*column)),
            _ => return None,
        };
        let revoke = |index: usize| {
            let rule = draft.definitions.write_rules.get(index).filter(|rule| change.accesses.has(rule.access))?;
            let revoke = Change::ordinary(change.site, Object::Rule(index), Accesses::of(rule.access));
            let Some(column) = column else { return Some((revoke, None)) };
            let columns: ColumnSet = rule.columns.iter().filter(|&other| other != column).collect();
            if columns == rule.columns {
                return None;
            }
            let narrower =
                (rule.access != Access::Delete && !columns.is_empty()).then(|| WriteRule { columns, ..rule.clone() });
            Some((revoke, narrower.map(|rule| Object::Rule(draft.rule(rule)))))
        };
        Some(rules.into_iter().filter_map(revoke).collect())
    }
}

impl Draft {
    /// The index of this rule, or of an equal one.
    fn rule(&mut self, rule: WriteRule) -> usize {
        let rules = &mut self.definitions.write_rules;
        *self.rule_ids.entry((rule.access, rule.table, rule.columns.clone(), rule.text.clone())).or_insert_with(|| {
            self.rules_of.entry(rule.table).or_default().push(rules.len());
            rules.push(rule);
            rules.len() - 1
        })
    }
}
