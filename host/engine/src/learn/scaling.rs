//! Removes the field's unit on the way to upsamplers and models, and puts it back.
//!
//! A coarse state x becomes (x − mean) / deviation, a discrepancy d becomes d / unit, and a parameter is mapped
//! linearly so that training spans −1 to 1.

use fidelift_numerics::vector::{extremes, sum_of_squares};
use fidelift_plugin::{Corrector, Error, Kind, Result, Run, Series, SeriesView};

use super::Sample;
use crate::registry::{Choice, Registry, attribute_to, check_output};

/// A corrector whose output is checked, and whose errors name it.
pub struct NamedCorrector {
    choice: Choice,
    plugin: Box<dyn Corrector>,
}

impl NamedCorrector {
    pub fn new(registry: &Registry, choice: &Choice) -> Result<Self> {
        Ok(Self { choice: choice.clone(), plugin: registry.corrector(choice)? })
    }

    /// The corrector's constants, from the snapshots of all samples.
    fn fit(&self, samples: &[Sample]) -> Result<Vec<f64>> {
        let mut low = Series::zeros(0, samples[0].low.width());
        let mut high = low.clone();
        for sample in samples {
            for (&step, state) in sample.snapshots.iter().zip(sample.high.rows()) {
                low.push(sample.low.row(step));
                high.push(state);
            }
        }
        let fitted = self.plugin.fit(low.view(), high.view()).map_err(attribute_to(Kind::Corrector, &self.choice))?;
        check_output(&self.choice, "fit", Series::new(&fitted[..], 1), (fitted.len(), 1))?;
        Ok(fitted)
    }

    /// A sample's discrepancy at its snapshots.
    fn discrepancies(&self, fitted: &[f64], sample: &Sample) -> Result<Series> {
        let pairs = sample.snapshots.iter().zip(sample.high.rows());
        let rows = pairs.map(|(&step, high)| self.plugin.discrepancy(fitted, sample.low.row(step), high));
        self.collect("discrepancy", sample.low.width(), rows)
    }

    fn apply<'a>(
        &self,
        fitted: &[f64],
        low: SeriesView,
        discrepancies: impl Iterator<Item = &'a [f64]>,
    ) -> Result<Series> {
        let rows = low.rows().zip(discrepancies).map(|(low, discrepancy)| self.plugin.apply(fitted, low, discrepancy));
        self.collect("corrected state", low.width(), rows)
    }

    fn collect(&self, what: &str, width: usize, rows: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Series> {
        let mut series = Series::new(Vec::with_capacity(rows.size_hint().0 * width), width);
        for row in rows {
            let row = row.map_err(attribute_to(Kind::Corrector, &self.choice))?;
            check_output(&self.choice, what, Series::new(&row[..], row.len().max(1)), (1, width))?;
            series.push(&row);
        }
        Ok(series)
    }
}

#[derive(Clone, Debug)]
pub struct Scaling {
    /// Each node's mean over all steps of all runs.
    pub mean: Vec<f64>,
    /// The one standard deviation of all nodes from their means.
    pub deviation: f64,
    /// The root mean square of the discrepancy.
    pub unit: f64,
    /// The corrector's constants.
    pub fitted: Vec<f64>,
    /// Each parameter's least and greatest value in training.
    pub ranges: Vec<[f64; 2]>,
}

/// A coarse run as plugins see it. [`Run`] describes the fields.
pub struct ScaledRun {
    pub times: Vec<f64>,
    pub low: Series,
    baseline: Series,
    pub parameters: Vec<f64>,
}

impl ScaledRun {
    pub fn run(&self) -> Run<'_> {
        let mut run = Run::new(&self.times, self.low.view(), self.baseline.view());
        run.parameters = &self.parameters;
        run
    }

    pub fn coarse(&self) -> (&[f64], SeriesView<'_>) {
        (&self.times, self.low.view())
    }

    /// How far its parameters lie outside the ranges of training, in halves of those. It is at most 1000.
    pub fn beyond_ranges(&self) -> f64 {
        self.parameters.iter().map(|value| value.abs() - 1.0).fold(0.0, f64::max).min(1e3)
    }
}

impl Scaling {
    /// The scaling, and each sample's scaled discrepancy at its snapshots.
    pub(super) fn new(corrector: &NamedCorrector, samples: &[Sample]) -> Result<(Self, Vec<Series>)> {
        let Moments { mean, deviation, root_mean_square: field_size } = Moments::of(samples);
        let fitted = corrector.fit(samples)?;
        let mut discrepancies =
            samples.iter().map(|sample| corrector.discrepancies(&fitted, sample)).collect::<Result<Vec<_>>>()?;

        let count: usize = discrepancies.iter().map(|series| series.values().len()).sum();
        let squares: f64 = discrepancies.iter().map(|series| sum_of_squares(series.values())).sum();
        let discrepancy_size = (squares / count as f64).sqrt();
        if !(discrepancy_size + field_size).is_finite() {
            return Err(Error::input("the field's values are too large to square").help("state it in a larger unit"));
        }
        let unit = [discrepancy_size, field_size].into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        for value in discrepancies.iter_mut().flat_map(Series::values_mut) {
            *value /= unit;
        }

        // Rounding in a constant run must not be blown up to a signal.
        let deviation = if deviation > 1e-11 * field_size { deviation } else { field_size.max(unit) };
        let range = |parameter: usize| extremes(samples.iter().map(|sample| sample.parameters[parameter]));
        let ranges = (0..samples[0].parameters.len()).map(range).collect();
        Ok((Self { mean, deviation, unit, fitted, ranges }, discrepancies))
    }

    pub(super) fn scale(
        &self,
        corrector: &NamedCorrector,
        times: &[f64],
        low: SeriesView,
        parameters: &[f64],
    ) -> Result<ScaledRun> {
        let zero = vec![0.0; low.width()];
        let mut baseline = corrector.apply(&self.fitted, low, std::iter::repeat(&zero[..]))?;
        for value in baseline.values_mut() {
            *value /= self.unit;
        }
        let mut low = low.owned();
        for state in low.rows_mut() {
            for (value, mean) in state.iter_mut().zip(&self.mean) {
                *value = (*value - mean) / self.deviation;
            }
        }
        let varying = parameters.iter().zip(&self.ranges).filter(|(_, range)| varies(range));
        let parameters = varying.map(|(value, [least, most])| 2.0 * (value - least) / (most - least) - 1.0).collect();
        Ok(ScaledRun { times: times.to_vec(), low, baseline, parameters })
    }

    /// The corrected states, from a model's prediction.
    pub(super) fn apply(&self, corrector: &NamedCorrector, low: SeriesView, mut prediction: Series) -> Result<Series> {
        for value in prediction.values_mut() {
            *value *= self.unit;
        }
        corrector.apply(&self.fitted, low, prediction.rows())
    }
}

/// Whether a parameter's range is more than rounding.
pub fn varies([least, most]: &[f64; 2]) -> bool {
    most - least > 1e-12 * most.abs().max(least.abs())
}

/// Of all coarse states of all samples.
struct Moments {
    mean: Vec<f64>,
    deviation: f64,
    root_mean_square: f64,
}

impl Moments {
    fn of(samples: &[Sample]) -> Self {
        let states = || samples.iter().flat_map(|sample| sample.low.rows());
        let count = states().count() as f64;
        let width = samples[0].low.width();
        let mut mean = vec![0.0; width];
        for state in states() {
            for (sum, value) in mean.iter_mut().zip(state) {
                *sum += value;
            }
        }
        for sum in &mut mean {
            *sum /= count;
        }
        let from_mean =
            |state: &[f64]| state.iter().zip(&mean).map(|(value, mean)| (value - mean).powi(2)).sum::<f64>();
        let variance = states().map(from_mean).sum::<f64>() / (count * width as f64);
        let root_mean_square = (variance + sum_of_squares(&mean) / width as f64).sqrt();
        Self { mean, deviation: variance.sqrt(), root_mean_square }
    }
}
