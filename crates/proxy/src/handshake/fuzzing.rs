//! All that reads a client's bytes before it has logged in, for the fuzz targets.

use super::authenticate::authenticate;
use super::settings::Settings;
use super::startup::{Opening, open};
use crate::server::Snapshot;
use crate::stream::Stream;
use crate::wire::Failure;

/// A cancel request is read, and not passed on.
pub(crate) async fn read(stream: Stream, snapshot: &Snapshot) -> Result<(), Failure> {
    let (mut client, opening) = open(stream, snapshot).await?;
    let Opening::Login(request) = opening? else { return Ok(()) };
    Settings::read(request.parameters.clone())?;
    authenticate(&mut client, &request, snapshot).await.map(drop)
}
