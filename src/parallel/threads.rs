//! Fork and join over slices, without allocation.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// More parts than threads, so that a thread that finishes early can steal.
const PARTS_PER_THREAD: usize = 4;
/// How long idle workers stay awake. Waking one costs as much as a whole stage on a small mesh.
const LINGER: Duration = Duration::from_millis(2);

static THREADS: AtomicUsize = AtomicUsize::new(1);
static REGIONS: AtomicUsize = AtomicUsize::new(0);
static LINGERING: AtomicBool = AtomicBool::new(false);

/// Makes the calling thread the first of `threads` workers: MPI must stay on it. Only the first request for
/// several threads sets the size of the pool.
pub fn start(threads: usize) {
    if threads > 1 {
        // An error means that a pool exists already, which serves as well.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    }
    THREADS.store(if threads > 1 { rayon::current_num_threads() } else { 1 }, Relaxed);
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

/// Into how many parts to cut `len` items when a part should hold at least `grain`.
pub fn parts(len: usize, grain: usize) -> usize {
    if count() == 1 { 1 } else { (len / grain.max(1)).clamp(1, PARTS_PER_THREAD * count()) }
}

fn keep_workers_awake() {
    REGIONS.fetch_add(1, Relaxed);
    if LINGERING.swap(true, Relaxed) {
        return;
    }
    rayon::spawn_broadcast(|context| {
        let (mut seen, mut since) = (REGIONS.load(Relaxed), Instant::now());
        while context.index() > 0 && since.elapsed() < LINGER {
            if rayon::yield_now() == Some(rayon::Yield::Idle) {
                std::thread::yield_now();
            }
            if REGIONS.load(Relaxed) != seen {
                (seen, since) = (REGIONS.load(Relaxed), Instant::now());
            }
        }
        if context.index() == 1 {
            LINGERING.store(false, Relaxed);
        }
    });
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

/// Runs `work` on each of `parts` and merges the results. `cut` divides the data of some parts at one of them.
fn fork<D: Send, R: Send>(
    parts: Range<usize>,
    data: D,
    cut: &(impl Fn(D, usize, usize) -> (D, D) + Sync),
    work: &(impl Fn(usize, D) -> R + Sync),
    merge: &(impl Fn(R, R) -> R + Sync),
) -> R {
    if parts.len() == 1 {
        return work(parts.start, data);
    }
    if parts.start == 0 && count() > 1 {
        keep_workers_awake();
    }
    let middle = parts.start + parts.len() / 2;
    let (low, high) = cut(data, parts.start, middle);
    let (low, high) = rayon::join(
        || fork(parts.start..middle, low, cut, work, merge),
        || fork(middle..parts.end, high, cut, work, merge),
    );
    merge(low, high)
}

/// Runs `work` on each part, with the rows of `items` from its `start` on and its own row of `per_part`.
pub fn map_parts<I: Split, P: Split, R: Send>(
    parts: usize,
    start: impl Fn(usize) -> usize + Sync,
    (items, per_part): (I, P),
    work: impl Fn(usize, I, P) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    let cut = |(items, per_part): (I, P), first: usize, middle: usize| {
        let (items, per_part) = (items.split(start(middle) - start(first)), per_part.split(middle - first));
        ((items.0, per_part.0), (items.1, per_part.1))
    };
    fork(0..parts, (items, per_part), &cut, &|part, (items, per_part)| work(part, items, per_part), &merge)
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
pub fn both<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    if count() == 1 { (first(), second()) } else { rayon::join(first, second) }
}
