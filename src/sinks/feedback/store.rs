//! What the sinks keep of their feedback from one meeting to the next. It follows from their state, so no checkpoint holds it.

use glam::DVec3;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Feedback {
    /// In the order of their ids.
    pub(super) sources: Vec<Source>,
    /// The topics of the warnings that have been given.
    warned: BTreeSet<String>,
}

/// A sink that has winds until the next meeting.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub id: u64,
    /// Where it was at the last one. The mesh is at its finest around this place.
    pub anchor: DVec3,
    /// One bit for each wind whose condition held then.
    pub winds: u32,
}

impl Feedback {
    pub(super) fn source(&self, id: u64) -> Option<Source> {
        self.sources.binary_search_by_key(&id, |source| source.id).ok().map(|index| self.sources[index])
    }

    pub(super) fn winds_of(&self, id: u64) -> u32 {
        self.source(id).map_or(0, |source| source.winds)
    }

    pub(super) fn warn_once(&mut self, topic: &str, message: impl std::fmt::Display) {
        if self.warned.insert(topic.into()) {
            log::warn!("{message}");
        }
    }
}

/// The items whose bits are set.
pub(super) fn chosen<T>(items: &[T], bits: u32) -> impl Iterator<Item = (usize, &T)> {
    items.iter().enumerate().filter(move |(index, _)| bits >> index & 1 == 1)
}
