//! Tests that drive the `hypgrav` program as a user does. `HYPGRAV` names another binary to test.

#[cfg(target_os = "linux")]
mod cluster;
mod combinations;
mod command_line;
mod conservation;
mod diffusion;
mod failures;
mod feedback;
mod gravity;
mod harness;
mod input;
mod local_steps;
mod magnetic;
mod partition;
mod physics;
mod pictures;
mod problems;
mod reference;
mod restart;
mod setups;
mod sinks;
mod snapshots;
