//! Element sizes that the compiler knows.

/// An element of `D` dimensions with `N` nodes per direction, or with a count known only at run time if `N`
/// is 0. Nodes are numbered with x fastest, and so are the nodes of a face.
#[derive(Clone, Copy)]
pub struct Shape<const D: usize, const N: usize>(pub usize);

impl<const D: usize, const N: usize> Shape<D, N> {
    #[inline(always)]
    pub fn dim(self) -> usize {
        D
    }

    #[inline(always)]
    pub fn n(self) -> usize {
        if N == 0 { self.0.min(super::MAX_NODES) } else { N }
    }

    #[inline(always)]
    pub fn face_nodes(self) -> usize {
        if D == 2 { self.n() } else { self.n() * self.n() }
    }

    #[inline(always)]
    pub fn nodes(self) -> usize {
        self.face_nodes() * self.n()
    }

    /// The distance between nodes along an axis.
    #[inline(always)]
    pub fn stride(self, axis: usize) -> usize {
        match axis {
            0 => 1,
            1 => self.n(),
            _ => self.n() * self.n(),
        }
    }

    /// The first node of the line that runs along `axis` from a face node.
    #[inline(always)]
    pub fn line_start(self, axis: usize, face_node: usize) -> usize {
        match axis {
            0 => face_node * self.n(),
            _ if axis == D - 1 => face_node,
            _ => face_node + face_node / self.n() * self.n() * (self.n() - 1),
        }
    }
}

/// Like `vectorised!`, and compiles the body for each dimension. Degree 3 gets code of its own, unless the
/// body is marked `any_degree`: rare work is not worth the time to compile that.
macro_rules! specialised {
    (@general $dim:literal, $n:expr, $halves:tt, $zero:ident, $shape:ident, $body:expr) => {{
        let $shape = $crate::dg::Shape::<$dim, 0>($n);
        $crate::simd::vectorised!($halves |$zero| $body, otherwise |$zero| $body)
    }};
    (@cubic $dim:literal, $halves:tt, $zero:ident, $shape:ident, $body:expr) => {{
        let $shape = $crate::dg::Shape::<$dim, 4>(4);
        $crate::simd::vectorised!($halves |$zero| $body, otherwise |_| unreachable!("the fallback has no code for a single degree"))
    }};
    ($basis:expr, any_degree $([$merge:expr])? |$zero:ident, $shape:ident| $body:expr) => {
        match ($basis.dim, $basis.n) {
            (2, n) => $crate::dg::specialised!(@general 2, n, [$($merge)?], $zero, $shape, $body),
            (_, n) => $crate::dg::specialised!(@general 3, n, [$($merge)?], $zero, $shape, $body),
        }
    };
    ($basis:expr, $([$merge:expr])? |$zero:ident, $shape:ident| $body:expr) => {
        match ($basis.dim, $basis.n, matches!($crate::simd::Isa::chosen(), $crate::simd::Isa::Fallback)) {
            (2, 4, false) => $crate::dg::specialised!(@cubic 2, [$($merge)?], $zero, $shape, $body),
            (3, 4, false) => $crate::dg::specialised!(@cubic 3, [$($merge)?], $zero, $shape, $body),
            _ => $crate::dg::specialised!($basis, any_degree $([$merge])? |$zero, $shape| $body),
        }
    };
}
pub(crate) use specialised;

/// Runs the body for each axis, as a constant.
macro_rules! each_axis {
    ($dim:expr, |$axis:ident| $body:block) => {
        $crate::dg::each_axis!(@of $axis, $body, 0 true, 1 true, 2 $dim == 3)
    };
    (@of $index:ident, $body:block, $($value:literal $applies:expr),*) => {{
        $(if const { $applies } {
            let $index: usize = $value;
            $body
        })*
    }};
}
pub(crate) use each_axis;

/// Runs the body for each node of a line in a range, as a constant at degree 3, where the compiler would not
/// unroll so large a loop by itself.
macro_rules! each_node {
    ($fixed:expr, $range:expr, |$node:ident| $body:block) => {
        if const { $fixed == 4 } {
            $crate::dg::each_axis!(@of $node, { if $range.contains(&$node) $body }, 0 true, 1 true, 2 true, 3 true)
        } else {
            for $node in $range $body
        }
    };
}
pub(crate) use each_node;
