//! An authorization view that a statement names is replaced by its definition. No other text is ever changed.

use pgverdict_catalog::{TypeId, quote_identifier};
use pgverdict_sql::print;
use pgverdict_sql::tree::{NamedViewId, SourceKind, Value};

use super::{Case, Usage};
use crate::guard::{Constant, Origin};
use crate::lower::width;
use crate::reason::{Denial, Reason};

/// Views that name views could make the text grow without bound.
const INNER_VIEW_STEPS: usize = 10_000;

impl Case<'_> {
    pub(super) fn substitute(&self, usage: &Usage<'_>) -> Result<Option<String>, Denial> {
        let Some(statement) = self.inputs.statement.filter(|_| !usage.named_views.is_empty()) else { return Ok(None) };
        let mut named = usage.named_views.clone();
        named.sort_by_key(|(_, source)| source.span.start);
        named.dedup_by_key(|(_, source)| source.span.start);
        let (mut text, mut done) = (String::new(), statement.span().start);
        for (id, source) in named {
            let unsupported =
                || Reason::Unsupported(format!("selecting from view {} by its name here", source.name)).at(source.span);
            let definition = self.definition(id).ok_or_else(unsupported)?;
            text.push_str(statement.text().get(done..source.span.start).ok_or_else(unsupported)?);
            // OFFSET keeps the server from evaluating the statement's conditions on rows outside the view.
            text.push_str(&if usage.may_fail {
                format!("(SELECT * FROM ({definition}) v OFFSET 0)")
            } else {
                format!("({definition})")
            });
            if matches!(source.kind, SourceKind::NamedView { aliased: false, .. }) {
                text.push_str(&format!(" AS {} ", quote_identifier(&source.name)));
            }
            done = source.span.end;
        }
        text.push_str(statement.text().get(done..statement.span().end).unwrap_or_default());
        Ok(Some(text))
    }

    fn definition(&self, id: NamedViewId) -> Option<String> {
        let (catalog, policy) = (self.grants.catalog(), &self.grants.policy);
        let mut write = |value: &Value, ty: Option<TypeId>| {
            let text = match value {
                Value::Session(name) if &**name == "now" => return Some("pg_catalog.now()".into()),
                Value::Session(name) => self.inputs.subject?.get(name)?,
                Value::Constant(text) => text,
                Value::Slot { .. } | Value::Parameter(_) | Value::Access(_) => return None,
            };
            let constant = Constant::new(Origin::of(value)?, ty, catalog);
            // Where the value can be read, it is written so that the session's settings cannot change it.
            let read = self.inputs.read(&constant, &[]).and_then(|value| value.to_text());
            Some(print::literal(read.as_deref().unwrap_or(text)))
        };
        let inner = |id| {
            let text = self.oracle.spend(INNER_VIEW_STEPS).then(|| self.definition(id))??;
            Some((text, width(&policy.view(id)?.query)))
        };
        print::query_with_views(&policy.view(id)?.query, catalog, true, &mut write, &inner).ok()
    }
}
