//! Ridge regression from the projected state to the detail's coefficients, and its cross-validation.
//!
//! It is fitted on projected states, but used on corrected ones, whose errors a small ridge would amplify. So the
//! ridge is chosen on corrected states that a model gave without seeing them.

use fidelift_numerics::dense;
use fidelift_numerics::ridge::Ridge;
use fidelift_numerics::tuning::{gap_weights, weighted_norm};
use fidelift_numerics::vector::{add_scaled, norm};
use fidelift_plugin::{Result, Series};

use crate::learn::Sample;
use crate::support::parallel;

/// The most modes of the projected states that are inputs, and the share of the first below which one is rounding.
const MOST_MODES: usize = 160;
const WEAKEST_MODE: f64 = 1e-10;
const FOLDS: usize = 10;
/// As shares of the inputs' largest singular value. The first all but turns the regression off.
pub const RIDGES: [f64; 16] =
    [1e3, 0.3, 0.1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, 1e-8, 1e-9];
/// The size of the constant input, as a share of the largest change of the state.
const CONSTANT: f64 = 0.3;

/// The inputs at the snapshots of all samples in turn. They do not depend on the base lift.
pub struct Inputs {
    /// The mean initial state.
    pub origin: Vec<f64>,
    /// The rows of step 0, if every sample has one. Their mean detail is then that of the origin.
    initial_rows: Vec<usize>,
    /// Orthonormal, over the values of a state.
    modes: Series,
    /// The value of a further input that stands for the origin's detail, where that is not known; or else 0.
    constant: f64,
    values: Series,
    /// The rows that are left out together: whole runs of a family, or snapshots of one run that are far apart.
    folds: Vec<Vec<usize>>,
    /// How much each row's residual counts.
    importance: Vec<f64>,
}

impl Inputs {
    pub fn new(samples: &[Sample]) -> Result<Self> {
        let is_family = samples.len() > 1;
        let has_initial = samples.iter().all(|sample| sample.snapshots[0] == 0);
        let mut origin = vec![0.0; samples[0].low.width()];
        let mut changes = Series::zeros(0, origin.len());
        let mut initial_rows = Vec::new();
        let mut folds = vec![Vec::new(); FOLDS];
        let mut importance = Vec::new();
        for (run, sample) in samples.iter().enumerate() {
            let initial = if has_initial { &sample.high } else { &sample.low }.row(0);
            add_scaled(&mut origin, 1.0 / samples.len() as f64, initial);
            initial_rows.extend(has_initial.then_some(changes.len()));
            for (index, state) in sample.high.rows().enumerate() {
                folds[if is_family { run } else { index } % FOLDS].push(changes.len());
                changes.push(state);
            }
            // In a run that is left out, a snapshot's own step counts as well as the gaps beside it.
            importance.extend(gap_weights(&sample.snapshots).into_iter().map(|weight| weight + f64::from(is_family)));
        }
        folds.retain(|rows| !rows.is_empty() && rows.len() < changes.len());
        for state in changes.rows_mut() {
            add_scaled(state, -1.0, &origin);
        }

        let modes = dense::leading(changes.view(), WEAKEST_MODE, MOST_MODES)?.right;
        let constant = if has_initial { 0.0 } else { CONSTANT * changes.rows().map(norm).fold(0.0, f64::max) };
        let values = with_constant(&dense::row_products(changes.view(), modes.view()), constant);
        Ok(Self { origin, initial_rows, modes, constant, values, folds, importance })
    }

    /// The inputs for other states.
    pub fn of(&self, states: &Series) -> Series {
        let mut changes = states.clone();
        for state in changes.rows_mut() {
            add_scaled(state, -1.0, &self.origin);
        }
        with_constant(&dense::row_products(changes.view(), self.modes.view()), self.constant)
    }

    /// From weights on the inputs, a column for each output, to rows of weights on a state and the outputs' offsets.
    pub fn unfold(&self, weights: &Series) -> (Series, Vec<f64>) {
        let count = self.modes.len();
        let offsets = weights.row(count).iter().map(|weight| weight * self.constant).collect();
        (dense::column_products(dense::rows(weights, &(0..count)), self.modes.view()), offsets)
    }

    pub fn values(&self) -> &Series {
        &self.values
    }
}

fn with_constant(values: &Series, constant: f64) -> Series {
    Series::new(values.rows().flat_map(|row| row.iter().copied().chain([constant])).collect(), values.width() + 1)
}

pub struct Regression {
    /// The coefficients of the origin's detail.
    pub at_origin: Vec<f64>,
    /// The coefficients of each snapshot, less those.
    pub goal: Series,
    whole: Ridge,
    /// For each fold, the regression without it.
    without: Vec<Ridge>,
}

impl Regression {
    pub fn new(inputs: &Inputs, coefficients: &Series, threads: usize) -> Result<Self> {
        let mut at_origin = vec![0.0; coefficients.width()];
        for &row in &inputs.initial_rows {
            add_scaled(&mut at_origin, 1.0 / inputs.initial_rows.len() as f64, coefficients.row(row));
        }
        let mut goal = coefficients.clone();
        for row in goal.rows_mut() {
            add_scaled(row, -1.0, &at_origin);
        }

        let limit = inputs.values.width();
        let without = parallel::map(&inputs.folds, threads, |fold| {
            let kept: Vec<usize> = (0..goal.len()).filter(|row| fold.binary_search(row).is_err()).collect();
            Ridge::new(&inputs.values.select(&kept), &goal.select(&kept), limit)
        })?;
        Ok(Self { whole: Ridge::new(&inputs.values, &goal, limit)?, at_origin, goal, without })
    }

    /// From the inputs to the coefficients.
    pub fn weights(&self, ridge: f64) -> Series {
        self.whole.weights(ridge)
    }

    /// The best ridge for the inputs of `held_out` states, and its predictions for them.
    pub fn cross_validate(&self, inputs: &Inputs, held_out: &Series) -> (f64, Series) {
        let mut costs = [0.0; RIDGES.len()];
        for (fold, regression) in inputs.folds.iter().zip(&self.without) {
            let goal = self.goal.select(fold);
            let importance: Vec<f64> = fold.iter().map(|&row| inputs.importance[row]).collect();
            for (cost, prediction) in
                costs.iter_mut().zip(regression.predictions(held_out.select(fold).view(), &RIDGES))
            {
                *cost += weighted_norm((&prediction - &goal).view(), &importance);
            }
        }
        let best = (0..RIDGES.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);

        let mut predictions = Series::zeros(self.goal.len(), self.goal.width());
        for (fold, regression) in inputs.folds.iter().zip(&self.without) {
            for prediction in regression.predictions(held_out.select(fold).view(), &RIDGES[best..=best]) {
                for (&row, values) in fold.iter().zip(prediction.rows()) {
                    predictions.row_mut(row).copy_from_slice(values);
                }
            }
        }
        (RIDGES[best], predictions)
    }
}
