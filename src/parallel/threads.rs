//! Loops over slices on several threads, without allocation.
//!
//! Thread `t` of `T` starts with the `t`-th share of every loop, and so finds its data in its own cache. When done, it
//! takes parts that others have not begun.

use super::team::Team;
use arrayvec::ArrayVec;
use crossbeam_utils::CachePadded;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A large share is cut into this many parts, so that a thread that finishes early can help.
pub const PARTS_PER_SHARE: usize = 4;
/// Threads beyond these stay idle.
const MOST_SHARES: usize = 256;

static THREADS: AtomicUsize = AtomicUsize::new(1);

/// The thread that calls a loop is the first of `threads`: MPI must stay on it. Only the first request for several
/// threads sets their number.
pub fn start(threads: usize) {
    THREADS.store(if threads > 1 { Team::shared(threads).size() } else { 1 }, Relaxed);
}

pub fn count() -> usize {
    THREADS.load(Relaxed)
}

/// This rank's share of the cores that it may use.
pub fn fair_share(ranks_on_node: usize) -> usize {
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    // SAFETY: `sysconf` only reads a system constant.
    let on_node = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }.max(1) as usize;
    allowed.min(on_node / ranks_on_node).max(1)
}

/// Among how many threads to share `len` items when each should get at least `grain`.
pub fn shares(len: usize, grain: usize) -> usize {
    (len / grain.max(1)).clamp(1, count().min(MOST_SHARES))
}

/// Into how many parts to cut them: equally many for each share.
pub fn parts(len: usize, grain: usize) -> usize {
    let shares = shares(len, grain);
    if shares == 1 {
        1
    } else {
        shares * (len / (shares * PARTS_PER_SHARE * grain.max(1))).clamp(1, PARTS_PER_SHARE)
    }
}

/// Mutable data that can be cut between items.
pub trait Split: Send + Sized {
    fn split(self, items: usize) -> (Self, Self);
}

/// A slice with the same number of values for each item.
pub struct Rows<'a, T> {
    pub values: &'a mut [T],
    pub width: usize,
}

impl<'a, T> Rows<'a, T> {
    pub fn new(values: &'a mut [T], width: usize) -> Self {
        Rows { values, width }
    }

    /// The row of an item, counted from the start of this part.
    #[inline(always)]
    pub fn row(&mut self, item: usize) -> &mut [T] {
        &mut self.values[item * self.width..][..self.width]
    }
}

impl<T: Send> Split for Rows<'_, T> {
    fn split(self, items: usize) -> (Self, Self) {
        let (low, high) = self.values.split_at_mut(items * self.width);
        (Rows::new(low, self.width), Rows::new(high, self.width))
    }
}

impl Split for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    fn split(self, items: usize) -> (Self, Self) {
        let (a, b) = (self.0.split(items), self.1.split(items));
        ((a.0, b.0), (a.1, b.1))
    }
}

impl<A: Split, B: Split, C: Split> Split for (A, B, C) {
    fn split(self, items: usize) -> (Self, Self) {
        let (a, b, c) = (self.0.split(items), self.1.split(items), self.2.split(items));
        ((a.0, b.0, c.0), (a.1, b.1, c.1))
    }
}

/// The parts of a share that no thread has begun, and their data.
struct Pending<D> {
    parts: Range<usize>,
    data: Option<D>,
}

impl<D> Pending<D> {
    /// Removes the first or the last `count` parts. `cut` divides the data from one part on at another.
    fn take(
        &mut self,
        count: usize,
        from_front: bool,
        cut: &impl Fn(D, usize, usize) -> (D, D),
    ) -> Option<Pending<D>> {
        let (data, Range { start, end }) = (self.data.take()?, self.parts.clone());
        if count == end - start {
            return Some(Pending { parts: start..end, data: Some(data) });
        }
        let middle = if from_front { start + count } else { end - count };
        let (low, high) = cut(data, start, middle);
        let [low, high] = [(start..middle, low), (middle..end, high)]
            .map(|(parts, data)| Pending { parts, data: Some(data) });
        let taken;
        (taken, *self) = if from_front { (low, high) } else { (high, low) };
        Some(taken)
    }
}

/// A panic reaches the caller by way of the team.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each part, with the rows of `items` from its `start` on and its own row of `per_part`. Results
/// are merged in any order.
pub fn map_parts<I: Split, P: Split, R: Send>(
    parts: usize,
    start: impl Fn(usize) -> usize + Sync,
    (items, per_part): (I, P),
    work: impl Fn(usize, I, P) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    if parts == 1 {
        return work(0, items, per_part);
    }
    let cut = |(items, per_part): (I, P), first: usize, middle: usize| {
        let (items, per_part) = (items.split(start(middle) - start(first)), per_part.split(middle - first));
        ((items.0, per_part.0), (items.1, per_part.1))
    };
    let (count, mut rest) = (shares(parts, 1), Pending { parts: 0..parts, data: Some((items, per_part)) });
    let mut shares = ArrayVec::<_, MOST_SHARES>::new();
    for share in 0..count {
        let len = parts * (share + 1) / count - parts * share / count;
        shares.extend(rest.take(len, true, &cut).map(|pending| CachePadded::new(Mutex::new(pending))));
    }
    let total = CachePadded::new(Mutex::new(None));
    let add = |sum: Option<R>, term: R| Some(if let Some(sum) = sum { merge(sum, term) } else { term });
    let job = |thread: usize| {
        if thread >= count {
            return;
        }
        let mut own = None;
        // The first thread sees to it that no part is left. Others look no further than their neighbour.
        for offset in 0..if thread == 0 { count } else { 2 } {
            let next = || lock(&shares[(thread + offset) % count]).take(1, offset == 0, &cut);
            while let Some(Pending { parts, data: Some((items, per_part)) }) = next() {
                own = add(own, work(parts.start, items, per_part));
            }
        }
        if let Some(own) = own {
            let mut total = lock(&total);
            *total = add(total.take(), own);
        }
    };
    match Team::existing() {
        Some(team) => team.run(&job),
        None => job(0),
    }
    lock(&total).take().expect("there is at least one part")
}

/// Runs `work` on even parts of `len` items. `merge` must not depend on how they were cut.
pub fn map_reduce<D: Split, R: Send>(
    len: usize,
    grain: usize,
    data: D,
    work: impl Fn(Range<usize>, D) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    let parts = parts(len, grain);
    let start = |part: usize| len * part / parts;
    map_parts(parts, start, (data, ()), |part, data, ()| work(start(part)..start(part + 1), data), merge)
}

pub fn for_each<D: Split>(len: usize, grain: usize, data: D, work: impl Fn(Range<usize>, D) + Sync) {
    map_reduce(len, grain, data, work, |(), ()| ());
}

/// Runs two jobs, side by side if there are threads.
pub fn both(mut first: impl FnMut() + Send, mut second: impl FnMut() + Send) {
    let mut jobs: [&mut (dyn FnMut() + Send); 2] = [&mut first, &mut second];
    for_each(2, 1, Rows::new(&mut jobs, 1), |_, jobs| jobs.values.iter_mut().for_each(|job| job()));
}
