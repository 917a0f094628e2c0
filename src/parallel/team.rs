//! Worker threads that join the caller in one job at a time.
//!
//! A general work-stealing pool hands a part of the mesh to another core in every pass, and its data then travel
//! between caches. Here each worker has a fixed number, by which a job gives it the same part again.

use crossbeam_utils::CachePadded;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Ordering::*};
use std::thread::Thread;
use std::time::{Duration, Instant};

/// How long idle workers stay awake. Waking one costs as much as a whole stage on a small mesh.
const LINGER: Duration = Duration::from_millis(2);
/// Polls before a waiting thread offers its core to others.
const SPINS: u32 = 256;

/// The door's low bits count the workers inside. Then come this flag, and the number of the job.
const OPEN: u64 = 1 << 24;
const INSIDE: u64 = OPEN - 1;
const NEXT_JOB: u64 = 2 * OPEN;

type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
struct Board {
    door: AtomicU64,
    job: AtomicPtr<Job<'static>>,
    sleepers: AtomicUsize,
    has_panicked: AtomicBool,
}

pub struct Team {
    board: &'static CachePadded<Board>,
    workers: Vec<Thread>,
    is_busy: CachePadded<AtomicBool>,
}

static TEAM: OnceLock<Team> = OnceLock::new();

impl Team {
    /// The process's team, whose size the first call sets. The caller of a job counts as one of `threads`.
    pub fn shared(threads: usize) -> &'static Team {
        TEAM.get_or_init(|| Team::new(threads))
    }

    pub fn existing() -> Option<&'static Team> {
        TEAM.get()
    }

    /// Makes do with fewer threads if the system refuses more.
    fn new(threads: usize) -> Team {
        let board: &'static CachePadded<Board> = Box::leak(Box::default());
        let spawn = |number| std::thread::Builder::new().spawn(move || board.serve(number)).ok();
        let workers = (1..threads).map_while(spawn).map(|handle| handle.thread().clone()).collect();
        Team { board, workers, is_busy: CachePadded::default() }
    }

    pub fn size(&self) -> usize {
        1 + self.workers.len()
    }

    /// Calls `job(0)`. Each worker that arrives before that ends calls `job` with its own number, and is waited for.
    /// None does while the team is in another job.
    pub fn run(&self, job: Job) {
        if self.is_busy.swap(true, Acquire) {
            return job(0);
        }
        let board = self.board;
        board.job.store(std::ptr::from_ref(&job).cast::<Job<'static>>().cast_mut(), Relaxed);
        board.door.fetch_add(NEXT_JOB + OPEN, SeqCst);
        let closing = Closing(self);
        if board.sleepers.load(SeqCst) > 0 {
            self.workers.iter().for_each(Thread::unpark);
        }
        job(0);
        drop(closing);
    }
}

/// Ends a job, also when the caller's own share panics.
struct Closing<'a>(&'a Team);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        let board = self.0.board;
        board.door.fetch_and(!OPEN, AcqRel);
        poll(|| (board.door.load(Acquire) & INSIDE == 0).then_some(()));
        let has_panicked = board.has_panicked.load(Relaxed) && board.has_panicked.swap(false, Relaxed);
        self.0.is_busy.store(false, Release);
        assert!(!has_panicked || std::thread::panicking(), "a worker thread has panicked");
    }
}

fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let mut spins = 0;
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        if spins < SPINS {
            spins += 1;
            std::hint::spin_loop();
        } else {
            std::thread::yield_now();
        }
    }
}

impl Board {
    fn serve(&self, number: usize) {
        let mut last_job = 0;
        loop {
            self.await_job_after(last_job);
            let door = self.door.fetch_add(1, Acquire);
            last_job = door / NEXT_JOB;
            if door & OPEN != 0 {
                // SAFETY: the job was posted before the door opened, and its caller does not return while anyone
                // who found the door open is inside.
                let job = unsafe { *self.job.load(Relaxed) };
                if catch_unwind(AssertUnwindSafe(|| job(number))).is_err() {
                    self.has_panicked.store(true, Relaxed);
                }
            }
            self.door.fetch_sub(1, Release);
        }
    }

    fn await_job_after(&self, last_job: u64) {
        let (is_posted, since) = (|| self.door.load(SeqCst) / NEXT_JOB != last_job, Instant::now());
        poll(|| (is_posted() || since.elapsed() > LINGER).then_some(()));
        if !is_posted() {
            self.sleepers.fetch_add(1, SeqCst);
            while !is_posted() {
                std::thread::park();
            }
            self.sleepers.fetch_sub(1, SeqCst);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn every_worker_joins_a_job_that_waits_for_it_and_none_outlives_one() {
        let team = Team::new(4);
        for round in 0..300 {
            if round % 100 == 0 {
                std::thread::sleep(3 * LINGER);
            }
            let (barrier, done) = (Barrier::new(4), AtomicUsize::new(0));
            team.run(&|number| {
                barrier.wait();
                team.run(&|nested| assert_eq!(nested, 0));
                done.fetch_add(1 << (8 * number), Relaxed);
            });
            assert_eq!(done.into_inner(), 0x0101_0101);
        }
    }

    #[test]
    fn a_panic_on_any_thread_reaches_the_caller_and_leaves_the_team_usable() {
        let (team, barrier) = (Team::new(3), Barrier::new(3));
        for culprit in [0, 1, 2, 3] {
            let job = |number| {
                barrier.wait();
                assert_ne!(number, culprit);
            };
            assert_eq!(catch_unwind(AssertUnwindSafe(|| team.run(&job))).is_err(), culprit < 3);
        }
    }
}
