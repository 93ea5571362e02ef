//! Grants and revokes under the `ordinary` factor.

use std::collections::HashSet;
use std::fmt::Write;

use super::*;

const ROLES: &str = "CREATE ROLE staff; CREATE ROLE lead INHERITS staff; CREATE ROLE boss INHERITS lead;
    CREATE ROLE clerk INHERITS staff; CREATE USER sam IN ROLE staff; CREATE USER u;";

fn with_roles(text: &str) -> Policy {
    compile(&format!("{ROLES} {text}"))
}

fn readers(policy: &Policy) -> String {
    let all = ["staff", "lead", "boss", "clerk", "sam"].into_iter();
    all.filter(|subject| reads(policy, subject, "people") != "-").collect::<Vec<_>>().join(" ")
}

#[test]
fn column_grants_add_up_and_nothing_else_is_held() {
    let policy = with_roles("GRANT SELECT (id) ON people TO staff; grant select (NAME) on table public.People to SAM");
    assert_eq!(reads(&policy, "sam", "people"), "id name");
    assert_eq!(held(app(&policy), "sam", Access::Describe, "people"), "id name");
    assert_eq!(held(app(&policy), "sam", Access::Update, "people"), "-");
    assert_eq!([reads(&policy, "u", "people"), reads(&policy, "sam", "notes")], ["-", "-"]);
}

#[test]
fn a_plain_revoke_reaches_heirs_but_not_their_own_grants() {
    let policy = with_roles("GRANT SELECT ON people TO staff, boss; REVOKE SELECT ON people FROM staff;");
    assert_eq!(readers(&policy), "boss");
    assert_eq!(warnings(&policy), ["this revoke also takes rights from lead, clerk"]);
}

#[test]
fn from_only_leaves_heirs_the_right_but_not_users() {
    let policy = with_roles("GRANT SELECT ON people TO staff; REVOKE SELECT ON people FROM ONLY staff;");
    assert_eq!(readers(&policy), "lead boss clerk");
    assert!(policy.warnings().is_empty());
}

#[test]
fn a_revoke_takes_the_right_from_ancestors_and_spares_their_other_heirs() {
    let policy = with_roles("GRANT SELECT ON people TO staff; REVOKE SELECT ON people FROM lead;");
    assert_eq!(readers(&policy), "clerk");
    assert_eq!(warnings(&policy), ["this revoke also takes rights from staff, boss"]);
}

#[test]
fn a_role_declared_after_a_revoke_is_handed_nothing() {
    let text =
        "GRANT SELECT ON people TO staff; REVOKE SELECT ON people FROM ONLY staff; CREATE ROLE late INHERITS staff";
    assert_eq!(reads(&with_roles(text), "late", "people"), "-");
}

#[test]
fn revoking_one_type_leaves_the_others_and_all_leaves_none() {
    let policy = with_roles(
        "GRANT WRITE ON SCHEMA public TO u; REVOKE SELECT (salary) ON people FROM u; REVOKE ALL (body) ON notes FROM u",
    );
    let held = |access, table| held(app(&policy), "u", access, table);
    assert_eq!(held(Access::Select, "people"), "id name");
    assert_eq!([held(Access::Update, "people"), held(Access::Delete, "people")], ["id name salary"; 2]);
    assert_eq!([held(Access::Describe, "notes"), held(Access::Delete, "notes")], ["id author reader", "-"]);
}

#[test]
fn columns_do_not_add_up_to_delete() {
    let policy = with_roles("GRANT ALL (id, name, salary) ON people TO u");
    assert_eq!(held(app(&policy), "u", Access::Delete, "people"), "-");
}

#[test]
fn only_an_explicit_grant_reaches_a_system_catalog() {
    let policy = with_roles("GRANT SELECT, EXECUTE ON DATABASE app TO u; GRANT SELECT ON pg_authid TO sam");
    assert_eq!([reads(&policy, "u", "reviews"), reads(&policy, "u", "pg_authid")], ["id body", "-"]);
    assert_eq!(reads(&policy, "sam", "pg_authid"), "rolname");
    assert!(rights(&policy, "u").may_execute(TAX_INT) && !rights(&policy, "u").may_execute(contents().functions[0].id));
}

#[test]
fn any_revoke_ends_admin_and_leaves_the_rest() {
    assert!(rights(&with_roles("GRANT ADMIN ON DATABASE app TO staff"), "sam").is_admin());
    assert!(!rights(&with_roles("GRANT ADMIN ON SCHEMA public, hr TO u"), "u").is_admin());
    for revoke in
        ["SELECT (salary) ON people", "ADMIN ON DATABASE app", "SELECT ON pg_authid", "EXECUTE ON FUNCTION tax"]
    {
        let policy = with_roles(&format!("GRANT ADMIN ON DATABASE app TO u; REVOKE {revoke} FROM u"));
        assert!(!rights(&policy, "u").is_admin(), "{revoke}");
        assert_eq!(held(app(&policy), "u", Access::Delete, "reviews"), "id body");
    }
}

#[test]
fn functions_are_granted_by_name_or_by_signature() {
    let policy = with_roles(
        "GRANT EXECUTE ON FUNCTION tax TO staff; GRANT ALL ON FUNCTION tax(integer) TO u; GRANT ALL ON SCHEMA public TO u",
    );
    let may = |subject| [TAX_INT, TAX_NUMERIC].map(|function| rights(&policy, subject).may_execute(function));
    assert_eq!([may("sam"), may("u")], [[true, true], [true, false]]);
}

#[test]
fn usage_on_a_sequence_draws_values_and_no_more() {
    let policy = with_roles("GRANT USAGE ON SEQUENCE ids TO u");
    assert_eq!([Access::Insert, Access::Update].map(|access| held(app(&policy), "u", access, "ids")), ["", "-"]);
}

#[test]
fn parameters_and_attributes_are_known_by_lower_case_names() {
    let policy = compile(
        "CREATE USER u WITH (\"Id\"=-5, team = 'a''b', vip = TRUE); GRANT SET ON PARAMETER pgverdict.Team TO u",
    );
    let attributes: Vec<_> = app(&policy).attributes("u").unwrap().iter().map(|(k, v)| format!("{k}={v}")).collect();
    assert_eq!(attributes, ["id=-5", "team=a'b", "vip=true"]);
    assert!(rights(&policy, "u").may_set("TEAM") && !rights(&policy, "u").may_set("id"));
}

#[test]
fn a_revoke_on_the_database_takes_what_the_policy_defines_too() {
    let policy = with_roles(
        "CREATE PERMISSION p (id) ON people; GRANT SELECT ON p, pg_authid TO staff; GRANT SET ON PARAMETER x TO staff;
         AUTHORIZE DELETE ON notes TO staff; REVOKE ALL ON DATABASE app FROM ONLY staff; REVOKE SELECT ON p FROM clerk",
    );
    let has = |subject| {
        let rights = rights(&policy, subject);
        [
            !rights.views().is_empty(),
            !rights.write_rules().is_empty(),
            rights.may_set("x"),
            reads(&policy, subject, "pg_authid") != "-",
        ]
    };
    assert_eq!([has("sam"), has("lead"), has("clerk")], [[false; 4], [true; 4], [false, true, true, true]]);
}

#[test]
fn only_a_grant_on_all_of_a_partitioned_table_reaches_its_partitions() {
    let policy = with_roles("GRANT SELECT ON events TO sam; GRANT SELECT (id), INSERT ON events TO u");
    assert_eq!([reads(&policy, "sam", "events_a"), reads(&policy, "u", "events_a")], ["secret id", "-"]);
    assert_eq!(held(app(&policy), "u", Access::Insert, "events_a"), "-");
}

#[test]
fn a_revoke_reaches_partitions_and_parents_but_not_siblings() {
    let revoke =
        |table| with_roles(&format!("GRANT SELECT ON SCHEMA public TO u; REVOKE SELECT (secret) ON {table} FROM u"));
    let all = |policy: &Policy| ["events", "events_a", "events_b"].map(|table| reads(policy, "u", table));
    assert_eq!(all(&revoke("events")), ["id", "id", "id"]);
    assert_eq!(all(&revoke("events_a")), ["id", "id", "id secret"]);
    assert_eq!(
        warnings(&revoke("events_a")),
        ["this revoke also takes rights on app.public.events, for the same data"]
    );
}

#[test]
fn only_a_grant_on_a_whole_table_reaches_a_future_column() {
    let has_whole = |text: &str, table| {
        let policy = with_roles(text);
        rights(&policy, "u").has_whole(id(app(&policy), table), Access::Select)
    };
    assert!(
        has_whole("GRANT SELECT ON SCHEMA public TO u", "people")
            && has_whole("GRANT SELECT ON events TO u", "events_a")
    );
    assert!(!has_whole("GRANT SELECT (id, name, salary) ON people TO u", "people"));
    assert!(!has_whole("GRANT SELECT (id, secret) ON events TO u", "events_a"));
    assert!(!has_whole("GRANT SELECT ON people TO u; REVOKE ALL (id) ON people FROM PUBLIC FOR run_here", "people"));
    assert!(!has_whole("GRANT SELECT ON people TO u; CREATE COPY people_copy OF people", "people_copy"));
}

#[test]
fn further_roles_add_their_rights_but_users_are_no_roles() {
    let policy = with_roles("GRANT SELECT ON people TO staff");
    let with = |role: &str| app(&policy).rights("u", &[role.to_owned()]).map(|rights| rights.id());
    assert_eq!([with("lead"), with("sam"), with("nobody")], [Some(rights(&policy, "sam").id()), None, None]);
    assert!(app(&policy).is_member("boss", "staff") && !app(&policy).is_member("staff", "boss"));
    assert!(app(&policy).attributes("staff").is_none());
}

#[test]
fn ten_thousand_users_with_equal_grants_share_their_rights() {
    let mut text = "CREATE ROLE r; GRANT SELECT ON tags TO r;".to_owned();
    for user in 0..10_000 {
        let grants = if user % 2 == 0 { "(id, name)" } else { "(name), SELECT (id)" };
        write!(text, "CREATE USER u{user} IN ROLE r WITH (id = {user}); GRANT SELECT {grants} ON people TO u{user};")
            .unwrap();
        write!(text, "AUTHORIZE DELETE ON notes TO u{user};").unwrap();
    }
    let policy = compile(&text);
    let ids: HashSet<_> = (0..10_000).map(|user| rights(&policy, &format!("u{user}")).id()).collect();
    assert_eq!(ids.len(), 1);
    assert!(!ids.contains(&rights(&policy, "r").id()));
}
