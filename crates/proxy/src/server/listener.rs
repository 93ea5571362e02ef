//! Listening sockets.

use std::fs::{self, Permissions};
use std::future::Future;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, UnixListener};
use tracing::{info, warn};

use crate::Error;
use crate::config::Endpoint;

const BACKLOG: i32 = 4096;
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);

pub(super) enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, #[expect(dead_code, reason = "held for its drop")] SocketFile),
}

/// A connection that belongs to no runtime yet.
pub(super) enum Accepted {
    Tcp(std::net::TcpStream, SocketAddr),
    Unix(std::os::unix::net::UnixStream),
}

pub(super) struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        fs::remove_file(&self.0).ok();
    }
}

impl Listener {
    pub(super) fn bind(endpoint: &Endpoint) -> Result<Vec<Self>, Error> {
        match endpoint {
            Endpoint::Tcp(address) => Ok(bind_tcp(address, "clients")?.into_iter().map(Self::Tcp).collect()),
            Endpoint::Unix(path) => {
                let listener =
                    bind_unix(path).map_err(|cause| Error::Listen { address: path.display().to_string(), cause })?;
                info!("listening on {} for clients", path.display());
                Ok(vec![listener])
            }
        }
    }

    pub(super) async fn accept(&self) -> io::Result<Accepted> {
        match self {
            Self::Tcp(listener) => {
                let (socket, address) = listener.accept().await?;
                Ok(Accepted::Tcp(socket.into_std()?, address))
            }
            Self::Unix(listener, _) => Ok(Accepted::Unix(listener.accept().await?.0.into_std()?)),
        }
    }
}

/// Tries again, ever more slowly, while the process is out of descriptors or memory.
pub(super) async fn patiently<T, F: Future<Output = io::Result<T>>>(accept: impl Fn() -> F) -> T {
    let mut pause = Duration::from_millis(5);
    loop {
        match accept().await {
            Ok(connection) => return connection,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                warn!("cannot accept a connection: {error}");
                tokio::time::sleep(pause).await;
                pause = LONGEST_BACK_OFF.min(pause * 2);
            }
        }
    }
}

/// Binds every address of the host, but for those of a family that this machine lacks.
pub(super) fn bind_tcp(address: &str, purpose: &str) -> Result<Vec<TcpListener>, Error> {
    let failed = |cause| Error::Listen { address: address.to_owned(), cause };
    let hosts = match address.strip_prefix("*:") {
        Some(port) => vec![format!("0.0.0.0:{port}"), format!("[::]:{port}")],
        None => vec![address.to_owned()],
    };
    let mut addresses = Vec::new();
    for host in hosts {
        addresses.extend(host.to_socket_addrs().map_err(failed)?);
    }
    addresses.sort();
    addresses.dedup();
    let mut listeners = Vec::new();
    for address in addresses {
        match bind_address(address) {
            Ok(listener) => {
                info!("listening on {} for {purpose}", listener.local_addr().unwrap_or(address));
                listeners.push(listener);
            }
            Err(error) if listeners.is_empty() || error.kind() == io::ErrorKind::AddrInUse => {
                return Err(failed(error));
            }
            Err(error) => warn!("not listening on {address}: {error}"),
        }
    }
    Ok(listeners)
}

fn bind_address(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}

/// As with PostgreSQL, anyone who can reach the folder may connect, and a socket that a crash left behind is replaced.
fn bind_unix(path: &Path) -> io::Result<Listener> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    let refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(refused) {
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    let file = SocketFile(path.to_owned());
    fs::set_permissions(path, Permissions::from_mode(0o777))?;
    Ok(Listener::Unix(listener, file))
}
