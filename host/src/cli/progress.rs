//! Progress on standard error: bars on a terminal, and a line now and then elsewhere.

use std::io::{IsTerminal, Write};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use fidelift_engine::{Observer, Stage};
use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(5);

/// The bars on the process's one standard error.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes a line to standard error without tearing a bar. A closed stream is no reason to stop.
pub fn print(line: &str) {
    BARS.suspend(|| drop(writeln!(std::io::stderr(), "{line}")));
}

pub struct Terminal;

impl Observer for Terminal {
    fn begin(&self, label: &str, total: u64) -> Box<dyn Stage> {
        let can_draw = std::io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|term| term != "dumb");
        if can_draw { Box::new(Bar::new(label, total)) } else { Box::new(Lines::new(label)) }
    }
}

struct Bar(ProgressBar);

impl Bar {
    fn new(label: &str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{prefix:>26.bold} {bar:28.cyan/blue} {pos}/{len}  {eta} left  {msg}");
        let bar = BARS.add(ProgressBar::new(total)).with_finish(ProgressFinish::AndClear).with_prefix(label.to_owned());
        bar.set_style(style.expect("the template is valid").progress_chars("━╸─"));
        bar.enable_steady_tick(Duration::from_millis(200));
        Self(bar)
    }
}

impl Stage for Bar {
    fn update(&self, done: u64, total: u64, message: &str) {
        if self.0.length() != Some(total) {
            self.0.set_length(total);
        }
        self.0.set_position(done);
        if self.0.message() != message {
            self.0.set_message(message.to_owned());
        }
    }
}

struct Lines {
    label: String,
    started: Instant,
    printed: Mutex<Instant>,
}

impl Lines {
    fn new(label: &str) -> Self {
        print(label);
        Self { label: label.to_owned(), started: Instant::now(), printed: Mutex::new(Instant::now()) }
    }
}

impl Stage for Lines {
    fn update(&self, done: u64, total: u64, message: &str) {
        let mut printed = self.printed.lock().unwrap_or_else(PoisonError::into_inner);
        if printed.elapsed() < LINE_EVERY {
            return;
        }
        *printed = Instant::now();
        let mut line = format!("{}: {done}/{total}", self.label);
        if done > 0 {
            let left = self.started.elapsed().mul_f64(total.saturating_sub(done) as f64 / done as f64);
            line += &format!(", {} left", HumanDuration(left));
        }
        print(format!("{line}  {message}").trim_end());
    }
}
