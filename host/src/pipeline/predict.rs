//! Correcting new coarse runs with a saved model.

use std::path::Path;
use std::time::Instant;

use fidelift_plugin::{Error, Result, Series};

use super::outcome::{self, Outcome};
use super::{coarse, readout, study};
use crate::case::{Case, Meshes, Probes};
use crate::learning::Learned;
use crate::model_file::ModelFile;
use crate::progress::Bar;
use crate::report::Report;
use crate::{Manifest, Settings, family};

/// A saved model, ready to correct runs that were never solved finely.
///
/// ```no_run
/// use fidelift::{Predictor, Registry, Settings};
///
/// let settings = Settings::new(Registry::discover(&[])?);
/// let predictor = Predictor::open("out/heat-sink-family/model.fidelift".as_ref(), &settings)?;
/// let mut manifest = predictor.manifest();
/// manifest.set("parameters.ramp=0.3")?;
/// let outcome = predictor.predict(&manifest)?;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub struct Predictor<'a> {
    settings: &'a Settings,
    file: ModelFile,
    manifest: Manifest,
    meshes: Meshes,
    learned: Learned,
}

/// The probes of one run among many.
pub struct Reading {
    /// Each probe's name, and its corrected value at each step.
    pub probes: Vec<(String, Vec<f64>)>,
    pub warnings: Vec<String>,
}

impl<'a> Predictor<'a> {
    /// Reads a model file, or the one in an output folder.
    pub fn open(path: &Path, settings: &'a Settings) -> Result<Self> {
        let path = if path.is_dir() { path.join(ModelFile::NAME) } else { path.to_owned() };
        let file = ModelFile::read(&path)?;
        let learned = Learned::restore(&settings.registry, &file.learned);
        let learned = learned.map_err(|error| error.with_key(Vec::new()).context(path.display()))?;
        let (manifest, meshes) =
            (Manifest::from_portable(&file.header.manifest, &path), Meshes::with_stored(file.meshed.clone()));
        Ok(Self { settings, file, manifest, meshes, learned })
    }

    /// The coarse problem that the model holds, to change and pass to [`Predictor::predict`].
    pub fn manifest(&self) -> Manifest {
        self.manifest.clone()
    }

    /// Solves or reads the coarse run, and corrects it.
    pub fn predict(&self, manifest: &Manifest) -> Result<Outcome> {
        let (start, registry, header) = (Instant::now(), &self.settings.registry, &self.file.header);
        let case = self.case(manifest)?;
        let mut report = Report::new("predict", manifest.name(), self.settings);
        report.validation.limit = study::limit(&case)?;
        (report.seed, report.plugins) = (header.seed, header.plugins.clone());
        (report.nodes.high, report.training) = (header.high_nodes, header.training.clone());
        Probes::all(&case.low)?;
        let parameters = family::values(manifest, &header.varied)?;
        let low = coarse::solve(&case.low, self.settings.threads, &coarse::bar(&case.low))?;
        self.check_width(&case, &low.states)?;
        outcome::describe_coarse(&mut report, &case, &low, registry)?;
        report.warn(self.unvaried_changes(manifest));
        let mut outcome =
            Outcome::new(report, registry, &case, &low.states, (&self.learned, &header.readouts), &parameters, None)?;
        outcome.model = Some(self.file.clone());
        outcome.report.seconds.total = start.elapsed().as_secs_f64();
        Ok(outcome)
    }

    pub(crate) fn file(&self) -> &ModelFile {
        &self.file
    }

    /// Only the probes of a corrected run; without any, its extremes and its mean.
    pub(crate) fn read(&self, case: &Case) -> Result<Reading> {
        let probes = if case.tables.probes.is_empty() { Probes::overall(&case.low)? } else { Probes::all(&case.low)? };
        let low = coarse::solve(&case.low, self.settings.threads, &Bar::silent())?;
        self.check_width(case, &low.states)?;
        let parameters = family::values(&case.manifest, &self.file.header.varied)?;
        let correction = self.learned.correct(&case.low.times, low.states.view(), &parameters)?;
        let values = readout::read(&self.file.header.readouts, case, &probes, &correction.corrected, &low.states)?;
        let curve = |(index, name): (usize, String)| (name, values.iter().filter_map(|values| values[index]).collect());
        let warnings = [low.summary.warnings, self.unvaried_changes(&case.manifest), correction.warnings].concat();
        Ok(Reading { probes: probes.names.into_iter().enumerate().map(curve).collect(), warnings })
    }

    pub(crate) fn case(&self, manifest: &Manifest) -> Result<Case> {
        let case = Case::coarse(manifest, &self.settings.registry, &self.meshes)?;
        if case.low.meshed.has_nodes_of(&self.file.meshed) {
            return Ok(case);
        }
        let (theirs, ours) = (case.low.mesh().node_count(), self.file.meshed.grid.mesh.node_count());
        let how = if theirs == ours {
            "its nodes lie elsewhere or are in another order".into()
        } else {
            format!("it has {theirs} nodes, not {ours}")
        };
        let error = Error::input(format!("this is not the coarse mesh that the model was trained on: {how}"));
        Err(case.low.blame_mesh(error.help("use the model's own mesh, or train a model on this one")))
    }

    fn check_width(&self, case: &Case, low: &Series) -> Result<()> {
        let (found, expected) = (low.width() / case.low.mesh().node_count(), self.file.header.components);
        if found == expected {
            return Ok(());
        }
        let error = Error::input(format!("the field has {found} components, and the model was trained on {expected}"));
        Err(case.low.blame(error.at("field").help("name the field that training used")))
    }

    /// A change in what training held fixed may leave the coarse states looking familiar.
    fn unvaried_changes(&self, manifest: &Manifest) -> Vec<String> {
        let is_varied = |key: &[String]| self.file.header.varied.iter().any(|varied| varied.key == key);
        let describes_problem = |key: &[String]| {
            key.iter().take(2).any(|table| ["parameters", "physics", "curves"].contains(&table.as_str()))
                || key == ["time", "step"]
        };
        let differs = |key: &[String], value| self.manifest.root().find(key).is_none_or(|old| old.to_json() != value);
        let leaves = manifest.root().leaves().into_iter();
        let changed: Vec<_> = leaves
            .filter(|(key, leaf)| describes_problem(key) && !is_varied(key) && differs(key, leaf.to_json()))
            .collect();
        if changed.is_empty() {
            return Vec::new();
        }
        let keys = fidelift_plugin::list(changed.iter().map(|(key, _)| key.join(".")));
        vec![format!("training never varied {keys}, so this run lies outside what it covered")]
    }
}
