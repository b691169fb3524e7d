//! Which steps to take as snapshots, from coarse runs alone.
//!
//! Where the fine run follows from the coarse one, the steps are those that tell a `regression` on the coarse run the
//! most. Where it has an excitation of its own, they are the `corners` of that. The fine physics on the coarse mesh
//! shows which holds.

mod corners;
mod regression;

use fidelift_numerics::dense;
use fidelift_plugin::{Error, Gram, Result, Series};

use super::noise;
use regression::{Regression, features};

/// The error of a spline through the corners, as a share of that of the straight lines that are measured. Empirical.
const SPLINE_OVER_LINES: f64 = 0.2;

/// The steps that are `given` and `count` more, ascending. `preview` is the fine physics on the coarse mesh.
pub fn plan(
    gram: Gram,
    times: &[f64],
    low: &Series,
    preview: Option<&Series>,
    given: &[usize],
    count: usize,
) -> Result<Vec<usize>> {
    let mut fixed: Vec<usize> = given.iter().copied().filter(|&step| step < times.len()).collect();
    fixed.sort_unstable();
    fixed.dedup();
    let total = fixed.len().saturating_add(count);
    if total > times.len() {
        let message = format!("{total} snapshots are asked for, but the run has only {} states", times.len());
        return Err(Error::input(message).help("plan fewer snapshots"));
    }
    // The ends come first, so that no step is extrapolated.
    for end in [times.len() - 1, 0] {
        if fixed.len() < total && !fixed.contains(&end) {
            fixed.push(end);
        }
    }

    let features = [low].into_iter().chain(preview).map(|run| features(times, run)).collect::<Result<Vec<_>>>()?;
    let mut steps = Regression::new(&features, total).choose(&fixed, total);
    if let Some(preview) = preview {
        // The preview's distance from the coarse run stands in for the discrepancy.
        let discrepancy = leading_coordinates(gram, preview - low)?;
        let regression_error = Regression::new(&features[..1], total).error_of_predicting(discrepancy, &steps);
        let states = leading_coordinates(gram, preview.clone())?;
        let (corners, line_error) = corners::split(times, &states, &fixed, total);
        if SPLINE_OVER_LINES * line_error < regression_error {
            steps = corners::adjust(times, &states, corners, &fixed);
        }
    }
    steps.sort_unstable();
    steps.dedup();
    Ok(steps)
}

/// The states' coordinates in their leading singular vectors. Their Euclidean norm is close to the L2 norm.
fn leading_coordinates(gram: Gram, states: Series) -> Result<Series> {
    let states = noise::weighted(gram, states);
    let basis = dense::leading(states.view(), 1e-6, 16)?.right;
    Ok(dense::row_products(states.view(), basis.view()))
}
