//! Checks that cells from outside, such as those of a checkpoint, form a mesh.

use super::domain::{Cell, Domain};
use super::face::is_outer_face;
use super::partition::Partition;
use crate::parallel::Comm;
use bytemuck::{Pod, Zeroable};

/// Whether the ranks' leaves, in rank order, are in key order and cover the domain exactly once. Each must lie
/// within the domain. Collective, with the same answer on every rank.
pub fn is_tiling(comm: &Comm, domain: &Domain, leaves: &[Cell], partition: &Partition) -> bool {
    let mut overlaps = false;
    let mut own_keys = 0u64;
    for (index, &leaf) in leaves.iter().enumerate() {
        let next_key = match leaves.get(index + 1) {
            Some(next) => next.key,
            None => partition.keys_of(comm.rank()).end,
        };
        overlaps |= domain.end_key(leaf) > next_key;
        // Cells that overlap can add up to any size.
        own_keys = own_keys.wrapping_add(domain.span(leaf.level));
    }
    let covered_keys = comm.sum(own_keys);
    if comm.any(overlaps) {
        return false;
    }
    // Disjoint cells within the domain tile it if their sizes add up.
    covered_keys == domain.span(0) * domain.root_cells().len() as u64
}

/// The leaf that holds `key` must have at least `level`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Requirement {
    key: u64,
    level: u64,
}

impl Requirement {
    /// `leaves` are those of the key's owner.
    fn is_met(&self, leaves: &[Cell]) -> bool {
        let holder = leaves.partition_point(|leaf| leaf.key <= self.key) - 1;
        u64::from(leaves[holder].level) >= self.level
    }
}

/// Whether leaves that share a face differ by at most one level. They must pass [`is_tiling`]. Collective,
/// with the same answer on every rank.
pub fn is_balanced(comm: &Comm, domain: &Domain, leaves: &[Cell], partition: &Partition) -> bool {
    let mut per_rank = requirements_per_rank(comm.size(), domain, leaves, partition);
    let own = std::mem::take(&mut per_rank[comm.rank()]);
    let mut parcels = Vec::new();
    for (rank, requirements) in per_rank.iter().enumerate() {
        if !requirements.is_empty() {
            parcels.push((rank, requirements.as_slice()));
        }
    }
    let received = comm.deliver(&parcels);

    let are_met = |requirements: &[Requirement]| requirements.iter().all(|one| one.is_met(leaves));
    let all_are_met = received.iter().all(|(_, requirements)| are_met(requirements)) && are_met(&own);
    !comm.any(!all_are_met)
}

/// What balance requires of the cells across the faces of `leaves`, by the rank that owns them.
fn requirements_per_rank(
    ranks: usize,
    domain: &Domain,
    leaves: &[Cell],
    partition: &Partition,
) -> Vec<Vec<Requirement>> {
    let mut per_rank = vec![Vec::new(); ranks];
    for &leaf in leaves {
        // Nothing can be two levels coarser than these.
        if leaf.level <= 1 {
            continue;
        }
        for face in 0..domain.faces() {
            // Within the leaf's family nothing is coarser at all.
            if is_outer_face(domain.child_number(leaf), face)
                && let Some(other) = domain.across(leaf, face)
            {
                let requirement = Requirement { key: other.key, level: u64::from(leaf.level - 1) };
                per_rank[partition.owner(other.key)].push(requirement);
            }
        }
    }
    per_rank
}
