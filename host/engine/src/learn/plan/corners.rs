//! The steps between which straight lines fit a run best.

use fidelift_numerics::vector::norm;
use fidelift_plugin::Series;

use crate::learn::interpolation;

/// Splits the gap that straight lines fit worst at its worst step, until there are `total` steps. This is the greedy
/// form of the Ramer-Douglas-Peucker algorithm. Returns the steps, and the sum of the errors that are left.
pub fn split(times: &[f64], states: &Series, fixed: &[usize], total: usize) -> (Vec<usize>, f64) {
    let mut steps = fixed.to_vec();
    if steps.is_empty() {
        return (steps, 0.0);
    }
    loop {
        steps.sort_unstable();
        let lines = interpolation::linear(times, &steps, &states.select(&steps));
        let errors: Vec<f64> = (&lines - states).rows().map(norm).collect();
        let gaps = steps.windows(2).map(|ends| ends[0] + 1..ends[1]).filter(|gap| !gap.is_empty());
        let scored_gaps = gaps.map(|gap| (errors[gap.clone()].iter().sum::<f64>(), gap));
        let worst_gap = scored_gaps.max_by(|a, b| a.0.total_cmp(&b.0));
        match worst_gap.and_then(|(_, gap)| gap.max_by(|&a, &b| errors[a].total_cmp(&errors[b]))) {
            Some(step) if steps.len() < total => steps.push(step),
            _ => return (steps, errors.iter().sum()),
        }
    }
}

/// Moves each step that is not `fixed` to its best place between its neighbours. An early split is rarely at a corner.
pub fn adjust(times: &[f64], states: &Series, mut steps: Vec<usize>, fixed: &[usize]) -> Vec<usize> {
    const SWEEPS: usize = 4;
    /// The most steps by which one moves in a sweep.
    const REACH: usize = 32;
    for _ in 0..SWEEPS {
        for index in 1..steps.len().saturating_sub(1) {
            let [before, step, after] = [steps[index - 1], steps[index], steps[index + 1]];
            if fixed.contains(&step) {
                continue;
            }
            let places = (before + 1).max(step.saturating_sub(REACH))..after.min(step + REACH + 1);
            let error =
                |place: usize| line_error(times, states, before, place) + line_error(times, states, place, after);
            if let Some((_, best)) = places.map(|place| (error(place), place)).min_by(|a, b| a.0.total_cmp(&b.0)) {
                steps[index] = best;
            }
        }
    }
    steps
}

/// The sum of the distances from the straight line between two steps to the states between them.
fn line_error(times: &[f64], states: &Series, from: usize, to: usize) -> f64 {
    let distance = |step: usize| {
        let share = (times[step] - times[from]) / (times[to] - times[from]);
        let values = states.row(from).iter().zip(states.row(to)).zip(states.row(step));
        values.map(|((start, end), value)| (start + share * (end - start) - value).powi(2)).sum::<f64>().sqrt()
    };
    (from + 1..to).map(distance).sum()
}
