//! Logs from the host and its plugins, one line each on standard error.

use std::collections::HashSet;
use std::fmt::{self, Write};
use std::sync::Mutex;

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::diagnostic::printable;
use super::progress;

pub fn install(verbosity: u8) {
    let level =
        [LevelFilter::WARN, LevelFilter::DEBUG].get(usize::from(verbosity)).copied().unwrap_or(LevelFilter::TRACE);
    // A program that calls `main` may have a subscriber of its own, which then stays.
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(level).with(Lines::default()));
}

#[derive(Default)]
struct Lines {
    /// The warnings so far. Each run of a family would repeat them.
    warned: Mutex<HashSet<String>>,
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let level = match *event.metadata().level() {
            Level::WARN => "warning".to_owned(),
            other => other.as_str().to_lowercase(),
        };
        let mut source = String::new();
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(line, " {value:?}"),
                "plugin" => write!(source, " [{}]", format!("{value:?}").trim_matches('"')),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let line = printable(&format!("{level}:{source}{line}"));
        if level != "warning" || self.warned.lock().is_ok_and(|mut warned| warned.insert(line.clone())) {
            progress::print(&line);
        }
    }
}
