//! One task of a job array: it solves one run into the shared cache.
//!
//! A task is handed the submitter's meshes, curves and keys. Made anew on a node whose maths library rounds otherwise,
//! or after a file was edited, they would be those of another run.

use std::fs::File;
use std::io::{BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Mesh, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::case::{Case, Meshed, Meshes};
use crate::output::folder::unwritable;
use crate::pipeline::fine::{self, Use};
use crate::pipeline::{Job, Keys};
use crate::progress::Bar;
use crate::{Manifest, Registry, Settings};

pub const FILE: &str = "tasks.json";

/// What the tasks of an array read. The binary that writes it is the one that reads it.
#[derive(Serialize, Deserialize)]
struct Tasks {
    format: u32,
    plugins: Vec<PathBuf>,
    cache: PathBuf,
    /// The submitter's current folder, where a plugin looks for the files that its options name.
    current: PathBuf,
    runs: Vec<Task>,
}

#[derive(Serialize, Deserialize)]
struct Task {
    manifest: Value,
    /// The files with the coarse and the fine mesh.
    meshes: [PathBuf; 2],
    keys: Keys,
}

/// Writes all that the tasks for some runs need into a folder, whose path is absolute.
pub fn write(folder: &Path, job: &Job, runs: &[&Case], cache: &Path) -> Result<()> {
    let mut tasks = Vec::new();
    for run in runs {
        let high = super::high(run);
        let keys = job.keys(run, high).ok_or_else(|| {
            Error::failed("a plugin's library has changed since it was loaded").help("start the run again")
        })?;
        let [low, fine] = [&run.low, &high.fidelity].map(|fidelity| {
            let path = folder.join(format!("mesh-{}.json", fidelity.meshed.digest()));
            if path.exists() { Ok(path) } else { write_json(&path, fidelity.mesh()).map(|()| path) }
        });
        let mut manifest = run.manifest.to_portable();
        manifest["curves"] = serde_json::json!(high.fidelity.curves());
        tasks.push(Task { manifest, meshes: [low?, fine?], keys });
    }
    let plugins = job.settings.registry.folders().to_vec();
    let current = std::env::current_dir().map_err(Error::failed)?;
    write_json(&folder.join(FILE), &Tasks { format: 2, plugins, cache: cache.to_owned(), current, runs: tasks })
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let write = || {
        let mut file = BufWriter::new(File::create(path)?);
        serde_json::to_writer(&mut file, value)?;
        file.flush()
    };
    write().map_err(unwritable(path))
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let file = File::open(path).map_err(|error| Error::in_file(path, error))?;
    serde_json::from_reader(BufReader::new(file)).map_err(|error| Error::in_file(path, error))
}

pub fn run(path: &Path, index: usize, threads: usize) -> Result<()> {
    let tasks: Tasks = read_json(path)?;
    let task = tasks.runs.get(index).ok_or_else(|| Error::in_file(path, format!("there is no task {index}")))?;
    // The node need not have that folder, unless an option names a file in it.
    let _ = std::env::set_current_dir(&tasks.current);
    let mut settings = Settings::new(Registry::default());
    tasks.plugins.iter().for_each(|folder| settings.registry.search(folder));
    settings.cache = Some(tasks.cache.clone());
    settings.threads = threads;

    let [low, high] = task.meshes.each_ref().map(|path| Ok(Meshed::new(read_json::<Mesh>(path)?.into(), None)));
    let job = Job::for_task(&settings, Meshes::given(low?, high?), task.keys.clone());
    let case = Case::paired(&Manifest::from_portable(&task.manifest, path), &settings.registry, &job.meshes)?;
    let high = super::high(&case);
    task.keys.check(&settings.registry, high)?;
    fine::obtain(&job, &case, high, Use::Training, threads, &Bar::new("solving high", high.fidelity.times.len()))?;
    let stored = fine::recall(&job, &case, high, Use::Training);
    stored.map(drop).ok_or_else(|| Error::failed("the run was solved, but could not be stored in the cache"))
}
