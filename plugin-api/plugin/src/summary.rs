//! What a plugin has to say about its work.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Facts and warnings for the report.
///
/// ```
/// use fidelift_plugin::Summary;
///
/// let summary = Summary::default().fact("factorisations", 1).warn("the time step is long");
/// assert_eq!(summary.facts["factorisations"], 1);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// Work done and values chosen, by name.
    pub facts: Map<String, Value>,
    /// Sentences that the user should read.
    pub warnings: Vec<String>,
}

impl Summary {
    /// Adds a fact.
    pub fn fact(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.facts.insert(name.to_owned(), value.into());
        self
    }

    /// Adds a warning.
    pub fn warn(mut self, warning: impl Display) -> Self {
        self.warnings.push(warning.to_string());
        self
    }
}
