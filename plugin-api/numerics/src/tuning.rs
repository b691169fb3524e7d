//! What a learner needs to tune itself on snapshots that it leaves out.

use fidelift_plugin::{Result, Series, SeriesView};

use crate::dense;
pub use crate::search::descend;
use crate::vector::{norm, spaced};

/// So many snapshots on each side calibrate the spread at one snapshot.
const REACH: usize = 6;
/// A neighbour's weight falls by the factor e over so many snapshots.
const DECAY: f64 = 1.5;
/// The weight of the first and the last snapshot, whose residuals are those of an extrapolation.
const END_WEIGHT: f64 = 0.1;
/// At most so many snapshots are searched for noise, and none are if they have fewer singular values than this.
const NOISE_SAMPLE: usize = 48;
const FEWEST_VALUES: usize = 8;
/// A flat tail has at least this share of the middle singular value.
const FLAT_TAIL: f64 = 0.15;
/// Noise makes the tail this many times as high as that of the coarse run.
const ABOVE_COARSE: f64 = 4.0;

/// How much each snapshot's cross-validation residual counts: by the steps in the gaps beside it, since an error
/// among adjacent snapshots costs nothing. The ends, where leaving one out is an extrapolation, pass their share
/// inwards.
///
/// ```
/// let weights = fidelift_numerics::tuning::gap_weights(&[0, 1, 2, 3, 50, 100]);
/// assert!(weights[4] > 100.0 * weights[1]);
/// ```
pub fn gap_weights(steps: &[usize]) -> Vec<f64> {
    if steps.len() < 3 {
        return vec![1.0; steps.len()];
    }
    let mut weights = vec![0.0; steps.len()];
    for (gap, ends) in steps.windows(2).enumerate() {
        for side in [gap, gap + 1] {
            weights[side.clamp(1, steps.len() - 2)] += (ends[1] - ends[0] - 1) as f64 / 2.0 + 0.01;
        }
    }
    weights
}

/// The weighted sum of the rows' Euclidean norms.
///
/// ```
/// let cv_residuals = fidelift_plugin::Series::new(&[3.0, 4.0][..], 2);
/// assert_eq!(fidelift_numerics::tuning::weighted_norm(cv_residuals, &[2.0]), 10.0);
/// ```
pub fn weighted_norm(cv_residuals: SeriesView, weights: &[f64]) -> f64 {
    cv_residuals.rows().zip(weights).map(|(residual, weight)| weight * norm(residual)).sum()
}

/// A standard deviation at each step and node, from a regression's own `deviations` by step,
/// which are right only up to a factor. The factor comes from the snapshots nearby.
///
/// Snapshot j has the residual rⱼ when it is left out, and the deviation eⱼ is `expected` for that. At snapshot i, the
/// factor is Σ wⱼ ‖rⱼ‖ / eⱼ over Σ wⱼ, with wⱼ = exp(−|i − j| / 1.5). It is spread over the nodes as the squares of the
/// residuals are, and interpolated linearly between snapshots. The weights are a heuristic.
///
/// ```
/// let cv_residuals = fidelift_plugin::Series::new(&[4.0, -4.0][..], 1);
/// let spread = fidelift_numerics::tuning::calibrate(&[0, 2], cv_residuals, &[2.0, 2.0], &[0.0, 0.5, 0.0]);
/// assert!((spread.row(1)[0] - 1.0).abs() < 1e-12);
/// ```
pub fn calibrate(steps: &[usize], cv_residuals: SeriesView, expected: &[f64], deviations: &[f64]) -> Series {
    let last = steps.len() - 1;
    let local = |at: usize| {
        let mut pattern = vec![0.0; cv_residuals.width()];
        let mut factor = 0.0;
        let mut total = 0.0;
        for (other, expected) in
            expected.iter().enumerate().take(1 + last.min(at + REACH)).skip(at.saturating_sub(REACH))
        {
            let weight =
                (at.abs_diff(other) as f64 / -DECAY).exp() * if other == 0 || other == last { END_WEIGHT } else { 1.0 };
            let size = norm(cv_residuals.row(other));
            total += weight;
            if size > 0.0 && *expected > 0.0 {
                factor += weight * size / expected;
                let share = weight / (size * expected);
                pattern
                    .iter_mut()
                    .zip(cv_residuals.row(other))
                    .for_each(|(sum, residual)| *sum += share * residual * residual);
            }
        }
        // The variances sum to `factor`, so these deviations have the norm `factor / total`.
        pattern.into_iter().map(|variance| (variance * factor).sqrt() / total).collect::<Vec<f64>>()
    };
    let patterns: Vec<Vec<f64>> = (0..=last).map(local).collect();
    let mut spread = Series::zeros(deviations.len(), cv_residuals.width());
    for (step, (row, deviation)) in spread.rows_mut().zip(deviations).enumerate() {
        let next = steps.partition_point(|&at| at <= step);
        let before = next.saturating_sub(1);
        let after = next.min(last);
        let share = step.saturating_sub(steps[before]) as f64 / (steps[after] - steps[before]).max(1) as f64;
        for ((out, start), end) in row.iter_mut().zip(&patterns[before]).zip(&patterns[after]) {
            *out = deviation * (start + share * (end - start));
        }
    }
    spread
}

/// The standard deviation of the noise on snapshots of the `discrepancy`, or 0 if none shows.
/// `coarse` holds the coarse states at the same steps, in the same unit.
///
/// The singular values of a simulation keep falling, while noise leaves a flat tail. So does an
/// undamped wave, but then the coarse run has that tail too.
///
/// ```
/// use fidelift_numerics::tuning::noise_level;
/// use fidelift_plugin::Series;
///
/// let smooth = Series::new(vec![1.0; 10 * 200], 200);
/// let noisy: Series = Series::new((0..2000).map(|at| 1.0 + 0.01 * f64::from(at * at).sin()).collect(), 200);
/// assert_eq!(noise_level(smooth.view(), smooth.view())?, 0.0);
/// assert!(noise_level(noisy.view(), smooth.view())? > 0.004);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn noise_level(discrepancy: SeriesView, coarse: SeriesView) -> Result<f64> {
    let rows = discrepancy.len().min(NOISE_SAMPLE);
    let width = discrepancy.width();
    let count = rows.min(width);
    if count < FEWEST_VALUES {
        return Ok(0.0);
    }
    // Squaring hides a tail below 1e-8 of the first value, which is no noise that matters.
    let values = |states: SeriesView| {
        let sample = states.select(&spaced(states.len(), rows));
        let (squares, _) = dense::eigen(dense::row_products(sample.view(), sample.view()).view())?;
        Ok([0, count / 2, 3 * count / 4].map(|rank| squares[rows - 1 - rank].max(0.0).sqrt()))
    };
    let [first, middle, tail] = values(discrepancy)?;
    // A tail that is high, too, may be a few unlike states; only a very flat one is then noise.
    let flat = middle > 1e-7 * first && tail > (FLAT_TAIL + 2.0 * middle / first) * middle;
    Ok(if flat && tail > ABOVE_COARSE * values(coarse)?[2] { tail / (rows.max(width) as f64).sqrt() } else { 0.0 })
}
