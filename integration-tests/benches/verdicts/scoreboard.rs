//! Runs benchmarks under criterion, keeps their medians, and prints the ratios between them.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use criterion::Criterion;

/// Ten times the work may take somewhat more than ten times as long, once it outgrows the processor's caches.
const LINEAR_EXPONENT: f64 = 1.2;

pub(crate) struct Scoreboard {
    criterion: Criterion,
    lines: Vec<String>,
    missed: bool,
}

impl Scoreboard {
    pub(crate) fn new() -> Self {
        let criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
        Self { criterion: criterion.measurement_time(Duration::from_millis(800)), lines: Vec::new(), missed: false }
    }

    /// The median time of one call, in seconds.
    pub(crate) fn time(&mut self, name: &str, mut work: impl FnMut()) -> f64 {
        let mut samples = Vec::new();
        self.criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|calls| {
                let start = Instant::now();
                (0..calls).for_each(|_| work());
                let elapsed = start.elapsed();
                samples.push(elapsed.as_secs_f64() / calls as f64);
                elapsed
            });
        });
        // Those before the last ten were the warm-up.
        let mut samples = samples.split_off(samples.len().saturating_sub(10));
        samples.sort_by(f64::total_cmp);
        samples[samples.len() / 2]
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

    /// For the times of some work and of ten times as much.
    pub(crate) fn linear(&mut self, what: &str, once: f64, tenfold: f64) {
        self.at_most(&format!("exponent of growth in {what}"), (tenfold / once).log10(), LINEAR_EXPONENT);
    }

    pub(crate) fn finish(self) -> ExitCode {
        println!("| Measure | Result | Target |\n|---|---|---|\n{}", self.lines.join("\n"));
        ExitCode::from(u8::from(self.missed))
    }
}
