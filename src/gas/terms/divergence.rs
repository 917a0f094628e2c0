//! What a divergence of the magnetic field does, beside the fluxes:
//!
//! ```text
//! ∂B/∂t = -v ∇·B,    ∂ψ/∂t = -c_h ∇·B - σ (n/h) c_h ψ.
//! ```
//!
//! The first carries it with the gas. Without that it would heat or cool by `(v·B) ∇·B`, which at low beta is more than there is. Powell
//! (1999) has terms for the momentum and the energy too. They are left out (Janhunen, 2000, doi:10.1006/jcph.2000.6479), so both are
//! conserved exactly. The second turns the divergence into waves, and damps those to heat (Dedner et al., 2002, doi:10.1006/jcph.2001.6961).
//!
//! `∇·B` is taken like a flux's divergence. On any face, of an element or of a subcell, the normal field is the mean of the two sides.

use crate::dg::derivative::Derivative;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{Basis, Scratch, StateOf, unroll};
use crate::equations::{CLEANING, Equations, FIELD, VELOCITY};
use crate::gas::faces::jumps::FaceField;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Pack, Real};

/// `σ`. More would keep the waves from leaving an oblique shock, whose normal field would then jump.
const DAMPING: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct DivergenceTerm<'a> {
    /// `∇·B` at each node, in units of `2/h`. Empty without a field.
    divergences: &'a [Pack],
    nodes: &'a NodeValues<'a>,
}

impl<'a> DivergenceTerm<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        if K::System::HAS_FIELD { kernel.nodes() } else { 0 }
    }

    /// `∇·B` without the part of the subcells, which their term adds.
    #[inline(always)]
    pub fn begin<'s, K: GasKernel>(
        kernel: K,
        old: &OldState,
        state: &[Pack],
        scratch: &mut Scratch<'s>,
    ) -> &'s mut [Pack] {
        let divergences = scratch.take(Self::scratch_len(kernel));
        if const { K::System::HAS_FIELD } {
            write_divergences(
                kernel,
                &old.batch.stage.grid.basis,
                state,
                Some(old.faces),
                old.blending,
                divergences,
            );
        }
        divergences
    }

    #[inline(always)]
    pub fn new(old: &'a OldState, divergences: &'a [Pack]) -> Self {
        DivergenceTerm { divergences, nodes: &old.nodes }
    }

    #[inline(always)]
    pub fn add<K: GasKernel>(&self, kernel: K, node: usize, mut rate: StateOf<K>) -> StateOf<K> {
        if const { K::System::HAS_FIELD } {
            let nodes = self.nodes.reader(kernel);
            let divergence = kernel.load(&self.divergences[node]);
            let w = nodes.primitive(node, 0);
            for k in 0..3 {
                rate[FIELD + k] = w[VELOCITY + k].mul_add(-divergence, rate[FIELD + k]);
            }
            let loss = w[CLEANING].mul_add(DAMPING * kernel.n() as f64 / 2.0, divergence);
            rate[CLEANING] = nodes.cleaning_speed(node).mul_add(-loss, rate[CLEANING]);
        }
        rate
    }
}

/// Writes `(1 - α)` times the polynomial's divergence, in units of `2/h`. With the `faces`, it adds the jumps to their normal fields.
pub fn write_divergences<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    state: &[Pack],
    faces: Option<&FaceFluxes>,
    blending: Option<Blending>,
    divergences: &mut [Pack],
) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let state = &state[..kernel.batch_len()];
            let divergences = &mut divergences[..kernel.nodes()];
            let last = kernel.n() - 1;
            let lift = basis.inverse_weights[0];
            let mut derivative = Derivative::new(kernel, &basis.even_odd_strong);
            unroll!(for axis in 0..K::DIM {
                for line in 0..kernel.face_nodes() {
                    let first = kernel.node_on_line(axis, line, 0);
                    let normal = &state[first * K::VARIABLES + FIELD + axis..];
                    let stride = kernel.stride(axis) * K::VARIABLES;
                    let mut share = kernel.splat(-1.0);
                    if let Some(blending) = blending {
                        share = blending.of_line(kernel, axis, line) - 1.0;
                    }
                    derivative.load(
                        #[inline(always)]
                        |i| [kernel.load(&normal[i * stride])],
                    );
                    derivative.apply(
                        #[inline(always)]
                        |i, [fall]| {
                            let target = &mut divergences[first + i * kernel.stride(axis)];
                            let mut sum = if axis == 0 {
                                fall * share
                            } else {
                                fall.mul_add(share, kernel.load(target))
                            };
                            if let Some(faces) = faces.filter(|_| i == 0 || i == last) {
                                let on_face =
                                    FaceField::at(kernel, faces, 2 * axis + usize::from(i == last), line);
                                let rise = on_face.normal - kernel.load(&normal[i * stride]);
                                sum = rise.mul_add(if i == 0 { -lift } else { lift }, sum);
                            }
                            kernel.store(sum, target);
                        },
                    );
                }
            });
        },
    )
}
