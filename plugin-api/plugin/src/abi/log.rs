//! A library has its own copy of `tracing`. This sends its events to the host's.

use std::fmt::{self, Write};

use abi_stable::StableAbi;
use abi_stable::std_types::RStr;
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Metadata, Subscriber, span};

use super::guard::reply;

/// Levels cross as their index here.
const LEVELS: [Level; 5] = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG, Level::TRACE];

#[repr(C)]
#[derive(StableAbi)]
pub struct Log {
    enabled: extern "C" fn(level: usize) -> bool,
    write: extern "C" fn(level: usize, source: RStr<'_>, message: RStr<'_>),
}

impl Log {
    /// The host's end.
    pub fn of_host() -> Self {
        extern "C" fn enabled(level: usize) -> bool {
            LEVELS.get(level).is_some_and(|level| *level <= LevelFilter::current())
        }
        extern "C" fn write(level: usize, source: RStr<'_>, message: RStr<'_>) {
            // A subscriber that panics loses the line, not the process.
            let _ = reply(|| {
                let plugin = source.as_str();
                match level {
                    0 => tracing::error!(plugin, "{message}"),
                    1 => tracing::warn!(plugin, "{message}"),
                    2 => tracing::info!(plugin, "{message}"),
                    3 => tracing::debug!(plugin, "{message}"),
                    _ => tracing::trace!(plugin, "{message}"),
                }
                Ok(())
            });
        }
        Self { enabled, write }
    }
}

fn index(metadata: &Metadata) -> usize {
    LEVELS.iter().position(|level| level == metadata.level()).unwrap_or(LEVELS.len())
}

/// The library's end. Spans stay in the library.
impl Subscriber for Log {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> tracing::subscriber::Interest {
        // The host may change its level after the library is loaded.
        tracing::subscriber::Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && (self.enabled)(index(metadata))
    }

    fn event(&self, event: &Event) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(line, " {value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let library = event.metadata().target().split("::").next().unwrap_or_default();
        (self.write)(index(event.metadata()), library.into(), line.trim_start().into());
    }

    fn new_span(&self, _: &span::Attributes) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
