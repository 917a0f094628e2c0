//! rayon's thread pool, used so that each thread picks its work by its own number.
//!
//! If the tasks were parts of the mesh, stealing would hand a region to another core in every loop, and its data would
//! travel between caches. Here a task only invites a thread to join in. A broadcast would do that too, but it waits
//! for every thread, and one whose core is taken would hold up each loop.

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long idle workers stay awake. rayon lets them sleep within microseconds, and waking one costs as much as a
/// whole stage on a small mesh.
const AWAKE_TIME: Duration = Duration::from_millis(2);
/// Polls before a waiting thread offers its core to others.
const SPINS: u32 = 256;

/// The thread that owns a pool has the number 0, since MPI must stay on it. The others are its *workers*.
struct Pool {
    threads: ThreadPool,
    workers: usize,
    /// How many workers run [`stay_awake`], or have been asked to.
    awake: Arc<AtomicUsize>,
}

thread_local! {
    /// The pool that this thread owns, unless it is in the middle of a job.
    static POOL: Cell<Option<Pool>> = const { Cell::new(None) };
    static IS_STAYING_AWAKE: Cell<bool> = const { Cell::new(false) };
}

/// Gives the calling thread a pool, unless it has one. Returns the number of threads, itself included: 1 if the
/// system refuses more.
pub fn start(size: usize) -> usize {
    let pool = POOL.take().or_else(|| Pool::new(size - 1));
    let size = 1 + pool.as_ref().map_or(0, |pool| pool.workers);
    POOL.set(pool);
    size
}

/// Calls `job(0)`. Each worker that arrives meanwhile calls `job` with its own number, maybe twice, and is waited for.
/// None does within another job. A panic on any thread reaches the caller.
pub fn with_workers(job: &(dyn Fn(usize) + Sync)) {
    let lent = Lent(POOL.take());
    let Some(pool) = &lent.0 else { return job(0) };
    pool.keep_awake();
    let working = AtomicUsize::new(0);
    pool.threads.in_place_scope(|scope| {
        for _ in 0..pool.workers {
            scope.spawn(|_| {
                // The owner takes back the invitations that are left.
                if let Some(number) = pool.worker_number() {
                    let _counted = Counted::among(&working);
                    job(number);
                }
            });
        }
        job(0);
        // If the owner waited in rayon, it would fall asleep.
        poll_until(|| working.load(Relaxed) == 0);
    });
}

impl Pool {
    fn new(workers: usize) -> Option<Pool> {
        let with_owner = ThreadPoolBuilder::new().num_threads(1 + workers).use_current_thread();
        // A thread of a host program's pool cannot join another.
        let without_owner = ThreadPoolBuilder::new().num_threads(workers);
        let threads = with_owner.build().or_else(|_| without_owner.build()).ok()?;
        Some(Pool { threads, workers, awake: Arc::default() })
    }

    /// Of the calling thread, unless it is the owner.
    fn worker_number(&self) -> Option<usize> {
        let index = self.threads.current_thread_index()?;
        worker_number(index, self.threads.current_num_threads(), self.workers)
    }

    fn keep_awake(&self) {
        let workers = self.workers;
        if self.awake.load(Relaxed) >= workers {
            return;
        }
        let awake = self.awake.clone();
        awake.fetch_add(workers, Relaxed);
        self.threads.spawn_broadcast(move |thread| {
            if worker_number(thread.index(), thread.num_threads(), workers).is_some() {
                stay_awake();
                awake.fetch_sub(1, Relaxed);
            }
        });
        // The owner's own copy of that task would otherwise stay in its queue.
        self.threads.yield_local();
    }
}

/// The workers are the last of rayon's `threads`, and count from 1.
fn worker_number(index: usize, threads: usize, workers: usize) -> Option<usize> {
    Some(index + 1 + workers - threads).filter(|&number| number > 0)
}

/// Runs tasks as they come, until none has come for a while.
fn stay_awake() {
    if IS_STAYING_AWAKE.replace(true) {
        return;
    }
    let mut has_worked = true;
    while has_worked {
        let idle_since = Instant::now();
        poll_until(|| {
            has_worked = rayon::yield_now() == Some(Yield::Executed);
            has_worked || idle_since.elapsed() > AWAKE_TIME
        });
    }
    IS_STAYING_AWAKE.set(false);
}

fn poll_until(mut is_done: impl FnMut() -> bool) {
    let mut spins = 0;
    while !is_done() {
        if spins < SPINS {
            spins += 1;
            std::hint::spin_loop();
        } else {
            std::thread::yield_now();
        }
    }
}

/// Puts the pool back after a job, also after one that panics.
struct Lent(Option<Pool>);

impl Drop for Lent {
    fn drop(&mut self) {
        POOL.set(self.0.take());
    }
}

/// Counts a thread while it works, and no longer, even if it panics.
struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn among(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Relaxed);
        Counted(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::sync::{Barrier, OnceLock};

    #[test]
    fn each_number_stays_with_one_thread_and_the_caller_is_the_first() {
        assert_eq!(start(4), 4);
        let owners = [const { OnceLock::new() }; 4];
        for round in 0..300 {
            if round % 100 == 0 {
                std::thread::sleep(3 * AWAKE_TIME);
            }
            let barrier = Barrier::new(4);
            let done = AtomicUsize::new(0);
            with_workers(&|number| {
                barrier.wait();
                let own = std::thread::current().id();
                assert_eq!(*owners[number].get_or_init(|| own), own);
                with_workers(&|nested| assert_eq!(nested, 0));
                done.fetch_add(1 << (8 * number), Relaxed);
            });
            assert_eq!(done.into_inner(), 0x0101_0101);
        }
        assert_eq!(owners[0].get(), Some(&std::thread::current().id()));
    }

    #[test]
    fn a_panic_on_any_thread_reaches_the_caller_and_leaves_the_pool_usable() {
        let barrier = Barrier::new(start(3));
        for culprit in [0, 1, 2, 3] {
            let job = |number| {
                barrier.wait();
                assert_ne!(number, culprit);
            };
            assert_eq!(catch_unwind(AssertUnwindSafe(|| with_workers(&job))).is_err(), culprit < 3);
        }
    }

    #[test]
    fn threads_of_a_host_programs_pool_get_pools_of_their_own() {
        let host = ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let sums = host.broadcast(|_| {
            let barrier = Barrier::new(start(3));
            let sum = AtomicUsize::new(0);
            for _ in 0..100 {
                with_workers(&|number| {
                    barrier.wait();
                    sum.fetch_add(number, Relaxed);
                });
            }
            sum.into_inner()
        });
        assert_eq!(sums, [300, 300]);
    }
}
