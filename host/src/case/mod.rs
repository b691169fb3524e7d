//! A manifest made ready to run: meshes read, plugins made, and every mistake found that needs no
//! solving.

mod curves;
mod designs;
mod fidelity;
mod inputs;
mod meshes;
mod probes;
mod timeline;

pub use curves::read as read_curves;
pub use designs::Designs;
use fidelift_plugin::{Error, Kind, Result};
pub use fidelity::Fidelity;
pub use inputs::Inputs;
pub use meshes::{Meshed, Meshes, alignment_help};
pub use probes::{Probes, complete_point};
pub use timeline::Timeline;

use crate::manifest::tables::{PluginTable, Snapshots, Tables};
use crate::manifest::{Manifest, Side};
use crate::registry::{Choice, Registry};
use crate::sensors::Sensors;

/// The most values in one coarse series, of which a run holds several: 8 GB each.
const MOST_COARSE_VALUES: usize = 1_000_000_000;

/// Which steps training sees.
#[derive(Clone, Debug)]
pub enum Schedule {
    /// Rows of the timeline.
    Rows(Vec<usize>),
    /// So many, to be chosen once the coarse run is known.
    Planned(usize),
}

/// The fine side of a run.
pub struct High {
    pub fidelity: Fidelity,
    pub projector: Choice,
    /// The files that the projector's options name.
    pub projector_inputs: Inputs,
    pub schedule: Schedule,
}

/// One run.
pub struct Case {
    pub manifest: Manifest,
    pub tables: Tables,
    pub low: Fidelity,
    pub high: Option<High>,
    /// Measurements, which take the place of `high`.
    pub sensors: Option<Sensors>,
    pub timeline: Timeline,
}

impl Case {
    /// The run with its coarse model alone.
    pub fn coarse(manifest: &Manifest, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let tables = manifest.tables()?;
        let low = Fidelity::load(manifest, Side::Low, registry, meshes)?;
        let values = low.times.len() * low.mesh().node_count();
        if values > MOST_COARSE_VALUES {
            let error =
                Error::input(format!("the coarse run has {values} values, and the limit is {MOST_COARSE_VALUES}"));
            return Err(low.blame(error.at("steps").at("time").help("use fewer steps or a coarser mesh")));
        }
        low.check()?;
        Ok(Self {
            manifest: manifest.clone(),
            tables,
            timeline: Timeline::of(&low.times),
            low,
            high: None,
            sensors: None,
        })
    }

    /// The run with both models.
    pub fn paired(manifest: &Manifest, registry: &Registry, meshes: &Meshes) -> Result<Self> {
        let mut case = Self::coarse(manifest, registry, meshes)?;
        if let Some(high) = manifest.root().get("high").filter(|_| case.tables.training.is_none()) {
            let sensors = Sensors::read(high, &case.tables.high, case.low.mesh(), &case.low.times);
            case.sensors = sensors.map_err(|error| manifest.blame(error.at("high")))?;
            if case.sensors.is_some() {
                return Ok(case);
            }
        }
        let projector = case.choice(Kind::Projector)?.unwrap_or_else(|| Choice::named("galerkin"));
        let projector_inputs = Inputs::named_in(manifest.root().get("projector"));
        registry.projector(&projector).map_err(|error| manifest.blame(error))?;
        let fidelity = Fidelity::load(manifest, Side::High, registry, meshes)?;
        meshes::check_overlap(case.low.mesh(), fidelity.mesh()).map_err(|error| fidelity.blame_mesh(error))?;
        case.timeline =
            Timeline::matching(&case.low.times, &fidelity.times).map_err(|error| fidelity.blame_mesh(error))?;
        let schedule = case.schedule(&fidelity).map_err(|error| fidelity.blame(error.at("snapshots")))?;
        fidelity.check()?;
        case.high = Some(High { fidelity, projector, projector_inputs, schedule });
        Ok(case)
    }

    /// The plugin that a table names, if the table is there.
    pub fn choice(&self, kind: Kind) -> Result<Option<Choice>> {
        let table = match kind {
            Kind::Physics => &self.tables.physics,
            Kind::Projector => &self.tables.projector,
            Kind::Upsampler => &self.tables.upsampler,
            Kind::Model => &self.tables.model,
            Kind::Corrector => &self.tables.corrector,
        };
        let table = table.as_ref().filter(|table| !table.is_empty());
        table.map(|table| choice(table).map_err(|error| self.manifest.blame(error.at(kind)))).transpose()
    }

    fn schedule(&self, high: &Fidelity) -> Result<Schedule> {
        let (timeline, last) = (&self.timeline, self.low.times.len() - 1);
        let rows = match &self.tables.high.snapshots {
            None if high.solver().is_none() => timeline.known(),
            None => {
                let help = "add snapshots = { every = 5 } under [high], or a list of steps, or { plan = 10 }";
                return Err(Error::input("the fine model has no snapshots").help(help));
            }
            Some(Snapshots::Planned { plan }) if (1..=last + 1).contains(plan) => return Ok(Schedule::Planned(*plan)),
            Some(Snapshots::Planned { plan }) => {
                let error = Error::input(format!("cannot plan {plan} snapshots")).at("plan");
                return Err(error.help(format!("ask for 1 to {}, the number of states in the run", last + 1)));
            }
            Some(Snapshots::Every { every: 0 }) => {
                return Err(Error::input("snapshots cannot be 0 steps apart").at("every").help("give 1 or more"));
            }
            Some(Snapshots::Every { every }) => {
                let steps = (0..last).step_by(*every).chain([last]);
                steps.map(|step| timeline.steps[step]).filter(|row| timeline.high[*row].is_some()).collect()
            }
            Some(Snapshots::Steps(steps)) => timeline.rows_of(steps)?,
        };
        if rows.is_empty() {
            return Err(
                Error::input("there are no snapshots").help("name at least one step at which the fine state is known")
            );
        }
        Ok(Schedule::Rows(rows))
    }
}

/// Splits a plugin's table into its name and its options.
fn choice(table: &PluginTable) -> Result<Choice> {
    let mut options = table.clone();
    match options.shift_remove("plugin") {
        Some(serde_json::Value::String(plugin)) => Ok(Choice { plugin, options }),
        Some(_) => Err(Error::input("a plugin's name is text").at("plugin").help("put the name in quotes")),
        None => {
            match fidelift_plugin::closest("plugin", table.keys()) {
                Some(slip) => {
                    Err(Error::input(format!("unknown key \"{slip}\"")).at(slip).blame_name().suggest(slip, ["plugin"]))
                }
                None => Err(Error::input("the table names no plugin")
                    .help("add plugin = \"NAME\"; `fidelift plugins` lists them")),
            }
        }
    }
}
