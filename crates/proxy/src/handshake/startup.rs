//! From a new connection to its startup packet: encryption, cancel requests, and the protocol's version.

use std::collections::BTreeMap;
use std::io;

use bytes::{Buf, Bytes, BytesMut};
use pgwire::messages::startup::{GssEncRequest, NegotiateProtocolVersion, SslRequest, Startup};
use tokio::net::TcpStream;

use crate::auth::Tls;
use crate::certificate::ALPN;
use crate::error::{code, hinted, refusal};
use crate::server::Snapshot;
use crate::stream::Stream;
use crate::upstream::CANCEL_REQUEST;
use crate::wire::{self, Failure, Peer, violation};

const SSL_REQUEST: u32 = SslRequest::BODY_MAGIC_NUMBER as u32;
const GSS_REQUEST: u32 = GssEncRequest::BODY_MAGIC_NUMBER as u32;
/// No startup packet begins with this byte: its length would be above 300 MB.
const TLS_HANDSHAKE: u8 = 0x16;

pub(super) enum Opening {
    Login(Request),
    /// With the key of the backend.
    Cancel(Bytes),
}

/// What a startup packet asks for.
pub(super) struct Request {
    pub(super) user: String,
    pub(super) database: String,
    /// The protocol's minor version, as agreed.
    pub(super) minor: u16,
    pub(super) replication: bool,
    /// The other parameters.
    pub(super) parameters: BTreeMap<String, String>,
}

/// The client comes back with the outcome, unless a TLS handshake took it and failed.
pub(super) async fn open(stream: Stream, snapshot: &Snapshot) -> io::Result<(Peer, Result<Opening, Failure>)> {
    let tls = snapshot.credentials.tls.as_ref();
    let mut client = Peer::new(match (stream, tls) {
        (Stream::Tcp(socket), Some(tls)) if begins_with_tls(&socket).await? => secure(socket, tls, true).await?,
        (stream, _) => stream,
    });
    let secured = matches!(client.stream, Stream::Tls(_));
    let (mut ssl_settled, mut gss_settled) = (secured, secured);
    loop {
        let mut packet = match client.packet(snapshot.config.limits.login_message_bytes).await {
            Ok(packet) => packet,
            Err(failure) => return Ok((client, Err(failure))),
        };
        match packet.get(..4).map(|mut code| code.get_u32()) {
            // Bytes sent before the handshake would be taken for bytes sent inside it.
            Some(SSL_REQUEST) if tls.is_some() && !client.unread.is_empty() => {
                return Ok((client, Err(violation("received unencrypted data after SSL request"))));
            }
            Some(SSL_REQUEST) if !ssl_settled => {
                ssl_settled = true;
                let tls = tls.filter(|_| matches!(client.stream, Stream::Tcp(_)));
                client.write(if tls.is_some() { b"S" } else { b"N" }).await?;
                client.stream = match (client.stream, tls) {
                    (Stream::Tcp(socket), Some(tls)) => secure(socket, tls, false).await?,
                    (stream, _) => stream,
                };
                gss_settled |= tls.is_some();
            }
            Some(GSS_REQUEST) if !gss_settled => {
                gss_settled = true;
                client.write(b"N").await?;
            }
            Some(CANCEL_REQUEST) => return Ok((client, Ok(Opening::Cancel(packet.split_off(4).freeze())))),
            _ => {
                let request = read_request(&mut client, packet, snapshot.protocol_minor()).await;
                return Ok((client, request.map(Opening::Login)));
            }
        }
    }
}

async fn begins_with_tls(socket: &TcpStream) -> io::Result<bool> {
    let mut first = [0];
    Ok(socket.peek(&mut first).await? == 1 && first == [TLS_HANDSHAKE])
}

/// Without the request that precedes it, only ALPN shows that the handshake is meant for this protocol.
async fn secure(socket: TcpStream, tls: &Tls, direct: bool) -> io::Result<Stream> {
    let secured = Box::pin(tls.acceptor.accept(Stream::Tcp(socket))).await?;
    if direct && secured.get_ref().1.alpn_protocol() != Some(ALPN) {
        return Err(io::Error::other("direct TLS without the ALPN protocol \"postgresql\""));
    }
    Ok(Stream::Tls(Box::new(secured.into())))
}

async fn read_request(client: &mut Peer, mut packet: BytesMut, newest_minor: u16) -> Result<Request, Failure> {
    let (major, minor) = match packet.get(..4) {
        Some(mut version) => (version.get_u16(), version.get_u16()),
        None => return Err(violation("invalid length of startup packet")),
    };
    if major != 3 {
        let message = format!("unsupported frontend protocol {major}.{minor}: server supports 3.0 to 3.{newest_minor}");
        return Err(refusal(code::NOT_SUPPORTED, message).into());
    }
    if packet.len() < 5 || packet.last() != Some(&0) {
        return Err(violation("invalid startup packet layout: expected terminator as last byte"));
    }
    let Startup { mut parameters, .. } = wire::decode(&mut packet)?;
    // The decoder replaces what is not UTF-8, which could make two names one.
    let replaced = |text: &str| text.contains(char::REPLACEMENT_CHARACTER);
    if parameters.iter().any(|(name, value)| replaced(name) || (replaced(value) && name != "application_name")) {
        return Err(hinted(code::NOT_SUPPORTED, "the startup packet is not UTF-8", "Use SET after connecting.").into());
    }

    let extensions: Vec<_> = parameters.keys().filter(|name| name.starts_with("_pq_.")).cloned().collect();
    parameters.retain(|name, _| !extensions.contains(name));
    let agreed = if minor >= newest_minor { newest_minor } else { 0 };
    if agreed != minor || !extensions.is_empty() {
        client.send(NegotiateProtocolVersion::new(3 << 16 | i32::from(agreed), extensions)).await?;
    }

    let mut take = |name| parameters.remove(name).filter(|value| !value.is_empty());
    let user = take("user")
        .ok_or_else(|| refusal(code::INVALID_AUTHORIZATION, "no PostgreSQL user name specified in startup packet"))?;
    let database = take("database").unwrap_or_else(|| user.clone());
    let is_false = |value: &str| ["false", "f", "off", "no", "n", "0"].contains(&value.to_lowercase().as_str());
    let replication = take("replication").is_some_and(|value| !is_false(&value));
    Ok(Request { user, database, minor: agreed, replication, parameters })
}
