//! The laws of diffusion at one point. Each makes the flux a symmetric, positive, linear function of the *fall* `g = -∇u` of its
//! unknowns, so that `flux·g` is never negative.

use super::state::State;
use super::system::{Scalar, System};
use crate::simd::Real;

/// One state for each axis. In 2D the last is not used.
pub type ByAxis<R, S> = [<S as System>::State<R>; 3];

pub trait DiffusionLaw: System {
    /// The first is the largest diffusivity, times the capacity.
    type Coefficients<R: Real>: State<R>;
    /// The most by which it can be stiffer than a scalar with the first coefficient.
    const GAIN: f64;

    fn flux<R: Real>(coefficients: Self::Coefficients<R>, fall: ByAxis<R, Self>) -> ByAxis<R, Self>;
}

/// Fourier's law: `-κ ∇T`.
impl<const D: usize> DiffusionLaw for Scalar<D> {
    type Coefficients<R: Real> = [R; 1];
    const GAIN: f64 = 1.0;

    #[inline(always)]
    fn flux<R: Real>([conductivity]: [R; 1], fall: [[R; 1]; 3]) -> [[R; 1]; 3] {
        [fall[0].mul(conductivity), fall[1].mul(conductivity), fall[2].mul(conductivity)]
    }
}

/// The stress of a velocity with `C` components: `-μ (∇v + ∇vᵀ - ⅔ ∇·v)`.
#[derive(Clone, Copy)]
pub struct Viscous<const D: usize, const C: usize>;

impl<const D: usize, const C: usize> System for Viscous<D, C> {
    const DIM: usize = D;
    type State<R: Real> = [R; C];

    #[inline(always)]
    fn rotated(_: usize, variable: usize) -> usize {
        variable
    }
}

impl<const D: usize, const C: usize> DiffusionLaw for Viscous<D, C> {
    /// `μ = ρν`.
    type Coefficients<R: Real> = [R; 1];
    /// A compression has 4/3. Random media and sides have given up to 1.4.
    const GAIN: f64 = 1.6;

    #[inline(always)]
    fn flux<R: Real>([viscosity]: [R; 1], fall: [[R; C]; 3]) -> [[R; C]; 3] {
        let compression = trace::<R, D, C>(&fall);
        let mut stress = fall;
        for axis in 0..D {
            for k in 0..D {
                stress[axis][k] = fall[axis][k] + fall[k][axis];
            }
            stress[axis][axis] = compression.mul_add(-2.0 / 3.0, stress[axis][axis]);
            stress[axis] = stress[axis].mul(viscosity);
        }
        stress
    }
}

/// Ohmic and ambipolar diffusion of `B`, whose electric field is `η J + η_A J_⊥`, with `J = ∇×B`.
///
/// The flux `-(η + η_A) ∇·B` is added. It vanishes for an exact field, and damps the errors that a curl cannot see.
#[derive(Clone, Copy)]
pub struct Resistive<const D: usize>;

impl<const D: usize> System for Resistive<D> {
    const DIM: usize = D;
    type State<R: Real> = [R; 3];

    #[inline(always)]
    fn rotated(_: usize, variable: usize) -> usize {
        variable
    }
}

impl<const D: usize> DiffusionLaw for Resistive<D> {
    /// `η + η_A`, and the field's direction times `sqrt(η_A)`.
    type Coefficients<R: Real> = [R; 4];
    /// A wave has 1, but a single node of high resistivity nearly 2.
    const GAIN: f64 = 2.0;

    #[inline(always)]
    fn flux<R: Real>([resistivity, along @ ..]: [R; 4], mut fall: [[R; 3]; 3]) -> [[R; 3]; 3] {
        if const { D == 2 } {
            fall[2] = State::filled(resistivity.splat(0.0));
        }
        // These two have the sign of the fall.
        let current = [fall[1][2] - fall[2][1], fall[2][0] - fall[0][2], fall[0][1] - fall[1][0]];
        let parallel = along[0].mul_add(current[0], along[1].mul_add(current[1], along[2] * current[2]));
        let [x, y, z] = along.mul_add(-parallel, current.mul(resistivity));
        let cleaning = trace::<R, D, 3>(&fall) * resistivity;
        [[cleaning, z, -y], [-z, cleaning, x], [y, -x, cleaning]]
    }
}

#[inline(always)]
fn trace<R: Real, const D: usize, const C: usize>(fall: &[[R; C]; 3]) -> R {
    let mut sum = fall[0][0];
    for axis in 1..D {
        sum = sum + fall[axis][axis];
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rigid_rotation_has_no_stress_and_a_compression_four_thirds() {
        let rotation = [[0.0, 2.0, -1.0], [-2.0, 0.0, 3.0], [1.0, -3.0, 0.0]];
        assert_eq!(Viscous::<3, 3>::flux([5.0], rotation), [[0.0; 3]; 3]);
        let [along, across, _] = Viscous::<2, 2>::flux([3.0], [[1.0, 0.0], [0.0; 2], [0.0; 2]]);
        assert!((along[0] - 4.0).abs() < 1e-15 && (across[1] + 2.0).abs() < 1e-15);
    }

    #[test]
    fn ambipolar_diffusion_spares_the_current_along_the_field() {
        // `B_y` falls along x, so the current runs along z.
        let fall = [[0.0, 1.0, 0.0], [0.0; 3], [0.0; 3]];
        let flux_of_by =
            |along: [f64; 3]| Resistive::<2>::flux([5.0, along[0], along[1], along[2]], fall)[0][1];
        assert_eq!(flux_of_by([0.0, 0.0, 2.0]), 1.0);
        assert_eq!(flux_of_by([2.0, 0.0, 0.0]), 5.0);
    }
}
