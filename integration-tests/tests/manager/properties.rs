//! The closure and the engine, against plain transcriptions of the papers and against each other.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use integration_tests::Judge;
use pgverdict_analysis::revoke::{self, Strategy, Target};
use pgverdict_analysis::rules::{ClosureOptions, JoinSchema, Rule};

use crate::tree::{Names, Permission, Tables, World};

fn worlds(count: u64, cooperative: bool) -> impl Iterator<Item = World> {
    (0..count).map(move |seed| World::new(&mut Rng::with_seed(seed), cooperative))
}

/// Tries every pair, again and again, until nothing is new.
fn fixpoint<T: Ord + Clone, I: IntoIterator<Item = T>>(start: &[T], compose: impl Fn(&T, &T) -> I) -> BTreeSet<T> {
    let mut all: Vec<_> = start.to_vec();
    let mut known: BTreeSet<_> = all.iter().cloned().collect();
    for next in 0.. {
        let Some(last) = all.get(next) else { break };
        let composed: Vec<_> = all[..next].iter().flat_map(|earlier| compose(earlier, last)).collect();
        all.extend(composed.into_iter().filter(|it| known.insert(it.clone())));
    }
    known
}

fn union(a: &Permission, b: &Permission) -> Permission {
    Permission { tables: &a.tables | &b.tables, attributes: &a.attributes | &b.attributes }
}

fn allows(judge: &Judge, sql: &str) -> bool {
    judge.judge(&judge.subject("u"), sql).is_ok_and(|permit| permit.probe().is_none())
}

fn closure(judge: &Judge) -> BTreeSet<Rule> {
    let schema = JoinSchema::new(judge.engine.policy());
    let closure = schema.closure(&schema.written(judge.subject("u").rights()), ClosureOptions::default());
    closure.whole().unwrap().members.into_iter().map(|member| member.rule).collect()
}

/// Definition 5.6 of the paper on composition. Two permissions compose if all that one shows depends on what both
/// show, and, which the paper omits, that identifies the row of each relation that they share.
#[test]
fn the_engine_allows_whatever_the_composition_closure_does() {
    let mut composed = 0;
    for world in worlds(120, false) {
        let closure = fixpoint(&world.permissions, |a, b| {
            let common = &a.attributes & &b.attributes;
            let depends = |p: &Permission| p.attributes.is_subset(&world.determined(&world.closed(&p.tables), &common));
            let shared = &world.closed(&a.tables) & &world.closed(&b.tables);
            ((depends(a) || depends(b)) && world.identifies(&common, &shared)).then(|| union(a, b))
        });
        let (judge, paths) = (world.judge(&world.catalog(), ""), world.paths());
        for member in &closure {
            let equivalent = paths.iter().filter(|path| world.closed(path) == world.closed(&member.tables));
            for tables in equivalent.chain([&member.tables]).collect::<BTreeSet<_>>() {
                let sql = world.query(tables, &member.attributes);
                assert!(allows(&judge, &sql), "{sql}{world}");
            }
            composed += usize::from(!world.permissions.contains(member));
        }
    }
    assert!(composed > 100, "{composed}");
}

/// Definition 2 of the paper on cooperating parties: two rules that join losslessly give a third.
#[test]
fn the_closure_is_the_papers() {
    let mut added = 0;
    for world in worlds(120, true) {
        let all = fixpoint(&world.permissions, |a, b| {
            let (joined, common) = (union(a, b), &a.attributes & &b.attributes);
            let is_lossless = world.identifies(&common, &a.tables) || world.identifies(&common, &b.tables);
            (is_lossless && world.is_connected(&joined.tables)).then_some(joined)
        });
        let mut expected: BTreeMap<Tables, Names> = BTreeMap::new();
        all.into_iter().for_each(|rule| expected.entry(rule.tables).or_default().extend(rule.attributes));

        let judge = world.judge(&world.catalog(), "");
        let described = closure(&judge).into_iter().map(|rule| rule.describe(judge.engine.catalog()));
        let mut found: Vec<(Tables, Names)> = described
            .map(|it| {
                (it.tables.iter().map(|table| table[1..].parse().unwrap()).collect(), it.columns.into_iter().collect())
            })
            .collect();
        found.sort();
        added += found.iter().filter(|(tables, _)| world.permissions.iter().all(|it| it.tables != *tables)).count();
        assert_eq!(found, Vec::from_iter(expected), "{world}");
    }
    assert!(added > 25, "{added}");
}

#[test]
fn the_closure_is_a_brute_force_fixpoint_with_foreign_keys_and_hidden_keys_too() {
    for world in worlds(100, false) {
        let judge = world.judge(&world.catalog(), "");
        let schema = JoinSchema::new(judge.engine.policy());
        let written: Vec<_> = schema.written(judge.subject("u").rights()).into_iter().map(|it| it.rule).collect();
        let all = fixpoint(&written, |a, b| schema.compose(a, b));
        let is_widest = |rule: &&Rule| {
            !all.iter().any(|it| it != *rule && it.path == rule.path && it.shown.is_superset(&rule.shown))
        };
        assert_eq!(closure(&judge), all.iter().filter(is_widest).cloned().collect(), "{world}");
    }
}

#[test]
fn the_proxy_allows_every_rule_of_the_closure_and_a_policy_can_say_it() {
    for world in worlds(50, false).chain(worlds(20, true)) {
        let catalog = world.catalog();
        let (judge, mut statements) = (world.judge(&catalog, ""), String::new());
        let rules = closure(&judge);
        for (number, rule) in rules.iter().enumerate() {
            assert!(allows(&judge, &rule.query(&catalog)), "{}{world}", rule.query(&catalog));
            statements += &rule.statements(&catalog, &format!("q{number}"), "u").concat();
        }
        let explicit = world.judge(&catalog, &statements);
        let views = explicit.engine.policy().views().iter().skip(world.permissions.len());
        assert_eq!(
            views.filter_map(|view| Rule::of_permission(view.path.as_ref()?)).collect::<BTreeSet<_>>(),
            rules,
            "{world}"
        );
    }
}

#[test]
fn after_a_consistent_revoke_the_proxy_refuses_the_path_and_no_fewer_rules_would_do() {
    let mut revoked = 0;
    for (world, seed) in worlds(60, false).chain(worlds(15, true)).zip(0..) {
        let (catalog, tables) = (world.catalog(), Rng::with_seed(seed).choice(world.paths()).unwrap());
        let judge = world.judge(&catalog, &format!("CREATE PERMISSION goal (*) ON {}", World::joins(&tables)));
        let policy = judge.engine.policy();
        let goal = Rule::of_permission(policy.views().last().unwrap().path.as_ref().unwrap()).unwrap();
        let (schema, sql) = (JoinSchema::new(policy), world.query(&tables, &Names::new()));
        let statements = |strategy| {
            let written = schema.written(judge.subject("u").rights());
            let changes = revoke::changes(&schema, &written, &Target::Path(goal.path.clone(), strategy), 1000).unwrap();
            revoke::statements(&schema, policy.subjects().named("u").unwrap(), &changes)
        };
        let [fewest, by_table] = [Strategy::FewestRules, Strategy::OneTable].map(statements);
        for statements in [&fewest, &by_table] {
            assert!(!allows(&world.judge(&catalog, &statements.concat()), &sql), "{sql} after {statements:?}{world}");
        }
        let count = world.permissions.len();
        for set in (0..1_u32 << count).filter(|set| set.count_ones() as usize + 1 == fewest.len()) {
            let fewer: String =
                (0..count).filter(|n| set >> n & 1 == 1).map(|n| format!("REVOKE SELECT ON p{n} FROM u;")).collect();
            assert!(allows(&world.judge(&catalog, &fewer), &sql), "{sql} after only {fewer}{world}");
        }
        revoked += usize::from(!fewest.is_empty());
    }
    assert!(revoked > 20, "{revoked}");
}
