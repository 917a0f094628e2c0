//! What an element learns of its neighbours under the line sensor: the jumps across each face node, as the upper side's
//! value less the lower one's. Both sides read the same record.

use crate::dg::Kernel;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::{Equations, Side};
use crate::simd::Real;

/// Their number.
pub const JUMPS: usize = 3;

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
    pub fn at_ends<K: Kernel<Real = R>>(
        kernel: K,
        faces: &FaceFluxes,
        axis: usize,
        line: usize,
    ) -> [Self; 2] {
        [Jumps::on_face(kernel, faces, 2 * axis, line), Jumps::on_face(kernel, faces, 2 * axis + 1, line)]
    }

    #[inline(always)]
    fn on_face<K: Kernel<Real = R>>(kernel: K, faces: &FaceFluxes, face: usize, line: usize) -> Self {
        let [log_density, velocity, pressure] = kernel.load_node(&faces[face][kernel.trace_len()..], line);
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
