//! The proxy's own connections: `tokio-postgres` over a stream that was dialled and secured as a session's is.

use std::future::{Ready, ready};
use std::io;

use tokio_postgres::Client;
use tokio_postgres::config::{ChannelBinding as BindingMode, SslMode, SslNegotiation};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::Upstream;
use super::url::Binding;
use crate::error::with_causes;
use crate::stream::Stream;
use crate::{Error, certificate};

impl Upstream {
    /// The connection is driven by a task on the current runtime.
    pub async fn connect(&self) -> Result<Client, Error> {
        let connecting = self.in_time(async {
            let stream = self.dial().await?;
            if self.fell_back(&stream) {
                tracing::warn!(server = %self, "the server offers no TLS; set sslmode to require or disable");
            }
            let config = self.client_config(matches!(stream, Stream::Tls(_)));
            config.connect_raw(stream, Secured).await.map_err(|error| io::Error::other(with_causes(&error)))
        });
        let (client, connection) = connecting.await.map_err(|error| self.error(format!("cannot connect: {error}")))?;
        tokio::spawn(connection);
        Ok(client)
    }

    fn client_config(&self, secured: bool) -> tokio_postgres::Config {
        let url = &self.url;
        let mut config = tokio_postgres::Config::new();
        config.user(&url.user).dbname(&url.database).application_name(&url.application_name);
        if let Some(password) = self.password() {
            config.password(password);
        }
        let options: Vec<_> =
            url.options.as_deref().into_iter().chain((!self.pooled).then_some("-c role=none")).collect();
        if !options.is_empty() {
            config.options(options.join(" "));
        }
        // Told to negotiate directly, the library sends nothing before it calls `Secured`.
        config.ssl_mode(if secured { SslMode::Require } else { SslMode::Disable });
        config.ssl_negotiation(SslNegotiation::Direct);
        config.channel_binding(match url.channel_binding {
            Binding::Disable => BindingMode::Disable,
            Binding::Prefer => BindingMode::Prefer,
            Binding::Require => BindingMode::Require,
        });
        config
    }
}

/// Hands back a stream whose TLS handshake is already done.
struct Secured;

impl TlsConnect<Stream> for Secured {
    type Stream = Stream;
    type Error = io::Error;
    type Future = Ready<io::Result<Stream>>;

    fn connect(self, stream: Stream) -> Self::Future {
        ready(Ok(stream))
    }
}

impl TlsStream for Stream {
    fn channel_binding(&self) -> ChannelBinding {
        let end_point = self.peer_certificate().and_then(certificate::end_point);
        end_point.map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}
