//! `check`

use std::path::PathBuf;

use clap::Args;
use fidelift_plugin::Result;
use serde_json::json;

use super::{Common, summary};
use crate::Manifest;
use crate::case::Schedule;
use crate::pipeline::Job;
use crate::pipeline::study::Study;
use crate::remarks::Remarks;

#[derive(Args)]
pub struct Check {
    /// The manifest, or a folder with a case.toml
    case: PathBuf,
}

impl Check {
    pub fn run(self, common: &Common) -> Result<()> {
        let (manifest, settings) = (common.adjust(Manifest::read(&self.case)?)?, common.settings()?);
        let job = Job::new(&settings);
        let study = Study::new(&job, &manifest)?;
        let Remarks { notes, warnings } = study.check_thoroughly(&job)?;

        let (case, teacher) = (&study.target, &study.teachers()[0]);
        let high = teacher.high.as_ref();
        let measured = case.sensors.as_ref().map_or(0, |sensors| sensors.steps(&case.low.times).len());
        let snapshots = high.map_or(measured, |high| match &high.schedule {
            Schedule::Rows(rows) => rows.len(),
            Schedule::Planned(count) => *count,
        });
        let (low_nodes, high_nodes) =
            (case.low.mesh().node_count(), high.map(|high| high.fidelity.mesh().node_count()));
        let (name, steps, runs) = (manifest.name(), case.low.times.len() - 1, study.family.len());

        let mut text = format!("{name}: no mistakes found\n  {low_nodes} coarse nodes");
        text.extend(high_nodes.map(|nodes| format!(", {nodes} fine")));
        text += &format!(", {steps} steps, {snapshots} snapshots");
        text.extend(case.sensors.as_ref().map(|sensors| format!(", {} sensors", sensors.len())));
        text.extend((runs > 0).then(|| format!(", {runs} training runs")));
        let nodes = json!({ "low": low_nodes, "high": high_nodes });
        let json = json!({ "case": name, "nodes": nodes, "steps": steps, "snapshots": snapshots, "runs": runs, "notes": notes, "warnings": warnings });
        common.print(&json, text + &summary::remarks(&notes, &warnings));
        Ok(())
    }
}
