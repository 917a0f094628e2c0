//! Isolated boundaries: the outer state is the field of the same source in empty space.
//!
//! Green's function is a sum of Gaussians, and a Gaussian is a product of one factor per axis. So the source is
//! projected onto polynomials on a coarse grid of *blocks*, and each Gaussian takes it to a wall by one small matrix per
//! axis. Periodic copies and mirror images change only those matrices. The cost does not depend on where the mass lies.
//!
//! Lengths are in units of the domain's longest side. Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `boundary` | The outer state, on as few blocks as its accuracy allows |
//! | `wall` | The field on one side of the domain |
//! | `moments` | The source on the blocks, summed over all ranks |
//! | `convolution`, `spans` | Along one axis: a Gaussian between blocks; the way between elements and blocks |
//! | `gaussians` | Green's function as their sum |
//! | `blocks` | The axes with their images, and the polynomials of a block |

mod blocks;
mod boundary;
mod convolution;
mod gaussians;
mod moments;
mod spans;
#[cfg(test)]
mod tests;
mod wall;

pub use boundary::{BoundaryBytes, Demand, Isolated};
