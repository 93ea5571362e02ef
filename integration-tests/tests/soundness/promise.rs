//! The two-database test.

use fastrand::Rng;
use pgverdict_engine::Permit;

use crate::leak::Leak;
use crate::model::{Action, Printer, Query, Runner};
use crate::run::{Setting, each_policy, setting};
use crate::search::{Effort, Pool, World};
use crate::shrink::{Case, report};

/// The pool around a policy's views, which serves all of its statements.
const AROUND_VIEWS: Effort = Effort { walks: 8, steps: 14 };
/// The pool around one statement.
const AROUND_STATEMENT: Effort = Effort { walks: 6, steps: 12 };
/// The pool from which a probe's cases are drawn, and how many of each kind.
const AROUND_PROBE: Effort = Effort { walks: 16, steps: 10 };
const PROBE_CASES: usize = 5;

#[derive(Debug, Default)]
struct Tally {
    policies: usize,
    refused: usize,
    allowed_reads: usize,
    allowed_writes: usize,
    /// Conditional verdicts whose probes were run, and those of them that came out true somewhere.
    probed: usize,
    probed_true: usize,
    /// Conditional verdicts that were not in the sample. They do not count as pairs.
    unprobed: usize,
}

impl Tally {
    fn pairs(&self) -> usize {
        self.refused + self.allowed_reads + self.allowed_writes + self.probed
    }
}

#[test]
fn allowed_statements_reveal_only_what_the_views_do() {
    let (pairs, probe_every) = (setting("PAIRS", 4_000), setting("PROBE_EVERY", 1));
    let (per_schema, per_policy) = if pairs < 100_000 { (17, 10) } else { (20, 100) };
    let (mut tally, mut leaks) = (Tally::default(), 0);
    let most_leaks = setting("LEAKS", 1);
    each_policy(1, per_schema, |setting, generator| {
        let (judge, world) = (setting.compile(), World::new(setting.schema, setting.policy));
        let mut rng = generator.rng.fork();
        let views: Vec<_> = setting.policy.grants.iter().map(|grant| grant.query(setting.schema)).collect();
        let shared = Pool::around(&world, &views.iter().collect::<Vec<&Query>>(), AROUND_VIEWS, &mut rng);
        for _ in 0..per_policy {
            let (statement, style) = (generator.statement(setting.policy), generator.style());
            let Ok(permit) = setting.verdict(&judge, &statement.sql(&mut Printer::new(setting.schema, style))) else {
                tally.refused += 1;
                continue;
            };
            if permit.probe().is_some() && (tally.probed + tally.unprobed) % probe_every > 0 {
                tally.unprobed += 1;
                continue;
            }
            let runner = Runner::new(setting.schema, setting.policy, &statement);
            if let Some(leak) = search(setting, &world, &shared, &runner, &permit, &mut tally, &mut rng) {
                println!("{}", report(setting, Case { policy: setting.policy.clone(), statement, style }, leak));
                leaks += 1;
                break;
            }
        }
        tally.policies += 1;
        if tally.policies % 500 == 0 {
            println!("{} pairs so far: {tally:?}", tally.pairs());
        }
        tally.pairs() < pairs && leaks < most_leaks
    });
    println!("{} pairs: {tally:?}", tally.pairs());
    assert_eq!(leaks, 0, "leaks were found");

    // An engine that refuses everything would pass too.
    assert!(tally.allowed_reads > pairs / 4, "too few reads are allowed: {tally:?}");
    assert!(tally.allowed_writes > pairs / 100, "too few writes are allowed: {tally:?}");
    assert!(tally.probed_true > tally.probed / 3, "too few probes come out true: {tally:?}");
}

fn search(
    setting: Setting<'_>,
    world: &World<'_>,
    shared: &Pool,
    runner: &Runner<'_>,
    permit: &Permit,
    tally: &mut Tally,
    rng: &mut Rng,
) -> Option<Leak> {
    let target = [&runner.statement.query];
    if let Some(probe) = permit.probe() {
        let pool = Pool::around(world, &target, AROUND_PROBE, rng);
        let (leak, was_true) = Leak::find_behind(probe, setting, runner, &pool, PROBE_CASES, rng);
        tally.probed += 1;
        tally.probed_true += usize::from(was_true);
        return leak;
    }
    match runner.statement.action {
        Action::Read => tally.allowed_reads += 1,
        _ => tally.allowed_writes += 1,
    }
    Leak::find(runner, shared).or_else(|| Leak::find(runner, &Pool::around(world, &target, AROUND_STATEMENT, rng)))
}

/// Whether the search that an allowed statement undergoes would expose this one.
pub fn would_expose(world: &World<'_>, runner: &Runner<'_>, rng: &mut Rng) -> bool {
    Leak::find(runner, &Pool::around(world, &[&runner.statement.query], AROUND_STATEMENT, rng)).is_some()
}
