//! The commands' work. Data flows one way:
//!
//! manifest → `study` (checked cases) → `coarse` and `fine` (states) → `learning` → `outcome`

mod coarse;
mod compare;
pub(crate) mod fine;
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

pub(crate) use compare::compare;
pub use outcome::Outcome;
pub(crate) use plan::plan;
pub use predict::Predictor;
pub use run::run;
pub(crate) use solve::solve;

use crate::Settings;
use crate::cache::Cache;
use crate::case::Meshes;

/// What the stages of one command share.
pub(crate) struct Job<'a> {
    pub settings: &'a Settings,
    pub meshes: Meshes,
    pub cache: Option<Cache>,
    operators: Mutex<projection::Recent>,
}

impl<'a> Job<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let cache = settings.cache.clone().map(|folder| Cache { folder });
        Self { settings, meshes: Meshes::default(), cache, operators: Mutex::default() }
    }
}
