//! One Gaussian along one axis: what the modes of each block make of it, on the other blocks and on the walls.

use super::blocks::{Blocks, MODES, modes_at};
use super::gaussians::{FLAT, bell};
use crate::dg::quadrature::Rule;
use crate::simd::Pack;
use std::f64::consts::PI;

/// Beyond this many of its widths, a Gaussian is zero.
const REACH: f64 = 5.0;
/// Gauss points on a block that is shorter than the Gaussian's width, and on a longer one.
const FEW_POINTS: usize = 12;
const MANY_POINTS: usize = 32;

/// Per mode of a source block, the modes on a target block.
pub type Coupling = [Pack; MODES];

pub struct Rules {
    few: Rule,
    many: Rule,
    on_target: Rule,
}

impl Default for Rules {
    fn default() -> Rules {
        Rules { few: Rule::gauss(FEW_POINTS), many: Rule::gauss(MANY_POINTS), on_target: Rule::gauss(MODES) }
    }
}

pub struct Convolution {
    count: usize,
    /// By the difference of the two blocks' places; and for the mirror image, by their sum. `None` if out of reach.
    direct: Vec<Option<Box<Coupling>>>,
    mirrored: Vec<Option<Box<Coupling>>>,
    /// Per wall, the blocks within reach, and the `φ + L_r q·n` that their modes make there.
    pub to_walls: [Vec<(usize, Pack)>; 2],
}

impl Convolution {
    pub fn new(rules: &Rules, blocks: Blocks, sharpness: f64, relaxation_length: f64) -> Convolution {
        let Blocks { axis, count, width } = blocks;
        let gaussian = OnBlock { rules, blocks, sharpness };
        let places = || (0..2 * count - 1).map(|place| place as f64);
        let direct =
            places().map(|place| gaussian.coupling((place + 1.0 - count as f64) * width, 1.0)).collect();
        let mirrored =
            places().map(|sum| gaussian.coupling(2.0 * axis.mirror? - sum * width, -1.0)).collect();

        let to_walls = [(0.0, -relaxation_length), (axis.length, relaxation_length)].map(|(wall, lever)| {
            let of_block = |block: usize| {
                let start = block as f64 * width;
                let direct = gaussian.field(wall - start, lever);
                let mirrored =
                    axis.mirror.and_then(|mirror| gaussian.field(2.0 * mirror - wall - start, -lever));
                Some((block, direct.into_iter().chain(mirrored).reduce(|a, b| a + b)?))
            };
            (0..count).filter_map(of_block).collect()
        });
        Convolution { count, direct, mirrored, to_walls }
    }

    /// From a block, and from its mirror image.
    #[inline(always)]
    pub fn couplings(&self, source: usize, target: usize) -> [Option<&Coupling>; 2] {
        [self.direct[target + self.count - 1 - source].as_deref(), self.mirrored[target + source].as_deref()]
    }
}

/// A Gaussian, and a source block that starts at 0.
struct OnBlock<'a> {
    rules: &'a Rules,
    blocks: Blocks,
    sharpness: f64,
}

impl OnBlock<'_> {
    /// To a block that runs from `start` in a `direction`.
    fn coupling(&self, start: f64, direction: f64) -> Option<Box<Coupling>> {
        let rule = &self.rules.on_target;
        let mut coupling: Option<Box<Coupling>> = None;
        for (&point, weight) in rule.points.iter().zip(&rule.weights) {
            let Some(field) = self.field(start + direction * self.blocks.width * (point + 1.0) / 2.0, 0.0)
            else {
                continue;
            };
            let modes = modes_at(point);
            for (target, value) in coupling.get_or_insert_default().iter_mut().zip(field.0) {
                *target = *target + modes * (weight * value);
            }
        }
        coupling
    }

    /// Each mode's `φ + lever dφ/dx` at `x`, with all periodic copies.
    fn field(&self, x: f64, lever: f64) -> Option<Pack> {
        let Some(period) = self.blocks.axis.period else { return self.field_of_one(x, lever) };
        if self.sharpness * period <= FLAT {
            let flat = OnBlock { sharpness: 0.0, ..*self };
            return Some(flat.field_of_one(x, lever)? * (1.0 / period));
        }
        let reach = REACH / self.sharpness;
        let first = ((-reach - x) / period).floor() as i32;
        let last = ((self.blocks.width + reach - x) / period).ceil() as i32;
        let copies = (first..=last).filter_map(|copy| self.field_of_one(x + f64::from(copy) * period, lever));
        Some(copies.reduce(|a, b| a + b)? * (self.sharpness / PI.sqrt()))
    }

    fn field_of_one(&self, x: f64, lever: f64) -> Option<Pack> {
        let OnBlock { rules, blocks: Blocks { width, .. }, sharpness } = *self;
        let low = (x - REACH / sharpness).max(0.0);
        let high = (x + REACH / sharpness).min(width);
        if low >= high {
            return None;
        }
        let rule = if sharpness * width < 1.0 { &rules.few } else { &rules.many };
        let half = (high - low) / 2.0;
        let mut field = Pack::ZERO;
        for (point, weight) in rule.points.iter().zip(&rule.weights) {
            let y = low + half * (point + 1.0);
            let offset = sharpness * (x - y);
            let kernel = bell(offset) * (1.0 - 2.0 * lever * sharpness * offset);
            field = field + modes_at(2.0 * y / width - 1.0) * (kernel * weight * half);
        }
        Some(field)
    }
}
