//! What the coarse mesh cannot show of a probe.
//!
//! Even a perfect correction is only the fine field's projection, which overshoots or flattens a
//! peak. So each probe gets a ridge regression from the projected and the coarse state to the rest:
//! its value on the fine mesh less its value in the projection. It is fitted at the snapshots, and
//! kept only if it helps under cross-validation.

use fidelift_fem::dense;
use fidelift_plugin::{Result, Series};
use serde_json::Value;

use crate::case::{Case, Probes};
use crate::learning::Sample;

const MOST_FOLDS: usize = 12;
const MOST_MODES: usize = 60;
/// Below this share of the largest singular value, a mode is rounding.
const CUT: f64 = 1e-8;

/// One probe's regression. Model files store it.
#[derive(Clone)]
pub struct Readout {
    pub probe: String,
    /// The probe as the manifest gave it: a moved probe is another one.
    pub definition: Value,
    /// On the corrected state, and then on the coarse one.
    pub weights: Vec<f64>,
    pub offset: f64,
    /// Whether there was no rest at step 0 in any run, as with a uniform initial state.
    pub starts_exact: bool,
}

/// The probes' values on the fine mesh, at each snapshot of one sample.
pub type FineValues = Vec<Vec<Option<f64>>>;

fn definition(case: &Case, probe: &str) -> Value {
    case.tables.probes.get(probe).cloned().unwrap_or_default()
}

/// `estimated` is the discrepancy error of the model that will give the corrected states.
pub fn fit(case: &Case, samples: &[Sample], fine: &[FineValues], estimated: Option<f64>) -> Result<Vec<Readout>> {
    let probes = Probes::all(&case.low)?;
    let count: usize = samples.iter().map(|sample| sample.snapshots.len()).sum();
    if probes.names.is_empty() || count < 4 || fine.iter().map(Vec::len).sum::<usize>() != count {
        return Ok(Vec::new());
    }
    let (mut features, mut folds, mut rests) = (Series::zeros(0, 2 * samples[0].low.width()), Vec::new(), Vec::new());
    let mut starts = Vec::new();
    for (run, (sample, fine)) in samples.iter().zip(fine).enumerate() {
        for (index, (row, projected)) in sample.snapshots.iter().zip(sample.high.rows()).enumerate() {
            starts.extend((*row == 0).then_some(features.len()));
            features.push(&[projected, sample.low.row(*row)].concat());
            folds.push(if samples.len() > 1 { run } else { index } % MOST_FOLDS);
            let seen = probes.read(projected).map_err(|error| case.manifest.blame(error))?;
            let rest = |(probe, seen): (usize, &Option<f64>)| Some((*fine[index].get(probe)?)? - (*seen)?);
            rests.push(seen.iter().enumerate().map(rest).collect::<Vec<_>>());
        }
    }
    // A ridge below the corrected state's relative error would amplify that error.
    let halves = || features.rows().flat_map(|row| row.iter().zip(&row[row.len() / 2..]));
    let discrepancy = halves().map(|(high, low)| (high - low).abs()).sum::<f64>();
    let accuracy = estimated.unwrap_or(1.0) * discrepancy / halves().map(|(high, _)| high.abs()).sum::<f64>();
    let regression = Regression::new(features, folds, accuracy)?;
    let readout = |(index, probe): (usize, &String)| {
        let rests: Vec<f64> = rests.iter().map(|rests| rests[index]).collect::<Option<_>>()?;
        let (weights, offset) = regression.fit(&rests)?;
        let rounding = 1e-9 * rests.iter().fold(0.0, |largest, rest| rest.abs().max(largest));
        let starts_exact = starts.len() == samples.len() && starts.iter().all(|start| rests[*start].abs() <= rounding);
        Some(Readout { probe: probe.clone(), definition: definition(case, probe), weights, offset, starts_exact })
    };
    Ok(probes.names.iter().enumerate().filter_map(readout).collect())
}

/// Each probe's corrected value, at each row.
pub fn read(
    readouts: &[Readout],
    case: &Case,
    probes: &Probes,
    corrected: &Series,
    low: &Series,
) -> Result<FineValues> {
    let find = |name: &String| readouts.iter().find(|it| it.probe == *name && it.definition == definition(case, name));
    let readouts: Vec<_> = probes.names.iter().map(find).collect();
    let row = |(row, (corrected, low)): (usize, (&[f64], &[f64]))| {
        let rest = |it: &Readout| {
            if row == 0 && it.starts_exact { 0.0 } else { it.offset + dot(&it.weights, corrected.iter().chain(low)) }
        };
        let values = probes.read(corrected).map_err(|error| case.manifest.blame(error))?;
        Ok(values.iter().zip(&readouts).map(|(value, readout)| Some((*value)? + readout.map_or(0.0, rest))).collect())
    };
    corrected.rows().zip(low.rows()).enumerate().map(row).collect()
}

fn dot<'a>(a: &[f64], b: impl IntoIterator<Item = &'a f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

struct Regression {
    mean: Vec<f64>,
    svd: dense::Svd,
    /// Each snapshot's left singular vector, and a constant of the same length.
    design: Series,
    folds: Vec<usize>,
    /// As shares of the largest singular value.
    ridges: Vec<f64>,
}

impl Regression {
    fn new(mut features: Series, folds: Vec<usize>, accuracy: f64) -> Result<Self> {
        let count = features.len() as f64;
        let mut mean = vec![0.0; features.width()];
        features.rows().for_each(|row| mean.iter_mut().zip(row).for_each(|(mean, value)| *mean += value / count));
        features.rows_mut().for_each(|row| row.iter_mut().zip(&mean).for_each(|(value, mean)| *value -= mean));
        let svd = dense::leading(features.view(), CUT, MOST_MODES)?;
        let modes = svd.values.iter().take_while(|value| **value > CUT * svd.values[0]).count();
        let rows =
            (0..features.len()).flat_map(|row| svd.left.row(row)[..modes].iter().copied().chain([count.powf(-0.5)]));
        let design = Series::new(rows.collect(), modes + 1);
        let ridges = (0..8).map(|power| 0.1_f64.powi(power)).filter(|ridge| *ridge >= accuracy.min(1.0)).collect();
        Ok(Self { mean, svd, design, folds, ridges })
    }

    /// The coefficients of the design's columns, from the snapshots outside one fold.
    fn solve(&self, targets: &[f64], ridge: f64, without: Option<usize>) -> Option<Vec<f64>> {
        let kept: Vec<usize> = (0..targets.len()).filter(|row| Some(self.folds[*row]) != without).collect();
        let (design, targets) = (self.design.select(&kept), Series::new(targets, 1).select(&kept));
        let mut normal = dense::column_products(design.view(), design.view());
        for mode in 0..design.width() - 1 {
            normal.row_mut(mode)[mode] += (ridge * self.svd.values[0] / self.svd.values[mode]).powi(2);
        }
        let right = dense::column_products(design.view(), targets.view());
        let root = dense::cholesky_inverse(normal.view())?;
        Some(dense::column_products(root.view(), dense::product(root.view(), right.view()).view()).into_values())
    }

    /// The sum of the misses at the snapshots left out.
    fn score(&self, targets: &[f64], ridge: f64) -> Option<f64> {
        let misses = |fold| {
            let coefficients = self.solve(targets, ridge, Some(fold))?;
            let rows = (0..targets.len()).filter(|row| self.folds[*row] == fold);
            Some(rows.map(|row| (dot(&coefficients, self.design.row(row)) - targets[row]).abs()).sum::<f64>())
        };
        (0..=*self.folds.iter().max()?).map(misses).sum()
    }

    /// The weights and the offset, unless predicting zero does about as well.
    fn fit(&self, targets: &[f64]) -> Option<(Vec<f64>, f64)> {
        let scored = self.ridges.iter().filter_map(|ridge| Some((self.score(targets, *ridge)?, *ridge)));
        let (score, ridge) = scored.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let helps = score < 0.8 * targets.iter().map(|target| target.abs()).sum::<f64>();
        let coefficients = self.solve(targets, ridge, None).filter(|_| helps)?;
        let (constant, modes) = coefficients.split_last()?;
        let mut weights = vec![0.0; self.mean.len()];
        for ((coefficient, value), vector) in modes.iter().zip(&self.svd.values).zip(self.svd.right.rows()) {
            weights.iter_mut().zip(vector).for_each(|(weight, entry)| *weight += coefficient / value * entry);
        }
        let offset = constant / (targets.len() as f64).sqrt() - dot(&weights, &self.mean);
        offset.is_finite().then_some((weights, offset))
    }
}
