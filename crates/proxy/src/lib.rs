//! The server.
#![allow(unused, clippy::todo, reason = "interface only")]

mod api;
mod host;
mod session;
mod stream;

pub use api::*;
pub mod introspect;
