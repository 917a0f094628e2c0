//! Scalars that obey a linear relation, such as fractions that sum to 1, keep it only if every limiter treats them alike (Plewa
//! and Müller, 1999). But then a front in one of them smears the others. So only those are limited together that take part in a
//! relation at the start. A uniform scalar does, since a source or an inflow may yet give it its partners' loss.

use crate::config::MAX_SCALARS;
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, ExactSum};
use crate::simd::Pack;
use serde::{Deserialize, Serialize};

/// A scalar is a combination of others if they leave less than this share of its variance unexplained.
const UNEXPLAINED: f64 = 1e-11;

/// Some scalars, with one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Group(u16);

impl Group {
    pub fn only(index: usize) -> Group {
        Group(1 << index)
    }

    pub fn contains(self, index: usize) -> bool {
        self.0 >> index & 1 == 1
    }

    #[inline(always)]
    pub fn members(self) -> impl Iterator<Item = usize> {
        (0..MAX_SCALARS - self.0.leading_zeros() as usize).filter(move |&index| self.contains(index))
    }

    /// All groups of `count` scalars, of which these are the related ones.
    pub fn and_singles(self, count: usize) -> impl Iterator<Item = Group> {
        let related = Group(self.0 & ((1u32 << count) - 1) as u16);
        let singles = (0..count).filter(move |&index| !related.contains(index)).map(Group::only);
        (related.0 != 0).then_some(related).into_iter().chain(singles)
    }

    /// The related ones among the `fractions`. Collective.
    pub fn related_in(comm: &Comm, grid: &Grid, fractions: &Field) -> Group {
        let covariances = covariances(comm, grid, fractions);
        let related = (0..covariances.len()).filter(|&index| is_combination(covariances.clone(), index));
        Group(related.map(|index| 1 << index).sum())
    }
}

/// Over the box. Collective.
fn covariances(comm: &Comm, grid: &Grid, fractions: &Field) -> Vec<Vec<f64>> {
    let nodes = grid.basis.nodes;
    let count = fractions.width / nodes;
    let mean_of = |value: &dyn Fn(&[Pack], usize) -> Pack| {
        let of_batch = |batch: usize| {
            let terms = grid.basis.node_shares.iter().enumerate();
            let mean =
                terms.fold(Pack::ZERO, |sum, (node, &share)| sum + value(fractions.row(batch), node) * share);
            mean * grid.volumes(batch)
        };
        let mut sum = ExactSum::default();
        sum.add_packs(&mut Vec::from_iter((0..grid.batches()).map(of_batch)));
        ExactSum::totals(comm, [sum])[0] / grid.domain().volume()
    };
    let means = Vec::from_iter((0..count).map(|index| mean_of(&|row, node| row[index * nodes + node])));
    let departure = |row: &[Pack], index: usize, node: usize| row[index * nodes + node] - means[index];
    let mut covariances = vec![vec![0.0; count]; count];
    for a in 0..count {
        for b in 0..=a {
            covariances[a][b] = mean_of(&|row, node| departure(row, a, node) * departure(row, b, node));
            covariances[b][a] = covariances[a][b];
        }
        // The round-off of its mean is all the variance that a uniform scalar has.
        if covariances[a][a].sqrt() <= 1e3 * f64::EPSILON * means[a].abs() {
            covariances[a][a] = 0.0;
        }
    }
    covariances
}

/// Eliminates all others, one by one, and sees what is left of the variance of the `target`.
fn is_combination(mut covariances: Vec<Vec<f64>>, target: usize) -> bool {
    let count = covariances.len();
    let variances = Vec::from_iter((0..count).map(|index| covariances[index][index]));
    for other in (0..count).filter(|&other| other != target) {
        let pivot = covariances[other].clone();
        if pivot[other] <= UNEXPLAINED * variances[other] {
            continue;
        }
        for a in 0..count {
            for b in 0..count {
                covariances[a][b] -= pivot[a] * pivot[b] / pivot[other];
            }
        }
    }
    covariances[target][target] <= UNEXPLAINED * variances[target]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dg::Basis;
    use crate::mesh::{Domain, Forest};

    fn related(scalars: &[fn(f64, f64) -> f64]) -> Vec<usize> {
        let comm = Comm::solo();
        let domain = Domain::new(2, [0.0; 3], 1.0, [1; 3], [false; 3]);
        let grid = Grid::of(Forest::uniform(&comm, domain, 0), Basis::new(2, 5).into());
        let mut fractions = Field::new(1, scalars.len() * grid.basis.nodes);
        let values =
            scalars.iter().flat_map(|scalar| grid.basis.node_points.iter().map(|&[x, y, _]| scalar(x, y)));
        fractions.packs.iter_mut().zip(values).for_each(|(pack, value)| *pack = Pack([value; _]));
        Group::related_in(&comm, &grid, &fractions).members().collect()
    }

    #[test]
    fn only_scalars_in_a_relation_are_related() {
        assert!(related(&[|x, _| x, |_, y| y, |x, y| x * y]).is_empty());
        assert_eq!(related(&[|x, _| x, |x, y| x * y, |_, y| y * y, |x, y| 1.0 - 3.0 * x - y * y]), [0, 2, 3]);
        assert_eq!(related(&[|_, _| 0.3, |x, _| 1e-20 * x, |_, _| 0.0]), [0, 2]);
    }
}
