//! What a kernel is compiled for: a vector path, a system of equations, and the size of an element.

use super::matrix::MAX_NODES;
use crate::equations::{State, System, each_variable};
use crate::simd::{Pack, Real, Simd};

/// Nodes per direction at degree 3, which has code of its own.
pub const CUBIC_N: usize = 4;

/// The state of one node in each lane.
pub type StateOf<K> = <<K as Kernel>::System as System>::State<<K as Kernel>::Real>;
pub type MaskOf<K> = <<K as Kernel>::Real as Real>::Mask;

/// The first argument of a kernel on batches. Nodes are numbered with x fastest, and so are the nodes of a face. A
/// batch holds its values as `[node][variable]`.
pub trait Kernel: Copy + Send + Sync + 'static {
    type Real: Real;
    type Simd: Simd<Real = Self::Real>;
    type System: System;
    /// See [`Simd::halves`].
    type Half: Kernel<System = Self::System>;
    type AnyDegree: Kernel<Real = Self::Real, System = Self::System>;

    const DIM: usize = Self::System::DIM;
    const COMPONENTS: usize = Self::System::COMPONENTS;
    const VARIABLES: usize = Self::System::VARIABLES;
    /// Whether the compiler knows that the degree is 3.
    const IS_CUBIC: bool;

    fn simd(self) -> Self::Simd;
    fn system(self) -> Self::System;
    /// Nodes per direction.
    fn n(self) -> usize;
    fn halves(self) -> impl Iterator<Item = Self::Half>;
    /// For rare work, where code of its own for degree 3 is not worth the time to compile it.
    fn any_degree(self) -> Self::AnyDegree;

    /// See [`Simd::vectorised`].
    #[inline(always)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        self.simd().vectorised(body)
    }

    #[inline(always)]
    fn face_nodes(self) -> usize {
        if Self::DIM == 2 { self.n() } else { self.n() * self.n() }
    }

    #[inline(always)]
    fn nodes(self) -> usize {
        self.face_nodes() * self.n()
    }

    /// The packs that hold all variables at all nodes.
    #[inline(always)]
    fn batch_len(self) -> usize {
        self.nodes() * Self::VARIABLES
    }

    /// The packs that hold all variables on one face.
    #[inline(always)]
    fn trace_len(self) -> usize {
        self.face_nodes() * Self::VARIABLES
    }

    /// The distance between nodes along an axis.
    #[inline(always)]
    fn stride(self, axis: usize) -> usize {
        match axis {
            0 => 1,
            1 => self.n(),
            _ => self.n() * self.n(),
        }
    }

    /// Node `i` of a line along `axis`. Lines are numbered like the face nodes at which they start.
    #[inline(always)]
    fn node_on_line(self, axis: usize, line: usize, i: usize) -> usize {
        let n = self.n();
        let start = match axis {
            0 => line * n,
            _ if axis == Self::DIM - 1 => line,
            _ => line + line / n * n * (n - 1),
        };
        start + i * self.stride(axis)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Real {
        self.simd().splat(value)
    }

    #[inline(always)]
    fn zero(self) -> Self::Real {
        self.splat(0.0)
    }

    #[inline(always)]
    fn load(self, pack: &Pack) -> Self::Real {
        self.simd().load(pack)
    }

    #[inline(always)]
    fn store(self, value: Self::Real, pack: &mut Pack) {
        self.simd().store(value, pack);
    }

    /// A node of an array that holds one `S` for each.
    #[inline(always)]
    fn load_node<S: State<Self::Real>>(self, packs: &[Pack], node: usize) -> S {
        let packs = &packs[node * S::LEN..][..S::LEN];
        let mut values = S::filled(self.zero());
        each_variable!(for variable in 0..S::LEN {
            values[variable] = self.load(&packs[variable]);
        });
        values
    }

    #[inline(always)]
    fn store_node<S: State<Self::Real>>(self, values: S, packs: &mut [Pack], node: usize) {
        let packs = &mut packs[node * S::LEN..][..S::LEN];
        each_variable!(for variable in 0..S::LEN {
            self.store(values[variable], &mut packs[variable]);
        });
    }

    /// [`Kernel::load_node`], with each vector starting at its component along `axis`.
    #[inline(always)]
    fn load_rotated<S: State<Self::Real>>(self, packs: &[Pack], node: usize, axis: usize) -> S {
        let packs = &packs[node * S::LEN..][..S::LEN];
        let mut values = S::filled(self.zero());
        each_variable!(for variable in 0..S::LEN {
            values[variable] = self.load(&packs[Self::System::rotated(axis, variable)]);
        });
        values
    }

    /// Undoes the rotation to `axis`.
    #[inline(always)]
    fn rotate_back(self, rotated: StateOf<Self>, axis: usize) -> StateOf<Self> {
        let mut values = rotated;
        each_variable!(for variable in 0..Self::VARIABLES {
            values[Self::System::rotated(axis, variable)] = rotated[variable];
        });
        values
    }
}

/// The only [`Kernel`].
#[derive(Clone, Copy)]
pub struct Specialised<S, E, const CUBIC: bool> {
    pub simd: S,
    pub system: E,
    pub n: usize,
}

impl<S: Simd, E: System, const CUBIC: bool> Kernel for Specialised<S, E, CUBIC> {
    type Real = S::Real;
    type Simd = S;
    type System = E;
    type Half = Specialised<S::Half, E, CUBIC>;
    type AnyDegree = Specialised<S, E, false>;

    const IS_CUBIC: bool = CUBIC;

    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn system(self) -> E {
        self.system
    }

    /// The bound changes nothing, but spares arrays of `MAX_NODES` their bounds checks.
    #[inline(always)]
    fn n(self) -> usize {
        if CUBIC { CUBIC_N } else { self.n.min(MAX_NODES) }
    }

    #[inline(always)]
    fn halves(self) -> impl Iterator<Item = Self::Half> {
        self.simd.halves().map(move |simd| Specialised { simd, system: self.system, n: self.n })
    }

    #[inline(always)]
    fn any_degree(self) -> Self::AnyDegree {
        Specialised { simd: self.simd, system: self.system, n: self.n }
    }
}

/// Calls a kernel with the [`Kernel`] for a system and a basis: `with_kernel!(gas, basis, solve(x))` runs
/// `solve(kernel, x)`. Degree 3 has code of its own, except on the fallback.
macro_rules! with_kernel {
    (@call $cubic:literal, $simd:ident, $system:expr, $basis:expr, $($call:tt)+) => {{
        let kernel = $crate::dg::kernel::Specialised::<_, _, $cubic> { simd: $simd, system: $system, n: $basis.n };
        $crate::simd::call_vectorised!($simd, kernel, $($call)+)
    }};
    ($system:expr, $basis:expr, $($call:tt)+) => {
        $crate::simd::on_chosen_path!(
            simd,
            if $basis.n == $crate::dg::kernel::CUBIC_N {
                $crate::dg::with_kernel!(@call true, simd, $system, $basis, $($call)+)
            } else {
                $crate::dg::with_kernel!(@call false, simd, $system, $basis, $($call)+)
            },
            $crate::dg::with_kernel!(@call false, simd, $system, $basis, $($call)+)
        )
    };
}
pub(crate) use with_kernel;

/// [`with_kernel!`] for a system that has only a dimension: `specialised!(Scalar, basis, solve(x))`.
macro_rules! specialised {
    ($system:ident, $basis:expr, $($call:tt)+) => {
        if $basis.dim == 2 {
            $crate::dg::with_kernel!($system::<2>, $basis, $($call)+)
        } else {
            $crate::dg::with_kernel!($system::<3>, $basis, $($call)+)
        }
    };
}
pub(crate) use specialised;

/// Writes out a loop of up to three rounds, such as the one over the axes, so that its index is a constant. The
/// compiler does not unroll large bodies by itself.
macro_rules! unroll {
    (for $index:ident in 0..$end:path $body:block) => {
        $crate::dg::unroll!(@rounds $index, $end, $body, 0 1 2)
    };
    (@rounds $index:ident, $end:expr, $body:block, $($round:literal)+) => {{
        $(if const { $round < $end } {
            #[allow(non_upper_case_globals)]
            const $index: usize = $round;
            $body
        })+
    }};
}
pub(crate) use unroll;

/// The same for a loop over nodes of a line, if the kernel `K` of the function around it is cubic.
macro_rules! unroll_line {
    (for $index:ident in $start:tt..$end:tt $body:block) => {
        if const { K::IS_CUBIC } {
            // Plain comparisons, unlike a range's, drop a round before its body is inlined.
            let start: usize = $start;
            let end: usize = $end;
            $crate::equations::each_variable!(
                @rounds $index,
                $crate::dg::kernel::CUBIC_N,
                { if start <= $index && $index < end $body },
                0 1 2 3
            )
        } else {
            for $index in $start..$end $body
        }
    };
}
pub(crate) use unroll_line;
