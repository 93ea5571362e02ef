//! The way in for the fuzz targets. It exists only under `cargo fuzz`, and connects to no server.

use std::sync::Arc;

use pgverdict_engine::{Engine, Refusal};
use tokio::io::AsyncWriteExt;
use tokio::net::UnixStream;
use tokio::runtime::{Builder, Runtime};

use crate::host::{Host, Login, Signal};
use crate::server::{Identity, Seat, Shared};
pub use crate::session::fuzzing::{Output, Session, State};
use crate::stream::Stream;
use crate::{Config, Error, handshake};

/// A proxy without listeners, whose databases all have one engine.
pub struct Rig {
    shared: Arc<Shared>,
    runtime: Runtime,
}

impl Rig {
    pub fn new(config: Config, engine: &Arc<Engine>) -> Result<Self, Error> {
        let runtime = Builder::new_current_thread().enable_all().build().map_err(Error::System)?;
        Ok(Self { shared: Arc::new(Shared::offline(config, engine)?), runtime })
    }

    /// Reads a client's first bytes, a piece at a time, as far as the end of its login.
    pub fn greet(&self, pieces: &[Vec<u8>]) -> std::io::Result<()> {
        self.runtime.block_on(async {
            let (mut client, proxy) = UnixStream::pair()?;
            let send = async {
                for piece in pieces {
                    client.write_all(piece).await?;
                    tokio::task::yield_now().await;
                }
                client.shutdown().await?;
                tokio::io::copy(&mut client, &mut tokio::io::sink()).await
            };
            let snapshot = self.shared.snapshot();
            // Either side fails if the other hangs up, which both are free to do.
            drop(tokio::join!(biased; send, handshake::fuzzing::read(Stream::Unix(proxy), &snapshot)));
            Ok(())
        })
    }

    /// The session of a user who has just logged in.
    pub fn session(&self, user: &str, database: &str) -> Result<Session, Refusal> {
        let identity = Identity {
            user: user.to_owned(),
            database: database.to_owned(),
            address: None,
            carrier: "unix",
            application: String::new(),
        };
        let host = Host::new(Seat::take(&self.shared, identity, usize::MAX)?, false)?;
        let reported = [("client_encoding", "UTF8"), ("TimeZone", "UTC")];
        let login = Login {
            user: user.to_owned(),
            client_addr: None,
            upstream_user: host.route().role.clone(),
            search_path: host.route().search_path.clone(),
            settings: Vec::new(),
            reported: reported.map(|(name, value)| (name.to_owned(), value.to_owned())).into(),
            pooled: host.route().upstream.is_pooled(),
        };
        Session::new(login, host)
    }

    /// Tells every session that there is a newer snapshot.
    pub fn reload(&self) {
        self.shared.clients.signal_all(Signal::Reload);
    }
}
