//! The nodes that the limiter treats as one: an element, or a family of new children.
//!
//! A correction reads and changes only their fluid. `field_differences` is the one way to their magnetic field.

use super::types::GasKernel;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, Equations, State};
use crate::simd::{Pack, Real};

/// In each lane, equal-sized elements that lie `width` packs apart.
pub struct Elements<'a, K> {
    pub kernel: K,
    pub states: &'a mut [Pack],
    pub width: usize,
    /// Each node's share of one element.
    pub shares: &'a [f64],
}

#[derive(Clone, Copy)]
pub struct Node {
    first_pack: usize,
    /// Of the volume of all the elements.
    pub share: f64,
}

impl<'a, K: GasKernel> Elements<'a, K> {
    #[inline(always)]
    pub fn nodes(&self) -> impl Iterator<Item = Node> + use<'a, K> {
        let element_share = self.width as f64 / self.states.len() as f64;
        let shares = self.shares;
        (0..self.states.len()).step_by(self.width).flat_map(move |element| {
            let node = move |(index, share)| Node {
                first_pack: element + index * K::VARIABLES,
                share: share * element_share,
            };
            shares.iter().enumerate().map(node)
        })
    }

    /// The node's fluid.
    #[inline(always)]
    pub fn load(&self, node: Node) -> StateOf<K> {
        self.kernel.system().without_field(self.whole(node))
    }

    #[inline(always)]
    pub(super) fn whole(&self, node: Node) -> StateOf<K> {
        self.kernel.load_node(&self.states[node.first_pack..], 0)
    }

    #[inline(always)]
    pub fn store(&mut self, fluid: StateOf<K>, node: Node) {
        self.store_whole(self.kernel.system().with_field_of(fluid, self.whole(node)), node);
    }

    #[inline(always)]
    pub(super) fn store_whole(&mut self, u: StateOf<K>, node: Node) {
        self.kernel.store_node(u, &mut self.states[node.first_pack..], 0);
    }

    #[inline(always)]
    pub fn mean(&self) -> StateOf<K> {
        let mut mean = State::filled(self.kernel.zero());
        for node in self.nodes() {
            mean = self.load(node).mul_add(node.share, mean);
        }
        mean
    }

    /// Adds a mean `amount` of all but mass to the nodes of some `lanes`, in proportion to their density.
    #[inline(always)]
    pub fn share_by_mass(&mut self, amount: StateOf<K>, mean_density: K::Real, lanes: MaskOf<K>) {
        let mut per_mass = amount.mul(mean_density.recip());
        per_mass[DENSITY] = self.kernel.zero();
        for node in self.nodes() {
            let u = self.load(node);
            self.store(State::select(lanes, per_mass.mul_add(u[DENSITY], u), u), node);
        }
    }
}
