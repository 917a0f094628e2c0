//! Loops over slices on several threads.
//!
//! A loop is cut into one *share* per thread. Thread `t` starts with the `t`-th share of every loop, and so finds
//! its data in its own cache. A large share has several *parts*: a thread that is done takes parts that others have
//! not begun.

use super::pool;
use super::rows::{Rows, Split};
use arrayvec::ArrayVec;
use crossbeam_utils::CachePadded;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A large share is cut into this many parts.
pub const PARTS_PER_SHARE: usize = 4;
/// Threads beyond these stay idle.
const MOST_SHARES: usize = 256;

static THREADS: AtomicUsize = AtomicUsize::new(1);

/// Lets the loops of the calling thread use `threads`, itself included. Only the first request for several sets
/// their number.
pub fn start(threads: usize) {
    THREADS.store(if threads > 1 { pool::start(threads) } else { 1 }, Relaxed);
}

pub fn count() -> usize {
    THREADS.load(Relaxed)
}

/// Among how many threads to share `len` items when each should get at least `grain`.
pub fn shares(len: usize, grain: usize) -> usize {
    (len / grain.max(1)).clamp(1, count().min(MOST_SHARES))
}

/// Into how many parts to cut them: equally many for each share.
fn parts(len: usize, grain: usize) -> usize {
    let shares = shares(len, grain);
    if shares == 1 {
        return 1;
    }
    let affordable = len / (shares * PARTS_PER_SHARE * grain.max(1));
    shares * affordable.clamp(1, PARTS_PER_SHARE)
}

/// Runs `work` on even parts of `len` items, each with its own rows of `data`.
pub fn for_each<D: Split>(len: usize, grain: usize, data: D, work: impl Fn(Range<usize>, D) + Sync) {
    map_reduce(len, grain, data, work, |(), ()| ());
}

/// The same with results. `merge` must not depend on how the items were cut.
pub fn map_reduce<D: Split, R: Send>(
    len: usize,
    grain: usize,
    data: D,
    work: impl Fn(Range<usize>, D) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    let parts = parts(len, grain);
    let start = |part: usize| len * part / parts;
    map_parts(parts, start, data, (), |part, data, ()| work(start(part)..start(part + 1), data), merge)
}

/// Runs two jobs, side by side if there are threads.
pub fn both(mut first: impl FnMut() + Send, mut second: impl FnMut() + Send) {
    let mut jobs: [&mut (dyn FnMut() + Send); 2] = [&mut first, &mut second];
    for_each(2, 1, Rows::new(&mut jobs, 1), |_, jobs| jobs.values.iter_mut().for_each(|job| job()));
}

/// Runs `work` on each part, with the rows of `per_item` from its `start` on and its own row of `per_part`. Results
/// are merged in any order.
pub fn map_parts<I: Split, P: Split, R: Send>(
    parts: usize,
    start: impl Fn(usize) -> usize + Sync,
    per_item: I,
    per_part: P,
    work: impl Fn(usize, I, P) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    if parts == 1 {
        return work(0, per_item, per_part);
    }
    let share_count = shares(parts, 1);
    let mut rest = Some(Parts { range: 0..parts, per_item, per_part });
    let mut shares = ArrayVec::<_, MOST_SHARES>::new();
    for share in 0..share_count {
        let len = parts * (share + 1) / share_count - parts * share / share_count;
        shares.push(CachePadded::new(Mutex::new(take(&mut rest, len, End::Front, &start))));
    }

    let total = CachePadded::new(Mutex::new(None));
    let add = |sum: Option<R>, term: R| Some(if let Some(sum) = sum { merge(sum, term) } else { term });
    pool::with_workers(&|thread| {
        // The first thread sees to it that no part is left. Others look no further than their neighbour.
        let reach = match thread {
            0 => share_count,
            _ if thread < share_count => 2,
            _ => 0,
        };
        let mut own = None;
        for offset in 0..reach {
            let share = &shares[(thread + offset) % share_count];
            let end = if offset == 0 { End::Front } else { End::Back };
            let next = || take(&mut lock(share), 1, end, &start);
            while let Some(part) = next() {
                own = add(own, work(part.range.start, part.per_item, part.per_part));
            }
        }
        if let Some(own) = own {
            let mut total = lock(&total);
            *total = add(total.take(), own);
        }
    });
    lock(&total).take().expect("there is at least one part")
}

/// Successive parts, with their data.
struct Parts<I, P> {
    range: Range<usize>,
    per_item: I,
    per_part: P,
}

#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

/// Removes `count` of the pending parts, if there are any.
fn take<I: Split, P: Split>(
    pending: &mut Option<Parts<I, P>>,
    count: usize,
    end: End,
    start: &impl Fn(usize) -> usize,
) -> Option<Parts<I, P>> {
    let all = pending.take()?;
    if count == all.range.len() {
        return Some(all);
    }
    let middle = match end {
        End::Front => all.range.start + count,
        End::Back => all.range.end - count,
    };
    let (front_items, back_items) = all.per_item.split(start(middle) - start(all.range.start));
    let (front_parts, back_parts) = all.per_part.split(middle - all.range.start);
    let front = Parts { range: all.range.start..middle, per_item: front_items, per_part: front_parts };
    let back = Parts { range: middle..all.range.end, per_item: back_items, per_part: back_parts };
    match end {
        End::Front => {
            *pending = Some(back);
            Some(front)
        }
        End::Back => {
            *pending = Some(front);
            Some(back)
        }
    }
}

/// A panic reaches the caller by way of the pool.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
