//! Where there is no io_uring, a relay never starts.

use std::io;
use std::os::fd::BorrowedFd;
use std::thread::Builder;

use tokio::runtime::Handle;

pub(crate) enum Relay {}

impl Relay {
    pub(crate) fn start(_: Builder, _: Handle, _: bool) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn spawn(&self, _: impl AsyncFnOnce() + Send + 'static) {
        match *self {}
    }
}

pub(crate) type Socket = tokio::io::Empty;

pub(crate) fn adopt(_: BorrowedFd<'_>) -> io::Result<Socket> {
    Err(io::ErrorKind::Unsupported.into())
}
