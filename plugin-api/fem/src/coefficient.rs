//! Material data as a manifest gives it.

use std::collections::BTreeMap;
use std::fmt;

use fidelift_plugin::Quantity;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

/// A number, an expression, a list of them (a vector or a tensor), or a table of those by region name with an
/// optional `default`.
///
/// ```
/// use fidelift_fem::Coefficient;
///
/// let uniform = Coefficient::from(2.5);
/// let by_region: Coefficient = fidelift_plugin::read_options(&serde_json::json!({ "metal": "50 + y", "default": 1 }))?;
/// assert_ne!(uniform, by_region);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Coefficient(pub(crate) Entry);

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Entry {
    Scalar(Quantity),
    List(Vec<Entry>),
    Table(BTreeMap<String, Entry>),
}

impl Default for Coefficient {
    fn default() -> Self {
        0.0.into()
    }
}

impl<T: Into<Quantity>> From<T> for Coefficient {
    fn from(quantity: T) -> Self {
        Self(Entry::Scalar(quantity.into()))
    }
}

impl JsonSchema for Coefficient {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Coefficient".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": ["number", "string", "array", "object"],
            "additionalProperties": { "type": ["number", "string", "array"] },
        })
    }
}

// By hand, because a derived untagged enum forgets the key at which it failed.
impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EntryVisitor)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = Entry;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, an expression in quotes, or a table of them by region")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Entry, E> {
        Ok(Entry::Scalar(number.into()))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Entry, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Entry, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Entry, E> {
        Ok(Entry::Scalar(text.into()))
    }

    /// Options arrive as JSON, which has null for TOML's `nan` and `inf`.
    fn visit_unit<E: de::Error>(self) -> Result<Entry, E> {
        Err(E::custom("the value is not a finite number"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Entry, A::Error> {
        Deserialize::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Entry::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, items: A) -> Result<Entry, A::Error> {
        Deserialize::deserialize(de::value::MapAccessDeserializer::new(items)).map(Entry::Table)
    }
}
