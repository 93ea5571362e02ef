//! Redundant and ineffective grants.

use pgverdict_analysis::lint::lint;

use super::*;

fn warnings(text: &str) -> Vec<String> {
    let policy = compile("t(x int4, y int4); u(x int4)", &format!("CREATE ROLE a; CREATE ROLE b INHERITS a; {text}"));
    lint(&policy).into_iter().map(|warning| format!("{}: {warning}", warning.origin.line())).collect()
}

#[test]
fn a_grant_that_another_covers_is_redundant() {
    assert_eq!(
        warnings("GRANT SELECT ON t TO a;\nGRANT SELECT ON t TO a;\nGRANT SELECT (x) ON t TO b"),
        [
            "2: the grant on t to a is redundant: an earlier grant gives it",
            "3: the grant on t.x to b is redundant: a role that it inherits gives it",
        ]
    );
    assert_eq!(
        warnings("GRANT SELECT ON t TO a;\nGRANT ALL ON SCHEMA public TO a"),
        ["1: the grant on t to a is redundant: a later grant gives it"]
    );
}

#[test]
fn a_grant_that_matters_is_not_redundant() {
    for text in [
        "GRANT SELECT ON t TO a, b; REVOKE SELECT (y) ON t FROM a",
        "GRANT SELECT ON SCHEMA public TO a; REVOKE SELECT ON t FROM a; GRANT SELECT (x) ON t TO a",
        "GRANT SELECT ON t TO a FOR information",
        "GRANT SELECT, UPDATE ON t TO a; GRANT SELECT ON DATABASE app TO a",
    ] {
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}

#[test]
fn a_grant_that_a_factor_caps_for_every_member_is_ineffective() {
    let capped = |grant: &str| warnings(&format!("REVOKE ALL (y) ON t FROM PUBLIC FOR overriding; {grant}"));
    let warning = ["1: this grant has no effect on t.y for a, who lacks the factor \"overriding\""];
    assert_eq!(capped("GRANT SELECT ON t TO a"), warning);
    assert_eq!(capped("CREATE PERMISSION p (y) ON t; GRANT SELECT ON p TO a"), warning);
    assert_eq!(capped("AUTHORIZE UPDATE ON t (y) TO a"), warning);
    assert_eq!(capped("GRANT SELECT (x) ON t TO a"), [""; 0]);
    assert_eq!(capped("GRANT SELECT ON t TO a; GRANT SELECT ON t TO b FOR overriding"), [""; 0]);
}

#[test]
fn a_grant_on_a_schema_is_ineffective_only_if_all_of_it_is_closed() {
    let closed = |on| {
        warnings(&format!("GRANT SELECT ON SCHEMA public TO a; REVOKE ALL ON {on} FROM PUBLIC FOR run_here")).len()
    };
    assert_eq!([closed("t"), closed("t, u"), closed("DATABASE app")], [0, 1, 1]);
}
