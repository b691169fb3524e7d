//! Ctrl-C. A plugin may be deep in a factorisation, so the process does not wait for it: a thread undoes what is half
//! done, and exits.

use std::io::IsTerminal;

use fidelift_engine::internal::undo_all;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// Starts the thread that answers signals.
pub fn watch() -> std::io::Result<()> {
    let mut watched = vec![SIGINT, SIGTERM];
    // `nohup` asks for hang-ups to be ignored, and also takes the terminal away.
    if std::io::stderr().is_terminal() {
        watched.push(SIGHUP);
    }
    let mut signals = Signals::new(watched)?;
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            undo_all(|| {
                super::progress::print("interrupted; earlier results are unchanged");
                // Not `process::exit`: its handlers would free libtorch under a running training.
                signal_hook::low_level::exit(128 + signal);
            });
        }
    });
    Ok(())
}
