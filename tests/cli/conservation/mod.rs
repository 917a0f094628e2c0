//! What is conserved, what is counted, and what is told when neither holds.

mod energy;
mod momenta;
mod rotation;
