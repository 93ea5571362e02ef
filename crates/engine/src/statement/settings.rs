//! Which settings a subject may change or read.

use pgverdict_catalog::Catalog;
use pgverdict_policy::Rights;
use pgverdict_sql::SearchPath;
use pgverdict_sql::resolve::is_public_setting;
use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::value::Encoding;

use crate::reason::{Denial, Reason};

const OURS: &str = "pgverdict.";

/// They change how values are written, how long the session waits, or how a query is planned; not what it may see.
const HARMLESS: [&str; 63] = [
    "application_name",
    "backslash_quote",
    "bytea_output",
    "check_function_bodies",
    "client_connection_check_interval",
    "client_min_messages",
    "constraint_exclusion",
    "cpu_index_tuple_cost",
    "cpu_operator_cost",
    "cpu_tuple_cost",
    "cursor_tuple_fraction",
    "datestyle",
    "default_statistics_target",
    "default_table_access_method",
    "default_tablespace",
    "default_text_search_config",
    "default_toast_compression",
    "default_transaction_deferrable",
    "default_transaction_isolation",
    "default_transaction_read_only",
    "default_with_oids",
    "effective_cache_size",
    "effective_io_concurrency",
    "escape_string_warning",
    "extra_float_digits",
    "from_collapse_limit",
    "gin_fuzzy_search_limit",
    "hash_mem_multiplier",
    "idle_in_transaction_session_timeout",
    "idle_session_timeout",
    "intervalstyle",
    "jit",
    "jit_above_cost",
    "jit_inline_above_cost",
    "jit_optimize_above_cost",
    "join_collapse_limit",
    "lc_monetary",
    "lc_numeric",
    "lc_time",
    "lock_timeout",
    "maintenance_work_mem",
    "max_parallel_workers_per_gather",
    "parallel_setup_cost",
    "parallel_tuple_cost",
    "plan_cache_mode",
    "quote_all_identifiers",
    "random_page_cost",
    "restrict_nonsystem_relation_kind",
    "row_security",
    "seed",
    "seq_page_cost",
    "statement_timeout",
    "synchronize_seqscans",
    "synchronous_commit",
    "temp_buffers",
    "timezone",
    "transaction_deferrable",
    "transaction_isolation",
    "transaction_read_only",
    "transaction_timeout",
    "work_mem",
    "xmlbinary",
    "xmloption",
];
const HARMLESS_PREFIXES: [&str; 8] =
    ["enable_", "geqo", "tcp_", "hnsw.", "ivfflat.", "pg_trgm.", "min_parallel_", "recursive_worktable_"];

/// `name` is in lower case, and a `value` of `None` is the default.
pub(crate) fn check(name: &str, value: Option<&str>, rights: &Rights, catalog: &Catalog) -> Result<(), Denial> {
    let pinned = |required: &'static str, spellings: &[&str]| match value {
        Some(value) if !spellings.iter().any(|spelling| value.eq_ignore_ascii_case(spelling)) => {
            Err(Reason::Pinned(name.into(), required))
        }
        _ => Ok(()),
    };
    let allowed = |allowed: bool| if allowed { Ok(()) } else { Err(Reason::Setting(name.into())) };
    let verdict = match (name.strip_prefix(OURS), name) {
        (Some("token"), _) => Ok(()),
        (Some("current_user" | "client_addr" | "now" | "permissions"), _) => allowed(false),
        (Some(parameter), _) => allowed(value.is_none() || rights.may_set(parameter)),
        (_, "standard_conforming_strings" | "array_nulls") => pinned("on", &["on", "true", "yes", "1"]),
        (_, "transform_null_equals") => pinned("off", &["off", "false", "no", "0"]),
        (_, "role") => pinned("none", &["none"]),
        (_, "session_authorization") => pinned("the default", &[]),
        (_, "client_encoding") => match value.filter(|value| Encoding::named(value).is_none()) {
            Some(encoding) => Err(Reason::Unsupported(format!("client encoding \"{encoding}\""))),
            None => Ok(()),
        },
        (_, "search_path") => match value.map(|value| SearchPath::parse(value, catalog.login())) {
            Some(Err(_)) => Err(Reason::Unsupported("this search_path".into())),
            _ => Ok(()),
        },
        (_, "timezone") if value.is_some_and(|zone| !is_earthly(zone)) => {
            Err(Reason::Pinned(name.into(), "within 15 hours of UTC"))
        }
        _ if HARMLESS.contains(&name) || HARMLESS_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) => Ok(()),
        // An application's own setting means nothing to the server.
        _ => allowed(name.split_once('.').is_some_and(|(prefix, _)| !catalog.reserves_prefix(prefix))),
    };
    verdict.map_err(Denial::from)
}

/// The server takes offsets of up to a week, which would move a view on `current_date` as far.
fn is_earthly(zone: &str) -> bool {
    let bytes = zone.as_bytes();
    let before = |at: usize, back: usize| at.checked_sub(back).and_then(|at| bytes.get(at)).copied().unwrap_or(b' ');
    let starts = (0..bytes.len()).filter(|&at| before(at + 1, 1).is_ascii_digit() && !before(at, 1).is_ascii_digit());
    let is_small = |at: usize| {
        let digits =
            zone.get(at..).and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()).unwrap_or_default();
        let most = if matches!(before(at, 1), b':' | b'.') { 99 } else { 15 };
        digits.parse().is_ok_and(|number: u32| number <= most)
    };
    // A number may also have an exponent, or be hexadecimal.
    let is_scaled = |pair: &[u8]| {
        matches!(pair, [b'0'..=b'9' | b'.', b'e' | b'E', b'0'..=b'9' | b'+' | b'-'] | [b'0', b'x' | b'X', _])
    };
    starts.into_iter().all(is_small) && !bytes.windows(3).any(is_scaled)
}

/// Whether ADMIN may give a setting a value that others may not. The proxy could not follow these.
pub(crate) fn admin_may(name: &str) -> bool {
    !name.starts_with(OURS) && !matches!(name, "client_encoding" | "search_path" | "standard_conforming_strings")
}

pub(super) fn check_command(command: &SessionCommand, catalog: &Catalog) -> Result<(), Denial> {
    match command {
        SessionCommand::Show(name) if !name.starts_with(OURS) && !is_public_setting(name, catalog) => {
            Err(Reason::Setting(name.clone()).into())
        }
        _ => Ok(()),
    }
}
