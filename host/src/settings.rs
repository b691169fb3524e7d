//! How a case is run, as opposed to what the manifest says is run.

use std::path::PathBuf;

use crate::cache::Cache;
use crate::executor::Executor;
use crate::{Registry, machine};

/// What the command line's flags set.
///
/// ```
/// let mut settings = fidelift::Settings::new(fidelift::Registry::discover(&[])?);
/// settings.seed = 7;
/// settings.cache = None;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The plugins.
    pub registry: Registry,
    /// The source of all randomness.
    pub seed: u64,
    /// How many threads to use.
    pub threads: usize,
    /// The folder in which fine runs are kept, if they are.
    pub cache: Option<PathBuf>,
    pub(crate) executor: Executor,
}

impl Settings {
    /// Seed 0, every core, and the user's cache.
    pub fn new(registry: Registry) -> Self {
        Self { registry, seed: 0, threads: machine::cores(), cache: Cache::default_folder(), executor: Executor::Local }
    }
}
