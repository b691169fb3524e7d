//! The probes of a corrected run: their values in the corrected field, plus their learned fine remainders.

use fidelift_plugin::{Result, Series};
use serde_json::Value;

use super::curves::{Curve, ProbeCurves};
use super::report::{FineProbeValues, ProbeFigures, ProbeMiss, ProbeSummary};
use super::score::scattered;
use crate::case::{Case, History, Probes};
use crate::learn::Sample;
use crate::learn::remainder::{self, FineRemainder};
use crate::simulate::fine::FineRun;

/// For each of some states, each probe's value.
pub type ProbeRows = Vec<Vec<Option<f64>>>;

/// What a model has learned of one probe.
#[derive(Clone)]
pub struct Readout {
    pub probe: String,
    /// The probe as the manifest gave it. A probe that has been moved is another one.
    pub definition: Value,
    pub remainder: FineRemainder,
}

fn definition(case: &Case, probe: &str) -> Value {
    case.tables.probes.get(probe).cloned().unwrap_or_default()
}

fn read(case: &Case, probes: &Probes, times: &[f64], states: &Series) -> Result<ProbeRows> {
    let mut history = History::new(probes.needs_history());
    let read = |(&time, state)| history.visit(time, state, |moment| probes.read(moment));
    times.iter().zip(states.rows()).map(read).collect::<Result<_>>().map_err(|error| case.manifest.locate(error))
}

fn times_at(times: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| times[row]).collect()
}

/// Learns the fine remainder of each probe that has fine values. Those are given at the snapshots of all samples in turn.
///
/// `estimated` is the discrepancy error of the model that will give the corrected states.
pub fn fit(case: &Case, samples: &[Sample], fine: &ProbeRows, estimated: Option<f64>) -> Result<Vec<Readout>> {
    let probes = Probes::on_coarse_mesh(&case.low)?;
    let mut projected = Vec::new();
    for sample in samples {
        projected.extend(read(case, &probes, &times_at(&sample.times, &sample.snapshots), &sample.high)?);
    }
    let remainder = |row: usize, probe: usize| Some((*fine.get(row)?.get(probe)?)? - projected[row][probe]?);
    let rows = 0..projected.len();
    let known: Vec<usize> =
        (0..probes.names.len()).filter(|&probe| rows.clone().all(|row| remainder(row, probe).is_some())).collect();
    if known.is_empty() {
        return Ok(Vec::new());
    }
    let mut remainders = Vec::new();
    for row in rows {
        remainders.extend(known.iter().filter_map(|&probe| remainder(row, probe)));
    }

    let fitted = remainder::fit(samples, &Series::new(remainders, known.len()), estimated)?;
    let mut readouts = Vec::new();
    for (name, remainder) in known.iter().map(|&probe| &probes.names[probe]).zip(fitted) {
        if let Some(remainder) = remainder {
            readouts.push(Readout { probe: name.clone(), definition: definition(case, name), remainder });
        }
    }
    Ok(readouts)
}

/// Each probe's corrected value, at each row of `low` and `corrected`.
pub fn corrected_curves(
    case: &Case,
    probes: &Probes,
    readouts: &[Readout],
    low: &Series,
    corrected: &Series,
) -> Result<Vec<Curve>> {
    let rows = read(case, probes, &case.timeline.times, corrected)?;
    let mut curves = Vec::new();
    for (index, name) in probes.names.iter().enumerate() {
        let readout = readouts.iter().find(|it| it.probe == *name && it.definition == definition(case, name));
        let remainder = |row: usize| readout.map_or(0.0, |it| it.remainder.at(row, corrected.row(row), low.row(row)));
        curves.push(rows.iter().enumerate().map(|(row, values)| Some(values[index]? + remainder(row))).collect());
    }
    Ok(curves)
}

/// Each probe's curves, with a value for each row of `low` and `corrected`.
pub fn curves(
    case: &Case,
    probes: &Probes,
    readouts: &[Readout],
    low: &Series,
    corrected: &Series,
    fine: Option<&FineRun>,
) -> Result<Vec<ProbeCurves>> {
    let in_corrected = corrected_curves(case, probes, readouts, low, corrected)?;
    let in_low = read(case, probes, &case.timeline.times, low)?;
    let in_projected = fine
        .map(|fine| read(case, probes, &times_at(&case.timeline.times, &fine.rows), &fine.projected))
        .transpose()?;

    let mut curves = Vec::new();
    for (index, (name, corrected)) in probes.names.iter().zip(in_corrected).enumerate() {
        let column = |rows: &ProbeRows| rows.iter().map(|values| values[index]).collect::<Curve>();
        let where_known = |fine: &FineRun, rows: &ProbeRows| scattered(low.len(), &fine.rows, column(rows));
        curves.push(ProbeCurves {
            name: name.clone(),
            low: column(&in_low),
            corrected,
            high: fine.map(|fine| where_known(fine, &fine.readings.probes)),
            projected: fine.zip(in_projected.as_ref()).map(|(fine, rows)| where_known(fine, rows)),
        });
    }
    Ok(curves)
}

/// `steps` are the rows of the curves that are coarse steps.
pub fn summarise(curves: &ProbeCurves, steps: &[usize]) -> ProbeSummary {
    let of_each = |figure: fn(&Curve) -> Option<f64>| ProbeFigures {
        low: figure(&curves.low),
        corrected: figure(&curves.corrected),
        fine: curves
            .high
            .as_ref()
            .map(|high| FineProbeValues { high: figure(high), projected: curves.projected.as_ref().and_then(figure) }),
    };
    let miss = |curve: &Curve| {
        let high = curves.high.as_ref()?;
        let pairs = steps.iter().filter_map(|&row| curve[row].zip(high[row]));
        // What rounding explains is no miss.
        pairs.map(|(value, high)| ((value - high).abs() - 1e-12 * high.abs()).max(0.0)).reduce(f64::max)
    };
    ProbeSummary {
        name: curves.name.clone(),
        last: of_each(|curve| curve[curve.len() - 1]),
        max: of_each(|curve| curve.iter().flatten().copied().reduce(f64::max)),
        miss: ProbeMiss { low: miss(&curves.low), corrected: miss(&curves.corrected) },
    }
}
