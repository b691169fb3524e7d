//! Removes physical units on the way to the plugins, and checks what comes back.

use fidelift_plugin::{Corrector, Error, Kind, Result, Run, Series, SeriesView};

use super::{Sample, square};
use crate::Choice;

/// A corrector with its manifest table, which errors name.
pub type Named<'a> = (&'a Choice, &'a dyn Corrector);

#[derive(Clone, Debug)]
pub struct Scaling {
    /// Each node's mean over all steps of all runs, and the one deviation of all nodes from it.
    pub mean: Vec<f64>,
    pub deviation: f64,
    /// The root mean square of the discrepancy.
    pub unit: f64,
    /// The corrector's constants.
    pub fitted: Vec<f64>,
    /// Each parameter's least and greatest value in training.
    pub ranges: Vec<[f64; 2]>,
}

/// A coarse run as plugins see it.
pub struct Scaled {
    pub times: Vec<f64>,
    pub low: Series,
    baseline: Series,
    pub parameters: Vec<f64>,
}

impl Scaled {
    pub fn run(&self) -> Run<'_> {
        let mut run = Run::new(&self.times, self.low.view(), self.baseline.view());
        run.parameters = &self.parameters;
        run
    }
}

impl Scaling {
    /// The scaling, and each sample's scaled discrepancy at its snapshots.
    pub fn new(corrector: Named, samples: &[Sample]) -> Result<(Self, Vec<Series>)> {
        let (mean, deviation, size) = moments(samples);
        let fitted = fit(corrector, samples)?;
        let discrepancy = |sample: &Sample| {
            let pairs = sample.snapshots.iter().zip(sample.high.rows());
            let rows = pairs.map(|(&step, high)| corrector.1.discrepancy(&fitted, sample.low.row(step), high));
            gather(corrector, "discrepancy", mean.len(), rows)
        };
        let mut known: Vec<Series> = samples.iter().map(discrepancy).collect::<Result<_>>()?;
        let count: usize = known.iter().map(|known| known.values().len()).sum();
        let rms = (known.iter().map(|known| square(known.values())).sum::<f64>() / count as f64).sqrt();
        if !(rms + size).is_finite() {
            return Err(Error::input("the field's values are too large to square").help("state it in a larger unit"));
        }
        let unit = [rms, size].into_iter().find(|value| value.is_normal()).unwrap_or(1.0);
        known.iter_mut().flat_map(Series::values_mut).for_each(|value| *value /= unit);
        // Rounding in a constant run must not be blown up to a signal.
        let deviation = if deviation > 1e-11 * size { deviation } else { size.max(unit) };
        let range = |at: usize| {
            let values = samples.iter().map(|sample| sample.parameters[at]);
            values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
        };
        let ranges = (0..samples[0].parameters.len()).map(range).collect();
        Ok((Self { mean, deviation, unit, fitted, ranges }, known))
    }

    pub fn scale(&self, corrector: Named, times: &[f64], low: SeriesView, parameters: &[f64]) -> Result<Scaled> {
        let zero = vec![0.0; low.width()];
        let rows = low.rows().map(|state| corrector.1.apply(&self.fitted, state, &zero));
        let mut baseline = gather(corrector, "corrected state", low.width(), rows)?;
        baseline.values_mut().iter_mut().for_each(|value| *value /= self.unit);
        let mut low = low.owned();
        for row in low.rows_mut() {
            row.iter_mut().zip(&self.mean).for_each(|(value, mean)| *value = (*value - mean) / self.deviation);
        }
        let varying = parameters.iter().zip(&self.ranges).filter(|(_, range)| varies(range));
        let parameters = varying.map(|(value, [low, high])| 2.0 * (value - low) / (high - low) - 1.0).collect();
        Ok(Scaled { times: times.to_vec(), low, baseline, parameters })
    }

    /// The corrected states, from a model's prediction.
    pub fn apply(&self, corrector: Named, low: SeriesView, mut learned: Series) -> Result<Series> {
        learned.values_mut().iter_mut().for_each(|value| *value *= self.unit);
        let rows = low.rows().zip(learned.rows()).map(|(low, learned)| corrector.1.apply(&self.fitted, low, learned));
        gather(corrector, "corrected state", low.width(), rows)
    }
}

pub fn varies([low, high]: &[f64; 2]) -> bool {
    high - low > 1e-12 * high.abs().max(low.abs())
}

/// The coarse states' mean by node, their deviation from it, and their root mean square.
fn moments(samples: &[Sample]) -> (Vec<f64>, f64, f64) {
    let states = || samples.iter().flat_map(|sample| sample.low.rows());
    let (count, width) = (states().count() as f64, samples[0].low.width());
    let mut mean = vec![0.0; width];
    states().for_each(|state| mean.iter_mut().zip(state).for_each(|(mean, value)| *mean += value));
    mean.iter_mut().for_each(|mean| *mean /= count);
    let from_mean = |state: &[f64]| state.iter().zip(&mean).map(|(value, mean)| (value - mean).powi(2)).sum::<f64>();
    let variance = states().map(from_mean).sum::<f64>() / (count * width as f64);
    let size = (variance + square(&mean) / width as f64).sqrt();
    (mean, variance.sqrt(), size)
}

fn fit((choice, corrector): Named, samples: &[Sample]) -> Result<Vec<f64>> {
    let width = samples[0].low.width();
    let (mut low, mut high) = (Series::zeros(0, width), Series::zeros(0, width));
    for sample in samples {
        sample.snapshots.iter().for_each(|&step| low.push(sample.low.row(step)));
        sample.high.rows().for_each(|state| high.push(state));
    }
    let fitted = corrector.fit(low.view(), high.view()).map_err(blame(Kind::Corrector, choice))?;
    inspect(choice, "fit", Series::new(&fitted[..], 1), (fitted.len(), 1))?;
    Ok(fitted)
}

fn gather(corrector: Named, what: &str, width: usize, rows: impl Iterator<Item = Result<Vec<f64>>>) -> Result<Series> {
    let mut series = Series::new(Vec::with_capacity(rows.size_hint().0 * width), width);
    for row in rows {
        let row = row.map_err(blame(Kind::Corrector, corrector.0))?;
        inspect(corrector.0, what, Series::new(&row[..], row.len().max(1)), (1, width))?;
        series.push(&row);
    }
    Ok(series)
}

/// Refuses a plugin's output of the wrong shape, or with a value that is not finite.
pub fn inspect(choice: &Choice, what: &str, found: SeriesView, (rows, width): (usize, usize)) -> Result<()> {
    let message = if (found.len(), found.width()) != (rows, width) {
        format!("its {what} has {} × {} values, where {rows} × {width} are needed", found.len(), found.width())
    } else if let Some(value) = found.values().iter().find(|value| !value.is_finite()) {
        format!("its {what} holds {value}")
    } else {
        return Ok(());
    };
    Err(Error::failed(message).by_plugin(&choice.plugin))
}

/// Gives a plugin's error the key of its table. An error from progress, such as Ctrl-C, passes too.
pub fn blame(kind: Kind, choice: &Choice) -> impl Fn(Error) -> Error {
    move |error| match (error.kind(), error.key()) {
        (fidelift_plugin::ErrorKind::Failed, []) => error.by_plugin(&choice.plugin),
        _ => error.at(kind).by_plugin(&choice.plugin),
    }
}
