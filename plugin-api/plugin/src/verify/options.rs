//! The rules for options, which all kinds share.

use serde_json::{Map, Value, json};

use super::{Verdict, require, unless_declined};
use crate::{Factory, Info, Instance, Result, list};

pub const DESCRIBED: &str = "the plugin and its options are described";
const ACCEPTED: &str = "its sample options are accepted";
const STRICT: &str = "unknown options are refused";

pub fn described(schema: &Value) -> Result<()> {
    let lacks = |schema: &Value| schema["description"].as_str().is_none_or(|text| text.trim().is_empty());
    require(!lacks(schema), || "the struct of options has no doc comment".to_owned())?;
    let options = schema["properties"].as_object().into_iter().flatten();
    let bare: Vec<_> = options.filter(|(_, option)| lacks(option)).map(|(name, _)| name).collect();
    require(bare.is_empty(), || format!("there is no doc comment on {}", list(&bare)))
}

/// A value for a required option.
fn guess(option: &Value) -> Value {
    let given = [&option["examples"][0], &option["enum"][0]].into_iter().find(|value| !value.is_null());
    given.cloned().unwrap_or_else(|| match option["type"].as_str() {
        Some("array") => vec![guess(&option["items"]); option["minItems"].as_u64().unwrap_or(0) as usize].into(),
        Some("boolean") => false.into(),
        Some("string") => "1".into(),
        _ => 1.into(),
    })
}

/// The tables to try the plugin with, each once.
pub fn samples(info: &Info, given: &Value) -> Vec<Value> {
    let schema = &info.options;
    let required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let required: Map<_, _> = required.map(|name| (name.to_owned(), guess(&schema["properties"][name]))).collect();
    let own = info.candidates.iter().chain(schema["examples"].as_array().into_iter().flatten());
    let mut samples = Vec::new();
    for table in own.chain(info.candidates.is_empty().then_some(given)) {
        let mut sample = required.clone();
        sample.extend(
            [table, given].into_iter().filter_map(Value::as_object).flatten().map(|(k, v)| (k.clone(), v.clone())),
        );
        let sample = Value::Object(sample);
        if !samples.contains(&sample) {
            samples.push(sample);
        }
    }
    samples
}

pub fn create(verdict: &mut Verdict, factory: &Factory, sample: &Value) -> Option<Instance> {
    let instance = verdict.rule(ACCEPTED, || {
        factory.create(sample).map_err(|error| {
            error.context(format!("with {sample}")).help("give the option a default, or #[schemars(example = ...)]")
        })
    })?;
    let mut extended = sample.clone();
    extended["no_such_option"] = json!(1);
    verdict.rule(STRICT, || {
        let refused = unless_declined(factory.create(&extended))?.is_none();
        require(refused, || "no_such_option is accepted; add #[serde(deny_unknown_fields)]".to_owned())
    });
    Some(instance)
}
