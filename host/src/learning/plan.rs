//! Which steps to take as snapshots, from coarse runs alone.

use fidelift_fem::dense;
use fidelift_plugin::{Error, Gram, Result, Series, SeriesView};

use super::square;

/// `count` further steps beside those `given`, ascending. `runs` holds the coarse run, then the
/// fine physics on the coarse mesh if there is one.
pub fn plan(_gram: Gram, times: &[f64], runs: &[SeriesView], given: &[usize], count: usize) -> Result<Vec<usize>> {
    if given.len() + count > times.len() {
        return Err(Error::input(format!("the run has only {} steps to take snapshots at", times.len())));
    }
    let mut features = dense::leading(runs[0], 1e-9, 32)?.left;
    let mut chosen = given.to_vec();
    for at in 0..given.len() + count {
        if at >= given.len() {
            let free = (0..times.len()).filter(|step| !chosen.contains(step));
            let best = free.max_by(|&a, &b| square(features.row(a)).total_cmp(&square(features.row(b))));
            chosen.extend(best);
        }
        let pivot: Series = features.select(&[chosen[at]]);
        let size = square(pivot.values()).max(1e-300);
        for row in features.rows_mut() {
            let share = row.iter().zip(pivot.values()).map(|(a, b)| a * b).sum::<f64>() / size;
            row.iter_mut().zip(pivot.values()).for_each(|(a, b)| *a -= share * b);
        }
    }
    let mut added = chosen.split_off(given.len());
    added.sort_unstable();
    Ok(added)
}
