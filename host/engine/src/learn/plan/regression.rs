//! Greedy experimental design for a Gaussian process over the steps of a run.
//!
//! The covariance of two steps is the inner product of their features, plus a weak Matérn-5/2 kernel in time that stands
//! for all that the features miss. Conditioning on one step after another is a pivoted Cholesky factorisation of it
//! (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, chapters 2 and 4).

use fidelift_numerics::vector::{add_scaled, norm, spaced, sum_of_squares};
use fidelift_numerics::{dense, fading};
use fidelift_plugin::{Result, Series};

/// The variance of the kernel in time. The features have a variance of 1.
const TIME_VARIANCE: f64 = 1e-3;
/// Added to the diagonal, to keep the covariance positive definite.
const JITTER: f64 = 1e-12;
/// A variance below this is rounding.
const LEAST_VARIANCE: f64 = 1e-13;

/// A run's modes and their fading memories at each step, with a mean square norm of 1.
pub fn features(times: &[f64], run: &Series) -> Result<Series> {
    const MODES: usize = 24;
    const MEMORIES: usize = 6;
    let changes = run - &run.select(&vec![0; run.len()]);
    let svd = dense::leading(changes.view(), 1e-9, MODES)?;
    let rank = svd.values.len();
    // The memories reach from just under a step to half the run.
    let steps = (times.len() - 1).max(1) as f64;
    let shortest = fading::SHORTEST * (times[times.len() - 1] - times[0]) / steps;
    let time_constants = fading::time_constants(shortest, 0.6 * steps, MEMORIES);

    let mut features = Series::zeros(0, rank * (1 + MEMORIES));
    let mut row = vec![0.0; features.width()];
    for (step, coordinates) in svd.left.rows().enumerate() {
        let (modes, memories) = row.split_at_mut(rank);
        for ((mode, coordinate), value) in modes.iter_mut().zip(coordinates).zip(&svd.values) {
            *mode = coordinate * value.sqrt();
        }
        if step > 0 {
            fading::advance(memories, modes, &time_constants, times[step] - times[step - 1]);
        }
        features.push(&row);
    }
    let size = (sum_of_squares(features.values()) / times.len() as f64).sqrt();
    if size > 0.0 {
        for value in features.values_mut() {
            *value /= size;
        }
    }
    Ok(features)
}

pub struct Regression<'a> {
    /// One series for each run that features were taken from.
    features: &'a [Series],
    /// The length of the kernel in time, in steps.
    length: f64,
    /// A column of the Cholesky factor for each step that was taken.
    columns: Vec<Vec<f64>>,
}

impl<'a> Regression<'a> {
    pub fn new(features: &'a [Series], snapshots: usize) -> Self {
        Self { features, length: 2.0 * features[0].len() as f64 / snapshots.max(1) as f64, columns: Vec::new() }
    }

    fn step_count(&self) -> usize {
        self.features[0].len()
    }

    /// A step's covariance with every step, given those taken so far.
    fn covariance(&self, step: usize) -> Vec<f64> {
        let in_time = |other: usize| {
            let distance = step.abs_diff(other) as f64 / self.length;
            TIME_VARIANCE * (1.0 + distance + distance * distance / 3.0) * (-distance).exp()
        };
        let mut covariance: Vec<f64> = (0..self.step_count()).map(in_time).collect();
        covariance[step] += JITTER;
        for features in self.features {
            let products = dense::row_products(features.view(), Series::new(features.row(step), features.width()));
            add_scaled(&mut covariance, 1.0, products.values());
        }
        for column in &self.columns {
            add_scaled(&mut covariance, -column[step], column);
        }
        covariance
    }

    /// Conditions on a step. Returns the factor's new column.
    fn take(&mut self, step: usize) -> &[f64] {
        let covariance = self.covariance(step);
        let pivot = covariance[step].max(LEAST_VARIANCE).sqrt();
        self.columns.push(covariance.into_iter().map(|value| value / pivot).collect());
        &self.columns[self.columns.len() - 1]
    }

    /// Takes the `fixed` steps, and then each time the step that most lowers the sum of the standard deviations.
    pub fn choose(mut self, fixed: &[usize], total: usize) -> Vec<usize> {
        let count = self.step_count();
        // In a long run that sum is taken over the first steps and evenly spaced ones.
        let mut watched: Vec<usize> = (0..count.min(32)).chain(spaced(count, 384)).collect();
        watched.sort_unstable();
        watched.dedup();
        let mut covariances: Vec<Vec<f64>> = watched.iter().map(|&step| self.covariance(step)).collect();
        let of_features =
            |step: usize| self.features.iter().map(|features| sum_of_squares(features.row(step))).sum::<f64>();
        let mut variances: Vec<f64> = (0..count).map(|step| TIME_VARIANCE + JITTER + of_features(step)).collect();

        let mut steps = Vec::new();
        while steps.len() < total {
            let step = match fixed.get(steps.len()) {
                Some(&step) => step,
                None => most_informative(&watched, &covariances, &variances, &steps),
            };
            let column = self.take(step);
            for (variance, value) in variances.iter_mut().zip(column) {
                *variance -= value * value;
            }
            for (&other, covariance) in watched.iter().zip(&mut covariances) {
                add_scaled(covariance, -column[other], column);
            }
            steps.push(step);
        }
        steps
    }

    /// The sum of the errors of predicting `goal` from its rows at `steps`.
    pub fn error_of_predicting(mut self, mut goal: Series, steps: &[usize]) -> f64 {
        for &step in steps {
            let column = self.take(step);
            if column[step] > 0.0 {
                let innovation = goal.row(step).to_vec();
                for (row, value) in goal.rows_mut().zip(column) {
                    add_scaled(row, -(value / column[step]), &innovation);
                }
            }
        }
        goal.rows().map(norm).sum()
    }
}

/// The step j, not yet `taken`, with the least Σᵢ wᵢ √(varᵢ − covᵢⱼ² / varⱼ) over the `watched` steps i. Each of those
/// stands for the wᵢ steps up to the next.
fn most_informative(watched: &[usize], covariances: &[Vec<f64>], variances: &[f64], taken: &[usize]) -> usize {
    let precisions: Vec<f64> = variances.iter().map(|variance| 1.0 / variance.max(LEAST_VARIANCE)).collect();
    let mut sums = vec![0.0; variances.len()];
    for (index, (&step, covariances)) in watched.iter().zip(covariances).enumerate() {
        let weight = watched.get(index + 1).map_or(1, |next| next - step) as f64;
        for ((sum, covariance), precision) in sums.iter_mut().zip(covariances).zip(&precisions) {
            *sum += weight * (variances[step] - covariance * covariance * precision).max(0.0).sqrt();
        }
    }
    for &step in taken {
        sums[step] = f64::INFINITY;
    }
    (0..sums.len()).min_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0)
}
