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

/// Like `vectorised!`, and compiles the body for each dimension, with degree 3 apart from the others.
#[cfg(flat)]
macro_rules! specialised {
    ($basis:expr, |$zero:ident, $shape:ident| $body:expr) => {
        $crate::simd::vectorised!(|$zero| {
            let $shape = $crate::dg::Shape::<2, 4>($basis.n);
            $body
        })
    };
}
#[cfg(not(flat))]
macro_rules! specialised {
    ($basis:expr, |$zero:ident, $shape:ident| $body:expr) => {{
        let n = $basis.n;
        match ($basis.dim, n) {
            (2, 4) => $crate::dg::specialised!(@one 2, 4, n, $zero, $shape, $body),
            (2, _) => $crate::dg::specialised!(@one 2, 0, n, $zero, $shape, $body),
            (_, 4) => $crate::dg::specialised!(@one 3, 4, n, $zero, $shape, $body),
            _ => $crate::dg::specialised!(@one 3, 0, n, $zero, $shape, $body),
        }
    }};
    (@one $dim:literal, $fixed:literal, $n:ident, $zero:ident, $shape:ident, $body:expr) => {
        $crate::simd::vectorised!(
            |$zero| {
                let $shape = $crate::dg::Shape::<$dim, $fixed>($n);
                $body
            },
            otherwise {
                let $shape = $crate::dg::Shape::<$dim, 0>($n);
                $body
            }
        )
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
