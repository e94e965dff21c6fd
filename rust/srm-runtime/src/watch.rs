//! Lets the host stop a long call.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// The host is asked this often. Asking Python means waiting for its global lock.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A stop signal for one call. Any thread may check it; only the calling thread asks the host.
pub struct Watch {
    poll: fn() -> Result<()>,
    caller: ThreadId,
    last_poll: Mutex<Option<Instant>>,
    cancelled: AtomicBool,
}

impl Watch {
    /// A watch that stops the call with the first error that `poll` returns.
    pub fn new(poll: fn() -> Result<()>) -> Self {
        Self {
            poll,
            caller: thread::current().id(),
            last_poll: Mutex::new(None),
            cancelled: AtomicBool::new(false),
        }
    }

    /// Fails once the host wants the call stopped. Costs some tens of nanoseconds.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        if thread::current().id() != self.caller {
            return Ok(());
        }
        let mut last_poll = self.last_poll.lock().expect("only the caller locks it");
        if last_poll.get_or_insert_with(Instant::now).elapsed() < POLL_INTERVAL {
            return Ok(());
        }
        let verdict = (self.poll)().inspect_err(|_| self.cancelled.store(true, Relaxed));
        *last_poll = None;
        verdict
    }
}

impl Default for Watch {
    /// A watch that never stops the call.
    fn default() -> Self {
        Self::new(|| Ok(()))
    }
}
