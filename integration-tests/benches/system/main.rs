//! The proxy as a process. `throughput` compares it with a direct connection, PgBouncer and row-level security under
//! pgbench; `memory` watches it pass large results and hold idle clients. With no argument, both run.

mod memory;
mod pgbench;
mod throughput;
mod usage;

fn main() {
    let names: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in [("throughput", throughput::run as fn()), ("memory", memory::run)] {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            run();
        }
    }
}
