//! The state outside a boundary face.

use super::{Model, with_gas};
use crate::config::GasBoundary;
use crate::dg::volume::store;
use crate::dg::{Basis, with_scratch};
use crate::equations::MAX_VARS;
use crate::simd::{Pack, Real, Vector};

impl Model {
    pub(super) fn outer_trace<'a>(
        &self,
        basis: &Basis,
        face: usize,
        fixed: impl FnOnce() -> &'a [Pack],
        elements: &dyn Fn(&mut [Pack]),
        inner: &[Pack],
        outer: &mut [Pack],
    ) {
        match self.settings.boundary[face] {
            GasBoundary::Fixed => outer.copy_from_slice(fixed()),
            GasBoundary::Reflecting => {
                outer.copy_from_slice(inner);
                outer
                    .iter_mut()
                    .skip(1 + face / 2)
                    .step_by(self.vars)
                    .for_each(|momentum| *momentum = -*momentum);
            }
            GasBoundary::Outflow => with_scratch(basis.nodes * self.vars, |states| {
                elements(states);
                self.outflow(basis, face, states, inner, outer);
            }),
        }
    }

    /// Zero gradient. Copying the trace would let incoming waves extrapolate the element's polynomial, and
    /// grow; so whatever comes in is taken from the mean along the line of nodes behind the face.
    fn outflow(&self, basis: &Basis, face: usize, states: &[Pack], inner: &[Pack], outer: &mut [Pack]) {
        let (axis, outward) = (face / 2, if face & 1 == 1 { 1.0 } else { -1.0 });
        with_gas!(
            self.law,
            basis,
            any_degree | zero,
            shape,
            gas | {
                let vars = gas.vars();
                for line in 0..shape.face_nodes() {
                    let mut mean = [zero; MAX_VARS];
                    for (i, weight) in basis.rule.weights.iter().enumerate() {
                        let node =
                            &states[(shape.line_start(axis, line) + i * shape.stride(axis)) * vars..][..vars];
                        for var in 0..vars {
                            mean[var] = mean[var].plus(zero.load(&node[var]), weight / 2.0);
                        }
                    }
                    let trace = gas.load(zero, &inner[line * vars..]);
                    let (behind, here) =
                        (gas.primitive(&mean, mean[0].recip()), gas.primitive(&trace, trace[0].recip()));
                    // Entropy and shear leave with the flow, undisturbed.
                    let leaving = zero.less(here.v[axis] * outward);
                    let isentropic = here.rho + (behind.p - here.p) / here.sound_squared;
                    let between = isentropic.max(here.rho.min(behind.rho)).min(here.rho.max(behind.rho));
                    let mut state = [behind.p; MAX_VARS];
                    state[0] = if self.law.ideal { between.or_else(leaving, behind.rho) } else { behind.rho };
                    for k in 0..shape.dim() {
                        state[1 + k] =
                            if k == axis { behind.v[k] } else { here.v[k].or_else(leaving, behind.v[k]) };
                    }
                    store(&gas.conserved(&state), &mut outer[line * vars..][..vars]);
                }
            }
        )
    }
}
