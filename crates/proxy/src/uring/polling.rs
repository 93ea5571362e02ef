//! Whether to watch for input for a moment, before going to sleep.
//!
//! Waking a sleeping core costs more than a whole statement's verdict and relay. So while input keeps coming quickly,
//! the thread stays awake, and offers its core to any other that wants it.
//!
//! That matters most on a virtual machine with a busy host, where a core that sleeps must queue to run again. The wait is
//! counted as stolen time, so stolen time is no reason to stop watching.

use std::time::{Duration, Instant};

/// The longest that it watches.
const WINDOW: Duration = Duration::from_micros(250);
/// How often it offers its core. In between it only reads memory, and so sees input at once.
const YIELD_INTERVAL: Duration = Duration::from_micros(30);
/// A wait within the window earns a point, up to this many, and a longer one costs two. It watches while it has half.
const MOST_POINTS: u8 = 8;
/// A thread that yields gets its core back only when the other's time is up, while one that is woken may take it at
/// once. So if it loses its core for this long, it stops watching for `REST` times as long.
const STALL: Duration = Duration::from_millis(2);
const REST: u32 = 20;

pub(super) struct Polling {
    points: u8,
    resting_until: Instant,
}

impl Polling {
    pub(super) fn new(now: Instant) -> Self {
        Self { points: 0, resting_until: now }
    }

    /// Returns once `is_ready`, or when it is better to sleep.
    pub(super) fn watch(&mut self, start: Instant, mut is_ready: impl FnMut() -> bool) {
        // It yields first, as the program that it has just written to may be waiting for this very core.
        let (mut now, mut next_yield) = (start, start);
        while self.should_watch(start, now) && !is_ready() {
            if now < next_yield {
                std::hint::spin_loop();
                now = Instant::now();
            } else {
                std::thread::yield_now();
                let before = std::mem::replace(&mut now, Instant::now());
                self.yielded(now - before, now);
                next_yield = now + YIELD_INTERVAL;
            }
        }
    }

    /// Learns from a whole wait, whether it watched or slept.
    pub(super) fn waited(&mut self, time: Duration) {
        self.points = if time <= WINDOW { MOST_POINTS.min(self.points + 1) } else { self.points.saturating_sub(2) };
    }

    fn should_watch(&self, start: Instant, now: Instant) -> bool {
        self.points >= MOST_POINTS / 2 && now >= self.resting_until && now - start < WINDOW
    }

    fn yielded(&mut self, time: Duration, now: Instant) {
        if time >= STALL {
            self.resting_until = now + time * REST;
        }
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
    fn watching_ends_with_input_or_with_the_window() {
        let (start, mut looks) = (Instant::now(), 0);
        eager(start).watch(start, || {
            looks += 1;
            true
        });
        assert_eq!(looks, 1);
        eager(start).watch(start, || false);
        assert!(start.elapsed() >= WINDOW);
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
