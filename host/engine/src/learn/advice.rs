//! Which fine run to add to a family.

use fidelift_plugin::list;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde_json::{Map, Value};

use super::data::Data;
use super::range::parameter_name;
use super::scaling::varies;

/// How many random points are tried.
const TRIES: usize = 1000;

#[derive(Clone, Debug, Serialize)]
pub struct NextRun {
    pub parameters: Map<String, Value>,
    /// The advice as a sentence.
    pub advice: String,
}

/// The point within the training's ranges that is far from every run, and near those whose `errors` are largest.
pub fn next_run(data: &Data, errors: &[f64]) -> Option<NextRun> {
    let runs: Vec<&[f64]> = data.runs.iter().map(|run| &run.parameters[..]).collect();
    if runs[0].is_empty() || errors.is_empty() {
        return None;
    }
    let varying = data.scaling.ranges.iter().enumerate().filter(|(_, range)| varies(range));
    let mut parameters = Map::new();
    for ((index, [least, most]), scaled) in varying.zip(best_point(&runs, errors)?) {
        let value = least + (most - least) * (scaled + 1.0) / 2.0;
        // Enough digits to place it to a thousandth of the range.
        let digits = 3 + (value.abs() / (most - least)).log10().max(0.0) as usize;
        let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
        parameters.insert(parameter_name(data.context.names, index), rounded.into());
    }
    let values = list(parameters.iter().map(|(name, value)| format!("{name} = {value}")));
    Some(NextRun { parameters, advice: format!("The next fine run would help most at {values}.") })
}

/// The point with the largest [`gain`], in coordinates from −1 to 1.
fn best_point(runs: &[&[f64]], errors: &[f64]) -> Option<Vec<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    // Drawn past the ranges and clamped, so that faces and corners are tried too.
    let mut coordinate = || random.random_range(-1.3..1.3_f64).clamp(-1.0, 1.0);
    let points = (0..TRIES).map(|_| runs[0].iter().map(|_| coordinate()).collect::<Vec<f64>>());
    let scored = points.map(|point| (gain(&point, runs, errors), point));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
}

/// The squared distance to the nearest run, times the runs' errors interpolated with Shepard's weights, distance⁻⁴.
fn gain(point: &[f64], runs: &[&[f64]], errors: &[f64]) -> f64 {
    let mut nearest = f64::MAX;
    let mut weights = 0.0;
    let mut weighted_error = 0.0;
    for (run, error) in runs.iter().zip(errors) {
        let square = run.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum::<f64>() + 1e-12;
        nearest = nearest.min(square);
        weights += square.powi(-2);
        weighted_error += square.powi(-2) * error;
    }
    nearest * (weighted_error / weights + 1e-15)
}

#[cfg(test)]
mod tests {
    use super::best_point;

    #[test]
    fn the_advice_is_the_middle_of_the_gap_beside_the_worst_run() {
        let runs: [&[f64]; 3] = [&[-1.0], &[0.0], &[1.0]];
        assert!((best_point(&runs, &[1.0, 1.0, 9.0]).unwrap()[0] - 0.5).abs() < 0.06);
        assert!((best_point(&runs, &[9.0, 1.0, 1.0]).unwrap()[0] + 0.5).abs() < 0.06);
    }
}
