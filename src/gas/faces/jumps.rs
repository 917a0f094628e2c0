//! What an element learns of its neighbours: the jumps across each face node, as the upper side's value less the lower
//! one's. Both sides read the same record. A node has those of any non-conservative term first, and then the line sensor's.

use crate::config::ShockSensor;
use crate::dg::Kernel;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::{Equations, Extended, Side, State};
use crate::gas::kernel::types::{DifferentiatedOf, GasKernel};
use crate::simd::{Pack, Real};

/// The number of the line sensor's.
pub const JUMPS: usize = 3;

/// All jumps of a face node under the line sensor.
pub type AllJumps<R, E> = Extended<R, <E as Equations>::Differentiated<R>, JUMPS>;

/// The number of jumps per face node.
pub fn jump_count<E: Equations>(sensor: ShockSensor) -> usize {
    match sensor {
        ShockSensor::Line => AllJumps::<f64, E>::LEN,
        ShockSensor::Modal => E::Differentiated::<f64>::LEN,
    }
}

/// That of what a non-conservative term differentiates, at the end of a `line`.
#[inline(always)]
pub fn jump_of_differentiated<K: GasKernel>(kernel: K, record: &[Pack], line: usize) -> DifferentiatedOf<K> {
    let jumps = &record[kernel.trace_len()..record.len() - 1];
    let per_node = jumps.len() / kernel.face_nodes();
    kernel.load_node(&jumps[line * per_node..], 0)
}

/// The line sensor's.
#[derive(Clone, Copy)]
pub struct Jumps<R> {
    /// `2 Δρ/(ρ_lower + ρ_upper)`, which is `Δ ln ρ` to third order.
    pub log_density: R,
    /// Across the face.
    pub velocity: R,
    pub pressure: R,
}

impl<R: Real> Jumps<R> {
    /// As a record holds them.
    #[inline(always)]
    pub fn between<E: Equations>(lower: &Side<R, E>, upper: &Side<R, E>) -> [R; JUMPS] {
        let mean_density = (upper.density() + lower.density()) * 0.5;
        [
            (upper.density() - lower.density()) / mean_density,
            upper.velocity() - lower.velocity(),
            upper.pressure() - lower.pressure(),
        ]
    }

    /// At the low and at the high end of a line.
    #[inline(always)]
    pub fn at_ends<K: GasKernel<Real = R>>(
        kernel: K,
        faces: &FaceFluxes,
        axis: usize,
        line: usize,
    ) -> [Self; 2] {
        [Jumps::on_face(kernel, faces, 2 * axis, line), Jumps::on_face(kernel, faces, 2 * axis + 1, line)]
    }

    #[inline(always)]
    fn on_face<K: GasKernel<Real = R>>(kernel: K, faces: &FaceFluxes, face: usize, line: usize) -> Self {
        let all: AllJumps<R, K::System> = kernel.load_node(&faces[face][kernel.trace_len()..], line);
        let [log_density, velocity, pressure] = all.more;
        Jumps { log_density, velocity, pressure }
    }
}

/// The largest indicator of an element and its face neighbours.
#[inline(always)]
pub fn indicator_nearby<K: Kernel>(kernel: K, faces: &FaceFluxes) -> K::Real {
    let mut nearby = kernel.zero();
    for record in &faces[..2 * K::DIM] {
        nearby = nearby.max(kernel.load(&record[record.len() - 1]));
    }
    nearby
}
