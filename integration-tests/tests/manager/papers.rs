//! The papers' examples, as they ship in `config/examples`.

use std::collections::BTreeSet;

use integration_tests::*;
use pgverdict_policy::{Access, Authorization, FactorId, Missing, Object, Policy, SourceFile};
use serde_json::Value;

use crate::example::{Example, list, words};

#[test]
fn thirty_six_authorizations_have_an_antichain_of_eight() {
    let example = Example::new("hierarchies");
    let catalog = Database::new(&example.read("studio.sql")).catalog();
    let files = [SourceFile { name: "policy.sql".into(), text: example.read("policy.sql") }];
    let policy = Policy::compile(&files, &[("studio".into(), catalog.clone())], Missing::Fail).unwrap();
    let tables = catalog.relations().filter(|it| !it.is_system()).map(|it| Object::Relation(it.id));
    let objects: BTreeSet<_> = tables.flat_map(|table| table.enclosing(&catalog)).collect();
    let held = |subject| {
        let right = |object: &Object, access| Authorization {
            subject,
            factor: FactorId::ORDINARY,
            object: object.clone(),
            access,
        };
        let rights = objects
            .iter()
            .flat_map(|it| [Access::Describe, Access::Select, Access::Write].map(|access| right(it, access)));
        rights.filter(|right| policy.databases()[0].holds(right)).count()
    };
    assert_eq!((objects.len(), policy.subjects().iter().map(held).collect()), (7, vec![0, 6, 9, 21]));
    assert_eq!(list(&example.json("compact")["grants"]).len(), 8);
}

#[test]
fn information_is_granted_once_and_each_server_decides_for_itself() {
    let example = Example::new("factors");
    example.run("catalog --output catalog.json").success();
    // For each table: who may read it inside, and who outside.
    let cases = [
        ("capitals", "clerk analyst", "visitor clerk analyst subscriber trial lab auditor"),
        ("holidays", "trial", "subscriber"),
        ("genes", "lab", "visitor clerk analyst subscriber trial lab auditor"),
        ("orders", "clerk", "analyst auditor"),
    ];
    let mut files = [("inside", String::new()), ("outside", String::new()), ("federation", String::new())];
    for subject in cases[0].2.split(' ') {
        let case = |allowed: &str, table| {
            let verdict = if allowed.split(' ').any(|it| it == subject) { "allow" } else { "deny" };
            format!("-- as {subject}\n-- {verdict} {table}\nSELECT * FROM {table};\n")
        };
        for (table, inside, outside) in cases {
            files[0].1 += &case(inside, table);
            files[1].1 += &case(outside, table);
        }
        files[2].1 += &case("clerk analyst", "sales_by_capital");
    }
    for (database, text) in files {
        std::fs::write(example.path("cases.sql"), text).unwrap();
        example.run(&format!("test --catalog catalog.json --database {database} cases.sql")).success();
    }
    let refused =
        example.json("check --catalog catalog.json --database inside --as analyst 'SELECT total FROM orders'");
    assert!(refused["refusal"]["hint"].as_str().unwrap().contains("outside.public.orders"), "{refused}");
}

/// The rule's tables by their letters in the paper, and its columns, both sorted.
fn brief(rule: &Value) -> String {
    let letters = [("tickets", 'C'), ("orders", 'E'), ("suppliers", 'P'), ("shipments", 'S'), ("stock", 'W')];
    let tables = letters.iter().filter(|(table, _)| list(&rule["tables"]).iter().any(|it| it == table));
    let columns: BTreeSet<_> = list(&rule["columns"]).iter().map(|it| it.as_str().unwrap()).collect();
    format!("{}: {}", tables.map(|it| it.1).collect::<String>(), Vec::from_iter(columns).join(" "))
}

fn closure(example: &Example, arguments: &str) -> Vec<Value> {
    list(&example.json(&format!("closure {arguments}"))["closures"][0]["rules"]).to_vec()
}

fn shop(example: &Example) -> BTreeSet<String> {
    closure(example, "shop").iter().map(brief).collect()
}

#[test]
fn five_permissions_close_to_nine_before_merging() {
    let example = Example::new("composition");
    let sources =
        |arguments| closure(&example, arguments).iter().map(|rule| words(&rule["from"])).collect::<BTreeSet<_>>();
    let merged = ["p1", "p1 p2", "p1 p2 p4", "p1 p4", "p3", "p4", "p5"].map(str::to_owned).into();
    assert_eq!(sources("alice"), merged);
    assert_eq!(sources("alice --unmerged"), &merged | &["p2", "p2 p4"].map(str::to_owned).into());
    assert_eq!(closure(&example, "alice --unmerged").len(), 9);
}

#[test]
fn five_rules_close_to_eleven() {
    let rules = closure(&Example::new("parties"), "shop");
    let mut found: Vec<_> =
        rules.iter().map(|rule| format!("{} {}", rule["standing"].as_str().unwrap(), brief(rule))).collect();
    found.sort();
    assert_eq!(
        found,
        [
            "implied CEPSW: address factory issue location oid pid sid total",
            "implied CEPW: factory issue location oid pid sid total",
            "implied CES: address issue oid pid total",
            "implied CESW: address issue location oid pid sid total",
            "implied CEW: issue location oid pid sid total",
            "implied EPW: factory location oid pid sid total",
            "written CE: issue oid pid total",
            "written CS: address issue oid",
            "written E: oid pid total",
            "written EW: location oid pid sid total",
            "written PW: factory pid sid",
        ]
    );
    let path = |rule: &Value| brief(rule).split(':').next().unwrap().to_owned();
    let tenth = rules.iter().find(|rule| path(rule) == "CEPW").unwrap();
    let relevant = list(&tenth["relevant"]).iter().map(|number| path(&rules[number.as_u64().unwrap() as usize - 1]));
    assert_eq!(relevant.collect::<BTreeSet<_>>(), ["CEW".to_owned(), "EPW".to_owned()].into());
}

#[test]
fn granting_a_twelfth_rule_brings_two_more() {
    let example = Example::new("parties");
    let before = shop(&example);
    let granted = example.json("grant --to shop --columns oid,pid,total,address --apply orders JOIN shipments");
    let implied: Vec<_> = list(&granted["effects"][0]["implied_gained"]).iter().map(brief).collect();
    assert_eq!(
        implied,
        ["ESW: address location oid pid sid total", "EPSW: address factory location oid pid sid total"]
    );
    let added = implied.into_iter().chain(["ES: address oid pid total".to_owned()]);
    assert_eq!(shop(&example), before.into_iter().chain(added).collect());
}

#[test]
fn to_revoke_the_tenth_rule_it_is_enough_to_drop_the_third() {
    for strategy in ["fewest-rules", "one-table"] {
        let example = Example::new("parties");
        let (before, path) = (shop(&example), "tickets JOIN orders JOIN stock JOIN suppliers");
        let revoked = example.json(&format!("revoke --from shop --strategy {strategy} --apply {path}"));
        assert_eq!(words(&revoked["statements"]), "REVOKE SELECT ON r3 FROM shop;");
        assert!(list(&revoked["still_allowed"]).is_empty());
        let lost: Vec<_> =
            (&before - &shop(&example)).iter().map(|rule| rule.split(':').next().unwrap().to_owned()).collect();
        assert_eq!(lost, ["CE", "CEPW", "CEW"]);
    }
}

fn shortfalls(rules: &Value) -> Vec<String> {
    let short = list(rules).iter().filter(|rule| rule["degree"] != "total");
    short
        .map(|rule| {
            format!(
                "{} {} {}",
                rule["name"].as_str().unwrap(),
                rule["degree"].as_str().unwrap(),
                words(&rule["missing"])
            )
        })
        .collect()
}

#[test]
fn the_sixth_rule_is_not_enforceable_and_the_eighth_lacks_one_column() {
    let rules = &Example::new("parties").json("enforceable --config network.toml")["rules"];
    assert_eq!(list(rules).len(), 17);
    assert_eq!(shortfalls(rules), ["r6 none oid pid total issue address", "r8 partial delivery"]);
    for rule in list(rules).iter().filter(|rule| rule["degree"] != "none") {
        let plan = list(&rule["plan"]);
        assert_eq!(
            (&plan[plan.len() - 1]["party"], &plan[plan.len() - 1]["result"]["columns"]),
            (&rule["party"], &rule["enforceable"])
        );
        for step in plan.iter().filter(|step| step["action"] == "receive") {
            let covers =
                |held: &&Value| list(&step["result"]["columns"]).iter().all(|it| list(&held["columns"]).contains(it));
            let mut held =
                list(rules).iter().filter(|it| it["party"] == step["party"] && it["path"] == step["result"]["path"]);
            assert!(held.any(|it| covers(&it)), "{step} sends more than a rule gives");
        }
    }
}

#[test]
fn the_repair_adds_that_column_to_the_seventh() {
    for fewest in ["columns", "parties"] {
        let example = Example::new("parties");
        let repair = example.json(&format!("enforceable --config network.toml --repair {fewest} --apply"));
        let [addition] = list(&repair["additions"]) else { panic!("{repair}") };
        assert_eq!((addition["name"].as_str(), &*words(&addition["added"])), (Some("r7"), "delivery"));
        let rules = &example.json("enforceable --config network.toml")["rules"];
        assert_eq!(shortfalls(rules), ["r6 none oid pid total issue address"]);
    }
}
