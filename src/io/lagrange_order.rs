//! The order in which VTK lists the points of a Lagrange quadrilateral or hexahedron.

/// The part of one axis that a corner, an edge, a face or the interior covers.
#[derive(Clone, Copy)]
enum Span {
    Low,
    High,
    Inner,
}

use Span::{High, Inner, Low};

/// Corners, edges, interior.
#[rustfmt::skip]
const QUADRILATERAL: [[Span; 3]; 9] = [
    [Low, Low, Low], [High, Low, Low], [High, High, Low], [Low, High, Low],
    [Inner, Low, Low], [High, Inner, Low], [Inner, High, Low], [Low, Inner, Low],
    [Inner, Inner, Low],
];

/// Corners, edges, faces, interior. The edges along z follow the corners round the base, as they do
/// since VTK 9. Old XML files swap the last two, but VTK's HDF reader converts nothing.
#[rustfmt::skip]
const HEXAHEDRON: [[Span; 3]; 27] = [
    [Low, Low, Low], [High, Low, Low], [High, High, Low], [Low, High, Low],
    [Low, Low, High], [High, Low, High], [High, High, High], [Low, High, High],
    [Inner, Low, Low], [High, Inner, Low], [Inner, High, Low], [Low, Inner, Low],
    [Inner, Low, High], [High, Inner, High], [Inner, High, High], [Low, Inner, High],
    [Low, Low, Inner], [High, Low, Inner], [High, High, Inner], [Low, High, Inner],
    [Low, Inner, Inner], [High, Inner, Inner],
    [Inner, Low, Inner], [Inner, High, Inner],
    [Inner, Inner, Low], [Inner, Inner, High],
    [Inner, Inner, Inner],
];

/// Entry `k` is the lexicographic index (x fastest) of VTK's `k`-th point of a cell with `dim` (2 or 3)
/// dimensions and `degree + 1` points along each.
pub fn lagrange_order(dim: usize, degree: usize) -> Vec<usize> {
    let parts: &[[Span; 3]] = if dim == 2 { &QUADRILATERAL } else { &HEXAHEDRON };
    let n = degree + 1;
    let indices = |span| match span {
        Low => 0..1,
        High => degree..n,
        Inner => 1..degree,
    };
    let mut order = Vec::new();
    for &[x, y, z] in parts {
        for k in indices(z) {
            for j in indices(y) {
                order.extend(indices(x).map(|i| i + n * (j + n * k)));
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_every_point_once() {
        for dim in [2, 3] {
            for degree in 1..=7 {
                let mut order = lagrange_order(dim, degree);
                order.sort_unstable();
                assert!(order.into_iter().eq(0..(degree + 1).pow(dim as u32)));
            }
        }
    }

    /// The expected values come from `GetParametricCoords` of VTK's own cells.
    #[test]
    fn agrees_with_vtk() {
        assert_eq!(lagrange_order(2, 3), [0, 3, 15, 12, 1, 2, 7, 11, 13, 14, 4, 8, 5, 6, 9, 10]);
        assert_eq!(
            lagrange_order(3, 2),
            [
                0, 2, 8, 6, 18, 20, 26, 24, 1, 5, 7, 3, 19, 23, 25, 21, 9, 11, 17, 15, 12, 14, 10, 16, 4, 22,
                13
            ]
        );
    }
}
