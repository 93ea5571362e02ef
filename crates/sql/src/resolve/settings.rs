//! The settings that everyone may read.

use pgverdict_catalog::Catalog;

use super::words::Words;

/// PostgreSQL's own settings that hold no path, command, address or secret.
static PLAIN: Words = Words::new(
    "application_name array_nulls autovacuum backslash_quote block_size bytea_output check_function_bodies
    client_encoding client_min_messages commit_delay constraint_exclusion cursor_tuple_fraction data_checksums datestyle
    deadlock_timeout default_statistics_target default_table_access_method default_tablespace
    default_text_search_config default_toast_compression default_transaction_deferrable default_transaction_isolation
    default_transaction_read_only default_with_oids effective_cache_size effective_io_concurrency escape_string_warning
    extra_float_digits from_collapse_limit fsync full_page_writes gin_fuzzy_search_limit hash_mem_multiplier hot_standby
    idle_in_transaction_session_timeout idle_session_timeout in_hot_standby integer_datetimes intervalstyle is_superuser
    jit join_collapse_limit lc_collate lc_ctype lc_messages lc_monetary lc_numeric lc_time lo_compat_privileges
    lock_timeout maintenance_work_mem password_encryption plan_cache_mode quote_all_identifiers random_page_cost
    restrict_nonsystem_relation_kind role row_security search_path segment_size seq_page_cost server_encoding
    server_version server_version_num session_authorization session_replication_role shared_buffers ssl
    standard_conforming_strings statement_timeout superuser_reserved_connections synchronize_seqscans
    synchronous_commit temp_buffers temp_file_limit temp_tablespaces timezone timezone_abbreviations
    transaction_deferrable transaction_isolation transaction_read_only transaction_timeout transform_null_equals
    wal_level work_mem xmlbinary xmloption",
);

/// Families of them that hold only numbers and switches.
const PLAIN_PREFIXES: [&str; 9] = ["cpu_", "enable_", "geqo", "jit_", "max_", "min_", "parallel_", "tcp_", "track_"];

const SECRET_WORDS: [&str; 8] = ["credential", "jwt", "key", "pass", "private", "salt", "secret", "token"];

/// Whether everyone may read the setting, by SHOW or `current_setting`.
///
/// An application's own setting (`app.tenant`) is taken to hold what the session put there, unless the database or a
/// role presets it, or its name suggests a secret.
pub fn is_public_setting(name: &str, catalog: &Catalog) -> bool {
    let name = name.to_ascii_lowercase();
    match name.split_once('.') {
        None => PLAIN.contains(&name) || PLAIN_PREFIXES.iter().any(|prefix| name.starts_with(prefix)),
        Some(("pg_trgm", _)) => true,
        Some((prefix, _)) => {
            !catalog.reserves_prefix(prefix)
                && !catalog.contents().preset_settings.contains(&name)
                && !SECRET_WORDS.iter().any(|word| name.contains(word))
        }
    }
}
