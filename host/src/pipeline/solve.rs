//! One fidelity alone, written as it is solved.

use std::path::Path;
use std::time::Instant;

use fidelift_plugin::{Kind, Result};

use super::{Job, coarse};
use crate::case::{Fidelity, Probes};
use crate::output::{self, StateFiles};
use crate::report::Report;
use crate::{Manifest, Settings, Side};

pub fn solve(manifest: &Manifest, settings: &Settings, side: Side, folder: &Path) -> Result<Report> {
    let (start, job, tables) = (Instant::now(), Job::new(settings), manifest.tables()?);
    let fidelity = Fidelity::load(manifest, side, &settings.registry, &job.meshes)?;
    let probes =
        if side == Side::Low { Probes::all(&fidelity)? } else { Probes::where_possible(&fidelity, &fidelity)? };
    let mut report = Report::new("solve", manifest.name(), settings);
    if let Some(solver) = fidelity.solver() {
        report.name_plugin("physics", Kind::Physics, &solver.choice, &settings.registry)?;
    }
    report.steps = fidelity.times.len() - 1;

    output::folder::write(folder, |folder| {
        let solving = Instant::now();
        let mut files = StateFiles::new(folder, &fidelity.meshed.grid, &fidelity.times, "state", &tables.output);
        let mut curves = vec![(side.name().to_owned(), Vec::new())];
        curves.extend(probes.names.iter().map(|name| (format!("{name}.{}", side.name()), Vec::new())));
        let summary =
            fidelity.each_state(settings.threads, &|_| true, &coarse::bar(&fidelity), &mut |step, state| {
                let values = probes.read(state).map_err(|error| manifest.blame(error))?;
                let norm = Some(fidelity.meshed.norm(state));
                curves
                    .iter_mut()
                    .zip([norm].into_iter().chain(values))
                    .for_each(|((_, curve), value)| curve.push(value));
                files.step(step, state)
            })?;
        report.remark(fidelity.remarks());
        report.note(files.finish()?);
        output::write_axes(folder, &fidelity.meshed.grid, &fidelity.times)?;
        output::write_curves(&folder.join("norms.csv"), &fidelity.times, &curves[..1], "")?;
        output::write_curves(&folder.join("probes.csv"), &fidelity.times, &curves[1..], "")?;

        let (nodes, seconds, work) = match side {
            Side::Low => (&mut report.nodes.low, &mut report.seconds.low, &mut report.work.low),
            Side::High => (&mut report.nodes.high, &mut report.seconds.high, &mut report.work.high),
        };
        (*nodes, *seconds, *work) =
            (Some(fidelity.mesh().node_count()), Some(solving.elapsed().as_secs_f64()), summary.facts);
        report.warn(summary.warnings.into_iter().chain(probes.warnings.clone()));
        report.seconds.total = start.elapsed().as_secs_f64();
        output::write_report(folder, &report)
    })?;
    Ok(report)
}
