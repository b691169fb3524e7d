//! What has to be undone if the process is interrupted: staging folders, partial cache entries and Slurm jobs.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

type Cleanups = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static CLEANUPS: Mutex<Cleanups> = Mutex::new(BTreeMap::new());

fn cleanups() -> MutexGuard<'static, Cleanups> {
    CLEANUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Undoes all that is half done, latest first, and then calls `exit`. Nothing new can start until that returns.
pub fn undo_all(exit: impl FnOnce()) {
    let mut pending = cleanups();
    for cleanup in std::mem::take(&mut *pending).into_values().rev() {
        cleanup();
    }
    exit();
}

/// Runs its action if the process is interrupted while it lives.
pub struct Cleanup(u64);

impl Cleanup {
    pub fn new(action: impl FnOnce() + Send + 'static) -> Self {
        Self::after(|| Ok::<_, ()>(((), action))).expect("the start cannot fail").1
    }

    /// Starts something and notes how to undo it, with no interruption between the two.
    pub fn after<T, E, F: FnOnce() + Send + 'static>(
        start: impl FnOnce() -> Result<(T, F), E>,
    ) -> Result<(T, Self), E> {
        let mut pending = cleanups();
        let (started, action) = start()?;
        let id = pending.last_key_value().map_or(0, |(id, _)| id + 1);
        pending.insert(id, Box::new(action));
        Ok((started, Self(id)))
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        cleanups().remove(&self.0);
    }
}

/// Makes an interruption wait until short work is done.
pub fn deferred<T>(work: impl FnOnce() -> T) -> T {
    let _pending = cleanups();
    work()
}
