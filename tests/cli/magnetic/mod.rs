//! Magnetised gas.

mod features;
mod input;
mod shocks;
mod sides;
mod sinks;
mod waves;
