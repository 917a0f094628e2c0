//! The least `p/ρ` in and beside each element at the start of a step.

use crate::dg::Grid;
use crate::parallel::Comm;
use crate::simd::{LANES, Pack};

#[derive(Default)]
pub struct Coldest {
    /// By batch.
    own: Vec<Pack>,
    outside: Vec<Pack>,
    ghosts: Vec<f64>,
    sent: Vec<f64>,
    /// The neighbours in other classes of local steps.
    pub outsiders: Vec<f64>,
}

impl Coldest {
    /// Takes this rank's `own` values, and those `outside` the sides of some leaves. Collective.
    pub fn gather(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        own: &[Pack],
        outside: impl Iterator<Item = (u32, f64)>,
    ) {
        let forest = &grid.forest;
        self.own.clear();
        self.own.extend_from_slice(own);
        self.sent.clear();
        self.sent.extend(forest.border.iter().map(|&leaf| grid.layout.of_leaf(own, leaf)));
        self.ghosts.resize(forest.ghosts.len(), 0.0);
        comm.exchange(&forest.peers, 1, &self.sent, &mut self.ghosts, || ());
        self.ghosts.extend(&self.outsiders);
        self.outside.clear();
        self.outside.resize(grid.batches(), Pack([f64::INFINITY; LANES]));
        for (leaf, temperature) in outside {
            let slot = grid.layout.slot_of_leaf[leaf as usize] as usize;
            let least = &mut self.outside[slot / LANES].0[slot % LANES];
            *least = least.min(temperature);
        }
    }

    pub fn set_outsider(&mut self, grid: &Grid, element: u32, temperature: f64) {
        self.outsiders[element as usize - grid.forest.leaves.len() - grid.forest.ghosts.len()] = temperature;
    }

    /// Of a batch's elements and all that shares a face with them.
    pub fn nearby(&self, grid: &Grid, batch: usize) -> Pack {
        let forest = &grid.forest;
        let of_element = |&element: &u32| match (element as usize).checked_sub(forest.leaves.len()) {
            Some(ghost) => self.ghosts[ghost],
            None => grid.layout.of_leaf(&self.own, element),
        };
        Pack(grid.layout.leaf_of_slot[batch].map(|leaf| {
            let own = grid.layout.of_leaf(&self.own, leaf).min(grid.layout.of_leaf(&self.outside, leaf));
            let faces = 0..forest.domain.faces();
            faces
                .flat_map(|face| forest.neighbour(leaf as usize, face).elements())
                .map(of_element)
                .fold(own, f64::min)
        }))
    }
}
