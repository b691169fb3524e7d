//! One sensor's discrepancy over time: a Matérn-3/2 process, solved in linear time by a Kalman smoother.
//!
//! The state-space form is that of Hartikainen and Särkkä, "Kalman filtering and smoothing solutions to temporal
//! Gaussian process regression models" (2010). The backward pass is the modified Bryson–Frazier smoother, as in
//! Bierman, Factorization Methods for Discrete Sequential Estimation (1977).

use fidelift_numerics::search::minimise;

/// The most readings that the hyperparameters are fitted to.
const FITTED: usize = 1000;
/// The least noise variance, as a share of the mean square, which keeps the filter well conditioned.
const FLOOR: f64 = 1e-10;

type Matrix = [[f64; 2]; 2];

/// In units in which the readings have a mean square of 1 and the run lasts 1.
#[derive(Clone, Copy)]
struct Process {
    /// √3 over the correlation time.
    rate: f64,
    variance: f64,
    noise: f64,
}

/// The filter's view of one instant before its reading: the value and its slope over `rate`.
struct Forecast {
    transition: Matrix,
    mean: [f64; 2],
    covariance: Matrix,
    /// How far the reading is from the forecast, and the variance of that.
    innovation: Option<(f64, f64)>,
}

fn apply(a: Matrix, x: [f64; 2]) -> [f64; 2] {
    a.map(|row| row[0] * x[0] + row[1] * x[1])
}

fn transposed(a: Matrix) -> Matrix {
    [[a[0][0], a[1][0]], [a[0][1], a[1][1]]]
}

/// `A P Aᵀ`, for a symmetric `P`.
fn sandwich(a: Matrix, p: Matrix) -> Matrix {
    a.map(|row| apply(a, apply(p, row)))
}

/// `I − K H`: what a reading leaves of the forecast's error.
fn remainder(covariance: Matrix, variance: f64) -> Matrix {
    [[1.0 - covariance[0][0] / variance, 0.0], [-covariance[1][0] / variance, 1.0]]
}

impl Process {
    fn filter(self, instants: &[(f64, Option<f64>)], mut visit: impl FnMut(Forecast)) {
        let mut mean = [0.0; 2];
        let mut covariance = [[self.variance, 0.0], [0.0, self.variance]];
        let mut before = instants[0].0;
        for &(time, reading) in instants {
            let h = self.rate * (time - std::mem::replace(&mut before, time));
            let transition = [[1.0 + h, h], [-h, 1.0 - h]].map(|row| row.map(|entry| entry * (-h).exp()));
            mean = apply(transition, mean);
            covariance = sandwich(transition, covariance);
            // The process noise is P∞ − A P∞ Aᵀ, with P∞ = variance · I.
            let kept = sandwich(transition, [[1.0, 0.0], [0.0, 1.0]]);
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                covariance[i][j] += self.variance * (f64::from(i == j) - kept[i][j]);
            }
            let innovation = reading.map(|value| (value - mean[0], covariance[0][0].max(0.0) + self.noise));
            visit(Forecast { transition, mean, covariance, innovation });
            if let Some((residual, variance)) = innovation {
                let column = covariance[0];
                mean = [0, 1].map(|i| mean[i] + column[i] * residual / variance);
                covariance = [0, 1].map(|i| [0, 1].map(|j| covariance[i][j] - column[i] * column[j] / variance));
            }
        }
    }

    /// The mean and variance at each instant, given all readings. No matrix is inverted.
    fn smooth(self, instants: &[(f64, Option<f64>)]) -> Vec<(f64, f64)> {
        let mut forecasts = Vec::with_capacity(instants.len());
        self.filter(instants, |forecast| forecasts.push(forecast));
        let mut adjoint = [0.0; 2];
        let mut information = [[0.0; 2]; 2];
        let mut smoothed = Vec::with_capacity(instants.len());
        for Forecast { transition, mean, covariance, innovation } in forecasts.into_iter().rev() {
            if let Some((residual, variance)) = innovation {
                let back = transposed(remainder(covariance, variance));
                adjoint = apply(back, adjoint);
                information = sandwich(back, information);
                adjoint[0] += residual / variance;
                information[0][0] += 1.0 / variance;
            }
            let variance = covariance[0][0] - sandwich(covariance, information)[0][0];
            smoothed.push((mean[0] + apply(covariance, adjoint)[0], variance.max(FLOOR)));
            adjoint = apply(transposed(transition), adjoint);
            information = sandwich(transposed(transition), information);
        }
        smoothed.reverse();
        smoothed
    }

    fn fit(readings: &[(f64, Option<f64>)], noise: Option<f64>) -> Self {
        let thinned: Vec<_> = readings.iter().copied().step_by(readings.len().div_ceil(FITTED)).collect();
        let process =
            |[rate, variance, noise]: [f64; 3]| Self { rate: rate.exp(), variance: variance.exp(), noise: noise.exp() };
        let noise = noise.map_or([FLOOR.ln(), 0.0], |noise| [noise.max(FLOOR).ln(); 2]);
        // Few readings cannot show that the signal is steady, or that it is rough.
        let count = thinned.len() as f64;
        let bounds = [[-0.5 * count.ln(), (2.0 * count).ln()], [-2.0 * count.ln(), 5.0], noise];
        let starts = [0.0, 2.0, 4.0].into_iter().flat_map(|rate| [-10.0, -3.0].map(|noise| [rate, 0.0, noise]));
        let cost = |point| {
            let mut cost = 0.0;
            let of = |(residual, variance): (f64, f64)| residual * residual / variance + variance.ln();
            process(point).filter(&thinned, |forecast| cost += forecast.innovation.map_or(0.0, of));
            cost
        };
        process(minimise(starts, bounds, cost).1)
    }
}

/// A sensor's discrepancy without its noise.
pub struct Smoothed {
    /// The mean and variance at each coarse step.
    pub steps: Vec<(f64, f64)>,
    /// The standard deviation of a reading, as given or fitted.
    pub noise: f64,
}

/// `readings` and `times` ascend.
pub fn smooth(readings: &[(f64, f64)], noise: Option<f64>, times: &[f64]) -> Smoothed {
    let count = readings.len() as f64;
    let level = readings.iter().map(|reading| reading.1).sum::<f64>() / count;
    let square = readings.iter().map(|reading| reading.1.powi(2)).sum::<f64>() / count;
    let scale = square.sqrt().max(noise.unwrap_or(0.0)).max(1e-100);
    let span = Some(times[times.len() - 1] - times[0]).filter(|span| *span > 0.0).unwrap_or(1.0);
    let clock = |time: f64| (time - times[0]) / span;

    let mut instants: Vec<_> =
        readings.iter().map(|&(time, value)| (clock(time), Some((value - level) / scale))).collect();
    let process = Process::fit(&instants, noise.map(|noise| (noise / scale).powi(2)));
    instants.extend(times.iter().map(|&time| (clock(time), None)));
    instants.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at_steps = process.smooth(&instants).into_iter().zip(&instants).filter(|(_, instant)| instant.1.is_none());
    // The level is itself a mean of noisy readings.
    let restored =
        |(mean, variance): (f64, f64)| (level + scale * mean, scale * scale * variance.max(process.noise / count));
    Smoothed { steps: at_steps.map(|(step, _)| restored(step)).collect(), noise: scale * process.noise.sqrt() }
}

#[cfg(test)]
mod tests {
    use fidelift_numerics::dense::{cholesky_inverse, row_products};
    use fidelift_plugin::Series;

    use super::*;

    #[test]
    fn the_smoother_equals_the_dense_gaussian_process() {
        let process = Process { rate: 4.0, variance: 1.5, noise: 0.04 };
        let kernel = |a: f64, b: f64| 1.5 * (1.0 + 4.0 * (a - b).abs()) * (-4.0 * (a - b).abs()).exp();
        let times = [0.1, 0.3, 0.9];
        let values = [1.0, -0.5, 0.25];
        let matrix: Vec<f64> =
            times.iter().flat_map(|&a| times.map(|b| kernel(a, b) + 0.04 * f64::from(a == b))).collect();
        let inverse_factor = cholesky_inverse(Series::new(&matrix[..], 3)).unwrap();
        let whiten = |row: [f64; 3]| row_products(Series::new(&row[..], 3), inverse_factor.view());
        let cross = whiten(times.map(|time| kernel(0.5, time)));
        let data = whiten(values);

        let (mean, variance) =
            process.smooth(&[(0.1, Some(1.0)), (0.3, Some(-0.5)), (0.5, None), (0.9, Some(0.25))])[2];
        assert!((mean - row_products(cross.view(), data.view()).values()[0]).abs() < 1e-12);
        assert!((variance - 1.5 + row_products(cross.view(), cross.view()).values()[0]).abs() < 1e-12);
    }
}
