//! What a learner needs to tune itself on snapshots that it leaves out.

use fidelift_plugin::{Result, Series, SeriesView};

use crate::dense;
pub use crate::search::descend;
use crate::vector::{norm, spaced};

/// How much each snapshot's miss counts: by the steps in the gaps beside it, since an error
/// among adjacent snapshots costs nothing. The ends, where a miss is an extrapolation, pass
/// their share inwards.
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
/// let misses = fidelift_plugin::Series::new(&[3.0, 4.0][..], 2);
/// assert_eq!(fidelift_numerics::tuning::weighted_norm(misses, &[2.0]), 10.0);
/// ```
pub fn weighted_norm(misses: SeriesView, weights: &[f64]) -> f64 {
    misses.rows().zip(weights).map(|(miss, weight)| weight * norm(miss)).sum()
}

/// A standard deviation at each step and node, from a regression's own `deviations` by step,
/// which are right only up to a factor. The factor comes from the snapshots nearby: their
/// `misses` when left out, over the deviations `expected` for those.
///
/// ```
/// let misses = fidelift_plugin::Series::new(&[4.0, -4.0][..], 1);
/// let spread = fidelift_numerics::tuning::calibrate(&[0, 2], misses, &[2.0, 2.0], &[0.0, 0.5, 0.0]);
/// assert!((spread.row(1)[0] - 1.0).abs() < 1e-12);
/// ```
pub fn calibrate(steps: &[usize], misses: SeriesView, expected: &[f64], deviations: &[f64]) -> Series {
    const REACH: usize = 6;
    let last = steps.len() - 1;
    let local = |at: usize| {
        let (mut pattern, mut factor, mut total) = (vec![0.0; misses.width()], 0.0, 0.0);
        for (other, expected) in
            expected.iter().enumerate().take(1 + last.min(at + REACH)).skip(at.saturating_sub(REACH))
        {
            let weight = (at.abs_diff(other) as f64 / -1.5).exp() * if other == 0 || other == last { 0.1 } else { 1.0 };
            let size = norm(misses.row(other));
            total += weight;
            if size > 0.0 && *expected > 0.0 {
                factor += weight * size / expected;
                let share = weight / (size * expected);
                pattern.iter_mut().zip(misses.row(other)).for_each(|(sum, miss)| *sum += share * miss * miss);
            }
        }
        // The variances sum to `factor`, so these deviations have the norm `factor / total`.
        pattern.into_iter().map(|variance| (variance * factor).sqrt() / total).collect::<Vec<f64>>()
    };
    let patterns: Vec<Vec<f64>> = (0..=last).map(local).collect();
    let mut spread = Series::zeros(deviations.len(), misses.width());
    for (step, (row, deviation)) in spread.rows_mut().zip(deviations).enumerate() {
        let next = steps.partition_point(|&at| at <= step);
        let (before, after) = (next.saturating_sub(1), next.min(last));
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
    let (rows, width) = (discrepancy.len().min(48), discrepancy.width());
    let count = rows.min(width);
    if count < 8 {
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
    let flat = middle > 1e-7 * first && tail > (0.15 + 2.0 * middle / first) * middle;
    Ok(if flat && tail > 4.0 * values(coarse)?[2] { tail / (rows.max(width) as f64).sqrt() } else { 0.0 })
}
