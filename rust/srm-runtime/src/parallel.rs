//! Spreads jobs over threads.
//!
//! Threads live for one call. With no pool there is nothing for `fork` to leave broken, and a
//! change in the process's CPU allowance takes effect at the next call.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::watch::POLL_INTERVAL;
use crate::{Error, Result, Watch};

/// A thread is started for each such stretch of work that seems to remain.
const WORK_PER_THREAD: Duration = Duration::from_micros(250);

/// Zero stands for the process's CPU allowance.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Sets the most threads that one call may use; `None` follows the CPU allowance.
pub fn set_threads(threads: Option<usize>) {
    THREADS.store(threads.unwrap_or(0), Relaxed);
}

/// The most threads that one call may use. The default respects CPU affinity and cgroup quotas.
pub fn threads() -> usize {
    match THREADS.load(Relaxed) {
        0 => thread::available_parallelism().map_or(1, usize::from),
        threads => threads,
    }
}

/// Whether jobs may leave the calling thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Threading {
    /// They may.
    Any,
    /// They call back into the host, so they stay.
    Caller,
}

/// Runs `work` on every job, giving each thread its own state from `init`.
///
/// The calling thread starts alone and sends for help only when the work proves long. If several
/// jobs fail, the earliest one's error is returned, whatever the number of threads.
pub fn for_each<J: Send, S>(
    watch: &Watch,
    threading: Threading,
    mut jobs: impl ExactSizeIterator<Item = J> + Send,
    init: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    let mut state = init();
    let total = jobs.len();
    if total <= 1 {
        return jobs.try_for_each(|job| work(&mut state, job));
    }
    let start = Instant::now();
    while let Some(job) = jobs.next() {
        watch.check()?;
        work(&mut state, job)?;
        if threading == Threading::Any && start.elapsed() > WORK_PER_THREAD / 4 {
            let per_job = start.elapsed().div_duration_f64(WORK_PER_THREAD) / (total - jobs.len()) as f64;
            let wanted = jobs.len().min((per_job * jobs.len() as f64) as usize);
            if wanted > 1 {
                return share(watch, wanted.min(threads()) - 1, jobs, state, init, work);
            }
        }
    }
    Ok(())
}

/// The jobs still to be handed out, and the failure to report.
struct Queue<I> {
    jobs: I,
    failure: Option<(usize, Error)>,
}

fn share<J: Send, S>(
    watch: &Watch,
    helpers: usize,
    jobs: impl Iterator<Item = J> + Send,
    state: S,
    init: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    let queue = Mutex::new(Queue { jobs: (1..).zip(jobs), failure: None });
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let fail = |index: usize, error: Error| {
        let order = match error {
            Error::Host(_) => 0,
            Error::Cancelled => usize::MAX,
            _ => index,
        };
        let mut queue = lock();
        if queue.failure.as_ref().is_none_or(|(first, _)| order < *first) {
            queue.failure = Some((order, error));
        }
    };
    let next = || {
        let mut queue = lock();
        if queue.failure.is_some() { None } else { queue.jobs.next() }
    };
    let drain = |mut state: S| {
        while let Some((index, job)) = next() {
            if let Err(error) = watch.check().and_then(|()| work(&mut state, job)) {
                fail(index, error);
            }
        }
    };
    thread::scope(|scope| {
        let (alive, all_done) = mpsc::channel::<()>();
        for _ in 0..helpers {
            let alive = alive.clone();
            let drain = &drain;
            let init = &init;
            // If the system refuses a thread, the others take its share.
            let _ = thread::Builder::new().spawn_scoped(scope, move || {
                drain(init());
                drop(alive);
            });
        }
        drop(alive);
        drain(state);
        while all_done.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            if let Err(error) = watch.check() {
                fail(0, error);
            }
        }
    });
    lock().failure.take().map_or(Ok(()), |(_, error)| Err(error))
}

/// How a batch of auctions is cut up: into jobs for threads, and tiles that fit the first cache.
#[derive(Clone, Copy)]
pub struct Tiling {
    /// Auctions in a job.
    pub job: usize,
    /// Auctions in a tile.
    pub tile: usize,
}

impl Tiling {
    /// The cut for `rows` auctions of `agents` bidders.
    pub fn new(rows: usize, agents: usize, threading: Threading) -> Self {
        if threading == Threading::Caller {
            let tile = ((1 << 16) / agents).max(1); // large, to spread the cost of a callback
            return Self { job: tile, tile };
        }
        // Kernels take sixteen rows at a time, or eight where rows are long.
        let block = if agents <= 128 { 16 } else { 8 };
        let tile = (1024 / agents).next_multiple_of(block).max(block);
        // Large jobs span whole huge pages of output, so threads seldom fault on the same one.
        Self { job: rows.div_ceil(128).next_multiple_of(block).clamp(block, 512 * tile), tile }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earliest_failure_is_reported() {
        set_threads(Some(4));
        let work = |_: &mut (), row: usize| {
            thread::sleep(Duration::from_millis(if row == 20 { 30 } else { 1 }));
            if row >= 20 { Err(Error::Infeasible { row }) } else { Ok(()) }
        };
        let result = for_each(&Watch::default(), Threading::Any, 0..64, || (), work);
        assert!(matches!(result, Err(Error::Infeasible { row: 20 })));
    }

    #[test]
    fn the_host_stops_every_thread() {
        set_threads(Some(4));
        let watch = Watch::new(|| Err(Error::Host("stop".into())));
        let work = |_: &mut (), job: usize| loop {
            thread::sleep(Duration::from_millis(1));
            watch.check()?;
            if job == 0 {
                return Ok(());
            }
        };
        assert!(matches!(for_each(&watch, Threading::Any, 0..64, || (), work), Err(Error::Host(_))));
    }
}
