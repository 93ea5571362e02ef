//! Holds the engine to its promise, with a model that shares no code with it. `docs/testing.md` has the method.
//!
//! The tests:
//! - `promise`: no allowed statement tells apart two databases that agree on the views.
//! - `completeness`: most queries for which there are no such databases are allowed.
//! - `cache`: a cached verdict equals a fresh one.
//! - `evaluator`: the model answers as PostgreSQL does.
//!
//! Their parts:
//! - `model`: schemas, policies and statements, with their text and their meaning.
//! - `generate`: random ones.
//! - `search`: small databases, in buckets by what the subject sees.
//! - `leak`, `shrink`: a counterexample, made small.
//! - `run`, `postgres`: settings, the engine and the server.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "all of this is test code")]
#![allow(unreachable_pub, reason = "a test binary exports nothing")]

mod cache;
mod completeness;
mod evaluator;
mod generate;
mod leak;
mod model;
mod postgres;
mod promise;
mod run;
mod search;
mod shrink;
