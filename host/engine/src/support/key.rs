//! Names for content.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The BLAKE3 hash of some JSON, in hexadecimal digits.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key(String);

impl Key {
    /// The order in which a table's keys were written does not count.
    pub fn of(mut content: Value) -> Self {
        content.sort_all_objects();
        Self(blake3::hash(content.to_string().as_bytes()).to_hex().to_string())
    }

    pub fn from_hex(digits: String) -> Self {
        Self(digits)
    }

    pub fn as_hex(&self) -> &str {
        &self.0
    }
}
