//! Carries fields from one mesh to the next: between ranks, to children and to parents.

use super::basis::Basis;
use super::field::Field;
use super::gather::{Address, Gathers, fetch};
use super::layout::{Layout, MAX_LEVELS};
use super::mortar::Parts;
use super::scratch::with_scratch;
use super::tensor::AnySize;
use crate::mesh::{Migration, Origin};
use crate::parallel::{Comm, Peer, Rows, threads};
use crate::simd::{LANES, Pack};

/// The pools that a new element can come from.
const OLD: usize = 0;
const ARRIVED: usize = 1;
const CHILDREN: usize = 2;
const PARENTS: usize = 3;

/// The groups of families, and the new batches, that are worth a thread.
const FAMILY_GRAIN: usize = 2;
const ASSEMBLY_GRAIN: usize = 32;

/// How a field's values follow a change of level. `level` is the parent's; children lie one after another.
pub trait LevelChange: Sync {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]);
    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]);
}

/// Interpolation and exact L2 projection of `variables` values per node. An indicator is left undefined.
pub struct Nodal<'a> {
    pub basis: &'a Basis,
    pub variables: usize,
}

impl Nodal<'_> {
    fn parts(&self) -> Parts<AnySize> {
        Parts { by: AnySize, axes: self.basis.dim, variables: self.variables }
    }
}

impl LevelChange for Nodal<'_> {
    fn refine(&self, _: u8, parent: &[Pack], children: &mut [Pack]) {
        let len = self.basis.nodes * self.variables;
        with_scratch(2 * len, |scratch| {
            for (number, child) in children.chunks_exact_mut(parent.len()).enumerate() {
                self.parts().interpolate(&self.basis.to_half, number, &parent[..len], child, scratch);
            }
        });
    }

    fn coarsen(&self, _: u8, children: &[Pack], parent: &mut [Pack]) {
        let len = self.basis.nodes * self.variables;
        with_scratch(2 * len, |scratch| {
            for (number, child) in children.chunks_exact(parent.len()).enumerate() {
                self.parts().project(&self.basis.from_half, number, &child[..len], parent, scratch);
            }
        });
    }
}

/// Up to eight families whose parents have one level.
struct FamilyGroup {
    level: u8,
    /// Per lane, the family's first leaf among those that this rank holds after migration.
    first_held: Vec<u32>,
}

/// The families that refine, or those that merge.
#[derive(Default)]
struct Families {
    groups: Vec<FamilyGroup>,
    /// Per level, the group being filled.
    open: [Option<usize>; MAX_LEVELS],
    /// Per group and old member.
    gathers: Gathers,
}

#[derive(Clone, Copy, Default)]
struct FamilyPlace {
    group: usize,
    lane: usize,
}

impl Families {
    fn add(&mut self, level: u8, first_held: u32) -> FamilyPlace {
        let open = &mut self.open[usize::from(level)];
        let group = match *open {
            Some(group) if self.groups[group].first_held.len() < LANES => group,
            _ => {
                self.groups.push(FamilyGroup { level, first_held: Vec::with_capacity(LANES) });
                *open.insert(self.groups.len() - 1)
            }
        };
        let lanes = &mut self.groups[group].first_held;
        lanes.push(first_held);
        FamilyPlace { group, lane: lanes.len() - 1 }
    }

    fn plan_gathers(&mut self, members: usize, held: impl Fn(u32) -> Address) {
        for FamilyGroup { first_held, .. } in &self.groups {
            for member in 0..members as u32 {
                self.gathers.push_padded(first_held.len(), |lane| held(first_held[lane] + member));
            }
        }
    }
}

/// The plan of a change of mesh, which serves every field.
#[derive(Default)]
pub struct Transfer {
    /// Per family.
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
        let own = |leaf: usize| Address::new(OLD, old.slot_of_leaf[leaf] as usize);
        let arrivals = plan.plan_messages(migration, own);
        let held = |index: u32| match (index as usize).checked_sub(migration.arrivals_before) {
            None => arrivals[index as usize],
            Some(past) if past < migration.staying.len() => own(migration.staying.start + past),
            Some(_) => arrivals[index as usize - migration.staying.len()],
        };
        // Siblings are neighbours in the layout, so each child finds its family's place here.
        let mut family = FamilyPlace::default();
        for (batch, leaves) in new.batches.iter().zip(&new.leaf_of_slot) {
            let mut sources = [Address::NONE; LANES];
            for lane in 0..batch.len.into() {
                sources[lane] = match migration.origins[leaves[lane] as usize] {
                    Origin::Kept(index) => held(index),
                    Origin::Child { parent, number } => {
                        if number == 0 {
                            family = plan.refining.add(batch.level - 1, parent);
                        }
                        let record = family.group * plan.children + usize::from(number);
                        Address::new(CHILDREN, record * LANES + family.lane)
                    }
                    Origin::Merged { first_child } => {
                        let merged = plan.merging.add(batch.level, first_child);
                        Address::new(PARENTS, merged.group * LANES + merged.lane)
                    }
                };
            }
            plan.assembly.push_padded(batch.len.into(), |lane| sources[lane]);
        }
        plan.refining.plan_gathers(1, held);
        plan.merging.plan_gathers(plan.children, held);
        plan
    }

    /// Returns where each arriving leaf will lie.
    fn plan_messages(&mut self, migration: &Migration, own: impl Fn(usize) -> Address) -> Vec<Address> {
        let mut arrivals = Vec::new();
        for peer in &migration.peers {
            let first_sent = self.departing.len();
            for start in peer.send.clone().step_by(LANES) {
                self.departing.push_padded((peer.send.end - start).min(LANES), |lane| own(start + lane));
            }
            let first_received = self.arriving_records();
            arrivals.extend(
                (0..peer.receive.len()).map(|index| Address::new(ARRIVED, first_received * LANES + index)),
            );
            self.peers.push(Peer {
                rank: peer.rank,
                send: first_sent..self.departing.len(),
                receive: first_received..first_received + peer.receive.len().div_ceil(LANES),
            });
        }
        arrivals
    }

    fn arriving_records(&self) -> usize {
        self.peers.last().map_or(0, |peer| peer.receive.end)
    }

    /// Fills `new` from `old`. Collective.
    pub fn apply(&self, comm: &Comm, change: &dyn LevelChange, old: &Field, new: &mut Field) {
        let width = old.width;
        let departing_len = self.departing.len() * width;
        let arrived_len = self.arriving_records() * width;
        let children_len = self.refining.groups.len() * self.children * width;
        let parents_len = self.merging.groups.len() * width;
        with_scratch(departing_len + arrived_len + children_len + parents_len, |buffer| {
            let (departing, buffer) = buffer.split_at_mut(departing_len);
            let (arrived, buffer) = buffer.split_at_mut(arrived_len);
            let (children, parents) = buffer.split_at_mut(children_len);

            for (index, record) in departing.chunks_exact_mut(width).enumerate() {
                fetch(&[&old.packs], self.departing.get(index), record);
            }
            comm.exchange(&self.peers, width, departing, arrived, || ());

            let held: [&[Pack]; 2] = [&old.packs, arrived];
            self.refine(change, &held, Rows::new(children, self.children * width));
            self.merge(change, &held, Rows::new(parents, width));

            new.reshape(self.assembly.len(), width);
            let pools: [&[Pack]; 4] = [&old.packs, arrived, children, parents];
            threads::for_each(self.assembly.len(), ASSEMBLY_GRAIN, new.rows(), |batches, mut rows| {
                for (row, batch) in batches.enumerate() {
                    fetch(&pools, self.assembly.get(batch), rows.row(row));
                }
            });
        });
    }

    fn refine(&self, change: &dyn LevelChange, held: &[&[Pack]], children: Rows<Pack>) {
        threads::for_each(self.refining.groups.len(), FAMILY_GRAIN, children, |groups, mut children| {
            with_scratch(children.width / self.children, |parent| {
                for (row, group) in groups.enumerate() {
                    fetch(held, self.refining.gathers.get(group), parent);
                    change.refine(self.refining.groups[group].level, parent, children.row(row));
                }
            });
        });
    }

    fn merge(&self, change: &dyn LevelChange, held: &[&[Pack]], parents: Rows<Pack>) {
        threads::for_each(self.merging.groups.len(), FAMILY_GRAIN, parents, |groups, mut parents| {
            with_scratch(parents.width * self.children, |children| {
                for (row, group) in groups.enumerate() {
                    for (number, child) in children.chunks_exact_mut(parents.width).enumerate() {
                        fetch(held, self.merging.gathers.get(group * self.children + number), child);
                    }
                    change.coarsen(self.merging.groups[group].level, children, parents.row(row));
                }
            });
        });
    }
}
