//! Joins, copies, owners, authorization views and constraints.

use std::sync::Arc;

use pgverdict_catalog::RelationKind;
use pgverdict_sql::tree::{Body, NamedViewId, Query};
use pgverdict_sql::{Mode, Span, TokenKind, Tokens, bind_policy_query};

use super::lookup::Located;
use super::reach::TableName;
use super::{At, Compiler};
use crate::holdings::{Place, Site};
use crate::syntax::{Name, Path};
use crate::{Constraint, Join, View};

impl Compiler<'_> {
    pub(super) fn create_join(&mut self, at: At<'_>, sides: &[(Path, Vec<Name>); 2]) -> Option<()> {
        let [(first, left_names), (second, right_names)] = sides;
        let site = self.locate(at, first)?.site;
        let [left, right] = sides.each_ref().map(|(table, columns)| {
            let relation = self.local_relation(at, &site, table)?;
            Some((relation.id, self.columns(at, relation, columns)?))
        });
        if left_names.len() != right_names.len() {
            return self.report.mistake(at.error(second.span, "the two sides of a join need as many columns"));
        }
        let ((left, left_columns), (right, right_columns)) = (left?, right?);
        let draft = self.drafts.get_mut(site.index)?;
        for table in [left, right] {
            draft.joins_of.entry(table).or_default().push(draft.definitions.joins.len());
        }
        let columns = left_columns.into_iter().zip(right_columns).collect();
        draft.definitions.joins.push(Join { left, right, columns });
        Some(())
    }

    pub(super) fn create_copy(&mut self, at: At<'_>, copy: &Path, original: &Path) -> Option<()> {
        let (span, ends) = (copy.span, [self.locate(at, copy), self.locate(at, original)]);
        let [Some(copy), Some(original)] = ends else { return None };
        let names = [&copy, &original].map(TableName::of);
        let relations = [self.relation(at, &copy), self.relation(at, &original)];
        // It is kept even if a table is gone, since revokes must still pass along it.
        if let Err(why) = self.copies.add(names) {
            return self.report.mistake(at.error(span, why));
        }
        let [Some(table), Some(source)] = relations else { return None };
        if table.is_system() || source.is_system() {
            return self.report.mistake(at.error(span, "a system catalog cannot be a copy, or have one"));
        }
        let extra: Vec<_> =
            table.columns.iter().map(|it| &*it.name).filter(|it| source.column_named(it).is_none()).collect();
        if !extra.is_empty() {
            let message =
                format!("\"{}\" has no column {}, so no right to it follows the copy", source.name, extra.join(", "));
            self.report.warnings.push(at.origin.at(span).warning(message));
        }
        let place = |located: &Located<'_>, relation| Place { site: located.site.index, relation };
        self.holdings.copies.push((place(&copy, table.id), place(&original, source.id)));
        Some(())
    }

    pub(super) fn set_owner(&mut self, at: At<'_>, table: &Path, role: &Name) -> Option<()> {
        let (located, party) = (self.locate(at, table), self.subject(at, role));
        let located = located?;
        let (relation, party) = (self.relation(at, &located)?, party?);
        if relation.kind == RelationKind::Sequence {
            return self.report.mismatch(at.error(table.span, "a sequence has no owner in a policy"));
        }
        let earlier = self.drafts.get_mut(located.site.index)?.definitions.owners.insert(relation.id, party)?;
        let message = format!("\"{}\" is already owned by {}", relation.name, self.holdings.subjects.name(earlier));
        self.report.mistake(at.error(table.span, message))
    }

    pub(super) fn create_view(&mut self, at: At<'_>, name: &Name, hidden: bool, span: Span) -> Option<()> {
        self.add_view(at, name, |compiler, site| {
            Some(View {
                name: name.text.clone(),
                query: compiler.query(at, site, span)?,
                text: at.origin.at(span).text().to_owned(),
                source: Arc::clone(&at.origin.file),
                hidden,
                path: None,
                origin: at.origin.at(name.span),
            })
        })
    }

    /// Defines `name` as what `build` gives, or else remembers it as lost.
    pub(super) fn add_view(
        &mut self,
        at: At<'_>,
        name: &Name,
        build: impl FnOnce(&mut Self, &Site) -> Option<View>,
    ) -> Option<()> {
        let site = self.current(at, name.span)?;
        let view = build(self, &site);
        let draft = self.drafts.get_mut(site.index)?;
        if draft.definitions.view_names.contains_key(&name.text) || draft.lost_views.contains(&name.text) {
            return self
                .report
                .mistake(at.error(name.span, format!("view or permission \"{}\" already exists", name.text)));
        }
        let is_shadowed = Located { site, schema: None, name }.relation().is_some();
        if is_shadowed {
            draft.shadowed.push(name.text.clone());
            let error = at.error(name.span, format!("the database already has a table or view \"{}\"", name.text));
            self.report.mismatch::<()>(error.with_help("a grant could mean either, so choose another name"));
        }
        let Some(view) = view.filter(|_| !is_shadowed) else {
            draft.lost_views.insert(name.text.clone());
            return None;
        };
        let id = NamedViewId(u32::try_from(draft.definitions.views.len()).ok()?);
        draft.definitions.view_names.insert(name.text.clone(), id);
        draft.definitions.views.push(view);
        Some(())
    }

    pub(super) fn create_constraint(&mut self, at: At<'_>, name: &Name, spans: [Span; 2]) -> Option<()> {
        let site = self.current(at, name.span)?;
        let queries = match spans.map(|span| self.query(at, &site, span)) {
            [Some(subset), Some(superset)] if width(&subset) == width(&superset) => Some((subset, superset)),
            [Some(subset), Some(superset)] => {
                let (left, right) = (width(&subset), width(&superset));
                self.report.mismatch(at.error(name.span, format!("the two queries have {left} and {right} columns")))
            }
            _ => None,
        };
        let draft = self.drafts.get_mut(site.index)?;
        if draft.constraint_names.contains_key(&name.text) || draft.lost_constraints.contains(&name.text) {
            return self.report.mistake(at.error(name.span, format!("constraint \"{}\" already exists", name.text)));
        }
        let Some((subset, superset)) = queries else {
            draft.lost_constraints.insert(name.text.clone());
            return None;
        };
        let (texts, origin) = (spans.map(|span| at.origin.at(span).text().to_owned()), at.origin.at(name.span));
        draft.constraint_names.insert(name.text.clone(), draft.definitions.constraints.len());
        draft.definitions.constraints.push(Constraint { name: name.text.clone(), subset, superset, texts, origin });
        Some(())
    }

    fn query(&mut self, at: At<'_>, site: &Site, span: Span) -> Option<Query> {
        let bound = self.bind(site, |env| bind_policy_query(&at.origin.file.text, span, env));
        self.checked(at, site, span, bound)
    }

    /// What the binder made of the SQL at `span`, unless a name in it meant a view and now means a relation.
    pub(super) fn checked<T>(
        &mut self,
        at: At<'_>,
        site: &Site,
        span: Span,
        bound: Result<T, pgverdict_sql::Error>,
    ) -> Option<T> {
        let shadowed = &self.drafts.get(site.index)?.shadowed;
        let mut tokens = Tokens::within(&at.origin.file.text, span, Mode::Policy).flatten();
        let is_name = |kind| matches!(kind, TokenKind::Word | TokenKind::QuotedName);
        if !shadowed.is_empty()
            && let Some(token) = tokens.find(|it| is_name(it.kind) && shadowed.iter().any(|name| *name == it.value))
        {
            let message = format!("\"{}\" is the name of both a view of the policy and a relation", token.value);
            return self.report.mismatch(at.error(token.span, message));
        }
        bound.map_or_else(|error| self.report.mismatch(at.origin.at(span).sql_error(error)), Some)
    }
}

fn width(query: &Query) -> usize {
    match &query.body {
        Body::Select(select) => select.outputs.len(),
        Body::Values(rows) => rows.first().map_or(0, Vec::len),
        Body::SetOperation { arms, .. } => arms.first().map_or(0, width),
    }
}
