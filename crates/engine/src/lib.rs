//! Decides statements. No I/O, no async.
//!
//! - `engine`: the way in. A shape is looked up in the `cache`, and its `guard` run; a miss is proven.
//! - `statement`: what a statement touches, reads and writes.
//! - `lower`: the resolved tree, as profiles in the `logic`.
//! - `grants`: the policy's views, rules and constraints, in the same logic.
//! - `prove`: composition, counts, cases, aggregates and probes.
//! - `evidence`: the SQL of probes.
//! - `verdict`, `reason`: the answer, and its wording.

mod cache;
mod engine;
mod evidence;
mod grants;
mod guard;
mod listing;
mod logic;
mod lower;
mod prepared;
mod prove;
mod reason;
mod statement;
mod subject;
mod verdict;

pub use cache::{CacheStats, Memo};
pub use engine::Engine;
pub use prepared::Prepared;
pub use subject::{Context, Subject};
pub use verdict::{Effect, Expansion, Explanation, Listing, Permit, Probe, ProofStep, Refusal, ValueOrigin, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub nesting: usize,
    pub proof_steps: u64,
    pub cache_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { nesting: 200, proof_steps: 20_000_000, cache_bytes: 64 << 20 }
    }
}

/// The stack that a thread needs to prove any statement within the default limits.
pub const STACK_BYTES: usize = 64 << 20;
