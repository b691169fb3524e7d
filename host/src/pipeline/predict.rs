//! Correcting new coarse runs with a saved model.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use fidelift_plugin::{Error, Result, list};

use super::coarse::Coarse;
use super::outcome::{self, Outcome};
use super::{coarse, readout, score, study};
use crate::case::{Case, Meshes, Probes};
use crate::learning::Learned;
use crate::manifest::Node;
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
    /// Whether the coarse model is within `validation.limit`, if there is one.
    pub tenable: Option<bool>,
}

impl<'a> Predictor<'a> {
    /// Reads a model file, or the one in an output folder.
    pub fn open(path: &Path, settings: &'a Settings) -> Result<Self> {
        let path = if path.is_dir() { path.join(ModelFile::NAME) } else { path.to_owned() };
        let file = ModelFile::read(&path)?;
        let learned = Learned::restore(&settings.registry, &file.learned);
        let learned = learned.map_err(|error| error.with_key(Vec::new()).context(path.display()))?;
        let (manifest, meshes) =
            (Manifest::from_portable(&file.manifest, &path), Meshes::with_stored(file.meshed.clone()));
        Ok(Self { settings, file, manifest, meshes, learned })
    }

    /// The coarse problem that the model holds, to change and pass to [`Predictor::predict`].
    pub fn manifest(&self) -> Manifest {
        self.manifest.clone()
    }

    /// Solves or reads the coarse run, and corrects it.
    pub fn predict(&self, manifest: &Manifest) -> Result<Outcome> {
        let (start, registry, header) = (Instant::now(), &self.settings.registry, &self.file.provenance);
        let case = self.case(manifest)?;
        let mut report = Report::new("predict", manifest.name(), self.settings);
        report.validation.limit = study::limit(&case)?;
        (report.seed, report.plugins) = (header.seed, header.plugins.clone());
        (report.nodes.high, report.training) = (header.high_nodes, header.training.clone());
        Probes::all(&case.low)?;
        let parameters = family::values(manifest, &self.file.varied)?;
        let low = self.coarse_run(&case, &coarse::bar(&case.low))?;
        outcome::describe_coarse(&mut report, &case, &low, registry)?;
        report.warn(self.unvaried_changes(manifest));
        report.warn(self.unstated_parameters(&case));
        let mut outcome = Outcome::new(
            report,
            registry,
            &case,
            &low.states,
            (&self.learned, &self.file.readouts),
            &parameters,
            None,
        )?;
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
        let low = self.coarse_run(case, &Bar::silent())?;
        let parameters = family::values(&case.manifest, &self.file.varied)?;
        let correction = self.learned.correct(&case.low.times, low.states.view(), &parameters)?;
        let values = readout::read(&self.file.readouts, case, &probes, &correction.corrected, &low.states)?;
        let curve = |(index, name): (usize, String)| (name, values.iter().filter_map(|values| values[index]).collect());
        let mut warnings = [low.summary.warnings, case.low.remarks().warnings].concat();
        warnings.extend(self.unvaried_changes(&case.manifest));
        warnings.extend(self.unstated_parameters(case));
        warnings.extend(correction.warnings);
        let mean_square = || {
            let learned = score::difference(&correction.corrected, &low.states);
            score::mean_square(&case.low.times, &score::norms(case.low.meshed.gram(), &learned))
        };
        let tenable = study::limit(case)?.and_then(|limit| Some(mean_square()? < limit));
        Ok(Reading { probes: probes.names.into_iter().enumerate().map(curve).collect(), warnings, tenable })
    }

    pub(crate) fn case(&self, manifest: &Manifest) -> Result<Case> {
        let case = Case::coarse(manifest, &self.settings.registry, &self.meshes)?;
        if case.low.meshed.has_nodes_of(&self.file.meshed) {
            return self.check_results_follow(&case).map(|()| case);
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

    /// The coarse run, with the components that the model was trained on.
    fn coarse_run(&self, case: &Case, bar: &Bar) -> Result<Coarse> {
        let low = coarse::solve(&case.low, self.settings.threads, bar)?;
        let nodes = case.low.mesh().node_count();
        let (found, expected) = (low.states.width() / nodes, self.file.components);
        if let Some(states) = coarse::with_width(low.states, nodes, expected * nodes) {
            return Ok(Coarse { states, ..low });
        }
        let error = Error::input(format!("the field has {found} components, and the model was trained on {expected}"));
        Err(case.low.blame(error.at("field").help("name the field that training used")))
    }

    /// The keys at which a manifest differs from the stored one, but for those that training varied.
    fn changes(&self, manifest: &Manifest) -> BTreeSet<Vec<String>> {
        let (old, new) = (self.manifest.root(), manifest.root());
        let mut keys: BTreeSet<_> = old.leaves().into_iter().chain(new.leaves()).map(|(key, _)| key).collect();
        keys.retain(|key| old.find(key).map(Node::to_json) != new.find(key).map(Node::to_json));
        keys.retain(|key| self.file.varied.iter().all(|varied| varied.key != *key));
        keys
    }

    /// A change in what training held fixed may leave the coarse states looking familiar, or the same.
    fn unvaried_changes(&self, manifest: &Manifest) -> Vec<String> {
        let has_own_mesh = ["mesh", "results"].iter().any(|key| manifest.root().find(&["low", key]).is_some());
        let is_stored = self.file.meshed.recipe.is_none() && !has_own_mesh;
        let (mut unseen, mut idle) = (Vec::new(), Vec::new());
        for key in self.changes(manifest) {
            let parts: Vec<&str> = key.iter().map(String::as_str).collect();
            match parts.strip_prefix(&["low"]).unwrap_or(&parts) {
                ["parameters" | "physics" | "curves" | "substeps", ..] | ["time", "step"] => unseen.push(key.join(".")),
                ["high" | "training" | "projector" | "upsampler" | "model" | "corrector", ..]
                | ["output", "lift" | "split"] => idle.push(key.join(".")),
                ["geometry" | "scale" | "offset", ..] if is_stored => idle.push(key.join(".")),
                _ => {}
            }
        }
        let say = |keys: Vec<String>, sentence: &str| (!keys.is_empty()).then(|| sentence.replace("KEYS", &list(keys)));
        let warnings = [
            say(unseen, "training never varied KEYS, so this run lies outside what it covered"),
            say(idle, "changing KEYS has no effect on a model that is already trained"),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// New results most likely belong to new parameters, but no file says which.
    fn unstated_parameters(&self, case: &Case) -> Option<String> {
        let results =
            |manifest: &Manifest| std::path::absolute(manifest.root().find(&["low", "results"])?.as_path()?).ok();
        if case.low.solver().is_some() || results(&case.manifest) == results(&self.manifest) {
            return None;
        }
        let stored = |varied: &family::Varied| {
            let node =
                case.manifest.root().find(&varied.key).filter(|node| node.source().name == self.manifest.path())?;
            Some(format!("{} = {}", varied.key.join("."), node.to_json()))
        };
        let stored: Vec<String> = self.file.varied.iter().filter_map(stored).collect();
        let advice = "give the values that they were solved for, with --set or in the table of designs";
        (!stored.is_empty())
            .then(|| format!("the coarse results are new, but the model's stored {} is used: {advice}", list(stored)))
    }

    /// Other parameters need other results, where the coarse run is read and not solved.
    fn check_results_follow(&self, case: &Case) -> Result<()> {
        let varied = &self.file.varied;
        let is_stale = case.low.solver().is_none()
            && !self.changes(&case.manifest).contains(&["low", "results"].map(String::from)[..]);
        if is_stale && family::values(&case.manifest, varied)? != family::values(&self.manifest, varied)? {
            let error =
                Error::input("the parameters are new, but the coarse results are those that the model was made with");
            return Err(error.help("solve the coarse model for them, and add --set low.results=FILE"));
        }
        Ok(())
    }
}
