use pgverdict_catalog::{CastContext, Catalog, Contents, Function, FunctionId, TypeId, testing};

use super::Operand::{Known, Uncertain, Untyped};
use super::*;
use crate::tree::Hazard;
use crate::value::Requirement;

fn path() -> Vec<String> {
    vec!["pg_catalog".into(), "public".into()]
}

fn operator(name: &str, left: Operand, right: Operand, collating: Collating) -> Resolved {
    Resolver::new(&testing::catalog(""), &path()).operator(None, name, Some(left), right, collating).unwrap()
}

/// A catalog with a user's `public.lower(int4)`.
fn with_overload() -> Catalog {
    let mut contents = testing::contents("");
    let lower = contents.functions.iter().find(|function| function.name == "lower").unwrap().clone();
    contents.functions.push(Function {
        id: FunctionId(20_000),
        schema: "public".into(),
        arguments: vec![TypeId::INT4],
        ..lower
    });
    Catalog::new(contents)
}

#[test]
fn untyped_operand_takes_the_type_of_the_other() {
    let resolved = operator("=", Known(TypeId::INT8), Untyped, Collating::Default);
    assert_eq!(resolved.arguments, [Some(TypeId::INT8); 2]);
    assert_eq!(resolved.comparison, Some((Comparison::Eq, Sort::Number)));
}

#[test]
fn comparison_through_a_lossy_cast_is_not_plain() {
    assert!(operator("=", Known(TypeId::INT8), Known(TypeId::NUMERIC), Collating::Default).comparison.is_some());
    assert_eq!(operator("=", Known(TypeId::INT8), Known(TypeId::FLOAT8), Collating::Default).comparison, None);
}

#[test]
fn comparison_of_text_depends_on_the_collation() {
    let plain = |name, collating| operator(name, Known(TypeId::VARCHAR), Untyped, collating).comparison.is_some();
    assert!(plain("<", Collating::Default) && plain("=", Collating::Deterministic));
    assert!(!plain("<", Collating::Deterministic) && !plain("=", Collating::Nondeterministic));
}

#[test]
fn overload_that_could_be_chosen_needs_a_grant() {
    let (catalog, path) = (with_overload(), path());
    let needs = |operand| {
        let call = Invocation { name: "lower", arguments: &[operand], ..Invocation::default() };
        Resolver::new(&catalog, &path).function(&call).unwrap().callee.needs
    };
    assert_eq!(needs(Known(TypeId::TEXT)), []);
    assert_eq!(needs(Untyped), []);
    assert_eq!(needs(Known(TypeId::INT2)), [FunctionId(20_000)]);
    assert_eq!(needs(Uncertain), [FunctionId(20_000)]);
}

#[test]
fn schema_that_the_login_may_not_use_is_skipped() {
    let contents = Contents { unusable_schemas: vec!["public".into()], ..with_overload().contents().clone() };
    let call = Invocation { name: "lower", arguments: &[Known(TypeId::INT4)], ..Invocation::default() };
    assert_eq!(Resolver::new(&Catalog::new(contents), &path()).function(&call).unwrap_err().code, "42883");
}

#[test]
fn division_is_safe_only_by_a_safe_constant() {
    let hazard = operator("/", Known(TypeId::INT4), Known(TypeId::INT4), Collating::Default).callee.hazard;
    assert_eq!(hazard, Hazard::Unless(vec![(1, Requirement::SafeDivisor)]));
}

#[test]
fn random_has_an_effect() {
    let mut contents = testing::contents("");
    contents.functions.iter_mut().find(|function| function.name == "now").unwrap().name = "random".into();
    let call = Invocation { name: "random", ..Invocation::default() };
    assert_eq!(Resolver::new(&Catalog::new(contents), &path()).function(&call).unwrap().callee.hazard, Hazard::Always);
}

#[test]
fn null_takes_the_pseudo_type_of_a_catalog_column() {
    let common = Resolver::new(&testing::catalog(""), &path()).common_type(&[Untyped, Known(TypeId::ANYARRAY)], "CASE");
    assert_eq!(common.unwrap().ty, Some(TypeId::ANYARRAY));
}

#[test]
fn rounding_cast_does_not_preserve_the_value() {
    let (catalog, path) = (testing::catalog(""), path());
    let cast =
        |from, to| Resolver::new(&catalog, &path).cast(Known(from), to, -1, CastContext::Explicit).unwrap().unwrap();
    assert!(cast(TypeId::INT8, TypeId::INT4).preserves_value);
    assert!(!cast(TypeId::NUMERIC, TypeId::INT4).preserves_value);
}

#[test]
fn settings_that_may_hold_secrets_are_not_public() {
    let catalog = Catalog::new(Contents { preset_settings: vec!["app.signing".into()], ..testing::contents("") });
    assert!(["TimeZone", "max_connections", "app.tenant"].iter().all(|name| is_public_setting(name, &catalog)));
    for name in ["primary_conninfo", "data_directory", "app.jwt_secret", "App.Signing", "pgaudit.log", "all"] {
        assert!(!is_public_setting(name, &catalog), "{name}");
    }
}
