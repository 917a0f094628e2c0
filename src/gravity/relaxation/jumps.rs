//! The jumps of `(φ, q)` across a batch's faces, which are all that its surface terms need.
//!
//! A jump is the upper side's value less the lower one's. They lie as `[face][face node][component]`, with `q` rotated
//! to the face's axis. In place of the normal component stands the jump of the wave that enters the element,
//! `Δq_n ± Δφ/L_r`, so `Δφ` needs no place of its own.

use crate::dg::faces::AxisFaces;
use crate::dg::gather::Piece;
use crate::dg::{Kernel, unroll};
use crate::equations::{GRADIENT, POTENTIAL, Penalty, System};
use crate::simd::{Pack, Real, Simd, prefetch};

/// The component that holds the wave.
pub const WAVE: usize = 0;

/// The most values that are gathered together in registers, on paths with many registers and with few.
const WIDE_BLOCK: usize = 16;
const NARROW_BLOCK: usize = 8;

/// The packs that hold a batch's jumps.
#[inline(always)]
pub fn jumps_len(dim: usize, face_nodes: usize) -> usize {
    2 * dim * face_nodes * dim
}

/// Where one of them lies.
#[inline(always)]
pub fn jump_place<K: Kernel>(
    kernel: K,
    axis: usize,
    side: usize,
    face_node: usize,
    component: usize,
) -> usize {
    let per_face = kernel.face_nodes() * K::DIM;
    (2 * axis + side) * per_face + face_node * K::DIM + component
}

/// A batch and its surroundings.
pub struct Surroundings<'a> {
    /// On the low and on the high side.
    pub penalties: &'a [Penalty; 2],
    /// Whole fields: `(φ, q)`, and its jumps across the irregular faces.
    pub state: &'a [Pack],
    pub irregular: &'a [Pack],
    /// The batch's row of `state`.
    pub own: &'a [Pack],
    /// By axis.
    pub faces: [AxisFaces<'a>; 3],
    /// By axis and side, a neighbour of the next batch that is worth asking for.
    pub far: [[Option<usize>; 2]; 3],
}

impl Surroundings<'_> {
    /// Gathers the jumps that the pass along an axis needs. In 3D a whole batch does not fit the first cache, so each
    /// pass takes only its own variables; in 2D the first takes all.
    #[inline(always)]
    pub fn gather_for_pass<K: Kernel>(&self, kernel: K, pass: usize, jumps: &mut [Pack]) {
        unroll!(for axis in 0..K::DIM {
            if const { K::DIM == 2 } {
                if pass == 0 {
                    // `φ` and both components of `q`.
                    self.gather_across::<K, 3>(kernel, axis, POTENTIAL, jumps);
                }
            } else if axis == pass {
                // `φ` and the normal component.
                self.gather_across::<K, 2>(kernel, axis, POTENTIAL, jumps);
            } else {
                // The tangential component that points along the pass.
                let component = (pass + K::DIM - axis) % K::DIM;
                self.gather_across::<K, 1>(kernel, axis, GRADIENT + component, jumps);
            }
        });
    }

    /// On both faces across an axis, for `LEN` of the rotated variables from `first_variable` on.
    #[inline(always)]
    fn gather_across<K: Kernel, const LEN: usize>(
        &self,
        kernel: K,
        axis: usize,
        first_variable: usize,
        jumps: &mut [Pack],
    ) {
        self.gather_face::<K, LEN>(kernel, axis, 0, first_variable, jumps);
        self.gather_face::<K, LEN>(kernel, axis, 1, first_variable, jumps);
    }

    #[inline(always)]
    fn gather_face<K: Kernel, const LEN: usize>(
        &self,
        kernel: K,
        axis: usize,
        side: usize,
        first_variable: usize,
        jumps: &mut [Pack],
    ) {
        let target = &mut jumps[jump_place(kernel, axis, side, 0, 0)..][..kernel.face_nodes() * K::DIM];
        let neighbours = self.faces[axis].neighbours(side);
        let irregular = self.faces[axis].irregular(side);
        let nodes = nodes_per_block(kernel, LEN);
        for index in 0..kernel.face_nodes().div_ceil(nodes) {
            let block = FaceBlock::<K, LEN> { kernel, axis, side, first_node: index * nodes, first_variable };
            // The next batch's far neighbours are not in cache, and the processor cannot guess them.
            if let Some(batch) = self.far[axis][side] {
                block.prefetch_neighbour(self.state, batch);
            }
            let mut values = [[kernel.zero(); LEN]; WIDE_BLOCK];
            block.merge_neighbours(&mut values, neighbours, self.state);
            block.turn_into_jumps(&mut values, self.own);
            block.merge_irregular_jumps(&mut values, irregular, self.irregular);
            block.store(&mut values, self.penalties[side].wave, target);
        }
    }
}

/// For so many `variables`: as many as fit the registers, or just a few if the size of a face is not a constant.
#[inline(always)]
fn nodes_per_block<K: Kernel>(kernel: K, variables: usize) -> usize {
    let room = if K::Simd::IS_ONE_REGISTER { WIDE_BLOCK } else { NARROW_BLOCK };
    if K::IS_CUBIC { (room / variables).min(kernel.face_nodes()) } else { K::DIM }
}

/// Some successive nodes of one face, and `LEN` successive rotated variables. All their pieces are merged in registers,
/// and the result is stored once.
#[derive(Clone, Copy)]
struct FaceBlock<K, const LEN: usize> {
    kernel: K,
    axis: usize,
    side: usize,
    first_node: usize,
    first_variable: usize,
}

/// A block's values as `[k][v]`, for its node `k` and its variable `v`.
type Values<K, const LEN: usize> = [[<K as Kernel>::Real; LEN]; WIDE_BLOCK];

impl<K: Kernel, const LEN: usize> FaceBlock<K, LEN> {
    #[inline(always)]
    fn prefetch_neighbour(self, state: &[Pack], batch: usize) {
        for k in 0..self.nodes() {
            let node = batch * self.kernel.batch_len() + self.node_start(1 - self.side, k);
            for v in 0..LEN {
                prefetch(state.as_ptr(), node + self.stored_variable(v));
            }
        }
    }

    /// Takes the neighbours' traces, in the lanes whose face is regular.
    #[inline(always)]
    fn merge_neighbours(self, values: &mut Values<K, LEN>, pieces: &[Piece], state: &[Pack]) {
        let simd = self.kernel.simd();
        let width = self.kernel.batch_len();
        for piece in pieces {
            let neighbour = &state[piece.record as usize * width..][..width];
            let shuffle = simd.shuffle(&piece.route);
            for k in 0..self.nodes() {
                let start = self.node_start(1 - self.side, k);
                let node = &neighbour[start..start + K::VARIABLES];
                for v in 0..LEN {
                    values[k][v] = simd.merge(values[k][v], &node[self.stored_variable(v)], shuffle);
                }
            }
        }
    }

    /// Replaces the neighbours' traces by the jumps between them and the batch's `own`.
    #[inline(always)]
    fn turn_into_jumps(self, values: &mut Values<K, LEN>, own: &[Pack]) {
        for k in 0..self.nodes() {
            let start = self.node_start(self.side, k);
            let node = &own[start..start + K::VARIABLES];
            for v in 0..LEN {
                let inside = self.kernel.load(&node[self.stored_variable(v)]);
                let outside = values[k][v];
                values[k][v] = if self.side == 0 { inside - outside } else { outside - inside };
            }
        }
    }

    /// Fills the other lanes from the `records` of their irregular faces, which hold rotated jumps already.
    #[inline(always)]
    fn merge_irregular_jumps(self, values: &mut Values<K, LEN>, pieces: &[Piece], records: &[Pack]) {
        let simd = self.kernel.simd();
        let len = self.kernel.trace_len();
        for piece in pieces {
            let record = &records[piece.record as usize * len..][..len];
            let shuffle = simd.shuffle(&piece.route);
            for k in 0..self.nodes() {
                let start = self.face_node(k) * K::VARIABLES;
                let node = &record[start..start + K::VARIABLES];
                for v in 0..LEN {
                    values[k][v] = simd.merge(values[k][v], &node[self.first_variable + v], shuffle);
                }
            }
        }
    }

    /// Writes the jumps of `q` among those of the `face`, with `Δq_n + wave Δφ` in place of `Δq_n`.
    #[inline(always)]
    fn store(self, values: &mut Values<K, LEN>, wave: f64, face: &mut [Pack]) {
        let first = self.first_variable;
        for k in 0..self.nodes() {
            let jumps = &mut values[k];
            if first == POTENTIAL {
                jumps[GRADIENT] = jumps[POTENTIAL].mul_add(wave, jumps[GRADIENT]);
            }
            for variable in first.max(GRADIENT)..first + LEN {
                let component = variable - GRADIENT;
                self.kernel.store(jumps[variable - first], &mut face[self.face_node(k) * K::DIM + component]);
            }
        }
    }

    #[inline(always)]
    fn nodes(self) -> usize {
        nodes_per_block(self.kernel, LEN)
    }

    /// Beyond the face's last node, that one is done again.
    #[inline(always)]
    fn face_node(self, k: usize) -> usize {
        (self.first_node + k).min(self.kernel.face_nodes() - 1)
    }

    /// Where the block's node `k` starts in a batch's row, on the low or the high face.
    #[inline(always)]
    fn node_start(self, side: usize, k: usize) -> usize {
        let i = side * (self.kernel.n() - 1);
        self.kernel.node_on_line(self.axis, self.face_node(k), i) * K::VARIABLES
    }

    /// Where the block's variable `v` lies within a node of the state, which is not rotated.
    #[inline(always)]
    fn stored_variable(self, v: usize) -> usize {
        K::System::rotated(self.axis, self.first_variable + v)
    }
}
