//! Wall-clock time by phase.

use super::output::summary::Seconds;
use std::time::Instant;

/// What a run spends time on.
#[derive(Clone, Copy)]
pub enum Phase {
    Setup,
    Gas,
    Diffusion,
    Gravity,
    Sinks,
    Amr,
    Output,
}

/// All time is charged to one phase or another.
pub struct Timers {
    started: Instant,
    /// The time up to here has been charged.
    charged_until: Instant,
    phase: Phase,
    is_pinned: bool,
    seconds: Seconds,
}

impl Timers {
    /// The time from `started` on counts as set-up, until another phase is entered.
    pub fn new(started: Instant) -> Timers {
        let seconds = Seconds {
            total: 0.0,
            setup: 0.0,
            gas: 0.0,
            diffusion: 0.0,
            gravity: 0.0,
            sinks: 0.0,
            amr: 0.0,
            output: 0.0,
        };
        Timers { started, charged_until: started, phase: Phase::Setup, is_pinned: false, seconds }
    }

    /// Charges the time from now on to `phase`, unless another is pinned.
    pub fn enter(&mut self, phase: Phase) {
        self.charge();
        if !self.is_pinned {
            self.phase = phase;
        }
    }

    /// Enters `phase`, and stays in it until [`Timers::unpin`]. So output is charged for the solvers that it
    /// borrows.
    pub fn pin(&mut self, phase: Phase) {
        self.enter(phase);
        self.is_pinned = true;
    }

    /// Lets [`Timers::enter`] change the phase again.
    pub fn unpin(&mut self) {
        self.is_pinned = false;
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn total_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// The times up to now.
    pub fn seconds(&mut self) -> Seconds {
        self.charge();
        Seconds { total: self.total_seconds(), ..self.seconds }
    }

    /// Charges the present phase up to now.
    fn charge(&mut self) {
        let account = match self.phase {
            Phase::Setup => &mut self.seconds.setup,
            Phase::Gas => &mut self.seconds.gas,
            Phase::Diffusion => &mut self.seconds.diffusion,
            Phase::Gravity => &mut self.seconds.gravity,
            Phase::Sinks => &mut self.seconds.sinks,
            Phase::Amr => &mut self.seconds.amr,
            Phase::Output => &mut self.seconds.output,
        };
        let now = Instant::now();
        *account += (now - self.charged_until).as_secs_f64();
        self.charged_until = now;
    }
}
