//! What an element learns of its neighbours: the jumps across each face node, as the upper side's value less the lower
//! one's. Both sides read the same record. A node has the values of any magnetic field first, and then the line sensor's.

use crate::config::ShockSensor;
use crate::dg::Kernel;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::{Equations, Extended, FIELD, Side, State};
use crate::gas::kernel::types::GasKernel;
use crate::simd::Real;

/// The number of the line sensor's.
pub const JUMPS: usize = 3;

/// All jumps of a face node under the line sensor.
pub type AllJumps<R, E> = Extended<R, <E as Equations>::FaceField<R>, JUMPS>;

/// The number of jumps per face node.
pub fn jump_count<E: Equations>(sensor: ShockSensor) -> usize {
    match sensor {
        ShockSensor::Line => AllJumps::<f64, E>::LEN,
        ShockSensor::Modal => 0,
    }
}

/// The magnetic field at a face node.
#[derive(Clone, Copy)]
pub struct FaceField<R> {
    /// The mean of the two sides. It is no jump: like a flux, it passes through mortars and interfaces as one value for both.
    pub normal: R,
    /// The sizes of the jumps of the other two components, together.
    pub jump_along: R,
}

impl<R: Real> FaceField<R> {
    /// As a record holds it.
    #[inline(always)]
    pub fn between<E: Equations>(lower: &impl State<R>, upper: &impl State<R>) -> E::FaceField<R> {
        let mut values = E::FaceField::<R>::filled(lower[0]);
        if const { E::HAS_FIELD } {
            values[0] = (lower[FIELD] + upper[FIELD]) * 0.5;
            values[1] =
                (upper[FIELD + 1] - lower[FIELD + 1]).abs() + (upper[FIELD + 2] - lower[FIELD + 2]).abs();
        }
        values
    }

    /// Only for a gas that has one.
    #[inline(always)]
    pub fn at<K: GasKernel<Real = R>>(kernel: K, faces: &FaceFluxes, face: usize, line: usize) -> Self {
        let all: AllJumps<R, K::System> = kernel.load_node(&faces[face][kernel.trace_len()..], line);
        FaceField { normal: all[0], jump_along: all[1] }
    }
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
