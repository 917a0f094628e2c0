//! Carries fields from one mesh to the next: between ranks, to children and to parents.

use super::gather::{Gathers, Piece, Source, gather};
use super::mortar::Parts;
use super::{Basis, Field, Layout, with_scratch};
use crate::mesh::{Migration, Origin};
use crate::parallel::{Comm, Peer, threads};
use crate::simd::{LANES, Pack};

const OLD: usize = 0;
const ARRIVED: usize = 1;
const CHILDREN: usize = 2;
const PARENTS: usize = 3;

/// How a field's values follow a change of level. `level` is the parent's; children lie one after another.
pub trait Rule: Sync {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]);
    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]);
}

/// Interpolation and exact L2 projection of `vars` values per node. Any tail is left undefined.
pub struct Nodal<'a> {
    pub basis: &'a Basis,
    pub vars: usize,
}

impl Rule for Nodal<'_> {
    fn refine(&self, _: u8, parent: &[Pack], children: &mut [Pack]) {
        let (basis, len) = (self.basis, self.basis.nodes * self.vars);
        with_scratch(2 * len, |scratch| {
            for (number, child) in children.chunks_exact_mut(parent.len()).enumerate() {
                Parts { contraction: (), axes: basis.dim, vars: self.vars }.interpolate(
                    &basis.to_half,
                    number,
                    &parent[..len],
                    child,
                    scratch,
                );
            }
        });
    }

    fn coarsen(&self, _: u8, children: &[Pack], parent: &mut [Pack]) {
        let (basis, len) = (self.basis, self.basis.nodes * self.vars);
        with_scratch(2 * len, |scratch| {
            for (number, child) in children.chunks_exact(parent.len()).enumerate() {
                Parts { contraction: (), axes: basis.dim, vars: self.vars }.project(
                    &basis.from_half,
                    number,
                    &child[..len],
                    parent,
                    scratch,
                );
            }
        });
    }
}

/// Families that refine, or that merge, in packs of one level.
#[derive(Default)]
struct Families {
    /// Per pack: the parents' level, and the index of each lane's first held leaf.
    packs: Vec<(u8, Vec<u32>)>,
    /// Per level, one more than the index of the pack being filled.
    open: [usize; 32],
    gathers: Gathers,
}

impl Families {
    /// Returns the pack and lane.
    fn add(&mut self, level: u8, held: u32) -> (usize, usize) {
        let open = &mut self.open[usize::from(level)];
        if *open == 0 || self.packs[*open - 1].1.len() == LANES {
            self.packs.push((level, Vec::with_capacity(LANES)));
            *open = self.packs.len();
        }
        let lanes = &mut self.packs[*open - 1].1;
        lanes.push(held);
        (*open - 1, lanes.len() - 1)
    }

    fn plan(&mut self, members: usize, held: impl Fn(u32) -> Source) {
        for (_, lanes) in &self.packs {
            (0..members as u32)
                .for_each(|member| self.gathers.push_padded(lanes.len(), |lane| held(lanes[lane] + member)));
        }
    }
}

#[derive(Default)]
pub struct Transfer {
    children: usize,
    /// In records of eight elements.
    peers: Vec<Peer>,
    departing: Gathers,
    refining: Families,
    merging: Families,
    /// Per new batch.
    assembly: Gathers,
}

impl Transfer {
    pub fn plan(dim: usize, migration: &Migration, old: &Layout, new: &Layout) -> Transfer {
        let assembly = Gathers::with_capacity(new.batches.len());
        let mut plan = Transfer { children: 1 << dim, assembly, ..Transfer::default() };
        let own = |leaf: usize| Source::new(OLD, old.slot_of_leaf[leaf] as usize);
        let (mut arrived, mut records) = (Vec::new(), 0);
        for peer in &migration.peers {
            let (first_sent, first_received) = (plan.departing.len(), records);
            for start in peer.send.clone().step_by(LANES) {
                plan.departing.push_padded((peer.send.end - start).min(LANES), |lane| own(start + lane));
            }
            arrived
                .extend((0..peer.receive.len()).map(|index| Source::new(ARRIVED, records * LANES + index)));
            records += peer.receive.len().div_ceil(LANES);
            plan.peers.push(Peer {
                rank: peer.rank,
                send: first_sent..plan.departing.len(),
                receive: first_received..records,
            });
        }
        let held = |index: u32| match (index as usize).checked_sub(migration.arrivals_before) {
            None => arrived[index as usize],
            Some(past) if past < migration.staying.len() => own(migration.staying.start + past),
            Some(_) => arrived[index as usize - migration.staying.len()],
        };
        // Siblings are neighbours in the layout, so each child finds its family's place here.
        let mut family = (0, 0);
        for (batch, leaves) in new.batches.iter().zip(&new.leaf_of_slot) {
            let mut sources = [Source::NONE; LANES];
            for lane in 0..batch.len.into() {
                sources[lane] = match migration.origins[leaves[lane] as usize] {
                    Origin::Kept(index) => held(index),
                    Origin::Child { parent, number } => {
                        if number == 0 {
                            family = plan.refining.add(batch.level - 1, parent);
                        }
                        Source::new(CHILDREN, ((family.0 << dim) + usize::from(number)) * LANES + family.1)
                    }
                    Origin::Merged { first_child } => {
                        let (pack, lane) = plan.merging.add(batch.level, first_child);
                        Source::new(PARENTS, pack * LANES + lane)
                    }
                };
            }
            plan.assembly.push_padded(batch.len.into(), |lane| sources[lane]);
        }
        plan.refining.plan(1, held);
        plan.merging.plan(plan.children, held);
        plan
    }

    /// Fills `new` from `old`.
    pub fn apply(&self, comm: &Comm, rule: &dyn Rule, old: &Field, new: &mut Field) {
        let (width, family) = (old.width, old.width * self.children);
        let arrivals = self.peers.iter().map(|peer| peer.receive.len()).sum::<usize>();
        let lens = [self.departing.len() * width, arrivals * width, self.refining.packs.len() * family];
        with_scratch(lens.iter().sum::<usize>() + self.merging.packs.len() * width, |buffer| {
            let (departing, buffer) = buffer.split_at_mut(lens[0]);
            let (arrived, buffer) = buffer.split_at_mut(lens[1]);
            let (children, parents) = buffer.split_at_mut(lens[2]);
            let fetch = |pools: &[&[Pack]], pieces: &[Piece], target: &mut [Pack]| {
                gather(
                    pieces,
                    |piece| &pools[usize::from(piece.pool)][piece.record as usize * width..],
                    target,
                );
            };
            for (index, record) in departing.chunks_exact_mut(width).enumerate() {
                fetch(&[&old.packs], self.departing.get(index), record);
            }
            comm.exchange(&self.peers, width, departing, arrived, || ());
            let held: [&[Pack]; 2] = [&old.packs, arrived];
            threads::for_each(
                self.refining.packs.len(),
                2,
                threads::Rows::new(children, family),
                |packs, mut rows| {
                    with_scratch(width, |parent| {
                        for (row, pack) in packs.enumerate() {
                            fetch(&held, self.refining.gathers.get(pack), parent);
                            rule.refine(self.refining.packs[pack].0, parent, rows.row(row));
                        }
                    });
                },
            );
            threads::for_each(
                self.merging.packs.len(),
                2,
                threads::Rows::new(parents, width),
                |packs, mut rows| {
                    with_scratch(family, |members| {
                        for (row, pack) in packs.enumerate() {
                            for (number, member) in members.chunks_exact_mut(width).enumerate() {
                                fetch(&held, self.merging.gathers.get(pack * self.children + number), member);
                            }
                            rule.coarsen(self.merging.packs[pack].0, members, rows.row(row));
                        }
                    });
                },
            );
            new.reshape(self.assembly.len(), width);
            let pools: [&[Pack]; 4] = [&old.packs, arrived, children, parents];
            threads::for_each(self.assembly.len(), 32, new.rows(), |batches, mut rows| {
                batches
                    .enumerate()
                    .for_each(|(row, batch)| fetch(&pools, self.assembly.get(batch), rows.row(row)));
            });
        });
    }
}
