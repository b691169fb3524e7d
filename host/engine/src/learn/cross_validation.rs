//! K-fold cross-validation: how a method errs on what it was not shown.
//!
//! One run leaves out snapshots, and a family leaves out whole runs. A *residual* is the prediction less the
//! discrepancy at a snapshot that was left out.

use fidelift_numerics::vector::{mean, spaced};
use fidelift_plugin::{Kind, Result, Series};

use super::candidates::Pair;
use super::data::{Data, FEWEST_SNAPSHOTS, SnapshotSet};
use super::estimate::{AT_TRUE_SPACING, between_snapshots};
use super::fit::{Fit, upsample};
use crate::registry::{Choice, attribute_to, check_output};

/// How often a plugin that has no closed form for this is trained again.
const FOLDS: usize = 10;
/// On how many runs of a family the error between snapshots is measured.
const SAMPLED_RUNS: usize = 3;

/// For each run, the residual at each snapshot. `None` if the model has no closed form and is too costly to train again.
pub fn residuals(data: &Data, fit: &Fit) -> Result<Option<Vec<Series>>> {
    let model = &fit.pair.model;
    if let Some(held_out) = fit.trained.held_out().map_err(attribute_to(Kind::Model, model))? {
        let rows = data.snapshots.iter().map(|set| set.steps.len()).sum();
        check_output(model, "held-out prediction", held_out.view(), (rows, data.width()))?;
        let mut rest = held_out.values();
        let mut residuals = Vec::new();
        for set in &data.snapshots {
            let (own, others) = rest.split_at(set.discrepancy.values().len());
            residuals.push(&Series::new(own, data.width()) - &set.discrepancy);
            rest = others;
        }
        return Ok(Some(residuals));
    }
    if !fit.pair.is_cheap(data.context.registry) {
        return Ok(None);
    }
    if data.is_family() {
        return leave_runs_out(data, &fit.pair).map(Some);
    }
    let refit = |kept: SnapshotSet| Fit::new(data, &fit.pair, &[kept])?.predict(data, 0);
    let set = &data.snapshots[0];
    Ok(Some(vec![&leave_snapshots_out(set, refit)? - &set.discrepancy]))
}

fn leave_runs_out(data: &Data, pair: &Pair) -> Result<Vec<Series>> {
    let folds = FOLDS.min(data.runs.len());
    let mut residuals = vec![Series::zeros(0, 1); data.runs.len()];
    for fold in 0..folds {
        let kept: Vec<SnapshotSet> = data.snapshots.iter().filter(|set| set.run % folds != fold).cloned().collect();
        let fit = Fit::new(data, pair, &kept)?;
        for set in data.snapshots.iter().filter(|set| set.run % folds == fold) {
            residuals[set.run] = fit.residuals(data, set)?;
        }
    }
    Ok(residuals)
}

/// The prediction at each snapshot by a fit without it. `refit` gives a row for every step.
///
/// The folds interleave, so a snapshot that is left out keeps its neighbours.
fn leave_snapshots_out(set: &SnapshotSet, refit: impl Fn(SnapshotSet) -> Result<Series>) -> Result<Series> {
    let folds = FOLDS.min(set.steps.len());
    let mut held_out = Series::zeros(set.steps.len(), set.discrepancy.width());
    for fold in 0..folds {
        let prediction = refit(set.subset(|index| index % folds != fold))?;
        for index in (fold..set.steps.len()).step_by(folds) {
            held_out.row_mut(index).copy_from_slice(prediction.row(set.steps[index]));
        }
    }
    Ok(held_out)
}

/// An upsampler's expected error between the snapshots of a family's runs, as a share of the discrepancy.
pub fn upsampling_error(data: &Data, upsampler: &Choice) -> Result<f64> {
    let sets: Vec<&SnapshotSet> = data.snapshots.iter().filter(|set| set.steps.len() > 1).collect();
    let mut errors = Vec::new();
    for set in spaced(sets.len(), SAMPLED_RUNS).into_iter().map(|index| sets[index]) {
        let closed_form =
            upsample(data, upsampler, set)?.held_out().map_err(attribute_to(Kind::Upsampler, upsampler))?;
        let held_out = match closed_form {
            Some(held_out) => held_out,
            None => leave_snapshots_out(set, |kept| Ok(upsample(data, upsampler, &kept)?.mean().owned()))?,
        };
        let residual_norms = data.norms(&(&held_out - &set.discrepancy));
        let sizes = data.norms(&set.discrepancy);
        let levels = between_snapshots(&data.runs[set.run].times, &set.steps, &sizes, &residual_norms);
        errors.push(data.relative(set.run, levels.iter().sum()));
    }
    Ok(mean(&errors))
}

/// The same for a model that has no upsampler. It is trained again without every third snapshot of each run.
///
/// The runs share their snapshot steps, so a run that is left out is only ever tested at steps that the others show.
pub fn error_at_unseen_steps(data: &Data, pair: &Pair) -> Result<f64> {
    /// With more snapshots in a run, a second training costs much and finds little.
    const MOST_SNAPSHOTS: usize = 16;
    if !data.snapshots.iter().all(|set| (FEWEST_SNAPSHOTS..=MOST_SNAPSHOTS).contains(&set.steps.len())) {
        return Ok(0.0);
    }
    let is_left_out = |set: &SnapshotSet, index: usize| index % 3 == 1 && index + 1 < set.steps.len();
    let kept: Vec<SnapshotSet> =
        data.snapshots.iter().map(|set| set.subset(|index| !is_left_out(set, index))).collect();
    let fit = Fit::new(data, pair, &kept)?;
    let mut errors = Vec::new();
    for set in spaced(data.snapshots.len(), SAMPLED_RUNS).into_iter().map(|run| &data.snapshots[run]) {
        let residuals = fit.residuals(data, &set.subset(|index| is_left_out(set, index)))?;
        let unseen_steps = (data.runs[set.run].times.len() - set.steps.len()) as f64;
        errors.push(data.relative(set.run, AT_TRUE_SPACING * mean(&data.norms(&residuals)) * unseen_steps));
    }
    Ok(mean(&errors))
}
