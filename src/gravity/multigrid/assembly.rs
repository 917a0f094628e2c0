//! The second half of a product with the face system: sums the two sides of each face, and acts on the result.

use super::system::System;
use crate::dg::faces::{Chunk, FacePack, Irregular, Kind};
use crate::dg::gather::gather_face;
use crate::dg::matrix::tensor;
use crate::dg::mortar::Parts;
use crate::dg::traces::Traces;
use crate::dg::{Field, Grid, MAX_NODES, Shape, each_axis, specialised, with_scratch};
use crate::parallel::Comm;
use crate::parallel::threads::Rows;
use crate::simd::{Pack, Vector, inlined, prefetch};

/// How many packs ahead the vectors are asked for.
const LOOKAHEAD: usize = 64;

/// How the sum of a face's two sides enters the target.
#[derive(Clone, Copy)]
pub enum Action<'a> {
    Residual {
        unknowns: &'a Field,
        right: Option<&'a Field>,
    },
    Smooth {
        right: &'a Field,
        weight: f64,
    },
    /// The sides are copies of the unknown; a boundary or a fine face has only one.
    Average,
}

impl System {
    /// Sums the two sides of every face, and acts on `target`.
    pub fn assemble(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        (sides, outer): (&Field, Option<&Field>),
        action: Action,
        target: &mut Field,
    ) {
        self.shape(target);
        let mut halo = std::mem::take(&mut self.halo);
        let [regular, local, remote] = self.pools(target);
        let irregular = |index: usize, ghosts: &[Pack], rows: Rows<Pack>| {
            let (set, traces) =
                (&grid.faces.irregular[index], Traces { map: &self.map, field: sides, ghosts });
            let work = |packs: &[FacePack], rows: Rows<Pack>| {
                with_scratch(4 * self.basis.face_nodes, |scratch| {
                    specialised!(self.basis, |zero, shape| for pack in packs {
                        let target = &mut rows.values
                            [(pack.first_record - packs[0].first_record) as usize * rows.width..];
                        let record = self.pools[1 + index] + pack.first_record as usize;
                        self.assemble_pack(
                            (zero, shape),
                            (set, pack, record),
                            (traces, outer),
                            action,
                            target,
                            scratch,
                        );
                    })
                })
            };
            set.in_parallel(rows, work, |(), ()| ());
        };
        let mut interior = Some((Rows::new(regular.values, self.basis.dim * regular.width), local));
        grid.faces.halo.prepare(&self.map, sides, &mut halo);
        grid.faces.halo.exchange(comm, &mut halo, || {
            let Some((regular, local)) = interior.take() else { return };
            let work = |chunk: &Chunk, rows: Rows<Pack>, ()| {
                specialised!(self.basis, |zero, shape| self.assemble_regular(
                    (zero, shape),
                    chunk,
                    sides,
                    action,
                    rows.values
                ))
            };
            grid.faces.in_parallel(regular, (), work, |(), ()| ());
            irregular(0, &[], local);
        });
        irregular(1, halo.ghosts(), remote);
        self.halo = halo;
    }

    #[inline(always)]
    fn assemble_regular<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        chunk: &Chunk,
        sides: &Field,
        action: Action,
        target: &mut [Pack],
    ) {
        let (len, width, packs) = (shape.face_nodes(), sides.width, &sides.packs[..]);
        let mut upper = [Pack::ZERO; MAX_NODES * MAX_NODES];
        for (batch, targets) in chunk.batches.clone().zip(target.chunks_exact_mut(D * len)) {
            each_axis!(D, |axis| {
                let (own, upper) = (&packs[batch * width + (2 * axis + 1) * len..][..len], &mut upper[..len]);
                gather_face(
                    (zero, shape),
                    chunk.faces(D, batch, axis).neighbours(1),
                    #[inline(always)]
                    |piece| &packs[piece.record as usize * width + 2 * axis * len..],
                    upper,
                );
                let upcoming = chunk.faces(D, (batch + 1).min(chunk.batches.end - 1), axis).farthest(1);
                for mode in 0..len {
                    prefetch(own.as_ptr(), 2 * width + mode);
                    prefetch(packs.as_ptr(), upcoming * width + 2 * axis * len + mode);
                    prefetch(packs.as_ptr(), (batch + 2) * width + 2 * axis * len + mode);
                }
                self.act(
                    zero,
                    (action, batch * D + axis),
                    #[inline(always)]
                    |mode| zero.load(&own[mode]) + zero.load(&upper[mode]),
                    &mut targets[axis * len..][..len],
                );
            });
        }
    }

    #[inline(always)]
    fn assemble_pack<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        (set, pack, record): (&Irregular, &FacePack, usize),
        (traces, outer): (Traces, Option<&Field>),
        action: Action,
        target: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (len, level, is_mortar) =
            (shape.face_nodes(), &self.levels[usize::from(pack.level)], pack.kind == Kind::Mortar);
        let (first, scratch) = scratch.split_at_mut(len);
        let (second, scratch) = scratch.split_at_mut(len);
        let (whole, scratch) = scratch.split_at_mut(len);
        let (mortar, copies) =
            (Parts { contraction: (zero, shape), axes: D - 1, vars: 1 }, matches!(action, Action::Average));
        traces.gather(zero, (len, 1, 0), set.traces(pack, 0), if is_mortar { whole } else { first });
        for part in 0..if is_mortar { 1 << (D - 1) } else { 1 } {
            match (pack.kind, outer) {
                (Kind::Boundary(_), None) => second.fill(Pack::ZERO),
                (Kind::Boundary(index), Some(outer)) => {
                    let inward = if pack.face & 1 == 1 { -level.half_side } else { level.half_side };
                    for (value, node) in whole.iter_mut().zip(outer.batch(index as usize).chunks_exact(D + 1))
                    {
                        *value = (zero.load(&node[1 + usize::from(pack.face / 2)]) * inward)
                            .plus(zero.load(&node[0]), -level.sigma)
                            .pack();
                    }
                    tensor::<false>(D - 1, |_| &level.to_modes, 1, whole, second, scratch);
                }
                _ => traces.gather(zero, (len, 1, 0), set.traces(pack, 1 + part), second),
            }
            if is_mortar {
                mortar.interpolate(&self.to_fine[usize::from(pack.level)], part, whole, first, scratch);
            }
            let [first_share, second_share] = match pack.kind {
                Kind::Mortar if copies => [0.0, 2.0],
                // The coarse characteristic is in units of a side twice as long.
                Kind::Mortar => [0.5, 1.0],
                Kind::Boundary(_) if copies => [2.0, 0.0],
                _ => [1.0, 1.0],
            };
            self.act(
                zero,
                (action, record + part),
                #[inline(always)]
                |mode| (zero.load(&first[mode]) * first_share).plus(zero.load(&second[mode]), second_share),
                &mut target[part * len..][..len],
            );
        }
        if is_mortar {
            target[len << (D - 1)..][..len].fill(Pack::ZERO);
        }
    }

    /// Lanes that are not unknowns become zero.
    #[inline(always)]
    fn act<V: Vector>(
        &self,
        zero: V,
        (action, index): (Action, usize),
        sides: impl Fn(usize) -> V,
        target: &mut [Pack],
    ) {
        let (record, len) = (self.records[index], target.len());
        let (level, live) = (&self.levels[usize::from(record.level)], zero.mask_of(record.live));
        let ask_ahead = inlined(
            #[inline(always)]
            |record: &[Pack]| {
                for mode in 0..len {
                    prefetch(record.as_ptr(), LOOKAHEAD + mode);
                }
            },
        );
        ask_ahead(target);
        match action {
            Action::Residual { unknowns, right } => {
                let (unknowns, right) = (
                    &unknowns.packs[index * len..][..len],
                    right.map(|right| &right.packs[index * len..][..len]),
                );
                ask_ahead(unknowns);
                if let Some(right) = right {
                    ask_ahead(right);
                }
                for mode in 0..len {
                    let right = if let Some(right) = right { zero.load(&right[mode]) } else { zero };
                    target[mode] = (right - sides(mode).plus(zero.load(&unknowns[mode]), 2.0 * level.sigma))
                        .or_else(live, zero)
                        .pack();
                }
            }
            Action::Smooth { right, weight } => {
                let (right, inverse) = (
                    &right.packs[index * len..][..len],
                    &level.inverse_diagonal[usize::from(record.on_boundary)][..len],
                );
                ask_ahead(right);
                for mode in 0..len {
                    let old = zero.load(&target[mode]);
                    let residual = zero.load(&right[mode]) - sides(mode).plus(old, 2.0 * level.sigma);
                    target[mode] = old.plus(residual, weight * inverse[mode]).or_else(live, zero).pack();
                }
            }
            Action::Average => {
                for (mode, target) in target.iter_mut().enumerate() {
                    *target = (sides(mode) * 0.5).or_else(live, zero).pack();
                }
            }
        }
    }
}
