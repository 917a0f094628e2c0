//! The faces between the subcells of one line: the gas on their two sides, and the fluxes through them.

use crate::dg::{MAX_NODES, StateOf};
use crate::equations::{Equations, FIELD, RiemannSolver, Side, State, each_variable};
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::gas::shock_capturing::background::Background;
use crate::gas::shock_capturing::reconstruction::{end_value, face_values, uncrossed};
use crate::simd::{Pair, Real, Simd};

/// The nodes of a line, rotated to its axis.
pub struct Line<K: GasKernel> {
    pub primitives: [PrimitiveOf<K>; MAX_NODES],
    pub sound_squared: [K::Real; MAX_NODES],
    pub sound_speeds: [K::Real; MAX_NODES],
}

/// Face `i` lies above node `i`.
pub struct SubcellFaces<K: GasKernel> {
    /// Below and above.
    sides: [[PrimitiveOf<K>; 2]; MAX_NODES],
    pub fluxes: [StateOf<K>; MAX_NODES],
}

impl<K: GasKernel> SubcellFaces<K> {
    #[inline(always)]
    pub fn new(kernel: K) -> Self {
        SubcellFaces {
            sides: [[State::filled(kernel.zero()); 2]; MAX_NODES],
            fluxes: [State::filled(kernel.zero()); MAX_NODES],
        }
    }

    #[inline(always)]
    pub fn reconstruct(
        &mut self,
        kernel: K,
        line: &Line<K>,
        has_slopes: bool,
        background: Option<&Background<K>>,
    ) {
        let last = kernel.n() - 1;
        let w = &line.primitives;
        self.sides[0][0] = w[0];
        self.sides[last - 1][1] = w[last];
        if K::System::HAS_FIELD && has_slopes && last > 1 {
            self.sides[0][0] = end_value::<K>([w[0], w[1], w[2]]);
            self.sides[last - 1][1] = end_value::<K>([w[last], w[last - 1], w[last - 2]]);
        }
        for i in 1..last {
            let mut values = [w[i]; 2];
            if has_slopes {
                let mut stencil = [w[i - 1], w[i], w[i + 1]];
                if let Some(background) = background {
                    stencil = background.levelled(i - 1, stencil);
                }
                values = face_values(kernel, stencil, line.sound_squared[i]);
            }
            self.sides[i - 1][1] = values[0];
            self.sides[i][0] = values[1];
        }
        if let Some(background) = background {
            for i in 0..last {
                self.sides[i] = background.on_face(i, self.sides[i]);
            }
        }
        if K::System::HAS_FIELD && has_slopes {
            for i in 0..last {
                let mut nodes = [w[i], w[i + 1]];
                if let Some(background) = background {
                    nodes = background.on_face(i, nodes);
                }
                self.sides[i] = uncrossed::<K>(self.sides[i], nodes);
            }
        }
    }

    #[inline(always)]
    pub fn solve(
        &mut self,
        kernel: K,
        line: &Line<K>,
        solver: RiemannSolver,
        highest_pressure: Option<K::Real>,
    ) {
        let gas = kernel.system();
        if const { K::IS_CUBIC && K::Simd::IS_ONE_REGISTER } {
            return self.solve_side_by_side(&gas, line, solver, highest_pressure);
        }
        for i in 0..kernel.n() - 1 {
            let below = Side::of_primitive(&gas, self.sides[i][0], line.sound_speeds[i]);
            let above = Side::of_primitive(&gas, self.sides[i][1], line.sound_speeds[i + 1]);
            self.fluxes[i] = gas.riemann_flux(solver, &below, &above, highest_pressure);
        }
    }

    /// A Riemann solver is one long chain of roots and divisions. With all three faces at once, the processor need not wait for them.
    #[inline(always)]
    fn solve_side_by_side(
        &mut self,
        gas: &K::System,
        line: &Line<K>,
        solver: RiemannSolver,
        highest_pressure: Option<K::Real>,
    ) {
        let below = self.three_sides(gas, line, 0);
        let above = self.three_sides(gas, line, 1);
        let highest_pressure = highest_pressure.map(|pressure| three(pressure, pressure, pressure));
        let fluxes = gas.riemann_flux(solver, &below, &above, highest_pressure);
        each_variable!(for variable in 0..K::VARIABLES {
            let Pair(first, Pair(second, third)) = fluxes[variable];
            self.fluxes[0][variable] = first;
            self.fluxes[1][variable] = second;
            self.fluxes[2][variable] = third;
        });
    }

    #[inline(always)]
    fn three_sides(&self, gas: &K::System, line: &Line<K>, side: usize) -> Side<Three<K::Real>, K::System> {
        let sound = three(line.sound_speeds[side], line.sound_speeds[side + 1], line.sound_speeds[side + 2]);
        let mut w = <K::System as Equations>::Primitive::filled(sound);
        for k in 0..PrimitiveOf::<K>::LEN {
            w[k] = three(self.sides[0][side][k], self.sides[1][side][k], self.sides[2][side][k]);
        }
        Side::of_primitive(gas, w, sound)
    }

    /// The mean of the two sides.
    #[inline(always)]
    pub fn normal_field(&self, face: usize) -> K::Real {
        (self.sides[face][0][FIELD] + self.sides[face][1][FIELD]) * 0.5
    }
}

type Three<R> = Pair<R, Pair<R>>;

#[inline(always)]
fn three<R: Real>(first: R, second: R, third: R) -> Three<R> {
    Pair(first, Pair(second, third))
}
