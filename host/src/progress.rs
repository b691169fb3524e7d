//! Progress on standard error: bars on a terminal, a line now and then elsewhere, and nothing
//! until the command line asks for it.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(5);

enum Mode {
    Bars(MultiProgress),
    Lines,
}

static MODE: OnceLock<Mode> = OnceLock::new();

pub fn enable() {
    let capable = std::io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|term| term != "dumb");
    MODE.get_or_init(|| if capable { Mode::Bars(MultiProgress::new()) } else { Mode::Lines });
}

/// Writes a line to standard error without tearing a bar. A closed stream is no reason to stop.
pub fn print(line: &str) {
    let write = || drop(writeln!(std::io::stderr(), "{line}"));
    match MODE.get() {
        Some(Mode::Bars(bars)) => bars.suspend(write),
        _ => write(),
    }
}

/// The progress of one stage, which several threads may advance.
pub struct Bar {
    label: String,
    bar: ProgressBar,
    printed: Mutex<Instant>,
}

impl Bar {
    pub fn new(label: impl Into<String>, total: usize) -> Self {
        let (label, mut bar) = (label.into(), ProgressBar::hidden());
        match MODE.get() {
            Some(Mode::Bars(bars)) => {
                let style =
                    ProgressStyle::with_template("{prefix:>26.bold} {bar:28.cyan/blue} {pos}/{len}  {eta} left  {msg}");
                bar =
                    bars.add(ProgressBar::no_length()).with_finish(ProgressFinish::AndClear).with_prefix(label.clone());
                bar.set_style(style.expect("the template is valid").progress_chars("━╸─"));
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            Some(Mode::Lines) => print(&label),
            None => {}
        }
        bar.set_length(total as u64);
        Self { label, bar, printed: Mutex::new(Instant::now()) }
    }

    /// A bar that shows nothing, for work too short or too minor to announce.
    pub fn silent() -> Self {
        Self { label: String::new(), bar: ProgressBar::hidden(), printed: Mutex::new(Instant::now()) }
    }

    pub fn advance(&self, count: usize) {
        self.bar.inc(count as u64);
        self.print_now_and_then();
    }

    pub fn set(&self, done: u64, total: u64, message: String) {
        self.bar.set_length(total);
        self.bar.set_position(done);
        self.bar.set_message(message);
        self.print_now_and_then();
    }

    fn print_now_and_then(&self) {
        let mut printed = self.printed.lock().unwrap_or_else(PoisonError::into_inner);
        if matches!(MODE.get(), Some(Mode::Lines)) && !self.label.is_empty() && printed.elapsed() >= LINE_EVERY {
            *printed = Instant::now();
            let (done, total) = (self.bar.position(), self.bar.length().unwrap_or(0));
            let left = self.bar.elapsed().mul_f64(total.saturating_sub(done) as f64 / done.max(1) as f64);
            print(
                format!("{}: {done}/{total}, {} left  {}", self.label, HumanDuration(left), self.bar.message())
                    .trim_end(),
            );
        }
    }
}
