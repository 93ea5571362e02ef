//! The functions that need no grant: those known to read nothing but their arguments, the session's own state or
//! schema metadata.

use pgverdict_catalog::{CastContext, Function, FunctionId, FunctionKind, TypeId, TypeKind, Volatility};

use super::Resolver;
use super::call::is_builtin_type;
use super::words::Words;

/// The built-ins that are allowed though they are not IMMUTABLE. `current_setting` and `set_config` are absent: whether
/// they are harmless depends on the setting that they name.
static HARMLESS: Words = Words::new(
    "age clock_timestamp date date_add date_part date_subtract date_trunc extract generate_series in_range
    make_timestamptz now overlaps statement_timestamp time timeofday timestamp timestamptz timetz timezone to_char
    to_date to_number to_timestamp transaction_timestamp interval_pl_timestamptz timestamptz_mi_interval
    timestamptz_pl_interval date_cmp_timestamptz timestamp_cmp_timestamptz timestamptz_cmp_date
    timestamptz_cmp_timestamp date_eq_timestamptz date_ge_timestamptz date_gt_timestamptz date_le_timestamptz
    date_lt_timestamptz date_ne_timestamptz timestamp_eq_timestamptz timestamp_ge_timestamptz timestamp_gt_timestamptz
    timestamp_le_timestamptz timestamp_lt_timestamptz timestamp_ne_timestamptz timestamptz_eq_date timestamptz_ge_date
    timestamptz_gt_date timestamptz_le_date timestamptz_lt_date timestamptz_ne_date timestamptz_eq_timestamp
    timestamptz_ge_timestamp timestamptz_gt_timestamp timestamptz_le_timestamp timestamptz_lt_timestamp
    timestamptz_ne_timestamp

    anytextcat array_to_string concat concat_ws convert convert_from convert_to format length money numeric
    quote_literal quote_nullable textanycat unicode_assigned xml xml_is_well_formed enum_first enum_last enum_range
    pg_collation_for pg_column_size pg_typeof pg_basetype

    json_populate_record json_populate_recordset json_to_record json_to_recordset jsonb_populate_record
    jsonb_populate_record_valid jsonb_populate_recordset jsonb_to_record jsonb_to_recordset jsonb_path_exists_tz
    jsonb_path_match_tz jsonb_path_query_array_tz jsonb_path_query_first_tz jsonb_path_query_tz json_strip_nulls
    jsonb_strip_nulls

    get_current_ts_config json_to_tsvector jsonb_to_tsvector phraseto_tsquery plainto_tsquery to_tsquery to_tsvector
    ts_debug ts_headline ts_match_tq ts_match_tt ts_parse ts_token_type websearch_to_tsquery

    array_sample array_shuffle gen_random_uuid random random_normal setseed uuidv4 uuidv7 pg_sleep pg_sleep_for
    pg_sleep_until pg_notify pg_advisory_lock pg_advisory_lock_shared pg_advisory_unlock pg_advisory_unlock_all
    pg_advisory_unlock_shared pg_advisory_xact_lock pg_advisory_xact_lock_shared pg_try_advisory_lock
    pg_try_advisory_lock_shared pg_try_advisory_xact_lock pg_try_advisory_xact_lock_shared

    current_database current_schema current_schemas current_user getdatabaseencoding getpgusername inet_client_addr
    inet_client_port inet_server_addr inet_server_port pg_backend_pid pg_char_to_encoding pg_client_encoding
    pg_conf_load_time pg_current_xact_id pg_current_xact_id_if_assigned pg_encoding_to_char pg_is_in_recovery
    pg_is_other_temp_schema pg_jit_available pg_listening_channels pg_my_temp_schema pg_postmaster_start_time
    pg_trigger_depth session_user system_user txid_current txid_current_if_assigned version icu_unicode_version

    _pg_index_position aclexplode col_description format_type obj_description oidvectortypes regclass shobj_description
    row_security_active pg_available_extension_versions pg_available_extensions pg_collation_actual_version
    pg_column_is_updatable pg_database_collation_actual_version pg_describe_object pg_extension_update_paths
    pg_get_acl pg_get_catalog_foreign_keys pg_get_constraintdef pg_get_expr pg_get_function_arg_default
    pg_get_function_arguments pg_get_function_identity_arguments pg_get_function_result pg_get_function_sqlbody
    pg_get_functiondef pg_get_indexdef pg_get_keywords pg_get_object_address pg_get_partition_constraintdef
    pg_get_partkeydef pg_get_publication_tables pg_get_replica_identity_index pg_get_ruledef pg_get_serial_sequence
    pg_get_statisticsobjdef pg_get_statisticsobjdef_columns pg_get_statisticsobjdef_expressions pg_get_triggerdef
    pg_get_userbyid pg_get_viewdef pg_identify_object pg_identify_object_as_address pg_index_column_has_property
    pg_index_has_property pg_indexam_has_property pg_options_to_table pg_partition_ancestors pg_partition_tree
    pg_relation_filenode pg_relation_is_publishable pg_relation_is_updatable pg_sequence_parameters
    pg_settings_get_flags pg_tablespace_location pg_timezone_abbrevs pg_timezone_names to_regclass to_regcollation
    to_regnamespace to_regoper to_regoperator to_regproc to_regprocedure to_regrole to_regtype to_regtypemod

    pg_collation_is_visible pg_conversion_is_visible pg_function_is_visible pg_opclass_is_visible
    pg_operator_is_visible pg_opfamily_is_visible pg_statistics_obj_is_visible pg_table_is_visible
    pg_ts_config_is_visible pg_ts_dict_is_visible pg_ts_parser_is_visible pg_ts_template_is_visible pg_type_is_visible

    has_any_column_privilege has_column_privilege has_database_privilege has_foreign_data_wrapper_privilege
    has_function_privilege has_language_privilege has_parameter_privilege has_schema_privilege has_sequence_privilege
    has_server_privilege has_table_privilege has_tablespace_privilege has_type_privilege pg_has_role

    pg_database_size pg_indexes_size pg_relation_size pg_table_size pg_tablespace_size pg_total_relation_size",
);

/// These are harmless too, except that they run a type's cast to JSON if it has one.
static JSON_WRITERS: Words = Words::new(
    "array_to_json json_agg json_agg_strict json_build_array json_build_object json_object_agg json_object_agg_strict
    json_object_agg_unique json_object_agg_unique_strict jsonb_agg jsonb_agg_strict jsonb_build_array
    jsonb_build_object jsonb_object_agg jsonb_object_agg_strict jsonb_object_agg_unique jsonb_object_agg_unique_strict
    row_to_json to_json to_jsonb",
);

/// Functions of PostgreSQL's own extensions that are not IMMUTABLE, as `extension:function`.
static HARMLESS_IN_EXTENSIONS: Words = Words::new(
    "pgcrypto:gen_random_bytes pgcrypto:gen_random_uuid pgcrypto:gen_salt pgcrypto:pgp_sym_encrypt
    pgcrypto:pgp_sym_encrypt_bytea pgcrypto:pgp_pub_encrypt pgcrypto:pgp_pub_encrypt_bytea uuid-ossp:uuid_generate_v1
    uuid-ossp:uuid_generate_v1mc uuid-ossp:uuid_generate_v4 unaccent:unaccent pg_trgm:show_limit pg_trgm:similarity_op
    pg_trgm:word_similarity_op pg_trgm:word_similarity_commutator_op pg_trgm:strict_word_similarity_op
    pg_trgm:strict_word_similarity_commutator_op",
);

impl Resolver<'_> {
    pub(super) fn is_allowed(&self, id: FunctionId) -> bool {
        self.catalog.function(id).is_some_and(|function| self.allows(function))
    }

    fn allows(&self, function: &Function) -> bool {
        let immutable = function.volatility == Volatility::Immutable;
        if function.is_builtin() {
            return immutable || HARMLESS.contains(&function.name) || JSON_WRITERS.contains(&function.name);
        }
        match function.kind {
            // An aggregate is always declared IMMUTABLE, and is only as harmless as its parts. A built-in part that the
            // catalog omits takes an `internal` state, and reads nothing else.
            FunctionKind::Aggregate | FunctionKind::OrderedSetAggregate => {
                let harmless = |&part: &FunctionId| self.catalog.function(part).is_none_or(|part| self.allows(part));
                function.extension.is_some() && function.parts.iter().all(harmless)
            }
            FunctionKind::Procedure => false,
            FunctionKind::Function | FunctionKind::Window => function.extension.as_ref().is_some_and(|extension| {
                let listed = || HARMLESS_IN_EXTENSIONS.contains(&format!("{extension}:{}", function.name));
                // The functions that `citext` writes in SQL only wrap built-ins.
                (function.compiled || extension == "citext") && (immutable || listed())
            }),
        }
    }

    /// What needs a grant, of the function and of those that it calls because of the types involved.
    pub(super) fn function_needs(
        &self,
        function: &Function,
        arguments: &[Option<TypeId>],
        result: Option<TypeId>,
    ) -> Vec<FunctionId> {
        if !self.allows(function) {
            return vec![function.id];
        }
        let involved = |ty: TypeId| {
            arguments.iter().any(|argument| match *argument {
                Some(TypeId::RECORD | TypeId::RECORD_ARRAY) | None => true,
                Some(argument) => self.types_inside(argument).contains(&ty),
            })
        };
        if JSON_WRITERS.contains(&function.name) {
            let to_json = |source, target| matches!(target, TypeId::JSON | TypeId::JSONB) && !is_builtin_type(source);
            self.cast_needs(CastContext::Explicit, |source, target| to_json(source, target) && involved(source))
        } else if function.name.contains("populate_record") {
            match result {
                Some(result) if result != TypeId::RECORD => self.domain_needs(result, CastContext::Explicit),
                _ => self.check_needs(self.catalog.contents().types.iter().map(|ty| ty.id)),
            }
        } else {
            Vec::new()
        }
    }

    /// What needs a grant, of the checks that a value of this type must pass. An assignment needs none: the checks are
    /// then the table's own, as its constraints and triggers are.
    pub(crate) fn domain_needs(&self, ty: TypeId, context: CastContext) -> Vec<FunctionId> {
        if context == CastContext::Assignment || is_builtin_type(ty) {
            return Vec::new();
        }
        self.check_needs(self.types_inside(ty).into_iter())
    }

    fn check_needs(&self, types: impl Iterator<Item = TypeId>) -> Vec<FunctionId> {
        let checks = types.filter_map(|ty| self.catalog.ty(ty)).flat_map(|ty| &ty.functions);
        checks.copied().filter(|&id| !self.is_allowed(id)).collect()
    }

    /// The type, and all that its values are made of.
    pub(super) fn types_inside(&self, ty: TypeId) -> Vec<TypeId> {
        let (mut found, mut pending) = (Vec::new(), vec![ty]);
        while let Some(ty) = pending.pop() {
            if found.contains(&ty) {
                continue;
            }
            found.push(ty);
            match *self.kind(ty) {
                TypeKind::Array { element: inner }
                | TypeKind::Domain { base: inner, .. }
                | TypeKind::Range { subtype: inner }
                | TypeKind::Multirange { range: inner } => pending.push(inner),
                TypeKind::Composite { .. } | TypeKind::Row { .. } => {
                    pending.extend(self.catalog.fields(ty).into_iter().flatten().map(|field| field.ty));
                }
                TypeKind::Base | TypeKind::Pseudo | TypeKind::Enum { .. } => {}
            }
        }
        found
    }
}
