//! The right-hand side. On an element of side `h`, the rate of each node is
//!
//! ```text
//! du/dt = (2/h) [ (1 - α) volume + α subcells + surface + divergence ] + sources - residual,
//! ```
//!
//! where `α` is the share of the robust subcell scheme. All terms are kept in units of `2/h`, like the bracket.

use super::old_state::OldState;
use crate::config;
use crate::dg::Scratch;
use crate::gas::kernel::formula_state::BatchGas;
use crate::gas::kernel::types::GasKernel;
use crate::gas::terms::divergence::DivergenceTerm;
use crate::gas::terms::mass_fluxes::MassFluxes;
use crate::gas::terms::residual::Residual;
use crate::gas::terms::sources::Sources;
use crate::gas::terms::subcell::{SubcellSums, subcell_term};
use crate::gas::terms::surface::SurfaceTerm;
use crate::gas::terms::volume::VolumeTerm;
use crate::simd::Pack;

/// The terms, ready for `fused` to add them up.
pub struct RightHandSide<'a> {
    pub volume: VolumeTerm,
    pub surface: SurfaceTerm<'a>,
    pub divergence: DivergenceTerm<'a>,
    pub sources: Sources<'a>,
    pub residual: Residual<'a>,
    /// The sum so far. In a blended batch it starts with the subcell term. Where gravity's work is corrected, it is left
    /// with each node's `∂ρ/∂t` by the fluxes.
    pub sum: &'a mut [Pack],
    pub mass_fluxes: MassFluxes<'a>,
}

impl<'a> RightHandSide<'a> {
    #[inline(always)]
    pub fn of<'s: 'a, K: GasKernel>(
        kernel: K,
        old: &'a OldState,
        gas: BatchGas,
        residual: Residual<'a>,
        scratch: &mut Scratch<'s>,
    ) -> Self {
        let settings = old.batch.stage.settings;
        let sum = scratch.take(kernel.batch_len());
        let mass_fluxes = MassFluxes::for_scalars(kernel, settings, scratch);
        let divergences = DivergenceTerm::begin(kernel, old, gas.conserved, scratch);
        subcell_term(kernel, old, SubcellSums { rates: sum, mass_fluxes: mass_fluxes.gaps, divergences });
        RightHandSide {
            volume: VolumeTerm::of(settings),
            surface: SurfaceTerm::of(old),
            divergence: DivergenceTerm::finish(kernel, old, divergences, scratch),
            sources: Sources::of(kernel, old, gas, scratch),
            residual,
            sum,
            mass_fluxes,
        }
    }

    pub fn scratch_len<K: GasKernel>(kernel: K, settings: &config::Gas) -> usize {
        kernel.batch_len()
            + MassFluxes::scratch_len(kernel)
            + DivergenceTerm::scratch_len(kernel)
            + Sources::scratch_len(kernel, settings)
    }
}
