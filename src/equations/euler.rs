//! The Euler equations and their equations of state.

use super::Vars;
use crate::config::Eos;
use crate::simd::{Real, exp, ln};

/// Pressure is taken as at least this share of the kinetic energy, below which it is round-off.
const PRESSURE_NOISE: f64 = 1e-14;

/// The constants of an equation of state: ideal, or `p = c²ρ(1 + χ)` with `χ = (ρ/ρ_crit)^(γ-1)`.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    pub ideal: bool,
    pub gamma: f64,
    /// `1/(γ-1)`.
    pub heat_per_pressure: f64,
    pub sound_squared: f64,
    /// `1/ρ_crit`; zero makes the gas isothermal.
    pub stiffness: f64,
}

impl Law {
    pub fn new(eos: Eos) -> Law {
        let (gamma, sound_speed, stiffness) = match eos {
            Eos::Ideal { gamma } => (gamma, 0.0, 0.0),
            Eos::Isothermal { sound_speed } => (2.0, sound_speed, 0.0),
            Eos::Barotropic { sound_speed, critical_density, gamma } => {
                (gamma, sound_speed, 1.0 / critical_density)
            }
        };
        let ideal = matches!(eos, Eos::Ideal { .. });
        Law {
            ideal,
            gamma,
            heat_per_pressure: 1.0 / (gamma - 1.0),
            sound_squared: sound_speed * sound_speed,
            stiffness,
        }
    }

    /// Only an ideal gas has an energy equation.
    pub fn vars(&self, dim: usize) -> usize {
        dim + 1 + usize::from(self.ideal)
    }

    /// `χ`.
    #[inline(always)]
    pub fn stiffening<R: Real>(&self, rho: R) -> R {
        if self.stiffness == 0.0 {
            rho.splat(0.0)
        } else {
            exp(ln(rho * self.stiffness) * (self.gamma - 1.0))
        }
    }
}

#[derive(Clone, Copy)]
pub struct Primitive<R> {
    pub rho: R,
    pub v: [R; 3],
    pub p: R,
    /// Total energy per volume; zero without an energy equation.
    pub energy: R,
    pub sound_squared: R,
}

#[derive(Clone, Copy)]
pub struct Euler<const D: usize, const IDEAL: bool>(pub Law);

impl<const D: usize, const IDEAL: bool> Euler<D, IDEAL> {
    #[inline(always)]
    pub fn vars(&self) -> usize {
        D + 1 + usize::from(IDEAL)
    }

    #[inline(always)]
    pub fn dot<R: Real>(&self, a: &[R], b: &[R]) -> R {
        let planar = a[1].fma(b[1], a[0] * b[0]);
        if D == 3 { a[2].fma(b[2], planar) } else { planar }
    }

    /// The caller supplies `1/ρ`, since one division can serve several states.
    #[inline(always)]
    pub fn primitive<R: Real>(&self, u: &Vars<R>, volume: R) -> Primitive<R> {
        let (law, zero) = (&self.0, volume.splat(0.0));
        let v = [u[1] * volume, u[2] * volume, if D == 3 { u[3] * volume } else { zero }];
        if IDEAL {
            let twice_kinetic = self.dot(&u[1..], &v);
            let heat = u[D + 1].plus(twice_kinetic, -0.5).max(twice_kinetic * PRESSURE_NOISE);
            let p = heat * (law.gamma - 1.0);
            Primitive { rho: u[0], v, p, energy: u[D + 1], sound_squared: p * volume * law.gamma }
        } else {
            let (chi, isothermal) = (law.stiffening(u[0]), zero.splat(law.sound_squared));
            let p = u[0] * isothermal.plus(chi, law.sound_squared);
            Primitive {
                rho: u[0],
                v,
                p,
                energy: zero,
                sound_squared: isothermal.plus(chi, law.sound_squared * law.gamma),
            }
        }
    }

    /// With `ρ/p` of an ideal gas, from the same division, or else the sound speed squared.
    #[inline(always)]
    pub fn primitive_and_coldness<R: Real>(&self, u: &Vars<R>) -> (Primitive<R>, R) {
        if !IDEAL {
            let w = self.primitive(u, u[0].recip());
            return (w, w.sound_squared);
        }
        let momentum_squared = self.dot(&u[1..], &u[1..]);
        let product = (u[0] * u[D + 1]).plus(momentum_squared, -0.5).max(momentum_squared * PRESSURE_NOISE)
            * (self.0.gamma - 1.0);
        let inverse = (u[0] * product).recip();
        let volume = inverse * product;
        let (v, p) = (
            [u[1] * volume, u[2] * volume, if D == 3 { u[3] * volume } else { volume.splat(0.0) }],
            product * volume,
        );
        let w = Primitive { rho: u[0], v, p, energy: u[D + 1], sound_squared: p * volume * self.0.gamma };
        (w, u[0] * u[0] * (u[0] * inverse))
    }

    /// From density, velocity and, for an ideal gas, pressure.
    #[inline(always)]
    pub fn conserved<R: Real>(&self, w: &Vars<R>) -> Vars<R> {
        let mut u = *w;
        for k in 1..D + 1 {
            u[k] = w[0] * w[k];
        }
        if IDEAL {
            u[D + 1] = (w[D + 1] * self.0.heat_per_pressure).plus(self.dot(&u[1..], &w[1..]), 0.5);
        }
        u
    }

    /// The physical flux, given the velocity along it and the pressure.
    #[inline(always)]
    pub fn flux<R: Real>(&self, u: &Vars<R>, velocity: R, p: R) -> Vars<R> {
        let mut flux = *u;
        flux[0] = u[1];
        flux[1] = u[1].fma(velocity, p);
        for k in 2..D + 1 {
            flux[k] = u[k] * velocity;
        }
        if IDEAL {
            flux[D + 1] = (u[D + 1] + p) * velocity;
        }
        flux
    }

    /// `ρp` up to a constant factor, without a division. It is positive in a physical state.
    #[inline(always)]
    pub fn density_times_pressure<R: Real>(&self, u: &Vars<R>) -> R {
        if IDEAL {
            (u[0] * u[D + 1]).plus(self.dot(&u[1..], &u[1..]), -0.5)
        } else {
            u[0] * u[0] * (self.0.stiffening(u[0]) + 1.0)
        }
    }

    /// Without an energy equation this is the work of compression, `ρ ∫ p/ρ² dρ`, with the logarithm counted
    /// from `ρ_crit` or, if isothermal, from 1.
    #[inline(always)]
    pub fn internal_energy<R: Real>(&self, w: &Primitive<R>, kinetic: R) -> R {
        let law = &self.0;
        if IDEAL {
            w.energy - kinetic
        } else {
            let logarithm = ln(w.rho * if law.stiffness == 0.0 { 1.0 } else { law.stiffness });
            (w.rho * logarithm * law.sound_squared)
                .plus(w.p.plus(w.rho, -law.sound_squared), law.heat_per_pressure)
        }
    }
}
