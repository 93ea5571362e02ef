use integration_tests::{Outcome, Project};

use crate::{assert_has, hospital, offline};

const EXAMPLE: &str = include_str!("../../../config/hospital/cases.sql");

fn test(project: &Project, cases: impl AsRef<[u8]>, options: &[&str]) -> Outcome {
    project.write("cases.sql", cases);
    project.run("test", &[options, &["cases.sql"]].concat())
}

#[test]
fn the_example_passes_as_any_editor_saves_it() {
    let project = hospital("");
    let windows = format!("\u{feff}{}", EXAMPLE.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for cases in [EXAMPLE.into(), windows.into_bytes(), utf16] {
        assert_eq!(test(&project, cases, &[]).success(), "7 passed, 0 failed\n");
    }
}

#[test]
fn each_failure_has_its_line_and_its_cause() {
    let cases = "-- as alice\n-- allow right\nTABLE patient;\n-- deny wrong\nTABLE patient;\n\
                 -- allow wrong too\nTABLE doctor;\n-- deny a typo proves nothing\nTABLE docter;";
    let project = hospital("");
    let text = test(&project, cases, &[]).exits(1).stdout;
    assert_has(&text, "FAIL cases.sql:4: as alice, deny wrong\n  it is allowed by patients\n");
    assert_has(&text, "FAIL cases.sql:6: as alice, allow wrong too\n  it is refused: ");
    assert_has(&text, "FAIL cases.sql:8: as alice, deny a typo proves nothing\n  it has a mistake: ");
    assert!(text.ends_with("1 passed, 3 failed\n"), "{text}");

    let json = test(&project, cases, &["--json"]).exits(1).json();
    assert_eq!((json["passed"].as_u64(), json["failures"][2]["line"].as_u64()), (Some(1), Some(8)));
}

#[test]
fn offline_a_case_that_needs_a_probe_does_not_pass() {
    let text = test(&offline(hospital("")), EXAMPLE, &["--catalog", "catalog.json"]).exits(1).stdout;
    assert_eq!(text.matches("it depends on the data").count(), 2, "{text}");
    assert_has(&text, "5 passed, 2 failed");
}

#[test]
fn a_file_that_tests_nothing_is_trouble() {
    let project = hospital("");
    for (cases, message) in [
        ("-- nothing", "it has no `-- allow`"),
        ("-- as alice\n-- alow\nSELECT 1", "line 3: a statement needs"),
        ("-- as alicia\n-- deny\nTABLE doctor", "no user or role \"alicia\""),
    ] {
        assert_has(&test(&project, cases, &[]).exits(2).stderr, message);
    }
    assert_has(&project.run("test", &["absent.sql"]).exits(2).stderr, "absent.sql");
}
