//! The state outside a boundary face. It acts through the Riemann solver, like any neighbour.

use crate::config::GasBoundary;
use crate::dg::irregular_fluxes::BoundaryFaces;
use crate::dg::{Basis, StateOf, unroll, with_scratch};
use crate::equations::{
    CLEANING, DENSITY, Equations, FIELD, FIELD_AND_CLEANING, MOMENTUM, Reflection, State, VELOCITY,
    fast_squared, sides_of,
};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

pub fn outer_trace<K: GasKernel>(kernel: K, stage: &Stage, boundary: &BoundaryFaces, outer: &mut [Pack]) {
    let kind = stage.settings.boundary[boundary.face];
    match kind {
        GasBoundary::Fixed => outer.copy_from_slice(stage.outer.row(boundary.index)),
        GasBoundary::Outflow if stage.settings.holds_state_outside(boundary.face) => {
            outer.copy_from_slice(stage.outer.row(boundary.index))
        }
        GasBoundary::Reflecting | GasBoundary::Mirror => kernel.vectorised(
            #[inline(always)]
            || {
                let reflection = match (kind, stage.field_frame.reflections[boundary.face]) {
                    // A wall is a conductor, whatever the angle at which the field crosses it.
                    (GasBoundary::Reflecting, Reflection::Normal) => Reflection::LineTied,
                    (_, reflection) => reflection,
                };
                // With a constant axis, the state can stay in registers.
                unroll!(for axis in 0..K::DIM {
                    if axis == boundary.face / 2 {
                        reflect(kernel, reflection, axis, boundary.inner_trace, outer);
                    }
                });
            },
        ),
        GasBoundary::Outflow | GasBoundary::OneWay => with_scratch(kernel.batch_len(), |elements| {
            boundary.gather_elements(elements);
            kernel.vectorised(
                #[inline(always)]
                || {
                    outflow(kernel, &stage.grid.basis, boundary, elements, outer);
                    if kind == GasBoundary::OneWay {
                        close_against_inflow(kernel, stage, boundary, outer);
                    }
                },
            )
        }),
    }
}

#[inline(always)]
fn reflect<K: GasKernel>(kernel: K, reflection: Reflection, axis: usize, inner: &[Pack], outer: &mut [Pack]) {
    for node in 0..kernel.face_nodes() {
        kernel.store_node(reflection.of::<K::System, _>(kernel.load_node(inner, node), axis), outer, node);
    }
}

/// Puts a wall at each node where gas would come in.
#[inline(always)]
fn close_against_inflow<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    boundary: &BoundaryFaces,
    outer: &mut [Pack],
) {
    let gas = kernel.system();
    let axis = boundary.face / 2;
    let outward = if boundary.face & 1 == 1 { 1.0 } else { -1.0 };
    for node in 0..kernel.face_nodes() {
        let inside: StateOf<K> = kernel.load_node(boundary.inner_trace, node);
        let outside: StateOf<K> = kernel.load_node(outer, node);
        let mut pair = [inside, outside];
        for u in &mut pair {
            // The flux of mass depends only on the components across the face, so a swap serves as a rotation.
            for first in K::System::DESCRIPTION.vectors() {
                let across = u[first + axis] * outward;
                u[first + axis] = u[first];
                u[first] = across;
            }
        }
        let [inner, outer_side] = sides_of(&gas, pair[0], pair[1]);
        let is_leaving =
            gas.riemann_flux(stage.riemann_solver(), &inner, &outer_side, None)[DENSITY].greater(0.0);
        kernel.store_node(
            State::select(is_leaving, outside, closed(kernel, axis, outward, inside, outside)),
            outer,
            node,
        );
    }
}

/// The state beyond such a wall, given that of an `open` side. The field goes on through it, and so do its Alfvén waves.
#[inline(always)]
fn closed<K: GasKernel>(
    kernel: K,
    axis: usize,
    outward: f64,
    inside: StateOf<K>,
    open: StateOf<K>,
) -> StateOf<K> {
    let mut outside = inside;
    if const { K::System::HAS_FIELD } {
        // The total pressure must be that inside, or mass would pass. So the velocity alone brings the incoming wave, `δv ± δB/√ρ`.
        let density_ratio = inside[DENSITY] / open[DENSITY];
        let root = inside[DENSITY].sqrt() * outward;
        let impedance = inside[FIELD + axis].less(0.0).select(-root, root);
        for k in [(axis + 1) % 3, (axis + 2) % 3] {
            let field_change = open[FIELD + k] - inside[FIELD + k];
            outside[MOMENTUM + k] = field_change.mul_add(impedance, open[MOMENTUM + k] * density_ratio);
        }
        outside[CLEANING] = -inside[CLEANING];
        outside = kernel.system().with_internal_energy(outside, kernel.system().internal_energy(inside));
    }
    outside[MOMENTUM + axis] = -inside[MOMENTUM + axis];
    outside
}

/// Zero gradient. Copying the trace would let incoming waves extrapolate the element's polynomial, and
/// grow; so whatever comes in is taken from the mean along the line of nodes behind the face.
#[inline(always)]
fn outflow<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    boundary: &BoundaryFaces,
    elements: &[Pack],
    outer: &mut [Pack],
) {
    let gas = kernel.system();
    let axis = boundary.face / 2;
    let outward = if boundary.face & 1 == 1 { 1.0 } else { -1.0 };
    for line in 0..kernel.face_nodes() {
        let mut mean = StateOf::<K>::filled(kernel.zero());
        let mut fluid = mean;
        for (i, weight) in basis.rule.weights.iter().enumerate() {
            let u: StateOf<K> = kernel.load_node(elements, kernel.node_on_line(axis, line, i));
            mean = u.mul_add(weight / 2.0, mean);
            fluid = gas.without_field(u).mul_add(weight / 2.0, fluid);
        }
        let trace: StateOf<K> = kernel.load_node(boundary.inner_trace, line);
        let mut behind = gas.primitive(fluid, fluid[DENSITY].recip()).values;
        if const { K::System::HAS_FIELD } {
            // The energy of the field's variation is no heat.
            for k in FIELD_AND_CLEANING {
                behind[k] = mean[k];
            }
        }
        let at_face = gas.primitive(trace, trace[DENSITY].recip());
        let here = at_face.values;

        // Sound comes from behind, but entropy and shear leave with the flow, undisturbed.
        let is_leaving = (here[VELOCITY + axis] * outward).greater(0.0);
        let mut outside = State::select(is_leaving, here, behind);
        outside[VELOCITY + axis] = behind[VELOCITY + axis];
        outside[K::System::PRESSURE] = behind[K::System::PRESSURE];
        outside[DENSITY] = behind[DENSITY];
        if const { K::System::HAS_FIELD } {
            // A field makes waves of the shear too.
            for k in [(axis + 1) % 3, (axis + 2) % 3] {
                outside[VELOCITY + k] = behind[VELOCITY + k];
                outside[FIELD + k] = behind[FIELD + k];
            }
            // The normal field has whatever gradient keeps the divergence zero, so only gas that comes in brings another.
            let inflow = (here[VELOCITY + axis] * -outward).max(0.0);
            let share = (inflow * 2.0 / fast_squared::<K::System, _>(&at_face).sqrt()).min(1.0);
            outside[FIELD + axis] =
                (behind[FIELD + axis] - here[FIELD + axis]).mul_add(share, here[FIELD + axis]);
            // `ψ` vanishes on the side, or in that gas.
            outside[CLEANING] = here[CLEANING] * (share - 1.0);
        }
        if K::System::ENERGY.is_some() {
            let pressure_change = behind[K::System::PRESSURE] - here[K::System::PRESSURE];
            let isentropic = here[DENSITY] + pressure_change / at_face.sound_squared;
            let bounded =
                isentropic.max(here[DENSITY].min(behind[DENSITY])).min(here[DENSITY].max(behind[DENSITY]));
            outside[DENSITY] = is_leaving.select(bounded, behind[DENSITY]);
        }
        kernel.store_node(gas.conserved(gas.given(outside)), outer, line);
    }
}
