//! Requests to stop: signals and the wall-time limit.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes SIGUSR1, SIGTERM and Ctrl-C ask for a checkpoint and a stop. A second Ctrl-C ends the process.
pub fn catch_signals() -> std::io::Result<()> {
    let interrupted = Arc::<AtomicBool>::default();
    signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone())?;
    signal_hook::flag::register(SIGINT, interrupted)?;
    // A file size limit should fail the write, not kill the process.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    [SIGUSR1, SIGTERM, SIGINT]
        .into_iter()
        .try_for_each(|signal| signal_hook::flag::register(signal, SIGNALLED.clone()).map(drop))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    MaxSteps = 1,
    WallTime,
    Signal,
}

impl Stop {
    /// For a maximum over ranks.
    pub fn code(stop: Option<Stop>) -> f64 {
        stop.map_or(0.0, |stop| f64::from(stop as u8))
    }

    pub fn from_code(code: f64) -> Option<Stop> {
        [None, Some(Stop::MaxSteps), Some(Stop::WallTime), Some(Stop::Signal)][code as usize]
    }

    pub fn reason(self) -> &'static str {
        match self {
            Stop::MaxSteps => "max_steps",
            Stop::WallTime => "wall_time",
            Stop::Signal => "signal",
        }
    }
}

/// This rank's view of whether to stop.
pub struct Watch {
    started: Instant,
    limit: Option<Duration>,
    last_step: Instant,
    /// Seconds of the longest recent step.
    step: f64,
}

impl Watch {
    pub fn new(started: Instant, limit: Option<Duration>) -> Watch {
        Watch { started, limit, last_step: Instant::now(), step: 0.0 }
    }

    pub fn note_step(&mut self) {
        self.step = (0.99 * self.step)
            .max(std::mem::replace(&mut self.last_step, Instant::now()).elapsed().as_secs_f64());
    }

    /// `writing` is the expected time for one large file. The end of a run writes two, and may be unlucky.
    pub fn request(&self, writing: f64) -> Option<Stop> {
        let is_late = |limit: f64| {
            self.started.elapsed().as_secs_f64()
                + 3.0 * self.step
                + 4.0 * writing
                + (0.03 * limit + 0.3).min(60.0)
                > limit
        };
        let wall_time =
            self.limit.is_some_and(|limit| is_late(limit.as_secs_f64())).then_some(Stop::WallTime);
        SIGNALLED.load(Ordering::Relaxed).then_some(Stop::Signal).or(wall_time)
    }
}
