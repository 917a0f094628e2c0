//! Starts the program in temporary directories, and reads what it leaves behind.

mod case;
pub mod files;
mod job;
mod outcome;
mod snapshot;

pub use case::{Case, repository};
pub use outcome::Outcome;
pub use snapshot::Snapshot;

/// Relative error allowed in a sum that is conserved exactly but for rounding.
pub const ROUND_OFF: f64 = 1e-12;

#[track_caller]
pub fn assert_close(what: &str, value: f64, expected: f64, relative_tolerance: f64) {
    let error = (value / expected - 1.0).abs();
    assert!(
        error <= relative_tolerance,
        "{what} is {value:e}, not {expected:e}: off by {error:.2e}, over {relative_tolerance:e}"
    );
}

/// A NaN fails, as it does in every comparison here.
#[track_caller]
pub fn assert_at_most(what: &str, value: f64, bound: f64) {
    assert!(value <= bound, "{what} is {value:.4e}, above {bound:.4e}");
}

#[track_caller]
pub fn assert_at_least(what: &str, value: f64, bound: f64) {
    assert!(value >= bound, "{what} is {value:.4e}, below {bound:.4e}");
}

/// Unlike `f64::max`, this lets no NaN through.
#[track_caller]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let checked = values.into_iter().inspect(|value| assert!(!value.is_nan(), "a value is NaN"));
    checked.reduce(f64::max).expect("there are no values")
}
