//! Wall-clock time by phase.

use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Phase {
    Setup,
    Gas,
    Gravity,
    Amr,
    Output,
}

/// All time is charged to one phase or another.
pub struct Timers {
    start: Instant,
    since: Instant,
    phase: Phase,
    /// Output borrows the solvers, and is charged for them.
    is_pinned: bool,
    seconds: [f64; 5],
}

impl Timers {
    pub fn new(start: Instant) -> Timers {
        Timers { start, since: start, phase: Phase::Setup, is_pinned: false, seconds: [0.0; 5] }
    }

    pub fn enter(&mut self, phase: Phase) {
        let now = Instant::now();
        self.seconds[self.phase as usize] += (now - self.since).as_secs_f64();
        self.since = now;
        if !self.is_pinned {
            self.phase = phase;
        }
    }

    /// Stays in the present phase, or stops doing so.
    pub fn pin(&mut self, is_pinned: bool) {
        self.is_pinned = is_pinned;
    }

    pub fn total(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// In the order of [`Phase`].
    pub fn seconds(&mut self) -> [f64; 5] {
        self.enter(self.phase);
        self.seconds
    }
}
