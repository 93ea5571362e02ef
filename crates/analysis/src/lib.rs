//! Questions about a compiled policy as a whole. No I/O.
//!
//! - [`survey`]: who can do what, with the grants behind it.
//! - [`diff`]: what each subject gains or loses between two policies.
//! - [`compact`]: the fewest grants that give the same rights.
//! - [`lint`]: grants that are redundant or have no effect.
//! - [`rules`]: join-path rules, their composition and their closure.
//! - [`revoke`]: the fewest changes after which a rule can no longer be derived.
//! - [`enforce`]: whether parties can compute their rules among themselves, and the repair if not.
//! - [`graph`]: the schema graph, coloured for a query or a permission, as SVG or DOT.
//! - [`report`]: the whole policy as one HTML page.
//! - [`names`]: objects and subjects, as a policy writes them.
//! - [`import`]: a policy from PostgreSQL's privileges; [`export`]: privileges from a policy.
//! - [`traffic`]: recorded statements, judged anew; [`suggest`]: a policy that covers them.

pub mod compact;
pub mod diff;
pub mod enforce;
pub mod export;
pub mod graph;
pub mod import;
pub mod lint;
pub mod names;
pub mod report;
pub mod revoke;
pub mod rules;
mod spelling;
pub mod suggest;
pub mod survey;
pub mod traffic;
