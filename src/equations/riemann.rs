//! Approximate Riemann solvers for the gas (Toro, *Riemann Solvers and Numerical Methods for Fluid Dynamics*).

use super::{Euler, Primitive, Vars};
use crate::config::SurfaceFlux;
use crate::simd::Real;

/// How much of the far side's sound speed the guarded wave speeds cover. Below 1, so that smooth flow keeps
/// the plain estimates; above the `sqrt((γ-1)/2γ)` of a strong shock.
const FAR_SIDE_REACH: f64 = 0.9;

impl<const D: usize, const IDEAL: bool> Euler<D, IDEAL> {
    /// The flux between two states with their sound speeds.
    ///
    /// HLL's wave speeds are `v_L - c_L` and `v_R + c_R`. These miss a shock that runs against a supersonic
    /// stream, so `guarded` widens them at strong jumps.
    #[inline(always)]
    pub fn riemann<R: Real>(
        &self,
        (solver, guarded): (SurfaceFlux, bool),
        (left, left_sound): (&Primitive<R>, R),
        (right, right_sound): (&Primitive<R>, R),
    ) -> Vars<R> {
        let (zero, v_left, v_right) = (left.rho.splat(0.0), left.v[0], right.v[0]);
        let (mut slow, mut fast) = (v_left - left_sound, v_right + right_sound);
        if solver == SurfaceFlux::LaxFriedrichs {
            fast = (v_left.abs() + left_sound).max(v_right.abs() + right_sound);
            slow = -fast;
        } else if guarded || solver == SurfaceFlux::Hllc {
            slow = slow.min(v_right.plus(right_sound, -FAR_SIDE_REACH));
            fast = fast.max(v_left.plus(left_sound, FAR_SIDE_REACH));
        }
        if solver == SurfaceFlux::Hllc && IDEAL {
            return Self::hllc(left, right, slow, fast);
        }
        // The flux is `(fast f_L - slow f_R + slow fast (u_R - u_L))/(fast - slow)`, or one side's own.
        let subsonic = (slow * fast).less(zero);
        let upwind = zero.splat(1.0).or_else(zero.less(slow + fast), zero);
        let left_share = (fast / (fast - slow)).or_else(subsonic, upwind);
        let right_share = zero.splat(1.0) - left_share;
        let diffusion = (left_share * slow).or_else(subsonic, zero);
        let (left_speed, right_speed) =
            (left_share * v_left - diffusion, right_share.fma(v_right, diffusion));
        let (left_mass, right_mass) = (left.rho * left_speed, right.rho * right_speed);
        let (left_p, right_p) = (left_share * left.p, right_share * right.p);
        let mut flux = [left_mass + right_mass; super::MAX_VARS];
        flux[1] = left_mass.fma(v_left, left_p) + right_mass.fma(v_right, right_p);
        for k in 1..D {
            flux[1 + k] = if solver == SurfaceFlux::Hllc {
                // Without an energy equation the middle wave carries only shear.
                flux[0] * left.v[k].or_else(zero.less(flux[0]), right.v[k])
            } else {
                left_mass * left.v[k] + right_mass * right.v[k]
            };
        }
        if IDEAL {
            flux[D + 1] = left.energy.fma(left_speed, left_p * v_left)
                + right.energy.fma(right_speed, right_p * v_right);
        }
        flux
    }

    #[inline(always)]
    fn hllc<R: Real>(left: &Primitive<R>, right: &Primitive<R>, slow: R, fast: R) -> Vars<R> {
        let zero = slow.splat(0.0);
        let (left_mass, right_mass) = (left.rho * (slow - left.v[0]), right.rho * (fast - right.v[0]));
        let contact =
            (right.p - left.p + (left_mass * left.v[0] - right_mass * right.v[0])) / (left_mass - right_mass);
        let contact = contact.max(slow).min(fast);
        let from_left = zero.less(contact);
        let (rho, v, p) = (
            left.rho.or_else(from_left, right.rho),
            left.v[0].or_else(from_left, right.v[0]),
            left.p.or_else(from_left, right.p),
        );
        let (wave, energy) = (slow.or_else(from_left, fast), left.energy.or_else(from_left, right.energy));
        // The state at the face: behind the outer wave if that has passed, else the side's own.
        let passed = slow.or_else(from_left, -fast).less(zero);
        let spread = (wave - contact).recip();
        let compression = ((wave - v) * spread).or_else(passed, zero.splat(1.0));
        let face_v = contact.or_else(passed, v);
        let face_p = (rho * (wave - v)).fma(face_v - v, p);
        let face_energy =
            energy.fma(compression, ((face_p * contact - p * v) * spread).or_else(passed, zero));
        let mut flux = [rho * compression * face_v; super::MAX_VARS];
        flux[1] = flux[0].fma(face_v, face_p);
        for k in 1..D {
            flux[1 + k] = flux[0] * left.v[k].or_else(from_left, right.v[k]);
        }
        flux[D + 1] = (face_energy + face_p) * face_v;
        flux
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Eos;
    use crate::equations::Law;

    const SOLVERS: [SurfaceFlux; 3] = [SurfaceFlux::Hll, SurfaceFlux::Hllc, SurfaceFlux::LaxFriedrichs];

    fn flux<const IDEAL: bool>(
        gas: Euler<3, IDEAL>,
        solver: SurfaceFlux,
        left: Vars<f64>,
        right: Vars<f64>,
    ) -> Vars<f64> {
        let [left, right] = [left, right].map(|w| gas.primitive(&gas.conserved(&w), 1.0 / w[0]));
        gas.riemann((solver, true), (&left, left.sound_squared.sqrt()), (&right, right.sound_squared.sqrt()))
    }

    fn check_consistency_and_mirror_symmetry<const IDEAL: bool>(eos: Eos) {
        let (gas, mut random) = (Euler::<3, IDEAL>(Law::new(eos)), fastrand::Rng::with_seed(4));
        let mirror = |w: Vars<f64>| [w[0], -w[1], w[2], w[3], w[4]];
        for solver in SOLVERS.repeat(200) {
            let [a, b] = [(); 2].map(|()| [0.1, -3.0, -3.0, -3.0, 0.1].map(|low| low + 6.0 * random.f64()));
            let u = gas.conserved(&a);
            let exact = gas.flux(&u, a[1], gas.primitive(&u, 1.0 / a[0]).p);
            let (same, forth) = (flux(gas, solver, a, a), flux(gas, solver, a, b));
            let back = mirror(flux(gas, solver, mirror(b), mirror(a)));
            for var in 0..gas.vars() {
                assert!((same[var] - exact[var]).abs() < 1e-12, "{solver:?}");
                assert!((forth[var] + back[var]).abs() < 1e-12, "{solver:?}");
            }
        }
    }

    #[test]
    fn solvers_are_consistent_and_symmetric() {
        check_consistency_and_mirror_symmetry::<true>(Eos::Ideal { gamma: 1.4 });
        check_consistency_and_mirror_symmetry::<false>(Eos::Isothermal { sound_speed: 2.0 });
        check_consistency_and_mirror_symmetry::<false>(Eos::Barotropic {
            sound_speed: 1.0,
            critical_density: 2.0,
            gamma: 1.4,
        });
    }

    /// Mirrored states put the contact exactly on the face.
    #[test]
    fn nothing_passes_a_wall() {
        let (gas, mut random) =
            (Euler::<3, true>(Law::new(Eos::Ideal { gamma: 1.4 })), fastrand::Rng::with_seed(5));
        for solver in SOLVERS.repeat(100) {
            let inside = [0.1, -3.0, -3.0, -3.0, 0.1].map(|low| low + 6.0 * random.f64());
            let [mass, _, along_y, along_z, energy] =
                flux(gas, solver, inside, [inside[0], -inside[1], inside[2], inside[3], inside[4]]);
            assert!([mass, along_y, along_z, energy].iter().all(|flux| flux.abs() < 1e-13), "{solver:?}");
        }
    }

    #[test]
    fn hllc_keeps_a_contact_and_hll_sees_a_shock_against_the_stream() {
        let gas = Euler::<3, true>(Law::new(Eos::Ideal { gamma: 1.4 }));
        let contact = flux(gas, SurfaceFlux::Hllc, [1.0, 0.0, 0.0, 0.0, 1.0], [1e-8, 0.0, 0.0, 0.0, 1.0]);
        assert!(contact[0].abs() < 1e-15 && (contact[1] - 1.0).abs() < 1e-14 && contact[4].abs() < 1e-14);
        let wall = flux(gas, SurfaceFlux::Hll, [1.0, 1.0, 0.0, 0.0, 1e-6], [1.0, -1.0, 0.0, 0.0, 1e-6]);
        assert!(wall[0].abs() < 1e-15 && wall[1] > 1.0);
    }
}
