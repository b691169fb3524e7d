//! What is known of the error of a lifted state.
//!
//! It has two parts: the lifted error of the corrected state, and the error of the detail. A detail has no projection
//! on the coarse mesh, so the two are orthogonal, and their norms add in squares.

use fidelift_numerics::dense;
use fidelift_numerics::vector::mean;
use fidelift_plugin::Series;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The number of typical errors that are kept.
const SAMPLES: usize = 8;

/// Typical errors of the corrected state and, row by row with them, of the detail. They are random sums of the
/// residuals of cross-validation. The root mean square of their norms is 1.
#[derive(Clone)]
pub struct ErrorSamples {
    pub coarse: Series,
    pub fine: Series,
}

/// Sums of the residuals with random signs, each residual of norm 1. The signs depend only on the number of rows.
pub fn random_sums(residuals: &Series, norm: impl Fn(&[f64]) -> f64) -> Series {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let norms: Vec<f64> = residuals.rows().map(&norm).collect();
    let mut mix = Series::zeros(SAMPLES, residuals.len());
    for row in mix.rows_mut() {
        for (weight, norm) in row.iter_mut().zip(&norms) {
            let sign = if random.random() { 1.0 } else { -1.0 };
            *weight = if norm.is_normal() { sign / norm } else { 0.0 };
        }
    }
    let mut sums = dense::product(mix.view(), residuals.view());
    let size = mean(&sums.rows().map(|sum| norm(sum).powi(2)).collect::<Vec<_>>()).sqrt();
    if size > 0.0 {
        sums.values_mut().iter_mut().for_each(|value| *value /= size);
    }
    sums
}
