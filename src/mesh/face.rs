//! The numbering of a cell's faces, and of the children that touch them.
//!
//! Faces are numbered `2 * axis + side`, with side 0 at the low end. Bit `axis` of a child's number is the side
//! of its parent on which it lies along that axis.

/// The faces of a cube. A square has the first four.
pub const MAX_FACES: usize = 6;

/// The axis that a face is normal to.
#[inline(always)]
pub(super) fn axis_of(face: usize) -> usize {
    face / 2
}

/// 0 for the face at the low end of its axis, and 1 for that at the high end.
#[inline(always)]
pub(super) fn side_of(face: usize) -> usize {
    face & 1
}

/// The face at the other end of the same axis. It is also the number that the neighbour has for this face.
#[inline(always)]
pub fn opposite(face: usize) -> usize {
    face ^ 1
}

/// The side of its parent on which a child lies along `axis`.
#[inline(always)]
fn side_of_child(child: usize, axis: usize) -> usize {
    (child >> axis) & 1
}

/// The face that a child has in common with its parent along `axis`.
#[inline(always)]
pub(super) fn outer_face(child: usize, axis: usize) -> usize {
    2 * axis + side_of_child(child, axis)
}

/// Whether a child's face is part of its parent's. If not, a sibling lies across it.
#[inline(always)]
pub(super) fn is_outer_face(child: usize, face: usize) -> bool {
    side_of_child(child, axis_of(face)) == side_of(face)
}

/// The number of the child that lies beside `child` along `axis`, in its own family or in the next.
#[inline(always)]
pub(super) fn child_beside(child: usize, axis: usize) -> usize {
    child ^ (1 << axis)
}

/// The child number of the `index`-th child that touches a face.
#[inline]
pub fn child_on_face(face: usize, index: usize) -> usize {
    // `index` has one bit for each other axis. The face's side goes in between them.
    let axis = axis_of(face);
    let lower_axes = index & ((1 << axis) - 1);
    let higher_axes = index - lower_axes;
    lower_axes | (side_of(face) << axis) | (higher_axes << 1)
}

/// The place of a child among those that touch a face across `axis`; the inverse of [`child_on_face`].
#[inline]
pub fn place_on_face(axis: usize, child: usize) -> usize {
    // Takes out bit `axis`, and closes the gap.
    let lower_axes = child & ((1 << axis) - 1);
    let higher_axes = child >> (axis + 1);
    lower_axes | (higher_axes << axis)
}
