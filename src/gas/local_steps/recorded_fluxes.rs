//! The fluxes on an interface during a step of its slow side. The fast side sums their moments in time with its Runge-Kutta weights,
//!
//! ```text
//! m_j = Σ w Δt F t^j,    j = 0, 1, 2,
//! ```
//!
//! and the slow side takes the parabola that has the same. Its own weights integrate that exactly, so both sides see one total. Where
//! a shock passes, a parabola would overshoot, and the flux is taken to be constant.

use super::jumps::JumpWork;
use crate::dg::faces::{ABSENT, Across, FaceGroup, Kind};
use crate::dg::shipment::{Order, Shipment, Stored};
use crate::dg::{Field, Grid};
use crate::gas::shock_capturing::line_sensor::GENTLE_SHARE;
use crate::gas::solver::Gas;
use crate::mesh::{Place, Shares, opposite};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, vectorised};
use rustc_hash::FxHashMap;

const MOMENTS: usize = 3;
/// After them a row has the least `p/ρ` and the largest `α` that the fast element has had.
const EXTREMES: usize = 2;
/// The rows that are worth a thread.
const GRAIN: usize = 6;

/// One of the finest faces of an interface, as its element on one side sees it.
#[derive(Clone, Copy)]
struct Link {
    leaf: u32,
    outsider: u32,
    face: u8,
    /// Which part of a mortar it is on the face of the leaf, and on that of the outsider. That of a fine element is 0.
    parts: [u8; 2],
}

/// A row of the records of the irregular faces.
struct Record {
    index: usize,
    links: [Option<Link>; LANES],
}

/// One of the finest faces, by its element of the fast class.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Wanted {
    element: Place,
    face: u32,
    part: u32,
}

/// A row has eight faces: for each moment the record of the gas and that of the scalars, and then the extremes.
#[derive(Default)]
pub struct RecordedFluxes {
    fast: Vec<Record>,
    moments: Field,
    shipment: Shipment,
    slow: Vec<Record>,
}

impl RecordedFluxes {
    /// Between the grids of two classes. Collective.
    pub fn plan(&mut self, comm: &Comm, shares: &Shares, fast: &Grid, slow: &Grid) {
        self.fast = records_towards(fast, Across::Slower);
        self.slow = records_towards(slow, Across::Faster);
        let mut slots = FxHashMap::default();
        for (slot, link) in self.fast.iter().flat_map(|record| record.links).enumerate() {
            slots.extend(link.map(|link| ((link.leaf, link.face, link.parts[0]), slot)));
        }
        let order = |link: Option<Link>| {
            let Link { outsider, face, parts, .. } = link?;
            let element = slow.forest.outsider(outsider)?.place;
            let item = Wanted { element, face: opposite(face.into()) as u32, part: parts[1].into() };
            Some(Order { rank: shares.rank_of(element), item })
        };
        let orders = Vec::from_iter(self.slow.iter().map(|record| record.links.map(order)));
        self.shipment = Shipment::plan(comm, &orders, |Wanted { element, face, part }| Stored {
            source: 0,
            slot: slots[&(shares.leaf_of(element) as u32, face as u8, part as u8)],
        });
    }

    /// At the start of a step of the slow side.
    pub fn begin(&mut self, fast: &Gas) {
        let len = fast.sweep.irregular.record_len + fast.scalars.map.len();
        self.moments.reshape(self.fast.len(), MOMENTS * len + EXTREMES);
        threads::for_each(self.fast.len(), GRAIN, self.moments.rows(), |_, rows| {
            for row in rows.values.chunks_exact_mut(rows.width) {
                row.fill(Pack::ZERO);
                row[MOMENTS * len] = Pack([f64::INFINITY; LANES]);
            }
        });
    }

    /// Adds the fluxes of the last stage of the `fast` class, which act for a `duration` and belong to the time `elapsed` since then.
    pub fn record(&mut self, fast: &mut Gas, grid: &Grid, elapsed: f64, duration: f64) {
        fast.shift_jumps(grid, Across::Slower);
        let weights = [duration, duration * elapsed, duration * elapsed * elapsed];
        let of_gas = &*fast.sweep.irregular.records(grid);
        let of_scalars = &*fast.scalars.records(grid);
        let len = of_gas.width + of_scalars.width;
        threads::for_each(self.fast.len(), GRAIN, self.moments.rows(), |indices, mut rows| {
            for (row, record) in self.fast[indices].iter().enumerate() {
                for (moment, weight) in rows.row(row).chunks_exact_mut(len).zip(weights) {
                    let (gas, scalars) = moment.split_at_mut(of_gas.width);
                    vectorised!(add_scaled(of_gas.row(record.index), weight, gas));
                    vectorised!(add_scaled(of_scalars.row(record.index), weight, scalars));
                }
            }
        });
    }

    /// After each step of the `fast` class.
    pub fn note_extremes(&mut self, fast: &Gas, grid: &Grid) {
        for (record, row) in self.fast.iter().zip(self.moments.packs.chunks_exact_mut(self.moments.width)) {
            let [.., coldest, blending] = row else { unreachable!("a row ends in them") };
            for (lane, link) in record.links.iter().enumerate() {
                let Some(link) = link else { continue };
                coldest.0[lane] =
                    coldest.0[lane].min(grid.layout.of_leaf(fast.registers.coldest(), link.leaf));
                blending.0[lane] =
                    blending.0[lane].max(grid.layout.of_leaf(fast.registers.blending(), link.leaf));
            }
        }
    }

    /// Hands the parabolas to the `slow` class, whose step is to last `dt`. They are `received` as the coefficients of Legendre's
    /// polynomials, in the layout of the moments. Collective.
    pub fn send(&mut self, comm: &Comm, slow: &mut Gas, grid: &Grid, dt: f64, received: &mut Field) {
        threads::for_each(self.fast.len(), GRAIN, self.moments.rows(), |_, rows| {
            rows.values.chunks_exact_mut(rows.width).for_each(|row| vectorised!(fit_parabola(row, dt)));
        });
        self.shipment.apply(comm, &[&self.moments], received);
        for (index, record) in self.slow.iter().enumerate() {
            let coldest = received.row(index)[received.width - EXTREMES];
            for (link, coldest) in record.links.iter().zip(coldest.0) {
                link.inspect(|link| slow.coldest.set_outsider(grid, link.outsider, coldest));
            }
        }
    }

    /// Gives the `slow` class the fluxes that it has `received`, at this `share` of its step.
    pub fn give(&self, slow: &mut Gas, grid: &Grid, share: f64, received: &Field) {
        let legendre = [2.0 * share - 1.0, 6.0 * share * (share - 1.0) + 1.0];
        let on_groups = |groups: &[FaceGroup], [mut of_gas, mut of_scalars]: [Rows<Pack>; 2]| {
            let Some(first) = groups.first().map(|group| group.first_record as usize) else { return };
            let end = first + of_gas.values.len() / of_gas.width;
            let [from, to] =
                [first, end].map(|bound| self.slow.partition_point(|record| record.index < bound));
            let len = of_gas.width + of_scalars.width;
            for index in from..to {
                let parabolas = received.row(index);
                let row = self.slow[index].index - first;
                vectorised!(evaluate(&parabolas[of_gas.width..], len, legendre, of_scalars.row(row)));
                vectorised!(evaluate(parabolas, len, legendre, of_gas.row(row)));
            }
        };
        let records = [slow.sweep.irregular.records(grid).rows(), slow.scalars.records(grid).rows()];
        grid.faces.local.in_parallel(records, on_groups, |(), ()| ());
        slow.shift_jumps(grid, Across::Faster);
    }
}

impl Gas {
    fn shift_jumps(&mut self, grid: &Grid, across: Across) {
        if self.has_dual_energy() {
            self.sweep.irregular.revise(grid, &self.state, |groups, traces, records| {
                self.kernels.shift_jumps(JumpWork { grid, groups, traces, records, across });
            });
        }
    }
}

/// Of the finest faces with such elements `across`.
fn records_towards(grid: &Grid, across: Across) -> Vec<Record> {
    let mut records = Vec::new();
    for group in grid.faces.local.groups.iter().filter(|group| group.across == across) {
        let (finest, _) = group.finest(grid.basis.dim);
        for part in (0..finest.len()).filter(|&part| group.has_part(part)) {
            let links = std::array::from_fn(|lane| link_of(grid, group, part, lane));
            records.push(Record { index: group.first_record as usize + part, links });
        }
    }
    records
}

fn link_of(grid: &Grid, group: &FaceGroup, part: usize, lane: usize) -> Option<Link> {
    let first = group.elements[0][lane];
    let second = Some(group.elements[1 + part][lane]).filter(|&element| element != ABSENT)?;
    let part = if group.kind == Kind::Mortar { part as u8 } else { 0 };
    Some(match grid.forest.outsider(first) {
        None => Link { leaf: first, outsider: second, face: group.face, parts: [part, 0] },
        Some(_) => {
            Link { leaf: second, outsider: first, face: opposite(group.face.into()) as u8, parts: [0, part] }
        }
    })
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, values: &[Pack], weight: f64, sums: &mut [Pack]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        simd.store(simd.load(value).mul_add(weight, simd.load(sum)), sum);
    }
}

/// Turns the moments into the coefficients of Legendre's polynomials on a step of length `dt`.
#[inline(always)]
fn fit_parabola<S: Simd>(simd: S, row: &mut [Pack], dt: f64) {
    let len = (row.len() - EXTREMES) / MOMENTS;
    let is_rough = simd.load(&row[row.len() - 1]).greater(GENTLE_SHARE);
    let per_step = 1.0 / dt;
    for index in 0..len {
        let mean = simd.load(&row[index]) * per_step;
        let first = simd.load(&row[len + index]) * (per_step * per_step);
        let second = simd.load(&row[2 * len + index]) * (per_step * per_step * per_step);
        simd.store(mean, &mut row[index]);
        simd.store(is_rough.select(0.0, (first * 2.0 - mean) * 3.0), &mut row[len + index]);
        simd.store(is_rough.select(0.0, ((second - first) * 6.0 + mean) * 5.0), &mut row[2 * len + index]);
    }
}

/// The `coefficients` of one polynomial lie `len` packs apart.
#[inline(always)]
fn evaluate<S: Simd>(simd: S, coefficients: &[Pack], len: usize, legendre: [f64; 2], values: &mut [Pack]) {
    for (index, value) in values.iter_mut().enumerate() {
        let linear =
            simd.load(&coefficients[len + index]).mul_add(legendre[0], simd.load(&coefficients[index]));
        simd.store(simd.load(&coefficients[2 * len + index]).mul_add(legendre[1], linear), value);
    }
}
