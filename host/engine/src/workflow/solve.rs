//! One fidelity alone.

use std::path::Path;
use std::time::Instant;

use fidelift_plugin::{Mesh, Result};

use super::Settings;
use crate::case::{Fidelity, History, Manifest, Meshes, Probes, QuantityFields, Side};
use crate::correct::Report;
use crate::correct::facts::SimulationFacts;
use crate::formats::gmsh;
use crate::output::{self, SolutionFiles};
use crate::registry::Registry;
use crate::simulate::for_each_step;
use crate::support::folder;

/// Solves one fidelity into an output folder, holding one state at a time.
pub fn solve(manifest: &Manifest, settings: &Settings, side: Side, destination: &Path) -> Result<Report> {
    let invocation = settings.invoke("solve", manifest);
    let tables = manifest.tables()?;
    let fidelity = Fidelity::load(manifest, side, &settings.registry, &Meshes::default())?;
    let probes = match side {
        Side::Low => Probes::all(&fidelity)?,
        Side::High => Probes::where_possible(&fidelity, &fidelity)?,
    };
    let quantities = QuantityFields::of(manifest, &fidelity)?;
    folder::write(destination, |folder| {
        let start = Instant::now();
        let mut files = SolutionFiles::new(folder, &fidelity, &probes, &quantities, &tables.output);
        let mut history = History::new(probes.needs_history());
        let tracker = settings.simulator().track(&fidelity);
        let summary = for_each_step(&fidelity, settings.threads, &tracker, |step, states| {
            let state = states.state()?;
            let values = history.visit(fidelity.times[step], state, |moment| probes.read(moment));
            files.step(step, state, values.map_err(|error| manifest.locate(error))?)
        })?;
        let note = files.finish()?;

        let mut facts = SimulationFacts::of_fidelity(&fidelity, &summary, start.elapsed().as_secs_f64());
        facts.remarks.notes.extend(note);
        facts.remarks.warn_all(&probes.warnings);
        let report = Report::new(invocation, facts, None);
        output::write_report(folder, &report)?;
        Ok(report)
    })
}

/// Writes a fidelity's mesh as a Gmsh file, and gives it.
pub fn write_mesh(manifest: &Manifest, registry: &Registry, side: Side, file: &Path) -> Result<Mesh> {
    manifest.tables()?;
    let fidelity = Fidelity::load(manifest, side, registry, &Meshes::default())?;
    gmsh::write(file, fidelity.mesh())?;
    Ok(fidelity.mesh().clone())
}
