//! Logs in to the server for a client's session.

use std::io;

use bytes::{Bytes, BytesMut};
use pgwire::messages::startup::{
    Authentication, ParameterStatus, Password, SASLInitialResponse, SASLResponse, Startup,
};
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256};

use super::Upstream;
use super::url::Binding;
use crate::stream::Stream;
use crate::wire::{Failure, Frame, Peer};

const MESSAGE_LIMIT: usize = 1 << 20;

/// What the server says between accepting a login and being ready.
#[derive(Default)]
pub(crate) struct Greeting {
    /// Its ParameterStatus, BackendKeyData and notices, as they came.
    messages: Vec<Frame>,
    pub(crate) reported: Vec<(String, String)>,
    /// The body of BackendKeyData, which is also the body of a CancelRequest.
    pub(crate) cancel_key: Bytes,
}

impl Upstream {
    pub(crate) async fn log_in(&self, minor: u16, settings: &[(String, String)]) -> Result<(Peer, Greeting), Failure> {
        let mut startup = Startup::new();
        startup.protocol_number_minor = minor;
        startup.parameters.extend(settings.iter().cloned());
        startup.parameters.extend(self.url.options.clone().map(|options| ("options".to_owned(), options)));
        startup.parameters.insert("user".to_owned(), self.url.user.clone());
        startup.parameters.insert("database".to_owned(), self.url.database.clone());
        self.in_time(async {
            let mut server = Peer::new(self.dial().await?);
            server.send(startup).await?;
            self.authenticate(&mut server).await?;
            let greeting = read_greeting(&mut server).await?;
            Ok((server, greeting))
        })
        .await
    }

    async fn authenticate(&self, server: &mut Peer) -> Result<(), Failure> {
        let password =
            || self.password().ok_or_else(|| trouble("the server asks for a password, and none is configured"));
        match next_request(server).await? {
            Authentication::SASL(mechanisms) => self.scram(server, &mechanisms, password()?).await?,
            _ if self.url.channel_binding == Binding::Require => return Err(unbound()),
            Authentication::Ok => return Ok(()),
            Authentication::CleartextPassword => server.send(Password::new(password()?.to_owned())).await?,
            Authentication::MD5Password(salt) => {
                let salt = salt.try_into().map_err(|_| unexpected())?;
                server.send(Password::new(md5_hash(self.user().as_bytes(), password()?.as_bytes(), salt))).await?;
            }
            _ => return Err(unexpected()),
        }
        if next_request(server).await? == Authentication::Ok { Ok(()) } else { Err(unexpected()) }
    }

    async fn scram(&self, server: &mut Peer, mechanisms: &[String], password: &str) -> Result<(), Failure> {
        let offers_binding = mechanisms.iter().any(|offered| offered == SCRAM_SHA_256_PLUS);
        let (mechanism, binding) = match self.channel_binding(&server.stream) {
            Some(end_point) if offers_binding => (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(end_point)),
            _ if self.url.channel_binding == Binding::Require => return Err(unbound()),
            Some(_) if matches!(server.stream, Stream::Tls(_)) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
            _ => (SCRAM_SHA_256, ChannelBinding::unsupported()),
        };
        let mut exchange = ScramSha256::new(password.as_bytes(), binding);
        let first = Bytes::copy_from_slice(exchange.message());
        server.send(SASLInitialResponse::new(mechanism.to_owned(), Some(first))).await?;

        let Authentication::SASLContinue(challenge) = next_request(server).await? else { return Err(unexpected()) };
        // Hashing the password takes milliseconds, for which the worker's other sessions must not wait.
        let hashing = tokio::task::spawn_blocking(move || exchange.update(&challenge).map(|()| exchange));
        let mut exchange = hashing.await.map_err(io::Error::other)??;
        server.send(SASLResponse::new(Bytes::copy_from_slice(exchange.message()))).await?;

        let Authentication::SASLFinal(signature) = next_request(server).await? else { return Err(unexpected()) };
        Ok(exchange.finish(&signature)?)
    }
}

async fn next_request(server: &mut Peer) -> Result<Authentication, Failure> {
    loop {
        let frame = server.frame(MESSAGE_LIMIT).await?;
        match frame.tag {
            b'R' => return frame.decode().map_err(|_| unexpected()),
            b'E' => return Err(Failure::Server(frame.decode()?)),
            // An older protocol differs only in having shorter cancel keys.
            b'v' | b'N' => {}
            _ => return Err(unexpected()),
        }
    }
}

async fn read_greeting(server: &mut Peer) -> Result<Greeting, Failure> {
    let mut greeting = Greeting::default();
    loop {
        let frame = server.frame(MESSAGE_LIMIT).await?;
        match frame.tag {
            b'Z' => return Ok(greeting),
            b'E' => return Err(Failure::Server(frame.decode()?)),
            b'K' => greeting.cancel_key = Bytes::copy_from_slice(&frame.body),
            b'S' => {
                let status: ParameterStatus = frame.clone().decode()?;
                greeting.reported.push((status.name, status.value));
            }
            b'N' => {}
            _ => return Err(unexpected()),
        }
        greeting.messages.push(frame);
    }
}

impl Greeting {
    /// A client that is told that it is a superuser, as pg_dump is, goes on to read what only one may.
    pub(crate) fn write(&self, admin: bool, out: &mut BytesMut) {
        for message in &self.messages {
            if !admin && message.tag == b'S' && message.body.starts_with(b"is_superuser\0") {
                Frame { tag: b'S', body: BytesMut::from("is_superuser\0off\0") }.copy_to(out);
            } else {
                message.copy_to(out);
            }
        }
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<&str> {
        self.reported.iter().rfind(|(found, _)| found == name).map(|(_, value)| value.as_str())
    }
}

fn trouble(message: &str) -> Failure {
    io::Error::other(message).into()
}

fn unexpected() -> Failure {
    trouble("the server answered with something other than trust, password, MD5 or SCRAM authentication")
}

fn unbound() -> Failure {
    trouble("the server does not offer the channel binding that the URL requires")
}
