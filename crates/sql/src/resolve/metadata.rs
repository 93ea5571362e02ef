//! The system catalogs that everyone may read.

use pgverdict_catalog::{FIRST_USER_OID, Relation};

use super::words::Words;

/// The relations of `pg_catalog` that describe the schema. Absent are those with statistics, activity, locks, sessions'
/// statements and cursors, large objects, server files and passwords.
static SCHEMA_METADATA: Words = Words::new(
    "pg_aggregate pg_am pg_amop pg_amproc pg_attrdef pg_attribute pg_auth_members pg_available_extension_versions
    pg_available_extensions pg_cast pg_class pg_collation pg_constraint pg_conversion pg_database pg_default_acl
    pg_depend pg_description pg_enum pg_event_trigger pg_extension pg_foreign_data_wrapper pg_foreign_server
    pg_foreign_table pg_group pg_index pg_indexes pg_inherits pg_init_privs pg_language pg_largeobject_metadata
    pg_matviews pg_namespace pg_opclass pg_operator pg_opfamily pg_parameter_acl pg_partitioned_table pg_policies
    pg_policy pg_proc pg_publication pg_publication_namespace pg_publication_rel pg_publication_tables pg_range
    pg_rewrite pg_roles pg_rules pg_seclabel pg_seclabels pg_sequence pg_sequences pg_settings pg_shdepend
    pg_shdescription pg_shseclabel pg_statistic_ext pg_subscription pg_tables pg_tablespace pg_timezone_abbrevs
    pg_timezone_names pg_transform pg_trigger pg_ts_config pg_ts_config_map pg_ts_dict pg_ts_parser pg_ts_template
    pg_type pg_user pg_user_mappings pg_views",
);

/// Whether everyone may read this column of a system relation, or with `None` count its rows: it holds schema
/// metadata, and no data, statements or secrets.
pub fn is_public_metadata(relation: &Relation, column: Option<usize>) -> bool {
    let public = match relation.schema.as_str() {
        _ if relation.id.0 >= FIRST_USER_OID => false,
        "pg_catalog" => SCHEMA_METADATA.contains(&relation.name),
        "information_schema" => !matches!(relation.name.as_str(), "user_mapping_options" | "_pg_user_mappings"),
        _ => false,
    };
    public
        && column
            .is_none_or(|at| relation.columns.get(at).is_some_and(|column| !is_withheld(&relation.name, &column.name)))
}

fn is_withheld(relation: &str, column: &str) -> bool {
    matches!(
        (relation, column),
        ("pg_roles", "rolconfig")
            | ("pg_user", "useconfig")
            | ("pg_sequences", "last_value")
            | ("pg_settings", "setting" | "reset_val" | "sourcefile" | "sourceline")
            | ("pg_subscription", "subconninfo")
            | ("pg_user_mappings", "umoptions")
    )
}
