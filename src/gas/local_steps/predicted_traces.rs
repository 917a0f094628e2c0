//! The traces of the slow side of an interface during its coming step, as Bézier curves in time,
//!
//! ```text
//! u(θ) = Σ_j C(P, j) θ^j (1 - θ)^(P - j) u_j,
//! ```
//!
//! whose control points `u_j` are the states of the predictor's `P` stages.

use crate::dg::gather::{Address, Gathers};
use crate::dg::runge_kutta::Method;
use crate::dg::shipment::{Order, Shipment, Stored};
use crate::dg::traces::Traces;
use crate::dg::{Field, Grid};
use crate::equations::DENSITY;
use crate::gas::solver::Gas;
use crate::mesh::{Place, Shares};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// Of a cubic.
const MOST_POINTS: usize = 4;
/// The rows that are worth a thread.
const GRAIN: usize = 6;

/// One face of an element of the slow class.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Side {
    element: Place,
    face: u64,
}

/// A row has eight traces: for each control point that of the gas and that of the scalars, and at the end the element's least `p/ρ`.
#[derive(Default)]
pub struct PredictedTraces {
    method: Method,
    /// On the slow side: each trace's slot among the predicted elements, and how to gather a row.
    slots: Vec<u32>,
    gathers: Gathers,
    shipment: Shipment,
    /// On the fast side, in the order of `Faces::given_traces`.
    received: Field,
}

impl PredictedTraces {
    /// For the `fast` class's grid. `slot_of` takes a leaf of the slow class, and gives its slot among the predicted elements. Collective.
    pub fn plan(
        &mut self,
        comm: &Comm,
        shares: &Shares,
        fast: &Grid,
        method: Method,
        slot_of: impl Fn(usize) -> u32,
    ) {
        let order = |&(outsider, face): &(u32, usize)| {
            let element = fast.forest.outsider(outsider)?.place;
            Some(Order { rank: shares.rank_of(element), item: Side { element, face: face as u64 } })
        };
        let of_row =
            |traces: &[(u32, usize)]| std::array::from_fn(|lane| order(&traces[lane.min(traces.len() - 1)]));
        let orders = Vec::from_iter(fast.faces.given_traces.chunks(LANES).map(of_row));

        let mut sources = Vec::new();
        self.slots.clear();
        self.shipment = Shipment::plan(comm, &orders, |side: Side| {
            let slot = slot_of(shares.leaf_of(side.element));
            self.slots.push(slot);
            sources.push(Address::new(side.face as usize, slot as usize));
            Stored { source: 0, slot: sources.len() - 1 }
        });
        self.gathers = Gathers::default();
        sources.chunks(LANES).for_each(|row| self.gathers.push_padded(row.len(), |lane| row[lane]));
        self.method = method;
    }

    /// Takes the present state of the `predicted` elements as a control `point` of the `offered` rows.
    pub fn note(&self, predicted: &Gas, point: usize, offered: &mut Field) {
        let of_gas = Traces { map: &predicted.sweep.irregular.map, field: &predicted.state, ghosts: &[] };
        let of_scalars =
            Traces { map: &predicted.scalars.map, field: &predicted.scalars.fractions, ghosts: &[] };
        let len = point_len(predicted);
        offered.reshape(self.gathers.len(), (self.method.stages() + 1) * len + 1);
        threads::for_each(self.gathers.len(), GRAIN, offered.rows(), |indices, mut rows| {
            for (row, index) in indices.enumerate() {
                let (gas, scalars) = rows.row(row)[point * len..][..len].split_at_mut(of_gas.map.len());
                vectorised!(of_gas.gather_any(self.gathers.get(index), gas));
                if !scalars.is_empty() {
                    vectorised!(of_scalars.gather_any(self.gathers.get(index), scalars));
                }
            }
        });
    }

    /// Hands the curves to the `fast` class. An element whose prediction has failed stays as it is. Collective.
    pub fn send(
        &mut self,
        comm: &Comm,
        predicted: &Gas,
        offered: &mut Field,
        fast: &mut Gas,
        fast_grid: &Grid,
    ) {
        let len = point_len(predicted);
        let last = offered.width - 1;
        let mut rows = offered.rows();
        for (index, &slot) in self.slots.iter().enumerate() {
            let batch = slot as usize / LANES;
            let lane = slot as usize % LANES;
            let row = rows.row(index / LANES);
            row[last].0[index % LANES] = predicted.registers.coldest()[batch].0[lane];
            if predicted.state.row(batch)[DENSITY].0[lane].is_nan() {
                (len..last).for_each(|pack| row[pack].0[index % LANES] = row[pack % len].0[index % LANES]);
            }
        }
        self.shipment.apply(comm, &[offered], &mut self.received);
        for (index, &(outsider, _)) in fast_grid.faces.given_traces.iter().enumerate() {
            fast.coldest.set_outsider(
                fast_grid,
                outsider,
                self.received.row(index / LANES)[last].0[index % LANES],
            );
        }
    }

    /// Gives the `fast` class the traces at this `share` of the slow step.
    pub fn give(&self, fast: &mut Gas, share: f64) {
        let count = self.received.packs.len() / self.received.width;
        let curve = Curve {
            weights: bernstein(self.method.stages(), share),
            points: self.method.stages() + 1,
            len: point_len(fast),
            gas_len: fast.sweep.irregular.map.len(),
            variables: fast.variables.conserved,
        };
        fast.sweep.irregular.given_traces.reshape(count, curve.gas_len);
        fast.scalars.given_traces.reshape(count, curve.len - curve.gas_len);
        let on_rows = |indices: Range<usize>, [mut gas, mut scalars]: [Rows<Pack>; 2]| {
            for (row, index) in indices.enumerate() {
                let points = self.received.row(index);
                vectorised!(curve.evaluate(points, gas.row(row), scalars.row(row)));
                fast.kernels
                    .bound_pressure([points, &points[(curve.points - 1) * curve.len..]], gas.row(row));
            }
        };
        let rows = [fast.sweep.irregular.given_traces.rows(), fast.scalars.given_traces.rows()];
        threads::for_each(count, GRAIN, rows, on_rows);
    }
}

/// The packs of one control point.
fn point_len(gas: &Gas) -> usize {
    gas.sweep.irregular.map.len() + gas.scalars.map.len()
}

fn bernstein(degree: usize, share: f64) -> [f64; MOST_POINTS] {
    let rest = 1.0 - share;
    let mut weights = [0.0; MOST_POINTS];
    weights[0] = 1.0;
    for row in 1..=degree {
        for j in (0..=row).rev() {
            weights[j] = rest * weights[j] + if j > 0 { share * weights[j - 1] } else { 0.0 };
        }
    }
    weights
}

#[derive(Clone, Copy)]
struct Curve {
    weights: [f64; MOST_POINTS],
    points: usize,
    len: usize,
    gas_len: usize,
    variables: usize,
}

impl Curve {
    /// Differences from the first point keep a steady state exactly so. The scalars' curve is that of `ρs`.
    #[inline(always)]
    fn evaluate<S: Simd>(self, simd: S, points: &[Pack], gas: &mut [Pack], scalars: &mut [Pack]) {
        for (index, target) in gas.iter_mut().enumerate() {
            let first = simd.load(&points[index]);
            let mut value = first;
            for point in 1..self.points {
                value = (simd.load(&points[point * self.len + index]) - first)
                    .mul_add(self.weights[point], value);
            }
            simd.store(value, target);
        }
        let face_nodes = self.gas_len / self.variables;
        for (index, target) in (self.gas_len..).zip(scalars) {
            let density = (index - self.gas_len) % face_nodes * self.variables + DENSITY;
            let first = simd.load(&points[index]);
            let mut gain = simd.splat(0.0);
            for point in 1..self.points {
                let mass = simd.load(&points[point * self.len + density]) * self.weights[point];
                gain = (simd.load(&points[point * self.len + index]) - first).mul_add(mass, gain);
            }
            simd.store(first + gain / simd.load(&gas[density]), target);
        }
    }
}
