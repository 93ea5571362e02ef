//! Gives a client that has logged in its settings and its connection to the server.

use std::collections::BTreeMap;

use pgverdict_catalog::quote_identifier;
use pgverdict_engine::{Refusal, Subject};
use pgverdict_sql::SearchPath;

use super::settings::{SEARCH_PATH, Settings, TOKEN, check_encoding};
use crate::error::{code, hinted, refusal};
use crate::host::{Host, Judged, Login};
use crate::upstream::Greeting;
use crate::wire::{self, Failure, Peer};

pub(super) async fn connect(
    host: &Host,
    minor: u16,
    parameters: BTreeMap<String, String>,
) -> Result<(Peer, Greeting, Login), Failure> {
    let (identity, route) = (host.identity(), host.route());
    let mut settings = Settings::read(parameters)?;
    let search_path = settings.0.get(SEARCH_PATH).unwrap_or(&route.search_path).clone();
    let token =
        settings.0.get(TOKEN).filter(|token| !token.is_empty()).map(|token| host.verify_token(token)).transpose()?;
    let subject = |roles: &[String]| {
        let unknown = || refusal(code::DENIED, "invalid token: it names a role that the policy does not have");
        host.engine().subject(&identity.user, roles).ok_or_else(unknown)
    };
    subject(token.as_ref().map_or(&[], |claims| &claims.roles))?;
    judge(host, &subject(&[])?, &settings)?;
    SearchPath::parse(&search_path, &route.role).map_err(Refusal::from)?;

    let sent = settings.for_server(route)?;
    let (upstream, greeting) = route.upstream.log_in(minor, &sent).await.map_err(|failure| match failure {
        // The upstream login is the operator's affair, and a client would take its failure for its own.
        Failure::Server(error) if !matches!(wire::field(&error, b'C').get(..2), Some("28" | "3D" | "08")) => {
            Failure::Server(error)
        }
        failure => super::unreachable(&route.upstream.error(failure)).into(),
    })?;
    check_greeting(&greeting, &sent)?;

    settings.0.remove(SEARCH_PATH);
    let login = Login {
        user: identity.user.clone(),
        client_addr: identity.address.map(|address| address.ip().to_canonical()),
        upstream_user: route.role.clone(),
        search_path,
        settings: settings.0.into_iter().collect(),
        reported: greeting.reported.clone(),
        pooled: route.upstream.is_pooled(),
    };
    Ok((upstream, greeting, login))
}

/// A refused setting is recorded as the SET statement that it amounts to.
fn judge(host: &Host, subject: &Subject, settings: &Settings) -> Result<(), Refusal> {
    for (name, value) in &settings.0 {
        let Err(refusal) = host.engine().judge_setting(subject, name, Some(value)) else { continue };
        let quoted: Vec<_> = name.split('.').map(|part| quote_identifier(part).to_string()).collect();
        host.audit(&Judged {
            statement: &format!("SET {} TO '{}'", quoted.join("."), value.replace('\'', "''")),
            arguments: &[],
            types: &[],
            subject,
            roles: &[],
            search_path: &host.route().search_path,
            verdict: Err(&refusal),
            probed: false,
            secret: name == TOKEN,
        })?;
        if !host.observing() {
            return Err(refusal);
        }
    }
    Ok(())
}

fn check_greeting(greeting: &Greeting, sent: &[(String, String)]) -> Result<(), Refusal> {
    check_encoding(greeting.parameter("client_encoding").unwrap_or_default())?;
    if greeting.parameter("standard_conforming_strings") != Some("on") {
        return Err(refusal(code::NOT_SUPPORTED, "the server keeps standard_conforming_strings off"));
    }
    // The server takes a startup packet's bytes to be in its own encoding, where we read them as UTF-8.
    let foreign =
        sent.iter().find(|(name, value)| name != "application_name" && !(name.is_ascii() && value.is_ascii()));
    match (foreign, greeting.parameter("server_encoding")) {
        (None, _) | (_, Some("UTF8" | "SQL_ASCII")) => Ok(()),
        (Some((name, _)), _) => {
            let message = format!("\"{name}\" must be ASCII at startup, since the database is not in UTF8");
            Err(hinted(code::NOT_SUPPORTED, message, "Use SET after connecting."))
        }
    }
}
