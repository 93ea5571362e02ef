//! `current_setting` and `set_config`. Inside a query the latter may run any number of times, so there it must not
//! reach a setting that matters.

use std::sync::LazyLock;

use pgverdict_catalog::{FunctionId, TypeId};

use super::query::Purpose;
use super::typed::Typed;
use super::{Binder, Binding};
use crate::resolve::is_public_setting;
use crate::syntax::{self, ExprKind as Form, Function, Literal};
use crate::tree::*;
use crate::{Error, Scan, Scanned, TokenKind};

/// The built-in settings on which no verdict depends.
const HARMLESS_SETTINGS: &[&str] = &[
    "application_name",
    "idle_in_transaction_session_timeout",
    "jit",
    "lock_timeout",
    "statement_timeout",
    "synchronous_commit",
    "work_mem",
];

/// What `pg_dump` sends. It sets only the setting that its condition names, and that one only forbids things.
const DUMP_QUERY: &str = "SELECT set_config(name, '', false) FROM pg_settings WHERE name = ''";
const DUMP_SETTING: &str = "restrict_nonsystem_relation_kind";

static DUMP_SHAPE: LazyLock<Option<Vec<u8>>> = LazyLock::new(|| {
    let mut scan = Scan::default();
    scan.read(DUMP_QUERY).ok()?;
    Some(scan.statement(DUMP_QUERY, 0)?.shape().to_vec())
});

impl Binder<'_> {
    /// The statement, if it is one of those in which the proxy can tell what `set_config` does.
    pub(super) fn set_config_statement(
        &mut self,
        query: &syntax::Query,
        scanned: Scanned<'_>,
    ) -> Binding<Option<Statement>> {
        let dumps = DUMP_SHAPE.as_deref() == Some(scanned.shape());
        if !dumps && !only_sets_config(query) {
            return Ok(None);
        }
        self.sets_config = true;
        let bound = self.query(query, Purpose::Result)?.query;
        self.sets_config = false;
        // Anything else is bound again, under the rules for a call inside a query.
        Ok(if dumps { self.dump_query(bound) } else { self.settings(bound).map(Statement::SetConfig) })
    }

    fn settings(&self, query: Query) -> Option<Vec<SetConfig>> {
        let Body::Select(select) = query.body else { return None };
        let mut settings = Vec::new();
        for output in select.outputs.into_iter().filter(|output| !is_constant(&output.expr)) {
            let ExprKind::Call(call) = output.expr.kind else { return None };
            let [name, value, local] = <[Expr; 3]>::try_from(call.arguments).ok()?;
            let is_text = |expr: &Expr| is_constant(expr) && matches!(expr.ty, Some(TypeId::TEXT | TypeId::VARCHAR));
            let is_flag = is_constant(&local) && local.ty == Some(TypeId::BOOL);
            if !(self.is_only_set_config(&call.callee) && is_text(&name) && is_text(&value) && is_flag) {
                return None;
            }
            settings.push(SetConfig { name, value, local });
        }
        Some(settings)
    }

    fn dump_query(&mut self, mut query: Query) -> Option<Statement> {
        let setting = Literal { value: Value::Slot { slot: SlotId(1), negated: false }, kind: TokenKind::String };
        let setting = self.pin(&setting)?;
        let Body::Select(select) = &mut query.body else { return None };
        let [FromItem::Source(Source { kind: SourceKind::Table(table), .. })] = select.from.as_slice() else {
            return None;
        };
        let builtin_equality = match &select.filter.as_ref()?.kind {
            ExprKind::Call(call) => call.callee.needs.is_empty() && call.callee.name == "=",
            kind => matches!(kind, ExprKind::Compare { .. }),
        };
        let ExprKind::Call(call) = &mut select.outputs.first_mut()?.expr.kind else { return None };
        let lists_settings = self.catalog.relation(table.relation)?.schema == "pg_catalog";
        if !(setting == DUMP_SETTING && lists_settings && builtin_equality && self.is_only_set_config(&call.callee)) {
            return None;
        }
        call.callee.needs.clear();
        Some(Statement::Query(Box::new(query)))
    }

    /// A call on a setting that everyone may read or change needs no grant. One of `set_config` that might reach a
    /// setting on which verdicts depend is refused, whatever is granted.
    pub(super) fn check_setting(&mut self, call: &Function, arguments: &[Typed], callee: &mut Callee) -> Binding<()> {
        let calls = |name| callee.needs.iter().any(|&function| self.is_builtin(function, name));
        let (sets, reads) = (calls("set_config") && !self.sets_config, calls("current_setting"));
        if !sets && !reads {
            return Ok(());
        }
        let name = match arguments.first().filter(|_| call.names.is_empty()).map(|name| &name.expr) {
            Some(Expr { kind: ExprKind::Value(value), ty: Some(TypeId::TEXT | TypeId::VARCHAR), .. }) => {
                self.pin(&Literal { value: value.clone(), kind: TokenKind::String })
            }
            _ => None,
        };
        let name = name.unwrap_or_default().to_ascii_lowercase();
        let is_free =
            if sets { HARMLESS_SETTINGS.contains(&name.as_str()) } else { is_public_setting(&name, self.catalog) };
        if is_free && !name.starts_with("pgverdict.") {
            callee
                .needs
                .retain(|&function| !self.is_builtin(function, if sets { "set_config" } else { "current_setting" }));
        } else if sets && (!name.contains('.') || name.starts_with("pgverdict.")) {
            let hint = "Use SET, or call set_config on constants in a SELECT that has no other clause.";
            let error = Error::new("42501", "permission denied for set_config in this place", call.path.span);
            return Err(error.with_hint(Some(hint.to_owned())));
        }
        Ok(())
    }

    fn is_builtin(&self, function: FunctionId, name: &str) -> bool {
        self.catalog.function(function).is_some_and(|function| function.is_builtin() && function.name == name)
    }

    fn is_only_set_config(&self, callee: &Callee) -> bool {
        matches!(callee.needs.as_slice(), &[function] if self.is_builtin(function, "set_config"))
    }
}

/// Whether the query is a select list alone, of constants and of calls named `set_config` on them.
fn only_sets_config(query: &syntax::Query) -> bool {
    let syntax::Body::Select(select) = &query.body else { return false };
    let syntax::Select { distinct: None, outputs, from, filter: None, group_by: None, having: None, windows } =
        &**select
    else {
        return false;
    };
    let sets = |output: &syntax::Output| match &*output.expr.kind {
        Form::Function(call) => {
            call.path.name == "set_config" && call.names.is_empty() && call.arguments.iter().all(is_written_constant)
        }
        _ => false,
    };
    let alone = query.is_bare() && from.is_empty() && windows.is_empty();
    alone && outputs.iter().any(sets) && outputs.iter().all(|output| sets(output) || is_written_constant(&output.expr))
}

fn is_written_constant(expr: &syntax::Expr) -> bool {
    match &*expr.kind {
        Form::Cast(operand, _) => is_written_constant(operand),
        form => matches!(form, Form::Literal(_) | Form::Parameter(_) | Form::Null | Form::Bool(_)),
    }
}

fn is_constant(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Value(_) | ExprKind::Null | ExprKind::Bool(_))
}
