//! The choice of a Riemann solver. `riemann` has those of a fluid, and `magnetic_riemann` those with a field.

use crate::simd::Real;

/// HLLC and HLLD turn into HLL as the highest pressure nearby rises from the first of these multiples of a face's own to the
/// second.
const SHOCK_PRESSURE_RATIOS: [f64; 2] = [1.5, 2.0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SurfaceFlux {
    Hll,
    Hllc,
    /// Without a field it is HLLC.
    Hlld,
    LaxFriedrichs,
}

#[derive(Clone, Copy)]
pub struct RiemannSolver {
    pub kind: SurfaceFlux,
    /// Whether a fluid's HLL takes wider waves than the paper's.
    pub widens_waves: bool,
}

impl RiemannSolver {
    /// Whether a flux needs the highest pressure nearby to be up to date in every stage. For HLLD that of the step's start will do.
    pub fn reads_highest_pressure(kind: SurfaceFlux) -> bool {
        match kind {
            SurfaceFlux::Hllc => true,
            SurfaceFlux::Hll | SurfaceFlux::Hlld | SurfaceFlux::LaxFriedrichs => false,
        }
    }
}

/// A solver with a contact damps nothing along a shock front, which then breaks up (Quirk, 1994). The faces in question see no jump
/// themselves, only a higher pressure nearby; there it is blended with HLL.
pub(super) struct NearbyShock<R> {
    pressure: R,
    excess: R,
}

impl<R: Real> NearbyShock<R> {
    #[inline(always)]
    pub fn beside(pressure: R, highest_pressure: R) -> Self {
        NearbyShock { pressure, excess: pressure.mul_add(-SHOCK_PRESSURE_RATIOS[0], highest_pressure) }
    }

    #[inline(always)]
    pub fn is_present(&self) -> R::Mask {
        self.excess.greater(0.0)
    }

    /// Where it is present.
    #[inline(always)]
    pub fn share_of_hll(&self) -> R {
        let [start, end] = SHOCK_PRESSURE_RATIOS;
        (self.excess / (self.pressure * (end - start))).min(1.0)
    }
}
