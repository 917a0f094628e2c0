//! Copies lanes of some fields into another, whichever rank has them. Each rank *orders* what it wants, once, and the plan then
//! serves any fields of that layout.

use super::field::Field;
use super::gather::{Address, Gathers, fetch};
use super::layout::Layout;
use super::scratch::with_scratch;
use crate::parallel::{Comm, Peer, threads};
use crate::simd::LANES;
use bytemuck::Pod;
use std::collections::BTreeMap;

/// The pool of what other ranks have sent. The sources follow.
const ARRIVED: usize = 0;
/// The rows that are worth a thread.
const GRAIN: usize = 6;

/// An `item` that another rank, or this one, knows where to find.
#[derive(Clone, Copy)]
pub struct Order<T> {
    pub rank: usize,
    pub item: T,
}

/// Where an item is: in which of the sources, and in which slot.
pub struct Stored {
    pub source: usize,
    pub slot: usize,
}

#[derive(Default)]
pub struct Shipment {
    /// In rows of eight items.
    peers: Vec<Peer>,
    departing: Gathers,
    arriving: usize,
    /// Per row of the target.
    assembly: Gathers,
}

impl Shipment {
    /// `orders` has the lanes of each row of the target; those without one become zero. Collective.
    pub fn plan<T: Pod>(
        comm: &Comm,
        orders: &[[Option<Order<T>>; LANES]],
        mut find: impl FnMut(T) -> Stored,
    ) -> Shipment {
        let mut address_of = |item: T| {
            let Stored { source, slot } = find(item);
            Address::new(ARRIVED + 1 + source, slot)
        };
        let mut wanted = BTreeMap::<usize, Vec<T>>::new();
        for order in orders.as_flattened().iter().flatten().filter(|order| order.rank != comm.rank()) {
            wanted.entry(order.rank).or_default().push(order.item);
        }

        let mut plan = Shipment { assembly: Gathers::with_capacity(orders.len()), ..Shipment::default() };
        let mut next_arrival = BTreeMap::new();
        for (&rank, items) in &wanted {
            let first = plan.arriving;
            next_arrival.insert(rank, first * LANES);
            plan.arriving += items.len().div_ceil(LANES);
            plan.peers.push(Peer { rank, send: 0..0, receive: first..plan.arriving });
        }
        for (rank, items) in
            comm.deliver(&Vec::from_iter(wanted.iter().map(|(&rank, items)| (rank, &items[..]))))
        {
            let first = plan.departing.len();
            let addresses = Vec::from_iter(items.into_iter().map(&mut address_of));
            addresses.chunks(LANES).for_each(|row| plan.departing.push_padded(row.len(), |lane| row[lane]));
            plan.peers.push(Peer { rank, send: first..plan.departing.len(), receive: 0..0 });
        }

        for row in orders {
            plan.assembly.push(&row.map(|order| match order {
                None => Address::NONE,
                Some(order) if order.rank == comm.rank() => address_of(order.item),
                Some(order) => {
                    let slot = next_arrival.entry(order.rank).or_default();
                    *slot += 1;
                    Address::new(ARRIVED, *slot - 1)
                }
            }));
        }
        plan
    }

    /// Likewise for a target that has a row for each batch of a `layout`, and an order for each leaf.
    pub fn of_elements<T: Pod>(
        comm: &Comm,
        layout: &Layout,
        order_of_leaf: impl Fn(usize) -> Order<T>,
        find: impl FnMut(T) -> Stored,
    ) -> Shipment {
        let of_batch = |leaves: &[u32; LANES]| leaves.map(|leaf| Some(order_of_leaf(leaf as usize)));
        Shipment::plan(comm, &Vec::from_iter(layout.leaf_of_slot.iter().map(of_batch)), find)
    }

    /// Fills the `target` from `sources` of one width. Collective, though a rank waits only for those that it has ordered from.
    pub fn apply(&self, comm: &Comm, sources: &[&Field], target: &mut Field) {
        let width = sources[0].width;
        target.reshape(self.assembly.len(), width);
        if width == 0 {
            return;
        }
        with_scratch((self.departing.len() + self.arriving) * width, |buffer| {
            let (departing, arrived) = buffer.split_at_mut(self.departing.len() * width);
            let mut pools = vec![&[][..]];
            pools.extend(sources.iter().map(|source| &source.packs[..]));
            for (index, row) in departing.chunks_exact_mut(width).enumerate() {
                fetch(&pools, self.departing.get(index), row);
            }
            comm.exchange(&self.peers, width, departing, arrived, || ());

            pools[ARRIVED] = arrived;
            threads::for_each(self.assembly.len(), GRAIN, target.rows(), |indices, mut rows| {
                for (row, index) in indices.enumerate() {
                    fetch(&pools, self.assembly.get(index), rows.row(row));
                }
            });
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::thread_ranks::on_ranks;
    use crate::simd::Pack;

    #[test]
    fn each_lane_gets_what_it_has_ordered() {
        const WIDTH: usize = 3;
        const ROWS: usize = 4;
        let value = |rank: usize, item: usize, column: usize| (1 + 1000 * rank + 10 * item + column) as f64;
        for (seed, ranks) in (0..12).zip([1, 2, 5].into_iter().cycle()) {
            on_ranks(ranks, |comm| {
                // Even items lie in the first source, and odd ones in the second.
                let source = |source: usize| {
                    let pack = |index: usize| {
                        let item = |lane: usize| 2 * (index / WIDTH * LANES + lane) + source;
                        Pack(std::array::from_fn(|lane| value(comm.rank(), item(lane), index % WIDTH)))
                    };
                    Field { width: WIDTH, packs: (0..ROWS * WIDTH).map(pack).collect() }
                };
                let mut random = fastrand::Rng::with_seed(100 * seed + comm.rank() as u64);
                let rows = random.usize(..6);
                let mut order = |_| {
                    let order = Order { rank: random.usize(..ranks), item: random.usize(..2 * ROWS * LANES) };
                    (random.u8(..5) > 0).then_some(order)
                };
                let orders = Vec::from_iter((0..rows).map(|_| std::array::from_fn(&mut order)));
                let shipment =
                    Shipment::plan(comm, &orders, |item| Stored { source: item % 2, slot: item / 2 });
                let mut target = Field::default();
                shipment.apply(comm, &[&source(0), &source(1)], &mut target);
                for (slot, order) in orders.as_flattened().iter().enumerate() {
                    let expected = |column| order.map_or(0.0, |order| value(order.rank, order.item, column));
                    assert!(target.element(slot).eq((0..WIDTH).map(expected)), "seed {seed}");
                }
            });
        }
    }
}
