//! model.fidelift: all that `predict` needs, in one file.
//!
//! A container of three parts: the header as JSON, the coarse mesh as JSON, and the trained state.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use fidelift_plugin::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::cache::Key;
use crate::case::{Case, Meshed};
use crate::container::{Fault, Format};
use crate::family::Varied;
use crate::formats::Grid;
use crate::learning::Learned;
use crate::output::folder::unwritable;
use crate::pipeline::Outcome;
use crate::pipeline::readout::Readout;
use crate::report::{PluginUse, Training};

const FORMAT: Format = Format { magic: b"fidelift model\n\0", version: 1 };

/// Where a model came from, and what it is valid for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub fidelift: String,
    pub case: String,
    pub source: String,
    pub seed: u64,
    pub plugins: BTreeMap<String, PluginUse>,
    pub components: usize,
    pub high_nodes: Option<usize>,
    pub steps: usize,
    /// The first and the last time of the run that it was made with.
    pub span: [f64; 2],
    pub snapshots: Vec<usize>,
    pub estimated: Option<f64>,
    pub varied: Vec<Varied>,
    pub training: Option<Training>,
    /// The coarse problem.
    pub manifest: Value,
    pub readouts: Vec<Readout>,
    recipe: Option<Key>,
}

#[derive(Clone)]
pub struct ModelFile {
    pub header: Header,
    pub meshed: Arc<Meshed>,
    pub learned: Vec<u8>,
}

impl ModelFile {
    pub const NAME: &str = "model.fidelift";

    pub fn new(case: &Case, varied: &[Varied], outcome: &Outcome, learned: &Learned) -> Result<Self> {
        let (meshed, times, report) = (case.low.meshed.clone(), &case.low.times, &outcome.report);
        let header = Header {
            format: FORMAT.version,
            fidelift: report.fidelift.clone(),
            case: report.case.clone(),
            source: case.manifest.path().display().to_string(),
            seed: report.seed,
            plugins: report.plugins.clone(),
            components: outcome.low.width() / case.low.mesh().node_count(),
            readouts: outcome.readouts.clone(),
            high_nodes: report.nodes.high,
            steps: report.steps,
            span: [times[0], times[times.len() - 1]],
            snapshots: report.snapshots.clone(),
            estimated: report.errors.estimated,
            varied: varied.to_vec(),
            training: report.training.clone(),
            manifest: coarse_problem(case)?,
            recipe: meshed.recipe.clone(),
        };
        Ok(Self { header, meshed, learned: learned.save()? })
    }

    pub fn is_one(path: &Path) -> bool {
        FORMAT.marks(path) || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fidelift"))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let write = || {
            let (header, grid) = (serde_json::to_vec(&self.header)?, serde_json::to_vec(&self.meshed.grid)?);
            FORMAT.write(&File::create(path)?, &[&header, &grid, &self.learned])
        };
        write().map_err(unwritable(path))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let damaged = || {
            Error::in_file(path, "the model file is cut short or damaged")
                .help("copy it again, or train the model again")
        };
        let [header, grid, learned] = FORMAT.read(path).map_err(|fault| match fault {
            Fault::Unreadable(error) => Error::in_file(path, error),
            Fault::Foreign => Error::in_file(path, "this is not a fidelift model file")
                .help("`fidelift run` writes one, model.fidelift, to its output folder"),
            Fault::Newer(version) => Error::in_file(
                path,
                format!("the model has format {version}, and this fidelift reads up to {}", FORMAT.version),
            )
            .help("install a newer fidelift"),
            Fault::Damaged => damaged(),
        })?;
        let header: Header = serde_json::from_slice(&header).map_err(|_| damaged())?;
        let grid: Grid = serde_json::from_slice(&grid).map_err(|_| damaged())?;
        Ok(Self { meshed: Meshed::new(grid, header.recipe.clone()), header, learned })
    }
}

/// The manifest without what only training needs, and without the files that the model holds.
fn coarse_problem(case: &Case) -> Result<Value> {
    let mut manifest = case.manifest.to_portable();
    let curves = crate::case::read_curves(case.manifest.root().get("curves"), &mut Default::default())?;
    manifest["curves"] = serde_json::to_value(curves).unwrap_or_default();
    let mut keep = |table: &str, keep: &dyn Fn(&str) -> bool| {
        if let Some(table) = manifest.pointer_mut(table).and_then(Value::as_object_mut) {
            table.retain(|key, _| keep(key));
        }
    };
    keep("", &|key| !["training", "projector", "upsampler", "model", "corrector"].contains(&key));
    keep("/high", &|key| ["parameters", "physics", "geometry"].contains(&key));
    keep("/output", &|key| key == "fields");
    if case.low.solver().is_some() && case.tables.low.mesh.is_some() {
        keep("/low", &|key| !["mesh", "geometry", "scale", "offset"].contains(&key));
    }
    Ok(manifest)
}
