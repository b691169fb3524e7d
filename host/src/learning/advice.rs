//! Which fine run to add to a family.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde_json::{Map, Value};

use super::coverage::name;
use super::data::Data;
use super::scaling::varies;

#[derive(Clone, Debug, Serialize)]
pub struct NextRun {
    pub parameters: Map<String, Value>,
    /// The advice as a sentence.
    pub advice: String,
}

/// The point within the training's ranges that is far from every run, and near those that erred most.
pub fn next_run(data: &Data, errors: &[f64]) -> Option<NextRun> {
    let count = data.runs[0].parameters.len();
    if count == 0 || errors.is_empty() {
        return None;
    }
    let gain = |point: &[f64]| {
        let (mut nearest, mut weights, mut error) = (f64::MAX, 0.0, 0.0);
        for (run, run_error) in data.runs.iter().zip(errors) {
            let square = run.parameters.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum::<f64>() + 1e-12;
            nearest = nearest.min(square);
            weights += square.powi(-2);
            error += square.powi(-2) * run_error;
        }
        nearest * (error / weights + 1e-15)
    };
    let mut random = ChaCha8Rng::seed_from_u64(0);
    // Drawn past the ranges and clamped, so that faces and corners are tried too.
    let draw = |_| (0..count).map(|_| random.random_range(-1.3..1.3_f64).clamp(-1.0, 1.0)).collect::<Vec<f64>>();
    let (_, best) = (0..1000).map(draw).map(|point| (gain(&point), point)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let varying = data.scaling.ranges.iter().enumerate().filter(|(_, range)| varies(range));
    let value = |((at, [low, high]), scaled): ((usize, &[f64; 2]), f64)| {
        let value = low + (high - low) * (scaled + 1.0) / 2.0;
        // Enough digits to place it to a thousandth of the range.
        let digits = 3 + (value.abs() / (high - low)).log10().max(0.0) as usize;
        (name(data.context.names, at), format!("{value:.digits$e}").parse().unwrap_or(value).into())
    };
    let parameters: Map<String, Value> = varying.zip(best).map(value).collect();
    let values = fidelift_plugin::list(parameters.iter().map(|(name, value)| format!("{name} = {value}")));
    Some(NextRun { parameters, advice: format!("The next fine run would help most at {values}.") })
}
