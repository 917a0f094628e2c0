//! The finite-volume scheme on the subcells between an element's nodes.

use super::volume::{Batch, PRESSURE, derived_len, sound_at};
use super::{Model, with_gas};
use crate::dg::basis::gaps_beside;
use crate::dg::volume::{load_rotated, subcell};
use crate::dg::{Basis, MAX_NODES, Shape};
use crate::equations::{Euler, Primitive, Vars};
use crate::simd::{Pack, Real, Vector};

/// Neighbouring nodes that close in at this share of the sound speed may be in a shock.
const SHOCK_MACH: f64 = 0.1;

/// The most by which a slope may exceed a one-sided one. A border lies at most 0.7 of the way to the next node,
/// so its values stay between those of the nodes.
const STEEPEST: f64 = 1.4;

/// The most by which settling gravity's work may change the pressure while sound crosses half an element. In
/// cold gas the difference is far more than the heat, and is left unsettled.
const FASTEST_SETTLEMENT: f64 = 1.0;

impl Model {
    /// Starts the rate with `alpha` times the subcell term. The derived values must be there. `gravity` is
    /// `(φ, q)` with half the side, if the mass that the subcells move is to pay for its potential energy.
    pub(super) fn subcell(&self, batch: &mut Batch, alpha: &Pack, gravity: Option<(&[Pack], f64)>) {
        with_gas!(
            self.law,
            batch.basis,
            [|(), ()| ()] | zero,
            shape,
            gas | {
                let (vars, width, dim, basis) =
                    (gas.vars(), derived_len(shape.dim()), shape.dim(), batch.basis);
                let (state, derived) =
                    (&batch.state[..shape.nodes() * vars], &batch.derived[..shape.nodes() * width]);
                // At degree 1 the slope would be the element's own, and damp nothing.
                let (solver, has_slopes) = (
                    (self.settings.surface_flux, self.settings.positivity),
                    self.settings.subcell_slopes && shape.n() > 2,
                );
                let line = Line { zero, shape, state, derived, vars };
                let mut lifting = zero;
                subcell(
                    (shape, basis, vars),
                    zero.load(alpha),
                    #[inline(always)]
                    |axis, node, i| {
                        let next = node + shape.stride(axis);
                        let sounds = [
                            zero.load(&derived[node * width + sound_at(dim)]),
                            zero.load(&derived[next * width + sound_at(dim)]),
                        ];
                        let mut sides = [line.values(axis, node), line.values(axis, next)];
                        if has_slopes {
                            line.add_slopes(basis, (axis, node, i), sounds[0].min(sounds[1]), &mut sides);
                        }
                        let [left, right] = sides;
                        let flux = gas.riemann(
                            solver,
                            (&from_values(gas, &left), sounds[0]),
                            (&from_values(gas, &right), sounds[1]),
                        );
                        if let Some((field, _)) = gravity {
                            let rise =
                                zero.load(&field[next * (dim + 1)]) - zero.load(&field[node * (dim + 1)]);
                            lifting = lifting
                                .plus(flux[0] * rise, basis.node_shares[node] * basis.inverse_weights[i]);
                        }
                        flux
                    },
                    &mut batch.rate[..shape.nodes() * vars],
                );
                if let Some(gravity) = gravity {
                    line.settle_work(basis, zero.load(alpha), lifting, gravity, batch.rate);
                }
            }
        )
    }
}

/// Reads density, half the rotated velocity and pressure from the nodes.
struct Line<'a, V, const D: usize, const N: usize> {
    zero: V,
    shape: Shape<D, N>,
    state: &'a [Pack],
    derived: &'a [Pack],
    vars: usize,
}

impl<V: Vector, const D: usize, const N: usize> Line<'_, V, D, N> {
    #[inline(always)]
    fn values(&self, axis: usize, node: usize) -> Vars<V> {
        let mut values =
            load_rotated::<V, D>(self.zero, axis, &self.derived[node * derived_len(D)..][..D + 1]);
        (values[D + 1], values[0]) = (values[PRESSURE], self.zero.load(&self.state[node * self.vars]));
        values
    }

    /// The nodes' source charges the work `ρv·q`, but the subcells also move mass by diffusion, which would
    /// gain potential energy for nothing. The difference from their mean `lifting` work comes out of the heat,
    /// in proportion to it: charging it node by node would drain the cold ones.
    #[inline(always)]
    fn settle_work(
        &self,
        basis: &Basis,
        alpha: V,
        lifting: V,
        (field, half_side): (&[Pack], f64),
        rate: &mut [Pack],
    ) {
        let (zero, vars) = (self.zero, self.vars);
        let (mut charged, mut pressure, mut density) = (zero, zero, zero);
        for (node, &share) in basis.node_shares[..self.shape.nodes()].iter().enumerate() {
            for k in 1..D + 1 {
                charged = charged.plus(
                    zero.load(&self.state[node * vars + k]) * zero.load(&field[node * (D + 1) + k]),
                    share,
                );
            }
            density = density.plus(zero.load(&self.state[node * vars]), share);
            pressure = pressure.plus(zero.load(&self.derived[node * derived_len(D) + PRESSURE]), share);
        }
        let (fastest, blended) =
            ((pressure / density).sqrt() * FASTEST_SETTLEMENT, zero.less(alpha.min(pressure)));
        let per_pressure = (alpha * (charged * half_side - lifting) / pressure).max(-fastest).min(fastest);
        for node in 0..self.shape.nodes() {
            let (target, p) = (
                &mut rate[node * vars + vars - 1],
                zero.load(&self.derived[node * derived_len(D) + PRESSURE]),
            );
            p.fma(per_pressure, zero.load(target)).or_else(blended, zero.load(target)).store(target);
        }
    }

    /// Moves the values of node `i` of a line and of the next to their border, with limited slopes (Rueda-Ramírez et
    /// al., 2021). Subcells of unequal width make the plain scheme inconsistent node by node; it would turn any
    /// smooth compression into roughness, and so spread itself. With slopes it is exact for linear profiles.
    #[inline(always)]
    fn add_slopes(
        &self,
        basis: &Basis,
        (axis, node, i): (usize, usize, usize),
        sound: V,
        [left, right]: &mut [Vars<V>; 2],
    ) {
        let (zero, stride) = (self.zero, self.shape.stride(axis));
        // A shock gets none: gas that converges, with the jump in pressure to show for it.
        let half_closing = left[1] - right[1];
        let ram = left[0].min(right[0]) * half_closing * half_closing * 2.0;
        let is_shock = zero
            .less(half_closing.plus(sound, -SHOCK_MACH / 2.0).min((left[D + 1] - right[D + 1]).abs() - ram));
        let inverse_gap = zero.or_else(is_shock, zero.splat(basis.inverse_gaps[i]));
        let start = node - i * stride;
        let gaps = gaps_beside(i, self.shape.n())
            .map(|gap| (start + gap * stride, basis.inverse_gaps[gap % MAX_NODES]));
        let (a, b, c, d) = (
            self.values(axis, gaps[0].0),
            self.values(axis, gaps[0].0 + stride),
            self.values(axis, gaps[1].0),
            self.values(axis, gaps[1].0 + stride),
        );
        for var in 0..D + 2 {
            let slope = (right[var] - left[var]) * inverse_gap;
            let (low, high) = (slope.min(zero) * STEEPEST, slope.max(zero) * STEEPEST);
            let others = [(b[var] - a[var]) * gaps[0].1, (d[var] - c[var]) * gaps[1].1];
            let mut limited = others;
            for side in 0..2 {
                // The central slope, unless that is steep beside either one-sided slope.
                let cap = (others[side] * STEEPEST).max(low).min(high);
                limited[side] = slope
                    .plus(others[side] - slope, basis.centring[i][side])
                    .max(cap.min(zero))
                    .min(cap.max(zero));
            }
            left[var] = left[var].plus(limited[0], basis.to_border[i][0]);
            right[var] = right[var].plus(limited[1], basis.to_border[i][1]);
        }
    }
}

#[inline(always)]
fn from_values<V: Vector, const D: usize, const IDEAL: bool>(
    gas: Euler<D, IDEAL>,
    values: &Vars<V>,
) -> Primitive<V> {
    let (rho, p, v) =
        (values[0], values[D + 1], [values[1] + values[1], values[2] + values[2], values[3] + values[3]]);
    Primitive {
        rho,
        v,
        p,
        energy: (rho * gas.dot(&v, &values[1..])).plus(p, gas.0.heat_per_pressure),
        sound_squared: p.splat(0.0),
    }
}
