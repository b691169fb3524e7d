//! One task of a job array: it solves one run into the shared cache.

use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::case::Case;
use crate::pipeline::Job;
use crate::pipeline::fine::{self, Use};
use crate::progress::Bar;
use crate::{Manifest, Registry, Settings};

/// What the tasks of an array read. The binary that writes it is the one that reads it.
#[derive(Serialize, Deserialize)]
pub struct Tasks {
    pub format: u32,
    pub plugins: Vec<PathBuf>,
    pub cache: PathBuf,
    /// Each task's manifest.
    pub runs: Vec<Value>,
}

pub fn run(path: &Path, index: usize, threads: usize) -> Result<()> {
    let text = std::fs::read(path).map_err(|error| Error::in_file(path, error))?;
    let tasks: Tasks = serde_json::from_slice(&text).map_err(|error| Error::in_file(path, error))?;
    let manifest = tasks.runs.get(index).ok_or_else(|| Error::in_file(path, format!("there is no task {index}")))?;
    let mut settings = Settings::new(Registry::default());
    tasks.plugins.iter().for_each(|folder| settings.registry.search(folder));
    (settings.cache, settings.threads) = (Some(tasks.cache), threads);

    let job = Job::new(&settings);
    let case = Case::paired(&Manifest::from_portable(manifest, path), &settings.registry, &job.meshes)?;
    let high = super::high(&case);
    fine::obtain(&job, &case, high, Use::Training, threads, &Bar::new("solving high", high.fidelity.times.len()))?;
    let stored = fine::recall(&job, &case, high, Use::Training);
    stored.map(drop).ok_or_else(|| Error::failed("the run was solved, but could not be stored in the cache"))
}
