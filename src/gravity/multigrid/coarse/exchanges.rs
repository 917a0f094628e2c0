//! Tells the owners of ghost vertices who needs them, and plans the messages that keep the ghosts up to date.

use super::numbering::{Addressed, Numbering, deliver};
use crate::gravity::multigrid::sharing::Sharing;
use crate::parallel::Comm;
use bytemuck::{Pod, Zeroable};
use std::collections::BTreeMap;

/// Each sends values from their owners to the ghosts.
pub struct Exchanges {
    /// Up to the finest level on which this rank owns or shares a vertex.
    pub per_level: Vec<Sharing>,
    /// For the ghosts of any level that are corners of this rank's faces.
    pub face_corners: Sharing,
}

/// Asks an owner for a vertex.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Request {
    coordinates: [u32; 3],
    level: u16,
    /// 0 or 1.
    is_face_corner: u16,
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
    /// For a finished numbering, whose first `corner_ghosts` ghosts are corners of faces. Collective.
    pub fn plan<const D: usize>(
        comm: &Comm,
        numbering: &mut Numbering<D>,
        corner_ghosts: usize,
    ) -> Exchanges {
        let by_rank = request_ghosts(comm, numbering, corner_ghosts);
        let shared = by_rank.values().flat_map(|lists| lists.owned.iter().chain(&lists.ghosts));
        let finest_shared = shared.map(|vertex| vertex.request.level).max().unwrap_or(0);
        let finest_owned = numbering.owned.iter().rposition(|vertices| !vertices.is_empty()).unwrap_or(0);
        let finest = finest_shared.max(finest_owned as u16);
        Exchanges {
            per_level: (0..=finest)
                .map(|level| sharing_of(&by_rank, |request| request.level == level))
                .collect(),
            face_corners: sharing_of(&by_rank, |request| request.is_face_corner == 1),
        }
    }
}

/// Collective.
fn request_ghosts<const D: usize>(
    comm: &Comm,
    numbering: &mut Numbering<D>,
    corner_ghosts: usize,
) -> BTreeMap<usize, WithRank> {
    let mut by_rank = BTreeMap::<usize, WithRank>::new();
    for (number, ghost) in numbering.ghosts.iter().enumerate() {
        let request = Request {
            coordinates: ghost.coordinates,
            level: ghost.level.into(),
            is_face_corner: u16::from(number < corner_ghosts),
        };
        let index = (numbering.first_ghost() + number) as u32;
        by_rank.entry(ghost.owner).or_default().ghosts.push(Shared { index, request });
    }

    let mut requests = Vec::with_capacity(numbering.ghosts.len());
    for (&rank, lists) in &by_rank {
        requests.extend(lists.ghosts.iter().map(|ghost| Addressed { rank, message: ghost.request }));
    }
    for (rank, requests) in deliver(comm, &requests) {
        let answer = |request: Request| Shared {
            index: numbering.index(request.level as u8, request.coordinates),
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
