//! TLS towards clients.

use std::sync::Arc;

use pgwire::api::auth::sasl::scram::ScramServerAuth;
use rustls::ServerConfig;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use tokio_rustls::TlsAcceptor;

use crate::Error;
use crate::certificate::{self, ALPN};
use crate::config::{ClientCert, TlsConfig};
use crate::files::read_text;

pub(crate) struct Tls {
    pub(crate) acceptor: TlsAcceptor,
    /// SCRAM, bound to the certificate if its signature allows.
    pub(crate) scram: ScramServerAuth,
    /// Whether TCP clients must use TLS.
    pub(crate) required: bool,
    pub(crate) client_cert: Option<ClientCert>,
}

impl Tls {
    pub(super) fn load(config: &TlsConfig) -> Result<Self, Error> {
        let provider = certificate::provider();
        let clients = match &config.clients {
            // A missing certificate is refused later, with a message, and a cancel request needs none.
            Some((path, _)) => {
                WebPkiClientVerifier::builder_with_provider(Arc::new(certificate::read_roots(path)?), provider.clone())
                    .allow_unauthenticated()
                    .build()
                    .map_err(|error| Error::file(path, error))?
            }
            None => WebPkiClientVerifier::no_client_auth(),
        };
        let (chain, key) = (certificate::read_chain(&config.cert)?, certificate::read_key(&config.key)?);
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_client_cert_verifier(clients).with_single_cert(chain, key))
            .map_err(|error| Error::file(&config.cert, format!("unusable with {}: {error}", config.key.display())))?;
        server.alpn_protocols = vec![ALPN.to_vec()];
        // PostgreSQL's clients do not resume sessions.
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;

        let mut scram = ScramServerAuth::new();
        if scram.configure_certificate(read_text(&config.cert)?.as_bytes()).is_err() {
            tracing::warn!("the certificate's signature algorithm does not allow channel binding");
        }
        let client_cert = config.clients.as_ref().map(|(_, mode)| *mode);
        Ok(Self {
            acceptor: TlsAcceptor::from(Arc::new(server)),
            scram,
            required: config.require || client_cert == Some(ClientCert::Required),
            client_cert,
        })
    }
}
