//! Along one axis, the way from an element's nodes to the blocks, and back. Elements with the same level and coordinate
//! share a *span*.

use super::blocks::{Blocks, MODES, modes_at};
use crate::dg::quadrature::Rule;
use crate::dg::{Basis, MAX_NODES};
use crate::simd::Pack;
use std::collections::BTreeMap;

/// The part of an element that lies in one block.
pub struct Overlap {
    pub block: usize,
    /// Per node, the modes of its Lagrange polynomial there.
    pub modes: [Pack; MAX_NODES],
}

pub struct Span {
    pub overlaps: Vec<Overlap>,
    /// Per node, its block and the values of the modes.
    pub nodes: Vec<(usize, Pack)>,
}

/// The spans that have been asked for.
pub struct Spans {
    blocks: Blocks,
    gauss: Rule,
    pub all: Vec<Span>,
    places: BTreeMap<(u8, u32), u32>,
}

impl Spans {
    pub fn new(blocks: Blocks) -> Spans {
        Spans { blocks, gauss: Rule::gauss(MODES), all: Vec::new(), places: BTreeMap::new() }
    }

    pub fn clear(&mut self) {
        self.all.clear();
        self.places.clear();
    }

    /// The index of a span in `all`.
    pub fn find(&mut self, basis: &Basis, level: u8, coordinate: u32) -> u32 {
        if let Some(&place) = self.places.get(&(level, coordinate)) {
            return place;
        }
        let place = self.all.len() as u32;
        self.all.push(self.span(basis, level, coordinate));
        self.places.insert((level, coordinate), place);
        place
    }

    fn span(&self, basis: &Basis, level: u8, coordinate: u32) -> Span {
        // The element's ends, in units of a block.
        let elements = (u64::from(self.blocks.axis.roots) << level) as f64;
        let [start, end] =
            [0.0, 1.0].map(|end| (f64::from(coordinate) + end) * self.blocks.count as f64 / elements);
        let first = start as usize;
        let last = end.ceil() as usize - 1;
        let within = |block: usize, place: f64| modes_at(2.0 * (place - block as f64) - 1.0);

        let overlap = |block: usize| {
            let low = start.max(block as f64);
            let length = end.min(block as f64 + 1.0) - low;
            let mut modes = [Pack::ZERO; MAX_NODES];
            for (point, weight) in self.gauss.points.iter().zip(&self.gauss.weights) {
                let along = length * (point + 1.0) / 2.0;
                let in_element = 2.0 * (low - start + along) / (end - start) - 1.0;
                let values = within(block, low + along);
                for (node, modes) in modes.iter_mut().enumerate().take(basis.n) {
                    *modes = *modes + values * (weight * length * basis.rule.lagrange(node, in_element));
                }
            }
            Overlap { block, modes }
        };
        let node = |point: &f64| {
            let place = start + (end - start) * (point + 1.0) / 2.0;
            let block = (place as usize).clamp(first, last);
            (block, within(block, place))
        };
        Span {
            overlaps: (first..=last).map(overlap).collect(),
            nodes: basis.rule.points.iter().map(node).collect(),
        }
    }
}
