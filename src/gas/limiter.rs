//! Keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. If a node has no density, or a speed that the step cannot physically reach, the element is scaled
//!    towards its mean (Zhang and Shu, 2010). Bounding speeds is what keeps near-vacuum from ruining the step.
//! 2. If a node has no heat, it takes some from the element's other nodes; density and velocity stay.
//! 3. If the element as a whole has none, differences of velocity within it turn into heat.
//! 4. Only if those do not suffice is energy added: the floor.
//!
//! Elements that need none of this keep their bits.

use super::{Model, with_gas};
use crate::dg::Basis;
use crate::dg::volume::{load_rotated, store};
use crate::equations::{Euler, Law, MAX_VARS, Vars};
use crate::simd::{Pack, Real, Vector};

/// A node counts as too fast at this multiple of the expected fastest signal.
const SPEED_ALLOWANCE: f64 = 2.0;
/// A limited node is slowed to this share of it, so that it does not set the next step.
const LIMITED_SPEED: f64 = 0.5;
/// Heat below this share of the kinetic energy counts as none.
const HEAT_NOISE: f64 = 1e-13;
/// What a limited node gets of its element's mean density, and of its mean temperature.
const DENSITY_RESERVE: f64 = 1e-9;
const HEAT_RESERVE: f64 = 1e-6;
/// The floor gives up, and the step is retried, if it would add more than this share of an element's energy.
const LARGEST_FLOOR: f64 = 1e-2;

/// The largest speed and specific energy that a node may have.
#[derive(Clone, Copy)]
pub struct Bounds {
    speed: f64,
    energy: f64,
}

impl Bounds {
    #[inline(always)]
    pub fn new(law: &Law, expected_speed: f64) -> Bounds {
        let speed = SPEED_ALLOWANCE * expected_speed;
        Bounds { speed, energy: speed * speed * (law.heat_per_pressure / law.gamma).max(0.5) }
    }

    /// Positive, for a positive density, if the node needs no limiting.
    #[inline(always)]
    pub fn margin<R: Real, const D: usize, const IDEAL: bool>(&self, gas: Euler<D, IDEAL>, u: &Vars<R>) -> R {
        let pace = self.pace(gas, u);
        if IDEAL { pace.min(heat_margin(gas, u)) } else { pace }
    }

    #[inline(always)]
    fn pace<R: Real, const D: usize, const IDEAL: bool>(&self, gas: Euler<D, IDEAL>, u: &Vars<R>) -> R {
        let slow = (u[0] * u[0] * (self.speed * self.speed)) - gas.dot(&u[1..], &u[1..]);
        if IDEAL { slow.min(u[0] * self.energy - u[D + 1]) } else { slow }
    }
}

#[inline(always)]
fn heat_margin<R: Real, const D: usize, const IDEAL: bool>(gas: Euler<D, IDEAL>, u: &Vars<R>) -> R {
    (u[0] * u[D + 1]).plus(gas.dot(&u[1..], &u[1..]), -0.5 - HEAT_NOISE / 2.0)
}

pub struct Limiter<'a> {
    pub model: &'a Model,
    pub basis: &'a Basis,
    pub speed: f64,
    /// Whether steps 3 and 4 apply. Between stages a cold gas lacks heat only by the stage's time error.
    pub may_cool: bool,
}

impl Limiter<'_> {
    /// Limits equal-sized elements, `width` packs apart, as one. Returns the mean energy density added.
    pub fn apply(&self, states: &mut [Pack], width: usize) -> Pack {
        with_gas!(
            self.model.law,
            self.basis,
            any_degree | zero,
            _shape,
            gas | {
                let mut nodes = Nodes { zero, gas, states, width, shares: &self.basis.node_shares };
                nodes.bound_speeds(self.speed);
                nodes.restore_heat(self.may_cool).pack()
            }
        )
    }
}

struct Nodes<'a, V, const D: usize, const IDEAL: bool> {
    zero: V,
    gas: Euler<D, IDEAL>,
    states: &'a mut [Pack],
    width: usize,
    shares: &'a [f64],
}

impl<V: Vector, const D: usize, const IDEAL: bool> Nodes<'_, V, D, IDEAL> {
    /// Calls `visit` with each node's state, which it may change, and its share of the volume.
    #[inline(always)]
    fn each(&mut self, mut visit: impl FnMut(&mut Vars<V>, f64)) {
        let (vars, part) = (self.gas.vars(), self.width as f64 / self.states.len() as f64);
        for element in self.states.chunks_exact_mut(self.width) {
            for (node, share) in element.chunks_exact_mut(vars).zip(self.shares) {
                let mut u = load_rotated::<V, D>(self.zero, 0, &node[..vars]);
                visit(&mut u, share * part);
                store(&u, &mut node[..vars]);
            }
        }
    }

    #[inline(always)]
    fn mean(&mut self) -> Vars<V> {
        let (mut mean, vars) = ([self.zero; MAX_VARS], self.gas.vars());
        self.each(
            #[inline(always)]
            |u, share| {
                for var in 0..vars {
                    mean[var] = mean[var].plus(u[var], share);
                }
            },
        );
        mean
    }

    #[inline(always)]
    fn bound_speeds(&mut self, expected: f64) {
        let (zero, gas, one) = (self.zero, self.gas, self.zero.splat(1.0));
        let (bounds, mut margin) = (Bounds::new(&gas.0, expected), one);
        self.each(
            #[inline(always)]
            |u, _| margin = margin.min(u[0].min(bounds.pace(gas, u))),
        );
        let troubled = margin.less(zero.splat(f64::MIN_POSITIVE));
        if !zero.any(troubled) {
            return;
        }
        let (mean, target) = (self.mean(), Bounds::new(&gas.0, expected * LIMITED_SPEED / SPEED_ALLOWANCE));
        let mean_momentum = gas.dot(&mean[1..], &mean[1..]).sqrt();
        let speed = zero.splat(target.speed).max(mean_momentum / mean[0] * 1.2);
        let energy = if IDEAL { zero.splat(target.energy).max(mean[D + 1] / mean[0] * 1.44) } else { zero };
        // Each constraint is concave in the state, so the chord from the mean bounds its root.
        let at_mean = [
            mean[0] * (1.0 - DENSITY_RESERVE),
            speed * mean[0] - mean_momentum,
            energy * mean[0] - mean[D + 1],
        ];
        let mut theta = one;
        self.each(
            #[inline(always)]
            |u, _| {
                let momentum = gas.dot(&u[1..], &u[1..]).sqrt();
                let at_node =
                    [u[0].plus(mean[0], -DENSITY_RESERVE), speed * u[0] - momentum, energy * u[0] - u[D + 1]];
                for k in 0..2 + usize::from(IDEAL) {
                    theta = theta
                        .min((at_mean[k] / (at_mean[k] - at_node[k])).or_else(at_node[k].less(zero), one));
                }
            },
        );
        self.each(
            #[inline(always)]
            |u, _| {
                for var in 0..gas.vars() {
                    u[var] = (u[var] - mean[var]).fma(theta.max(zero), mean[var]).or_else(troubled, u[var]);
                }
            },
        );
    }

    /// A node's kinetic energy with the least heat that goes with it.
    #[inline(always)]
    fn coldest(gas: Euler<D, IDEAL>, u: &Vars<V>) -> V {
        gas.dot(&u[1..], &u[1..]) / u[0] * (0.5 + 2.0 * HEAT_NOISE)
    }

    #[inline(always)]
    fn restore_heat(&mut self, may_cool: bool) -> V {
        let (zero, gas, one) = (self.zero, self.gas, self.zero.splat(1.0));
        if !IDEAL {
            return zero;
        }
        let (mut margin, mut spare) = (one, zero);
        self.each(
            #[inline(always)]
            |u, share| {
                margin = margin.min(heat_margin(gas, u));
                spare = spare.plus(u[D + 1] - Self::coldest(gas, u), share);
            },
        );
        let cold = margin.less(zero.splat(f64::MIN_POSITIVE));
        if !zero.any(cold) {
            return zero;
        }
        let (mean, mut added) = (self.mean(), zero);
        if may_cool {
            let lack =
                zero.or_else(zero.less(spare), mean[D + 1].abs() * HEAT_NOISE - spare).or_else(cold, zero);
            let bulk = Self::coldest(gas, &mean);
            let agitation = (mean[D + 1] - spare - bulk).max(zero);
            let shortfall = (lack - agitation).max(zero);
            let fixable =
                zero.less(lack.or_else(shortfall.less(bulk * LARGEST_FLOOR + f64::MIN_POSITIVE), zero));
            let theta = (one - lack / agitation).sqrt().or_else(lack.less(agitation), zero);
            self.each(
                #[inline(always)]
                |u, _| {
                    for k in 1..D + 1 {
                        let drift = u[0] * (mean[k] / mean[0]);
                        u[k] = (u[k] - drift).fma(theta, drift).or_else(fixable, u[k]);
                    }
                },
            );
            (added, spare) = (shortfall.or_else(fixable, zero), (spare + lack).or_else(fixable, spare));
        }
        let reserve = spare / mean[0] * HEAT_RESERVE;
        let mut claimed = zero;
        self.each(
            #[inline(always)]
            |u, share| claimed = claimed.plus(Self::claim(gas, u, reserve), share),
        );
        let (scale, shared) = (spare / claimed, zero.less(spare.or_else(cold, zero)));
        self.each(
            #[inline(always)]
            |u, _| {
                u[D + 1] =
                    Self::claim(gas, u, reserve).fma(scale, Self::coldest(gas, u)).or_else(shared, u[D + 1])
            },
        );
        added
    }

    /// A node's weight when the element's spare heat is shared out.
    #[inline(always)]
    fn claim(gas: Euler<D, IDEAL>, u: &Vars<V>, reserve: V) -> V {
        let own = u[D + 1] - Self::coldest(gas, u);
        own.or_else(own.splat(0.0).less(own), u[0] * reserve)
    }
}

impl Model {
    /// Where interpolation undershoots a coarse face by much, takes the nearest coarse node instead. Both
    /// sides use the same flux, so this costs no conservation.
    pub(super) fn mend_mortar(&self, basis: &Basis, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
        with_gas!(self.law, basis, |zero, shape, gas| {
            let (vars, n) = (gas.vars(), shape.n());
            let mut least = [zero.splat(f64::INFINITY); 2];
            for node in coarse.chunks_exact(vars) {
                let u = gas.load(zero, node);
                least = [least[0].min(u[0]), least[1].min(gas.density_times_pressure(&u))];
            }
            for (index, node) in fine.chunks_exact_mut(vars).enumerate() {
                let mut u = gas.load(zero, node);
                let margin =
                    u[0].plus(least[0], -0.5).min(gas.density_times_pressure(&u).plus(least[1], -0.25));
                let undershoots = margin.less(zero);
                if zero.any(undershoots) {
                    let mut nearest = (index % n + (part & 1) * n) / 2;
                    nearest += (index / n + (part >> 1) * n) / 2 * n;
                    for var in 0..vars {
                        u[var] = zero.load(&coarse[nearest * vars + var]).or_else(undershoots, u[var]);
                    }
                    store(&u, node);
                }
            }
        })
    }
}
