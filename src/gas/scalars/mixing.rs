//! The Runge-Kutta scheme does not keep an element's mean within the range: it may give its neighbours a little more of a scalar
//! than it has. Such an element swaps some gas with the neighbour that can best mend that,
//!
//! ```text
//! M δs̄ = μ (s̄_neighbour - s̄),
//! ```
//!
//! with the same small mass `μ` for all scalars of its group. That is a flux through their common face, and keeps each scalar and
//! every linear relation among them.

use super::confinement::ROUND_OFF;
use super::relations::Group;
use crate::config::MAX_SCALARS;
use crate::dg::Grid;
use crate::formula::Interval;
use crate::mesh::{Cell, ghost_values};
use crate::parallel::{Comm, ExactSum};
use bytemuck::{Pod, Zeroable};

/// Of the lighter element's mass. Several may draw on one neighbour at once.
const LARGEST_SWAP: f64 = 0.25;
/// A few nearly always suffice. What is left then is counted.
const MOST_ROUNDS: usize = 64;

/// What an element holds.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Content {
    pub mass: f64,
    pub means: [f64; MAX_SCALARS],
}

/// The swap that an element asks for. It has no mass if there is none.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Swap {
    partner_key: u64,
    mass: f64,
}

/// What some mixing has given a leaf of one scalar.
pub struct Gain {
    pub leaf: usize,
    pub scalar: usize,
    pub amount: f64,
}

pub struct Mixing<'a> {
    grid: &'a Grid,
    groups: Vec<Group>,
    /// Widened by round-off.
    ranges: Vec<Interval>,
    /// Of the leaves, and then of the ghosts.
    contents: Vec<Content>,
    gains: Vec<Gain>,
}

impl<'a> Mixing<'a> {
    /// Mixes leaves of these `contents` until their means are within the `ranges`. What that cannot conserve is added to `clipped`.
    /// Collective.
    pub fn run(
        comm: &Comm,
        grid: &'a Grid,
        related: Group,
        ranges: &[Interval],
        contents: Vec<Content>,
        clipped: &mut ExactSum,
    ) -> Vec<Gain> {
        let mut sizes = [0.0_f64; MAX_SCALARS];
        for content in &contents {
            sizes
                .iter_mut()
                .zip(&content.means[..ranges.len()])
                .for_each(|(size, mean)| *size = size.max(mean.abs()));
        }
        let widen = |(range, size): (&Interval, f64)| Interval {
            low: range.low - ROUND_OFF * size,
            high: range.high + ROUND_OFF * size,
        };
        let groups = related.and_singles(ranges.len()).collect();
        let ranges = ranges.iter().zip(comm.max(sizes)).map(widen).collect();
        let mut mixing = Mixing { grid, groups, ranges, contents, gains: Vec::new() };
        for _ in 0..MOST_ROUNDS {
            let needy = Vec::from_iter((0..grid.forest.leaves.len()).filter(|&leaf| mixing.is_needy(leaf)));
            if !comm.any(!needy.is_empty()) {
                return mixing.gains;
            }
            mixing.round(comm, &needy);
        }
        mixing.draw_towards_mean(comm, clipped);
        mixing.gains
    }

    /// Clipping the rest scalar by scalar would break their relations. The mean of the box obeys them, and lies within the ranges.
    /// Collective.
    fn draw_towards_mean(&mut self, comm: &Comm, clipped: &mut ExactSum) {
        let own = &self.contents[..self.grid.forest.leaves.len()];
        let total = |term: &dyn Fn(&Content) -> f64| {
            let mut sum = ExactSum::default();
            own.iter().for_each(|content| sum.add(term(content)));
            ExactSum::totals(comm, [sum])[0]
        };
        let mass = total(&|content| content.mass);
        let mean_of = |scalar: usize| total(&|content| content.mass * content.means[scalar]) / mass;
        let means = Vec::from_iter((0..self.ranges.len()).map(mean_of));
        for (leaf, content) in own.iter().enumerate() {
            let way = |scalar: usize| means[scalar] - content.means[scalar];
            for group in &self.groups {
                let shares = group.members().map(|scalar| self.lack(leaf, scalar) / way(scalar));
                let share = shares.fold(0.0, f64::max).min(1.0);
                for scalar in group.members().filter(|_| share > 0.0) {
                    let amount = share * content.mass * way(scalar);
                    clipped.add(amount.abs());
                    self.gains.push(Gain { leaf, scalar, amount });
                }
            }
        }
    }

    fn is_needy(&self, leaf: usize) -> bool {
        (0..self.ranges.len()).any(|scalar| self.lack(leaf, scalar) != 0.0)
    }

    /// What an element's mean must gain to be within the range.
    fn lack(&self, element: usize, scalar: usize) -> f64 {
        let mean = self.contents[element].means[scalar];
        let Interval { low, high } = self.ranges[scalar];
        (low - mean).max(0.0) + (high - mean).min(0.0)
    }

    /// All swaps start from the same means, and are made in the order of the curve, so the partition does not matter. Collective.
    fn round(&mut self, comm: &Comm, needy: &[usize]) {
        let forest = &self.grid.forest;
        let leaves = forest.leaves.len();
        self.contents.truncate(leaves);
        let of_ghosts = ghost_values(comm, &forest.peers, &forest.border, |leaf| self.contents[leaf]);
        self.contents.extend(of_ghosts);

        let mut asked = Vec::from_iter(needy.iter().map(|&leaf| (leaf, self.swaps_of(leaf))));
        let by_ghosts = ghost_values(comm, &forest.peers, &forest.border, |leaf| self.swaps_of(leaf));
        asked.extend((leaves..).zip(by_ghosts));
        asked.sort_by_key(|&(element, _)| forest.cell(element as u32).key);

        let first_new = self.gains.len();
        for (element, swaps) in asked {
            for (swap, group) in swaps.iter().zip(&self.groups).filter(|(swap, _)| swap.mass > 0.0) {
                let find =
                    |cells: &[Cell]| cells.binary_search_by_key(&swap.partner_key, |cell| cell.key).ok();
                let Some(partner) = find(&forest.leaves).or_else(|| Some(leaves + find(&forest.ghosts)?))
                else {
                    continue;
                };
                for scalar in group.members() {
                    let amount = swap.mass
                        * (self.contents[partner].means[scalar] - self.contents[element].means[scalar]);
                    let both = [
                        Gain { leaf: element, scalar, amount },
                        Gain { leaf: partner, scalar, amount: -amount },
                    ];
                    self.gains.extend(both.into_iter().filter(|gain| gain.leaf < leaves));
                }
            }
        }
        for gain in &self.gains[first_new..] {
            let content = &mut self.contents[gain.leaf];
            content.means[gain.scalar] += gain.amount / content.mass;
        }
    }

    /// One for each group.
    fn swaps_of(&self, leaf: usize) -> [Swap; MAX_SCALARS] {
        let mut swaps = [Swap::zeroed(); MAX_SCALARS];
        for (swap, &group) in swaps.iter_mut().zip(&self.groups) {
            *swap = self.best_swap(leaf, group).unwrap_or(Swap::zeroed());
        }
        swaps
    }

    /// For the scalar of a `group` that lacks most.
    fn best_swap(&self, leaf: usize, group: Group) -> Option<Swap> {
        let forest = &self.grid.forest;
        let own = &self.contents[leaf];
        let scalar =
            group.members().max_by(|&a, &b| self.lack(leaf, a).abs().total_cmp(&self.lack(leaf, b).abs()))?;
        let lack = Some(self.lack(leaf, scalar)).filter(|&lack| lack != 0.0)?;
        let largest_mass = |other: u32| LARGEST_SWAP * own.mass.min(self.contents[other as usize].mass);
        let gain_per_mass =
            |other: u32| lack.signum() * (self.contents[other as usize].means[scalar] - own.means[scalar]);
        let offer = |other: u32| largest_mass(other) * gain_per_mass(other);

        let neighbours = (0..forest.domain.faces()).flat_map(|face| forest.neighbour(leaf, face).elements());
        // A neighbour that lacks more lies nearer to the scalar's supply, and will have some to spare in the next round. Swapping now
        // would only pass the lack on, and away from it.
        if neighbours.clone().any(|&other| self.lack(other as usize, scalar) / lack > 1.0) {
            return None;
        }
        let partner = neighbours
            .copied()
            .filter(|&other| offer(other) > 0.0)
            .max_by(|&a, &b| offer(a).total_cmp(&offer(b)))?;
        // Twice what is needed also covers the round-off by which the range was widened.
        let needed = 2.0 * lack.abs() * own.mass / gain_per_mass(partner);
        Some(Swap { partner_key: forest.cell(partner).key, mass: needed.min(largest_mass(partner)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dg::Basis;
    use crate::mesh::{Domain, Forest};

    /// Two fractions that sum to 1, of which the first is `first` of the leaf. Returns them after mixing, and what is not conserved.
    fn mixed(first: impl Fn(usize) -> f64) -> (Vec<[f64; 2]>, f64) {
        let comm = Comm::solo();
        let domain = Domain::new(2, [0.0; 3], 1.0, [1; 3], [false; 3]);
        let grid = Grid::of(Forest::uniform(&comm, domain, 5), Basis::new(2, 1).into());
        let mut means = Vec::from_iter((0..1024).map(|leaf| [first(leaf), 1.0 - first(leaf)]));
        let content =
            |pair: &[f64; 2]| Content { mass: 1.0, means: std::array::from_fn(|index| pair[index % 2]) };
        let mut clipped = ExactSum::default();
        let ranges = [Interval { low: 0.0, high: 1.0 }; 2];
        let both: Group = serde_json::from_str("3").unwrap();
        for gain in
            Mixing::run(&comm, &grid, both, &ranges, means.iter().map(content).collect(), &mut clipped)
        {
            means[gain.leaf][gain.scalar] += gain.amount;
        }
        for [a, b] in &means {
            assert!(*a > -1e-15 && (a + b - 1.0).abs() < 1e-15, "{a}, {b}");
        }
        (means, clipped.value())
    }

    #[test]
    fn a_neighbour_makes_up_what_an_element_lacks() {
        let (means, clipped) = mixed(|leaf| [-1e-3, 0.5].get(leaf).copied().unwrap_or(0.25));
        assert_eq!(clipped, 0.0);
        assert!((means[0][0] + means[1][0] - 0.499).abs() < 1e-15);
        assert!(means[2..].iter().all(|[a, _]| *a == 0.25));
    }

    #[test]
    fn what_no_neighbour_has_is_counted_and_keeps_the_sum() {
        let (means, clipped) = mixed(|leaf| if leaf < 1023 { -1e-9 } else { 1.0 });
        let made = means.iter().map(|[a, _]| a).sum::<f64>() - (1.0 - 1023e-9);
        assert!(made > 1e-7 && (clipped / (2.0 * made) - 1.0).abs() < 1e-6, "{clipped}, {made}");
    }
}
