//! A curve through the snapshots, read at every step.

use fidelift_numerics::vector::add_scaled;
use fidelift_plugin::{Result, Run, Series, SeriesView, Snapshots, Targets};

use crate::Of;
use crate::curve::Curve;

pub struct Filled {
    mean: Series,
    curve: Curve,
    /// The snapshots' times, and the interpolated quantity at them.
    knots: Vec<f64>,
    values: Series,
    steps: Vec<usize>,
}

impl Filled {
    /// Before the first snapshot and after the last, the discrepancy is held.
    pub fn new(curve: Curve, of: Of, run: &Run, snapshots: &Snapshots) -> Self {
        let (steps, known) = (snapshots.steps, snapshots.discrepancy);
        let knots: Vec<f64> = steps.iter().map(|&step| run.times[step]).collect();
        let mut values = known.owned();
        if of == Of::State {
            values.rows_mut().zip(steps).for_each(|(row, &step)| add_scaled(row, 1.0, run.baseline.row(step)));
        }
        let fitted = curve.through(&knots, values.view());
        let mut mean = Series::zeros(run.times.len(), known.width());
        for (step, row) in mean.rows_mut().enumerate() {
            match steps.binary_search(&step) {
                Ok(at) | Err(at @ 0) => row.copy_from_slice(known.row(at)),
                Err(at) if at == steps.len() => row.copy_from_slice(known.row(at - 1)),
                Err(at) => {
                    fitted.read(at - 1, run.times[step], row);
                    if of == Of::State {
                        add_scaled(row, -1.0, run.baseline.row(step));
                    }
                }
            }
        }
        Self { mean, curve, knots, values, steps: steps.to_vec() }
    }

    /// The discrepancy at an inner snapshot, from the curve through its neighbours.
    fn without(&self, left_out: usize, out: &mut [f64]) {
        let reach = self.curve.reach();
        let (first, last) = (left_out.saturating_sub(reach), (left_out + reach).min(self.knots.len() - 1));
        let kept: Vec<usize> = (first..=last).filter(|&at| at != left_out).collect();
        let knots: Vec<f64> = kept.iter().map(|&at| self.knots[at]).collect();
        let values = self.values.select(&kept);
        self.curve.through(&knots, values.view()).read(left_out - first - 1, self.knots[left_out], out);
        // The curve's miss is the discrepancy's miss, whichever quantity it runs through.
        add_scaled(out, -1.0, self.values.row(left_out));
        add_scaled(out, 1.0, self.mean.row(self.steps[left_out]));
    }
}

impl Targets for Filled {
    fn mean(&self) -> SeriesView<'_> {
        self.mean.view()
    }

    fn held_out(&self) -> Result<Option<Series>> {
        let count = self.steps.len();
        if count < 2 {
            return Ok(None);
        }
        let mut held_out = Series::zeros(count, self.mean.width());
        for (at, row) in held_out.rows_mut().enumerate() {
            match at {
                0 => row.copy_from_slice(self.mean.row(self.steps[1])),
                _ if at == count - 1 => row.copy_from_slice(self.mean.row(self.steps[at - 1])),
                _ => self.without(at, row),
            }
        }
        Ok(Some(held_out))
    }
}
