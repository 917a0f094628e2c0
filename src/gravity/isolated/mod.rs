//! Isolated boundaries: the outer state is the field of the same source in empty space.
//!
//! The source is a uniform background, whose field has a closed form, plus point charges at Gauss points of
//! the elements. The charges are collected in boxes, each with its own multipole expansion. Boxes and orders are
//! chosen in every solve from an error bound, on a fixed grid of bins: compact mass costs one short
//! expansion, and mass that nears the boundary gets smaller boxes. Every sum is exact on a common grid.
//!
//! Lengths are in units of the domain's longest side, and a unit charge has the potential `-ln r` in 2D and `1/r` in
//! 3D. Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `boundary` | The outer state, from all the steps below |
//! | `moments` | Each box's moments, summed over all ranks |
//! | `boxes`, `multipole`, `background` | The choice of boxes; their field; the background's field |
//! | `charges`, `points` | The source as charges; where those lie |
//! | `harmonics` | Solid harmonics, and the moments of a charge |
//! | `bins`, `expansion` | The grid of bins; what describes a box |

mod background;
mod bins;
mod boundary;
mod boxes;
mod charges;
mod expansion;
mod harmonics;
mod moments;
mod multipole;
mod points;

pub use boundary::Isolated;
