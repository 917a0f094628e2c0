//! A pattern at the nodes of a batch. A wave is a product of one factor per axis, so the sum is taken along z, then y,
//! then x, and a wave costs a line of nodes instead of a whole element.

use super::pattern::{Complex, Pattern};
use crate::dg::{Grid, Kernel, MAX_NODES, specialised, with_scratch};
use crate::equations::Scalar;
use crate::simd::{Pack, Real, cos, sin};
use std::f64::consts::TAU;

#[derive(Clone, Copy)]
pub struct Synthesis<'a> {
    grid: &'a Grid,
    waves: &'a [[i32; 3]],
    pattern: &'a Pattern,
    /// One more than the most waves along any side.
    harmonics: usize,
}

impl<'a> Synthesis<'a> {
    pub fn new(grid: &'a Grid, waves: &'a [[i32; 3]], pattern: &'a Pattern) -> Self {
        let most = waves.as_flattened().iter().map(|count| count.unsigned_abs()).max().unwrap_or(0);
        Synthesis { grid, waves, pattern, harmonics: most as usize + 1 }
    }

    /// Writes the field as `[axis][node]`.
    pub fn on_batch(self, batch: usize, field: &mut [Pack]) {
        let basis = &self.grid.basis;
        with_scratch(2 * (basis.dim * self.harmonics * basis.n + basis.face_nodes), |scratch| {
            specialised!(Scalar, basis, self.add_up(batch, field, scratch))
        });
    }

    #[inline(always)]
    fn add_up<K: Kernel>(self, kernel: K, batch: usize, field: &mut [Pack], scratch: &mut [Pack]) {
        let n = kernel.n();
        let (plane, phases) = scratch.split_at_mut(2 * kernel.face_nodes());
        self.fill_phases(kernel, batch, phases);
        let phases = Phases { kernel, packs: phases, harmonics: self.harmonics };
        let layers = if K::DIM == 3 { n } else { 1 };
        for (component, field) in field.chunks_exact_mut(kernel.nodes()).enumerate().take(K::DIM) {
            field.fill(Pack::ZERO);
            let mut amplitudes = self.pattern.0.iter().map(|amplitude| amplitude[component]);
            for same_x in self.waves.chunk_by(|a, b| a[0] == b[0]) {
                plane.fill(Pack::ZERO);
                for same_y in same_x.chunk_by(|a, b| a[1] == b[1]) {
                    let mut line = [[kernel.zero(); 2]; MAX_NODES];
                    for (wave, amplitude) in same_y.iter().zip(&mut amplitudes) {
                        phases.add_along_z(wave[2], amplitude, &mut line);
                    }
                    for j in 0..n {
                        let phase = phases.at(1, same_y[0][1], j);
                        for (k, &value) in line.iter().enumerate().take(layers) {
                            let sum = multiply_add(value, phase, kernel.load_node(plane, k * n + j));
                            kernel.store_node(sum, plane, k * n + j);
                        }
                    }
                }
                for i in 0..n {
                    let phase = phases.at(0, same_x[0][0], i);
                    for line in 0..kernel.face_nodes() {
                        let target = &mut field[line * n + i];
                        let [real, _] =
                            multiply_add(kernel.load_node(plane, line), phase, [kernel.load(target); 2]);
                        kernel.store(real, target);
                    }
                }
            }
        }
    }

    /// Writes `exp(2πi m x/L)` as `[axis][m][node of a line]`.
    #[inline(always)]
    fn fill_phases<K: Kernel>(self, kernel: K, batch: usize, phases: &mut [Pack]) {
        let domain = self.grid.domain();
        let centres = self.grid.cells(batch).map(|cell| domain.centre(cell));
        for axis in 0..K::DIM {
            let centre = kernel.load(&Pack(centres.map(|centre| centre[axis] - domain.min[axis])));
            for (i, point) in self.grid.basis.rule.points.iter().enumerate() {
                let angle = (centre + point * self.grid.side(batch) / 2.0) * (TAU / domain.length(axis));
                let turn = [cos(angle), sin(angle)];
                let mut phase = [kernel.splat(1.0), kernel.zero()];
                for harmonic in 0..self.harmonics {
                    kernel.store_node(phase, phases, (axis * self.harmonics + harmonic) * kernel.n() + i);
                    phase = multiply_add(phase, turn, [kernel.zero(); 2]);
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Phases<'a, K> {
    kernel: K,
    packs: &'a [Pack],
    harmonics: usize,
}

impl<K: Kernel> Phases<'_, K> {
    /// The factor of a wave with `count` periods along an axis, at node `i` of a line.
    #[inline(always)]
    fn at(self, axis: usize, count: i32, i: usize) -> [K::Real; 2] {
        let place = (axis * self.harmonics + count.unsigned_abs() as usize) * self.kernel.n() + i;
        let [real, imaginary]: [K::Real; 2] = self.kernel.load_node(self.packs, place);
        [real, if count < 0 { -imaginary } else { imaginary }]
    }

    #[inline(always)]
    fn add_along_z(self, count: i32, [real, imaginary]: Complex, line: &mut [[K::Real; 2]; MAX_NODES]) {
        let amplitude = [self.kernel.splat(real), self.kernel.splat(imaginary)];
        if K::DIM == 2 {
            line[0] = amplitude;
            return;
        }
        for (k, sum) in line.iter_mut().enumerate().take(self.kernel.n()) {
            *sum = multiply_add(amplitude, self.at(2, count, k), *sum);
        }
    }
}

/// `a b + c` of complex numbers.
#[inline(always)]
fn multiply_add<R: Real>(a: [R; 2], b: [R; 2], c: [R; 2]) -> [R; 2] {
    [a[0].mul_add(b[0], (-a[1]).mul_add(b[1], c[0])), a[0].mul_add(b[1], a[1].mul_add(b[0], c[1]))]
}
