//! rayon's thread pool, used so that each thread has a fixed number.
//!
//! Work stealing would hand a region of the mesh to another core in every loop, and its data would travel between
//! caches. A broadcast runs once on each thread, which then picks its work by its number.

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long idle threads stay awake. rayon lets them sleep within microseconds, and waking one costs as much as a
/// whole stage on a small mesh.
const AWAKE_TIME: Duration = Duration::from_millis(2);
/// Polls before a waiting thread offers its core to others.
const SPINS: u32 = 256;

struct Pool {
    threads: ThreadPool,
    /// How many threads run [`stay_awake`], or have been asked to.
    awake: Arc<AtomicUsize>,
}

thread_local! {
    /// The pool that this thread has started, unless it is in the middle of a job.
    static POOL: Cell<Option<Pool>> = const { Cell::new(None) };
    static IS_STAYING_AWAKE: Cell<bool> = const { Cell::new(false) };
}

/// Gives the calling thread a pool, unless it has one, and returns that pool's size: 1 if the system refuses threads.
pub fn start(size: usize) -> usize {
    let builder = || ThreadPoolBuilder::new().num_threads(size);
    let build = || {
        // The caller is the first thread, as MPI needs, unless it belongs to a host program's pool already.
        let threads = builder().use_current_thread().build().or_else(|_| builder().build()).ok()?;
        Some(Pool { threads, awake: Arc::default() })
    };
    let pool = POOL.take().or_else(build);
    let size = pool.as_ref().map_or(1, |pool| pool.threads.current_num_threads());
    POOL.set(pool);
    size
}

/// Calls `job` on each thread with its number, and waits for all. Without a pool, and within another job, there
/// is only thread 0. A panic on any thread reaches the caller.
pub fn on_each_thread(job: &(dyn Fn(usize) + Sync)) {
    let lent = Lent(POOL.take());
    let Some(pool) = &lent.0 else { return job(0) };
    let working = AtomicUsize::new(pool.threads.current_num_threads());
    pool.keep_awake();
    pool.threads.broadcast(|thread| {
        let finish = CountDown(&working);
        job(thread.index());
        drop(finish);
        // If the caller waited in rayon, it would fall asleep.
        if thread.index() == 0 {
            poll_until(|| working.load(Relaxed) == 0);
        }
    });
}

impl Pool {
    fn keep_awake(&self) {
        let others = self.threads.current_num_threads() - 1;
        if self.awake.load(Relaxed) >= others {
            return;
        }
        let awake = self.awake.clone();
        awake.fetch_add(others, Relaxed);
        self.threads.spawn_broadcast(move |thread| {
            if thread.index() > 0 {
                stay_awake();
                awake.fetch_sub(1, Relaxed);
            }
        });
    }
}

/// Runs this thread's jobs as they come, until none has come for a while.
fn stay_awake() {
    if IS_STAYING_AWAKE.replace(true) {
        return;
    }
    let mut has_worked = true;
    while has_worked {
        let idle_since = Instant::now();
        poll_until(|| {
            has_worked = rayon::yield_local() == Some(Yield::Executed);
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

/// Counts a thread as done, also one that panics.
struct CountDown<'a>(&'a AtomicUsize);

impl Drop for CountDown<'_> {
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
            on_each_thread(&|number| {
                barrier.wait();
                let own = std::thread::current().id();
                assert_eq!(*owners[number].get_or_init(|| own), own);
                on_each_thread(&|nested| assert_eq!(nested, 0));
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
            assert_eq!(catch_unwind(AssertUnwindSafe(|| on_each_thread(&job))).is_err(), culprit < 3);
        }
    }

    #[test]
    fn threads_of_a_host_programs_pool_get_pools_of_their_own() {
        let host = ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let sums = host.broadcast(|_| {
            let sum = AtomicUsize::new(start(3));
            for _ in 0..100 {
                on_each_thread(&|number| _ = sum.fetch_add(number, Relaxed));
            }
            sum.into_inner()
        });
        assert_eq!(sums, [303, 303]);
    }
}
