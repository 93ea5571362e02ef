//! The examples in `docs/policy.md` and `docs/manager.md`.

use integration_tests::*;

use crate::example::Example;

fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(repository().join("docs").join(page)).unwrap();
    text.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

#[test]
fn the_examples_of_the_language_make_one_policy_without_a_warning() {
    let (schemas, policies): (Vec<_>, Vec<_>) =
        blocks("policy.md", "sql").into_iter().partition(|it| it.starts_with("CREATE TABLE"));
    let [shop, warehouse] = [(); 2].map(|()| Database::new(&schemas.concat()));
    let other = format!("[databases.warehouse]\nurl = \"{}\"", warehouse.url());
    let project = Project::new(&shop, &policies.concat(), &[]).named("shop").with_config(&other);
    assert!(policies.len() > 10);
    project.run("validate", &["--strict"]).success();
}

/// A block is a session in a folder of examples: commands after `$`, each with all that it prints.
#[test]
fn the_commands_print_what_the_manual_shows() {
    let sessions = blocks("manager.md", "console");
    assert!(sessions.len() > 5);
    for session in sessions {
        let mut steps = session.strip_prefix("$ cd config/examples/").unwrap().split("\n$ pgverdict ");
        let example = Example::new(steps.next().unwrap());
        for step in steps {
            let (arguments, shown) = step.split_once('\n').unwrap_or((step, ""));
            let outcome = example.run(arguments);
            assert_eq!(outcome.stdout.trim_end(), shown.trim_end(), "{arguments}: {}", outcome.stderr);
        }
    }
}
