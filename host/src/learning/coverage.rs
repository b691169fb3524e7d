//! What training covered, and the warnings for a run that leaves it.

use fidelift_fem::dense;
use fidelift_plugin::{Result, Series, SeriesView};

use super::data::Data;
use super::scaling::{Scaled, Scaling, varies};
use super::{spaced, square};

#[derive(Clone)]
pub struct TrainingRange {
    /// The names of the parameters that varied.
    pub names: Vec<String>,
    pub runs: usize,
    /// The earliest and the latest time.
    pub times: [f64; 2],
    /// The shortest and the longest step.
    pub step_lengths: [f64; 2],
    pub largest: StateSizes,
    /// For a model of one run, that run's [`signature`].
    pub signature: Vec<f64>,
    /// The leading right singular vectors of the scaled coarse states.
    pub basis: Series,
}

/// The greatest root mean square among some scaled coarse states.
#[derive(Clone, Copy)]
pub struct StateSizes {
    pub whole: f64,
    /// Of the part that [`TrainingRange::basis`] does not span.
    pub outside_basis: f64,
}

impl TrainingRange {
    pub fn new(data: &Data) -> Result<Self> {
        let mut sample = Series::zeros(0, data.width());
        for run in spaced(data.runs.len(), 16).into_iter().map(|run| &data.runs[run]) {
            spaced(run.times.len(), 24).into_iter().for_each(|step| sample.push(run.low.row(step)));
        }
        let basis = dense::leading(sample.view(), 1e-3, 8)?.right;
        let reach =
            data.runs.iter().map(|run| reach(run, basis.view())).fold([0.0; 2], |[a, b], [c, d]| [c.max(a), d.max(b)]);
        Ok(Self {
            names: data.context.names.to_vec(),
            runs: data.runs.len(),
            times: extremes(data.runs.iter().flat_map(|run| run.times.iter().copied())),
            step_lengths: extremes(data.runs.iter().flat_map(|run| lengths(&run.times))),
            largest: StateSizes { whole: reach[0], outside_basis: reach[1] },
            signature: if data.is_family() { Vec::new() } else { signature(&data.runs[0]) },
            basis,
        })
    }

    pub fn warnings(&self, scaling: &Scaling, run: &Scaled, parameters: &[f64]) -> Vec<String> {
        let mut warnings = self.parameters(scaling, parameters);
        let ([start, end], [first, last]) = (self.times, extremes(run.times.iter().copied()));
        if (start - first).max(last - end) > 1e-6 * (end - start) {
            warnings.push(format!(
                "the run lasts from t = {} to {}, outside the {} to {} that training covered",
                short(first),
                short(last),
                short(start),
                short(end)
            ));
        }
        let [shortest, longest] = extremes(lengths(&run.times));
        if shortest < 0.95 * self.step_lengths[0] || longest > 1.05 * self.step_lengths[1] {
            warnings.push(
                "the run's time step lies outside what training covered, and the discrepancy depends on it".into(),
            );
        }
        let [size, strange] = reach(run, self.basis.view());
        let outside = "the coarse states lie outside what training covered";
        if size > 1.25 * self.largest.whole + 1e-6 {
            warnings.push(format!("{outside}: they depart further from the mean state than any in training"));
        } else if strange > 3.0 * self.largest.outside_basis + 0.01 * self.largest.whole + 1e-6 {
            warnings.push(format!("{outside}: they take shapes that training never saw"));
        }
        let differs = |(a, b): (f64, &f64)| (a - b).abs() > 1e-5 * (1.0 + b.abs());
        if signature(run).into_iter().zip(&self.signature).any(differs) {
            warnings.push(
                "the model was trained on one run and this is another, so its error estimate does not hold: \
                 train on a family to correct new runs"
                    .into(),
            );
        }
        warnings
    }

    fn parameters(&self, scaling: &Scaling, parameters: &[f64]) -> Vec<String> {
        let warning = |(at, (&value, range)): (usize, (&f64, &[f64; 2]))| {
            let ([low, high], name) = (*range, name(&self.names, at));
            // A space-filling design stops short of its range's ends by up to one stratum.
            let margin = (high - low) / (self.runs as f64 - 2.0).max(8.0) + 1e-9 * high.abs().max(low.abs());
            let covered = match varies(range) {
                true => format!("the {} to {} that training covered", short(low), short(high)),
                false => format!("what training covered, where it was always {}", short(low)),
            };
            let inside = (low - margin..=high + margin).contains(&value);
            (!inside).then(|| format!("the parameter {name} = {} lies outside {covered}", short(value)))
        };
        parameters.iter().zip(&scaling.ranges).enumerate().filter_map(warning).collect()
    }
}

pub fn name(names: &[String], at: usize) -> String {
    names.get(at).cloned().unwrap_or_else(|| format!("number {}", at + 1))
}

/// A number to four digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

fn lengths(times: &[f64]) -> impl Iterator<Item = f64> {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The greatest root mean square of a state, and of its part outside the basis.
fn reach(run: &Scaled, basis: SeriesView) -> [f64; 2] {
    let inside = dense::row_products(run.low.view(), basis);
    let squares = run.low.rows().zip(inside.rows()).map(|(state, inside)| (square(state), square(inside)));
    let greatest = squares.fold([0.0; 2], |[a, b], (whole, inside)| [whole.max(a), (whole - inside).max(b)]);
    greatest.map(|square| (square / run.low.width() as f64).sqrt())
}

/// Figures that tell one run from another, and survive another machine's rounding.
fn signature(run: &Scaled) -> Vec<f64> {
    let size = |step: usize| (square(run.low.row(step)) / run.low.width() as f64).sqrt();
    spaced(run.times.len(), 16).into_iter().map(size).collect()
}
