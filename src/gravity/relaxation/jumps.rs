//! The jumps of `(φ, q)` across a batch's faces, which are all that its surface terms need.

use crate::dg::faces::AxisFaces;
use crate::dg::gather::merge_nodes;
use crate::dg::volume::rotated;
use crate::dg::{Shape, each_axis};
use crate::equations::{MAX_VARS, Penalty};
use crate::simd::{Pack, Vector, inlined, prefetch};
use std::ops::Range;

/// The most jumps that are gathered together, in registers.
const MOST_AT_ONCE: usize = 16;

/// A batch and its surroundings. Its jumps lie as `[face][face node][component]`: that of the wave that enters, then
/// those of the tangential components.
pub struct Surroundings<'a, const D: usize, const N: usize> {
    pub shape: Shape<D, N>,
    pub penalties: &'a [Penalty; 2],
    /// Whole fields: `(φ, q)`, and its jumps across the irregular faces.
    pub state: &'a [Pack],
    pub irregular: &'a [Pack],
    pub own: &'a [Pack],
    /// By axis.
    pub faces: [AxisFaces<'a>; 3],
    /// By axis and side, a neighbour of the next batch that is worth asking for.
    pub far: [[Option<usize>; 2]; 3],
}

impl<const D: usize, const N: usize> Surroundings<'_, D, N> {
    /// Gathers what the pass along an axis needs. In 3D a whole batch does not fit the first cache, so each pass takes
    /// only its own variables; in 2D the first takes all.
    #[inline(always)]
    pub fn gather_for<V: Vector>(&self, zero: V, pass: usize, jumps: &mut [Pack]) {
        let record = self.shape.face_nodes() * D;
        each_axis!(D, |axis| {
            let wanted = match (pass + D - axis) % D {
                _ if D == 2 => 0..D + 1,
                0 => 0..2,
                component => 1 + component..2 + component,
            };
            if D == 3 || pass == 0 {
                self.gather(zero, (axis, 0), wanted.clone(), &mut jumps[2 * axis * record..][..record]);
                self.gather(zero, (axis, 1), wanted, &mut jumps[(2 * axis + 1) * record..][..record]);
            }
        });
    }

    /// For the `wanted` ones of the rotated variables on one face.
    #[inline(always)]
    fn gather<V: Vector>(
        &self,
        zero: V,
        (axis, side): (usize, usize),
        wanted: Range<usize>,
        target: &mut [Pack],
    ) {
        let (shape, vars, first, len) = (self.shape, D + 1, wanted.start, wanted.end - wanted.start);
        let (count, width, end) =
            (shape.face_nodes(), shape.nodes() * vars, (shape.n() - 1) * shape.stride(axis));
        let room = if V::IS_NATIVE { MOST_AT_ONCE } else { 8 };
        let at_once = if N == 4 { (room / len).min(count) } else { D };
        let (neighbours, irregular) = (self.faces[axis].neighbours(side), self.faces[axis].irregular(side));
        let place = inlined(
            #[inline(always)]
            |var: usize| rotated::<D>(axis, first + var),
        );
        for block in 0..count.div_ceil(at_once) {
            let node = inlined(
                #[inline(always)]
                |k: usize| (block * at_once + k).min(count - 1),
            );
            let start = inlined(
                #[inline(always)]
                |side: usize, k: usize| (shape.line_start(axis, node(k)) + side * end) * vars,
            );
            // The next batch's far neighbours are not in cache, and the processor cannot guess them.
            if let Some(batch) = self.far[axis][side] {
                for k in 0..at_once {
                    for var in 0..len {
                        prefetch(self.state.as_ptr(), batch * width + start(1 - side, k) + place(var));
                    }
                }
            }
            let mut jumps = [[zero; MAX_VARS]; MOST_AT_ONCE];
            merge_nodes(
                (&mut jumps[..at_once], len, vars),
                neighbours,
                #[inline(always)]
                |batch| &self.state[batch * width..][..width],
                (
                    inlined(
                        #[inline(always)]
                        |k| start(1 - side, k),
                    ),
                    place,
                ),
            );
            for k in 0..at_once {
                let own = &self.own[start(side, k)..start(side, k) + vars];
                for var in 0..len {
                    let own = zero.load(&own[place(var)]);
                    jumps[k][var] = if side == 0 { own - jumps[k][var] } else { jumps[k][var] - own };
                }
            }
            merge_nodes(
                (&mut jumps[..at_once], len, vars),
                irregular,
                #[inline(always)]
                |record| &self.irregular[record * count * vars..][..count * vars],
                (
                    inlined(
                        #[inline(always)]
                        |k| node(k) * vars,
                    ),
                    inlined(
                        #[inline(always)]
                        |var| first + var,
                    ),
                ),
            );
            for k in 0..at_once {
                if first == 0 {
                    jumps[k][1] = jumps[k][1].plus(jumps[k][0], self.penalties[side].wave);
                }
                for var in first.max(1)..wanted.end {
                    jumps[k][var - first].store(&mut target[node(k) * D + var - 1]);
                }
            }
        }
    }
}
