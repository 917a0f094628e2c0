//! Finite volumes on the subcells of an element's nodes (Hennemann, Rueda-Ramírez, Hindenlang and Gassner, 2021).
//! Along each line the term is `(g_{i-½} - g_{i+½})/w_i`, with `g` the Riemann flux between neighbouring nodes. It is
//! zero at the line's ends, where the surface term takes over.

use super::context::{GasKernel, PrimitiveOf, Stage};
use super::node_values::NodeValues;
use crate::dg::basis::gaps_beside;
use crate::dg::{Basis, MAX_NODES, MaskOf, StateOf, unroll};
use crate::equations::{DENSITY, Equations, State, VELOCITY};
use crate::simd::{Mask, Pack, Real};

/// Neighbouring nodes that close in at this share of the sound speed may be in a shock.
const SHOCK_MACH: f64 = 0.1;

/// The most by which a slope may exceed a one-sided one. A subcell's face lies at most 0.7 of the way to the next
/// node, so its values stay between those of the nodes.
const STEEPEST: f64 = 1.4;

/// What the sources need to know of the subcell term.
pub struct SubcellTerm<'a> {
    pub alpha: Pack,
    /// Per axis and node, the mass flux to the next node.
    pub mass_fluxes: &'a [Pack],
}

impl<'a> SubcellTerm<'a> {
    /// Sets `rates` to `α` times the term.
    pub fn compute<K: GasKernel>(
        kernel: K,
        stage: &Stage,
        alpha: Pack,
        nodes: &NodeValues,
        rates: &mut [Pack],
        mass_fluxes: &'a mut [Pack],
    ) -> Self {
        kernel.vectorised(
            #[inline(always)]
            || {
                for half in kernel.halves() {
                    compute_lanes(half, stage, &alpha, nodes, rates, mass_fluxes);
                }
            },
        );
        SubcellTerm { alpha, mass_fluxes }
    }
}

#[inline(always)]
fn compute_lanes<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    alpha: &Pack,
    nodes: &NodeValues,
    rates: &mut [Pack],
    mass_fluxes: &mut [Pack],
) {
    let gas = kernel.system();
    let n = kernel.n();
    let basis = &*stage.grid.basis;
    let solver = stage.riemann_solver();
    // At degree 1 the slope would be the element's own, and damp nothing.
    let has_slopes = stage.settings.subcell_slopes && n > 2;
    let nodes = nodes.reader(kernel);
    let rates = &mut rates[..kernel.batch_len()];
    let alpha = kernel.load(alpha);
    let is_blended = alpha.greater(0.0);
    let zero = StateOf::<K>::filled(kernel.zero());
    // Adding -0 changes no bit, so lanes that are not blended come out as in a batch that skips this term.
    let nothing = StateOf::<K>::filled(kernel.splat(-0.0));
    let mut primitives = [PrimitiveOf::<K>::filled(kernel.zero()); MAX_NODES];

    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            for i in 0..n {
                primitives[i] = nodes.primitive(kernel.node_on_line(axis, line, i), axis);
            }
            let mut inflow = zero;
            for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                let mut outflow = zero;
                if i + 1 < n {
                    let left_sound = nodes.sound_speed(node);
                    let right_sound = nodes.sound_speed(node + kernel.stride(axis));
                    let [left, right] = if has_slopes {
                        reconstruct(kernel, basis, &primitives, i, left_sound.min(right_sound))
                    } else {
                        [primitives[i], primitives[i + 1]]
                    };
                    outflow = solver.flux(&gas, &gas.side(left, left_sound), &gas.side(right, right_sound));
                    kernel.store(outflow[DENSITY], &mut mass_fluxes[axis * kernel.nodes() + node]);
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

/// The values on both sides of the face between node `i` of a line and the next, from limited slopes (Rueda-Ramírez
/// et al., 2021). Subcells of unequal width make the plain scheme inconsistent node by node; it would turn any smooth
/// compression into roughness, and so spread itself. With slopes it is exact for linear profiles.
#[inline(always)]
fn reconstruct<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    line: &[PrimitiveOf<K>; MAX_NODES],
    i: usize,
    sound_speed: K::Real,
) -> [PrimitiveOf<K>; 2] {
    let gap = &basis.gaps[i];
    let mut sides = [line[i], line[i + 1]];
    // A shock gets no slope.
    let inverse_width = is_shock::<K>(&sides, sound_speed).select(0.0, kernel.splat(gap.inverse_width));
    let slopes = sides[1].sub(sides[0]).mul(inverse_width);
    let others = gaps_beside(i, kernel.n());
    for side in 0..2 {
        let other = others[side];
        let other_slopes = line[other + 1].sub(line[other]).mul(basis.gaps[other].inverse_width);
        for variable in 0..PrimitiveOf::<K>::LEN {
            let slope = limited_slope(slopes[variable], other_slopes[variable], gap.centring[side]);
            sides[side][variable] = slope.mul_add(gap.to_face[side], sides[side][variable]);
        }
    }
    sides
}

/// Gas that converges, with a jump in pressure of at least `ρ Δv²/2` to show for it.
#[inline(always)]
fn is_shock<K: GasKernel>([left, right]: &[PrimitiveOf<K>; 2], sound_speed: K::Real) -> MaskOf<K> {
    let closing = left[VELOCITY] - right[VELOCITY];
    let ram_pressure = left[DENSITY].min(right[DENSITY]) * closing * closing * 0.5;
    let pressure_jump = (left[K::System::PRESSURE] - right[K::System::PRESSURE]).abs();
    sound_speed.mul_add(-SHOCK_MACH, closing).greater(0.0) & pressure_jump.greater(ram_pressure)
}

/// The central slope, unless that is steep beside either one-sided slope; zero if those differ in sign.
#[inline(always)]
fn limited_slope<R: Real>(own: R, other: R, centring: f64) -> R {
    let central = (other - own).mul_add(centring, own);
    let bound = (other * STEEPEST).max(own.min(0.0) * STEEPEST).min(own.max(0.0) * STEEPEST);
    central.max(bound.min(0.0)).min(bound.max(0.0))
}
