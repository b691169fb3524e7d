//! Ridge regression from the projected state to the detail's coefficients, and its cross-validation.
//!
//! It is fitted on projected states X, but used on corrected ones, whose errors it must not amplify. So the weights W
//! minimise ‖X W − Y‖² + ‖E W‖² + λ² ‖W‖², where the rows of E are errors that the model is expected to make. The
//! ridge λ is chosen on corrected states that the model gave without seeing them.
//!
//! The inputs are the left singular vectors of X. Their normal equations lose no digits to the scale of a weak mode.

use fidelift_numerics::dense;
use fidelift_numerics::vector::{add_scaled, norm};
use fidelift_plugin::{Error, Result, Series};

use crate::learn::Sample;

/// The most modes of the projected states that are inputs, and the share of the first below which one is rounding.
const MOST_MODES: usize = 160;
const WEAKEST_MODE: f64 = 1e-10;
const FOLDS: usize = 10;
/// The size of the constant input, as a share of the largest change of the state.
const CONSTANT: f64 = 0.3;
/// Keeps the normal equations regular where only the rows that are left out have a mode.
const JITTER: f64 = 1e-13;

/// The inputs at the snapshots of all samples in turn. They do not depend on the base lift.
pub struct Inputs {
    /// The mean initial state.
    pub origin: Vec<f64>,
    /// The largest Euclidean distance of a state from it.
    pub largest_change: f64,
    /// The rows of step 0, if every sample has one. Their mean detail is then that of the origin.
    initial_rows: Vec<usize>,
    /// An input is the product of a row of `modes` with the state less the origin, plus an entry of `constants`.
    /// Those stand for the origin's detail where that is not known.
    modes: Series,
    constants: Vec<f64>,
    /// Each input's singular value, as a share of the largest.
    strengths: Vec<f64>,
    pub values: Series,
    /// The rows that are left out together: whole runs of a family, or snapshots of one run that are far apart.
    folds: Vec<Vec<usize>>,
}

impl Inputs {
    pub fn new(samples: &[Sample]) -> Result<Self> {
        let has_initial = samples.iter().all(|sample| sample.snapshots[0] == 0);
        let width = samples[0].low.width();
        let mut origin = vec![0.0; width];
        let mut changes = Series::zeros(0, width + 1);
        let mut initial_rows = Vec::new();
        let mut folds = vec![Vec::new(); FOLDS];
        for (run, sample) in samples.iter().enumerate() {
            let initial = if has_initial { &sample.high } else { &sample.low }.row(0);
            for (mean, value) in origin.iter_mut().zip(initial) {
                *mean += (value - *mean) / (run + 1) as f64;
            }
            initial_rows.extend(has_initial.then_some(changes.len()));
            for (index, state) in sample.high.rows().enumerate() {
                folds[if samples.len() > 1 { run } else { index } % FOLDS].push(changes.len());
                changes.push(&[state, &[0.0]].concat());
            }
        }
        folds.retain(|rows| !rows.is_empty());
        for state in changes.rows_mut() {
            add_scaled(state, -1.0, &origin);
        }
        let largest_change = changes.rows().map(norm).fold(0.0, f64::max);
        let constant = if has_initial { 0.0 } else { CONSTANT * largest_change };
        for state in changes.rows_mut() {
            state[width] = constant;
        }

        let svd = dense::leading(changes.view(), WEAKEST_MODE, MOST_MODES)?;
        // A field that never changes has no mode, and its inputs are zeros.
        let inverse = |value: f64| if value > 0.0 { 1.0 / value } else { 0.0 };
        let mut modes = dense::columns(&svd.right, width);
        for (mode, &value) in modes.rows_mut().zip(&svd.values) {
            mode.iter_mut().for_each(|entry| *entry *= inverse(value));
        }
        let constants = svd.right.rows().zip(&svd.values).map(|(mode, &value)| constant * mode[width] * inverse(value));
        let strengths = svd.values.iter().map(|&value| if value > 0.0 { value / svd.values[0] } else { 1.0 });
        Ok(Self {
            origin,
            largest_change,
            initial_rows,
            modes,
            constants: constants.collect(),
            strengths: strengths.collect(),
            values: if svd.values[0] > 0.0 { svd.left } else { Series::zeros(changes.len(), 1) },
            folds,
        })
    }

    /// The inputs for other states.
    pub fn of(&self, states: &Series) -> Series {
        let mut changes = states.clone();
        for state in changes.rows_mut() {
            add_scaled(state, -1.0, &self.origin);
        }
        let mut inputs = dense::row_products(changes.view(), self.modes.view());
        for row in inputs.rows_mut() {
            add_scaled(row, 1.0, &self.constants);
        }
        inputs
    }

    /// From weights on the inputs, a column for each output, to rows of weights on a state and the outputs' offsets.
    pub fn unfold(&self, weights: &Series) -> (Series, Vec<f64>) {
        let offsets = dense::product(Series::new(&self.constants[..], self.constants.len()), weights.view());
        (dense::column_products(weights.view(), self.modes.view()), offsets.into_values())
    }

    /// The coefficients of the origin's detail, and those of each snapshot less them.
    pub fn split_off_origin(&self, coefficients: &Series) -> (Vec<f64>, Series) {
        let mut at_origin = vec![0.0; coefficients.width()];
        for &row in &self.initial_rows {
            add_scaled(&mut at_origin, 1.0 / self.initial_rows.len() as f64, coefficients.row(row));
        }
        let mut goal = coefficients.clone();
        for row in goal.rows_mut() {
            add_scaled(row, -1.0, &at_origin);
        }
        (at_origin, goal)
    }
}

/// XᵀX + EᵀE and XᵀY, over some rows.
struct NormalEquations {
    matrix: Series,
    right: Series,
}

impl NormalEquations {
    fn sum<'a>(parts: impl Iterator<Item = &'a Self>, inputs: usize, outputs: usize) -> Self {
        let mut sum = Self { matrix: Series::zeros(inputs, inputs), right: Series::zeros(inputs, outputs) };
        for part in parts {
            add_scaled(sum.matrix.values_mut(), 1.0, part.matrix.values());
            add_scaled(sum.right.values_mut(), 1.0, part.right.values());
        }
        sum
    }

    /// The outputs for some rows of inputs.
    fn predict(&self, inputs: &Series, strengths: &[f64], ridge: f64) -> Result<Series> {
        let mut matrix = self.matrix.clone();
        for (index, strength) in strengths.iter().enumerate() {
            let diagonal = &mut matrix.row_mut(index)[index];
            *diagonal += (ridge / strength).powi(2) + JITTER * diagonal.max(1.0);
        }
        let inverse_factor = dense::cholesky_inverse(matrix.view())
            .ok_or_else(|| Error::failed("the regression of the fine detail is singular"))?;
        let half = dense::row_products(inputs.view(), inverse_factor.view());
        Ok(dense::product(dense::product(half.view(), inverse_factor.view()).view(), self.right.view()))
    }
}

pub struct Regression<'a> {
    inputs: &'a Inputs,
    whole: NormalEquations,
    /// For each fold, the equations without it.
    without: Vec<NormalEquations>,
}

impl<'a> Regression<'a> {
    /// `corrected` has the inputs of each snapshot as a model is expected to give them.
    pub fn new(inputs: &'a Inputs, goal: &Series, corrected: &Series) -> Self {
        let errors = corrected - &inputs.values;
        let of_fold = |rows: &Vec<usize>| {
            let [values, errors, goal] = [&inputs.values, &errors, goal].map(|series| series.select(rows));
            let square = |series: &Series| dense::column_products(series.view(), series.view());
            let right = dense::column_products(values.view(), goal.view());
            NormalEquations { matrix: &square(&values) + &square(&errors), right }
        };
        let parts: Vec<NormalEquations> = inputs.folds.iter().map(of_fold).collect();
        let without = |fold: usize| {
            let others = parts.iter().enumerate().filter(|(other, _)| *other != fold).map(|(_, part)| part);
            NormalEquations::sum(others, inputs.values.width(), goal.width())
        };
        Self { inputs, whole: without(parts.len()), without: (0..parts.len()).map(without).collect() }
    }

    /// The coefficients for any rows of inputs. `ridge` is λ as a share of the largest singular value.
    pub fn predict(&self, inputs: &Series, ridge: f64) -> Result<Series> {
        self.whole.predict(inputs, &self.inputs.strengths, ridge)
    }

    /// The same for a row of each snapshot, by the regression that has not seen it.
    pub fn predict_held_out(&self, inputs: &Series, ridge: f64) -> Result<Series> {
        let mut predictions = Series::zeros(inputs.len(), self.whole.right.width());
        for (rows, equations) in self.inputs.folds.iter().zip(&self.without) {
            let of_fold = equations.predict(&inputs.select(rows), &self.inputs.strengths, ridge)?;
            for (&row, values) in rows.iter().zip(of_fold.rows()) {
                predictions.row_mut(row).copy_from_slice(values);
            }
        }
        Ok(predictions)
    }

    /// From the inputs to the coefficients.
    pub fn weights(&self, ridge: f64) -> Result<Series> {
        let count = self.inputs.values.width();
        let mut identity = Series::zeros(count, count);
        identity.rows_mut().enumerate().for_each(|(index, row)| row[index] = 1.0);
        self.predict(&identity, ridge)
    }
}
