//! A stream's state, shared safely between threads, signal handlers and forked children.
//!
//! The lock is taken only with the GIL, and no Python code runs while it is held. So no one ever waits for
//! it, and `fork`, which needs the GIL, never finds it held. A long run works on a copy of the state, and
//! puts that in place when it ends. Until then, other runs wait and readers see the state before it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use srm_rank::Windows;
use srm_runtime::{Result, Watch};

use crate::bridge::{detached, raise};

/// A run that is waiting its turn listens for signals this often.
const WAIT: Duration = Duration::from_millis(50);

/// A stream between two auctions.
#[derive(Clone)]
pub struct State {
    pub latest: Windows,
    /// The number of the next auction.
    pub offset: u64,
}

struct Guarded {
    state: State,
    /// The process and the thread of the long run under way.
    runner: Option<(u32, thread::ThreadId)>,
    waiting: Vec<Thread>,
}

pub struct Shared(Mutex<Guarded>);

impl Shared {
    pub fn new(state: State) -> Self {
        Self(Mutex::new(Guarded { state, runner: None, waiting: Vec::new() }))
    }

    /// A copy of the state after the last run that has ended.
    pub fn snapshot(&self, py: Python) -> State {
        self.lock(py).state.clone()
    }

    /// Does `work` on the state. If it `is_quick` it keeps the GIL, and must change nothing if it fails.
    pub fn advance<T: Send>(
        &self,
        py: Python,
        is_quick: bool,
        work: impl FnOnce(&mut State, &Watch) -> Result<T> + Send,
    ) -> PyResult<T> {
        let mut guarded = self.when_idle(py)?;
        if is_quick {
            let result = work(&mut guarded.state, &Watch::default());
            drop(guarded);
            return result.map_err(raise);
        }
        let mut state = guarded.state.clone();
        guarded.runner = Some((std::process::id(), thread::current().id()));
        drop(guarded);
        let _turn = Turn(self, py);
        let result = detached(py, |watch| work(&mut state, watch))?;
        self.lock(py).state = state;
        Ok(result)
    }

    fn lock(&self, _: Python) -> MutexGuard<'_, Guarded> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the lock once no long run is under way. One that a parent process began will never end here.
    fn when_idle(&self, py: Python) -> PyResult<MutexGuard<'_, Guarded>> {
        loop {
            let mut guarded = self.lock(py);
            match guarded.runner {
                Some((process, runner)) if process == std::process::id() => {
                    if runner == thread::current().id() {
                        return Err(PyRuntimeError::new_err(
                            "this stream is in the middle of a run on this thread, so a signal handler or \
                             a solver cannot run it; either may save it",
                        ));
                    }
                    guarded.waiting.push(thread::current());
                }
                _ => {
                    guarded.runner = None;
                    return Ok(guarded);
                }
            }
            drop(guarded);
            py.detach(|| thread::park_timeout(WAIT));
            py.check_signals()?;
        }
    }
}

/// A long run's turn, which ends however the run does.
struct Turn<'a, 'py>(&'a Shared, Python<'py>);

impl Drop for Turn<'_, '_> {
    fn drop(&mut self) {
        let mut guarded = self.0.lock(self.1);
        guarded.runner = None;
        guarded.waiting.drain(..).for_each(|thread| thread.unpark());
    }
}
