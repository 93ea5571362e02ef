//! Real clients, through the proxy.

mod django;
mod drivers;
mod recipes;
mod tokio_driver;
mod tools;
