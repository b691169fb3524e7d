//! How alike two runs of a family are, and the smooth functions of the parameters that follow from it.

use fidelift_numerics::dense;
use fidelift_numerics::vector::dot;
use fidelift_plugin::{Result, Series};

/// The kernel 1 + a² exp(−|r ∘ (p − q)|² / 2). With small rates r its leading functions are the
/// monomials of the parameters, by degree; a rate near 0 drops a parameter that does not matter.
#[derive(Clone)]
pub struct Similarity {
    pub amplitude: f64,
    pub rates: Vec<f64>,
}

impl Similarity {
    pub fn between(&self, a: &[f64], b: &[f64]) -> f64 {
        let square: f64 = a.iter().zip(b).zip(&self.rates).map(|((a, b), rate)| (rate * (a - b)).powi(2)).sum();
        1.0 + self.amplitude.powi(2) * (-square / 2.0).exp()
    }
}

/// The kernel's eigenfunctions over the training runs.
pub struct Functions {
    pub similarity: Similarity,
    /// Each run's parameters, after a 0 that keeps a row from being empty.
    pub centres: Series,
    /// From the similarities to all runs, to the functions' values; strongest first.
    pub projection: Series,
}

impl Functions {
    /// The functions, and the size of each over the runs.
    pub fn new(similarity: Similarity, runs: &[&[f64]]) -> Result<(Self, Vec<f64>)> {
        let kernel = runs.iter().flat_map(|a| runs.iter().map(|b| similarity.between(a, b))).collect::<Vec<_>>();
        let (values, vectors) = dense::eigen(Series::new(&kernel[..], runs.len()))?;
        let (mut projection, mut sizes) = (Series::zeros(0, runs.len()), Vec::new());
        for at in (0..runs.len()).rev().filter(|&at| values[at] > 1e-13 * values[runs.len() - 1]) {
            sizes.push(values[at].sqrt());
            projection.push(&vectors.rows().map(|row| row[at] / values[at].sqrt()).collect::<Vec<_>>());
        }
        let centres = Series::new(runs.iter().flat_map(|run| [&[0.0], *run].concat()).collect(), 1 + runs[0].len());
        Ok((Self { similarity, centres, projection }, sizes))
    }

    pub fn at(&self, parameters: &[f64]) -> Vec<f64> {
        let near: Vec<f64> =
            self.centres.rows().map(|centre| self.similarity.between(&centre[1..], parameters)).collect();
        self.projection.rows().map(|row| dot(row, &near)).collect()
    }
}
