//! A projector's operator, checked, and applied component by component.

use std::sync::{Arc, PoisonError};

use fidelift_plugin::{Coverage, Error, ErrorKind, Operator, Result, Transfer};
use serde_json::json;

use super::Job;
use crate::Choice;
use crate::cache::Key;
use crate::case::{Case, High, Meshed, alignment_help};

/// Below this covered share the meshes are taken to be of different bodies.
const LEAST_SHARE: f64 = 0.01;
/// Two meshes of one curved body differ by less than this share.
const USUAL_SHARE: f64 = 0.9;

/// The operator last built, which the next run of a family most likely wants too.
pub type Recent = Option<(Key, Arc<Projection>)>;

pub struct Projection {
    operator: Box<dyn Operator>,
    plugin: String,
    source_nodes: usize,
    target_nodes: usize,
}

impl Projection {
    pub fn new(job: &Job, projector: &Choice, source: &Meshed, target: &Meshed) -> Result<Self> {
        let (source, target) = (&source.grid.mesh, &target.grid.mesh);
        let mut transfer = Transfer::new(source, target);
        transfer.threads = job.settings.threads;
        let plugin = projector.plugin.clone();
        let operator =
            job.settings.registry.projector(projector)?.build(&transfer).map_err(|error| error.by_plugin(&plugin))?;
        Ok(Self { operator, plugin, source_nodes: source.node_count(), target_nodes: target.node_count() })
    }

    /// From a run's fine mesh to its coarse one.
    pub fn of(job: &Job, case: &Case, high: &High) -> Result<Arc<Self>> {
        let projection = Self::between(job, high, &high.fidelity.meshed, &case.low.meshed)?;
        if projection.coverage().share >= LEAST_SHARE {
            return Ok(projection);
        }
        let help = alignment_help(case.low.mesh(), high.fidelity.mesh());
        Err(high.fidelity.blame_mesh(Error::input("the meshes hardly overlap").help(help)))
    }

    /// Between the meshes of one step, by a run's projector.
    pub fn between(job: &Job, high: &High, fine: &Meshed, coarse: &Meshed) -> Result<Arc<Self>> {
        let key = Key::of(json!([fine.digest(), coarse.digest(), high.projector]));
        let mut recent = job.operators.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, projection)) = recent.as_ref().filter(|(known, _)| *known == key) {
            return Ok(projection.clone());
        }
        let projection = match Self::new(job, &high.projector, fine, coarse) {
            Ok(projection) => Arc::new(projection),
            Err(error) if error.kind() == ErrorKind::Input => return Err(high.fidelity.blame_mesh(error)),
            Err(error) => return Err(error),
        };
        *recent = Some((key, projection.clone()));
        Ok(projection)
    }

    pub fn coverage(&self) -> Coverage {
        self.operator.coverage()
    }

    pub fn apply(&self, state: &[f64]) -> Result<Vec<f64>> {
        let components = state.len() / self.source_nodes;
        if components == 1 {
            return self.apply_scalar(state);
        }
        let mut projected = vec![0.0; self.target_nodes * components];
        for component in 0..components {
            let part =
                self.apply_scalar(&state[component..].iter().step_by(components).copied().collect::<Vec<_>>())?;
            projected[component..].iter_mut().step_by(components).zip(part).for_each(|(slot, value)| *slot = value);
        }
        Ok(projected)
    }

    fn apply_scalar(&self, values: &[f64]) -> Result<Vec<f64>> {
        let checked = self.operator.apply(values).and_then(|projected| match projected.len() {
            count if count != self.target_nodes => {
                Err(Error::failed(format!("it gave {count} values for {} nodes", self.target_nodes)))
            }
            _ if projected.iter().any(|value| !value.is_finite()) => {
                Err(Error::failed("it gave NaN or an infinite value"))
            }
            _ => Ok(projected),
        });
        checked.map_err(|error| error.by_plugin(&self.plugin))
    }
}

/// One warning for all the runs whose fine mesh leaves part of the coarse one uncovered, with the worst one's figures.
pub fn coverage_warning(runs: &[(&Case, Coverage)]) -> Option<String> {
    let lacking = || runs.iter().filter(|(_, coverage)| coverage.filled > 0 || coverage.share < USUAL_SHARE);
    let (case, worst) = lacking().min_by(|a, b| a.1.share.total_cmp(&b.1.share))?;
    let mut parts = Vec::new();
    if worst.share < USUAL_SHARE {
        parts.push(format!("the fine mesh covers only {:.1} % of the coarse one", 100.0 * worst.share));
    }
    if let Some(filled @ 1..) = lacking().map(|(_, coverage)| coverage.filled).max() {
        parts.push(format!("{filled} coarse nodes lie outside the fine mesh and take its nearest value"));
    }
    let mut warning = parts.join(", and ");
    if runs.len() > 1 {
        warning += &format!(" (the worst of {} such runs among {})", lacking().count(), runs.len());
    }
    // Meshes made from the manifest's own shapes have its units and origin.
    let is_drawn = |meshed: &Meshed| meshed.recipe.is_some();
    let high = case.high.as_ref().filter(|high| !(is_drawn(&high.fidelity.meshed) && is_drawn(&case.low.meshed)));
    if let Some(high) = high.filter(|_| worst.share < USUAL_SHARE) {
        warning += &format!(": {}", alignment_help(case.low.mesh(), high.fidelity.mesh()).replace('\n', "; "));
    }
    Some(warning)
}
