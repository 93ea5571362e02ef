//! Checks that need no proof: functions, factors, system catalogs, and columns that no permission mentions.
//! They also settle how each occurrence is to be proven, and whether plain grants cover the statement outright.

use pgverdict_catalog::{ColumnSet, Function, Relation, RelationKind, qualified_name};
use pgverdict_policy::Access;
use pgverdict_sql::resolve::{is_public_metadata, is_public_setting};
use pgverdict_sql::tree::{Body, Callee, Comparison, Expr, ExprKind, FromItem, Query, Value, WriteKind};
use pgverdict_sql::walk;
use pgverdict_sql::{Bound, Mode, Span, TokenKind, Tokens};

use super::Case;
use super::usage::{Occurrence, Usage, of_view};
use crate::guard::{Constant, Origin, Test};
use crate::lower::Treatment;
use crate::reason::{Denial, Reason};

impl<'a> Case<'a> {
    /// `public_row` is set if the statement reads one row of `pg_settings`, that everyone may.
    pub(super) fn admit(&self, usage: &mut Usage<'a>, unrestricted: bool, public_row: bool) -> Result<(), Denial> {
        usage.in_definition = true;
        let mut next = 0;
        while let Some(occurrence) = usage.occurrences.get_mut(next) {
            occurrence.treatment =
                if public_row { Treatment::Visible } else { self.treatment(occurrence, unrestricted)? };
            match (occurrence.treatment, &occurrence.table.definition) {
                (Treatment::Expand, Some(definition)) => walk::query(definition, usage),
                _ if occurrence.is_view() => {
                    (occurrence.hidden_rows, occurrence.risky) = self.hazards(occurrence, unrestricted);
                    usage.may_fail |= occurrence.reads_risky_column();
                }
                _ => {}
            }
            next += 1;
        }
        usage.occurrences.iter().filter(|occurrence| !occurrence.is_blind()).try_for_each(|occurrence| {
            self.check_factors(occurrence.relation, Access::Select, &occurrence.read, occurrence.source.span)
        })?;
        usage.writes.iter().try_for_each(|write| self.check_view_write(write, usage))?;
        usage.calls.iter().try_for_each(|&(callee, arguments, span)| self.check_call(callee, arguments, span))?;
        for (id, source) in usage.named_views.clone() {
            let view = self.grants.policy.view(id).filter(|_| self.rights.views().binary_search(&id).is_ok());
            let (view, definition) =
                view.zip(self.grants.named(id)).ok_or_else(|| Reason::View(source.name.clone()).at(source.span))?;
            if definition.has_access_pattern {
                return Err(
                    Reason::Unsupported("selecting from a view with a $$ parameter by its name".into()).at(source.span)
                );
            }
            if let Some(name) =
                definition.parameters.iter().find(|name| !self.oracle.test(Test::IsSet((*name).clone())))
            {
                return Err(
                    Reason::UnsetParameter { view: view.name.clone(), parameter: name.to_string() }.at(source.span)
                );
            }
            let mut inner = Vec::new();
            of_view(&view.query, &self.grants.policy, &mut inner);
            for occurrence in inner.iter().flat_map(|inner| &inner.occurrences) {
                self.check_factors(occurrence.relation, Access::Select, &occurrence.read, source.span)?;
            }
            usage.may_fail |= inner.iter().any(|inner| inner.may_fail);
            usage.reads_clock |= inner.iter().any(|inner| inner.reads_clock);
        }
        for target in &mut usage.occurrences {
            let (access, has_condition) = match target.written {
                Some(WriteKind::Update { from, filter, .. }) => (Access::Update, filter.is_some() || !from.is_empty()),
                Some(WriteKind::Delete { using, filter }) => (Access::Delete, filter.is_some() || !using.is_empty()),
                _ => continue,
            };
            // A rule holds of no rows at all, but the condition that picks none is still tried on each.
            let rules = self.rights.write_rules().iter().filter_map(|&rule| self.grants.policy.write_rules().get(rule));
            let by_rule = rules.into_iter().any(|rule| (rule.table, rule.access) == (target.relation.id, access));
            target.watched =
                unrestricted || target.is_exposed_to(usage.may_fail) || (by_rule && has_condition && usage.may_fail);
        }
        Ok(())
    }

    /// Whether grants without conditions show every column that is read, so that there is nothing to prove.
    pub(super) fn is_granted_outright(&self, usage: &Usage<'_>, unrestricted: bool) -> bool {
        usage.named_views.is_empty()
            && usage.occurrences.iter().all(|occurrence| {
                occurrence.treatment != Treatment::Table
                    || occurrence.is_blind()
                    || (self.is_granted(occurrence)
                        && !occurrence.is_exposed_to(unrestricted || usage.may_fail)
                        && (occurrence.written.is_none() || self.tells_rows_apart(occurrence.relation)))
            })
    }

    /// What a write does to the rows that it picks shows in every view of them. So with views besides its column
    /// grant, a subject must be able to tell by a key which rows those are.
    fn tells_rows_apart(&self, relation: &Relation) -> bool {
        let granted = self.rights.columns(relation.id, Access::Select).unwrap_or_default();
        let is_known = |&column: &usize| {
            granted.contains(column) && relation.columns.get(column).is_some_and(|column| column.not_null)
        };
        granted.len() == relation.columns.len()
            || relation.keys.iter().any(|key| key.columns.iter().all(is_known))
            || self.grants.held(relation.id, self.rights).next().is_none()
    }

    pub(super) fn is_granted(&self, occurrence: &Occurrence<'_>) -> bool {
        self.rights
            .columns(occurrence.relation.id, Access::Select)
            .is_some_and(|granted| occurrence.read.is_subset(&granted))
    }

    fn treatment(&self, occurrence: &Occurrence<'_>, unrestricted: bool) -> Result<Treatment, Denial> {
        let Occurrence { relation, table, source, .. } = occurrence;
        let granted = self.rights.columns(relation.id, Access::Select);
        if relation.is_system() && occurrence.written.is_none() {
            let may_read = |column| {
                is_public_metadata(relation, column)
                    || granted.as_ref().is_some_and(|granted| column.is_none_or(|column| granted.contains(column)))
            };
            return match occurrence.columns.iter().find(|(column, _)| !may_read(Some(*column))) {
                _ if !may_read(None) => Err(Reason::SystemRelation(relation.id).at(source.span)),
                Some(&(column, span)) => Err(Reason::Column(relation.id, column).at(span)),
                None => Ok(Treatment::Visible),
            };
        }
        if let Some(span) = occurrence.system_column
            && granted != Some(self.grants.all_columns(relation.id))
        {
            return Err(Reason::WholeTable(relation.id, "the system columns").at(span));
        }
        // A plan tells which partition has which rows, and so their partition keys.
        if unrestricted && !relation.children.is_empty() && granted != Some(self.grants.all_columns(relation.id)) {
            return Err(Reason::WholeTable(relation.id, "EXPLAIN").at(source.span));
        }
        let only = table.only && !relation.children.is_empty();
        if (only || table.sample.is_some()) && !occurrence.is_blind() {
            let feature = if only { "ONLY" } else { "a sample" };
            let treatment = if occurrence.written.is_some() { Treatment::Table } else { Treatment::Visible };
            return self
                .is_granted(occurrence)
                .then_some(treatment)
                .ok_or_else(|| Reason::WholeTable(relation.id, feature).at(source.span));
        }
        let expands = occurrence.is_view()
            && table.definition.is_some()
            && occurrence.written.is_none()
            && !self.is_granted(occurrence)
            && self.rights.may_expand(relation.id)
            && !self
                .grants
                .held(relation.id, self.rights)
                .any(|held| held.forms.iter().any(|form| form.has_table(relation.id)));
        Ok(if expands { Treatment::Expand } else { Treatment::Table })
    }

    pub(super) fn check_factors(
        &self,
        relation: &Relation,
        access: Access,
        columns: &ColumnSet,
        span: Span,
    ) -> Result<(), Denial> {
        let missing = self.rights.missing_factor(relation.id, access, columns).filter(|_| !relation.is_system());
        missing.map_or(Ok(()), |missing| Err(Reason::Factor(relation.id, missing).at(span)))
    }

    /// The first column that the statement names and that nothing granted so much as mentions. The two ends of a
    /// foreign key are exempt, as each can speak for the other.
    pub(super) fn unmentioned<'u>(&self, usage: &'u Usage<'a>) -> Option<(&'u Occurrence<'a>, usize, Span)> {
        let mut named = usage
            .occurrences
            .iter()
            .filter(|occurrence| !occurrence.in_definition && occurrence.treatment == Treatment::Table);
        named.find_map(|occurrence| {
            let relation = occurrence.relation;
            let mut known = self.rights.columns(relation.id, Access::Describe).unwrap_or_default();
            let references = self.grants.catalog().references_to(relation.id);
            known.extend(references.flat_map(|(_, key)| key.target_columns.iter().copied()));
            known.extend(relation.foreign_keys.iter().flat_map(|key| key.columns.iter().copied()));
            let is_mentioned = |column: usize| {
                let constraints =
                    self.rights.constraints().iter().filter_map(|&index| self.grants.constraints.get(index)?.as_ref());
                let mut mentions = self
                    .grants
                    .held(relation.id, self.rights)
                    .map(|held| &held.mentions)
                    .chain(constraints.map(|known| &known.mentions));
                known.contains(column)
                    || mentions
                        .any(|mentions| mentions.get(&relation.id).is_some_and(|columns| columns.contains(column)))
            };
            occurrence
                .columns
                .iter()
                .find(|(column, _)| !is_mentioned(*column))
                .map(|&(column, span)| (occurrence, column, span))
        })
    }

    fn check_call(&self, callee: &Callee, arguments: &[Expr], span: Span) -> Result<(), Denial> {
        let catalog = self.grants.catalog();
        let lacking = callee.needs.iter().filter(|&&id| !self.rights.may_execute(id)).map(|&id| catalog.function(id));
        for function in lacking {
            let argument = || arguments.first().and_then(|argument| self.pinned_text(argument));
            let sequence = |access: &[Access]| {
                let sequence = argument()
                    .and_then(|name| self.relation_named(&name))
                    .filter(|found| found.kind == RelationKind::Sequence);
                sequence.is_some_and(|sequence| {
                    access.iter().any(|&access| self.rights.columns(sequence.id, access).is_some())
                })
            };
            let excused = match function.filter(|function| function.is_builtin()).map(|function| function.name.as_str())
            {
                // Its argument may be a bind parameter.
                Some("current_setting") if self.preparing => true,
                Some("current_setting") => argument().is_some_and(|name| is_public_setting(&name, catalog)),
                Some("nextval") => sequence(&[Access::Insert, Access::Update]),
                Some("currval") => sequence(&[Access::Select, Access::Insert]),
                Some("setval") => sequence(&[Access::Update]),
                _ => false,
            };
            if !excused {
                return Err(Reason::Function(function.map_or_else(|| callee.name.clone(), function_name)).at(span));
            }
        }
        Ok(())
    }

    /// The server runs a domain's checks on an argument even if the statement never uses it. Once the statement is
    /// prepared, its types include those that were inferred from a column, whose checks are the table's own.
    pub(super) fn check_declared_types(&self, bound: &Bound) -> Result<(), Denial> {
        let Some(&id) = bound.parameter_needs.iter().find(|&&id| self.preparing && !self.rights.may_execute(id)) else {
            return Ok(());
        };
        Err(Reason::Function(self.grants.catalog().function(id).map(function_name).unwrap_or_default()).into())
    }

    /// Whether the query is `SELECT ... FROM pg_settings WHERE name = '...'`, for a setting that everyone may read.
    pub(super) fn reads_public_setting(&self, query: &Query, usage: &Usage<'_>) -> bool {
        let (Body::Select(select), [only]) = (&query.body, usage.occurrences.as_slice()) else { return false };
        let Some(ExprKind::Compare { op: Comparison::Eq, sort: _, left, right }) =
            select.filter.as_ref().map(|filter| &filter.kind)
        else {
            return false;
        };
        only.relation.is_system()
            && only.relation.name == "pg_settings"
            && select.grouping.is_none()
            && matches!(select.from.as_slice(), [FromItem::Source(source)] if source.id == only.source.id)
            && matches!(left.kind, ExprKind::Column { column, .. } if only.relation.column_named("name") == Some(column))
            && only.columns.iter().all(|&(column, _)| {
                is_public_metadata(only.relation, Some(column)) || only.relation.column_named("setting") == Some(column)
            })
            && self.pinned_text(right).is_some_and(|name| is_public_setting(&name, self.grants.catalog()))
    }

    /// The text of a literal or a bind parameter. The verdict then holds only for that text.
    fn pinned_text(&self, expr: &Expr) -> Option<String> {
        match &expr.kind {
            ExprKind::Value(Value::Slot { slot, negated: false }) => {
                self.oracle.pin(*slot);
                self.inputs.literal(*slot).map(String::from)
            }
            ExprKind::Value(Value::Constant(text)) => Some(text.to_string()),
            ExprKind::Value(Value::Parameter(index)) => {
                self.oracle.reveal(Constant::new(Origin::Parameter(*index), expr.ty, self.grants.catalog()))
            }
            ExprKind::Call(call) if call.callee.preserves_value => self.pinned_text(call.arguments.first()?),
            _ => None,
        }
    }

    /// As `regclass` reads a name. Only names that need no trimming or unescaping are understood.
    fn relation_named(&self, text: &str) -> Option<&'a Relation> {
        let plain = text.chars().all(|c| c.is_alphanumeric() || "_.\"".contains(c));
        let tokens = Tokens::new(text, Mode::Policy).collect::<Result<Vec<_>, _>>().ok().filter(|_| plain)?;
        let is_name = |token: &pgverdict_sql::Token<'_>| matches!(token.kind, TokenKind::Word | TokenKind::QuotedName);
        let catalog = self.grants.catalog();
        match tokens.as_slice() {
            [name] if is_name(name) => {
                let mut schemas = self.path.0.iter().filter(|schema| catalog.is_usable_schema(schema));
                let has = |schema: &&String| {
                    catalog.relation_named(schema, &name.value).is_some()
                        || catalog.has_other_relation(schema, &name.value)
                };
                catalog.relation_named(schemas.find(has)?, &name.value)
            }
            [schema, dot, name] if is_name(schema) && dot.value == "." && is_name(name) => {
                catalog.relation_named(&schema.value, &name.value)
            }
            _ => None,
        }
    }
}

fn function_name(function: &Function) -> String {
    match function.schema.as_str() {
        "public" | "pg_catalog" => function.name.clone(),
        schema => qualified_name(schema, &function.name),
    }
}
