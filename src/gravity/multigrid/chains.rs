//! A second correction in 2D, for the modes that neither the smoother nor the coarse space reaches.
//!
//! The weak gradient of the top Legendre polynomial is zero. So that mode, on a row of parallel faces, is
//! held only by the small `σ`, and its error is smooth along the row but unrelated from row to row. Each such
//! *chain* of same-level elements is a tridiagonal system. Chains lie end to end in one array, where Chebyshev
//! iteration costs a few operations per face and, unlike elimination, does not depend on where ranks cut them.

use super::system::System;
use super::vertices::Sharing;
use crate::dg::{Field, Grid};
use crate::mesh::Neighbour;
use crate::parallel::Comm;
use crate::parallel::threads::{self, Rows};
use crate::simd::{LANES, Real, vectorised};

/// Twice the inverse of the reduction that the iteration aims for, and its most steps.
const REDUCTION: f64 = 30.0;
const MOST_STEPS: usize = 40;
/// Packs that are worth a thread.
const GRAIN: usize = 2048;

/// Slot 0 is always zero. Each chain has a guard slot at each end, which holds zero or a copy of the next face.
pub struct Chains {
    mode: usize,
    /// Per face record, each lane's slot.
    slots: Vec<[u32; LANES]>,
    /// Per slot, the inverse diagonal and its product with the coupling; zero where there is no unknown.
    inverse_diagonal: Vec<f64>,
    coupling: Vec<f64>,
    /// Each guard with the slot that it copies: across a periodic boundary, or one that `guards` fills.
    copies: Vec<[u32; 2]>,
    guards: Sharing,
    /// All faces of the ghosts, for the result.
    sharing: Sharing,
    /// A face where a chain is cut has a slot on each side. Its record names the second of these.
    twins: Vec<[u32; 2]>,
    weights: Vec<f64>,
    right: Vec<f64>,
    iterates: [Vec<f64>; 2],
    buffer: Vec<f64>,
}

impl Chains {
    pub fn new(comm: &Comm, grid: &Grid, system: &System) -> Chains {
        let (forest, dim, leaves) = (&grid.forest, grid.basis.dim, grid.forest.leaves.len());
        // Per element and axis, the slot of its low face; that of its high face is the next.
        let mut first_slots = vec![0u32; (leaves + forest.ghosts.len()) * dim];
        let (mut inverse_diagonal, mut coupling, mut links) =
            (vec![0.0; LANES], vec![0.0; LANES], Vec::new());
        let mode = (grid.basis.n - 1) % 2;
        for (axis, start) in (0..dim).flat_map(|axis| (0..leaves).map(move |leaf| (axis, leaf))) {
            if first_slots[start * dim + axis] != 0 {
                continue;
            }
            // Keys rise along a chain, so the first leaf met is its start.
            let (level, first, mut last) =
                (&system.levels[usize::from(forest.leaves[start].level)], inverse_diagonal.len() + 1, start);
            let mut count = 1;
            first_slots[start * dim + axis] = first as u32;
            while let Neighbour::Same(&next) = forest.neighbour(last, 2 * axis + 1)
                && (last + 1..leaves).contains(&(next as usize))
            {
                (last, first_slots[next as usize * dim + axis], count) =
                    (next as usize, (first + count) as u32, count + 1);
            }
            let [inside, at_end] = level.inverse_diagonal.each_ref().map(|inverse| inverse[mode]);
            inverse_diagonal.resize(first, 0.0);
            inverse_diagonal.resize(first + count + 1, inside);
            inverse_diagonal.push(0.0);
            for (leaf, side, slot, guard) in
                [(start, 0, first, first - 1), (last, 1, first + count, first + count + 1)]
            {
                match forest.neighbour(leaf, 2 * axis + side) {
                    Neighbour::Same(&other) => links.push((guard, other as usize * dim + axis, side)),
                    // The mode is not one of the finer faces' own, so they hold it still.
                    Neighbour::Finer(_) => inverse_diagonal[slot] = 0.0,
                    Neighbour::Boundary | Neighbour::Coarser(_) => inverse_diagonal[slot] = at_end,
                }
            }
            let across = level.coupling_across(mode, grid.basis.n);
            coupling.extend(inverse_diagonal[first - 1..].iter().map(|inverse| inverse * across));
        }
        // One more pack at the end, as at the start, keeps the shifted loads in range.
        let len = inverse_diagonal.len().next_multiple_of(LANES) + LANES;
        inverse_diagonal.resize(len + 2 * dim * forest.ghosts.len(), 0.0);
        coupling.resize(len, 0.0);
        first_slots[leaves * dim..]
            .iter_mut()
            .zip((len as u32..).step_by(2))
            .for_each(|(slot, index)| *slot = index);
        let both_faces =
            |element: usize| first_slots[element * dim..][..dim].iter().flat_map(|&slot| [slot, slot + 1]);
        let (mut sharing, mut guards) = (Sharing::default(), Sharing::default());
        let mut wanted: Vec<_> =
            links.iter().map(|&(_, place, side)| first_slots[place] + side as u32).collect();
        wanted.sort_unstable();
        for peer in &forest.peers {
            let mirrors =
                forest.mirrors[peer.send.clone()].iter().flat_map(|&leaf| both_faces(leaf as usize));
            sharing.add(
                peer.rank,
                mirrors,
                peer.receive.clone().flat_map(|ghost| both_faces(leaves + ghost)),
            );
            // A chain that goes on in a ghost needs that ghost's far face.
            let is_cut = |leaf: u32, face: usize| matches!(forest.neighbour(leaf as usize, face), Neighbour::Same(&other) if peer.receive.contains(&(other as usize).wrapping_sub(leaves)));
            let far_faces = |&leaf: &u32| {
                both_faces(leaf as usize)
                    .enumerate()
                    .filter(move |&(face, _)| is_cut(leaf, face ^ 1))
                    .map(|(_, slot)| slot)
            };
            let slots = [peer.receive.start, peer.receive.end].map(|ghost| (len + 2 * dim * ghost) as u32);
            let [start, end] = slots.map(|slot| wanted.partition_point(|&other| other < slot));
            guards.add(
                peer.rank,
                forest.mirrors[peer.send.clone()].iter().flat_map(far_faces),
                wanted[start..end].iter().copied(),
            );
        }
        let twins = links
            .iter()
            .filter(|link| link.2 == 0)
            .map(|&(guard, place, _)| [guard as u32 + 1, first_slots[place] + 1])
            .collect();
        let copies = links
            .into_iter()
            .map(|(guard, place, side)| [guard as u32, first_slots[place] + side as u32])
            .collect();
        let mut slots = vec![[0; LANES]; system.records.len()];
        system.for_each_unknown(grid, |record, lane, element, face| {
            slots[record][lane] = first_slots[element as usize * dim + face / 2] + (face & 1) as u32
        });
        let (right, iterates) =
            (vec![0.0; inverse_diagonal.len()], [(); 2].map(|()| vec![0.0; inverse_diagonal.len()]));
        let weights = weights(comm, grid, system, mode);
        Chains {
            mode,
            slots,
            inverse_diagonal,
            coupling,
            copies,
            guards,
            sharing,
            twins,
            weights,
            right,
            iterates,
            buffer: Vec::new(),
        }
    }

    /// Adds the correction for a residual to `target`.
    pub fn correct(&mut self, comm: &Comm, residual: &Field, target: &mut Field) {
        for (slots, record) in self.slots.iter().zip(residual.packs.chunks_exact(residual.width)) {
            for (&slot, value) in slots.iter().zip(record[self.mode].0) {
                self.right[slot as usize] = value;
            }
        }
        self.twins.iter().for_each(|&[to, from]| self.right[to as usize] = self.right[from as usize]);
        self.right.iter_mut().zip(&self.inverse_diagonal).for_each(|(value, inverse)| *value *= inverse);
        let ([current, previous], len) = (&mut self.iterates, self.coupling.len() - LANES);
        current.copy_from_slice(&self.right);
        previous.fill(0.0);
        for &weight in &self.weights {
            self.guards.exchange(comm, current, &mut self.buffer, |ghost, value| *ghost = value);
            self.copies.iter().for_each(|&[guard, slot]| current[guard as usize] = current[slot as usize]);
            threads::for_each(
                len / LANES - 1,
                GRAIN,
                Rows::new(&mut previous[LANES..len], LANES),
                |packs, rows| {
                    let range = LANES * (packs.start + 1)..LANES * (packs.end + 1);
                    let (below, above) = (&current[range.start - 1..], &current[range.start + 1..]);
                    let terms = self.right[range.clone()]
                        .chunks_exact(LANES)
                        .zip(self.coupling[range].chunks_exact(LANES));
                    let sides = below.chunks_exact(LANES).zip(above.chunks_exact(LANES));
                    vectorised!(|zero| for ((target, (right, coupling)), (below, above)) in
                        rows.values.chunks_exact_mut(LANES).zip(terms).zip(sides)
                    {
                        let (jacobi, old) = (
                            (zero.read(below) + zero.read(above)).fma(zero.read(coupling), zero.read(right)),
                            zero.read(target),
                        );
                        old.plus(jacobi - old, weight).write(target);
                    })
                },
            );
            std::mem::swap(current, previous);
        }
        self.sharing.exchange(comm, current, &mut self.buffer, |ghost, value| *ghost = value);
        for (slots, record) in self.slots.iter().zip(target.packs.chunks_exact_mut(residual.width)) {
            record[self.mode]
                .0
                .iter_mut()
                .zip(slots)
                .for_each(|(value, &slot)| *value += current[slot as usize]);
        }
    }
}

/// The weights of Chebyshev's semi-iteration for the slowest chains, those of the finest level.
fn weights(comm: &Comm, grid: &Grid, system: &System, mode: usize) -> Vec<f64> {
    let [finest] = comm.max([grid.layout.finest_level().into()]);
    let level = &system.levels[finest as usize];
    let gap = 1.0 - 2.0 * level.coupling_across(mode, grid.basis.n).abs() * level.inverse_diagonal[0][mode];
    let wanted = crate::simd::ln(REDUCTION);
    let steps = ((wanted / (2.0 * gap.max(1e-9)).sqrt()) as usize).min(MOST_STEPS);
    let radius = 1.0 - gap.max((wanted / MOST_STEPS as f64).powi(2) / 2.0);
    std::iter::successors(Some(2.0), |weight| Some(1.0 / (1.0 - radius * radius * weight / 4.0)))
        .skip(1)
        .take(steps)
        .collect()
}
