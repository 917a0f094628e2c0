//! Checkpoints, and runs that continue from them.

mod damage;
mod fixtures;
mod forgery;
mod resuming;
mod stopping;
