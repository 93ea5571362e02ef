//! What a session refuses although the engine allows it.

use std::sync::Arc;

use pgverdict_engine::{Effect, Permit, Refusal};
use pgverdict_sql::SearchPath;
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::{Encoding, Raw};

use super::{Judge, Ruling, secret, slice};
use crate::error::{code, hinted, refusal};
use crate::session::state::{IDENTITY, Standing, TOKEN, Values, checked_name};

const POOLED: &str = "is not supported in front of a transaction pooler";

impl Judge<'_> {
    pub(super) fn check_permit(
        &self,
        permit: &Permit,
        ruling: &Ruling,
        text: &str,
        arguments: &[Raw<'_>],
    ) -> Result<(), Refusal> {
        let (standing, effects) = (&ruling.standing, permit.effects());
        if effects.is_empty() || !effects.iter().all(reads_nothing) {
            standing.check_term()?;
        }
        if permit.unchecked() && effects.is_empty() && secret::is_in(slice(text, ruling.span), arguments) {
            return Err(secret::exposed());
        }
        for effect in effects {
            self.check_effect(effect, standing)?;
            secret::check_effect(effect, effects, ruling.keyword, self.caller)?;
            if self.caller.pooled {
                check_pooled(effect, permit.unchecked())?;
            }
        }
        check_identity(effects, standing.values.token.is_some()).map(drop)
    }

    fn check_effect(&self, effect: &Effect, standing: &Standing) -> Result<(), Refusal> {
        match effect {
            Effect::Set { name, value: Some(value), .. } => self.check_value(name, value, standing),
            Effect::Prepare { statement, .. } if statement.substitute().is_some() => Err(hinted(
                code::NOT_SUPPORTED,
                "PREPARE cannot name an authorization view",
                "Let the driver prepare the statement, or name the view's tables.",
            )),
            Effect::Prepare { name, .. }
            | Effect::Declare { name, .. }
            | Effect::Command(
                SessionCommand::Fetch(name)
                | SessionCommand::Close(Some(name))
                | SessionCommand::Deallocate(Some(name)),
            ) => checked_name(name.as_bytes(), standing.values.locale.encoding).map(drop),
            Effect::Set { .. } | Effect::Command(_) => Ok(()),
        }
    }

    /// The session must be able to go on with the new value.
    fn check_value(&self, name: &str, value: &str, standing: &Standing) -> Result<(), Refusal> {
        match name {
            "search_path" => Ok(SearchPath::parse(value, &self.caller.upstream_user).map(drop)?),
            "client_encoding" if Encoding::named(value).is_none() => {
                Err(refusal(code::NOT_SUPPORTED, format!("client encoding \"{value}\" is not supported")))
            }
            TOKEN => {
                let mut values = Values::clone(&standing.values);
                values.set(name, value);
                Standing::new(self.caller, &Arc::new(values), self.engine, self.verify, Some(standing))?.check_term()
            }
            _ => Ok(()),
        }
    }
}

/// What a client whose token has lapsed needs, to clean up and present another.
fn reads_nothing(effect: &Effect) -> bool {
    match effect {
        Effect::Set { .. } => true,
        Effect::Command(command) => !matches!(
            command,
            SessionCommand::Fetch(_) | SessionCommand::Show(_) | SessionCommand::Listen | SessionCommand::Notify
        ),
        Effect::Prepare { .. } | Effect::Declare { .. } => false,
    }
}

/// Refuses to choose an identity beside a token, or after one in the same text. Tells whether there has been a token.
pub(super) fn check_identity(effects: &[Effect], mut token: bool) -> Result<bool, Refusal> {
    for effect in effects {
        match effect {
            Effect::Set { name, value: Some(value), .. } if name == TOKEN => token |= !value.is_empty(),
            Effect::Set { name, value: Some(value), .. }
                if token && name.starts_with(IDENTITY) && !value.is_empty() =>
            {
                return Err(refusal(code::DENIED, format!("{name} cannot be set while a token gives the identity")));
            }
            _ => {}
        }
    }
    Ok(token)
}

/// Behind a pooler, what outlives the transaction would be left to another client.
fn check_pooled(effect: &Effect, unchecked: bool) -> Result<(), Refusal> {
    let (what, hint) = match effect {
        Effect::Set { name, value: Some(_), local: false, .. } if name == "search_path" => {
            ("a search_path for the whole session", "Use SET LOCAL in a transaction.")
        }
        Effect::Set { value: Some(_), local: false, .. } if unchecked => {
            ("an administrator's setting for the whole session", "Use SET LOCAL in a transaction.")
        }
        Effect::Prepare { .. } => ("PREPARE", "Let the driver prepare the statement."),
        Effect::Declare { hold: true, .. } => {
            ("a cursor WITH HOLD", "Read the cursor in the transaction that opens it.")
        }
        Effect::Command(SessionCommand::Listen) => ("LISTEN", "Listen through a database that is not pooled."),
        _ => return Ok(()),
    };
    Err(hinted(code::NOT_SUPPORTED, format!("{what} {POOLED}"), hint))
}

/// Whether a refusal protects other clients of the pooler, so that it holds in observe mode too.
pub(crate) fn protects_others(refusal: &Refusal) -> bool {
    refusal.message.ends_with(POOLED)
}
