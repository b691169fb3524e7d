//! The files of one fidelity, written as it is solved.

use std::path::Path;

use fidelift_plugin::Result;

use super::states::StateFiles;
use super::{arrays, tables};
use crate::case::manifest::tables::Output;
use crate::case::{Fidelity, Probes, QuantityFields};
use crate::correct::curves::Curve;

pub struct SolutionFiles<'a> {
    folder: &'a Path,
    fidelity: &'a Fidelity,
    states: StateFiles<'a>,
    norms: Curve,
    probes: Vec<(String, Curve)>,
}

impl<'a> SolutionFiles<'a> {
    pub fn new(
        folder: &'a Path,
        fidelity: &'a Fidelity,
        probes: &Probes,
        quantities: &'a QuantityFields,
        output: &Output,
    ) -> Self {
        let states = StateFiles::new(folder, &fidelity.cached_mesh.grid, &fidelity.times, "state", "fields", output);
        let states = states.with_quantities(quantities);
        let column = |name: &String| (format!("{name}.{}", fidelity.side.name()), Curve::new());
        Self { folder, fidelity, states, norms: Curve::new(), probes: probes.names.iter().map(column).collect() }
    }

    /// Takes each step in turn, with the values of its probes.
    pub fn step(&mut self, step: usize, state: &[f64], probes: Vec<Option<f64>>) -> Result<()> {
        self.norms.push(Some(self.fidelity.cached_mesh.norm(state)));
        for ((_, curve), value) in self.probes.iter_mut().zip(probes) {
            curve.push(value);
        }
        self.states.step(step, state)
    }

    /// Gives a note if steps were left out.
    pub fn finish(self) -> Result<Option<String>> {
        let times = &self.fidelity.times;
        arrays::write_axes(self.folder, &self.fidelity.cached_mesh.grid, times)?;
        tables::write(&self.folder.join("norms.csv"), times, [(self.fidelity.side.name(), &self.norms)])?;
        tables::write(&self.folder.join("probes.csv"), times, self.probes.iter().map(|(name, curve)| (name, curve)))?;
        self.states.finish()
    }
}
