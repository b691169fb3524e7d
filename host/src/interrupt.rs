//! Ctrl-C. A plugin may be deep in a factorisation, so the process does not wait for it: a thread
//! undoes what is half done, and exits.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

type Cleanups = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static CLEANUPS: Mutex<Cleanups> = Mutex::new(BTreeMap::new());

fn cleanups() -> MutexGuard<'static, Cleanups> {
    CLEANUPS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts the thread that answers signals.
pub fn watch() -> std::io::Result<()> {
    // `nohup` asks for hang-ups to be ignored, and also takes the terminal away.
    let on_terminal = std::io::IsTerminal::is_terminal(&std::io::stderr());
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM].into_iter().chain(on_terminal.then_some(SIGHUP)))?;
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            let mut pending = cleanups();
            std::mem::take(&mut *pending).into_values().rev().for_each(|cleanup| cleanup());
            crate::progress::print("interrupted; earlier results are unchanged");
            // Not `process::exit`: its handlers would free libtorch under a running training.
            signal_hook::low_level::exit(128 + signal);
        }
    });
    Ok(())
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
