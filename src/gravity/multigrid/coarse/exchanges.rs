//! Tells the owners of ghost vertices who needs them, and plans the messages that keep the ghosts up to date.

use super::numbering::{Numbering, Role};
use crate::gravity::multigrid::sharing::{Addressed, Sharing, deliver};
use crate::parallel::Comm;
use bytemuck::{Pod, Zeroable};
use std::collections::BTreeMap;

/// Each sends values from their owners to the ghosts.
pub struct Exchanges {
    /// Up to the finest level on which this rank owns or shares a vertex.
    pub per_level: Vec<LevelExchanges>,
    /// For the ghosts of any level that are corners of this rank's faces.
    pub face_corners: Sharing,
}

/// For the ghosts of one level, by their [`Role`].
pub struct LevelExchanges {
    pub neighbours: Sharing,
    pub children: Sharing,
    pub parents: Sharing,
}

/// Asks an owner for a vertex.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Request {
    coordinates: [u32; 3],
    level: u16,
    roles: u16,
}

impl Request {
    fn is_for(self, role: Role) -> bool {
        self.roles & role as u16 != 0
    }
}

/// A vertex whose value travels, with its index on this rank.
struct Shared {
    index: u32,
    request: Request,
}

/// What this rank shares with one other, in the order of the requests.
#[derive(Default)]
struct WithRank {
    owned: Vec<Shared>,
    ghosts: Vec<Shared>,
}

impl Exchanges {
    /// For a finished numbering. Collective.
    pub fn plan<const D: usize>(comm: &Comm, numbering: &mut Numbering<D>) -> Exchanges {
        let by_rank = request_ghosts(comm, numbering);
        let shared = by_rank.values().flat_map(|lists| lists.owned.iter().chain(&lists.ghosts));
        let finest_shared = shared.map(|vertex| vertex.request.level).max().unwrap_or(0);
        let finest_owned = numbering.owned.iter().rposition(|vertices| !vertices.is_empty()).unwrap_or(0);
        let finest = finest_shared.max(finest_owned as u16);
        let of_level = |level: u16| {
            let sharing =
                |role| sharing_of(&by_rank, |request| request.level == level && request.is_for(role));
            LevelExchanges {
                neighbours: sharing(Role::Neighbour),
                children: sharing(Role::Child),
                parents: sharing(Role::Parent),
            }
        };
        Exchanges {
            per_level: (0..=finest).map(of_level).collect(),
            face_corners: sharing_of(&by_rank, |request| request.is_for(Role::FaceCorner)),
        }
    }
}

/// Collective.
fn request_ghosts<const D: usize>(comm: &Comm, numbering: &mut Numbering<D>) -> BTreeMap<usize, WithRank> {
    let mut by_rank = BTreeMap::<usize, WithRank>::new();
    for (number, ghost) in numbering.ghosts.iter().enumerate() {
        let request =
            Request { coordinates: ghost.coordinates, level: ghost.level.into(), roles: ghost.roles };
        let index = (numbering.first_ghost() + number) as u32;
        by_rank.entry(ghost.owner).or_default().ghosts.push(Shared { index, request });
    }

    let mut requests = Vec::with_capacity(numbering.ghosts.len());
    for (&rank, lists) in &by_rank {
        requests.extend(lists.ghosts.iter().map(|ghost| Addressed { rank, message: ghost.request }));
    }
    for (rank, requests) in deliver(comm, &requests) {
        // The role counts for ghosts only.
        let answer = |request: Request| Shared {
            index: numbering.index(request.level as u8, request.coordinates, Role::Neighbour),
            request,
        };
        by_rank.entry(rank).or_default().owned = requests.into_iter().map(answer).collect();
    }
    by_rank
}

/// The exchange of the vertices whose requests pass a test.
fn sharing_of(by_rank: &BTreeMap<usize, WithRank>, test: impl Fn(Request) -> bool) -> Sharing {
    let index_if_passed = |vertex: &Shared| test(vertex.request).then_some(vertex.index);
    let mut sharing = Sharing::default();
    for (&rank, lists) in by_rank {
        let sent = lists.owned.iter().filter_map(index_if_passed);
        let received = lists.ghosts.iter().filter_map(index_if_passed);
        sharing.add(rank, sent, received);
    }
    sharing
}
