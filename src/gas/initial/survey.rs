//! What the formulas really put in each subcell of an element.

use super::content::{Content, Outputs, Point, is_admissible};
use crate::dg::formulas::cubature::{Cubature, Piece};
use crate::formula::Interval;

pub struct Survey {
    pub subcells: Vec<Content>,
    /// Per subcell, the variance of each variable within it.
    pub variances: Vec<Point>,
    /// Of each variable, over the nodes and all other samples.
    pub ranges: [Interval; 5],
}

impl Survey {
    /// `samples` are the values at the nodes. The error is the node in whose subcell the formulas are inadmissible.
    pub fn of(
        cubature: &mut Cubature,
        variables: Outputs,
        pieces: &[Piece],
        samples: &[Point],
    ) -> Result<Survey, usize> {
        let mut subcells = vec![Content::default(); samples.len()];
        let mut ranges = samples[0].map(Interval::point);
        let mut include = |point: &Point| {
            for (range, &value) in ranges.iter_mut().zip(point) {
                *range = range.hull(Interval::point(value));
            }
        };
        samples.iter().for_each(&mut include);

        // Moments about the node's own value, so that a large mean leaves no round-off.
        let mut offsets = vec![Point::default(); samples.len()];
        let mut variances = offsets.clone();
        for piece in pieces {
            let Piece { node, share, .. } = *piece;
            let mut is_valid = true;
            cubature.sample_piece(piece, |point_share, outputs| {
                let point = variables.point(|output| outputs[output]);
                let weight = share * point_share;
                is_valid &= is_admissible(&point);
                include(&point);
                subcells[node] = subcells[node] + Content::of(&point) * weight;
                for variable in 0..point.len() {
                    let offset = point[variable] - samples[node][variable];
                    offsets[node][variable] += weight * offset;
                    variances[node][variable] += weight * offset * offset;
                }
            });
            if !is_valid {
                return Err(node);
            }
        }
        for (variance, offset) in variances.as_flattened_mut().iter_mut().zip(offsets.as_flattened()) {
            *variance -= offset * offset;
        }
        Ok(Survey { subcells, variances, ranges })
    }
}
