//! Whether the snapshots are noisy, whatever method is tried on them.

use fidelift_fem::{dense, tuning};
use fidelift_plugin::{Gram, Result, Series};

use super::data::Data;
use super::spaced;

/// The L2 norm of one snapshot's noise, or 0 if none shows.
pub fn level(data: &Data) -> Result<f64> {
    let known = &data.parts[0].known;
    let mut sample = known.select(&spaced(known.len(), 48));
    weigh(data.context.gram, &mut sample);
    // Squaring hides a tail below 1e-8 of the first value, which is no noise that matters.
    let (squares, _) = dense::eigen(dense::row_products(sample.view(), sample.view()).view())?;
    let values: Vec<f64> = squares.iter().rev().take(sample.width()).map(|square| square.max(0.0).sqrt()).collect();
    Ok(tuning::noise_floor(&values).map_or(0.0, |floor| floor * (values.len() as f64 / sample.len() as f64).sqrt()))
}

/// Weights each node so that the Euclidean norm of white noise is its L2 norm.
pub fn weigh(gram: Gram, states: &mut Series) {
    let components = states.width() / gram.nodes();
    let weights: Vec<f64> = (0..states.width()).map(|at| diagonal(gram, at / components).sqrt()).collect();
    states.rows_mut().for_each(|row| row.iter_mut().zip(&weights).for_each(|(value, weight)| *value *= weight));
}

fn diagonal(gram: Gram, node: usize) -> f64 {
    let entries = gram.offsets[node]..gram.offsets[node + 1];
    entries.filter(|&entry| gram.columns[entry] == node).map(|entry| gram.values[entry]).sum()
}
