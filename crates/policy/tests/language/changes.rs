//! A schema that changes under a running proxy.

use super::*;

/// The policy after the change: with the old schema known, and without.
fn after(text: &str, change: impl Fn(&mut Contents)) -> [Policy; 2] {
    let (text, mut changed) = (format!("CREATE USER u; {text}"), contents());
    change(&mut changed);
    let changed = databases(&changed, &["app"]);
    assert!(compile_on(&changed, &text, Missing::Fail).is_err());
    let twice = expect(expect(compile(&text).recompile(&changed)).recompile(&changed));
    let both = [twice, expect(compile_on(&changed, &text, Missing::Warn))];
    assert!(
        both.iter().all(|policy| !policy.warnings().is_empty() && policy.warnings().iter().all(Diagnostic::is_warning))
    );
    both
}

fn drop_table(name: &'static str) -> impl Fn(&mut Contents) {
    move |contents| contents.relations.retain(|relation| relation.name != name)
}

#[test]
fn a_grant_on_what_is_gone_is_lost_and_the_rest_stays() {
    let text = "CREATE PERMISSION p (salary) ON people; GRANT SELECT ON p, tags TO u; GRANT SELECT (id, salary) ON people TO u;
        AUTHORIZE UPDATE ON people (salary) TO u; AUTHORIZE DELETE ON people WHERE salary = 0 TO u";
    for policy in after(text, |contents| drop(table(contents, "people").columns.pop())) {
        assert_eq!([reads(&policy, "u", "people"), reads(&policy, "u", "tags")], ["id", "id note name"]);
        assert!(rights(&policy, "u").views().is_empty() && rights(&policy, "u").write_rules().is_empty());
    }
}

#[test]
fn a_renamed_column_stays_revoked() {
    let text = "GRANT SELECT ON people TO u; REVOKE SELECT (salary) ON people FROM u";
    let policies = after(text, |contents| table(contents, "people").columns[2].name = "pay".into());
    assert_eq!(policies.map(|policy| reads(&policy, "u", "people")), ["id name", "-"]);
}

#[test]
fn a_table_that_is_renamed_or_moved_stays_revoked() {
    let text = "GRANT SELECT ON DATABASE app TO u; REVOKE SELECT ON people FROM u";
    let policies = after(text, |contents| table(contents, "people").schema = "hr".into());
    assert_eq!(
        policies.map(|it| [reads(&it, "u", "people"), reads(&it, "u", "reviews")]),
        [["-", "id body"], ["-", "-"]]
    );
}

#[test]
fn a_renamed_schema_stays_revoked() {
    let [known, _] = after("GRANT SELECT ON DATABASE app TO u; REVOKE ALL ON SCHEMA hr FROM u", |contents| {
        contents.schemas.retain(|schema| schema != "hr");
        contents.schemas.push("personnel".into());
        table(contents, "reviews").schema = "personnel".into();
    });
    assert_eq!([reads(&known, "u", "reviews"), reads(&known, "u", "people")], ["-", "id name salary"]);
}

#[test]
fn a_renamed_function_stays_revoked() {
    let text = "GRANT EXECUTE ON SCHEMA public TO u; REVOKE EXECUTE ON FUNCTION tax(numeric) FROM u";
    let [known, unknown] = after(text, |contents| contents.functions.last_mut().unwrap().name = "levy".into());
    assert!(rights(&known, "u").may_execute(TAX_INT));
    assert!(!rights(&known, "u").may_execute(TAX_NUMERIC) && !rights(&unknown, "u").may_execute(TAX_NUMERIC));
}

#[test]
fn a_grant_on_a_dropped_function_does_not_pass_to_a_built_in_of_its_name() {
    let mut contents = contents();
    contents.functions[0].name = "tax".into();
    let text = "CREATE USER u; GRANT EXECUTE ON FUNCTION tax TO u";
    let mut policy = expect(compile_on(&databases(&contents, &["app"]), text, Missing::Fail));
    contents.functions.retain(|function| function.schema != "public");
    for _ in 0..3 {
        assert!(!rights(&policy, "u").may_execute(contents.functions[0].id));
        policy = expect(policy.recompile(&databases(&contents, &["app"])));
    }
}

#[test]
fn a_revoke_still_reaches_a_copy_when_either_end_is_gone() {
    let text = "CREATE COPY people_copy OF people; GRANT SELECT ON SCHEMA public TO u; REVOKE SELECT (salary) ON people FROM u";
    for policy in after(text, drop_table("people")) {
        assert_eq!(reads(&policy, "u", "people_copy"), "id name");
    }
    for policy in after(text, |contents| table(contents, "people_copy").name = "clone".into()) {
        assert_eq!(reads(&policy, "u", "clone"), "id name");
    }
}

#[test]
fn a_new_table_does_not_take_over_the_name_of_a_view() {
    let text =
        "CREATE PERMISSION p (id) ON tags; CREATE AUTHORIZATION VIEW v AS SELECT * FROM p; GRANT SELECT ON p, v TO u";
    for policy in after(text, |contents| table(contents, "people_copy").name = "p".into()) {
        assert!(rights(&policy, "u").views().is_empty());
        assert_eq!(reads(&policy, "u", "p"), "-");
    }
}

#[test]
fn a_join_that_becomes_ambiguous_is_lost() {
    let policies = after("CREATE PERMISSION p (body) ON tags JOIN notes; GRANT SELECT ON p TO u", |contents| {
        let keys = &mut table(contents, "tags").foreign_keys;
        keys.push(pgverdict_catalog::ForeignKey { columns: vec![0], ..keys[0].clone() });
    });
    assert!(policies.iter().all(|policy| rights(policy, "u").views().is_empty()));
}

#[test]
fn a_mistake_that_no_schema_explains_is_still_one() {
    assert!(compile_on(&databases(&contents(), &["app"]), "GRANT SELECT ON people TO nobody", Missing::Warn).is_err());
}
