//! Plugins as a manifest names them, and those that are taken where it names none.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The documented defaults. The engine knows no other plugin by name.
pub const DEFAULT_PROJECTOR: &str = "galerkin";
pub const DEFAULT_CORRECTOR: &str = "additive";
/// For a costly model that names no upsampler of its own.
pub const DEFAULT_UPSAMPLER: &str = "gaussian";

/// A plugin's name with its options, as a manifest table gives them.
///
/// ```
/// # use fidelift_engine as fidelift;
/// let choice = fidelift::Choice::named("gaussian").with("alpha", 0.04);
/// assert_eq!(choice.to_string(), "gaussian(alpha = 0.04)");
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// The plugin's name.
    pub plugin: String,
    /// The table's other keys.
    #[serde(flatten)]
    pub options: Map<String, Value>,
}

impl Choice {
    /// A plugin with its default options.
    pub fn named(plugin: &str) -> Self {
        Self { plugin: plugin.to_owned(), options: Map::new() }
    }

    /// Sets an option.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.options.insert(key.to_owned(), value.into());
        self
    }
}

/// The name with the options that fit on a line: lists and tables are left out.
impl std::fmt::Display for Choice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let simple = self.options.iter().filter(|(_, value)| !value.is_array() && !value.is_object());
        let options: Vec<_> = simple.map(|(key, value)| format!("{key} = {value}")).collect();
        match options.as_slice() {
            [] => f.pad(&self.plugin),
            _ => f.pad(&format!("{}({})", self.plugin, options.join(", "))),
        }
    }
}

/// The plugins that learn and apply the discrepancy. What is `None` is chosen by cross-validation.
#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub upsampler: Option<Choice>,
    pub model: Option<Choice>,
    pub corrector: Choice,
}
