//! Finite volumes on the subcells of an element's nodes (Hennemann, Rueda-Ramírez, Hindenlang and Gassner, 2021).
//! Along each line the term is `(g_{i-½} - g_{i+½})/w_i`, with `g` the Riemann flux between neighbouring nodes. It is
//! zero at the line's ends, where the surface term takes over.

use super::blending::Blending;
use super::context::{GasKernel, PrimitiveOf, Stage};
use super::jumps::indicator_nearby;
use super::node_values::NodeValues;
use super::reconstruction::face_values;
use crate::config::ShockSensor;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{MAX_NODES, StateOf, unroll};
use crate::equations::{DENSITY, Equations, State};
use crate::simd::{Mask, Pack, Real};

/// What the sources need to know of the subcell term.
pub struct SubcellTerm<'a> {
    pub blending: Blending<'a>,
    /// Per axis and node of a blended line, the mass flux to the next node.
    pub mass_fluxes: &'a [Pack],
}

impl<'a> SubcellTerm<'a> {
    /// Sets `rates` to `α` times the term.
    pub fn compute<K: GasKernel>(
        kernel: K,
        stage: &Stage,
        blending: Blending<'a>,
        nodes: &NodeValues,
        faces: &FaceFluxes,
        rates: &mut [Pack],
        mass_fluxes: &'a mut [Pack],
    ) -> Self {
        kernel.vectorised(
            #[inline(always)]
            || {
                for half in kernel.halves() {
                    compute_lanes(half, stage, blending, nodes, faces, rates, mass_fluxes);
                }
            },
        );
        SubcellTerm { blending, mass_fluxes }
    }
}

#[inline(always)]
fn compute_lanes<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    blending: Blending,
    nodes: &NodeValues,
    faces: &FaceFluxes,
    rates: &mut [Pack],
    mass_fluxes: &mut [Pack],
) {
    let gas = kernel.system();
    let n = kernel.n();
    let basis = &*stage.grid.basis;
    let solver = stage.riemann_solver();
    let highest_pressure = match stage.settings.shock_sensor {
        ShockSensor::Line => Some(indicator_nearby(kernel, faces)),
        ShockSensor::Modal => None,
    };
    let nodes = nodes.reader(kernel);
    let rates = &mut rates[..kernel.batch_len()];
    let zero = StateOf::<K>::filled(kernel.zero());
    // Adding -0 changes no bit, so lanes that are not blended come out as in a batch that skips this term.
    let nothing = StateOf::<K>::filled(kernel.splat(-0.0));
    let mut primitives = [PrimitiveOf::<K>::filled(kernel.zero()); MAX_NODES];
    let mut sound_speeds = [kernel.zero(); MAX_NODES];

    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            let alpha = blending.of_line(kernel, axis, line);
            let is_blended = alpha.greater(0.0);
            if !is_blended.any() {
                if axis == 0 {
                    for i in 0..n {
                        kernel.store_node(nothing, rates, kernel.node_on_line(axis, line, i));
                    }
                }
                continue;
            }
            for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                primitives[i] = nodes.primitive(node, axis);
                sound_speeds[i] = nodes.sound_squared(node).sqrt();
            }
            let mut inflow = zero;
            let mut left = primitives[0];
            for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                let mut outflow = zero;
                if i + 1 < n {
                    // The nodes at the ends lie on the element's faces, and take no slope.
                    let [right, next_left] = if stage.settings.subcell_slopes && i + 2 < n {
                        let stencil = [primitives[i], primitives[i + 1], primitives[i + 2]];
                        face_values(kernel, stencil, nodes.sound_squared(node + kernel.stride(axis)))
                    } else {
                        [primitives[i + 1]; 2]
                    };
                    let left_side = gas.side(left, sound_speeds[i]);
                    let right_side = gas.side(right, sound_speeds[i + 1]);
                    outflow = solver.flux(&gas, &left_side, &right_side, highest_pressure);
                    kernel.store(outflow[DENSITY], &mut mass_fluxes[axis * kernel.nodes() + node]);
                    left = next_left;
                }
                let term = kernel.rotate_back(inflow.sub(outflow), axis);
                let so_far = if axis == 0 { nothing } else { kernel.load_node(rates, node) };
                let sum = term.mul_add(alpha * basis.inverse_weights[i], so_far);
                kernel.store_node(State::select(is_blended, sum, so_far), rates, node);
                inflow = outflow;
            }
        }
    });
}
