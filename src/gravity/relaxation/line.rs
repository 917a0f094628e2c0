//! A line of nodes within an element.

use crate::dg::Kernel;

/// The place of a node along one axis, from 0 to `n - 1`.
#[derive(Clone, Copy)]
pub struct Coordinate {
    pub axis: usize,
    pub index: usize,
}

#[derive(Clone, Copy)]
pub struct Line {
    pub axis: usize,
    /// Its place along the lower and the higher of the other two axes. In 2D, `outer` is the place 0 along z.
    pub inner: Coordinate,
    pub outer: Coordinate,
    /// The face node at which it starts and ends.
    pub face_node: usize,
    start: usize,
    stride: usize,
}

impl Line {
    #[inline(always)]
    pub fn new<K: Kernel>(kernel: K, axis: usize, inner: usize, outer: usize) -> Line {
        let face_node = inner + kernel.n() * outer;
        Line {
            axis,
            inner: Coordinate { axis: if axis == 0 { 1 } else { 0 }, index: inner },
            outer: Coordinate { axis: if axis == 2 { 1 } else { 2 }, index: outer },
            face_node,
            start: kernel.node_on_line(axis, face_node, 0),
            stride: kernel.stride(axis),
        }
    }

    /// The element's node that is node `i` of the line.
    #[inline(always)]
    pub fn node(self, i: usize) -> usize {
        self.start + i * self.stride
    }
}
