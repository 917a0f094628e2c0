//! How far the magnetic field is from having no divergence. All answers are means over an element, in the units of the field.

use crate::dg::Basis;
use crate::dg::StateOf;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::{Equations, FIELD, dot};
use crate::gas::faces::jumps::FaceField;
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::profile::Profile;
use crate::gas::terms::divergence::write_divergences;
use crate::simd::{Pack, Real};

/// Where the nodes miss a jump or a kink of the field, their net flux errs by less than this many times its top modes.
const QUADRATURE_ERROR: f64 = 4.0;
/// A net flux is small if it is so beside this share of all changes of the field, or this share of the field itself.
const SHARE_OF_CHANGES: f64 = 0.03;
const ROUND_OFF: f64 = 1e-8;

/// `h |∇·B|/n`, with half of each jump of the normal field across a face, and `|B|`. `scratch` holds a pack per node.
pub fn divergence_and_field<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    state: &[Pack],
    faces: &FaceFluxes,
    scratch: &mut [Pack],
) -> [Pack; 2] {
    if const { !K::System::HAS_FIELD } {
        return Default::default();
    }
    write_divergences(kernel, basis, state, None, None, scratch);
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut divergence = kernel.zero();
            let mut field = kernel.zero();
            for (node, &share) in basis.node_shares.iter().enumerate() {
                let u: StateOf<K> = kernel.load_node(state, node);
                divergence = kernel.load(&scratch[node]).abs().mul_add(2.0 * share, divergence);
                field = dot::<K::System, _>(FIELD, &u, &u).sqrt().mul_add(share, field);
            }
            for face in 0..2 * K::DIM {
                for (line, &share) in basis.face_shares.iter().enumerate() {
                    let node = kernel.node_on_line(face / 2, line, face % 2 * (kernel.n() - 1));
                    let own = kernel.load(&state[node * K::VARIABLES + FIELD + face / 2]);
                    divergence = (FaceField::at(kernel, faces, face, line).normal - own)
                        .abs()
                        .mul_add(share, divergence);
                }
            }
            [(divergence * (1.0 / kernel.n() as f64)).to_pack(), field.to_pack()]
        },
    )
}

/// Samples of a field with a jump have a divergence even if it has none, but hardly a net flux out of an element. This returns the size of that flux,
/// the part of it that no error of quadrature explains, and what it would be if the axes did not cancel.
pub fn net_flux<K: GasKernel>(kernel: K, basis: &Basis, state: &[Pack], faces: &FaceFluxes) -> [Pack; 3] {
    if const { !K::System::HAS_FIELD } {
        return Default::default();
    }
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut net = kernel.zero();
            let mut net_within = kernel.zero();
            let mut top_modes = kernel.zero();
            let mut scale = kernel.zero();
            for axis in 0..K::DIM {
                let mut rise = kernel.zero();
                for (line, &share) in basis.face_shares.iter().enumerate() {
                    let low = FaceField::at(kernel, faces, 2 * axis, line).normal;
                    let high = FaceField::at(kernel, faces, 2 * axis + 1, line).normal;
                    rise = (high - low).mul_add(share, rise);
                    for k in 0..3 {
                        let place = |i| kernel.node_on_line(axis, line, i) * K::VARIABLES + FIELD + k;
                        let first = kernel.load(&state[place(0)]);
                        let mut profile = Profile::start(first, kernel.zero(), kernel.zero());
                        for i in 1..kernel.n() {
                            profile.include(basis, i, kernel.load(&state[place(i)]));
                        }
                        top_modes = profile.unresolved(1.0, 0.0).mul_add(share, top_modes);
                        scale = (profile.variation * SHARE_OF_CHANGES + first.abs() * ROUND_OFF)
                            .mul_add(share, scale);
                        if k == axis {
                            net_within = (kernel.load(&state[place(kernel.n() - 1)]) - first)
                                .mul_add(share, net_within);
                        }
                    }
                }
                net = net + rise;
                scale = scale + rise.abs();
            }
            let unexplained = top_modes.mul_add(-QUADRATURE_ERROR, net_within.abs()).max(0.0);
            [net.abs().to_pack(), unexplained.to_pack(), scale.to_pack()]
        },
    )
}
