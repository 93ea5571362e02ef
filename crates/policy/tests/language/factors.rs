//! Factors, copies and hidden definitions.

use super::*;

fn two(text: &str) -> Policy {
    let text = format!("CREATE ROLE r; CREATE ROLE s; USE main; {text}; CREATE COPY far.public.people OF people");
    expect(compile_on(&databases(&contents(), &["main", "far"]), &text, Missing::Fail))
}

fn both(policy: &Policy, subject: &str) -> [String; 2] {
    [0, 1].map(|at| held(&policy.databases()[at], subject, Access::Select, "people"))
}

/// The missing factor, and the copy that is suggested.
fn lacks(database: &DatabasePolicy, subject: &str, touched: &[usize]) -> Option<(String, Option<String>)> {
    let (rights, touched) = (database.rights(subject, &[]).unwrap(), touched.iter().copied().collect());
    rights.missing_factor(id(database, "people"), Access::Select, &touched).map(|it| (it.factor, it.copy))
}

#[test]
fn other_factors_start_open_and_are_checked_on_what_is_touched() {
    let policy =
        two("REVOKE ALL (salary) ON people FROM PUBLIC FOR overriding; GRANT SELECT ON people TO s FOR overriding");
    assert_eq!(lacks(app(&policy), "r", &[0, 2]), Some(("overriding".into(), None)));
    assert_eq!(
        [lacks(app(&policy), "r", &[0]), lacks(app(&policy), "r", &[]), lacks(app(&policy), "s", &[2])],
        [None, None, None]
    );
    assert_eq!(both(&policy, "s"), ["-", "-"]);
}

#[test]
fn an_inner_factor_stands_for_all_its_leaves() {
    let policy = two(
        "REVOKE ALL ON people FROM PUBLIC FOR run_here; CREATE FACTOR paid UNDER run_here; CREATE FACTOR safe UNDER run_here;
         GRANT SELECT ON people TO r FOR paid; GRANT SELECT ON people TO s FOR run_here, information",
    );
    assert_eq!([lacks(app(&policy), "r", &[]), lacks(app(&policy), "s", &[0])], [Some(("safe".into(), None)), None]);
    assert_eq!(reads(&policy, "s", "people"), "id name salary");
}

#[test]
fn information_follows_a_copy_and_run_here_does_not() {
    let policy = two("GRANT SELECT ON SCHEMA public TO r; REVOKE SELECT (salary) ON people FROM r;
         REVOKE ALL (name) ON people FROM PUBLIC FOR overriding; REVOKE ALL ON people FROM PUBLIC FOR run_here");
    assert_eq!(both(&policy, "r"), ["id name", "id name"]);
    assert_eq!(held(&policy.databases()[1], "r", Access::Select, "notes"), "-");
    assert_eq!(lacks(&policy.databases()[1], "r", &[0]), None);
    assert_eq!(lacks(&policy.databases()[1], "r", &[1]), Some(("overriding".into(), None)));
}

#[test]
fn a_copy_is_suggested_only_if_it_would_do() {
    let policy = two("GRANT SELECT (id) ON people TO r; REVOKE ALL ON people FROM PUBLIC FOR run_here");
    assert_eq!(lacks(app(&policy), "r", &[0]), Some(("run_here".into(), Some("far.public.people".into()))));
    assert_eq!(lacks(app(&policy), "r", &[0, 1]), Some(("run_here".into(), None)));
}

#[test]
fn subjects_that_may_use_different_copies_do_not_share_their_rights() {
    let policy =
        two("GRANT SELECT ON people TO r, s; REVOKE ALL ON people, far.public.people FROM PUBLIC FOR run_here;
         GRANT SELECT ON far.public.people TO r FOR run_here");
    assert_ne!(rights(&policy, "r").id(), rights(&policy, "s").id());
    assert_eq!(lacks(app(&policy), "s", &[0]), Some(("run_here".into(), None)));
}

#[test]
fn a_grant_on_a_copy_stays_there_but_a_revoke_reaches_the_original() {
    let policy = two(
        "GRANT SELECT ON DATABASE far TO r; GRANT SELECT ON people TO s; REVOKE SELECT (salary) ON far.public.people FROM s",
    );
    assert_eq!([both(&policy, "r"), both(&policy, "s")], [["-", "id name salary"], ["id name", "id name"]]);
}

#[test]
fn rights_pass_along_a_chain_of_copies() {
    let policy = two(
        "CREATE COPY people_copy OF far.public.people; GRANT SELECT ON people TO r; REVOKE SELECT (id) ON people FROM r",
    );
    assert_eq!(reads(&policy, "r", "people_copy"), "name salary");
}

#[test]
fn a_column_that_the_original_lacks_gets_nothing() {
    let policy = two("CREATE COPY tags OF people; GRANT ALL ON people TO r");
    assert_eq!([reads(&policy, "r", "tags"), held(app(&policy), "r", Access::Delete, "tags")], ["id name", "-"]);
    assert_eq!(warnings(&policy), ["\"people\" has no column note, so no right to it follows the copy"]);
}

#[test]
fn views_and_write_rules_do_not_follow_a_copy() {
    let policy = two("CREATE PERMISSION p (*) ON people; GRANT SELECT ON p TO r; AUTHORIZE DELETE ON people TO r");
    let far = policy.databases()[1].rights("r", &[]).unwrap();
    assert!(far.views().is_empty() && far.write_rules().is_empty());
    assert_eq!(both(&policy, "r"), ["-", "-"]);
}

#[test]
fn only_a_factor_closed_on_the_whole_database_stops_admin() {
    let is_admin = |on| {
        rights(&two(&format!("GRANT ADMIN ON DATABASE main TO r; REVOKE ALL ON {on} FROM PUBLIC FOR run_here")), "r")
            .is_admin()
    };
    assert_eq!([is_admin("people"), is_admin("DATABASE main")], [true, false]);
}

#[test]
fn a_definition_is_open_until_it_is_revoked() {
    let may = |text| {
        ["r", "s"].map(|subject| {
            let policy = two(text);
            rights(&policy, subject).may_expand(id(app(&policy), "names"))
        })
    };
    assert_eq!(may("REVOKE ALL ON DATABASE main FROM PUBLIC"), [true, true]);
    assert_eq!(may("REVOKE DEFINITION ON names FROM PUBLIC; GRANT DEFINITION ON SCHEMA public TO s"), [false, true]);
}
