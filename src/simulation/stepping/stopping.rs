//! Requests to stop: signals and the wall-time limit.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXFSZ};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// A run stops while this many of its longest recent steps still fit in the wall time.
const RESERVED_STEPS: f64 = 3.0;
/// Likewise for large files. The end of a run writes two, and may be unlucky.
const RESERVED_WRITES: f64 = 4.0;
/// Those take at most this share of the wall time, or the second while their duration is a guess. The checkpoint comes first.
const MOST_SHARE_FOR_WRITES: f64 = 0.5;
const MOST_SHARE_FOR_GUESSED_WRITES: f64 = 0.2;
/// A further margin for all that is not timed: this share of the wall time, ...
const MARGIN_SHARE: f64 = 0.03;
/// ... plus these seconds, ...
const MIN_MARGIN_SECONDS: f64 = 0.3;
/// ... but no more than these.
const MAX_MARGIN_SECONDS: f64 = 60.0;
/// The share of the longest step's duration that is still expected after each further step.
const STEP_TIME_DECAY: f64 = 0.99;

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes SIGUSR1, SIGUSR2, SIGTERM and Ctrl-C ask for a checkpoint and a stop. A second Ctrl-C ends the process.
pub fn catch_signals() -> std::io::Result<()> {
    let interrupted = Arc::<AtomicBool>::default();
    signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone())?;
    signal_hook::flag::register(SIGINT, interrupted)?;
    // A file size limit should fail the write, not kill the process.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    for signal in [SIGUSR1, SIGUSR2, SIGTERM, SIGINT] {
        signal_hook::flag::register(signal, SIGNALLED.clone())?;
    }
    Ok(())
}

/// Why a run stops before its end. If ranks differ, the reason with the highest number counts.
#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    MaxSteps = 1,
    WallTime = 2,
    Signal = 3,
}

impl Stop {
    /// The reason's number, or zero without one, for a maximum over ranks.
    pub fn code(stop: Option<Stop>) -> f64 {
        stop.map_or(0.0, |stop| f64::from(stop as u8))
    }

    /// The inverse of [`Stop::code`].
    pub fn from_code(code: f64) -> Option<Stop> {
        [Stop::MaxSteps, Stop::WallTime, Stop::Signal]
            .into_iter()
            .find(|&stop| Stop::code(Some(stop)) == code)
    }

    /// The summary's `stop_reason`.
    pub fn reason(self) -> &'static str {
        match self {
            Stop::MaxSteps => "max_steps",
            Stop::WallTime => "wall_time",
            Stop::Signal => "signal",
        }
    }
}

/// The seconds that one large file is expected to take.
#[derive(Clone, Copy)]
pub enum WriteTime {
    Guessed(f64),
    Measured(f64),
}

impl WriteTime {
    /// What to keep for the end of a run, of a wall time of `limit` seconds.
    fn reserve(self, limit: f64) -> f64 {
        match self {
            WriteTime::Guessed(seconds) => {
                (RESERVED_WRITES * seconds).min(MOST_SHARE_FOR_GUESSED_WRITES * limit)
            }
            WriteTime::Measured(seconds) => (RESERVED_WRITES * seconds).min(MOST_SHARE_FOR_WRITES * limit),
        }
    }
}

/// This rank's view of whether to stop.
pub struct Watch {
    started: Instant,
    wall_time: Option<Duration>,
    last_step: Instant,
    /// The duration of the longest recent step.
    step_seconds: f64,
}

impl Watch {
    /// Watches for signals, and for the end of `wall_time` counted from `started`.
    pub fn new(started: Instant, wall_time: Option<Duration>) -> Watch {
        Watch { started, wall_time, last_step: Instant::now(), step_seconds: 0.0 }
    }

    /// Takes the time since the last call as the duration of a step.
    pub fn note_step(&mut self) {
        let now = Instant::now();
        let latest = (now - self.last_step).as_secs_f64();
        self.step_seconds = (STEP_TIME_DECAY * self.step_seconds).max(latest);
        self.last_step = now;
    }

    /// This rank's reason to stop now, if it has one.
    pub fn request(&self, write_time: WriteTime) -> Option<Stop> {
        if SIGNALLED.load(Ordering::Relaxed) {
            Some(Stop::Signal)
        } else if self.is_short_of_time(write_time) {
            Some(Stop::WallTime)
        } else {
            None
        }
    }

    /// Likewise within a cycle of local steps, which is given up only if it lasts longer than has been reserved for.
    pub fn request_within_step(&self, write_time: WriteTime) -> Option<Stop> {
        let is_overdue = self.last_step.elapsed().as_secs_f64() > (RESERVED_STEPS - 1.0) * self.step_seconds;
        self.request(write_time).filter(|&stop| stop == Stop::Signal || is_overdue)
    }

    fn is_short_of_time(&self, write_time: WriteTime) -> bool {
        let Some(wall_time) = self.wall_time else { return false };
        let limit = wall_time.as_secs_f64();
        let elapsed = self.started.elapsed().as_secs_f64();
        let margin = (MARGIN_SHARE * limit + MIN_MARGIN_SECONDS).min(MAX_MARGIN_SECONDS);
        elapsed + RESERVED_STEPS * self.step_seconds + write_time.reserve(limit) + margin > limit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_expected_write_uses_up_the_wall_time() {
        let watch = Watch::new(Instant::now(), Some(Duration::from_secs(3600)));
        for seconds in [1.0, 1e3, 1e9] {
            assert!(!watch.is_short_of_time(WriteTime::Guessed(seconds)));
            assert!(!watch.is_short_of_time(WriteTime::Measured(seconds)));
        }
        assert_eq!(WriteTime::Measured(10.0).reserve(3600.0), 40.0);
    }
}
