//! Finite volumes on the subcells of an element's nodes (Hennemann, Rueda-Ramírez, Hindenlang and Gassner, 2021).
//! Along each line the term is `(g_{i-½} - g_{i+½})/w_i`, with `g` the Riemann flux between neighbouring nodes. It is
//! zero at the line's ends, where the surface term takes over.

use super::mass_fluxes::gap_place;
use super::subcell_faces::{Line, SubcellFaces};
use crate::config::ShockSensor;
use crate::dg::{MAX_NODES, StateOf, unroll};
use crate::equations::{DENSITY, Equations, FIELD, MOMENTUM, State};
use crate::gas::faces::jumps::indicator_nearby;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::gas::shock_capturing::background::Background;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::shock_capturing::hydrostatic::Column;
use crate::gas::shock_capturing::strain::Strain;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real};

/// Where `α` times the term goes.
pub struct SubcellSums<'a> {
    /// They are set.
    pub rates: &'a mut [Pack],
    /// Unless it is empty, it gets `α g` of the mass on the blended lines.
    pub mass_fluxes: &'a mut [Pack],
    /// With a field, its `∇·B` is added to them.
    pub divergences: &'a mut [Pack],
}

/// Does nothing unless the batch is blended.
#[inline(always)]
pub fn subcell_term<K: GasKernel>(kernel: K, old: &OldState, sums: SubcellSums) {
    if let Some(blending) = old.blending {
        compute(kernel, old, blending, sums);
    }
}

fn compute<K: GasKernel>(kernel: K, old: &OldState, blending: Blending, sums: SubcellSums) {
    let SubcellSums { rates, mass_fluxes, divergences } = sums;
    kernel.vectorised(
        #[inline(always)]
        || {
            for half in kernel.halves() {
                compute_lanes(half, old, blending, SubcellSums { rates, mass_fluxes, divergences });
            }
        },
    );
}

#[inline(always)]
fn compute_lanes<K: GasKernel>(kernel: K, old: &OldState, blending: Blending, sums: SubcellSums) {
    let SubcellSums { rates, mass_fluxes, divergences } = sums;
    let stage = old.batch.stage;
    let n = kernel.n();
    let basis = &*stage.grid.basis;
    let settings = stage.settings;
    let solver = stage.riemann_solver();
    let highest_pressure = match settings.shock_sensor {
        ShockSensor::Line => Some(indicator_nearby(kernel, old.faces)),
        ShockSensor::Modal => None,
    };
    let half_side = old.batch.side / 2.0;
    let nodes = old.nodes.reader(kernel);
    let mut gravity = None;
    if let Some(field) = old.total_gravity().filter(|_| settings.is_safeguarded() && settings.subcell_slopes)
    {
        gravity = Some((
            BatchField::new(kernel, field),
            Strain::of(kernel, nodes, basis),
            Background::flat(kernel),
        ));
    }
    let rates = &mut rates[..kernel.batch_len()];
    let zero = StateOf::<K>::filled(kernel.zero());
    // Adding -0 changes no bit, so lanes that are not blended come out as in a batch that skips this term.
    let nothing = StateOf::<K>::filled(kernel.splat(-0.0));
    let mut accelerations = [kernel.zero(); MAX_NODES];
    let mut along = Line::<K> {
        primitives: [State::filled(kernel.zero()); MAX_NODES],
        sound_squared: [kernel.zero(); MAX_NODES],
        sound_speeds: [kernel.zero(); MAX_NODES],
    };
    let mut faces = SubcellFaces::new(kernel);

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
                along.primitives[i] = nodes.primitive(node, axis);
                along.sound_squared[i] = nodes.sound_squared(node);
                along.sound_speeds[i] = along.sound_squared[i].sqrt();
            }
            let mut background = None;
            if let Some((field, strain, found)) = &mut gravity {
                for i in 0..n {
                    accelerations[i] = field.gradient(kernel.node_on_line(axis, line, i), axis) * -half_side;
                }
                let column = Column {
                    primitives: &along.primitives,
                    sound_speeds: &along.sound_speeds,
                    accelerations: &accelerations,
                };
                found.find(kernel, basis, &column, strain, axis);
                background = Some(&*found);
            }

            faces.reconstruct(kernel, &along, settings.subcell_slopes, background);
            faces.solve(kernel, &along, solver, highest_pressure);

            let mut inflow = zero;
            for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                let mut outflow = zero;
                if i + 1 < n {
                    outflow = faces.fluxes[i];
                    if let Some(kept) = mass_fluxes.get_mut(gap_place(kernel, LineNode { axis, line, i })) {
                        kernel.store(outflow[DENSITY] * alpha, kept);
                    }
                }
                let mut term = inflow.sub(outflow);
                if let Some(background) = background {
                    term[MOMENTUM] = term[MOMENTUM] + background.force(i);
                }
                let so_far = if axis == 0 { nothing } else { kernel.load_node(rates, node) };
                let sum = kernel.rotate_back(term, axis).mul_add(alpha * basis.inverse_weights[i], so_far);
                kernel.store_node(State::select(is_blended, sum, so_far), rates, node);
                inflow = outflow;

                if const { K::System::HAS_FIELD } {
                    let own = along.primitives[i][FIELD];
                    let below = if i > 0 { faces.normal_field(i - 1) } else { own };
                    let above = if i + 1 < n { faces.normal_field(i) } else { own };
                    let so_far = kernel.load(&divergences[node]);
                    let sum = (above - below).mul_add(alpha * basis.inverse_weights[i], so_far);
                    kernel.store(is_blended.select(sum, so_far), &mut divergences[node]);
                }
            }
        }
    });
}
