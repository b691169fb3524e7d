//! A JSON Schema of the manifest, with the options of the installed plugins.

use fidelift_plugin::{Info, Kind};
use serde_json::{Value, json};

use crate::case::manifest::tables::Tables;

/// Where a plugin's own schema stands in the manifest's.
fn place(info: &Info) -> String {
    format!("{}.{}", info.kind, info.name)
}

fn reference(place: &str) -> Value {
    json!({ "$ref": format!("#/$defs/{place}") })
}

/// Makes the references of a plugin's schema point into its new place.
fn rebase(schema: &mut Value, place: &str) {
    if let Some(path) = schema["$ref"].as_str().and_then(|path| path.strip_prefix('#')) {
        schema["$ref"] = format!("#/$defs/{place}{path}").into();
    }
    match schema {
        Value::Object(table) => table.values_mut().for_each(|inner| rebase(inner, place)),
        Value::Array(items) => items.iter_mut().for_each(|inner| rebase(inner, place)),
        _ => {}
    }
}

fn options(info: &Info) -> Value {
    let mut schema = info.options.as_object().cloned().unwrap_or_default();
    // What a physics requires may be given for each fidelity apart.
    schema.retain(|key, _| key != "$schema" && key != "title" && (key != "required" || info.kind != Kind::Physics));
    let mut schema = Value::Object(schema);
    rebase(&mut schema, &place(info));
    schema["properties"]["plugin"] = json!({ "const": info.name });
    schema
}

/// Holds for a table that names this plugin.
fn names(info: &Info) -> Value {
    json!({ "properties": { "plugin": { "const": info.name } }, "required": ["plugin"] })
}

/// A table of one kind: the plugin that it names decides its other keys.
fn table(plugins: &[&Info]) -> Value {
    let choice = |info: &&Info| json!({ "const": info.name, "description": info.options["description"].as_str().unwrap_or_default() });
    let rule = |info: &&Info| json!({ "if": names(info), "then": reference(&place(info)) });
    json!({
        "properties": { "plugin": { "description": "The plugin's name.", "oneOf": Value::from_iter(plugins.iter().map(choice)) } },
        "allOf": Value::from_iter(plugins.iter().map(rule)),
    })
}

/// A fidelity's physics that names no plugin takes the options of the top-level one.
fn inherited(info: &Info) -> Value {
    let fidelity =
        json!({ "properties": { "physics": { "if": { "required": ["plugin"] }, "else": reference(&place(info)) } } });
    json!({
        "if": { "properties": { "physics": names(info) }, "required": ["physics"] },
        "then": { "properties": { "low": fidelity, "high": fidelity } },
    })
}

/// `plugins` are sorted by kind.
pub fn of_manifest(plugins: &[&Info]) -> Value {
    let mut schema = schemars::schema_for!(Tables).to_value();
    schema["title"] = "fidelift case".into();
    for of_kind in plugins.chunk_by(|a, b| a.kind == b.kind) {
        let kind = of_kind[0].kind;
        of_kind.iter().for_each(|info| schema["$defs"][place(info)] = options(info));
        schema["$defs"][kind.name()] = table(of_kind);
        schema["properties"][kind.name()]["allOf"] = json!([reference(kind.name())]);
        if kind == Kind::Physics {
            schema["$defs"]["FidelityTable"]["properties"]["physics"]["allOf"] = json!([reference(kind.name())]);
            schema["allOf"] = of_kind.iter().map(|info| inherited(info)).collect();
        }
    }
    schema
}
