//! Learning the detail behind a model: its cross-validated error for each candidate, and the fit for the chosen one.

use std::sync::{Arc, OnceLock};

use fidelift_numerics::dense;
use fidelift_numerics::vector::{largest_magnitude, mean, norm, sum_of_squares};
use fidelift_plugin::{Result, Series};

use super::base::Base;
use super::errors::random_sums;
use super::regression::{Inputs, Regression};
use super::snapshots::Details;
use super::{Detail, DetailErrors, FineSnapshots, Lift};
use crate::learn::Sample;
use crate::learn::band::mean_over_runs;
use crate::learn::data::Data;
use crate::learn::estimate::{ErrorEstimate, between_snapshots};
use crate::learn::fit::Fit;
use crate::learn::interpolation::linear_curve;
use crate::mesh::CachedMesh;
use crate::support::progress::Tracker;

/// The ridge where nothing can be left out to choose one.
const UNTESTED_RIDGE: f64 = 1e-2;
/// Smoothing is tried if the detail raises the fine error by this factor, and more than this share of it is missed.
const WORTH_IMPROVING: f64 = 1.2;
const POORLY_LEARNED: f64 = 1e-3;
/// It makes every prediction slower, so it is kept only if it leaves less than this share of the error.
const WORTH_SMOOTHING: f64 = 0.9;
/// The shapes that are left out add at most this share to the detail's error, in squares.
const NEGLIGIBLE: f64 = 1e-4;
/// The shapes have at most so many values, 64 MB in the model file. On a huge mesh there are still this many shapes.
const MOST_VALUES: usize = 16_000_000;
const FEWEST_SHAPES: usize = 16;

/// All that does not depend on the model, so that the methods of a comparison share it.
pub struct DetailTraining<'a> {
    samples: &'a [Sample],
    fine: &'a dyn FineSnapshots,
    coarse: &'a CachedMesh,
    mesh: Arc<CachedMesh>,
    inputs: Inputs,
    interpolated: Prepared,
    smoothed: OnceLock<Option<Prepared>>,
}

/// The details over one base lift, ready for any ridge.
struct Prepared {
    base: Base,
    details: Details,
    regression: Regression,
}

/// How the detail does behind one model.
pub struct DetailTrial {
    is_smoothed: bool,
    ridge: f64,
    /// The detail's coefficients as they are predicted for each snapshot when it is left out.
    held_out: Series,
    /// The estimated fine error, and what the corrected state's error alone would leave.
    pub score: f64,
    score_without_detail: f64,
}

impl<'a> DetailTraining<'a> {
    /// Reads every snapshot once, and advances the tracker by one for each.
    pub fn new(
        samples: &'a [Sample],
        fine: &'a dyn FineSnapshots,
        coarse: &'a CachedMesh,
        mesh: Arc<CachedMesh>,
        threads: usize,
        tracker: &Tracker,
    ) -> Result<Self> {
        let inputs = Inputs::new(samples)?;
        let base = Base::interpolating(&coarse.grid.mesh, &mesh.grid.mesh);
        let details = Details::new(samples, fine, &mesh, &base, fine_width(samples, coarse, &mesh), tracker)?;
        let regression = Regression::new(&inputs, &details.coefficients, threads)?;
        let interpolated = Prepared { base, details, regression };
        Ok(Self { samples, fine, coarse, mesh, inputs, interpolated, smoothed: OnceLock::new() })
    }

    /// Cross-validates the detail over the interpolated state.
    pub(in crate::learn) fn trial(&self, data: &Data, fit: &Fit, estimate: &ErrorEstimate) -> Result<DetailTrial> {
        self.trial_of(&self.interpolated, data, fit, estimate)
    }

    /// The same over the smoothed state if that does better, and else the given trial.
    pub(in crate::learn) fn improve(
        &self,
        trial: DetailTrial,
        data: &Data,
        fit: &Fit,
        estimate: &ErrorEstimate,
    ) -> Result<DetailTrial> {
        let goal = &self.interpolated.regression.goal;
        let missed = norm((&trial.held_out - goal).values()).hypot(norm(&self.interpolated.details.lost));
        if trial.score <= WORTH_IMPROVING * trial.score_without_detail || missed <= POORLY_LEARNED * norm(goal.values())
        {
            return Ok(trial);
        }
        let Some(smoothed) = self.smoothed(data)? else { return Ok(trial) };
        let other = self.trial_of(smoothed, data, fit, estimate)?;
        Ok(if other.score < WORTH_SMOOTHING * trial.score { other } else { trial })
    }

    fn smoothed(&self, data: &Data) -> Result<Option<&Prepared>> {
        if let Some(known) = self.smoothed.get() {
            return Ok(known.as_ref());
        }
        let prepare = |base: Base| {
            let width = fine_width(self.samples, self.coarse, &self.mesh);
            let tracker = data.context.tracker.unannounced_part();
            let details = Details::new(self.samples, self.fine, &self.mesh, &base, width, &tracker)?;
            let regression = Regression::new(&self.inputs, &details.coefficients, data.context.threads)?;
            Result::Ok(Prepared { base, details, regression })
        };
        let base = self.interpolated.base.smoothing(&self.coarse.grid.mesh, &self.mesh.grid.mesh);
        let prepared = base.map(prepare).transpose()?;
        Ok(self.smoothed.get_or_init(|| prepared).as_ref())
    }

    fn trial_of(&self, prepared: &Prepared, data: &Data, fit: &Fit, estimate: &ErrorEstimate) -> Result<DetailTrial> {
        let held_out_states = data.corrected_at_snapshots(&estimate.typical_residuals(data))?;
        let (ridge, held_out) = prepared.regression.cross_validate(&self.inputs, &self.inputs.of(&held_out_states));
        let weights = prepared.regression.weights(ridge);
        let levels = self.levels(prepared, data, fit, &held_out, &weights)?;
        Ok(DetailTrial {
            is_smoothed: prepared.base.is_smoothing(),
            ridge,
            held_out,
            score: estimate.fine_score(data, Some(&levels)),
            score_without_detail: estimate.fine_score(data, None),
        })
    }

    /// For each run, the norm of the detail's error that is expected at each step, in the field's unit.
    fn levels(
        &self,
        prepared: &Prepared,
        data: &Data,
        fit: &Fit,
        held_out: &Series,
        weights: &Series,
    ) -> Result<Vec<Vec<f64>>> {
        let goal = &prepared.regression.goal;
        let misses = |predicted: &Series| -> Vec<f64> {
            (predicted - goal).rows().zip(&prepared.details.lost).map(|(miss, lost)| norm(miss).hypot(*lost)).collect()
        };
        let mut residual_norms = misses(held_out);
        if let [sample] = self.samples {
            let sizes: Vec<f64> = goal.rows().map(norm).collect();
            let levels = between_snapshots(&sample.times, &sample.snapshots, &sizes, &residual_norms);
            // What the fit leaves at the snapshots, it leaves between them too.
            let corrected = data.corrected_at_snapshots(&[fit.residuals(data, &data.snapshots[0])?])?;
            let misfits = misses(&dense::product(self.inputs.of(&corrected).view(), weights.view()));
            let misfits = linear_curve(&sample.times, &sample.snapshots, misfits);
            return Ok(vec![levels.iter().zip(misfits).map(|(level, misfit)| level.max(misfit)).collect()]);
        }
        let of_run = |sample: &Sample| {
            let own = residual_norms.drain(..sample.snapshots.len()).collect();
            linear_curve(&sample.times, &sample.snapshots, own)
        };
        Ok(self.samples.iter().map(of_run).collect())
    }

    /// The detail for a model. `tested` is `None` if nothing could be left out.
    pub(in crate::learn) fn finish(
        &self,
        data: &Data,
        fit: &Fit,
        tested: Option<(&ErrorEstimate, &DetailTrial)>,
    ) -> Result<Lift> {
        let trial = tested.map(|(_, trial)| trial);
        let smoothed = self.smoothed.get().and_then(Option::as_ref).filter(|_| trial.is_some_and(|it| it.is_smoothed));
        let prepared = smoothed.unwrap_or(&self.interpolated);
        let Prepared { base, details, regression } = prepared;

        let weights = regression.weights(trial.map_or(UNTESTED_RIDGE, |trial| trial.ridge));
        let missed = trial.map_or(0.0, |trial| sum_of_squares((&trial.held_out - &regression.goal).values()));
        let mut directions = self.strong_directions(&weights, NEGLIGIBLE * missed)?;
        let keep_directions = |coefficients: &Series| {
            dense::product(dense::row_products(coefficients.view(), directions.view()).view(), directions.view())
        };
        let mut errors = None;
        if let Some((estimate, trial)) = tested
            && data.can_estimate()
        {
            let held_out = keep_directions(&trial.held_out);
            let levels = self.levels(prepared, data, fit, &held_out, &keep_directions(&weights))?;
            errors = Some(self.errors(prepared, data, estimate, &held_out, &levels));
        }

        // The origin's detail is one more shape, whose coefficient is always 1.
        let (mut weights, mut offsets) = self.inputs.unfold(&dense::row_products(weights.view(), directions.view()));
        directions.push(&regression.at_origin);
        weights.push(&vec![0.0; weights.width()]);
        offsets.push(1.0);
        let mut shapes = details.fields(&directions);
        for ((shape, weights), offset) in shapes.rows_mut().zip(weights.rows_mut()).zip(&mut offsets) {
            let scale = to_single_precision(shape);
            weights.iter_mut().chain([offset]).for_each(|weight| *weight *= scale);
        }
        let detail = Detail {
            mesh: self.mesh.clone(),
            is_smoothed: base.is_smoothing(),
            origin: self.inputs.origin.clone(),
            weights,
            offsets,
            shapes,
            fixed: details.fixed.clone(),
            errors,
        };
        Ok(Lift::with_base(Arc::new(detail), base.clone()))
    }

    /// Orthonormal rows of coefficients that hold all of the fit but for a sum of squares that is `negligible`.
    fn strong_directions(&self, weights: &Series, negligible: f64) -> Result<Series> {
        let most = (MOST_VALUES / fine_width(self.samples, self.coarse, &self.mesh)).max(FEWEST_SHAPES);
        let fitted = dense::product(self.inputs.values().view(), weights.view());
        let svd = dense::leading(fitted.view(), f64::from(f32::EPSILON) / 4.0, most)?;
        let count = (1..svd.values.len()).find(|&count| sum_of_squares(&svd.values[count..]) <= negligible);
        Ok(dense::rows(&svd.right, &(0..count.unwrap_or(svd.values.len()))).owned())
    }

    fn errors(
        &self,
        prepared: &Prepared,
        data: &Data,
        estimate: &ErrorEstimate,
        held_out: &Series,
        levels: &[Vec<f64>],
    ) -> DetailErrors {
        let mut coarse_residuals = Series::zeros(0, data.width());
        for residual in estimate.cv_residuals.iter().flat_map(Series::rows) {
            coarse_residuals.push(residual);
        }
        let mut fine_samples = prepared.details.fields(&random_sums(&(held_out - &prepared.regression.goal), norm));
        fine_samples.values_mut().iter_mut().for_each(|value| *value = f64::from(*value as f32));

        let times = data.runs[data.longest_run()].times.clone();
        let shares = levels.iter().enumerate().map(|(run, levels)| data.share_of_change(run, levels.iter().sum()));
        DetailErrors {
            share: estimate.caution() * mean(&shares.collect::<Vec<_>>()),
            norms: times.iter().map(|&time| mean_over_runs(data, levels, time)).collect(),
            times,
            coarse_samples: random_sums(&coarse_residuals, |residual| data.context.gram.norm(residual)),
            fine_samples,
        }
    }
}

fn fine_width(samples: &[Sample], coarse: &CachedMesh, fine: &CachedMesh) -> usize {
    samples[0].low.width() / coarse.grid.mesh.node_count() * fine.grid.mesh.node_count()
}

/// Scales a shape to the largest magnitude 1 and rounds it. Gives what it was divided by.
fn to_single_precision(shape: &mut [f64]) -> f64 {
    let scale = largest_magnitude(shape);
    if scale > 0.0 {
        shape.iter_mut().for_each(|value| *value = f64::from((*value / scale) as f32));
    }
    scale
}
