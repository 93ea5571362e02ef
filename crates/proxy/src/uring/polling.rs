//! Whether to watch for input for a moment, before going to sleep.
//!
//! Waking a sleeping core costs more than a whole statement's verdict and relay. So while input keeps coming quickly,
//! the thread stays awake, and offers its core to any other that wants it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

/// The longest that it watches.
const WINDOW: Duration = Duration::from_micros(250);
/// A wait within the window earns a point, up to this many, and a longer one costs two. It watches while it has half.
const MOST_POINTS: u8 = 8;
/// A thread that yields gets its core back only when the other's time is up, while one that is woken may take it at
/// once. So if it loses its core for this long, it stops watching for `REST` times as long.
const STALL: Duration = Duration::from_millis(2);
const REST: u32 = 20;
/// A virtual machine whose host is short of cores pays for watching, by losing them for longer. So the thread does not
/// watch while more than this percentage of the machine's time is stolen, which it looks up so often.
const MOST_STOLEN: u64 = 3;
const STEAL_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Polling {
    points: u8,
    resting_until: Instant,
    times: Times,
    times_read: Instant,
    host_is_busy: bool,
}

/// The time of all the machine's cores since it started, in ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Times {
    total: u64,
    stolen: u64,
}

impl Polling {
    pub(super) fn new(now: Instant) -> Self {
        Self { points: 0, resting_until: now, times: Times::read(), times_read: now, host_is_busy: false }
    }

    /// Returns once `is_ready`, or when it is better to sleep.
    pub(super) fn watch(&mut self, start: Instant, mut is_ready: impl FnMut() -> bool) {
        if self.points >= MOST_POINTS / 2 && start - self.times_read >= STEAL_INTERVAL {
            self.note(Times::read(), start);
        }
        let mut now = start;
        while self.should_watch(start, now) && !is_ready() {
            std::thread::yield_now();
            let before = std::mem::replace(&mut now, Instant::now());
            self.yielded(now - before, now);
        }
    }

    /// Learns from a whole wait, whether it watched or slept.
    pub(super) fn waited(&mut self, time: Duration) {
        self.points = if time <= WINDOW { MOST_POINTS.min(self.points + 1) } else { self.points.saturating_sub(2) };
    }

    fn should_watch(&self, start: Instant, now: Instant) -> bool {
        self.points >= MOST_POINTS / 2 && now >= self.resting_until && now - start < WINDOW && !self.host_is_busy
    }

    fn note(&mut self, times: Times, now: Instant) {
        let (total, stolen) =
            (times.total.saturating_sub(self.times.total), times.stolen.saturating_sub(self.times.stolen));
        (self.times, self.times_read, self.host_is_busy) = (times, now, stolen * 100 > total * MOST_STOLEN);
    }

    fn yielded(&mut self, time: Duration, now: Instant) {
        if time >= STALL {
            self.resting_until = now + time * REST;
        }
    }
}

impl Times {
    /// Zero where the system does not tell.
    fn read() -> Self {
        let mut line = String::new();
        File::open("/proc/stat").and_then(|file| BufReader::new(file).read_line(&mut line)).ok();
        Self::parse(&line)
    }

    /// Stolen time is the eighth figure. Those after it are parts of earlier ones.
    fn parse(line: &str) -> Self {
        let ticks: Vec<u64> = line.split_whitespace().filter_map(|word| word.parse().ok()).take(8).collect();
        Self { total: ticks.iter().sum(), stolen: ticks.get(7).copied().unwrap_or(0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn eager(now: Instant) -> Polling {
        let mut polling = Polling::new(now);
        (0..100).for_each(|_| polling.waited(WINDOW / 2));
        polling
    }

    #[test]
    fn it_watches_only_while_input_comes_quickly() {
        let now = Instant::now();
        assert!(!Polling::new(now).should_watch(now, now));
        let mut polling = eager(now);
        assert!(polling.should_watch(now, now + WINDOW / 2));
        assert!(!polling.should_watch(now, now + WINDOW));
        // A quick server and a slow client.
        (0..10).for_each(|_| [WINDOW / 2, WINDOW * 2].into_iter().for_each(|time| polling.waited(time)));
        polling.waited(WINDOW / 2);
        assert!(!polling.should_watch(now, now));
    }

    #[test]
    fn it_does_not_watch_while_the_host_steals_time() {
        let now = Instant::now();
        let mut polling = eager(now);
        assert_eq!(Times::parse("cpu  10 1 5 70 2 0 2 10 99 99"), Times { total: 100, stolen: 10 });
        polling.note(Times { total: 1000, stolen: 500 }, now);
        polling.note(Times { total: 1200, stolen: 520 }, now);
        assert!(!polling.should_watch(now, now));
        polling.note(Times { total: 1400, stolen: 522 }, now);
        assert!(polling.should_watch(now, now));
    }

    #[test]
    fn it_rests_after_losing_its_core() {
        let now = Instant::now();
        let mut polling = eager(now);
        polling.yielded(STALL / 2, now);
        assert!(polling.should_watch(now, now));
        polling.yielded(STALL, now);
        let [early, late] = [REST - 1, REST].map(|times| now + STALL * times);
        assert!(!polling.should_watch(early, early));
        assert!(polling.should_watch(late, late));
    }
}
