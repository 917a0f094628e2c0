//! Arithmetic on face vectors.

use super::system::System;
use crate::dg::matrix::{Contraction, tensor};
use crate::dg::{Field, Grid, specialised, with_scratch};
use crate::parallel::threads::{self, Rows};
use crate::parallel::{Comm, ExactSum};
use crate::simd::{Pack, Peak, Real, Vector, prefetch_following, strict_max, vectorised};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

impl Field {
    pub(super) fn records(&self, records: &Range<usize>) -> &[Pack] {
        &self.packs[records.start * self.width..records.end * self.width]
    }
}

impl System {
    /// The DG operator's largest `|∂φ/∂τ|` for a residual, or a cheaper bound on it where that is enough to
    /// compare it with `goal`.
    pub fn residual_norm(&self, comm: &Comm, grid: &Grid, residual: &mut Field, goal: f64) -> f64 {
        let (basis, bound) = (&*self.basis, self.norm(comm, residual));
        if bound <= goal || bound > goal * basis.dim as f64 {
            return bound;
        }
        // A mortar's coarse side counts its residual in units of twice the side.
        self.project_mortars(grid, residual);
        self.scale_projections(residual, 2.0);
        // Magnitudes sort like their bits.
        let largest = AtomicU64::new(0);
        self.for_each_batch(
            grid,
            residual,
            (&mut Field::default(), basis.nodes + 2 * basis.face_nodes),
            |batch, faces, _, scratch| {
                let level = &self.levels[usize::from(grid.layout.batches[batch].level)];
                let peak = specialised!(basis, |zero, shape| {
                    let (rates, scratch) = scratch.split_at_mut(shape.nodes());
                    let (nodal, scratch) = scratch.split_at_mut(shape.face_nodes());
                    rates.fill(Pack::ZERO);
                    for (face, modes) in faces[..2 * shape.dim()].iter().enumerate() {
                        (zero, shape).tensor::<false>(
                            shape.dim() - 1,
                            |_| &level.to_nodes,
                            1,
                            &modes[..shape.face_nodes()],
                            nodal,
                            scratch,
                        );
                        for (line, value) in nodal.iter().enumerate() {
                            let rate = &mut rates[shape.line_start(face / 2, line)
                                + (face & 1) * (shape.n() - 1) * shape.stride(face / 2)];
                            *rate = (zero.load(rate) + zero.load(value)).pack();
                        }
                    }
                    let mut peak = Peak::new(zero);
                    for rate in rates.iter() {
                        peak.include(zero.load(rate));
                    }
                    peak.value()
                });
                largest.fetch_max((peak / (level.half_side * level.half_side)).to_bits(), Ordering::Relaxed);
            },
        );
        self.scale_projections(residual, 0.0);
        comm.max([f64::from_bits(largest.into_inner())])[0] * basis.inverse_weights[0] / 2.0
    }

    fn scale_projections(&self, vector: &mut Field, factor: f64) {
        let irregular =
            self.records.iter().zip(vector.packs.chunks_exact_mut(vector.width)).skip(self.pools[1]);
        irregular
            .filter(|(record, _)| record.live == 0)
            .flat_map(|(_, modes)| modes)
            .for_each(|mode| *mode = *mode * factor);
    }

    /// A bound on `|∂φ/∂τ|`: half of a face's mismatch is lifted into each side, and a corner node lies on `dim`
    /// faces.
    fn norm(&self, comm: &Comm, residual: &Field) -> f64 {
        let basis = &self.basis;
        let work = |records: Range<usize>, ()| {
            with_scratch(2 * self.longest_run() * basis.face_nodes, |scratch| {
                let (nodal, scratch) = scratch.split_at_mut(scratch.len() / 2);
                let peaks = self.runs(records).map(|(run, level)| {
                    prefetch_following(residual.records(&run));
                    let nodal = &mut nodal[..run.len() * basis.face_nodes];
                    tensor::<false>(
                        basis.dim - 1,
                        |_| &level.to_nodes,
                        1,
                        residual.records(&run),
                        nodal,
                        scratch,
                    );
                    let peak = vectorised!(|zero| {
                        let mut peak = Peak::new(zero);
                        for pack in nodal.iter() {
                            peak.include(zero.load(pack));
                        }
                        peak.value()
                    });
                    peak / (level.half_side * level.half_side)
                });
                peaks.fold(0.0, strict_max)
            })
        };
        let peak = threads::map_reduce(self.records.len(), self.grain(), (), work, strict_max);
        comm.max([peak])[0] * basis.dim as f64 * basis.inverse_weights[0] / 2.0
    }

    /// The norm of the residual that rounding a solution leaves.
    pub fn round_off(&self, comm: &Comm, solution: &Field, source: f64) -> f64 {
        f64::EPSILON * (self.norm(comm, solution) * self.basis.inverse_weights[0]).max(source)
    }

    /// Inner products of a solution with a residual, each factor times `unit` to stay in range.
    pub fn dots<const K: usize>(&self, comm: &Comm, unit: f64, pairs: [(&Field, &Field); K]) -> [f64; K] {
        let len = self.basis.face_nodes;
        let work = |records: Range<usize>, ()| {
            with_scratch(records.len(), |terms| {
                pairs.map(|(first, second)| {
                    let factors = first
                        .records(&records)
                        .chunks_exact(len)
                        .zip(second.records(&records).chunks_exact(len));
                    vectorised!(|zero| {
                        for ((term, record), (first, second)) in
                            terms.iter_mut().zip(&self.records[records.clone()]).zip(factors)
                        {
                            let mut sum = zero;
                            for (a, b) in first.iter().zip(second) {
                                sum = zero.load(a).fma(zero.load(b), sum);
                            }
                            // Residuals are in units of their level's side, and so is a face's area.
                            let weight =
                                if self.basis.dim == 3 { 1.0 / (1u64 << record.level) as f64 } else { 1.0 };
                            *term = (sum * (weight * unit * unit))
                                .or_else(zero.mask_of(record.owned), zero)
                                .pack();
                        }
                    });
                    let mut sum = ExactSum::default();
                    sum.add_packs(terms);
                    sum
                })
            })
        };
        ExactSum::totals(
            comm,
            threads::map_reduce(self.records.len(), self.grain(), (), work, ExactSum::merged),
        )
    }

    /// A Jacobi step from zero.
    pub fn jacobi(&self, weight: f64, right: &Field, target: &mut Field) {
        self.shape(target);
        threads::for_each(self.records.len(), self.grain(), target.rows(), |records, mut rows| {
            vectorised!(|zero| for (row, index) in records.enumerate() {
                let record = self.records[index];
                let inverse =
                    &self.levels[usize::from(record.level)].inverse_diagonal[usize::from(record.on_boundary)];
                for ((target, right), inverse) in
                    rows.row(row).iter_mut().zip(right.batch(index)).zip(inverse)
                {
                    *target = (zero.load(right) * (weight * inverse)).pack();
                }
            })
        });
    }

    /// For each vector: makes `direction = correction + β direction` if those are given, and adds
    /// `step` times the direction to the target.
    pub fn descend<const K: usize>(
        &self,
        step: f64,
        conjugation: Option<(f64, &[Field; 2])>,
        directions: &mut [Field],
        targets: [&mut Field; K],
    ) {
        for (which, (direction, target)) in directions.iter_mut().zip(targets).enumerate() {
            threads::for_each(
                self.records.len(),
                self.grain(),
                (direction.rows(), target.rows()),
                |records, (direction, target)| {
                    let correction =
                        conjugation.map(|(beta, corrections)| (beta, corrections[which].records(&records)));
                    vectorised!(|zero| for (index, (direction, target)) in
                        direction.values.iter_mut().zip(target.values).enumerate()
                    {
                        if let Some((beta, correction)) = correction {
                            *direction =
                                zero.load(&correction[index]).plus(zero.load(direction), beta).pack();
                        }
                        *target = zero.load(target).plus(zero.load(direction), step).pack();
                    })
                },
            );
        }
    }

    /// Makes `target` a weighted sum.
    pub fn combine<'a>(
        &self,
        terms: impl Iterator<Item = (f64, &'a Field)> + Clone + Sync,
        target: &mut Field,
    ) {
        self.shape(target);
        threads::for_each(self.records.len(), self.grain(), target.rows(), |records, rows: Rows<Pack>| {
            for (block, target) in rows.values.chunks_mut(128).enumerate() {
                for (index, (weight, field)) in terms.clone().enumerate() {
                    vectorised!(|zero| for (target, term) in
                        target.iter_mut().zip(&field.records(&records)[128 * block..])
                    {
                        *target = if index == 0 { zero } else { zero.load(target) }
                            .plus(zero.load(term), weight)
                            .pack();
                    });
                }
            }
        });
    }

    /// Adds a constant potential.
    pub fn shift(&self, vector: &mut Field, amount: f64) {
        let (n, axes) = (self.basis.n, self.basis.dim - 1);
        threads::for_each(self.records.len(), self.grain(), vector.rows(), |records, mut rows| {
            for (run, level) in self.runs(records.clone()) {
                let mut line = [0.0; crate::dg::MAX_NODES];
                line.iter_mut().zip(&level.to_modes.rows).for_each(|(sum, row)| *sum = row.iter().sum());
                vectorised!(|zero| for index in run {
                    let live = zero.mask_of(self.records[index].live);
                    for (j, modes) in rows.row(index - records.start).chunks_exact_mut(n).enumerate() {
                        let across = if axes == 2 { amount * line[j] } else { amount };
                        for (mode, along) in modes.iter_mut().zip(line) {
                            *mode = (zero.load(mode) + across * along).or_else(live, zero).pack();
                        }
                    }
                });
            }
        });
    }
}
