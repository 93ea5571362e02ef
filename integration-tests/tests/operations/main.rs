//! Running the proxy, through its front door: logins, TLS, reloads, monitoring, faults and replicas.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod audit;
mod faults;
mod login;
mod monitoring;
mod relaying;
mod reload;
mod replicas;
mod startup;
mod support;
mod tls;
mod tokens;
mod upstream;
