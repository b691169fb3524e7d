//! What the coarse mesh cannot show of a probe.
//!
//! Even a perfect correction is only the fine field's projection, which overshoots or flattens a peak. A probe's *fine
//! remainder* is its value on the fine mesh less its value in the projection. It is learned at the snapshots by ridge
//! regression on the projected and the coarse state, and kept only if that helps under cross-validation.

use fidelift_numerics::ridge::RidgeWithIntercept;
use fidelift_numerics::vector::{dot, largest_magnitude};
use fidelift_plugin::{Result, Series};

use super::Sample;

const FEWEST_SNAPSHOTS: usize = 4;
const MOST_FOLDS: usize = 12;
const MOST_MODES: usize = 60;
/// Below this share of the largest singular value, a mode is rounding.
const TOLERANCE: f64 = 1e-8;
/// A regression is kept if its cross-validated error is below this share of the remainder itself.
const WORTHWHILE: f64 = 0.8;

/// One probe's regression.
#[derive(Clone)]
pub struct FineRemainder {
    /// On the corrected state, and then on the coarse one.
    pub weights: Vec<f64>,
    pub offset: f64,
    /// Whether the remainder was zero at step 0 in every run, as with a uniform initial state.
    pub starts_exact: bool,
}

impl FineRemainder {
    pub fn at(&self, step: usize, corrected: &[f64], low: &[f64]) -> f64 {
        if step == 0 && self.starts_exact {
            return 0.0;
        }
        let (on_corrected, on_low) = self.weights.split_at(self.weights.len() / 2);
        self.offset + dot(on_corrected, corrected) + dot(on_low, low)
    }
}

/// A regression for each column of `remainders` that is worth one. Its rows are the snapshots of all samples in turn.
///
/// `estimated` is the discrepancy error of the model that will give the corrected states.
pub fn fit(samples: &[Sample], remainders: &Series, estimated: Option<f64>) -> Result<Vec<Option<FineRemainder>>> {
    let mut fitted = vec![None; remainders.width()];
    if remainders.len() < FEWEST_SNAPSHOTS {
        return Ok(fitted);
    }
    let mut features = Series::zeros(0, 2 * samples[0].low.width());
    // A family leaves out whole runs, and one run leaves out snapshots.
    let mut folds = vec![Vec::new(); MOST_FOLDS];
    let mut rows_at_step_0 = Vec::new();
    for (run, sample) in samples.iter().enumerate() {
        for (index, (&step, projected)) in sample.snapshots.iter().zip(sample.high.rows()).enumerate() {
            if step == 0 {
                rows_at_step_0.push(features.len());
            }
            folds[if samples.len() > 1 { run } else { index } % MOST_FOLDS].push(features.len());
            features.push(&[projected, sample.low.row(step)].concat());
        }
    }
    folds.retain(|rows| !rows.is_empty());

    let least_ridge = relative_error_of_states(samples, estimated).min(1.0);
    let ridges = (0..8).map(|power| 0.1_f64.powi(power)).filter(|&ridge| ridge >= least_ridge);
    let regression = RidgeWithIntercept::new(features, TOLERANCE, MOST_MODES)?;
    let scored: Vec<(f64, Series)> =
        ridges.filter_map(|ridge| Some((ridge, regression.cv_residuals(remainders, ridge, &folds)?))).collect();

    for (probe, fitted) in fitted.iter_mut().enumerate() {
        let column = |series: &Series| series.rows().map(|row| row[probe]).collect::<Vec<f64>>();
        let total = |series: &Series| column(series).iter().map(|value| value.abs()).sum::<f64>();
        let best =
            scored.iter().map(|(ridge, residuals)| (total(residuals), *ridge)).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, ridge)) = best.filter(|(error, _)| *error < WORTHWHILE * total(remainders)) else { continue };
        let values = column(remainders);
        let (weights, offset) = regression.solve(&values, ridge);
        let rounding = 1e-9 * largest_magnitude(&values);
        let starts_exact =
            rows_at_step_0.len() == samples.len() && rows_at_step_0.iter().all(|&row| values[row].abs() <= rounding);
        if offset.is_finite() {
            *fitted = Some(FineRemainder { weights, offset, starts_exact });
        }
    }
    Ok(fitted)
}

/// The corrected states' expected error, as a share of the field. A ridge below it would amplify that error.
fn relative_error_of_states(samples: &[Sample], estimated: Option<f64>) -> f64 {
    let total = |series: &Series| series.values().iter().map(|value| value.abs()).sum::<f64>();
    let discrepancy: f64 = samples.iter().map(|sample| total(&sample.difference())).sum();
    estimated.unwrap_or(1.0) * discrepancy / samples.iter().map(|sample| total(&sample.high)).sum::<f64>()
}
