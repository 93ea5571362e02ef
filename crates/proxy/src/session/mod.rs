//! All that follows the handshake.

use crate::host::Established;

/// Serves a client until either side leaves.
pub(crate) async fn run(_established: Established) {
    todo!()
}
