//! Has a client prove who it is, by SCRAM-SHA-256 or by its certificate.

use bytes::Bytes;
use pgwire::api::auth::sasl::scram::ScramServerAuth;
use pgwire::api::auth::sasl::{SCRAM_SHA_256_METHOD, SCRAM_SHA_256_PLUS_METHOD};
use pgwire::error::PgWireError;
use pgwire::messages::startup::{Authentication, SASLInitialResponse};

use super::startup::Request;
use crate::auth::Verifier;
use crate::certificate::common_name;
use crate::config::ClientCert;
use crate::error::{code, hinted, refusal};
use crate::server::Snapshot;
use crate::stream::Stream;
use crate::wire::{Failure, Frame, Peer, violation};

/// Gives the last message of the exchange, which goes out with the greeting.
pub(super) async fn authenticate(
    client: &mut Peer,
    request: &Request,
    snapshot: &Snapshot,
) -> Result<Option<Authentication>, Failure> {
    let user = request.user.as_str();
    let mut scram = &ScramServerAuth::new();
    if let Some(tls) = &snapshot.credentials.tls {
        match &client.stream {
            Stream::Tcp(_) | Stream::Ring(_) if tls.required => {
                let hint = "Connect with sslmode=require or stronger.";
                return Err(
                    hinted(code::INVALID_AUTHORIZATION, "this server accepts only TLS connections", hint).into()
                );
            }
            Stream::Tcp(_) | Stream::Ring(_) | Stream::Unix(_) => {}
            Stream::Tls(_) => {
                let certified = client.stream.peer_certificate().and_then(common_name).is_some_and(|name| name == user);
                match tls.client_cert {
                    Some(ClientCert::Sufficient) if certified => return Ok(None),
                    Some(ClientCert::Required) if !certified => {
                        let message = format!("connection requires a valid client certificate for user \"{user}\"");
                        return Err(refusal(code::INVALID_AUTHORIZATION, message).into());
                    }
                    _ => scram = &tls.scram,
                }
            }
        }
    }
    let verifier = verifier(request, snapshot).await?;
    let limit = snapshot.config.limits.login_message_bytes;
    exchange(client, scram, user, verifier, limit).await.map(Some)
}

/// An unknown user gets a decoy, and goes through the same exchange to the same refusal.
async fn verifier(Request { user, database, .. }: &Request, snapshot: &Snapshot) -> Result<Verifier, Failure> {
    let credentials = &snapshot.credentials;
    let mut verifier = credentials.users.get(user).cloned();
    if let Some(query) = snapshot.databases.get(database).and_then(|database| database.auth_query.as_ref())
        && verifier.is_none()
    {
        verifier = query.verifier(user).await.map_err(|error| super::unreachable(&error))?;
    }
    Ok(verifier.unwrap_or_else(|| credentials.decoys.of(user)))
}

async fn exchange(
    client: &mut Peer,
    scram: &ScramServerAuth,
    user: &str,
    verifier: Verifier,
    limit: usize,
) -> Result<Authentication, Failure> {
    let failed = |error| match error {
        PgWireError::InvalidPassword(_) => {
            refusal(code::INVALID_PASSWORD, format!("password authentication failed for user \"{user}\"")).into()
        }
        _ => violation("malformed SCRAM message, or channel binding that does not match"),
    };
    let bound = scram.supports_channel_binding().then_some(SCRAM_SHA_256_PLUS_METHOD);
    let mechanisms: Vec<_> = bound.into_iter().chain([SCRAM_SHA_256_METHOD]).map(str::to_owned).collect();
    client.send(Authentication::SASL(mechanisms.clone())).await?;

    let SASLInitialResponse { auth_method, data, .. } = response(client, limit).await?.decode()?;
    let first = data.unwrap_or_default();
    if !mechanisms.contains(&auth_method) || (auth_method == SCRAM_SHA_256_PLUS_METHOD) != first.starts_with(b"p=") {
        return Err(violation("client selected an invalid SASL authentication mechanism"));
    }
    let (challenge, waiting) = scram.on_client_first_message_with_secret(&first, verifier.into()).map_err(failed)?;
    client.send(Authentication::SASLContinue(Bytes::from(challenge))).await?;

    let signature = waiting.on_client_final_message(&response(client, limit).await?.body).map_err(failed)?;
    Ok(Authentication::SASLFinal(Bytes::from(signature)))
}

async fn response(client: &mut Peer, limit: usize) -> Result<Frame, Failure> {
    let frame = client.frame(limit).await?;
    match frame.tag {
        b'p' => Ok(frame),
        // psql leaves here, to ask for the password.
        b'X' => Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into()),
        tag => Err(violation(format!("expected SASL response, got message type {tag}"))),
    }
}
