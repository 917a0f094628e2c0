//! *Traces*: an element's values on a face, read from a local field or received from another rank.

use super::basis::Basis;
use super::field::Field;
use super::gather::Piece;
use super::kernel::{Kernel, StateOf};
use crate::equations::State;
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Simd};

/// The pool of received traces. Those below it are the faces of local batches.
pub const GHOST_POOL: usize = MAX_FACES;
/// So many face nodes stay in registers while their pieces are merged.
const NODES_AT_ONCE: usize = 4;

/// Where the traces lie in a row of a field. A row may end in one more pack, the element's *indicator*, which each
/// of its traces then carries at its end.
pub struct TraceMap {
    /// Per pool, the first pack of each face node.
    starts: [Vec<u16>; MAX_FACES + 1],
    variables: usize,
    has_indicator: bool,
}

impl TraceMap {
    /// For a field of `variables` values per node.
    pub fn nodal(basis: &Basis, variables: usize, has_indicator: bool) -> TraceMap {
        TraceMap::new(basis.face_nodes, variables, has_indicator, |face, node| basis.node_on_face(face, node))
    }

    /// For a field that holds its `variables` one after the other, and traces that do so too.
    pub fn by_variable(basis: &Basis, variables: usize) -> TraceMap {
        let place = |face, index: usize| {
            index / basis.face_nodes * basis.nodes + basis.node_on_face(face, index % basis.face_nodes)
        };
        TraceMap::new(variables * basis.face_nodes, 1, false, place)
    }

    /// For a field that holds `variables` values per face node, face after face.
    pub fn by_face(face_nodes: usize, variables: usize) -> TraceMap {
        TraceMap::new(face_nodes, variables, false, |face, node| face * face_nodes + node)
    }

    fn new(
        face_nodes: usize,
        variables: usize,
        has_indicator: bool,
        place: impl Fn(usize, usize) -> usize,
    ) -> TraceMap {
        let start =
            |pool, node| (variables * if pool == GHOST_POOL { node } else { place(pool, node) }) as u16;
        let starts = std::array::from_fn(|pool| (0..face_nodes).map(|node| start(pool, node)).collect());
        TraceMap { starts, variables, has_indicator }
    }

    /// The packs of one trace.
    pub fn len(&self) -> usize {
        self.starts[GHOST_POOL].len() * self.variables + usize::from(self.has_indicator)
    }
}

/// Everything that traces are gathered from.
#[derive(Clone, Copy)]
pub struct Traces<'a> {
    pub map: &'a TraceMap,
    pub field: &'a Field,
    pub ghosts: &'a [Pack],
}

impl Traces<'_> {
    /// Gathers a trace without knowing its system.
    #[inline(always)]
    pub fn gather_any<S: Simd>(&self, simd: S, pieces: &[Piece], target: &mut [Pack]) {
        let map = self.map;
        target.fill(Pack::ZERO);
        for piece in pieces {
            let source = match usize::from(piece.pool) {
                GHOST_POOL => &self.ghosts[piece.record as usize * map.len()..][..map.len()],
                _ => self.field.row(piece.record as usize),
            };
            let shuffle = simd.shuffle(&piece.route);
            let mut targets = target.iter_mut();
            for &start in &map.starts[usize::from(piece.pool)] {
                for (source, target) in source[usize::from(start)..][..map.variables].iter().zip(&mut targets)
                {
                    simd.store(simd.merge(simd.load(target), source, shuffle), target);
                }
            }
            if let Some(indicator) = targets.next() {
                simd.store(simd.merge(simd.load(indicator), &source[source.len() - 1], shuffle), indicator);
            }
        }
    }

    /// Lanes without a piece become zero. `has_indicator` repeats what the map says, as a constant.
    #[inline(always)]
    pub fn gather<K: Kernel>(&self, kernel: K, has_indicator: bool, pieces: &[Piece], target: &mut [Pack]) {
        for half in kernel.halves() {
            for first in (0..kernel.face_nodes()).step_by(NODES_AT_ONCE) {
                self.gather_nodes(half, has_indicator, first, pieces, target);
            }
        }
    }

    #[inline(always)]
    fn gather_nodes<K: Kernel>(
        &self,
        kernel: K,
        has_indicator: bool,
        first: usize,
        mut pieces: &[Piece],
        target: &mut [Pack],
    ) {
        let simd = kernel.simd();
        let len = kernel.trace_len() + usize::from(has_indicator);
        let target = &mut target[..len];
        // Beyond the face's last node, that one is done again.
        let face_node = |k: usize| (first + k).min(kernel.face_nodes() - 1);
        let mut values = [StateOf::<K>::filled(kernel.zero()); NODES_AT_ONCE];
        let mut indicator = kernel.zero();
        while let Some(&Piece { pool, .. }) = pieces.first() {
            let is_ghost = usize::from(pool) == GHOST_POOL;
            let records = if is_ghost { self.ghosts } else { &self.field.packs };
            let width = if is_ghost { len } else { self.field.width };
            let starts = &self.map.starts[usize::from(pool)][..kernel.face_nodes()];
            // The bounds change nothing, but spare the inner loop its checks.
            assert!(K::VARIABLES <= width && width <= usize::from(u16::MAX));
            let mut places = [0; NODES_AT_ONCE];
            for k in 0..NODES_AT_ONCE {
                places[k] = usize::from(starts[face_node(k)]).min(width - K::VARIABLES);
            }
            while let [piece, later @ ..] = pieces
                && piece.pool == pool
            {
                let source = &records[piece.record as usize * width..][..width];
                let shuffle = simd.shuffle(&piece.route);
                for k in 0..NODES_AT_ONCE {
                    let node = &source[places[k]..][..K::VARIABLES];
                    for variable in 0..K::VARIABLES {
                        values[k][variable] = simd.merge(values[k][variable], &node[variable], shuffle);
                    }
                }
                if has_indicator {
                    indicator = simd.merge(indicator, &source[width - 1], shuffle);
                }
                pieces = later;
            }
        }
        for k in 0..NODES_AT_ONCE {
            kernel.store_node(values[k], target, face_node(k));
        }
        if has_indicator {
            kernel.store(indicator, &mut target[len - 1]);
        }
    }
}
