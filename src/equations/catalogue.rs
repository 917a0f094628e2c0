//! The gases that a run can choose from. A new one gets a file like `ideal_gas`, and its arms here.

use super::barotropic_gas::BarotropicGas;
use super::euler::Equations;
use super::ideal_gas::IdealGas;
use super::variables::Variables;

/// A kind of gas. Formulas must know its variables before its constants can be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Ideal,
    Isothermal,
    Barotropic,
}

impl Law {
    pub fn variables(self, dim: usize) -> Variables {
        if dim == 2 { self.variables_in::<2>() } else { self.variables_in::<3>() }
    }

    fn variables_in<const D: usize>(self) -> Variables {
        match self {
            Law::Ideal => IdealGas::<D>::DESCRIPTION,
            Law::Isothermal | Law::Barotropic => BarotropicGas::<D>::DESCRIPTION,
        }
    }
}

/// An equation of state: a [`Law`] with its constants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Eos {
    Ideal { gamma: f64 },
    Isothermal { sound_speed: f64 },
    Barotropic { sound_speed: f64, critical_density: f64, gamma: f64 },
}

/// Code that is compiled for each gas.
pub trait WithEquations {
    type Output;
    fn call(self, equations: impl Equations) -> Self::Output;
}

impl Eos {
    pub fn with_equations<W: WithEquations>(self, dim: usize, work: W) -> W::Output {
        if dim == 2 { self.with_equations_in::<2, W>(work) } else { self.with_equations_in::<3, W>(work) }
    }

    fn with_equations_in<const D: usize, W: WithEquations>(self, work: W) -> W::Output {
        match self {
            Eos::Ideal { gamma } => work.call(IdealGas::<D>::new(gamma)),
            Eos::Isothermal { sound_speed } => work.call(BarotropicGas::<D>::isothermal(sound_speed)),
            Eos::Barotropic { sound_speed, critical_density, gamma } => {
                work.call(BarotropicGas::<D>::new(sound_speed, critical_density, gamma))
            }
        }
    }

    /// `γ`, if the gas has an energy equation.
    pub fn adiabatic_index(self) -> Option<f64> {
        match self {
            Eos::Ideal { gamma } => Some(gamma),
            Eos::Isothermal { .. } | Eos::Barotropic { .. } => None,
        }
    }

    /// That of thin gas, if it has none.
    pub fn isothermal_sound_speed(self) -> Option<f64> {
        match self {
            Eos::Ideal { .. } => None,
            Eos::Isothermal { sound_speed } | Eos::Barotropic { sound_speed, .. } => Some(sound_speed),
        }
    }
}
