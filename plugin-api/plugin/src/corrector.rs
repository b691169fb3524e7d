//! The corrector: what a discrepancy is, and how it mends a coarse state.

use crate::{Result, SeriesView};

/// A pair of inverse maps: applying the discrepancy of two states to the coarse one gives the
/// fine one. States are on the coarse mesh and in the field's own unit.
///
/// The [crate's example](crate) is a corrector.
pub trait Corrector: Send + Sync {
    /// Fits constants to the coarse and the projected fine states at the snapshots. The host
    /// saves them with the model, and hands them back as `fitted`.
    fn fit(&self, _low: SeriesView, _high: SeriesView) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// The discrepancy of two states.
    fn discrepancy(&self, fitted: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>>;

    /// The corrected state.
    fn apply(&self, fitted: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>>;
}
