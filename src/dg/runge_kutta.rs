//! Low-storage Runge-Kutta schemes, one stage at a time.

use crate::equations::Vars;
use crate::simd::{Pack, Vector};

pub const STAGES: usize = 5;

/// Carpenter and Kennedy (1994): fourth order, `k = du - a k`, `u += b Δt k`.
pub mod ck45 {
    use super::STAGES;

    pub const A: [f64; STAGES] = [
        0.0,
        567301805773.0 / 1357537059087.0,
        2404267990393.0 / 2016746695238.0,
        3550918686646.0 / 2091501179385.0,
        1275806237668.0 / 842570457699.0,
    ];
    pub const B: [f64; STAGES] = [
        1432997174477.0 / 9575080441755.0,
        5161836677717.0 / 13612068292357.0,
        1720146321549.0 / 2090206949498.0,
        3134564353537.0 / 4481467310338.0,
        2277821191437.0 / 14882151754819.0,
    ];
    pub const C: [f64; STAGES] = [
        0.0,
        1432997174477.0 / 9575080441755.0,
        2526269341429.0 / 6820363962896.0,
        2006345519317.0 / 3224310063776.0,
        2802321613138.0 / 2924317926251.0,
    ];

    /// The integral of stage values of a rate, as the scheme has it at the start of each stage and at the end.
    pub fn integrate(rates: [f64; STAGES]) -> [f64; STAGES + 1] {
        let (mut k, mut sums) = (0.0, [0.0; STAGES + 1]);
        for stage in 0..STAGES {
            k = rates[stage] - A[stage] * k;
            sums[stage + 1] = sums[stage] + B[stage] * k;
        }
        sums
    }
}

/// Schlottke-Lakemper, Winters, Ranocha and Gassner (2021): second order, tuned for hyperbolic diffusion.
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
        [1.0, 0.130_117_201_420_051_45, 0.265_792_758_445_156_87, 0.996_872_181_936_858_8, 0.0];
    pub const BETA: [f64; STAGES] = [
        0.451_586_402_528_320_94,
        0.759_748_365_618_440_1,
        0.375_616_303_388_507_7,
        0.029_356_700_007_428_856,
        0.252_052_851_434_946_66,
    ];
}

/// Both schemes have two registers besides the solution; the second holds the state at the start of the step.
pub type Registers<'a> = [&'a mut [Pack]; 2];

/// Applies a stage of CK45 to one node's variables, and returns them. The first stage saves the old state if
/// there is room.
#[inline(always)]
pub fn ck45_update<V: Vector>(
    (stage, dt): (usize, f64),
    (at, vars): (usize, usize),
    rate: &Vars<V>,
    state: &mut [Pack],
    [slope, start]: &mut Registers,
) -> Vars<V> {
    let mut new = *rate;
    let (a, b, zero) = (ck45::A[stage], ck45::B[stage] * dt, rate[0]);
    let (state, slope) = (&mut state[at..at + vars], &mut slope[at..at + vars]);
    if stage == 0 && !start.is_empty() {
        start[at..at + vars].copy_from_slice(state);
    }
    for var in 0..vars {
        let k = if stage == 0 { rate[var] } else { rate[var].plus(zero.load(&slope[var]), -a) };
        if stage < STAGES - 1 {
            slope[var] = k.pack();
        }
        new[var] = zero.load(&state[var]).plus(k, b);
        state[var] = new[var].pack();
    }
    new
}

/// Applies a stage of RK3S* to one node's variables, touching only the registers that the stage needs.
#[inline(always)]
pub fn rk3s_update<V: Vector>(
    (stage, dt): (usize, f64),
    (at, vars): (usize, usize),
    rate: &Vars<V>,
    state: &mut [Pack],
    [sum, start]: &mut Registers,
) {
    use rk3s::*;
    let (beta, zero) = (BETA[stage] * dt, rate[0]);
    let (state, sum, start) = (&mut state[at..at + vars], &mut sum[at..at + vars], &mut start[at..at + vars]);
    for var in 0..vars {
        let old = zero.load(&state[var]);
        let mut new = old;
        if stage == 0 {
            start[var] = old.pack();
        } else {
            // After the first stage the sum equals the start.
            let total = zero.load(if stage == 1 { &start[var] } else { &sum[var] }).plus(old, DELTA[stage]);
            if stage < STAGES - 1 {
                sum[var] = total.pack();
            }
            new = (old * GAMMA_1[stage]).plus(total, GAMMA_2[stage]);
            if stage >= 3 {
                new = new.plus(zero.load(&start[var]), GAMMA_3[stage]);
            }
        }
        state[var] = new.plus(rate[var], beta).pack();
    }
}
