//! Runs benchmarks under criterion, and prints the ratios between them.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use criterion::Criterion;

/// Ten times the work may take somewhat more than ten times as long, once it outgrows the processor's caches.
const LINEAR_EXPONENT: f64 = 1.2;
const SAMPLES: usize = 11;

pub(crate) struct Scoreboard {
    criterion: Criterion,
    lines: Vec<String>,
    missed: bool,
}

impl Scoreboard {
    pub(crate) fn new() -> Self {
        let criterion = Criterion::default().sample_size(SAMPLES).warm_up_time(Duration::from_millis(200));
        Self { criterion: criterion.measurement_time(Duration::from_millis(800)), lines: Vec::new(), missed: false }
    }

    /// How many times as long one piece of work takes as another. Criterion reports on the first. Each of its samples is
    /// followed by as long a one of the second, so that a machine whose speed drifts slows both alike.
    pub(crate) fn ratio(&mut self, name: &str, mut work: impl FnMut(), mut other: impl FnMut()) -> f64 {
        let mut ratios = Vec::new();
        self.criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|calls| {
                let elapsed = time(calls, &mut work);
                let (mut other_calls, mut other_elapsed) = (0, Duration::ZERO);
                while other_elapsed < elapsed {
                    let batch = other_calls / 4 + 1;
                    (other_calls, other_elapsed) = (other_calls + batch, other_elapsed + time(batch, &mut other));
                }
                ratios.push(elapsed.div_duration_f64(other_elapsed) * other_calls as f64 / calls as f64);
                elapsed
            });
        });
        // The earlier ones were the warm-up.
        let mut ratios = ratios.split_off(ratios.len().saturating_sub(SAMPLES));
        ratios.sort_by(f64::total_cmp);
        ratios[ratios.len() / 2]
    }

    pub(crate) fn show(&mut self, what: &str, value: f64) {
        self.lines.push(format!("| {what} | {value:.3} | |"));
    }

    pub(crate) fn at_most(&mut self, what: &str, value: f64, target: f64) {
        self.missed |= value > target;
        self.lines.push(format!(
            "| {what} | {value:.3} | at most {target}{} |",
            if value > target { ": MISSED" } else { "" }
        ));
    }

    /// For the ratio of ten times some work to that work.
    pub(crate) fn linear(&mut self, what: &str, ratio: f64) {
        self.at_most(&format!("exponent of growth in {what}"), ratio.log10(), LINEAR_EXPONENT);
    }

    pub(crate) fn finish(self) -> ExitCode {
        println!("| Measure | Result | Target |\n|---|---|---|\n{}", self.lines.join("\n"));
        ExitCode::from(u8::from(self.missed))
    }
}

fn time(calls: u64, work: &mut impl FnMut()) -> Duration {
    let start = Instant::now();
    (0..calls).for_each(|_| work());
    start.elapsed()
}
