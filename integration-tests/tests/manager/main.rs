//! The permission manager: its commands, the papers' examples, the manual's, and its agreement with the engine.
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "helpers of tests")]

mod commands;
mod example;
mod manual;
mod papers;
mod properties;
mod tree;
