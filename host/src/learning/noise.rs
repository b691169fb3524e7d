//! Whether the snapshots are noisy, whatever method is tried on them.

use fidelift_fem::dense;
use fidelift_plugin::{Gram, Result};

use super::data::Data;
use super::spaced;

/// The L2 norm of one snapshot's noise, or 0 if none shows. The singular values of a simulation
/// fall steadily, while noise leaves a flat tail.
pub fn level(data: &Data) -> Result<f64> {
    let known = &data.parts[0].known;
    let mut sample = known.select(&spaced(known.len(), 48));
    let size = sample.len().min(sample.width());
    if size < 8 {
        return Ok(0.0);
    }
    let (gram, width) = (data.context.gram, sample.width());
    let weights: Vec<f64> = (0..width).map(|at| diagonal(gram, at / (width / gram.nodes())).sqrt()).collect();
    sample.rows_mut().for_each(|row| row.iter_mut().zip(&weights).for_each(|(value, weight)| *value *= weight));
    // Squaring hides a tail below 1e-8 of the first value, which is no noise that matters.
    let (squares, _) = dense::eigen(dense::row_products(sample.view(), sample.view()).view())?;
    let value = |rank: usize| squares[squares.len() - 1 - rank].max(0.0).sqrt();
    let (first, middle, tail) = (value(0), value(size / 2), value(3 * size / 4));
    let flat = tail > 0.6 * middle && middle > 1e-7 * first;
    Ok(if flat { middle * (size as f64 / sample.len() as f64).sqrt() } else { 0.0 })
}

fn diagonal(gram: Gram, node: usize) -> f64 {
    let entries = gram.offsets[node]..gram.offsets[node + 1];
    entries.filter(|&entry| gram.columns[entry] == node).map(|entry| gram.values[entry]).sum()
}
