//! Runge-Kutta schemes that need one register (Williamson, 1980): `k = du/dt - a k`, then `u += b Δt k`.
//! The register `k` is the *increment*. Everything that evolves in time is advanced by [`Update`].

use crate::equations::Linear;
use serde::{Deserialize, Serialize};

pub const STAGES: usize = 5;

#[derive(Clone, Copy)]
pub struct Tableau {
    a: [f64; STAGES],
    b: [f64; STAGES],
}

/// Carpenter and Kennedy (1994): fourth order.
pub const CK45: Tableau = Tableau {
    a: [
        0.0,
        567301805773.0 / 1357537059087.0,
        2404267990393.0 / 2016746695238.0,
        3550918686646.0 / 2091501179385.0,
        1275806237668.0 / 842570457699.0,
    ],
    b: [
        1432997174477.0 / 9575080441755.0,
        5161836677717.0 / 13612068292357.0,
        1720146321549.0 / 2090206949498.0,
        3134564353537.0 / 4481467310338.0,
        2277821191437.0 / 14882151754819.0,
    ],
};

/// The times of its stages, as shares of the step.
const CK45_TIMES: [f64; STAGES] = [
    0.0,
    1432997174477.0 / 9575080441755.0,
    2526269341429.0 / 6820363962896.0,
    2006345519317.0 / 3224310063776.0,
    2802321613138.0 / 2924317926251.0,
];

/// The weights of its stages' rates in the whole step.
const CK45_WEIGHTS: [f64; STAGES] = {
    let mut weights = [0.0; STAGES];
    let mut stage = 0;
    while stage < STAGES {
        let mut only_this = [0.0; STAGES];
        only_this[stage] = 1.0;
        weights[stage] = CK45.integrate(only_this)[STAGES];
        stage += 1;
    }
    weights
};

/// The states of these two, from the start on, are the control points of the Taylor parabola and of the Taylor cubic as Bézier
/// curves. So the curve is admissible if they are.
const PARABOLA: Tableau = Tableau { a: [0.0, 0.5, 0.0, 0.0, 0.0], b: [0.5, 1.0, 0.0, 0.0, 0.0] };
const CUBIC: Tableau = Tableau { a: [0.0, 1.0 / 3.0, 1.0, 0.0, 0.0], b: [1.0 / 3.0, 0.5, 1.0, 0.0, 0.0] };

/// What a step is taken with.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    #[default]
    Ck45,
    /// The predictors of local time steps.
    Parabola,
    Cubic,
}

impl Method {
    #[inline(always)]
    pub fn stages(self) -> usize {
        match self {
            Method::Ck45 => STAGES,
            Method::Parabola => 2,
            Method::Cubic => 3,
        }
    }

    #[inline(always)]
    fn tableau(self) -> &'static Tableau {
        match self {
            Method::Ck45 => &CK45,
            Method::Parabola => &PARABOLA,
            Method::Cubic => &CUBIC,
        }
    }
}

/// A stage of a step. Checkpoints store it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct StageTime {
    /// The time at the start of the step.
    pub start: f64,
    pub dt: f64,
    pub stage: usize,
    #[serde(skip)]
    pub method: Method,
}

impl StageTime {
    /// Of CK45.
    pub fn new(start: f64, dt: f64, stage: usize) -> StageTime {
        StageTime { start, dt, stage, method: Method::Ck45 }
    }

    /// A time between steps.
    pub fn at(time: f64) -> StageTime {
        StageTime::new(time, 0.0, 0)
    }

    pub fn time(&self) -> f64 {
        self.start + self.elapsed()
    }

    /// Since the start of the step.
    pub fn elapsed(&self) -> f64 {
        match self.method {
            Method::Ck45 => CK45_TIMES[self.stage] * self.dt,
            Method::Parabola | Method::Cubic => self.stage as f64 / self.method.stages() as f64 * self.dt,
        }
    }

    pub fn is_first(&self) -> bool {
        self.stage == 0
    }

    pub fn is_last(&self) -> bool {
        self.stage == self.method.stages() - 1
    }

    /// For how long this stage's rate acts, in a step of CK45 as a whole. Nothing is counted of a prediction.
    pub fn duration(&self) -> f64 {
        self.dt * CK45_WEIGHTS[self.stage]
    }

    /// The start and the end of that duration, if the stages take their turns one after the other.
    pub fn turn(&self) -> [f64; 2] {
        let after = |stages: usize| match stages {
            STAGES => self.start + self.dt,
            _ => self.start + self.dt * CK45_WEIGHTS[..stages].iter().sum::<f64>(),
        };
        [after(self.stage), after(self.stage + 1)]
    }

    /// For rates that are given as multiples of a `unit`.
    #[inline(always)]
    pub fn update(&self, unit: f64) -> Update {
        let Coefficients { carry, step, .. } = self.method.tableau().stage(self.stage, self.dt);
        Update { carry, step: step * unit, is_first: self.is_first() }
    }
}

/// The update of one stage.
#[derive(Clone, Copy)]
pub struct Update {
    /// `-a`.
    carry: f64,
    /// `b Δt`, times the unit of the rates.
    pub step: f64,
    pub is_first: bool,
}

impl Update {
    /// `k = du/dt - a k`. The first stage has no `earlier` increment, and does not ask for it.
    #[inline(always)]
    pub fn increment<V: Linear>(self, rate: V, earlier: impl FnOnce() -> V) -> V {
        if self.is_first { rate } else { rate.plus_scaled(self.carry, earlier()) }
    }

    /// `u + b Δt k`.
    #[inline(always)]
    pub fn advanced<V: Linear>(self, value: V, increment: V) -> V {
        value.plus_scaled(self.step, increment)
    }

    /// Both, in place.
    #[inline(always)]
    pub fn apply<V: Linear>(self, value: &mut V, increment: &mut V, rate: V) {
        *increment = self.increment(rate, || *increment);
        *value = self.advanced(*value, *increment);
    }
}

/// RK3S* of Schlottke-Lakemper, Winters, Ranocha and Gassner (2021): second order, tuned for hyperbolic diffusion.
mod rk3s {
    use super::STAGES;

    pub const GAMMA_1: [f64; STAGES] = [
        0.0,
        0.526_564_745_567_525_7,
        1.038_521_277_409_826_5,
        0.368_597_550_073_880_34,
        -0.633_506_151_905_060_9,
    ];
    pub const GAMMA_2: [f64; STAGES] = [
        1.0,
        0.418_925_801_534_193_07,
        -0.027_595_818_152_587_825,
        0.091_271_323_651_988_63,
        0.684_959_951_594_650_6,
    ];
    pub const GAMMA_3: [f64; STAGES] = [0.0, 0.0, 0.0, 0.413_010_056_633_004_66, -0.005_453_788_120_227_751];
    pub const DELTA: [f64; STAGES] =
        [1.0, 0.130_117_201_420_051_45, 0.265_792_758_445_156_9, 0.996_872_181_936_858_8, 0.0];
    pub const BETA: [f64; STAGES] = [
        0.451_586_402_528_320_94,
        0.759_748_365_618_440_1,
        0.375_616_303_388_507_7,
        0.029_356_700_007_428_856,
        0.252_052_851_434_946_66,
    ];

    /// What the last stage's state and the result make of `u' = z u`, in rising powers of `z Δt`.
    pub fn polynomials() -> [[f64; STAGES + 1]; 2] {
        let start: [f64; STAGES + 1] = std::array::from_fn(|power| f64::from(power == 0));
        let mut before = start;
        let mut state = start;
        let mut sum = [0.0; STAGES + 1];
        for stage in 0..STAGES {
            before = state;
            for power in 0..=STAGES {
                sum[power] += DELTA[stage] * before[power];
                state[power] = GAMMA_1[stage] * before[power]
                    + GAMMA_2[stage] * sum[power]
                    + GAMMA_3[stage] * start[power];
                state[power] += if power > 0 { BETA[stage] * before[power - 1] } else { 0.0 };
            }
        }
        [before, state]
    }
}

impl Tableau {
    /// RK3S* for a linear system with constant sources, such as gravity in one solve.
    ///
    /// There a step and its last residual depend only on two polynomials, with nine free coefficients. One
    /// scheme with a single register has the same two, and so saves a third of the memory traffic. Its
    /// coefficients follow stage by stage, from the last, by matching leading terms.
    pub fn rk3s() -> Tableau {
        let [mut before, mut after] = rk3s::polynomials();
        let mut tableau = Tableau { a: [0.0; STAGES], b: [0.0; STAGES] };
        for stage in (1..STAGES).rev() {
            tableau.b[stage] = after[stage + 1] / before[stage];
            // `a` times the register of the stage before, and what that stage added to the state.
            let carried: [f64; STAGES] = std::array::from_fn(|power| {
                before[power] - (after[power + 1] - before[power + 1]) / tableau.b[stage]
            });
            let scale = before[stage] / carried[stage - 1];
            after = before;
            for power in 0..stage {
                before[power + 1] -= scale * carried[power];
            }
            tableau.a[stage] = carried[stage - 1] / before[stage - 1];
        }
        tableau.b[0] = after[1];
        tableau
    }

    /// The integral of stage values of a rate, as the scheme has it at the start of each stage and at the end.
    pub const fn integrate(&self, rates: [f64; STAGES]) -> [f64; STAGES + 1] {
        let mut k = 0.0;
        let mut sums = [0.0; STAGES + 1];
        let mut stage = 0;
        while stage < STAGES {
            k = rates[stage] - self.a[stage] * k;
            sums[stage + 1] = sums[stage] + self.b[stage] * k;
            stage += 1;
        }
        sums
    }

    /// The stage as `k = du/dt + carry k`, then `u += step k`.
    #[inline(always)]
    fn stage(&self, index: usize, dt: f64) -> Coefficients {
        Coefficients { index, carry: -self.a[index], step: self.b[index] * dt }
    }

    /// The same stage as `u + step du + carry (u - u_before)`, where the state before replaces the register.
    pub fn recurrence(&self, index: usize, dt: f64) -> Coefficients {
        let carry = if index == 0 { 0.0 } else { -self.a[index] * self.b[index] / self.b[index - 1] };
        Coefficients { carry, ..self.stage(index, dt) }
    }
}

/// One stage of a step of given length.
#[derive(Clone, Copy)]
pub struct Coefficients {
    pub index: usize,
    pub carry: f64,
    pub step: f64,
}

#[cfg(test)]
mod tests {
    use super::rk3s::*;
    use super::*;

    #[test]
    fn the_one_register_form_repeats_the_printed_rk3s_on_linear_problems() {
        let tableau = Tableau::rk3s();
        for z in [-3.0, -0.7, 0.2, 1.5] {
            let rate = |u: f64| z * u + 0.3;
            let start = 1.25;
            let mut printed = start;
            let mut sum = 0.0;
            let mut state = start;
            let mut k = 0.0;
            for stage in 0..STAGES {
                assert!(stage < STAGES - 1 || (rate(printed) - rate(state)).abs() < 1e-13);
                sum += DELTA[stage] * printed;
                printed = GAMMA_1[stage] * printed
                    + GAMMA_2[stage] * sum
                    + GAMMA_3[stage] * start
                    + BETA[stage] * rate(printed);
                k = rate(state) - tableau.a[stage] * k;
                state += tableau.b[stage] * k;
            }
            assert!((printed - state).abs() < 1e-13, "z = {z}");
        }
    }

    #[test]
    fn the_recurrence_repeats_the_stages_with_a_register() {
        for tableau in [CK45, Tableau::rk3s()] {
            let rate = |u: f64| 0.3 - u * u;
            let mut state = 1.25;
            let mut k = 0.0;
            let mut now = state;
            let mut before = 0.0;
            for index in (0..STAGES).cycle().take(3 * STAGES) {
                let plain = tableau.stage(index, 0.4);
                let recurrence = tableau.recurrence(index, 0.4);
                k = rate(state) + plain.carry * k;
                state += plain.step * k;
                let next = now + recurrence.step * rate(now) + recurrence.carry * (now - before);
                before = std::mem::replace(&mut now, next);
                assert!((now - state).abs() < 1e-14, "stage {index}");
            }
        }
    }

    #[test]
    fn the_update_is_of_fourth_order_in_any_unit() {
        const UNIT: f64 = 8.0;
        // `u' = -2t u²` has the solution `1/(1 + t²)`.
        let error = |steps: u32| {
            let dt = 1.0 / f64::from(steps);
            let mut value = 1.0;
            let mut increment = f64::NAN;
            for step in 0..steps {
                for stage in 0..STAGES {
                    let time = StageTime::new(f64::from(step) * dt, dt, stage);
                    let rate = -2.0 * time.time() * value * value;
                    time.update(UNIT).apply(&mut value, &mut increment, rate / UNIT);
                }
            }
            value - 0.5
        };
        let order = (error(32) / error(64)).log2();
        assert!((order - 4.0).abs() < 0.2, "{order}");
    }

    #[test]
    fn the_predictors_states_are_the_control_points_of_the_taylor_polynomial() {
        let z = 0.7;
        for (method, expected) in [
            (Method::Parabola, vec![1.0 + z / 2.0, 1.0 + z + z * z / 2.0]),
            (
                Method::Cubic,
                vec![
                    1.0 + z / 3.0,
                    1.0 + 2.0 * z / 3.0 + z * z / 6.0,
                    1.0 + z + z * z / 2.0 + z * z * z / 6.0,
                ],
            ),
        ] {
            let mut value = 1.0;
            let mut increment = f64::NAN;
            for (stage, expected) in expected.into_iter().enumerate() {
                let rate = z * value;
                StageTime { start: 0.0, dt: 1.0, stage, method }.update(1.0).apply(
                    &mut value,
                    &mut increment,
                    rate,
                );
                assert!((value - expected).abs() < 1e-15, "{method:?}, stage {stage}");
            }
        }
    }

    #[test]
    fn stage_times_follow_from_the_coefficients() {
        let integrals = CK45.integrate([1.0; STAGES]);
        assert!(
            CK45_TIMES
                .iter()
                .chain(&[1.0])
                .zip(integrals)
                .all(|(time, integral)| (time - integral).abs() < 1e-12)
        );
    }
}
