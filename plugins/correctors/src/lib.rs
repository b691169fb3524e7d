//! The standard correctors.

use fidelift_numerics::vector::dot;
use fidelift_plugin::{Corrector, Error, Plugin, Result, SeriesView};
use schemars::JsonSchema;
use serde::Deserialize;

/// Adds the discrepancy to the coarse state: high = low + discrepancy.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Additive {}

impl Plugin for Additive {
    const NAME: &'static str = "additive";
}

impl Corrector for Additive {
    fn discrepancy(&self, _: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        Ok(combine(-1.0, low, high))
    }

    fn apply(&self, _: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
        Ok(combine(1.0, low, discrepancy))
    }
}

/// Scales the coarse state and adds the rest: high = factor × low + discrepancy. Nothing is
/// divided by the state, so it may be zero.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Multiplicative {
    /// The factor. By default it is fitted to the snapshots by least squares.
    #[serde(default)]
    factor: Option<f64>,
}

impl Plugin for Multiplicative {
    const NAME: &'static str = "multiplicative";
}

impl Corrector for Multiplicative {
    fn fit(&self, low: SeriesView, high: SeriesView) -> Result<Vec<f64>> {
        let fitted = dot(low.values(), high.values()) / dot(low.values(), low.values());
        Ok(vec![self.factor.unwrap_or(if fitted.is_finite() { fitted } else { 1.0 })])
    }

    fn discrepancy(&self, fitted: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        Ok(combine(-factor(fitted)?, low, high))
    }

    fn apply(&self, fitted: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
        Ok(combine(factor(fitted)?, low, discrepancy))
    }
}

fn factor(fitted: &[f64]) -> Result<f64> {
    fitted.first().copied().ok_or_else(|| Error::input("the fitted factor is missing"))
}

fn combine(factor: f64, low: &[f64], rest: &[f64]) -> Vec<f64> {
    low.iter().zip(rest).map(|(low, rest)| factor * low + rest).collect()
}

fidelift_plugin::export!(corrector: Additive, corrector: Multiplicative);
