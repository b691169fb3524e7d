//! What the manifest may set, and what it may not.

use fidelift_plugin::{Error, Plugin, Result, Shape};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::cell::Cell;
use crate::network::Architecture;

pub const MAX_WINDOW: usize = 10_000;
pub const MAX_WIDTH: usize = 1_000_000;
const MAX_EPOCHS: usize = 10_000_000;
/// The default `hidden` on a reduced basis, where the nodes no longer give one.
const REDUCED_HIDDEN: usize = 128;
/// The bytes taken to be free where the host cannot tell.
const ASSUMED_MEMORY: u64 = 32 << 30;

/// The paper's recurrent network, on libtorch: a chain of cells with ReLU over each window of
/// steps, and one linear output layer. The defaults are the paper's network and stages.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Lstm {
    /// The steps in a window. Windows do not overlap, and each starts from zero state.
    #[serde(default = "default_window")]
    pub window: usize,
    /// The shuffled windows in one step of Adam. Left out, a step takes all windows.
    #[serde(default)]
    pub batch: Option<usize>,
    /// The stages of the training, in order.
    #[serde(default = "default_stages")]
    pub stages: Vec<Stage>,
    /// The share of the last stage over which the weights are averaged, at its end. 0 keeps the
    /// last step's weights, as the paper does.
    #[serde(default = "default_average")]
    pub average: f64,
    /// The kind of cell.
    #[serde(default)]
    pub cell: Cell,
    /// Whether all steps of a window use one set of weights. In the paper each has its own.
    #[serde(default)]
    pub shared: bool,
    /// The width of a cell. Left out, it is the number of coarse nodes, and at most 128 with `basis`.
    #[serde(default)]
    pub hidden: Option<usize>,
    /// Reduces inputs and outputs to at most this many leading modes each, for large coarse meshes.
    /// Left out, the network reads and writes nodal values.
    #[serde(default)]
    pub basis: Option<usize>,
}

/// Epochs at one learning rate.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// The passes over all windows.
    pub epochs: usize,
    /// Adam's learning rate.
    pub rate: f64,
    /// Whether a snapshot's loss is multiplied by 1 plus the L2 norm of its error.
    #[serde(default)]
    pub reweight: bool,
}

fn default_window() -> usize {
    2
}

fn default_average() -> f64 {
    0.1
}

fn default_stages() -> Vec<Stage> {
    vec![Stage { epochs: 500, rate: 1e-3, reweight: false }, Stage { epochs: 500, rate: 1e-4, reweight: true }]
}

fn count(key: &str, value: Option<usize>, limit: usize) -> Result<()> {
    match value {
        Some(value) if value == 0 || value > limit => Err(Error::input(format!("{key} cannot be {value}"))
            .at(key)
            .help(format!("give a whole number from 1 to {limit}"))),
        _ => Ok(()),
    }
}

impl Stage {
    fn validate(&self) -> Result<()> {
        count("epochs", Some(self.epochs), MAX_EPOCHS)?;
        if self.rate > 0.0 && self.rate.is_finite() {
            return Ok(());
        }
        Err(Error::input(format!("the learning rate cannot be {}", self.rate))
            .at("rate")
            .help("give a number above 0, such as 1e-3"))
    }
}

impl Plugin for Lstm {
    const NAME: &'static str = "lstm";
    const UPSAMPLERS: &'static [&'static str] = &["gaussian", "none", "gaussian-process"];

    fn validate(&self) -> Result<()> {
        count("window", Some(self.window), MAX_WINDOW)?;
        count("batch", self.batch, MAX_WIDTH)?;
        count("hidden", self.hidden, MAX_WIDTH)?;
        count("basis", self.basis, MAX_WIDTH)?;
        if !(0.0..=1.0).contains(&self.average) {
            return Err(Error::input(format!("average cannot be {}", self.average))
                .at("average")
                .help("give a share from 0 to 1"));
        }
        if self.stages.is_empty() {
            return Err(Error::input("there is no stage to train in")
                .at("stages")
                .help("give one, such as [{ epochs = 500, rate = 1e-3 }]"));
        }
        let mut stages = self.stages.iter().enumerate();
        stages.try_for_each(|(index, stage)| stage.validate().map_err(|error| error.at(index).at("stages")))
    }
}

impl Lstm {
    /// The network between `inputs` and `outputs` values, for states of `width`.
    pub fn architecture(&self, width: usize, inputs: usize, outputs: usize) -> Architecture {
        let hidden = self.hidden.unwrap_or(if self.basis.is_some() { width.min(REDUCED_HIDDEN) } else { width });
        Architecture { cell: self.cell, window: self.window, shared: self.shared, inputs, hidden, outputs }
    }

    pub fn check_memory(&self, shape: &Shape) -> Result<()> {
        let states = shape.states.saturating_mul(shape.runs);
        let coded = self.basis.map_or(shape.width, |basis| basis.min(shape.width).min(states));
        let network = self.architecture(shape.width, coded, coded);
        let windows = shape.states.div_ceil(self.window).saturating_mul(shape.runs);
        let rows = windows.min(self.batch.unwrap_or(windows)) as f64 * self.window as f64;
        // Each weight has two moments, a mean and at most one gradient. Inputs and targets are held in
        // single precision, and in double while they are coded.
        let values = 5.0 * network.live() as f64
            + rows * (9.0 * network.hidden as f64 + 2.0 * coded as f64)
            + 4.0 * states as f64 * shape.width as f64;
        let (needed, free) = (4.0 * values, shape.memory.unwrap_or(ASSUMED_MEMORY) as f64);
        if needed <= free {
            return Ok(());
        }
        let fix = match (self.basis, self.hidden) {
            (None, None) => "set basis = 32 to train on a reduced basis",
            _ => "lower hidden, basis, window or batch, or set shared = true",
        };
        Err(Error::input(format!(
            "the network is too large for memory: training its {} parameters takes {:.1} GB, and {:.1} GB are free",
            network.parameters(),
            needed / 1e9,
            free / 1e9
        ))
        .at(if self.hidden.is_some() { "hidden" } else { "plugin" })
        .help(fix))
    }
}
