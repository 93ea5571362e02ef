//! Turns what a call requires of its arguments into tests on the statement's own values.

use pgverdict_catalog::TypeId;

use super::json::writes_json_safely;
use crate::tree::{Call, Callee, Expr, ExprKind, Hazard};
use crate::value::Requirement;

/// How many calls a requirement is traced through. It bounds how far a moderate time can drift, and how long a
/// pattern can grow.
const MAX_DEPTH: usize = 3;
const MAX_PIECES: usize = 4;

type Tests<'a> = Vec<(&'a Expr, Requirement)>;

/// `None` if the call can fail or has an effect. Otherwise it cannot, provided that each of these expressions, all of
/// them [`ExprKind::Value`]s, meets its requirement. Whether its arguments can fail is a separate question.
pub fn safe_when(call: &Call) -> Option<Vec<(&Expr, Requirement)>> {
    let mut tests = Vec::new();
    require_all(call, MAX_DEPTH, &mut tests)?;
    Some(tests)
}

/// For a cast to a length, a scale or a precision: what its argument must meet to come out equal, or else to fail.
pub fn preserves_when(callee: &Callee) -> Option<Requirement> {
    let Hazard::Unless(requirements) = &callee.hazard else { return None };
    if let [(0, fits @ Requirement::Fits(_))] = requirements.as_slice() { Some(*fits) } else { None }
}

fn require_all<'a>(call: &'a Call, depth: usize, tests: &mut Tests<'a>) -> Option<()> {
    match &call.callee.hazard {
        Hazard::None => Some(()),
        Hazard::Always => writes_json_safely(call).then_some(()),
        Hazard::Unless(requirements) => requirements
            .iter()
            .try_for_each(|&(at, requirement)| require(call.arguments.get(at)?, requirement, depth, tests)),
    }
}

fn require<'a>(expr: &'a Expr, requirement: Requirement, depth: usize, tests: &mut Tests<'a>) -> Option<()> {
    match &expr.kind {
        ExprKind::Value(_) => tests.push((expr, requirement)),
        ExprKind::Null => {}
        ExprKind::Now if requirement == Requirement::ModerateTime => {}
        ExprKind::Call(call) if call.callee.preserves_value => {
            require(call.arguments.first()?, requirement, depth, tests)?
        }
        ExprKind::Call(call) if call.callee.needs.is_empty() => {
            require_of_result(call, expr.ty?, requirement, depth.checked_sub(1)?, tests)?;
        }
        _ => return None,
    }
    Some(())
}

fn require_of_result<'a>(
    call: &'a Call,
    ty: TypeId,
    requirement: Requirement,
    depth: usize,
    tests: &mut Tests<'a>,
) -> Option<()> {
    use Requirement::*;
    // Of the calls that need no grant, only the built-ins of these names have a known hazard.
    let known = call.callee.hazard != Hazard::Always;
    let guarded_by =
        |wanted| matches!(&call.callee.hazard, Hazard::Unless(all) if all.iter().any(|(_, own)| *own == wanted));
    let is_time = matches!(ty, TypeId::DATE | TypeId::TIMESTAMP | TypeId::TIMESTAMPTZ);
    let mut require = |expr, requirement| require(expr, requirement, depth, tests);
    match (requirement, call.callee.name.to_ascii_lowercase().as_str(), call.arguments.as_slice()) {
        (ModerateTime, "current_date" | "localtimestamp" | "current_timestamp", []) => Some(()),
        (ModerateTime, "now" | "statement_timestamp" | "clock_timestamp" | "transaction_timestamp", []) if known => {
            Some(())
        }
        (ModerateTime, "date", [time]) if known => require(time, ModerateTime),
        (ModerateTime, ..) if is_time && guarded_by(ModerateTime) => require_all(call, depth, tests),
        (SmallInterval, "*" | "make_interval", _) if ty == TypeId::INTERVAL => require_all(call, depth, tests),

        (CompletePattern | PlainEnding | PatternPart, "lower" | "upper", [text]) if known => require(text, requirement),
        (PatternPart, "||", [start, end]) if known => require(start, PatternPart).and(require(end, PatternPart)),
        (CompletePattern | PlainEnding, "||", [start, end]) if known => {
            require(start, PatternPart).and(require(end, PlainEnding))
        }
        // It skips a NULL, so any piece could be the last.
        (CompletePattern, "concat", pieces) if known && pieces.len() <= MAX_PIECES => {
            pieces.iter().try_for_each(|piece| require(piece, CompletePattern))
        }
        (CompletePattern, "like_escape", [pattern, escape]) if known => {
            require(pattern, PlainEnding).and(require(escape, Escape))
        }
        _ => None,
    }
}
