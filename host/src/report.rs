//! report.json. Keys are only ever added.

use std::collections::BTreeMap;

use fidelift_plugin::{Coverage, Kind, Result};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::remarks::{Remarks, add_new};
use crate::{Choice, Registry, Settings};

/// What a command found, as report.json has it. [`run`](crate::run) has an example.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this format.
    pub format: u32,
    /// The version of fidelift.
    pub fidelift: String,
    /// The command: `run`, `solve`, `predict` or `compare`.
    pub command: String,
    /// The case's name.
    pub case: String,
    /// The seed.
    pub seed: u64,
    /// The number of threads.
    pub threads: usize,
    pub(crate) plugins: BTreeMap<String, PluginUse>,
    pub(crate) nodes: BySide<Option<usize>>,
    /// The number of steps after step 0.
    pub steps: usize,
    /// The steps that training saw.
    pub snapshots: Vec<usize>,
    /// The errors.
    pub errors: Errors,
    pub(crate) model: Model,
    pub(crate) validation: Validation,
    pub(crate) seconds: Seconds,
    pub(crate) projection: Option<Coverage>,
    /// The share of unseen fine values that lie within 1.96 spreads of the corrected ones.
    pub band: Option<f64>,
    pub(crate) split: Option<Split>,
    pub(crate) sensors: Option<crate::sensors::Scores>,
    pub(crate) learning: Value,
    pub(crate) training: Option<Training>,
    pub(crate) comparison: Vec<Compared>,
    pub(crate) probes: Vec<ProbeSummary>,
    pub(crate) work: BySide<Map<String, Value>>,
    /// Whether the fine run came from the cache.
    pub cached: bool,
    /// How the input was treated, where that is not obvious.
    pub notes: Vec<String>,
    /// What the user should know before trusting the result.
    pub warnings: Vec<String>,
}

/// Errors as fractions, where they are known. [`run`](crate::run) has an example.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// Of the coarse run, against the projected fine one.
    pub low: Option<f64>,
    /// Of the corrected run, against the projected fine one.
    pub corrected: Option<f64>,
    /// Of the learned discrepancy, against the true one.
    pub discrepancy: Option<f64>,
    /// The discrepancy error of interpolating the snapshots linearly.
    pub interpolation: Option<f64>,
    /// The discrepancy error, estimated from the training data alone.
    pub estimated: Option<f64>,
    /// The coarse run's error, with the corrected run taken for the fine one.
    pub low_estimated: Option<f64>,
    /// The corrected run's error that follows from `estimated`.
    pub corrected_estimated: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct PluginUse {
    pub name: String,
    pub version: String,
    pub options: Map<String, Value>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct BySide<T> {
    pub low: T,
    pub high: T,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Model {
    pub parameters: Option<u64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Validation {
    pub mean_square: Option<f64>,
    pub limit: Option<f64>,
    pub tenable: Option<bool>,
    /// Whether the mean is of the true discrepancy, or of the learned one.
    pub measured: bool,
}

/// Wall time. Where runs go side by side, `high` and `projection` share the time that they took.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Seconds {
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub projection: Option<f64>,
    pub training: Option<f64>,
    pub total: f64,
}

/// The two parts of `errors.low`, each relative to the projected fine run.
#[derive(Clone, Debug, Serialize)]
pub struct Split {
    pub discretisation: Option<f64>,
    pub modelling: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Training {
    /// The lowest and the highest value of each parameter that varies.
    pub ranges: BTreeMap<String, [f64; 2]>,
    /// Each run's values of them.
    pub runs: Vec<BTreeMap<String, f64>>,
    /// How many fine runs were solved, and how many came from the cache.
    pub solved: usize,
    pub cached: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Compared {
    pub method: String,
    pub upsampler: Option<Choice>,
    pub model: Option<Choice>,
    pub errors: Errors,
    pub parameters: Option<u64>,
    pub seconds: f64,
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct ProbeSummary {
    pub name: String,
    /// At the last step.
    pub last: BTreeMap<&'static str, Option<f64>>,
    /// The largest over time.
    pub max: BTreeMap<&'static str, Option<f64>>,
    /// The largest distance from the fine values.
    pub miss: BTreeMap<&'static str, Option<f64>>,
}

impl Report {
    pub(crate) fn new(command: &str, case: String, settings: &Settings) -> Self {
        let (fidelift, command) = (env!("CARGO_PKG_VERSION").to_owned(), command.to_owned());
        Self { format: 1, fidelift, command, case, seed: settings.seed, threads: settings.threads, ..Self::default() }
    }

    /// Whether the coarse model is within `validation.limit`, if there is one.
    pub fn tenable(&self) -> Option<bool> {
        self.validation.tenable
    }

    /// All of report.json.
    pub fn to_json(&self) -> Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    pub(crate) fn name_plugin(&mut self, role: &str, kind: Kind, choice: &Choice, registry: &Registry) -> Result<()> {
        let version = registry.factory(kind, &choice.plugin)?.info().version.clone();
        self.plugins.insert(
            role.to_owned(),
            PluginUse { name: choice.plugin.clone(), version, options: choice.options.clone() },
        );
        Ok(())
    }

    pub(crate) fn remark(&mut self, remarks: Remarks) {
        self.note(remarks.notes);
        self.warn(remarks.warnings);
    }

    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        add_new(&mut self.warnings, warnings);
    }

    pub(crate) fn note(&mut self, notes: impl IntoIterator<Item = String>) {
        add_new(&mut self.notes, notes);
    }
}
