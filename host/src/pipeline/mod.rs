//! The commands' work. Data flows one way:
//!
//! manifest → `study` (checked cases) → `coarse` and `fine` (states) → `learning` → `outcome`

mod batch;
mod coarse;
mod compare;
pub(crate) mod fine;
mod keys;
mod outcome;
mod plan;
mod predict;
mod projection;
pub(crate) mod readout;
mod run;
mod score;
mod solve;
pub(crate) mod study;

use std::sync::Mutex;

pub(crate) use batch::Batch;
pub(crate) use compare::compare;
pub(crate) use keys::Keys;
pub use outcome::Outcome;
pub(crate) use plan::plan;
pub use predict::Predictor;
pub use run::run;
pub(crate) use solve::solve;

use crate::Settings;
use crate::cache::Cache;
use crate::case::{Case, High, Meshes};

/// What the stages of one command share.
pub(crate) struct Job<'a> {
    pub settings: &'a Settings,
    pub meshes: Meshes,
    pub cache: Option<Cache>,
    /// In a Slurm task, the keys that its submitter waits for.
    given_keys: Option<Keys>,
    operators: Mutex<projection::Recent>,
}

impl<'a> Job<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let cache = settings.cache.clone().map(Cache::new);
        cache.iter().for_each(Cache::sweep);
        Self { settings, meshes: Meshes::default(), cache, given_keys: None, operators: Mutex::default() }
    }

    pub fn for_task(settings: &'a Settings, meshes: Meshes, keys: Keys) -> Self {
        let cache = settings.cache.clone().map(Cache::new);
        Self { settings, meshes, cache, given_keys: Some(keys), operators: Mutex::default() }
    }

    /// The keys of a fine run, if it can be cached.
    pub fn keys(&self, case: &Case, high: &High) -> Option<Keys> {
        self.cache.as_ref()?;
        self.given_keys.clone().or_else(|| Keys::of(&self.settings.registry, case, high))
    }
}
