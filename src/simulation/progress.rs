//! What a run prints: a bar on a terminal, plain lines in a log, and the closing table.

use super::Summary;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

const BAR_WIDTH: usize = 24;
const BAR_PERIOD: Duration = Duration::from_millis(100);
/// Lines in a log come ever more rarely, down to this.
const LONGEST_LINE_PERIOD: Duration = Duration::from_secs(60);

pub struct Progress {
    is_shown: bool,
    is_terminal: bool,
    /// When the time loop began, and how much of the run was done by then.
    begun: Option<(Instant, f64)>,
    due: Instant,
}

/// Open MPI gives a rank a pseudo-terminal whatever its own output is, so under it the launcher decides.
fn is_terminal() -> bool {
    if crate::parallel::launcher::is_launched() {
        let launcher = std::fs::read_link(format!("/proc/{}/fd/1", std::os::unix::process::parent_id()));
        return launcher.is_ok_and(|output| output.starts_with("/dev/pts"));
    }
    std::io::stdout().is_terminal()
}

// A closed pipe must not end a run, so errors in printing are ignored.
impl Progress {
    pub fn new(is_shown: bool) -> Progress {
        Progress { is_shown, is_terminal: is_shown && is_terminal(), begun: None, due: Instant::now() }
    }

    pub fn say(&self, line: std::fmt::Arguments) {
        if self.is_shown {
            let _ = writeln!(std::io::stdout(), "{}{line}", if self.is_terminal { "\r\x1b[K" } else { "" });
        }
    }

    /// `done` is the share of the run behind it.
    pub fn update(&mut self, done: f64, state: std::fmt::Arguments) {
        let now = Instant::now();
        let (begun, done_before) = *self.begun.get_or_insert((now, done));
        if !self.is_shown || now < self.due {
            return;
        }
        let left = Remaining(
            (done > done_before).then(|| (now - begun).as_secs_f64() * (1.0 - done) / (done - done_before)),
        );
        if self.is_terminal {
            let (filled, mut out) = ((done * BAR_WIDTH as f64) as usize, std::io::stdout());
            // The cursor returns to the start, so that a warning overwrites the bar.
            let _ = write!(
                out,
                "\x1b[K[{:#<filled$}{:-<2$}] {state}{left}\r",
                "",
                "",
                BAR_WIDTH.saturating_sub(filled)
            )
            .and_then(|()| out.flush());
            self.due = now + BAR_PERIOD;
        } else {
            self.say(format_args!("{:3.0}%  {state}{left}", 100.0 * done));
            self.due = now + ((now - begun) / 8).clamp(Duration::from_secs(1), LONGEST_LINE_PERIOD);
        }
    }

    pub fn close(&self, summary: &Summary) {
        let (seconds, reason) = (
            &summary.seconds,
            summary.stop_reason.as_ref().map_or(String::new(), |reason| format!(" ({reason})")),
        );
        self.say(format_args!(
            "{}{reason}: {} steps, time {}, {} elements",
            summary.status, summary.steps, summary.time, summary.elements
        ));
        self.say(format_args!("\n{:<10}{:>10}{:>8}", "phase", "seconds", "share"));
        let phases = [
            ("setup", seconds.setup),
            ("gas", seconds.gas),
            ("gravity", seconds.gravity),
            ("amr", seconds.amr),
            ("output", seconds.output),
            ("total", seconds.total),
        ];
        for (name, value) in phases {
            self.say(format_args!("{name:<10}{value:>10.3}{:>7.1}%", 100.0 * value / seconds.total));
        }
    }
}

struct Remaining(Option<f64>);

impl std::fmt::Display for Remaining {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0
            .map(|seconds| seconds as u64)
            .map_or(Ok(()), |s| write!(out, "  {}:{:02}:{:02} remaining", s / 3600, s / 60 % 60, s % 60))
    }
}
