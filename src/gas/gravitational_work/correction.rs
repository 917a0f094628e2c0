//! Pays each element what gravity's `work` says it is due.
//!
//! The heat takes it, in proportion to the pressure: charging it node by node would lose an order, and drain the cold nodes.
//! But supersonic gas in an external potential takes it with its motion. In a cold disc the subcells move a little mass
//! uphill, orbit after orbit. That would use up all the heat; and slowing the gas takes back the angular momentum too.

use crate::equations::{DENSITY, Equations, MOMENTUM, VELOCITY, dot};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::node_values::{NodeReader, NodeValues};
use crate::gas::kernel::report::Tallies;
use crate::gas::kernel::types::GasKernel;
use crate::gas::positivity::Admissibility;
use crate::gas::stage::update::Update;
use crate::simd::{Mask, Pack, Real};

/// By how many e-foldings in a step the settlement may lower the pressure. Beyond that, it is left unpaid.
const FASTEST_COOLING: f64 = 2.0;
/// Likewise raise it. The rest is shared by mass, since thin gas that is hot already would shorten the step.
const FASTEST_HEATING: f64 = 0.5;
/// Likewise change the velocity. The rest goes to the heat.
const FASTEST_BRAKING: f64 = 0.05;
/// The motion's share rises from 0 to 1 as `ρv²/p` does between these.
const SUPERSONIC: [f64; 2] = [4.0, 16.0];

/// For one batch in one stage, whose update has been made without it.
pub struct Settlement<'a> {
    pub stage: &'a Stage<'a>,
    pub batch: usize,
    /// The old state's values.
    pub nodes: &'a NodeValues<'a>,
    /// Per element, in the units of the rates.
    pub due: Pack,
    /// The largest `α` of each element.
    pub blending: Pack,
}

pub struct Settled {
    /// Per element, the mean energy that it could not pay.
    pub unpaid: Pack,
    /// Whether all nodes are.
    pub is_admissible: bool,
}

/// Per element.
struct Means<R> {
    density: R,
    pressure: R,
    /// `ρv²`.
    motion: R,
}

impl Settlement<'_> {
    /// `None` if nothing is paid yet.
    pub fn pay<K: GasKernel>(
        &self,
        kernel: K,
        tallies: &mut Tallies,
        mut update: Update,
        admissibility: Admissibility,
        state: &mut [Pack],
    ) -> Option<Settled> {
        let energy = K::System::ENERGY?;
        let time = self.stage.time;
        let half_side = self.stage.grid.side(self.batch) / 2.0;
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut due = self.due_now(kernel, &mut tallies.deferred)?;
                let nodes = self.nodes.reader(kernel);
                let means = self.means(kernel, nodes);
                let mut update = update.sized(kernel);
                let state = &mut state[..kernel.batch_len()];
                if self.stage.potentials.external.is_some() {
                    due = due - self.pay_with_motion(kernel, &means, due, &mut update, state);
                }

                let heat = means.pressure.max(0.0) * kernel.system().heat_per_pressure();
                let per_step = heat * (half_side / time.dt);
                let paid = due.max(per_step * -FASTEST_COOLING).min(per_step * FASTEST_HEATING);
                let per_pressure = means.pressure.greater(0.0).select(paid / means.pressure, kernel.zero());
                let surplus = (due - paid).max(0.0);
                let per_mass = surplus / means.density;
                let mut check = admissibility.check(kernel);
                for node in 0..kernel.nodes() {
                    let rate = nodes.pressure(node).mul_add(per_pressure, nodes.density(node) * per_mass);
                    update.amend(kernel, node * K::VARIABLES + energy, rate, state);
                    let u = kernel.load_node(state, node);
                    check.include(u, kernel.system().density_times_pressure(u));
                }
                let unpaid = (paid + surplus - due) * (time.duration() / half_side);
                Some(Settled { unpaid: unpaid.to_pack(), is_admissible: check.is_passed() })
            },
        )
    }

    /// Where the flow is smooth and the potential is a formula, so little is due that it can wait for the last stage.
    #[inline(always)]
    fn due_now<K: GasKernel>(&self, kernel: K, deferred: &mut Pack) -> Option<K::Real> {
        let due = kernel.load(&self.due);
        let time = self.stage.time;
        if self.stage.potentials.solved.is_some() {
            return Some(due);
        }
        if time.is_last() {
            return Some(kernel.load(deferred).mul_add(1.0 / time.duration(), due));
        }
        let is_blended = kernel.load(&self.blending).greater(0.0);
        Tallies::add(kernel, is_blended.select(0.0, due * time.duration()), deferred);
        is_blended.any().then_some(is_blended.select(due, kernel.zero()))
    }

    #[inline(always)]
    fn means<K: GasKernel>(&self, kernel: K, nodes: NodeReader<K>) -> Means<K::Real> {
        let mut means = Means { density: kernel.zero(), pressure: kernel.zero(), motion: kernel.zero() };
        for (node, &share) in self.stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
            let w = nodes.primitive(node, 0);
            means.density = w[DENSITY].mul_add(share, means.density);
            means.pressure = w[K::System::PRESSURE].mul_add(share, means.pressure);
            means.motion = (w[DENSITY] * dot::<K::System, _>(VELOCITY, &w, &w)).mul_add(share, means.motion);
        }
        means
    }

    /// Changes all velocities of an element at one relative rate. Returns how much of what is `due` that pays.
    #[inline(always)]
    fn pay_with_motion<K: GasKernel>(
        &self,
        kernel: K,
        means: &Means<K::Real>,
        due: K::Real,
        update: &mut Update,
        state: &mut [Pack],
    ) -> K::Real {
        let [least, full] = SUPERSONIC;
        let pressure = means.pressure.max(0.0);
        let is_supersonic = means.motion.greater(pressure * least);
        let Some(energy) = K::System::ENERGY else { return kernel.zero() };
        if !is_supersonic.any() {
            return kernel.zero();
        }
        let share = ((means.motion / pressure - least) * (1.0 / (full - least))).min(1.0);
        let fastest = FASTEST_BRAKING * self.stage.grid.side(self.batch) / (2.0 * self.stage.time.dt);
        let growth =
            is_supersonic.select((due * share / means.motion).max(-fastest).min(fastest), kernel.zero());
        let nodes = self.nodes.reader(kernel);
        for node in 0..kernel.nodes() {
            let w = nodes.primitive(node, 0);
            let mut work = kernel.zero();
            for axis in 0..K::DIM {
                let force = w[DENSITY] * growth * w[VELOCITY + axis];
                update.amend(kernel, node * K::VARIABLES + MOMENTUM + axis, force, state);
                work = force.mul_add(w[VELOCITY + axis], work);
            }
            update.amend(kernel, node * K::VARIABLES + energy, work, state);
        }
        growth * means.motion
    }
}
