//! Connections to PostgreSQL.
//!
//! - `url`: where to connect, and as whom.
//! - `tls`: how far to trust the server.
//! - `login`: the connection that a client's session will use.
//! - `client`: the proxy's own connections, for catalogs and `auth_query`.

mod client;
mod login;
mod tls;
mod url;

use std::fmt::{self, Display};
use std::future::Future;
use std::io;
use std::path::Path;
use std::sync::Arc;

use bytes::{BufMut, Bytes, BytesMut};
use pgwire::messages::startup::SslRequest;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsConnector;

pub(crate) use self::login::Greeting;
pub(crate) use self::url::{Address, Url};
use self::url::{Binding, SslMode};
use crate::stream::{self, Stream};
use crate::wire::{self, Peer};
use crate::{Error, certificate};

/// The code that begins a CancelRequest.
pub(crate) const CANCEL_REQUEST: u32 = 80_877_102;

/// A server, a database on it and a login.
#[derive(Clone, Debug)]
pub struct Upstream {
    url: Arc<Url>,
    tls: Option<Arc<ClientConfig>>,
    pooled: bool,
}

impl Upstream {
    pub fn from_url(url: &str) -> Result<Self, Error> {
        let invalid = |message| Error::Config { origin: "the URL".to_owned(), message, help: None };
        Self::new(Url::parse(url, Path::new(""), None).map_err(invalid)?, false)
    }

    pub(crate) fn new(url: Url, pooled: bool) -> Result<Self, Error> {
        Ok(Self { tls: tls::configure(&url)?, url: Arc::new(url), pooled })
    }

    pub fn user(&self) -> &str {
        &self.url.user
    }

    pub fn database(&self) -> &str {
        &self.url.database
    }

    pub(crate) fn address(&self) -> &Address {
        &self.url.address
    }

    pub(crate) fn password(&self) -> Option<&str> {
        self.url.password.as_ref().map(|password| password.0.as_str())
    }

    pub(crate) fn is_pooled(&self) -> bool {
        self.pooled
    }

    /// Whether both lead to one database, as one role, in one way.
    pub(crate) fn same_destination(&self, other: &Self) -> bool {
        (self.address(), self.database(), self.user(), self.pooled)
            == (other.address(), other.database(), other.user(), other.pooled)
    }

    pub(crate) fn error(&self, message: impl Display) -> Error {
        Error::Upstream { server: self.to_string(), message: message.to_string() }
    }

    /// Asks the server to cancel the statement of the backend with this key, and waits until it has taken note.
    pub(crate) async fn cancel(&self, key: &Bytes) -> io::Result<()> {
        let mut request = BytesMut::new();
        request.put_u32(8 + key.len() as u32);
        request.put_u32(CANCEL_REQUEST);
        request.put_slice(key);
        self.in_time(async {
            let mut server = Peer::new(self.dial().await?);
            server.write(&request).await?;
            // It answers by closing, which under TLS may look like an error.
            server.stream.read_u8().await.ok();
            Ok(())
        })
        .await
    }

    async fn in_time<T, E: From<io::Error>>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let late = |_| io::Error::new(io::ErrorKind::TimedOut, "no answer within connect_timeout");
        tokio::time::timeout(self.url.connect_timeout, work).await.map_err(late)?
    }

    /// Goes without TLS only if `sslmode` is `prefer` and the server says that it has none.
    async fn dial(&self) -> io::Result<Stream> {
        let (host, port) = match &self.url.address {
            Address::Unix(path) => return Ok(Stream::Unix(UnixStream::connect(path).await?)),
            Address::Tcp { host, port } => (host, *port),
        };
        let mut socket = TcpStream::connect((host.as_str(), port)).await?;
        stream::tune(&socket)?;
        let Some(config) = &self.tls else { return Ok(Stream::Tcp(socket)) };
        if !self.url.ssl_direct {
            let mut request = BytesMut::new();
            wire::put(&mut request, SslRequest::new())?;
            socket.write_all(&request).await?;
            match socket.read_u8().await? {
                b'S' => {}
                b'N' if self.url.ssl_mode == SslMode::Prefer => return Ok(Stream::Tcp(socket)),
                b'N' => return Err(io::Error::other("the server does not offer TLS, which sslmode requires")),
                _ => return Err(io::Error::other("the server did not answer the request for TLS")),
            }
        }
        let name = ServerName::try_from(host.clone()).map_err(io::Error::other)?;
        let secured = Box::pin(TlsConnector::from(config.clone()).connect(name, Stream::Tcp(socket))).await?;
        if self.url.ssl_direct && secured.get_ref().1.alpn_protocol() != Some(certificate::ALPN) {
            return Err(io::Error::other("the server does not speak PostgreSQL's protocol over direct TLS"));
        }
        Ok(Stream::Tls(Box::new(secured.into())))
    }

    fn channel_binding(&self, stream: &Stream) -> Option<Vec<u8>> {
        stream
            .peer_certificate()
            .filter(|_| self.url.channel_binding != Binding::Disable)
            .and_then(certificate::end_point)
    }

    /// Whether this connection crosses a network in the clear though TLS was preferred.
    fn fell_back(&self, stream: &Stream) -> bool {
        let Stream::Tcp(socket) = stream else { return false };
        self.tls.is_some() && !socket.peer_addr().is_ok_and(|peer| peer.ip().is_loopback())
    }
}

impl Display for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}/{}", self.user(), self.address(), self.database())
    }
}
