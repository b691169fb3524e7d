//! Which steps to take as snapshots, from coarse runs alone.
//!
//! Where the fine run follows from the coarse one, the steps are the pivots of a regression on the
//! coarse modes and their fading memories. Where it has an excitation of its own, they are the
//! corners of that. The fine physics on the coarse mesh tells which holds.

use fidelift_fem::dense;
use fidelift_plugin::{Error, Gram, Result, Series, SeriesView};

use super::{fill, spaced, square, subtract};

/// `count` further steps beside those `given`, ascending. `runs` holds the coarse run, then the
/// fine physics on the coarse mesh if there is one.
pub fn plan(gram: Gram, times: &[f64], runs: &[SeriesView], given: &[usize], count: usize) -> Result<Vec<usize>> {
    let mut start: Vec<usize> = given.iter().copied().filter(|&step| step < times.len()).collect();
    start.sort_unstable();
    start.dedup();
    let total = start.len().saturating_add(count);
    if total > times.len() {
        let message = format!("{total} snapshots are asked for, but the run has only {} states", times.len());
        return Err(Error::input(message).help("plan fewer snapshots"));
    }
    // The ends come first, so that no step is extrapolated.
    for end in [times.len() - 1, 0] {
        if start.len() < total && !start.contains(&end) {
            start.push(end);
        }
    }
    let features: Vec<Series> = runs.iter().map(|run| features(times, *run)).collect::<Result<_>>()?;
    let mut steps = Regression::new(&features, total).choose(&start, total);
    if let [low, preview] = runs {
        let mut proxy = preview.owned();
        subtract(&mut proxy, &low.owned());
        let left = Regression::new(&features[..1], total).unexplained(&steps, reduce(gram, proxy)?);
        let states = reduce(gram, preview.owned())?;
        let (corners, error) = corners(times, &states, &start, total);
        // A spline through the corners does several times better than the straight lines measured here.
        if 0.2 * error < left {
            steps = settle(times, &states, corners, &start);
        }
    }
    steps.retain(|step| !given.contains(step));
    steps.sort_unstable();
    Ok(steps)
}

/// The states' leading coordinates, in which the Euclidean norm is close to the L2 norm.
fn reduce(gram: Gram, mut states: Series) -> Result<Series> {
    super::noise::weigh(gram, &mut states);
    let basis = dense::leading(states.view(), 1e-6, 16)?.right;
    Ok(dense::row_products(states.view(), basis.view()))
}

/// A run's modes and their fading memories, with a mean square of 1.
fn features(times: &[f64], run: SeriesView) -> Result<Series> {
    const MEMORIES: usize = 6;
    let mut moved = run.owned();
    moved.rows_mut().for_each(|row| row.iter_mut().zip(run.row(0)).for_each(|(value, start)| *value -= start));
    let svd = dense::leading(moved.view(), 1e-9, 24)?;
    let (rank, steps) = (svd.values.len(), (times.len() - 1).max(1) as f64);
    let shortest = 0.83 * (times[times.len() - 1] - times[0]) / steps;
    let mut features = Series::zeros(0, rank * (1 + MEMORIES));
    let mut row = vec![0.0; features.width()];
    for (step, modes) in svd.left.rows().enumerate() {
        let (now, memories) = row.split_at_mut(rank);
        now.iter_mut().zip(modes).zip(&svd.values).for_each(|((now, mode), value)| *now = mode * value.sqrt());
        for (at, memory) in memories.chunks_exact_mut(rank).enumerate().filter(|_| step > 0) {
            let span = shortest * (0.6 * steps).powf(at as f64 / (MEMORIES - 1) as f64);
            let share = 1.0 - ((times[step - 1] - times[step]) / span).exp();
            memory.iter_mut().zip(&*now).for_each(|(memory, now)| *memory += share * (now - *memory));
        }
        features.push(&row);
    }
    let size = (square(features.values()) / times.len() as f64).sqrt();
    features.values_mut().iter_mut().filter(|_| size > 0.0).for_each(|value| *value /= size);
    Ok(features)
}

/// A Gaussian process on the features, conditioned on one step after another: a pivoted Cholesky factorisation.
struct Regression<'a> {
    features: &'a [Series],
    /// The length in steps of a weak kernel in time, which stands for all that the features miss.
    length: f64,
    factor: Vec<Vec<f64>>,
}

impl<'a> Regression<'a> {
    fn new(features: &'a [Series], snapshots: usize) -> Self {
        Self { features, length: 2.0 * features[0].len() as f64 / snapshots.max(1) as f64, factor: Vec::new() }
    }

    /// A step's covariance with every step, given those taken so far.
    fn covariance(&self, step: usize) -> Vec<f64> {
        let smooth = |other: usize| {
            let distance = step.abs_diff(other) as f64 / self.length;
            1e-3 * (1.0 + distance + distance * distance / 3.0) * (-distance).exp()
        };
        let mut column: Vec<f64> = (0..self.features[0].len()).map(smooth).collect();
        column[step] += 1e-12;
        for features in self.features {
            let products = dense::row_products(features.view(), Series::new(features.row(step), features.width()));
            column.iter_mut().zip(products.values()).for_each(|(sum, product)| *sum += product);
        }
        for taken in &self.factor {
            column.iter_mut().zip(taken).for_each(|(sum, value)| *sum -= taken[step] * value);
        }
        column
    }

    fn take(&mut self, step: usize) -> &[f64] {
        let column = self.covariance(step);
        let pivot = column[step].max(1e-13).sqrt();
        self.factor.push(column.into_iter().map(|value| value / pivot).collect());
        &self.factor[self.factor.len() - 1]
    }

    /// Each further step is the one that most lowers the sum of the deviations over the run.
    fn choose(mut self, start: &[usize], total: usize) -> Vec<usize> {
        let count = self.features[0].len();
        // A long run is watched at its first steps and at even distances, each standing for those up to the next.
        let mut watched: Vec<usize> = (0..count.min(32)).chain(spaced(count, 384)).collect();
        watched.sort_unstable();
        watched.dedup();
        let mut cross: Vec<Vec<f64>> = watched.iter().map(|&step| self.covariance(step)).collect();
        let own =
            |step: usize| 1e-3 + 1e-12 + self.features.iter().map(|features| square(features.row(step))).sum::<f64>();
        let (mut variances, mut steps) = ((0..count).map(own).collect::<Vec<f64>>(), Vec::new());
        while steps.len() < total {
            let step = start.get(steps.len()).copied().unwrap_or_else(|| {
                let mut left = vec![0.0; count];
                let inverse: Vec<f64> = variances.iter().map(|variance| 1.0 / variance.max(1e-13)).collect();
                for (at, (&step, cross)) in watched.iter().zip(&cross).enumerate() {
                    let (weight, variance) =
                        (watched.get(at + 1).map_or(1, |next| next - step) as f64, variances[step]);
                    for ((left, cross), inverse) in left.iter_mut().zip(cross).zip(&inverse) {
                        *left += weight * (variance - cross * cross * inverse).max(0.0).sqrt();
                    }
                }
                steps.iter().for_each(|&taken| left[taken] = f64::INFINITY);
                (0..count).min_by(|&a, &b| left[a].total_cmp(&left[b])).unwrap_or(0)
            });
            let column = self.take(step);
            variances.iter_mut().zip(column).for_each(|(variance, value)| *variance -= value * value);
            for (&step, cross) in watched.iter().zip(&mut cross) {
                cross.iter_mut().zip(column).for_each(|(cross, value)| *cross -= column[step] * value);
            }
            steps.push(step);
        }
        steps
    }

    /// The summed error of predicting `goal` from its rows at `steps`.
    fn unexplained(mut self, steps: &[usize], mut goal: Series) -> f64 {
        for &step in steps {
            let (column, known) = (self.take(step), goal.row(step).to_vec());
            for (row, value) in goal.rows_mut().zip(column).filter(|_| column[step] > 0.0) {
                row.iter_mut().zip(&known).for_each(|(left, known)| *left -= value / column[step] * known);
            }
        }
        goal.rows().map(|row| square(row).sqrt()).sum()
    }
}

/// Splits the gap that straight lines fit worst at its worst step, again and again. Returns the error left.
fn corners(times: &[f64], states: &Series, start: &[usize], total: usize) -> (Vec<usize>, f64) {
    let mut steps = start.to_vec();
    while !steps.is_empty() {
        steps.sort_unstable();
        let mut errors = fill(times, &steps, &states.select(&steps));
        subtract(&mut errors, states);
        let errors: Vec<f64> = errors.rows().map(|row| square(row).sqrt()).collect();
        let gaps = steps.windows(2).map(|ends| ends[0] + 1..ends[1]).filter(|gap| !gap.is_empty());
        let worst = gaps.map(|gap| (errors[gap.clone()].iter().sum::<f64>(), gap)).max_by(|a, b| a.0.total_cmp(&b.0));
        match worst.and_then(|(_, gap)| gap.max_by(|&a, &b| errors[a].total_cmp(&errors[b]))) {
            Some(step) if steps.len() < total => steps.push(step),
            _ => return (steps, errors.iter().sum()),
        }
    }
    (steps, 0.0)
}

/// An early split is rarely where a corner is, so each step that is not `fixed` moves to its best place
/// between its neighbours.
fn settle(times: &[f64], states: &Series, mut steps: Vec<usize>, fixed: &[usize]) -> Vec<usize> {
    let line_error = |from: usize, to: usize| {
        let miss = |step: usize| {
            let share = (times[step] - times[from]) / (times[to] - times[from]);
            let values = states.row(from).iter().zip(states.row(to)).zip(states.row(step));
            values.map(|((start, end), value)| (start + share * (end - start) - value).powi(2)).sum::<f64>().sqrt()
        };
        (from + 1..to).map(miss).sum::<f64>()
    };
    for _ in 0..4 {
        for at in 1..steps.len().saturating_sub(1) {
            let (before, after) = (steps[at - 1], steps[at + 1]);
            let near = (before + 1).max(steps[at].saturating_sub(32))..after.min(steps[at] + 33);
            let places = near.filter(|_| !fixed.contains(&steps[at]));
            let best = places
                .map(|step| (line_error(before, step) + line_error(step, after), step))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            steps[at] = best.map_or(steps[at], |(_, step)| step);
        }
    }
    steps
}
