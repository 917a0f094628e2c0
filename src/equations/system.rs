//! The variables of a system of equations: all that the DG core needs to store, gather and rotate them.

use super::state::State;
use crate::simd::Real;

pub trait System: Copy + Send + Sync + 'static {
    /// The dimension of space.
    const DIM: usize;
    /// Of each vector. A flow in a plane may have three.
    const COMPONENTS: usize = Self::DIM;
    const VARIABLES: usize = <Self::State<f64> as State<f64>>::LEN;

    type State<R: Real>: State<R>;

    /// Where a variable of the rotated state is stored. Rotation makes each vector start with its component along
    /// `axis`; a system calls [`rotate_vector`] once for each of its vectors.
    fn rotated(axis: usize, variable: usize) -> usize;
}

/// [`System::rotated`] for a vector of `C` components that starts at the variable `first`. Others stay in place.
#[inline(always)]
pub fn rotate_vector<const C: usize>(first: usize, axis: usize, variable: usize) -> usize {
    if variable < first || variable >= first + C {
        variable
    } else if variable + axis >= first + C {
        variable + axis - C
    } else {
        variable + axis
    }
}

/// The scalar product of the vectors that start at the variable `first` of two states.
#[inline(always)]
pub fn dot<S: System, R: Real>(first: usize, a: &impl State<R>, b: &impl State<R>) -> R {
    let planar = a[first + 1].mul_add(b[first + 1], a[first] * b[first]);
    if S::COMPONENTS == 3 { a[first + 2].mul_add(b[first + 2], planar) } else { planar }
}

/// One value per node.
#[derive(Clone, Copy)]
pub struct Scalar<const D: usize>;

impl<const D: usize> System for Scalar<D> {
    const DIM: usize = D;
    type State<R: Real> = [R; 1];

    #[inline(always)]
    fn rotated(_: usize, variable: usize) -> usize {
        variable
    }
}
