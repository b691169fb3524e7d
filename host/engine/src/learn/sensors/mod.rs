//! Measurements as the high fidelity.
//!
//! Each sensor's difference from the coarse run is smoothed over time (`time`), which averages its noise and
//! bridges its gaps. A Gaussian process over space (`space`) then carries those values to every node.

mod space;
mod time;

use fidelift_numerics::point::distance;
use fidelift_plugin::{Error, Mesh, Result, Series};
use serde::Serialize;

use super::trust::extrapolated_steps;
use super::{Correction, Sample};
use crate::support::remarks::Remarks;
use space::{Kernel, Site};

/// Up to this many sensors are each left out alone; more are left out in `GROUPS` groups.
const ALONE: usize = 30;
const GROUPS: usize = 5;

/// One sensor's place and readings.
pub struct Sensor<'a> {
    pub name: &'a str,
    pub at: [f64; 3],
    /// The nodes of its cell, with their weights.
    pub weights: &'a [(usize, f64)],
    /// Times and values, by ascending time.
    pub readings: &'a [(f64, f64)],
}

/// The field that the measurements imply, at every step and node.
pub struct SensorFit {
    corrected: Series,
    spread: Series,
    /// The steps nearest to a reading.
    steps: Vec<usize>,
    pub scores: Scores,
}

/// Misfits are root mean squares over readings, in the field's unit, and include the noise.
#[derive(Clone, Debug, Serialize)]
pub struct Scores {
    pub count: usize,
    pub readings: usize,
    pub noise: f64,
    pub kernel: &'static str,
    pub length: f64,
    /// The coarse run's misfit.
    pub low: f64,
    /// The corrected run's misfit at sensors that the fit did not see; unknown with one sensor.
    pub left_out: Option<f64>,
    /// The share of those readings within 1.96 standard deviations, noise included.
    pub band: Option<f64>,
    pub each: Vec<SensorScore>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SensorScore {
    pub name: String,
    pub at: [f64; 3],
    pub readings: usize,
    pub noise: f64,
    pub low: f64,
    pub left_out: Option<f64>,
    pub band: Option<f64>,
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

/// Lagrange's polynomial through the `points` steps around `time`.
fn at_time(times: &[f64], time: f64, points: usize, value: impl Fn(usize) -> f64) -> f64 {
    let end = (times.partition_point(|&step| step < time).saturating_sub(points / 2) + points).min(times.len());
    let around = end.saturating_sub(points)..end;
    let factor = |step: usize, other: usize| (time - times[other]) / (times[step] - times[other]);
    let weight = |step| around.clone().filter(|&other| other != step).map(|other| factor(step, other)).product::<f64>();
    around.clone().map(|step| weight(step) * value(step)).sum()
}

/// Each state's mean and standard deviation over the nodes. A state that is uniform to rounding has no shape.
fn levels(low: &Series) -> Vec<(f64, f64)> {
    let level = |state: &[f64]| {
        let mean = state.iter().sum::<f64>() / state.len() as f64;
        let deviation = root_mean_square(state.iter().map(|value| value - mean));
        (mean, if deviation > 1e-9 * mean.abs() { deviation } else { f64::INFINITY })
    };
    low.rows().map(level).collect()
}

impl SensorFit {
    /// `low` has the coarse state at each of `times`, and `steps` are those nearest to a reading. `noise` is a reading's
    /// standard deviation, if it is known.
    pub fn new(
        sensors: &[Sensor],
        noise: Option<f64>,
        steps: Vec<usize>,
        mesh: &Mesh,
        times: &[f64],
        low: &Series,
    ) -> Result<Self> {
        if low.width() != mesh.node_count() {
            return Err(Error::input("a sensor reads one value, but the coarse field has several components")
                .help("pick one under [low], as in field = \"velocity:0\""));
        }
        let levels = levels(low);
        let standardised = |step: usize, value: f64| (value - levels[step].0) / levels[step].1;
        let mut sites = Vec::new();
        let mut misfits = Vec::new();
        let mut scores = Vec::new();
        for &Sensor { name, at, weights, readings } in sensors {
            let at_sensor = |state: &[f64]| weights.iter().map(|&(node, weight)| weight * state[node]).sum();
            let coarse: Vec<f64> = low.rows().map(at_sensor).collect();
            let misfit = |&(time, value): &(f64, f64)| (time, value - at_time(times, time, 4, |step| coarse[step]));
            let misfit: Vec<(f64, f64)> = readings.iter().map(misfit).collect();
            let smoothed = time::smooth(&misfit, noise, times);
            let shape = coarse.iter().enumerate().map(|(step, &value)| standardised(step, value)).collect();
            sites.push(Site { at, shape, steps: smoothed.steps });
            scores.push(SensorScore {
                name: name.to_owned(),
                at,
                readings: misfit.len(),
                noise: smoothed.noise,
                low: root_mean_square(misfit.iter().map(|(_, value)| *value)),
                left_out: None,
                band: None,
            });
            misfits.push(misfit);
        }

        let [lowest, highest] = mesh.bounds();
        let size = distance(lowest, highest);
        let sites: Vec<&Site> = sites.iter().collect();
        leave_out(&sites, size, times, &misfits, &mut scores)?;
        let kernel = Kernel::fit(&sites, size);
        let [discrepancy, mut spread] =
            kernel.predict(&sites, &mesh.points, &|step, node| standardised(step, low.row(step)[node]))?;
        widen_beyond(&mut spread, &discrepancy, times, steps[0], steps[steps.len() - 1]);
        Ok(Self { corrected: low + &discrepancy, spread, steps, scores: Scores::of(scores, &kernel) })
    }

    /// The measured run's own correction.
    pub fn correction(&self) -> Correction {
        let mut remarks = Remarks::default();
        remarks.warn_all(self.scores.warning());
        let after = self.corrected.len() - 1 - self.steps[self.steps.len() - 1];
        remarks.warn_all(extrapolated_steps(self.steps[0], after));
        Correction::on_coarse_mesh(self.corrected.clone(), Some(self.spread.clone()), self.scores.estimated(), remarks)
    }

    /// What a model learns from, to correct later runs that have no sensors.
    pub fn sample(&self, times: Vec<f64>, low: Series) -> Sample {
        let high = self.corrected.select(&self.steps);
        Sample { times, low, high, snapshots: self.steps.clone(), parameters: Vec::new() }
    }
}

/// Outside the steps `first` to `last`, no reading shows the trend. The discrepancy may change there by its own size
/// in as long as was measured, which is taken as at least a quarter of the run.
fn widen_beyond(spread: &mut Series, discrepancy: &Series, times: &[f64], first: usize, last: usize) {
    let measured = (times[last] - times[first]).max((times[times.len() - 1] - times[0]) / 4.0);
    for step in (0..first).chain(last + 1..times.len()) {
        let edge = step.clamp(first, last);
        let drift = root_mean_square(discrepancy.row(edge).iter().copied()) * (times[step] - times[edge]) / measured;
        spread.row_mut(step).iter_mut().for_each(|spread| *spread = spread.hypot(drift));
    }
}

/// Scores each sensor by a fit without it, hyperparameters included, against its raw readings.
fn leave_out(
    sites: &[&Site],
    size: f64,
    times: &[f64],
    misfits: &[Vec<(f64, f64)>],
    each: &mut [SensorScore],
) -> Result<()> {
    let groups = match sites.len() {
        1 => 0,
        count @ ..=ALONE => count,
        _ => GROUPS,
    };
    for group in 0..groups {
        let (out, kept): (Vec<usize>, Vec<usize>) = (0..sites.len()).partition(|index| index % groups == group);
        let kept: Vec<&Site> = kept.into_iter().map(|index| sites[index]).collect();
        let targets: Vec<[f64; 3]> = out.iter().map(|&index| sites[index].at).collect();
        let [mean, spread] = Kernel::fit(&kept, size).predict(&kept, &targets, &|step, i| sites[out[i]].shape[step])?;
        for (target, &index) in out.iter().enumerate() {
            let (readings, score) = (&misfits[index], &mut each[index]);
            let at = |series: &Series, time| at_time(times, time, 2, |step| series.row(step)[target]);
            let miss = |&(time, value): &(f64, f64)| (value - at(&mean, time)).abs();
            let inside = readings.iter().filter(|it| miss(it) <= 1.96 * at(&spread, it.0).hypot(score.noise)).count();
            score.left_out = Some(root_mean_square(readings.iter().map(miss)));
            score.band = Some(inside as f64 / readings.len() as f64);
        }
    }
    Ok(())
}

impl Scores {
    fn of(each: Vec<SensorScore>, kernel: &Kernel) -> Self {
        let readings = each.iter().map(|sensor| sensor.readings).sum();
        let mean = |value: &dyn Fn(&SensorScore) -> Option<f64>| {
            each.iter().map(|it| Some(value(it)? * it.readings as f64 / readings as f64)).sum::<Option<f64>>()
        };
        let pooled = |value: fn(&SensorScore) -> Option<f64>| mean(&|it| Some(value(it)?.powi(2))).map(f64::sqrt);
        Self {
            count: each.len(),
            readings,
            noise: pooled(|sensor| Some(sensor.noise)).unwrap_or_default(),
            kernel: if kernel.analytic { "squared exponential" } else { "Matérn 5/2" },
            length: kernel.length,
            low: pooled(|sensor| Some(sensor.low)).unwrap_or_default(),
            left_out: pooled(|sensor| sensor.left_out),
            band: mean(&|sensor| sensor.band),
            each,
        }
    }

    /// The discrepancy error at sensors left out.
    pub fn estimated(&self) -> Option<f64> {
        self.left_out.map(|left| left / self.low).filter(|ratio| ratio.is_finite())
    }

    fn warning(&self) -> Option<String> {
        let warning = match self.left_out {
            None => "one sensor cannot show how the discrepancy varies in space, and leaves none to score by",
            Some(_) if self.low < 1.2 * self.noise => {
                "the coarse run already matches the sensors to within their noise"
            }
            Some(left) if left > 0.9 * self.low => {
                "a sensor that is left out is hardly predicted by the others: trust the correction only near sensors"
            }
            Some(_) => return None,
        };
        Some(warning.to_owned())
    }
}
