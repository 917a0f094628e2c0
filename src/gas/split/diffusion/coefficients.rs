//! From the gas and the user's formulas to the unknowns and the medium of a process.

use super::deposit::Deposit;
use super::process::{InGas, fixed_groups, sum_of_squares};
use super::store::Frozen;
use crate::config::Process;
use crate::dg::diffusion::{MILD, Operator};
use crate::dg::{Field, Grid, OnMesh, with_scratch};
use crate::equations::{DENSITY, FIELD};
use crate::gas::kernel::formula_state::Evaluated;
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::FormulaFailure;
use crate::gas::solver::Gas;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, prefetch_range, vectorised};
use std::ops::Range;

/// Variations below this share of the unknowns' size are noise.
const LEAST_RANGE: f64 = 1e-9;

/// A process during one interval.
pub struct Setting<'a> {
    pub gas: &'a Gas,
    pub grid: &'a Grid,
    pub in_gas: InGas,
    pub operator: &'a Operator,
    pub formulas: &'a OnMesh,
    pub gravity: Option<Potential<'a>>,
    /// That of the gas's signals.
    pub speed: f64,
    /// Of the interval.
    pub end: f64,
}

/// The largest value, and the largest of its negative: of up to three unknowns, and then of these two.
type Extremes<T> = [[T; 2]; 5];
const INVERSE_CAPACITY: usize = 3;
const COEFFICIENT: usize = 4;

/// A face of a leaf on a `fixed` side, with its place among the boundary groups.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct HeldFace {
    batch: usize,
    face: usize,
    leaf: u32,
    group: usize,
    lane: usize,
}

/// What the formulas see besides the gas.
struct Surroundings<'a> {
    time: f64,
    outer: &'a Field,
    held_faces: Vec<HeldFace>,
}

impl Setting<'_> {
    /// Of the gas as it is, or after the deposit that takes it `midway` through a substep. On failure, each rank returns its own first. Collective.
    pub fn freeze(
        &self,
        comm: &Comm,
        time: f64,
        midway: Option<Deposit>,
        frozen: &mut Frozen,
    ) -> Result<(), Option<Box<FormulaFailure>>> {
        let grid = self.grid;
        let nodes = grid.basis.nodes;
        frozen.sides = self.sides_at(time);
        let Frozen { values, sides, medium, saturated, .. } = frozen;
        let coefficients = if self.in_gas.process == Process::Resistivity { 4 } else { 1 };
        values.reshape(grid.batches(), nodes * self.in_gas.unknowns());
        medium.coefficients.reshape(grid.batches(), nodes * coefficients);
        medium.inverse_capacities.reshape(grid.batches(), nodes);
        saturated.reshape(grid.batches(), if self.is_saturated() { nodes } else { 0 });

        let surroundings = Surroundings { time, outer: &sides.state, held_faces: self.held_faces() };
        let rows =
            [values, &mut medium.coefficients, &mut medium.inverse_capacities, saturated].map(Field::rows);
        let (extremes, failure) = threads::map_reduce(
            grid.batches(),
            grid.grain(),
            rows,
            |batches, rows| self.freeze_batches(batches, midway, &surroundings, rows),
            |(a, first), (b, second)| (wider(a, b), FormulaFailure::first(first, second)),
        );

        // One reduction serves all.
        let mut maxima = [f64::from(failure.is_some()); 12];
        maxima[1] = f64::from(grid.layout.finest_level());
        maxima[2..].copy_from_slice(extremes.as_flattened());
        let [has_failed, finest_level, extremes @ ..] = comm.max(maxima);
        if has_failed > 0.0 {
            return Err(failure.map(Box::new));
        }
        let extremes = extremes.as_chunks().0;
        frozen.range = self.range(&extremes[..self.in_gas.unknowns()]);
        if self.is_saturated() {
            self.saturate(comm, frozen);
        }
        let [largest_inverse, negated_least_inverse] = extremes[INVERSE_CAPACITY];
        frozen.medium.limit_contrast(comm, grid, -largest_inverse / negated_least_inverse);

        let bound = &self.operator.stiffness;
        let diffusivity = extremes[COEFFICIENT][0] * largest_inverse;
        frozen.stiffness = bound.if_uniform(&grid.basis, diffusivity, grid.domain().side(finest_level as u8));
        if frozen.stiffness * (self.end - time) <= MILD {
            bound.take_as_uniform(grid, diffusivity, &mut frozen.medium);
        } else {
            frozen.stiffness = bound.find(comm, grid, &mut frozen.medium);
        }
        Ok(())
    }

    /// From the extremes of the unknowns.
    fn range(&self, extremes: &[[f64; 2]]) -> f64 {
        let range = extremes.iter().map(|[highest, negated]| highest + negated).fold(0.0, f64::max);
        let least_size = if self.in_gas.process == Process::Viscosity { self.speed } else { 0.0 };
        let size = extremes.as_flattened().iter().fold(least_size, |size, &value| value.max(size));
        range.max(LEAST_RANGE * size)
    }

    /// Collective.
    fn saturate(&self, comm: &Comm, Frozen { values, sides, medium, saturated, .. }: &mut Frozen) {
        let grid = self.grid;
        let steepness = self.operator.steepness(comm, grid, medium, [values, &sides.values]);
        threads::for_each(grid.batches(), grid.grain(), medium.coefficients.rows(), |batches, rows| {
            let first = batches.start * rows.width;
            vectorised!(saturate(&steepness.packs[first..], &saturated.packs[first..], rows.values));
        });
    }

    pub fn is_saturated(&self) -> bool {
        self.in_gas.process == Process::Conduction && self.formulas.formulas().outputs() > 1
    }

    fn freeze_batches(
        &self,
        batches: Range<usize>,
        midway: Option<Deposit>,
        surroundings: &Surroundings,
        mut rows: [Rows<Pack>; 4],
    ) -> (Extremes<f64>, Option<FormulaFailure>) {
        let nodes = self.grid.basis.nodes;
        let len = nodes * self.in_gas.variables.conserved;
        let mut extremes = [[Pack([f64::NEG_INFINITY; LANES]); 2]; 5];
        let mut failure = None;
        with_scratch(len + nodes * self.formulas.formulas().outputs(), |scratch| {
            let (changed, outputs) = scratch.split_at_mut(len);
            for (row, batch) in batches.enumerate() {
                let mut state = &self.gas.state.row(batch)[..len];
                if let Some(deposit) = midway {
                    changed.copy_from_slice(state);
                    deposit.change(batch, changed);
                    state = changed;
                }
                self.evaluate(batch, state, surroundings, outputs, &mut failure);
                let rows = rows.each_mut().map(|rows| rows.row(row));
                vectorised!(freeze_nodes(self.in_gas, state, outputs, rows, &mut extremes));
            }
        });
        (
            extremes.map(|pair| pair.map(|lanes| lanes.0.into_iter().fold(f64::NEG_INFINITY, f64::max))),
            failure,
        )
    }

    /// Writes the formulas' `outputs`. On a `fixed` side they see the state that it holds; else a hot wall could not warm a gas that
    /// conducts only when it is warm.
    fn evaluate(
        &self,
        batch: usize,
        state: &[Pack],
        surroundings: &Surroundings,
        outputs: &mut [Pack],
        failure: &mut Option<FormulaFailure>,
    ) {
        let Setting { gas, grid, formulas, gravity, .. } = *self;
        let Surroundings { time, outer, ref held_faces } = *surroundings;
        let mut on_state = |state: &[Pack]| {
            let stored =
                gas.scalars.beside(gas.settings.layout, batch, state, gravity, gas.sink_fields.row(batch));
            gas.with_state_of(grid, stored, &|variable| formulas.formulas().reads(variable), |state| {
                formulas.evaluate(grid, batch, time, state, outputs)
            });
            if !vectorised!(are_admissible(outputs)) {
                let found = gas.with_state_of(grid, stored, &|_| true, |state| {
                    let evaluated = Evaluated {
                        batch,
                        stage: 0,
                        time,
                        layout: gas.settings.layout,
                        state,
                        values: outputs,
                    };
                    evaluated.first_where(grid, |_, value| !(0.0..f64::INFINITY).contains(&value))
                });
                *failure = FormulaFailure::first(*failure, found);
            }
        };
        let [start, end] =
            [batch, batch + 1].map(|bound| held_faces.partition_point(|held| held.batch < bound));
        if start == end {
            return on_state(state);
        }
        with_scratch(state.len(), |copy| {
            copy.copy_from_slice(state);
            held_faces[start..end].iter().for_each(|held| self.hold(held, outer, copy));
            on_state(copy)
        })
    }

    /// In their order. There are none if the formulas do not read the state.
    fn held_faces(&self) -> Vec<HeldFace> {
        let grid = self.grid;
        let mut faces = Vec::new();
        for index in
            fixed_groups(grid, &self.gas.settings).filter(|_| self.formulas.formulas().depends_on_state())
        {
            let group = grid.faces.boundary(index);
            for (lane, &leaf) in group.elements[0][..group.len.into()].iter().enumerate() {
                let batch = grid.layout.slot_of_leaf[leaf as usize] as usize / LANES;
                faces.push(HeldFace { batch, face: group.face.into(), leaf, group: index, lane });
            }
        }
        faces.sort_unstable();
        faces
    }

    /// Gives the nodes on a face the state beyond it, in a leaf and its clones.
    fn hold(&self, held: &HeldFace, outer: &Field, state: &mut [Pack]) {
        let variables = self.in_gas.variables.conserved;
        let leaves = self.grid.layout.leaf_of_slot[held.batch];
        for (index, outer) in outer.row(held.group).iter().enumerate() {
            let node = self.grid.basis.node_on_face(held.face, index / variables);
            for lane in (0..LANES).filter(|&lane| leaves[lane] == held.leaf) {
                state[node * variables + index % variables].0[lane] = outer.0[held.lane];
            }
        }
    }
}

fn wider(a: Extremes<f64>, b: Extremes<f64>) -> Extremes<f64> {
    std::array::from_fn(|index| [a[index][0].max(b[index][0]), a[index][1].max(b[index][1])])
}

/// Whether all are finite, and none is negative.
#[inline(always)]
fn are_admissible<S: Simd>(simd: S, values: &[Pack]) -> bool {
    let mut is_wrong = simd.mask(0);
    for value in values {
        is_wrong = is_wrong | simd.load(value).less(0.0) | !simd.load(value).less(f64::INFINITY);
    }
    !is_wrong.any()
}

#[inline(always)]
fn freeze_nodes<S: Simd>(
    simd: S,
    in_gas: InGas,
    state: &[Pack],
    outputs: &[Pack],
    [values, coefficients, inverse_capacities, saturated]: [&mut [Pack]; 4],
    extremes: &mut Extremes<Pack>,
) {
    let lanes = simd.splat(0.0);
    let count = outputs.len() / inverse_capacities.len();
    let nodes = state.chunks_exact(in_gas.variables.conserved).zip(outputs.chunks_exact(count));
    for (index, (node, outputs)) in nodes.enumerate() {
        prefetch_range(node.as_ptr(), state.len(), node.len());
        prefetch_range(&values[index * in_gas.unknowns()], values.len(), in_gas.unknowns());
        let inverse_capacity = in_gas.inverse_capacity(lanes, node);
        simd.store(inverse_capacity, &mut inverse_capacities[index]);
        for unknown in 0..in_gas.unknowns() {
            let value = in_gas.content(lanes, node, unknown) * inverse_capacity;
            simd.store(value, &mut values[index * in_gas.unknowns() + unknown]);
        }

        let density = simd.load(&node[DENSITY]);
        let first = simd.load(&outputs[0]);
        match in_gas.process {
            Process::Viscosity => simd.store(density * first, &mut coefficients[index]),
            Process::Resistivity => {
                let ambipolar = if let Some(given) = outputs.get(1) { simd.load(given) } else { lanes };
                let field = &node[FIELD..][..3];
                let squared = sum_of_squares(lanes, field);
                let scale =
                    squared.greater(f64::MIN_POSITIVE).select(ambipolar.sqrt() / squared.sqrt(), lanes);
                simd.store(first + ambipolar, &mut coefficients[4 * index]);
                for k in 0..3 {
                    simd.store(simd.load(&field[k]) * scale, &mut coefficients[4 * index + 1 + k]);
                }
            }
            Process::Conduction => {
                simd.store(first, &mut coefficients[index]);
                if let Some(share) = outputs.get(1) {
                    let temperature = simd.load(&values[index]).max(0.0);
                    simd.store(
                        simd.load(share) * density * temperature * temperature.sqrt(),
                        &mut saturated[index],
                    );
                }
            }
        }
    }
    for unknown in 0..in_gas.unknowns() {
        widen(simd, values[unknown..].iter().step_by(in_gas.unknowns()), &mut extremes[unknown]);
    }
    widen(simd, inverse_capacities.iter(), &mut extremes[INVERSE_CAPACITY]);
    widen(
        simd,
        coefficients.iter().step_by(coefficients.len() / inverse_capacities.len()),
        &mut extremes[COEFFICIENT],
    );
}

#[inline(always)]
fn widen<'a, S: Simd>(simd: S, values: impl Iterator<Item = &'a Pack>, extremes: &mut [Pack; 2]) {
    let mut highest = simd.load(&extremes[0]);
    let mut lowest = -simd.load(&extremes[1]);
    for value in values {
        highest = highest.max(simd.load(value));
        lowest = lowest.min(simd.load(value));
    }
    *extremes = [highest.to_pack(), (-lowest).to_pack()];
}

/// The flux becomes `1/(1/F + 1/F_saturated)` (Balbus and McKee, 1982, doi:10.1086/159581).
#[inline(always)]
fn saturate<S: Simd>(simd: S, steepness: &[Pack], saturated: &[Pack], conductivities: &mut [Pack]) {
    for ((conductivity, steepness), saturated) in conductivities.iter_mut().zip(steepness).zip(saturated) {
        let saturated = simd.load(saturated);
        let sum = simd.load(conductivity).mul_add(simd.load(steepness).sqrt(), saturated);
        let share = sum.greater(0.0).select(saturated / sum, simd.splat(0.0));
        simd.store(simd.load(conductivity) * share, conductivity);
    }
}
