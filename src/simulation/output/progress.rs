//! What a run prints: a bar on a terminal, plain lines in a log, and the closing table.
//!
//! A closed pipe must not end a run, so errors in printing are ignored.

use super::summary::Summary;
use crate::parallel::launcher;
use std::fmt::Arguments;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

const BAR_WIDTH: usize = 24;
const BAR_PERIOD: Duration = Duration::from_millis(100);
/// Lines in a log come ever more rarely: the wait for the next is the time so far over this.
const LINE_PERIOD_DIVISOR: u32 = 8;
const SHORTEST_LINE_PERIOD: Duration = Duration::from_secs(1);
const LONGEST_LINE_PERIOD: Duration = Duration::from_secs(60);
/// Makes a terminal erase from the cursor to the end of the line.
const ERASE_LINE: &str = "\x1b[K";

/// A run's display on standard output.
pub struct Progress {
    is_shown: bool,
    is_terminal: bool,
    started: Option<Instant>,
    /// The pace since the older of these gives the remaining time. That of the whole run would hide a step that has collapsed.
    marks: [Option<Mark>; 2],
    /// Updates before this are not shown.
    next_due: Instant,
}

#[derive(Clone, Copy)]
struct Mark {
    at: Instant,
    /// The share of the run that was done by then.
    done: f64,
}

impl Progress {
    /// Without `is_shown`, nothing is ever printed.
    pub fn new(is_shown: bool) -> Progress {
        Progress {
            is_shown,
            is_terminal: is_shown && is_terminal(),
            started: None,
            marks: [None; 2],
            next_due: Instant::now(),
        }
    }

    /// Prints a line, in place of the bar if there is one.
    pub fn say(&self, line: Arguments) {
        if !self.is_shown {
            return;
        }
        let _ = if self.is_terminal {
            writeln!(std::io::stdout(), "\r{ERASE_LINE}{line}")
        } else {
            writeln!(std::io::stdout(), "{line}")
        };
    }

    /// Shows `state` and the remaining time, if an update is due. `done` is the share of the run behind it.
    pub fn update(&mut self, done: f64, state: Arguments) {
        let now = Instant::now();
        let elapsed = now - *self.started.get_or_insert(now);
        if !self.is_shown || now < self.next_due {
            return;
        }
        let period = (elapsed / LINE_PERIOD_DIVISOR).clamp(SHORTEST_LINE_PERIOD, LONGEST_LINE_PERIOD);
        let [_, newer] = self.marks;
        if newer.is_none_or(|newer| now - newer.at >= period) {
            self.marks = [newer, Some(Mark { at: now, done })];
        }
        let since = self.marks.into_iter().flatten().next().filter(|mark| done > mark.done);
        let seconds = since.map(|mark| (now - mark.at).as_secs_f64() * (1.0 - done) / (done - mark.done));
        let remaining = Remaining { seconds };
        if self.is_terminal {
            let _ = draw_bar(done, format_args!("{state}{remaining}"));
            self.next_due = now + BAR_PERIOD;
        } else {
            self.say(format_args!("{:3.0}%  {state}{remaining}", 100.0 * done));
            self.next_due = now + period;
        }
    }

    /// Prints how the run ended, and where its time went.
    pub fn close(&self, summary: &Summary) {
        let reason = match &summary.stop_reason {
            Some(reason) => format!(" ({reason})"),
            None => String::new(),
        };
        self.say(format_args!(
            "{}{reason}: {} steps, time {}, {} elements",
            summary.status, summary.steps, summary.time, summary.elements
        ));
        if let Some(sinks) = &summary.sinks {
            let mass = sinks.iter().fold(0.0, |sum, sink| sum + sink.mass);
            self.say(format_args!("sinks: {}, with a mass of {mass:.6e}", sinks.len()));
        }
        self.say(format_args!("\n{:<10}{:>10}{:>8}", "phase", "seconds", "share"));
        let seconds = &summary.seconds;
        let phases = [
            ("setup", seconds.setup),
            ("gas", seconds.gas),
            ("diffusion", seconds.diffusion),
            ("gravity", seconds.gravity),
            ("sinks", seconds.sinks),
            ("amr", seconds.amr),
            ("output", seconds.output),
            ("total", seconds.total),
        ];
        let is_present = |name: &str| match name {
            "sinks" => summary.sinks.is_some(),
            "diffusion" => summary.diffusion.is_some(),
            _ => true,
        };
        for (name, value) in phases.into_iter().filter(|&(name, _)| is_present(name)) {
            self.say(format_args!("{name:<10}{value:>10.3}{:>7.1}%", 100.0 * value / seconds.total));
        }
        self.show_work(summary);
    }

    /// A table of the shares of the node-stages, if there have been local steps.
    fn show_work(&self, Summary { work, node_stages, .. }: &Summary) {
        let Some(slowest) = work.iter().map(|share| share.class).max().filter(|&class| class > 0) else {
            return;
        };
        let header =
            String::from_iter((0..=slowest).map(|class| format!("{:>8}", format!("{} dt", 1 << class))));
        self.say(format_args!("\n{:<10}{header}", "work"));
        for of_level in work.chunk_by(|a, b| a.level == b.level) {
            let cell = |class: u8| match of_level.iter().find(|share| share.class == class) {
                Some(share) => format!("{:>7.1}%", 100.0 * share.node_stages as f64 / *node_stages as f64),
                None => " ".repeat(8),
            };
            let row = String::from_iter((0..=slowest).map(cell));
            self.say(format_args!("level {:<4}{}", of_level[0].level, row.trim_end()));
        }
    }
}

/// Open MPI gives a rank a pseudo-terminal whatever its own output is, so under it the launcher decides.
fn is_terminal() -> bool {
    if launcher::is_launched() {
        let launcher_output =
            std::fs::read_link(format!("/proc/{}/fd/1", std::os::unix::process::parent_id()));
        return launcher_output.is_ok_and(|path| path.starts_with("/dev/pts"));
    }
    std::io::stdout().is_terminal()
}

fn draw_bar(done: f64, label: Arguments) -> std::io::Result<()> {
    let filled = (done * BAR_WIDTH as f64) as usize;
    let empty = BAR_WIDTH.saturating_sub(filled);
    let mut out = std::io::stdout();
    // The cursor returns to the start, so that a warning overwrites the bar.
    write!(out, "{ERASE_LINE}[{:#<filled$}{:-<empty$}] {label}\r", "", "")?;
    out.flush()
}

/// The time that is left, which shows as nothing while it is unknown.
struct Remaining {
    seconds: Option<f64>,
}

impl std::fmt::Display for Remaining {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Some(seconds) = self.seconds else { return Ok(()) };
        let seconds = seconds as u64;
        let minutes = seconds / 60;
        let hours = minutes / 60;
        if hours >= 100 {
            return write!(out, "  {} days remaining", hours / 24);
        }
        write!(out, "  {hours}:{:02}:{:02} remaining", minutes % 60, seconds % 60)
    }
}
