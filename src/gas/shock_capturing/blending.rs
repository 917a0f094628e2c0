//! The share `α` of the subcell scheme in each line of nodes.

use super::line_sensor::{sense_contrasts, sense_lines};
use super::modal_sensor::modal_blending;
use crate::config::{self, ShockSensor, Volume};
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{Basis, Kernel};
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// Whether a sensor sets `α`.
pub fn captures_shocks(settings: &config::Gas) -> bool {
    match settings.volume {
        Volume::ShockCapturing => true,
        Volume::Weak | Volume::Split => false,
    }
}

/// The factors of a batch in which some are positive.
#[derive(Clone, Copy)]
pub struct Blending<'a> {
    /// Per axis and line.
    factors: &'a [Pack],
    /// Per element: the largest factor, and the number of positive ones.
    pub largest: &'a Pack,
    pub blended_lines: &'a Pack,
}

impl<'a> Blending<'a> {
    /// The packs of scratch that it needs.
    pub fn len<K: Kernel>(kernel: K) -> usize {
        lines(kernel) + 2
    }

    /// `None` if no line is blended. If the scheme captures shocks, the `nodes`' values must have been computed.
    pub fn of_batch<K: GasKernel>(
        kernel: K,
        settings: &config::Gas,
        basis: &Basis,
        state: &[Pack],
        nodes: &NodeValues,
        faces: &FaceFluxes,
        scratch: &'a mut [Pack],
    ) -> Option<Self> {
        let (factors, totals) = scratch.split_at_mut(lines(kernel));
        let is_any_positive = match (settings.shock_sensor, captures_shocks(settings)) {
            (ShockSensor::Line, true) => {
                sense_lines(kernel, basis, nodes, faces, settings.has_potential, factors)
            }
            (ShockSensor::Line, false) => settings.positivity && sense_contrasts(kernel, state, factors),
            (ShockSensor::Modal, true) => modal_blending(kernel, state, faces, factors),
            (ShockSensor::Modal, false) => false,
        };
        if !is_any_positive {
            return None;
        }
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut largest = kernel.zero();
                let mut count = kernel.zero();
                for factor in &factors[..lines(kernel)] {
                    largest = largest.max(kernel.load(factor));
                    count = kernel.load(factor).greater(0.0).select(count + 1.0, count);
                }
                kernel.store_node([largest, count], totals, 0);
            },
        );
        Some(Blending { factors, largest: &totals[0], blended_lines: &totals[1] })
    }

    /// With a slice of the length that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(self, kernel: K) -> Self {
        Blending { factors: &self.factors[..lines(kernel)], ..self }
    }

    #[inline(always)]
    pub fn of_line<K: Kernel>(&self, kernel: K, axis: usize, line: usize) -> K::Real {
        kernel.load(&self.factors[axis * kernel.face_nodes() + line])
    }
}

/// Along all axes.
#[inline(always)]
pub fn lines<K: Kernel>(kernel: K) -> usize {
    K::DIM * kernel.face_nodes()
}
