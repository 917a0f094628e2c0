//! Momentum and angular momentum together.

use crate::dg::Grid;
use crate::parallel::ExactSum;
use crate::simd::{Pack, Real};
use glam::DVec3;
use serde::{Deserialize, Serialize};

/// The place of the angular momentum, which follows the momentum.
const ANGULAR: usize = 3;

/// Three components of each. Within an element they are means, about its centre; otherwise totals, about the origin.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, bytemuck::Pod, bytemuck::Zeroable,
)]
#[repr(transparent)]
pub struct Momenta<T>(pub [T; 6]);

impl<R: Real> Momenta<R> {
    /// Adds a `momentum` of so many `components` that lies at an `offset`.
    #[inline(always)]
    pub fn include(&mut self, components: usize, offset: [f64; 3], momentum: [R; 3]) {
        let Momenta([px, py, pz, lx, ly, lz]) = self;
        let [x, y, z] = offset;
        *px = *px + momentum[0];
        *py = *py + momentum[1];
        *lz = momentum[1].mul_add(x, momentum[0].mul_add(-y, *lz));
        if components == 3 {
            *pz = *pz + momentum[2];
            *lx = momentum[2].mul_add(y, momentum[1].mul_add(-z, *lx));
            *ly = momentum[0].mul_add(z, momentum[2].mul_add(-x, *ly));
        }
    }

    /// Adds `factor` times these to a `tally`. Their offsets were in the reference element, which has the side 2.
    #[inline(always)]
    pub fn add_to(self, tally: &mut Momenta<Pack>, factor: R, side: f64) {
        for index in 0..6 {
            let factor = if index < ANGULAR { factor } else { factor * (side / 2.0) };
            let sum = self.0[index].mul_add(factor, factor.read(&tally.0[index].0));
            sum.write(&mut tally.0[index].0);
        }
    }
}

impl Momenta<Pack> {
    /// Adds those of a batch's elements to the `sums`.
    pub fn add_over_elements(&self, grid: &Grid, batch: usize, sums: &mut Momenta<ExactSum>) {
        if *self == Momenta::default() {
            return;
        }
        let volumes = grid.volumes(batch);
        for (lane, cell) in grid.cells(batch).into_iter().enumerate() {
            let own = Momenta(self.0.map(|means| means.0[lane] * volumes.0[lane]));
            if own == Momenta::default() {
                continue;
            }
            let orbit = DVec3::from(grid.domain().centre(cell)).cross(own.linear());
            sums.add(Momenta::new(own.linear(), own.angular() + orbit));
        }
    }
}

impl Momenta<ExactSum> {
    pub fn add(&mut self, terms: Momenta<f64>) {
        for (sum, term) in self.0.iter_mut().zip(terms.0).filter(|(_, term)| *term != 0.0) {
            sum.add(term);
        }
    }
}

impl Momenta<f64> {
    pub fn new(linear: DVec3, angular: DVec3) -> Self {
        Momenta([linear.x, linear.y, linear.z, angular.x, angular.y, angular.z])
    }

    /// Those of a `momentum` at a `position`.
    pub fn at(position: DVec3, momentum: DVec3) -> Self {
        Momenta::new(momentum, position.cross(momentum))
    }

    pub fn linear(&self) -> DVec3 {
        DVec3::from_slice(&self.0)
    }

    pub fn angular(&self) -> DVec3 {
        DVec3::from_slice(&self.0[ANGULAR..])
    }

    pub fn plus(self, other: Self) -> Self {
        Momenta(std::array::from_fn(|index| self.0[index] + other.0[index]))
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.times(-1.0))
    }

    pub fn times(self, factor: f64) -> Self {
        Momenta(self.0.map(|value| value * factor))
    }
}
