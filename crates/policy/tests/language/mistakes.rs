//! What is said about a policy that is wrong.

use super::*;

fn errors(text: &str) -> Vec<Diagnostic> {
    let text = format!("CREATE ROLE staff; CREATE USER sam IN ROLE staff;\n{text}");
    compile_on(&databases(&contents(), &["app"]), &text, Missing::Fail).err().unwrap_or_default()
}

/// Each line has a policy, the text that is underlined, and a part of the message or the help.
const MISTAKES: &str = r#"
GRNAT SELECT ON people TO sam | GRNAT | did you mean "GRANT"?
GRANT SELCT ON people TO sam | SELCT | did you mean "SELECT"?
GRANT SELECT ON SHEMA hr TO sam | SHEMA | did you mean "SCHEMA"?
GRANT SELECT ON people TOO sam | TOO | did you mean "TO"?
GRANT SELECT ON peple TO sam | peple | did you mean "people"?
GRANT SELECT ON reviews TO sam | reviews | did you mean "hr.reviews"?
GRANT SELECT ON "People" TO sam | "People" | did you mean "people"?
GRANT SELECT (salry) ON people TO sam | salry | did you mean "salary"?
GRANT SELECT ON people TO staf | staf | did you mean "staff"?
GRANT SELECT ON people TO sam FOR overiding | overiding | did you mean "overriding"?
GRANT SELECT ON DATABASE ap TO sam | ap | did you mean "app"?
GRANT EXECUTE ON FUNCTION taxx TO sam | taxx | did you mean "tax"?
GRANT EXECUTE ON FUNCTION tax(text) TO sam | tax | there is tax(
GRANT EXECUTE ON people TO sam | EXECUTE | EXECUTE is not a right on a table
GRANT EXECUTE ON FUNCTION tax TO sam FOR run_here | run_here | only the factor "ordinary"
GRANT DELETE (id) ON people TO sam | DELETE | takes no columns
GRANT USAGE ON SCHEMA hr TO sam | USAGE | a right on a sequence
GRANT SELECT ON people (id) TO sam | ( | columns stand after the access type
GRANT SELECT ON ALL TABLES IN SCHEMA hr TO sam | ALL | ON SCHEMA
GRANT SELECT ON people | e | the statement ends where
GRANT staff TO sam | staff | IN ROLE
GRANT SET ON PARAMETER client_addr TO sam | client_addr | is built in
CREATE ROLE a CREATE ROLE b | CREATE | lacks its semicolon
CREATE AUTHORIZATION VIEW v AS SELECT 1 FROM people GRANT SELECT ON v TO sam | GRANT | lacks its semicolon
CREATE ROLE sam | sam | it is declared at policy.sql:1
CREATE ROLE public | public | PUBLIC is built in
CREATE ROLE a INHERITS sam | sam | is a user, not a role
CREATE ROLE a INHERITS b; CREATE ROLE b INHERITS a | b | cycle: b -> a -> b
CREATE ROLE a INHERITS a | a | cycle: a -> a
CREATE USER u WITH PASSWORD 'x' | WITH | pgverdict passwd
CREATE USER u WITH (a = 1, A = 2) | A | given twice
CREATE FACTOR f UNDER ordinary | ordinary | cannot be divided
CREATE PERMISSION p (body) ON people JOIN notes | notes | choose one: ON people.id = notes.author, or ON
CREATE PERMISSION p (note) ON people JOIN tags | tags | no foreign key or declared join
CREATE PERMISSION p (id) ON notes JOIN tags | id | write notes.id or tags.id
CREATE PERMISSION p (id) ON notes LEFT JOIN tags | LEFT | AUTHORIZATION VIEW
CREATE PERMISSION p (note) ON notes JOIN tags ON author = reader | tags | does not join
CREATE PERMISSION tags (id) ON notes | tags | already has a table
CREATE PERMISSION p (id) ON tags; GRANT UPDATE ON p TO sam | UPDATE | AUTHORIZE
CREATE PERMISSION p (id ON tags; GRANT SELECT ON p TO sam | ON | expected
CREATE AUTHORIZATION VIEW v AS SELECT nme FROM people; GRANT SELECT ON v TO sam | nme | does not exist
CREATE CONSTRAINT c AS (SELECT id, note FROM tags) IN (SELECT id FROM notes) | c | 2 and 1 columns
CREATE JOIN tags (id, name) WITH people (id) | people | as many columns
CREATE COPY people OF people_copy; CREATE COPY people_copy OF people | people_copy | a copy of itself
AUTHORIZE SELECT ON people TO sam | SELECT | AUTHORIZATION VIEW
GRANT SELECT ON people TO staff; REVOKE SELECT (id) ON people FROM sam | sam | through the role "staff"
REVOKE ALL ON people FROM sam FOR run_here | sam | through the role "PUBLIC"
"#;

#[test]
fn each_mistake_gets_one_error_at_its_place() {
    let mut wrong = Vec::new();
    for line in MISTAKES.lines().skip(1) {
        let [text, underlined, said] = line.split(" | ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let errors = errors(text);
        let says = |error: &Diagnostic| format!("{error} {}", error.help.clone().unwrap_or_default()).contains(said);
        if !matches!(&errors[..], [error] if error.origin.text() == underlined && error.origin.line() == 2 && says(error))
        {
            wrong.push(format!("{line}\n{}", errors.iter().map(Diagnostic::render).collect::<String>()));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn all_mistakes_come_at_once_in_the_order_of_the_text() {
    let errors = errors("GRANT SELECT (a, b) ON people TO c;\nCREATE ROLE;\nCREATE PERMISSION p (id) ON d;");
    assert_eq!(errors.iter().map(|error| error.origin.text()).collect::<Vec<_>>(), ["a", "b", "c", "E", "d"]);
}

#[test]
fn a_rendered_mistake_has_its_file_line_and_underline() {
    let text = errors("GRANT SELECT ON peple TO sam;")[0].render();
    for part in ["[policy.sql:2:17]", "GRANT SELECT ON peple TO sam;", "─────", "did you mean \"people\"?"] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn a_character_that_only_looks_right_is_named() {
    for (text, said) in [
        ("CREATE\u{A0}ROLE r", "U+00A0, a no-break"),
        ("GRANT SELECT ON people\u{200B} TO sam", "U+200B, an invisible"),
        ("CREATE AUTHORIZATION VIEW v AS SELECT id FROM people WHERE name = ‘a’", "U+2018, a curly quote"),
    ] {
        assert!(errors(text)[0].render().contains(said), "{text}");
    }
}

#[test]
fn with_several_databases_a_name_needs_use_or_its_database() {
    let compile = |text| compile_on(&databases(&contents(), &["a", "b"]), text, Missing::Fail);
    assert_eq!(
        compile("GRANT SELECT ON people TO PUBLIC").unwrap_err()[0].help.as_deref(),
        Some("put USE before it, with one of: a, b")
    );
    assert!(compile("GRANT SELECT ON a.public.people TO PUBLIC; GRANT SELECT ON SCHEMA b.hr TO PUBLIC").is_ok());
    assert_eq!(compile("USE c; GRANT SELECT ON people TO PUBLIC").unwrap_err().len(), 1);
}

#[test]
fn no_prefix_of_a_policy_makes_the_compiler_panic() {
    let databases = databases(&contents(), &["app"]);
    for text in MISTAKES.lines().filter_map(|line| line.split(" | ").next()).chain(["CREATE USER \"é\" WITH (é = 'é')"])
    {
        for (end, _) in text.char_indices() {
            let errors = compile_on(&databases, &text[..end], Missing::Fail).err().unwrap_or_default();
            assert!(errors.iter().all(|error| error.origin.span.end <= end), "{text}");
        }
    }
}
