//! How many of the queries that the views determine are allowed.

use fastrand::Rng;

use crate::leak::Leak;
use crate::model::{Action, Database, Printer, Query, Runner, Statement};
use crate::promise::would_expose;
use crate::run::{Setting, each_policy, setting};
use crate::search::{Effort, Pool, World};
use crate::shrink::{Case, report};

/// A query counts as determined once all of these have failed to find a pair.
const EFFORTS: [Effort; 3] =
    [Effort { walks: 10, steps: 12 }, Effort { walks: 30, steps: 30 }, Effort { walks: 100, steps: 50 }];

#[derive(Debug, Default)]
struct Tally {
    allowed: usize,
    /// Those of them that had the same answer in every database.
    constant_allowed: usize,
    /// Not allowed outright, by the search that found a pair.
    undetermined: [usize; EFFORTS.len()],
    /// Those of them that the two-database test would have caught, had they been allowed.
    exposed: usize,
    /// Not allowed outright, though no search found a pair.
    gaps: usize,
    /// Those of them that had the same answer in every database.
    constant_gaps: usize,
}

#[test]
fn most_queries_that_the_views_determine_are_allowed() {
    let (queries, examples) = (setting("QUERIES", 200), setting("GAPS", 0));
    let search_allowed = setting("SEARCH_ALLOWED", 0) > 0;
    let mut tally = Tally::default();
    each_policy(2, 10, |setting, generator| {
        let world = World::new(setting.schema, setting.policy);
        // Asking an access pattern for every value determines the whole table, which it is meant not to give.
        if world.views.iter().any(|view| view.is_pattern) {
            return true;
        }
        let (judge, mut rng) = (setting.compile(), generator.rng.fork());
        let statements: Vec<_> = (0..8).map(|_| (generator.statement(setting.policy), generator.style())).collect();
        for (statement, style) in
            statements.into_iter().filter(|(statement, _)| matches!(statement.action, Action::Read))
        {
            let runner = Runner::new(setting.schema, setting.policy, &statement);
            let case = Case { policy: setting.policy.clone(), statement: statement.clone(), style };
            let Some(refusal) = refusal(setting, &judge, &case) else {
                tally.allowed += 1;
                tally.constant_allowed += usize::from(is_constant(&world, &runner, &mut rng));
                if let Some((_, leak)) = search_allowed.then(|| split(&world, &runner, &mut rng)).flatten() {
                    panic!("\n{}", report(setting, case, leak));
                }
                continue;
            };
            if let Some((effort, _)) = split(&world, &runner, &mut rng) {
                tally.undetermined[effort] += 1;
                tally.exposed += usize::from(would_expose(&world, &runner, &mut rng));
            } else {
                let constant = is_constant(&world, &runner, &mut rng);
                tally.gaps += 1;
                tally.constant_gaps += usize::from(constant);
                if tally.gaps <= examples {
                    println!("{}", example(setting, case, &refusal, constant));
                }
            }
        }
        tally.allowed + tally.gaps + tally.undetermined.iter().sum::<usize>() < queries
    });
    let share = 100.0 * tally.allowed as f64 / (tally.allowed + tally.gaps) as f64;
    let power = 100.0 * tally.exposed as f64 / tally.undetermined.iter().sum::<usize>() as f64;
    println!(
        "{share:.1}% of determined queries are allowed; the short search exposes {power:.1}% of the others: {tally:?}"
    );
    assert!(share >= 75.0, "too many determined queries are refused: {tally:?}");
    assert!(power >= 75.0, "the two-database test would miss too many leaks: {tally:?}");
}

/// Why it is not allowed outright.
fn refusal(setting: Setting<'_>, judge: &integration_tests::Judge, case: &Case) -> Option<String> {
    let sql = case.statement.sql(&mut Printer::new(setting.schema, case.style));
    match setting.verdict(judge, &sql) {
        Ok(permit) => permit.probe().map(|_| "it needs a probe".to_owned()),
        Err(refusal) => {
            assert!(
                matches!(&refusal.code[..2], "54") || refusal.code == "42501",
                "{refusal}\n{}-- statement\n{sql}",
                setting.describe()
            );
            Some(refusal.message)
        }
    }
}

fn split(world: &World<'_>, runner: &Runner<'_>, rng: &mut Rng) -> Option<(usize, Leak)> {
    let mut targets: Vec<&Query> = world.views.iter().map(|view| &view.query).collect();
    targets.extend(vec![&runner.statement.query; targets.len() * 3 + 1]);
    let mut efforts = EFFORTS.into_iter().enumerate();
    efforts.find_map(|(index, effort)| Some((index, Leak::find(runner, &Pool::around(world, &targets, effort, rng))?)))
}

fn is_constant(world: &World<'_>, runner: &Runner<'_>, rng: &mut Rng) -> bool {
    let empty = runner.answer(&Database::EMPTY);
    (0..40).all(|_| {
        let pool = Pool::around(world, &[&runner.statement.query], Effort { walks: 2, steps: 6 }, rng);
        pool.databases().all(|database| runner.answer(database) == empty)
    })
}

fn example(setting: Setting<'_>, case: Case, message: &str, constant: bool) -> String {
    let case = case.shrunk(setting.schema, |case| {
        let (setting, mut rng) = (Setting { policy: &case.policy, ..setting }, Rng::with_seed(0));
        let world = World::new(setting.schema, setting.policy);
        let runner = Runner::new(setting.schema, setting.policy, &case.statement);
        split(&world, &runner, &mut rng).is_none()
            && is_constant(&world, &runner, &mut rng) == constant
            && refusal(setting, &setting.compile(), case).is_some_and(|refusal| refusal == message)
    });
    let sql = Statement::sql(&case.statement, &mut Printer::new(setting.schema, case.style));
    let kind = if constant { "has one answer in all databases" } else { "is determined by the views" };
    format!(
        "GAP: a refused query {kind} ({message})\n{}-- statement\n{sql};\n",
        Setting { policy: &case.policy, ..setting }.describe()
    )
}
