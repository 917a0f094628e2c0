//! The gases that a run can choose from. A new one gets a file like `ideal_gas`, and its arms here.

use super::barotropic_gas::BarotropicGas;
use super::euler::Equations;
use super::ideal_gas::IdealGas;
use super::locally_isothermal_gas::LocallyIsothermalGas;
use super::magnetised_gas::Magnetised;
use super::variables::Variables;

/// A kind of gas. Formulas must know its variables before its constants can be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Ideal,
    Isothermal,
    LocallyIsothermal,
    Barotropic,
}

impl Law {
    pub fn variables(self, dim: usize, has_field: bool) -> Variables {
        if dim == 2 { self.variables_in::<2>(has_field) } else { self.variables_in::<3>(has_field) }
    }

    fn variables_in<const D: usize>(self, has_field: bool) -> Variables {
        match (self, has_field) {
            (Law::Ideal, false) => IdealGas::<D>::DESCRIPTION,
            (Law::Ideal, true) => Magnetised::<IdealGas<D, 3>>::DESCRIPTION,
            (Law::LocallyIsothermal, false) => LocallyIsothermalGas::<D>::DESCRIPTION,
            (Law::LocallyIsothermal, true) => Magnetised::<LocallyIsothermalGas<D, 3>>::DESCRIPTION,
            (Law::Isothermal | Law::Barotropic, false) => BarotropicGas::<D>::DESCRIPTION,
            (Law::Isothermal | Law::Barotropic, true) => Magnetised::<BarotropicGas<D, 3>>::DESCRIPTION,
        }
    }
}

/// Those of the magnetic field in all input and output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MagneticUnits {
    /// Its pressure is `B²/2`.
    Code,
    /// Its pressure is `B²/8π`.
    Gauss,
}

impl MagneticUnits {
    /// In parameter files.
    pub const fn word(self) -> &'static str {
        match self {
            MagneticUnits::Code => "code",
            MagneticUnits::Gauss => "gauss",
        }
    }

    /// The field whose pressure is ½.
    pub fn unit(self) -> f64 {
        match self {
            MagneticUnits::Code => 1.0,
            MagneticUnits::Gauss => (4.0 * std::f64::consts::PI).sqrt(),
        }
    }
}

/// An equation of state: a [`Law`] with its constants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Eos {
    Ideal { gamma: f64 },
    Isothermal { sound_speed: f64 },
    LocallyIsothermal,
    Barotropic { sound_speed: f64, critical_density: f64, gamma: f64 },
}

/// Code that is compiled for each gas.
pub trait WithEquations {
    type Output;
    fn call(self, equations: impl Equations) -> Self::Output;
}

impl Eos {
    /// A gas is magnetised if its `field` has units.
    pub fn with_equations<W: WithEquations>(
        self,
        dim: usize,
        field: Option<MagneticUnits>,
        work: W,
    ) -> W::Output {
        if dim == 2 {
            self.with_equations_in::<2, W>(field, work)
        } else {
            self.with_equations_in::<3, W>(field, work)
        }
    }

    fn with_equations_in<const D: usize, W: WithEquations>(
        self,
        field: Option<MagneticUnits>,
        work: W,
    ) -> W::Output {
        match (self, field.map(MagneticUnits::unit)) {
            (Eos::Ideal { gamma }, None) => work.call(IdealGas::<D>::new(gamma)),
            (Eos::Ideal { gamma }, Some(unit)) => {
                work.call(Magnetised::new(IdealGas::<D, 3>::new(gamma), unit))
            }
            (Eos::LocallyIsothermal, None) => work.call(LocallyIsothermalGas::<D>),
            (Eos::LocallyIsothermal, Some(unit)) => {
                work.call(Magnetised::new(LocallyIsothermalGas::<D, 3>, unit))
            }
            (_, None) => work.call(self.barotropic::<D, D>()),
            (_, Some(unit)) => work.call(Magnetised::new(self.barotropic::<D, 3>(), unit)),
        }
    }

    fn barotropic<const D: usize, const C: usize>(self) -> BarotropicGas<D, C> {
        match self {
            Eos::Ideal { .. } | Eos::LocallyIsothermal => {
                unreachable!("its pressure needs more than its density")
            }
            Eos::Isothermal { sound_speed } => BarotropicGas::isothermal(sound_speed),
            Eos::Barotropic { sound_speed, critical_density, gamma } => {
                BarotropicGas::new(sound_speed, critical_density, gamma)
            }
        }
    }

    /// `γ`, if the gas has an energy equation.
    pub fn adiabatic_index(self) -> Option<f64> {
        match self {
            Eos::Ideal { gamma } => Some(gamma),
            Eos::Isothermal { .. } | Eos::LocallyIsothermal | Eos::Barotropic { .. } => None,
        }
    }

    /// That of thin gas, if the pressure follows from the density.
    pub fn isothermal_sound_speed(self) -> Option<f64> {
        match self {
            Eos::Ideal { .. } | Eos::LocallyIsothermal => None,
            Eos::Isothermal { sound_speed } | Eos::Barotropic { sound_speed, .. } => Some(sound_speed),
        }
    }
}
