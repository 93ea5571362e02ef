use std::fs;
use std::process::Command;

use integration_tests::{pgverdict, repository, run, run_with_input};

use crate::assert_has;

fn commands() -> Vec<String> {
    let help = run(pgverdict().arg("--help")).success();
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect();
    assert!(names.contains(&"serve".to_owned()), "{help}");
    names
}

#[test]
fn every_command_has_examples_a_man_page_and_a_place_in_the_manual() {
    let (folder, manual) =
        (tempfile::tempdir().unwrap(), fs::read_to_string(repository().join("docs/commands.md")).unwrap());
    run(pgverdict().args(["man", "--output"]).arg(folder.path())).success();
    let overview = run(pgverdict().arg("man")).success();
    for command in commands() {
        let help = run(pgverdict().args([&command, "--help"])).success();
        assert_has(help.split_once("Examples:\n").expect(&help).1, &format!("pgverdict {command}"));
        assert_has(&fs::read_to_string(folder.path().join(format!("pgverdict-{command}.1"))).unwrap(), ".SH EXAMPLES");
        assert_has(&overview, &format!("pgverdict\\-{}(1)", command.replace('-', "\\-")));
        assert_has(&manual, &format!("`{command}"));
    }
}

#[test]
fn bash_completes_commands_and_options() {
    let script = run(pgverdict().args(["completions", "bash"])).success();
    let complete = |words: &[&str]| {
        let (last, current, previous) = (words.len() - 1, words[words.len() - 1], words[words.len() - 2]);
        let call =
            format!("COMP_WORDS=({}); COMP_CWORD={last}; _pgverdict pgverdict {current} {previous}", words.join(" "));
        run_with_input(&mut Command::new("bash"), &format!("{script}\n{call}; echo \"${{COMPREPLY[@]}}\"")).success()
    };
    assert_eq!(complete(&["pgverdict", "val"]), "validate\n");
    assert_eq!(complete(&["pgverdict", "check", "--no"]), "--no-probe\n");
}

#[test]
fn a_missing_config_is_named() {
    let folder = tempfile::tempdir().unwrap();
    assert_has(&run(pgverdict().arg("serve").current_dir(&folder)).exits(2).stderr, "pgverdict.toml");
}
