//! Choosing snapshots before any fine solve.

use fidelift_plugin::{Error, Result, Series};
use serde::Serialize;

use super::{Job, coarse};
use crate::case::{Case, Fidelity, High, Schedule};
use crate::manifest::tables::Snapshots;
use crate::progress::Bar;
use crate::{Manifest, Settings, Side, learning};

#[derive(Serialize)]
pub struct Plan {
    /// All steps to take, ascending.
    pub snapshots: Vec<usize>,
    /// Those that the manifest does not list yet.
    pub added: Vec<usize>,
    pub times: Vec<f64>,
}

/// The best `count` steps, or with `more` the best `count` beside those that the manifest lists.
pub fn plan(manifest: &Manifest, settings: &Settings, count: usize, more: bool) -> Result<Plan> {
    let job = Job::new(settings);
    let case = Case::coarse(manifest, &settings.registry, &job.meshes)?;
    let last = case.low.times.len() - 1;
    let mut given: Vec<usize> = match (&case.tables.high.snapshots, more) {
        (_, false) => Vec::new(),
        (Some(Snapshots::Steps(steps)), true) => steps.iter().copied().filter(|step| *step <= last).collect(),
        (Some(Snapshots::Every { every: every @ 1.. }), true) => (0..last).step_by(*every).chain([last]).collect(),
        _ => {
            return Err(Error::input("the manifest lists no snapshots to add to")
                .help("list them as high.snapshots, or leave out --more"));
        }
    };
    given.sort_unstable();
    given.dedup();
    if count == 0 || count > last + 1 - given.len() {
        let help = format!("ask for 1 to {}, the number of steps to choose from", last + 1 - given.len());
        return Err(Error::input(format!("cannot plan {count} snapshots")).help(help));
    }
    let low = coarse::solve(&case.low, settings.threads, &coarse::bar(&case.low))?.states;
    let snapshots = choose(&job, &case, &low, &given, count)?;
    let added = snapshots.iter().copied().filter(|step| !given.contains(step)).collect();
    Ok(Plan { times: snapshots.iter().map(|step| case.low.times[*step]).collect(), snapshots, added })
}

/// The rows of a run's snapshots. `low` has a state for each step.
pub fn snapshot_rows(job: &Job, case: &Case, high: &High, low: &Series) -> Result<Vec<usize>> {
    match &high.schedule {
        Schedule::Rows(rows) => Ok(rows.clone()),
        Schedule::Planned(count) => {
            let rows = case.timeline.rows_of(&choose(job, case, low, &[], *count)?);
            rows.map_err(|error| high.fidelity.blame(error.context("the plan cannot be followed").at("snapshots")))
        }
    }
}

/// `given` and `count` more steps, ascending.
fn choose(job: &Job, case: &Case, low: &Series, given: &[usize], count: usize) -> Result<Vec<usize>> {
    let preview = preview(job, case).inspect_err(|error| tracing::info!("planning from the coarse run alone: {error}"));
    let preview = preview.ok().flatten().filter(|preview| preview.width() == low.width() && preview != low);
    let runs: Vec<_> = [Some(low), preview.as_ref()].into_iter().flatten().map(Series::view).collect();
    let mut steps = learning::plan(case.low.meshed.gram(), &case.low.times, &runs, given, count)?;
    steps.extend(given);
    steps.sort_unstable();
    steps.dedup();
    Ok(steps)
}

/// The fine physics on the coarse mesh, which is cheap and shows a differing excitation.
fn preview(job: &Job, case: &Case) -> Result<Option<Series>> {
    let fidelity = Fidelity::on_mesh_of(&case.manifest, Side::High, &case.low, &job.settings.registry)?;
    let same_steps = fidelity.filter(|fidelity| fidelity.times.len() == case.low.times.len());
    same_steps.map(|fidelity| Ok(coarse::solve(&fidelity, 1, &Bar::silent())?.states)).transpose()
}
