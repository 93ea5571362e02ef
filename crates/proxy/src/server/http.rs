//! `/metrics`, `/healthz` and `/readyz`: one request to a connection.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use super::listener::patiently;
use super::{Shared, metrics};

const REQUEST_BYTES: u64 = 16 << 10;
const REQUEST_TIME: Duration = Duration::from_secs(5);
const CONNECTIONS: usize = 64;

pub(super) async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let places = Arc::new(Semaphore::new(CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let (socket, _) = patiently(|| listener.accept()).await;
        let shared = shared.clone();
        tokio::spawn(async move {
            tokio::time::timeout(REQUEST_TIME, answer(socket, &shared)).await.ok();
            drop(place);
        });
    }
}

async fn answer(mut socket: TcpStream, shared: &Shared) -> io::Result<()> {
    let mut lines = BufReader::new((&mut socket).take(REQUEST_BYTES)).lines();
    let request = lines.next_line().await?.unwrap_or_default();
    while lines.next_line().await?.is_some_and(|header| !header.is_empty()) {}

    let mut words = request.split([' ', '?']);
    let method = words.next().unwrap_or_default();
    let (status, body) = match (method, words.next()) {
        ("GET" | "HEAD", Some("/metrics")) => ("200 OK", metrics::render(shared)),
        ("GET" | "HEAD", Some("/healthz")) => ("200 OK", "ok\n".to_owned()),
        ("GET" | "HEAD", Some("/readyz")) => match obstacle(shared) {
            Some(obstacle) => ("503 Service Unavailable", format!("{obstacle}\n")),
            None => ("200 OK", "ready\n".to_owned()),
        },
        ("GET" | "HEAD", _) => ("404 Not Found", "try /metrics, /healthz or /readyz\n".to_owned()),
        _ => ("405 Method Not Allowed", String::new()),
    };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if method == "HEAD" { "" } else { &body },
    );
    socket.write_all(response.as_bytes()).await?;
    socket.shutdown().await
}

/// One database that is down does not take a replica away from the clients of the others.
fn obstacle(shared: &Shared) -> Option<&'static str> {
    if shared.clients.is_draining() {
        Some("draining")
    } else {
        shared.available.load().is_empty().then_some("no database is available")
    }
}
