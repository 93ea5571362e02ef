//! Permissions, views, constraints and write rules.

use super::*;

fn sql(permission: &str) -> String {
    let policy = compile(&format!("CREATE PERMISSION p {permission}; CREATE JOIN people (id) WITH people_copy (id)"));
    app(&policy).views()[0].text.replace("public.", "")
}

#[test]
fn a_join_follows_its_one_link() {
    assert_eq!(
        sql("(body, name) ON tags JOIN notes"),
        "SELECT notes.body, tags.name FROM tags JOIN notes ON tags.note = notes.id"
    );
    assert_eq!(
        sql("(id) ON people_copy c INNER JOIN people AS p"),
        "SELECT c.id FROM people_copy AS c JOIN people AS p ON c.id = p.id"
    );
}

#[test]
fn only_equated_columns_of_one_name_merge() {
    assert_eq!(
        sql("(*) ON tags JOIN people USING (name)"),
        "SELECT tags.id AS tags_id, tags.note, tags.name, people.id AS people_id, people.salary \
         FROM tags JOIN people ON tags.name = people.name"
    );
    assert!(
        sql("(body) ON notes n JOIN people ON (author = people.id AND n.reader = salary)")
            .ends_with("AND n.reader = people.salary")
    );
}

#[test]
fn views_and_constraints_are_held_only_by_name() {
    let policy = compile(
        "CREATE USER u; CREATE USER v; GRANT SELECT ON DATABASE app TO v; GRANT SELECT ON mine TO u;
         CREATE AUTHORIZATION VIEW own AS SELECT * FROM people WHERE id = $user_id;
         CREATE HIDDEN AUTHORIZATION VIEW mine AS SELECT name FROM own;
         CREATE CONSTRAINT c AS (SELECT author FROM notes) IN ((SELECT id FROM people) UNION (SELECT id FROM tags));
         GRANT DESCRIBE ON CONSTRAINT c TO u",
    );
    let (u, v, mine) = (rights(&policy, "u"), rights(&policy, "v"), app(&policy).view_named("mine").unwrap());
    assert_eq!((u.views(), u.constraints()), (&[mine][..], &[0][..]));
    assert!(v.views().is_empty() && v.constraints().is_empty());
    assert_eq!(app(&policy).views().iter().map(|view| view.hidden).collect::<Vec<_>>(), [false, true]);
}

fn rules(text: &str) -> Vec<String> {
    let policy = compile(&format!("CREATE USER u; {text}"));
    let rights = rights(&policy, "u");
    let rules = rights.write_rules().iter().map(|&index| &app(&policy).write_rules()[index]);
    rules.map(|rule| format!("{} {:?} {}", rule.access, rule.columns.iter().collect::<Vec<_>>(), rule.text)).collect()
}

#[test]
fn authorize_makes_one_rule_for_each_access_type() {
    let made = rules("AUTHORIZE UPDATE, DELETE ON people (name) WHERE old.id = $user_id TO u");
    assert_eq!(made, ["UPDATE [1] old.id = $user_id", "DELETE [0, 1, 2] old.id = $user_id"]);
}

#[test]
fn a_revoke_removes_or_narrows_write_rules() {
    let after =
        |revoke| rules(&format!("AUTHORIZE UPDATE, DELETE ON people WHERE id = 1 TO u; REVOKE {revoke} FROM u"));
    assert_eq!(after("DELETE ON people"), ["UPDATE [0, 1, 2] id = 1"]);
    assert_eq!(after("ALL (salary) ON people"), ["UPDATE [0, 1] id = 1"]);
    assert_eq!(after("SELECT ON people").len(), 2);
    assert!(after("ALL ON SCHEMA public").is_empty());
}
