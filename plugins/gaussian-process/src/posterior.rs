//! The process, given the snapshots. Long runs are taken in overlapping windows, so that the cost
//! grows with the number of snapshots and not with its cube.

use std::ops::Range;

use fidelift_numerics::{dense, tuning};
use fidelift_plugin::{Error, Result, Series};

use crate::kernel::{Inputs, Kernel};
use crate::signal::Signal;

/// The snapshots that a window answers for, and those that it also sees on each side.
const CORE: usize = 160;
const MARGIN: usize = 32;

/// In the coefficients of the signal's basis.
pub struct Posterior {
    /// At each step: the mean, and its deviation up to one factor.
    pub mean: Series,
    pub deviations: Vec<f64>,
    /// At each snapshot left out: its value less the mean, and the deviation expected for that.
    pub misses: Series,
    pub expected: Vec<f64>,
}

/// One window's covariance matrix, as its eigenvalues and its eigenvectors in columns.
struct Window {
    values: Vec<f64>,
    vectors: Series,
    /// The snapshots' coefficients along the eigenvectors.
    along: Series,
}

impl Posterior {
    pub fn new(inputs: &Inputs, kernel: &Kernel, steps: &[usize], signal: &Signal) -> Result<Self> {
        let empty = Series::zeros(0, signal.coefficients.width());
        let mut posterior = Self { mean: empty.clone(), deviations: vec![], misses: empty, expected: vec![] };
        let (count, windows) = (steps.len(), steps.len().div_ceil(CORE));
        for window in 0..windows {
            let core = window * count / windows..(window + 1) * count / windows;
            posterior.extend(inputs, kernel, steps, signal, core)?;
        }
        match posterior.mean.values().iter().all(|value| value.is_finite()) {
            true => Ok(posterior),
            false => Err(Error::failed("the covariance of the snapshots is singular")),
        }
    }

    fn extend(
        &mut self,
        inputs: &Inputs,
        kernel: &Kernel,
        all: &[usize],
        signal: &Signal,
        core: Range<usize>,
    ) -> Result<()> {
        let rows: Vec<usize> = (core.start.saturating_sub(MARGIN)..all.len().min(core.end + MARGIN)).collect();
        let steps: Vec<usize> = rows.iter().map(|&row| all[row]).collect();
        let (values, vectors) = dense::eigen(kernel.matrix(&inputs.triangle(&steps)).view())?;
        let floor = 1e-15 * values[values.len() - 1];
        let along = dense::column_products(vectors.view(), signal.coefficients.select(&rows).view());
        let window = Window { values: values.into_iter().map(|value| value.max(floor)).collect(), vectors, along };
        let ridges = match signal.noise > 0.0 {
            true => window.ridges(&tuning::gap_weights(&steps)),
            false => vec![0.0; window.along.width()],
        };

        let mut misses = Series::zeros(rows.len(), ridges.len());
        for (mode, &ridge) in ridges.iter().enumerate() {
            misses.rows_mut().zip(window.misses(mode, ridge)).for_each(|(row, miss)| row[mode] = miss);
        }
        // The leading mode's smoothing stands for all in the deviations.
        let inverse: Vec<f64> = window.values.iter().map(|value| 1.0 / (value + ridges[0])).collect();
        let explained =
            |row: &[f64]| row.iter().zip(&inverse).map(|(part, inverse)| part * part * inverse).sum::<f64>();
        for row in core.clone().map(|row| row - rows[0]) {
            self.misses.push(misses.row(row));
            self.expected.push(explained(window.vectors.row(row)).sqrt().recip());
        }

        let served = self.mean.len()..all.get(core.end).copied().unwrap_or(inputs.len());
        let cross =
            served.clone().flat_map(|step| steps.iter().map(move |&other| kernel.value(&inputs.relate(step, other))));
        let cross = dense::product(Series::new(&cross.collect::<Vec<_>>()[..], steps.len()), window.vectors.view());
        let mut weights = window.along.clone();
        for (row, value) in weights.rows_mut().zip(&window.values) {
            row.iter_mut().zip(&ridges).for_each(|(weight, ridge)| *weight /= value + ridge);
        }
        dense::product(cross.view(), weights.view()).rows().for_each(|row| self.mean.push(row));
        // Without noise, the nugget stands for what the kernel cannot follow, at any step.
        let variance = window.values.iter().sum::<f64>() / steps.len() as f64;
        let misfit = if signal.noise > 0.0 { 0.0 } else { kernel.nugget * variance };
        for (step, cross) in served.zip(cross.rows()) {
            let prior = kernel.value(&inputs.relate(step, step));
            self.deviations.push(((prior - explained(cross)).max(1e-14 * prior) + misfit).sqrt());
        }
        Ok(())
    }
}

impl Window {
    /// One mode's value less its prediction, at each snapshot left out, with a further ridge.
    fn misses(&self, mode: usize, ridge: f64) -> Vec<f64> {
        let inverse: Vec<f64> = self.values.iter().map(|value| 1.0 / (value + ridge)).collect();
        let along: Vec<f64> = self.along.rows().map(|row| row[mode]).collect();
        let miss = |vector: &[f64]| {
            let terms = vector.iter().zip(&inverse).zip(&along);
            let sums =
                terms.fold((0.0, 0.0), |(a, b), ((v, inverse), along)| (a + v * inverse * along, b + v * v * inverse));
            sums.0 / sums.1
        };
        self.vectors.rows().map(miss).collect()
    }

    /// The same noise drowns a weak mode and hardly touches a strong one, so each gets its own ridge.
    fn ridges(&self, weights: &[f64]) -> Vec<f64> {
        let largest = self.values[self.values.len() - 1];
        let ridge = |mode: usize| {
            let cost = |ridge: f64| {
                self.misses(mode, ridge).iter().zip(weights).map(|(miss, weight)| (weight + 1.0) * miss * miss).sum()
            };
            let tried = (-28..=2).map(|half_decades| largest * 10_f64.powf(0.5 * f64::from(half_decades)));
            let costs: Vec<(f64, f64)> = tried.map(|ridge| (cost(ridge), ridge)).collect();
            costs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, ridge)| ridge)
        };
        (0..self.along.width()).map(ridge).collect()
    }
}
