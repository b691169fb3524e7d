//! Probes that are learned by themselves, where the fine mesh differs between runs or between steps.
//!
//! The lifted field then belongs to one of those meshes, and may miss what a probe reads on the others. Models of
//! format 1 have no fine mesh, and learned all their probes in this way.

use fidelift_plugin::{Result, Series};
use serde_json::Value;

use super::{ProbeRows, is_derived, read, times_at};
use crate::case::{Case, Probes};
use crate::learn::Sample;
use crate::learn::remainder::{self, FineRemainder};

/// What a model has learned of one probe.
#[derive(Clone)]
pub struct Readout {
    pub probe: String,
    /// The probe as the manifest gave it. A probe that has been moved is another one.
    pub definition: Value,
    pub remainder: FineRemainder,
}

/// A probe's table without its unit, which changes no value.
fn definition(case: &Case, probe: &str) -> Value {
    let mut definition = case.tables.probes.get(probe).cloned().unwrap_or_default();
    if let Some(table) = definition.as_object_mut() {
        table.shift_remove("unit");
    }
    definition
}

pub fn find<'a>(readouts: &'a [Readout], case: &Case, probe: &str) -> Option<&'a Readout> {
    readouts.iter().find(|readout| readout.probe == probe && readout.definition == definition(case, probe))
}

/// Learns the fine remainder of each probe of the field that has fine values. Those are given at the snapshots of all
/// samples in turn.
///
/// `estimated` is the discrepancy error of the model that will give the corrected states.
pub fn fit_readouts(case: &Case, samples: &[Sample], fine: &ProbeRows, estimated: Option<f64>) -> Result<Vec<Readout>> {
    let probes = Probes::on_coarse_mesh(&case.low)?;
    let mut projected = Vec::new();
    for sample in samples {
        projected.extend(read(case, &probes, &times_at(&sample.times, &sample.snapshots), &sample.high)?);
    }
    let remainder = |row: usize, probe: usize| Some((*fine.get(row)?.get(probe)?)? - projected[row][probe]?);
    let rows = 0..projected.len();
    let is_known = |&probe: &usize| {
        !is_derived(case, &probes.names[probe]) && rows.clone().all(|row| remainder(row, probe).is_some())
    };
    let known: Vec<usize> = (0..probes.names.len()).filter(is_known).collect();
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
