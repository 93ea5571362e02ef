//! Building JSON. Whether that can fail depends on the fields of a record, which only its expression tells.

use pgverdict_catalog::TypeId;

use super::WHOLE_ROW;
use crate::tree::{Call, Expr, ExprKind, Value};

/// Whether it is a built-in that makes JSON of its arguments, and can do so of any values that they have.
pub(super) fn writes_json_safely(call: &Call) -> bool {
    let name = call.callee.template.first().and_then(|head| head.strip_prefix("pg_catalog.")?.split_once('('));
    let Some((name, _)) = name.filter(|_| call.callee.needs.is_empty()) else { return false };
    let is_shaped = match name {
        "to_json" | "to_jsonb" | "row_to_json" | "json_agg" | "jsonb_agg" | "json_build_array"
        | "jsonb_build_array" => true,
        "json_build_object" | "jsonb_build_object" => {
            call.arguments.chunks(2).all(|pair| matches!(pair, [key, _] if is_text_literal(key)))
        }
        _ => false,
    };
    is_shaped && call.arguments.iter().all(|argument| has_json(argument, name.contains("jsonb")))
}

/// A key must not be NULL, as a parameter could be.
fn is_text_literal(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Value(Value::Slot { .. } | Value::Constant(_)))
        && matches!(expr.ty, None | Some(TypeId::TEXT | TypeId::UNKNOWN))
}

fn has_json(expr: &Expr, binary: bool) -> bool {
    use TypeId as T;
    match (&expr.kind, expr.ty) {
        (ExprKind::Call(row), _) if is_row(row) => row.arguments.iter().all(|field| has_json(field, binary)),
        // `jsonb` rejects some of what `json` holds, such as `\u0000`.
        (_, Some(T::JSON)) => !binary,
        (_, Some(T::BOOL | T::INT2 | T::INT4 | T::INT8 | T::NUMERIC | T::FLOAT4 | T::FLOAT8))
        | (_, Some(T::TEXT | T::VARCHAR | T::BPCHAR | T::UUID | T::JSONB))
        | (_, Some(T::DATE | T::TIME | T::TIMESTAMP | T::TIMESTAMPTZ | T::INTERVAL)) => true,
        _ => is_text_literal(expr),
    }
}

/// Not a row that is cast to a type, which converts its fields.
fn is_row(Call { callee, .. }: &Call) -> bool {
    callee.is_form(WHOLE_ROW) || callee.template.first().is_some_and(|head| head == "ROW(")
}
