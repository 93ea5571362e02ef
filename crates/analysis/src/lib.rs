//! Closure, enforceability, reports and pictures of a policy.
