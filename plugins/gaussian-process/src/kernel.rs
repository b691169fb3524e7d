//! The covariance of two steps, and the fit of its hyperparameters.

use fidelift_numerics::{dense, tuning};
use fidelift_plugin::{Result, Run, Series, Summary};

/// Tuning looks at up to three stretches of this many snapshots.
const STRETCH: usize = 40;

/// What the kernel knows of each step. State and rate have a mean square of 1.
pub struct Inputs {
    /// In units of `gap`, the mean time between snapshots.
    times: Vec<f64>,
    pub gap: f64,
    states: Series,
    rates: Series,
}

/// Of two steps: the distances in time, state and rate, and the inner products of state and rate.
pub type Relation = [f64; 5];

/// A Matérn kernel in time, plus a linear and a Matérn kernel in each of state and rate.
pub struct Kernel {
    lengths: [f64; 3],
    /// The variances, in the order of a [`Relation`].
    variances: [f64; 5],
    /// Added to the diagonal, as a share of its mean.
    pub nugget: f64,
}

impl Inputs {
    pub fn new(run: &Run, steps: &[usize]) -> Result<Self> {
        let span = run.times[run.times.len() - 1] - run.times[0];
        let gap = if span > 0.0 { span / steps.len() as f64 } else { 1.0 };
        let svd = dense::leading(run.low, 1e-6, 16)?;
        let mut states = svd.left;
        // The root of the singular value lets weak modes count, without letting them rule.
        for row in states.rows_mut() {
            row.iter_mut()
                .zip(&svd.values)
                .for_each(|(mode, value)| *mode *= if *value > 1e-9 { value.sqrt() } else { 0.0 });
        }
        let mut rates = Series::zeros(1, states.width());
        for step in 1..states.len() {
            let length = (run.times[step] - run.times[step - 1]) / gap;
            let changes = states.row(step).iter().zip(states.row(step - 1));
            rates.push(&changes.map(|(now, before)| (now - before) / length).collect::<Vec<_>>());
        }
        let times = run.times.iter().map(|time| time / gap).collect();
        let size = root_mean_square(&states);
        Ok(Self { times, gap, states: normalised(states, 0.0), rates: normalised(rates, 1e-9 * size) })
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn relate(&self, a: usize, b: usize) -> Relation {
        let [(state, states), (rate, rates)] = [&self.states, &self.rates].map(|series| {
            let pairs = series.row(a).iter().zip(series.row(b));
            pairs.fold((0.0, 0.0), |(square, product), (a, b)| (square + (a - b) * (a - b), product + a * b))
        });
        [(self.times[a] - self.times[b]).abs(), f64::sqrt(state), f64::sqrt(rate), states, rates]
    }

    /// Each step's relations to those before it and itself.
    pub fn triangle(&self, steps: &[usize]) -> Vec<Vec<Relation>> {
        (0..steps.len())
            .map(|row| steps[..=row].iter().map(|&other| self.relate(steps[row], other)).collect())
            .collect()
    }

    /// The kernel that best predicts snapshots left out.
    pub fn tune(&self, steps: &[usize], goal: &Series) -> Kernel {
        let count = steps.len();
        let starts = [0, count.saturating_sub(STRETCH) / 2, count.saturating_sub(STRETCH)];
        let rows: Vec<usize> = match count <= 3 * STRETCH {
            true => (0..count).collect(),
            false => starts.into_iter().flat_map(|start| start..start + STRETCH).collect(),
        };
        let all = tuning::gap_weights(steps);
        let weights: Vec<f64> = rows.iter().map(|&row| all[row]).collect();
        let (goal, triangle) =
            (goal.select(&rows), self.triangle(&rows.iter().map(|&row| steps[row]).collect::<Vec<_>>()));
        let mut cost = |point: &[f64]| {
            let Some(inverse_factor) = dense::cholesky_inverse(Kernel::at(point).matrix(&triangle).view()) else {
                return f64::MAX;
            };
            let residuals = dense::column_products(
                inverse_factor.view(),
                dense::product(inverse_factor.view(), goal.view()).view(),
            );
            let precision = |at: usize| inverse_factor.rows().skip(at).map(|row| row[at] * row[at]).sum::<f64>();
            let weights: Vec<f64> = weights.iter().enumerate().map(|(at, weight)| weight / precision(at)).collect();
            tuning::weighted_norm(residuals.view(), &weights)
        };
        // One start trusts the snapshots, and one expects noise on them.
        let mut starts = [-5.0, -2.0].map(|nugget| [1.25, -1.0, -2.0, nugget, -1.0, 1.25, -2.0, 1.25]);
        let strides: &[f64] = if count >= 4 { &[2.0, 1.0, 0.5] } else { &[] };
        let point = &mut starts[usize::from(count >= 4 && cost(&starts[1]) < cost(&starts[0]))];
        tuning::descend(point, strides, &mut cost);
        Kernel::at(point)
    }
}

impl Kernel {
    /// A unit of `point` is a factor of 2.5 in a length, and of 10 in a standard deviation.
    fn at(point: &[f64]) -> Self {
        let (length, variance) = (|at: usize| 2.5_f64.powf(point[at]), |at: usize| 100_f64.powf(point[at]));
        Self {
            lengths: [0, 5, 7].map(length),
            variances: [1.0, variance(4), variance(6), variance(1), variance(2)],
            // Any less, and rounding rules the solve.
            nugget: variance(3).max(1e-13),
        }
    }

    pub fn value(&self, relation: &Relation) -> f64 {
        let smooth = (0..3).map(|at| self.variances[at] * matern(relation[at] / self.lengths[at]));
        smooth.sum::<f64>() + self.variances[3] * relation[3] + self.variances[4] * relation[4]
    }

    /// The covariance of some steps with each other, with the nugget.
    pub fn matrix(&self, triangle: &[Vec<Relation>]) -> Series {
        let size = triangle.len();
        let mut matrix = Series::zeros(size, size);
        for (row, relations) in triangle.iter().enumerate() {
            for (column, relation) in relations.iter().enumerate() {
                let value = self.value(relation);
                (matrix.row_mut(row)[column], matrix.row_mut(column)[row]) = (value, value);
            }
        }
        let nugget = self.nugget * (0..size).map(|at| matrix.row(at)[at]).sum::<f64>() / size as f64;
        (0..size).for_each(|at| matrix.row_mut(at)[at] += nugget);
        matrix
    }

    pub fn summary(&self, gap: f64) -> Summary {
        let [_, state, rate, linear_state, linear_rate] = self.variances;
        let summary = Summary::default().fact("time_scale", self.lengths[0] * gap).fact("nugget", self.nugget);
        summary.fact("state_weight", (state + linear_state).sqrt()).fact("rate_weight", (rate + linear_rate).sqrt())
    }
}

/// The Matérn kernel of order 7/2.
fn matern(distance: f64) -> f64 {
    (1.0 + distance * (1.0 + distance * (0.4 + distance / 15.0))) * (-distance).exp()
}

fn root_mean_square(series: &Series) -> f64 {
    (series.values().iter().map(|value| value * value).sum::<f64>() / series.len() as f64).sqrt()
}

/// Scaled to a mean square of 1; or zeros, if it is no larger than `rounding`.
fn normalised(mut series: Series, rounding: f64) -> Series {
    let size = root_mean_square(&series);
    series.values_mut().iter_mut().for_each(|value| *value = if size > rounding { *value / size } else { 0.0 });
    series
}
