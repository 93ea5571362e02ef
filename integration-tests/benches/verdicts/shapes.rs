//! A flood of shapes that never repeat, beside a few that do.

use std::sync::Arc;

use integration_tests::{Counting, Judge};
use pgverdict_catalog::Catalog;
use pgverdict_engine::Limits;

use crate::OWN_VIEWS;
use crate::scoreboard::Scoreboard;

const SHAPES: usize = 1_000_000;
const HOT: usize = 100;
/// One statement in so many is a hot one.
const HOT_EVERY: usize = 10;

pub(crate) fn stream(board: &mut Scoreboard, catalog: &Arc<Catalog>) {
    let judge = Judge::compile(catalog, OWN_VIEWS).unwrap();
    let subject = judge.subject("bench");
    let statement = |kind: &str, n: usize| format!("SELECT abalance AS {kind}{n} FROM pgbench_accounts WHERE aid = 1");
    let (mut session, mut bytes, mut peak, mut lost) = (judge.session(&subject), 0, 0, 0);
    (0..HOT).for_each(|n| _ = session.judge(&statement("hot", n)).unwrap());
    for n in 0..SHAPES {
        bytes += Counting::during(|| drop(session.judge(&statement("cold", n)).unwrap())).bytes;
        peak = peak.max(bytes);
        // In a new session, so that no memo answers for the shared cache.
        if n % HOT_EVERY == 0 && !judge.session(&subject).is_cached(&statement("hot", n / HOT_EVERY % HOT)) {
            lost += 1;
        }
    }
    board.at_most(
        "peak heap under a million shapes, in cache limits",
        peak as f64 / Limits::default().cache_bytes as f64,
        1.0,
    );
    board.at_most("misses of 100 hot shapes among them", f64::from(lost), 0.0);
}
