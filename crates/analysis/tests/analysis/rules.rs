//! Closure, consistent revoke and repair, where the papers' examples do not reach.

use pgverdict_analysis::enforce::{self, Degree, Measure};
use pgverdict_analysis::revoke::{self, Strategy, Target};
use pgverdict_analysis::rules::{ClosureOptions, JoinSchema, Rule, TooLarge};

use super::*;

const SHOP: &str =
    "tenants(id int4 key, name text); users(id int4 key, tenant int4 not null references tenants, mail text unique);
    posts(id int4 key, tenant int4 not null references tenants, author int4 references users, body text)";

fn closure(tables: &str, text: &str, limit: usize) -> Result<Vec<String>, TooLarge> {
    let policy = compile(tables, &format!("CREATE USER u; {text}"));
    let schema = JoinSchema::new(&policy.databases()[0]);
    let written = schema.written(&schema.policy().rights("u", &[]).unwrap());
    let closure = schema.closure(&written, ClosureOptions { limit, merge: true }).whole()?;
    Ok(closure.entries(&schema, &written).iter().map(|entry| entry.rule.to_string()).collect())
}

#[test]
fn tables_with_a_common_parent_still_join_each_other() {
    let rules = closure(SHOP, "GRANT SELECT ON users TO u; GRANT SELECT (author, body) ON posts TO u", 10).unwrap();
    assert_eq!(rules[2], "(users.id, users.tenant, mail, body) ON users JOIN posts ON users.id = posts.author");
}

#[test]
fn a_nullable_unique_column_identifies_no_row() {
    let two = |key| {
        format!(
            "CREATE PERMISSION p ({key}, tenant) ON users; CREATE PERMISSION q (mail, id) ON users; GRANT SELECT ON p, q TO u"
        )
    };
    assert_eq!([two("mail"), two("id")].map(|text| closure(SHOP, &text, 10).unwrap().len()), [2, 1]);
}

#[test]
fn a_column_that_a_factor_withholds_is_in_no_rule() {
    let text = "GRANT SELECT ON users, posts TO u; REVOKE ALL (author, tenant) ON posts FROM PUBLIC FOR overriding";
    assert_eq!(closure(SHOP, text, 10).unwrap(), ["(id, tenant, mail) ON users", "(id, body) ON posts"]);
}

#[test]
fn a_closure_stops_at_its_limit() {
    let star: String = (0..12).map(|n| format!("t{n}(id int4 key references hub);")).collect();
    let too_large = closure(&format!("hub(id int4 key); {star}"), "GRANT SELECT ON SCHEMA public TO u", 50);
    assert_eq!(too_large, Err(TooLarge { limit: 50, tables: 3 }));
}

/// The statements that take the path of the permission `goal` from `u`, or its columns.
fn revoked(text: &str, target: impl Fn(Rule) -> Target) -> Vec<String> {
    let tables = "a(id int4 key, x int4, y int4); b(id int4 key, z int4); c(id int4 key, w int4)";
    let joins = "CREATE JOIN a (id) WITH b (id); CREATE JOIN b (id) WITH c (id);";
    let policy = compile(tables, &format!("CREATE ROLE r; CREATE USER u IN ROLE r; {joins} {text}"));
    let database = &policy.databases()[0];
    let goal = database.view(database.view_named("goal").unwrap()).unwrap().path.as_ref().unwrap();
    let (schema, subject) = (JoinSchema::new(database), policy.subjects().named("u").unwrap());
    let changes = revoke::changes(
        &schema,
        &schema.written(&database.rights_of(subject)),
        &target(Rule::of_permission(goal).unwrap()),
        100,
    );
    revoke::statements(&schema, subject, &changes.unwrap())
}

#[test]
fn the_two_strategies_can_differ() {
    let text = "CREATE PERMISSION goal (*) ON a JOIN b JOIN c; CREATE PERMISSION ab (id) ON a JOIN b; CREATE PERMISSION bc (id) ON b JOIN c;
        CREATE PERMISSION x (x) ON a; CREATE PERMISSION y (y) ON a; CREATE PERMISSION w (w) ON c; GRANT SELECT ON ab, bc, x, y, w TO u";
    let by = |strategy| revoked(text, |rule| Target::Path(rule.path, strategy));
    assert_eq!(by(Strategy::FewestRules).len(), 1);
    assert_eq!(by(Strategy::OneTable), ["REVOKE SELECT ON bc FROM u;", "REVOKE SELECT ON w FROM u;"]);
}

#[test]
fn a_column_is_taken_from_each_rule_that_gives_it_and_from_the_role_that_holds_that() {
    let text = "CREATE PERMISSION goal (x) ON a JOIN b; CREATE PERMISSION p (id, x, z) ON a JOIN b;
        CREATE PERMISSION longer (x) ON a JOIN b JOIN c; GRANT SELECT ON p, longer TO u; GRANT SELECT ON a TO r";
    let on_path = [
        "REVOKE SELECT ON p FROM u;",
        "CREATE PERMISSION p_2 (id, z) ON a JOIN b USING (id);",
        "GRANT SELECT ON p_2 TO u;",
        "REVOKE SELECT (x) ON a FROM r, u;",
    ];
    assert_eq!(revoked(text, Target::Columns), on_path);
    assert!(revoked(text, |rule| Target::Anywhere(rule.shown)).contains(&"REVOKE SELECT ON longer FROM u;".to_owned()));
}

const PARTIES: &str = "a(id int4 key, x int4); b(id int4 key); c(id int4 key)";

/// `source` owns every table, and `goal` wants `x` on the join of all three.
const OWNERS: &str = "CREATE ROLE source; CREATE ROLE goal;
    ALTER TABLE a OWNER TO source; ALTER TABLE b OWNER TO source; ALTER TABLE c OWNER TO source;
    CREATE JOIN a (id) WITH b (id); CREATE JOIN b (id) WITH c (id);
    CREATE PERMISSION ab (id) ON a JOIN b;
    CREATE PERMISSION wanted (id, x) ON a JOIN b JOIN c; GRANT SELECT ON wanted TO goal;";

#[test]
fn a_repair_makes_a_partial_rule_total_by_either_measure() {
    let text = format!("{OWNERS} GRANT SELECT ON ab TO goal, source; GRANT SELECT (id) ON c TO goal;");
    let policy = compile(PARTIES, &text);
    let degrees = |policy: &Policy| {
        let rules = enforce::check(&JoinSchema::new(&policy.databases()[0]), 100).unwrap();
        rules.into_iter().filter(|rule| rule.degree != Degree::Total).map(|rule| rule.missing).collect::<Vec<_>>()
    };
    assert_eq!(degrees(&policy), [["x"]]);
    for measure in [Measure::Columns, Measure::Parties] {
        let repair = enforce::repair(&JoinSchema::new(&policy.databases()[0]), measure, 100).unwrap();
        assert_eq!(repair.additions.iter().map(|it| &*it.party).collect::<Vec<_>>(), ["source", "goal"]);
        assert!(degrees(&compile(PARTIES, &(text.clone() + &repair.statements.concat()))).is_empty());
    }
}

#[test]
fn a_table_without_an_owner_is_named() {
    let policy = compile(PARTIES, "CREATE ROLE r; GRANT SELECT ON b TO r");
    let rules = enforce::check(&JoinSchema::new(&policy.databases()[0]), 100).unwrap();
    assert_eq!((rules[0].degree, &rules[0].unowned[..]), (Degree::None, &["b".to_owned()][..]));
}
