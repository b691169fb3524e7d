//! Radial-basis interpolation as weights on the training runs.

use fidelift_numerics::dense;
use fidelift_numerics::vector::dot;
use fidelift_plugin::{Result, Series};

/// Thin-plate splines with a linear trend; with too few runs for that, distances with a constant.
pub struct Radial {
    /// Each run's 1, then its parameters.
    pub centres: Series,
    /// The pseudo-inverse of the interpolation system.
    pub inverse: Series,
}

impl Radial {
    pub fn new(centres: Series) -> Result<Self> {
        let (runs, trend) = (centres.len(), trend(&centres));
        let mut system = Series::zeros(0, runs + trend);
        centres.rows().for_each(|centre| system.push(&basis(&centres, centre)));
        for term in 0..trend {
            system.push(&centres.rows().map(|centre| centre[term]).chain(vec![0.0; trend]).collect::<Vec<_>>());
        }
        // Keeps the system regular where two runs share their parameters.
        (0..runs).for_each(|run| system.row_mut(run)[run] += 1e-9);
        let mut svd = dense::svd(system.view())?;
        for (row, &value) in svd.right.rows_mut().zip(&svd.values) {
            let factor = if value > 1e-13 * svd.values[0] { 1.0 / value } else { 0.0 };
            row.iter_mut().for_each(|entry| *entry *= factor);
        }
        Ok(Self { centres, inverse: dense::product(svd.left.view(), svd.right.view()) })
    }

    pub fn is_consistent(&self) -> bool {
        let size = self.centres.len() + trend(&self.centres);
        (self.inverse.len(), self.inverse.width()) == (size, size)
    }

    /// Each run's share in the value at these parameters.
    pub fn weights(&self, parameters: &[f64]) -> Vec<f64> {
        let basis = basis(&self.centres, &[&[1.0], parameters].concat());
        let weight = |row: &[f64]| dot(row, &basis);
        self.inverse.rows().take(self.centres.len()).map(weight).collect()
    }

    /// The weights at a run's own parameters, had it been left out (Rippa's formula). `None` if
    /// the others cannot determine the trend.
    pub fn weights_without(&self, run: usize) -> Option<Vec<f64>> {
        let row = &self.inverse.row(run)[..self.centres.len()];
        let weight = |(other, entry): (usize, &f64)| if other == run { 0.0 } else { -entry / row[run] };
        (row[run].abs() > 1e-9).then(|| row.iter().enumerate().map(weight).collect())
    }
}

/// The number of polynomial terms.
fn trend(centres: &Series) -> usize {
    if centres.len() > centres.width() + 1 { centres.width() } else { 1 }
}

fn basis(centres: &Series, point: &[f64]) -> Vec<f64> {
    let trend = trend(centres);
    let radial = |centre: &[f64]| {
        let distance = centre.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        if trend > 1 && distance > 0.0 { distance * distance * distance.ln() } else { -distance }
    };
    centres.rows().map(radial).chain(point[..trend].iter().copied()).collect()
}
