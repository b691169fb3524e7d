//! The probes of a corrected run. They are read on the fine mesh, wherever there is one.

mod fine;
mod readout;
mod summary;

use std::sync::Arc;

use fidelift_plugin::{Result, Series};

use super::curves::{Curve, ProbeCurves};
use super::score::scattered;
use crate::case::{Case, History, Probes};
use crate::learn::detail::Lift;
use crate::registry::Registry;
use crate::simulate::fine::FineRun;
use fine::FineProbes;
pub use readout::{Readout, fit_readouts};
pub use summary::summarise;

/// For each of some states, each probe's value.
pub type ProbeRows = Vec<Vec<Option<f64>>>;

/// A case's probes, placed on both meshes.
pub struct ProbeReader {
    coarse: Probes,
    fine: Option<FineProbes>,
    /// For each probe, what has been learned of it by itself.
    readouts: Vec<Option<Readout>>,
}

impl ProbeReader {
    /// The manifest's probes.
    pub fn new(case: &Case, lift: Option<&Arc<Lift>>, readouts: &[Readout], registry: &Registry) -> Result<Self> {
        let coarse = Probes::on_coarse_mesh(&case.low)?;
        let fine = lift.map(|lift| Probes::on_fine_mesh(case, lift.mesh(), registry)).transpose()?;
        coarse.require_placed(fine.as_ref())?;
        Ok(Self {
            readouts: coarse.names.iter().map(|name| readout::find(readouts, case, name).cloned()).collect(),
            coarse,
            fine: fine.zip(lift).map(|(probes, lift)| FineProbes::new(probes, lift)),
        })
    }

    /// The field's largest, smallest and mean value.
    pub fn overall(case: &Case, lift: Option<&Arc<Lift>>) -> Result<Self> {
        let coarse = Probes::overall(&case.low)?;
        let on_fine_mesh = |lift: &Arc<Lift>| Ok(FineProbes::new(Probes::overall_on(&case.low, lift.mesh())?, lift));
        let fine: Result<_> = lift.map(on_fine_mesh).transpose();
        Ok(Self { readouts: vec![None; coarse.names.len()], coarse, fine: fine? })
    }

    pub fn names(&self) -> &[String] {
        &self.coarse.names
    }

    /// Why a probe has no values on the fine mesh.
    pub fn warnings(&self) -> &[String] {
        self.fine.as_ref().map_or(&[], |fine| &fine.probes.warnings)
    }

    /// Each probe's corrected value, at each row of the timeline.
    pub fn corrected_curves(&self, case: &Case, run: &CorrectedRun) -> Result<Vec<Curve>> {
        let CorrectedRun { low, corrected, .. } = *run;
        let on_coarse_mesh = read(case, &self.coarse, &case.timeline.times, corrected)?;
        let on_fine_mesh = self.fine.as_ref().map(|fine| fine.read(case, low, corrected)).transpose()?;
        let value = |probe: usize, row: usize| {
            let coarse = on_coarse_mesh[row][probe];
            if let (Some(readout), Some(coarse)) = (&self.readouts[probe], coarse) {
                return Some(coarse + readout.remainder.at(row, corrected.row(row), low.row(row)));
            }
            on_fine_mesh.as_ref().and_then(|rows| rows[row][probe]).or(coarse)
        };
        Ok((0..self.names().len()).map(|probe| (0..low.len()).map(|row| value(probe, row)).collect()).collect())
    }

    /// The standard deviation of each probe's corrected value, where there is one.
    pub fn spreads(&self, case: &Case, run: &CorrectedRun) -> Result<Vec<Option<Curve>>> {
        let Some(spread) = run.spread else { return Ok(vec![None; self.names().len()]) };
        let mut spreads = vec![None; self.names().len()];
        if let Some(fine) = &self.fine {
            spreads = fine.spreads(case, run)?;
        }
        if spreads.iter().all(Option::is_some) {
            return Ok(spreads);
        }
        // On the coarse mesh, all nodes are taken to err together. That says nothing of a derived quantity.
        let times = &case.timeline.times;
        let usual = read(case, &self.coarse, times, run.corrected)?;
        let raised = read(case, &self.coarse, times, &(run.corrected + spread))?;
        for (probe, name) in self.names().iter().enumerate() {
            if spreads[probe].is_none() && !is_derived(case, name) {
                let rise = |(usual, raised): (&Vec<_>, &Vec<_>)| Option::zip(usual[probe], raised[probe]);
                let rises = usual.iter().zip(&raised).map(rise);
                spreads[probe] = Some(rises.map(|pair| pair.map(|(usual, raised)| f64::abs(raised - usual))).collect());
            }
        }
        Ok(spreads)
    }

    /// Each probe's curves, with a value for each row of the timeline.
    pub fn curves(&self, case: &Case, run: &CorrectedRun, fine: Option<&FineRun>) -> Result<Vec<ProbeCurves>> {
        let times = &case.timeline.times;
        let in_corrected = self.corrected_curves(case, run)?;
        let spreads = self.spreads(case, run)?;
        let in_low = read(case, &self.coarse, times, run.low)?;
        let in_projected = fine.map(|fine| read(case, &self.coarse, &times_at(times, &fine.rows), &fine.projected));
        let in_projected = in_projected.transpose()?;

        let mut curves = Vec::new();
        for (index, (corrected, spread)) in in_corrected.into_iter().zip(spreads).enumerate() {
            let column = |rows: &ProbeRows| rows.iter().map(|values| values[index]).collect::<Curve>();
            let where_known = |fine: &FineRun, rows: &ProbeRows| scattered(times.len(), &fine.rows, column(rows));
            curves.push(ProbeCurves {
                name: self.coarse.names[index].clone(),
                unit: self.coarse.units[index].clone(),
                low: column(&in_low),
                corrected,
                spread,
                high: fine.map(|fine| where_known(fine, &fine.readings.probes)),
                projected: fine.zip(in_projected.as_ref()).map(|(fine, rows)| where_known(fine, rows)),
            });
        }
        Ok(curves)
    }
}

/// What probes are read in. Each series has a state for each row of the timeline.
pub struct CorrectedRun<'a> {
    pub low: &'a Series,
    pub corrected: &'a Series,
    pub spread: Option<&'a Series>,
    /// The norm of the detail's spread.
    pub detail_spreads: &'a [f64],
}

fn is_derived(case: &Case, probe: &str) -> bool {
    case.tables.probes.get(probe).is_some_and(|probe| probe.get("of").is_some())
}

fn read(case: &Case, probes: &Probes, times: &[f64], states: &Series) -> Result<ProbeRows> {
    let mut history = History::new(probes.needs_history());
    let read = |(&time, state)| history.visit(time, state, |moment| probes.read(moment));
    times.iter().zip(states.rows()).map(read).collect::<Result<_>>().map_err(|error| case.manifest.locate(error))
}

fn times_at(times: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| times[row]).collect()
}
