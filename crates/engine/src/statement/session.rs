//! What a statement does to the session, with holes for its values.

use pgverdict_catalog::{Catalog, TypeId, quote_identifier};
use pgverdict_sql::tree::{Expr, ExprKind, SettingValue, Statement, Value};
use pgverdict_sql::value::Sort;
use pgverdict_sql::{ParameterType, Span};

use crate::guard::{Constant, Inputs, Origin};
use crate::{Effect, ValueOrigin};

#[derive(Clone, Debug, Default)]
pub(crate) enum Action {
    #[default]
    None,
    /// An effect that has no value in it.
    Fixed(Effect),
    Set {
        name: String,
        values: Vec<SettingValue>,
        local: bool,
    },
    /// The name, value and locality of each call.
    SetConfig(Vec<[Argument; 3]>),
    Prepare {
        name: String,
        types: Vec<TypeId>,
        body: Span,
    },
    Execute {
        name: String,
        arguments: Vec<Argument>,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Null,
    Bool(bool),
    Value(Constant),
    /// An expression, which only the server evaluates.
    Computed,
}

impl Action {
    pub(super) fn of(statement: &Statement, catalog: &Catalog) -> Self {
        let argument = |expr| Argument::of(expr, catalog);
        match statement {
            Statement::Session(command) => Self::Fixed(Effect::Command(command.clone())),
            Statement::Declare { name, hold, query: _ } => {
                Self::Fixed(Effect::Declare { name: name.clone(), hold: *hold })
            }
            Statement::Set { name, values, local } => {
                Self::Set { name: name.clone(), values: values.clone(), local: *local }
            }
            Statement::SetConfig(calls) => {
                Self::SetConfig(calls.iter().map(|call| [&call.name, &call.value, &call.local].map(argument)).collect())
            }
            Statement::Prepare { name, parameters, body } => {
                Self::Prepare { name: name.clone(), types: parameters.clone(), body: *body }
            }
            Statement::Execute { name, arguments } => {
                Self::Execute { name: name.clone(), arguments: arguments.iter().map(argument).collect() }
            }
            _ => Self::None,
        }
    }

    /// Roughly the memory that it keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        const ITEM: usize = 2 * size_of::<Argument>();
        match self {
            Self::None => 0,
            Self::Fixed(_) | Self::Prepare { .. } => ITEM,
            Self::Set { values, .. } => ITEM * (values.len() + 1),
            Self::SetConfig(calls) => ITEM * 3 * calls.len(),
            Self::Execute { arguments, .. } => ITEM * (arguments.len() + 1),
        }
    }

    /// Its `Effect::Set`s, each `None` if its values cannot be read.
    pub(crate) fn settings(&self, inputs: &Inputs<'_>) -> Vec<Option<Effect>> {
        match self {
            Self::Set { name, values, local } => {
                let texts = values.iter().map(|value| setting_text(name, value, inputs)).collect::<Option<Vec<_>>>();
                let value = |texts: Vec<String>| (!texts.is_empty()).then(|| texts.join(", "));
                vec![texts.map(|texts| Effect::Set {
                    name: name.clone(),
                    value: value(texts),
                    local: *local,
                    origin: set_origin(values, inputs),
                })]
            }
            Self::SetConfig(calls) => {
                let call = |[name, value, local]: &[Argument; 3]| {
                    let name = name.text(inputs)??.to_ascii_lowercase();
                    Some(Effect::Set {
                        name,
                        value: value.text(inputs)?,
                        local: local.truth(inputs)?,
                        origin: value.origin(inputs),
                    })
                };
                calls.iter().map(call).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The settings that it names by a literal, each with where its value stands.
    pub(crate) fn named_settings(&self, inputs: &Inputs<'_>) -> Vec<(String, ValueOrigin)> {
        match self {
            Self::Set { name, values, local: _ } => vec![(name.clone(), set_origin(values, inputs))],
            Self::SetConfig(calls) => {
                let named = |[name, value, _]: &[Argument; 3]| {
                    Some((name.text(inputs)??.to_ascii_lowercase(), value.origin(inputs)))
                };
                calls.iter().filter_map(named).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Argument {
    fn of(expr: &Expr, catalog: &Catalog) -> Self {
        match &expr.kind {
            ExprKind::Null => Self::Null,
            ExprKind::Bool(value) => Self::Bool(*value),
            ExprKind::Value(value) => {
                Origin::of(value).map_or(Self::Computed, |origin| Self::Value(Constant::new(origin, expr.ty, catalog)))
            }
            _ => Self::Computed,
        }
    }

    /// The inner `None` is NULL.
    fn text(&self, inputs: &Inputs<'_>) -> Option<Option<String>> {
        match self {
            Self::Null => Some(None),
            Self::Value(constant) => inputs
                .read(constant, &[])
                .and_then(|value| if value.is_null() { Some(None) } else { value.to_text().map(Some) }),
            Self::Bool(_) | Self::Computed => None,
        }
    }

    /// NULL counts as false.
    fn truth(&self, inputs: &Inputs<'_>) -> Option<bool> {
        match self {
            Self::Null => Some(false),
            Self::Bool(value) => Some(*value),
            Self::Value(constant) => {
                inputs.read(constant, &[]).and_then(|value| value.as_bool().or(value.is_null().then_some(false)))
            }
            Self::Computed => None,
        }
    }

    fn origin(&self, inputs: &Inputs<'_>) -> ValueOrigin {
        match self {
            Self::Value(Constant { origin: Origin::Slot { slot, .. }, .. }) => literal_origin(*slot, inputs),
            Self::Value(Constant { origin: Origin::Parameter(index), .. }) => ValueOrigin::Parameter(*index),
            _ => ValueOrigin::Other,
        }
    }

    /// The text that EXECUTE gives a parameter of this type, if no conversion can change its value on the way.
    /// The inner `None` is NULL.
    pub(crate) fn passed_as(
        &self,
        parameter: ParameterType,
        inputs: &Inputs<'_>,
        catalog: &Catalog,
    ) -> Option<Option<String>> {
        let ParameterType::Known(ty) = parameter else { return None };
        let is_number = |ty| Sort::of(ty, catalog) == Some(Sort::Number);
        match self {
            Self::Bool(value) => (ty == TypeId::BOOL).then(|| Some(value.to_string())),
            Self::Value(Constant { origin: Origin::Slot { slot, negated: false }, ty: None, .. }) => {
                Some(Some(inputs.literal(*slot)?.into()))
            }
            Self::Value(Constant { ty: Some(own), .. }) if *own == ty || (is_number(*own) && is_number(ty)) => {
                self.text(inputs)
            }
            Self::Null => Some(None),
            Self::Value(_) | Self::Computed => None,
        }
    }
}

fn literal_origin(slot: pgverdict_sql::tree::SlotId, inputs: &Inputs<'_>) -> ValueOrigin {
    inputs.statement.and_then(|statement| statement.slot_span(slot)).map_or(ValueOrigin::Other, ValueOrigin::Literal)
}

fn set_origin(values: &[SettingValue], inputs: &Inputs<'_>) -> ValueOrigin {
    match values {
        [SettingValue::Value(Value::Slot { slot, .. })] => literal_origin(*slot, inputs),
        _ => ValueOrigin::Other,
    }
}

/// One item of a SET, as the server joins it into the setting's text. In a search path each item is one name.
fn setting_text(name: &str, value: &SettingValue, inputs: &Inputs<'_>) -> Option<String> {
    let text = match value {
        SettingValue::Word(word) => word.clone(),
        SettingValue::Value(Value::Slot { slot, negated }) => {
            format!("{}{}", if *negated { "-" } else { "" }, inputs.literal(*slot)?)
        }
        SettingValue::Value(Value::Constant(text)) => text.to_string(),
        SettingValue::Value(_) => return None,
    };
    Some(if name == "search_path" { quote_identifier(&text) } else { text })
}
