//! Which functions need a grant, and which catalogs are public.

use pgverdict_catalog::{CastContext, Catalog, FunctionId, TypeId};
use pgverdict_sql::resolve::{Invocation, Operand, Resolver, is_public_metadata, is_public_setting};

use crate::{default_path, open, type_named};

fn names(catalog: &Catalog, needs: &[FunctionId]) -> Vec<String> {
    needs.iter().map(|&id| catalog.function(id).unwrap().name.clone()).collect()
}

/// What a call such as `f(int4, text)` needs.
fn needs(catalog: &Catalog, call: &str) -> Vec<String> {
    let (name, types) = call.strip_suffix(')').unwrap().split_once('(').unwrap();
    let arguments: Vec<_> = types.split_terminator(", ").map(|ty| Operand::Known(type_named(catalog, ty))).collect();
    let call = Invocation { name, arguments: &arguments, ..Invocation::default() };
    names(catalog, &Resolver::new(catalog, &default_path()).function(&call).unwrap().callee.needs)
}

#[tokio::test]
async fn functions_that_reach_data_need_a_grant() {
    let (_, catalog) = open(
        "CREATE EXTENSION pgcrypto; CREATE EXTENSION dblink; CREATE EXTENSION citext;
         CREATE FUNCTION pg_catalog.planted(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT 1';
         CREATE AGGREGATE total(int) (sfunc = int4pl, stype = int);",
    )
    .await;
    for call in [
        "query_to_xml(text, bool, bool, text)",
        "table_to_xml(regclass, bool, bool, text)",
        "ts_stat(text)",
        "ts_rewrite(tsquery, text)",
        "pg_read_file(text)",
        "lo_get(oid)",
        "nextval(regclass)",
        "pg_sequence_last_value(regclass)",
        "pg_stat_get_activity(int4)",
        "pg_stat_get_live_tuples(oid)",
        "pg_terminate_backend(int4)",
        "current_setting(text)",
        "set_config(text, text, bool)",
        "dblink_exec(text)",
        "planted(int4)",
        "total(int4)",
    ] {
        assert_eq!(needs(&catalog, call), [call.split_once('(').unwrap().0]);
    }
    for call in [
        "lower(text)",
        "pg_sleep(float8)",
        "pg_get_viewdef(oid)",
        "digest(text, text)",
        "gen_salt(text)",
        "max(citext)",
    ] {
        assert_eq!(needs(&catalog, call), [""; 0], "{call}");
    }
}

#[tokio::test]
async fn every_built_in_operator_and_cast_is_allowed() {
    let (_, catalog) = open("").await;
    let path = default_path();
    let resolver = Resolver::new(&catalog, &path);
    for operator in &catalog.contents().operators {
        let left = operator.left.map(|_| Operand::Uncertain);
        let resolved = resolver.operator(None, &operator.name, left, Operand::Uncertain, Default::default()).unwrap();
        assert_eq!(names(&catalog, &resolved.callee.needs), [""; 0]);
    }
    for cast in &catalog.contents().casts {
        let resolved = resolver.cast(Operand::Uncertain, cast.target, -1, CastContext::Explicit).unwrap().unwrap();
        assert_eq!(names(&catalog, &resolved.needs), [""; 0]);
    }
}

#[tokio::test]
async fn functions_behind_casts_and_domains_need_a_grant() {
    let (_, catalog) = open(
        "CREATE TYPE mood AS ENUM ('sad');
         CREATE FUNCTION peek(int) RETURNS bool LANGUAGE sql AS 'SELECT true';
         CREATE FUNCTION as_int(mood) RETURNS int LANGUAGE sql AS 'SELECT 1';
         CREATE FUNCTION as_json(mood) RETURNS json LANGUAGE sql AS 'SELECT null::json';
         CREATE CAST (mood AS int) WITH FUNCTION as_int AS IMPLICIT;
         CREATE CAST (mood AS json) WITH FUNCTION as_json;
         CREATE DOMAIN checked AS int CHECK (peek(VALUE));
         CREATE DOMAIN indirect AS int CHECK (VALUE::checked > 0);
         CREATE DOMAIN reading AS text CHECK (pg_read_file(VALUE) <> '');
         CREATE DOMAIN positive AS int CHECK (VALUE > 0);
         CREATE TYPE holder AS (field checked[]);",
    )
    .await;
    let path = default_path();
    let cast = |from, to, context| {
        let cast = Resolver::new(&catalog, &path).cast(from, type_named(&catalog, to), -1, context).unwrap();
        names(&catalog, &cast.unwrap().needs)
    };
    for target in ["checked", "indirect", "checked[]", "holder"] {
        assert_eq!(cast(Operand::Untyped, target, CastContext::Explicit), ["peek"], "{target}");
    }
    assert_eq!(cast(Operand::Untyped, "reading", CastContext::Explicit), ["pg_read_file"]);
    assert_eq!(cast(Operand::Untyped, "positive", CastContext::Explicit), [""; 0]);
    assert_eq!(cast(Operand::Known(TypeId::INT4), "checked", CastContext::Assignment), [""; 0]);
    assert_eq!(cast(Operand::Uncertain, "int4", CastContext::Explicit), ["as_int"]);
    assert_eq!(needs(&catalog, "chr(mood)"), ["as_int"]);
    assert_eq!(needs(&catalog, "to_jsonb(mood[])"), ["as_json"]);
    assert_eq!(needs(&catalog, "to_jsonb(int4)"), [""; 0]);
    assert_eq!(needs(&catalog, "json_populate_record(holder, json)"), ["peek"]);
}

#[tokio::test]
async fn catalogs_with_data_statements_or_secrets_are_not_public() {
    let (_, catalog) = open("CREATE TABLE information_schema.planted (secret int)").await;
    let public = |name: &str| {
        let (table, column) = name.split_once('.').map_or((name, None), |(table, column)| (table, Some(column)));
        let relation = catalog.relations().find(|relation| relation.name == table).unwrap();
        is_public_metadata(relation, column.map(|column| relation.column_named(column).unwrap()))
    };
    let withheld = "pg_stats pg_statistic pg_statistic_ext_data pg_authid pg_shadow pg_stat_activity pg_stat_user_tables \
        pg_locks pg_largeobject pg_user_mapping pg_user_mappings.umoptions user_mapping_options pg_subscription.subconninfo \
        pg_sequences.last_value pg_prepared_statements pg_cursors pg_settings.setting pg_db_role_setting \
        pg_roles.rolconfig pg_hba_file_rules planted";
    assert_eq!(withheld.split(' ').filter(|name| public(name)).collect::<Vec<_>>(), [""; 0]);
    assert!(["pg_class.relname", "pg_roles.rolname", "pg_proc", "columns.column_name"].into_iter().all(public));
}

#[tokio::test]
async fn preset_and_reserved_settings_are_not_public() {
    let (_, catalog) =
        open("DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET app.signer = 7', current_database()); END $$").await;
    let public = ["app.signer", "plpgsql.extra_errors", "app.tenant"].map(|name| is_public_setting(name, &catalog));
    assert_eq!(public, [false, false, true]);
}
