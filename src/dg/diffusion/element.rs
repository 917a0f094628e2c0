//! The two sweeps of the `operator`, on one batch.

use super::face_sums::{FaceSums, Operands};
use super::medium::{Medium, PENALTY};
use crate::dg::derivative::Derivative;
use crate::dg::faces::Chunk;
use crate::dg::{Basis, Field, Grid, Kernel, StateOf, unroll};
use crate::equations::{DiffusionLaw, State};
use crate::simd::{Pack, Real, prefetch_range};

/// Upper neighbours are read before their turn, so the values are asked for this many batches early.
const LOOKAHEAD: usize = 3;

type CoefficientsOf<K> = <<K as Kernel>::System as DiffusionLaw>::Coefficients<<K as Kernel>::Real>;

/// The packs of the unknowns on all faces.
#[inline(always)]
pub fn faces_len<K: Kernel>(kernel: K) -> usize {
    2 * K::DIM * kernel.trace_len()
}

/// Likewise with a vector at each node before them, as `[axis][node][unknown]`.
#[inline(always)]
pub fn fluxes_len<K: Kernel>(kernel: K) -> usize {
    K::DIM * kernel.batch_len() + faces_len(kernel)
}

/// What the first sweep reads.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub medium: &'a Medium,
    pub values: &'a Field,
    /// What the sides hold: the sum of these multiples of fields by boundary group.
    pub outside: &'a [(f64, &'a Field)],
    /// These take the place of the law's fluxes.
    pub given: Option<&'a Field>,
}

/// What the second sweep makes of the rate: `target = of_rate · rate + of_target · target + Σ factor · field`.
#[derive(Clone, Copy)]
pub(super) struct Combination<'a> {
    pub of_rate: f64,
    pub of_target: f64,
    pub others: &'a [(f64, &'a Field)],
}

pub struct FluxWork<'a> {
    pub grid: &'a Grid,
    pub input: Input<'a>,
    pub values: Operands<'a>,
    pub drops: &'a FaceSums,
}

/// One batch's rows of the fields of these names. The last three may be empty.
pub struct FluxRows<'a> {
    pub volume: &'a mut [Pack],
    pub sides: &'a mut [Pack],
    pub kept: &'a mut [Pack],
    pub dissipation: &'a mut [Pack],
    pub steepness: &'a mut [Pack],
}

/// The `scratch` holds the falls and the drops, and then the fluxes and the penalties in their places.
pub fn find_fluxes<K: Kernel<System: DiffusionLaw>>(
    kernel: K,
    work: &FluxWork,
    (chunk, batch): (&Chunk, usize),
    mut rows: FluxRows,
    scratch: &mut [Pack],
) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let basis = &*work.grid.basis;
            let (in_volume, on_faces) =
                scratch[..fluxes_len(kernel)].split_at_mut(K::DIM * kernel.batch_len());
            work.drops.of_batch::<K, false>(kernel, work.values, (chunk, batch), on_faces);
            find_falls(kernel, basis, work.input.values.row(batch), on_faces, in_volume);

            let law = BatchLaw {
                coefficients: work.input.medium.coefficients.row(batch),
                given: work.input.given.map(|given| given.row(batch)),
                per_half_side: 2.0 / work.grid.side(batch),
            };
            law.in_volume(kernel, in_volume, &mut rows);
            law.on_faces(kernel, basis, in_volume, on_faces, &mut rows);
            volume_term(kernel, basis, in_volume, rows.volume);
        },
    );
    rows.kept.copy_from_slice(&scratch[..rows.kept.len()]);
}

/// In units of `2/h`.
#[inline(always)]
fn find_falls<K: Kernel>(kernel: K, basis: &Basis, values: &[Pack], drops: &[Pack], falls: &mut [Pack]) {
    let values = &values[..kernel.batch_len()];
    let lift = basis.inverse_weights[0] / 2.0;
    let mut derivative = Derivative::<K, StateOf<K>>::new(kernel, &basis.even_odd_strong);
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            derivative.load(
                #[inline(always)]
                |i| kernel.load_node(values, kernel.node_on_line(axis, line, i)),
            );
            derivative.apply(
                #[inline(always)]
                |i, mut fall| {
                    if axis == 0 {
                        let ahead =
                            LOOKAHEAD * values.len() + kernel.node_on_line(axis, line, i) * K::VARIABLES;
                        prefetch_range(values.as_ptr(), ahead, K::VARIABLES);
                    }
                    if i == 0 || i == kernel.n() - 1 {
                        let face = 2 * axis + usize::from(i > 0);
                        let drop: StateOf<K> = kernel.load_node(drops, face * kernel.face_nodes() + line);
                        fall = drop.mul_add(lift, fall);
                    }
                    kernel.store_node(
                        fall,
                        falls,
                        axis * kernel.nodes() + kernel.node_on_line(axis, line, i),
                    );
                },
            );
        }
    });
}

/// What turns a batch's falls and drops into fluxes.
struct BatchLaw<'a> {
    coefficients: &'a [Pack],
    given: Option<&'a [Pack]>,
    per_half_side: f64,
}

impl BatchLaw<'_> {
    #[inline(always)]
    fn in_volume<K: Kernel<System: DiffusionLaw>>(
        &self,
        kernel: K,
        vectors: &mut [Pack],
        rows: &mut FluxRows,
    ) {
        for node in 0..kernel.nodes() {
            let mut fall = [StateOf::<K>::filled(kernel.zero()); 3];
            for axis in 0..K::DIM {
                fall[axis] = kernel.load_node(vectors, axis * kernel.nodes() + node);
                fall[axis] = fall[axis].mul(self.per_half_side);
            }
            let mut flux = K::System::flux(kernel.load_node(self.coefficients, node), fall);
            for axis in 0..K::DIM {
                if let Some(given) = self.given {
                    flux[axis] = kernel.load_node(given, axis * kernel.nodes() + node);
                }
                kernel.store_node(flux[axis], vectors, axis * kernel.nodes() + node);
            }
            prefetch_next::<K>(rows.volume, node);
            prefetch_range(
                self.coefficients.as_ptr(),
                self.coefficients.len() + node * CoefficientsOf::<K>::LEN,
                CoefficientsOf::<K>::LEN,
            );
            if let Some(dissipation) = rows.dissipation.get_mut(node) {
                prefetch_range(dissipation, kernel.nodes(), 1);
                kernel.store(product(kernel, &flux[..K::DIM], &fall), dissipation);
            }
            if let Some(steepness) = rows.steepness.get_mut(node) {
                kernel.store(product(kernel, &fall[..K::DIM], &fall), steepness);
            }
        }
    }

    /// Each side's part of `F*` is half of its own flux, and its own penalty.
    #[inline(always)]
    fn on_faces<K: Kernel<System: DiffusionLaw>>(
        &self,
        kernel: K,
        basis: &Basis,
        fluxes: &[Pack],
        drops: &mut [Pack],
        rows: &mut FluxRows,
    ) {
        let per_width = basis.inverse_weights[0] * self.per_half_side;
        let sides = &mut rows.sides[..faces_len(kernel)];
        unroll!(for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                for side in 0..2 {
                    let node = kernel.node_on_line(axis, line, side * (kernel.n() - 1));
                    let place = (2 * axis + side) * kernel.face_nodes() + line;
                    let drop: StateOf<K> = kernel.load_node(drops, place);
                    let coefficient = kernel.load(&self.coefficients[node * CoefficientsOf::<K>::LEN]);
                    let penalty = match self.given {
                        Some(given) => kernel.load_node(given, K::DIM * kernel.nodes() + place),
                        None => drop.mul(coefficient * (PENALTY * per_width)),
                    };
                    let flux: StateOf<K> = kernel.load_node(fluxes, axis * kernel.nodes() + node);
                    kernel.store_node(flux.mul_add(0.5, penalty), sides, place);
                    prefetch_next::<K>(sides, place);
                    if !rows.kept.is_empty() {
                        kernel.store_node(penalty, drops, place);
                    }
                    if let Some(dissipation) = rows.dissipation.get_mut(node) {
                        let of_penalty = product(kernel, &[penalty], &[drop]);
                        kernel.store(of_penalty.mul_add(per_width, kernel.load(dissipation)), dissipation);
                    }
                }
            }
        });
    }
}

/// Over all unknowns, and over the axes that `a` has.
#[inline(always)]
fn product<K: Kernel>(kernel: K, a: &[StateOf<K>], b: &[StateOf<K>]) -> K::Real {
    let mut sum = kernel.zero();
    for axis in 0..a.len() {
        for unknown in 0..K::VARIABLES {
            sum = a[axis][unknown].mul_add(b[axis][unknown], sum);
        }
    }
    sum
}

#[inline(always)]
fn volume_term<K: Kernel>(kernel: K, basis: &Basis, fluxes: &[Pack], term: &mut [Pack]) {
    let term = &mut term[..kernel.batch_len()];
    let mut derivative = Derivative::<K, StateOf<K>>::new(kernel, &basis.even_odd_weak);
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            derivative.load(
                #[inline(always)]
                |i| kernel.load_node(fluxes, axis * kernel.nodes() + kernel.node_on_line(axis, line, i)),
            );
            derivative.apply(
                #[inline(always)]
                |i, part| {
                    let node = kernel.node_on_line(axis, line, i);
                    let sum = if axis == 0 { part } else { part.add(kernel.load_node(term, node)) };
                    kernel.store_node(sum, term, node);
                },
            );
        }
    });
}

/// Makes the rate of a batch from its volume term, `F*` and `1/c`, and combines it into the `target`.
pub fn combine<K: Kernel>(
    kernel: K,
    (grid, batch): (&Grid, usize),
    [volume, on_faces, inverse_capacities]: [&[Pack]; 3],
    combination: Combination,
    target: &mut [Pack],
) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let [volume, inverse_capacities] =
                [&volume[..kernel.batch_len()], &inverse_capacities[..kernel.nodes()]];
            let target = &mut target[..kernel.batch_len()];
            let of_rate = combination.of_rate * 2.0 / grid.side(batch);
            for (node, inverse_capacity) in inverse_capacities.iter().enumerate() {
                let mut sum =
                    kernel.load_node::<StateOf<K>>(volume, node).mul(kernel.load(inverse_capacity) * of_rate);
                if combination.of_target != 0.0 {
                    sum = kernel.load_node::<StateOf<K>>(target, node).mul_add(combination.of_target, sum);
                }
                for &(factor, field) in combination.others {
                    sum = kernel.load_node::<StateOf<K>>(field.row(batch), node).mul_add(factor, sum);
                    prefetch_next::<K>(field.row(batch), node);
                }
                kernel.store_node(sum, target, node);
                prefetch_next::<K>(volume, node);
                prefetch_next::<K>(target, node);
                prefetch_range(inverse_capacity, kernel.nodes(), 1);
            }
            add_surface_term(
                kernel,
                of_rate * grid.basis.inverse_weights[0],
                [&on_faces[..faces_len(kernel)], inverse_capacities],
                target,
            );
        },
    )
}

#[inline(always)]
fn add_surface_term<K: Kernel>(
    kernel: K,
    factor: f64,
    [on_faces, inverse_capacities]: [&[Pack]; 2],
    sums: &mut [Pack],
) {
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            for (side, inward) in [(0, factor), (1, -factor)] {
                let node = kernel.node_on_line(axis, line, side * (kernel.n() - 1));
                let flux: StateOf<K> =
                    kernel.load_node(on_faces, (2 * axis + side) * kernel.face_nodes() + line);
                let sum = flux
                    .mul_add(kernel.load(&inverse_capacities[node]) * inward, kernel.load_node(sums, node));
                kernel.store_node(sum, sums, node);
            }
        }
    });
}

/// Asks for the same node of the next batch's `row`. Bursts of misses would stall the arithmetic.
#[inline(always)]
fn prefetch_next<K: Kernel>(row: &[Pack], node: usize) {
    prefetch_range(row.as_ptr(), row.len() + node * K::VARIABLES, K::VARIABLES);
}
