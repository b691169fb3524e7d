//! A plugin's JSON Schema in the words of a manifest's author.

use fidelift_plugin::{Derived, Info, Kind};
use serde_json::Value;

/// How far references are followed, since a schema may refer to itself.
const DEEPEST: usize = 8;

/// One option, or one key of an option's table.
struct Key {
    name: String,
    takes: String,
    /// A TOML value.
    default: Option<String>,
    /// What to say where there is no default.
    need: &'static str,
    meaning: String,
}

/// A doc comment on one line.
fn prose(schema: &Value) -> String {
    let text = schema["description"].as_str().unwrap_or_default();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn as_toml(value: &Value) -> Option<String> {
    match value.as_f64() {
        Some(number) if number != 0.0 && number.abs() < 1e-4 => Some(format!("{number:e}")),
        _ => toml::Value::try_from(value).ok().map(|value| value.to_string()),
    }
}

/// The plain schemas, one of which a value must fit.
fn forms<'a>(root: &'a Value, schema: &'a Value, depth: usize) -> Vec<&'a Value> {
    let target = schema["$ref"].as_str().and_then(|path| root.pointer(path.strip_prefix('#')?));
    let choices = ["anyOf", "oneOf", "allOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    let inner: Vec<_> = target.into_iter().chain(choices).collect();
    if inner.is_empty() || depth > DEEPEST {
        return vec![schema];
    }
    inner.into_iter().flat_map(|schema| forms(root, schema, depth + 1)).collect()
}

fn takes(root: &Value, schema: &Value, depth: usize) -> String {
    let of = |what: &str, inner: &Value| match inner.is_object() && depth < 2 {
        true => match takes(root, inner, depth + 1) {
            several if several.contains(" or ") => format!("{what} of ({several})"),
            one => format!("{what} of {one}"),
        },
        false => what.to_owned(),
    };
    let mut words: Vec<String> = Vec::new();
    for form in forms(root, schema, 0) {
        let values: Vec<_> = form["enum"].as_array().into_iter().flatten().chain(form.get("const")).collect();
        let types = form["type"].as_array().into_iter().flatten().chain([&form["type"]]).filter_map(Value::as_str);
        let named = types.filter(|name| values.is_empty() && *name != "null").map(|name| match name {
            "integer" => "whole number".to_owned(),
            "boolean" => "true or false".to_owned(),
            "array" => of("list", &form["items"]),
            "object" => of("table", &form["additionalProperties"]),
            other => other.to_owned(),
        });
        for word in values.iter().filter_map(|value| as_toml(value)).chain(named) {
            if !words.contains(&word) {
                words.push(word);
            }
        }
    }
    words.join(" or ")
}

/// An option's doc comment, followed by those of its named values.
fn meaning(root: &Value, option: &Value) -> String {
    let named = forms(root, option, 0).into_iter().filter(|form| form["description"].is_string());
    let named = named.filter_map(|form| Some(format!(" {}: {}", as_toml(form.get("const")?)?, prose(form))));
    prose(option) + &named.collect::<String>()
}

/// Adds the keys of the tables that `schema` allows, in a list or not, under `path`.
fn collect(root: &Value, schema: &Value, path: &str, keys: &mut Vec<Key>) {
    if path.matches(['.', '[']).count() > DEEPEST {
        return;
    }
    for form in forms(root, schema, 0) {
        if form["items"].is_object() {
            collect(root, &form["items"], &format!("{path}[]"), keys);
        }
        for (own, option) in form["properties"].as_object().into_iter().flatten() {
            let name = if path.is_empty() { own.clone() } else { format!("{path}.{own}") };
            if keys.iter().any(|key| key.name == name) {
                continue;
            }
            let required = form["required"].as_array().is_some_and(|names| names.iter().any(|name| name == own));
            let default = as_toml(&option["default"]);
            let need = if required { "required" } else { "optional" };
            keys.push(Key {
                name: name.clone(),
                takes: takes(root, option, 0),
                default,
                need,
                meaning: meaning(root, option),
            });
            collect(root, option, &name, keys);
        }
    }
}

fn keys(info: &Info) -> Vec<Key> {
    let mut keys = Vec::new();
    collect(&info.options, &info.options, "", &mut keys);
    keys
}

fn summary(info: &Info) -> String {
    let chosen = info.cheap && matches!(info.kind, Kind::Upsampler | Kind::Model);
    prose(&info.options) + if chosen { " It takes part in the automatic choice." } else { "" }
}

/// Breaks a paragraph into lines for a terminal.
fn wrapped(text: &str, indent: &str) -> String {
    const COLUMNS: usize = 100;
    let mut lines = vec![indent.to_owned()];
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line == indent => *line += word,
            Some(line) if line.chars().count() + word.chars().count() < COLUMNS => *line += &format!(" {word}"),
            _ => lines.push(format!("{indent}{word}")),
        }
    }
    lines.join("\n") + "\n"
}

fn rank(quantity: &Derived) -> &'static str {
    if quantity.is_vector { "vector" } else { "scalar" }
}

/// For a terminal.
pub fn text(info: &Info) -> String {
    let mut text = format!("{} {} ({})\n{}\n", info.name, info.version, info.kind, wrapped(&summary(info), ""));
    let keys = keys(info);
    if keys.is_empty() {
        text += "It has no options.\n";
    }
    for Key { name, takes, default, need, meaning } in keys {
        let default = default.map_or(need.to_owned(), |value| format!("default {value}"));
        text += &format!("  {name}: {takes}; {default}\n{}", wrapped(&meaning, "      "));
    }
    if !info.quantities.is_empty() {
        text += "\nQuantities, for a probe's `of` and for `output.quantities`:\n";
    }
    for quantity in &info.quantities {
        text += &format!("  {}: {}\n{}", quantity.name, rank(quantity), wrapped(&quantity.description, "      "));
    }
    text
}

/// A page of the manual.
pub fn markdown(plugins: &[&Info]) -> String {
    let mut page =
        "# Plugins\n\n<!-- Made by `fidelift plugins describe --markdown`. Edit the plugins' doc comments. -->\n\n\
        A manifest table names its plugin with `plugin = \"NAME\"`, and its other keys are that plugin's options.\n"
            .to_owned();
    for of_kind in plugins.chunk_by(|a, b| a.kind == b.kind) {
        page += &format!("\n## `[{}]`\n", of_kind[0].kind);
        for info in of_kind {
            page += &format!("\n### {}\n\n{}", info.name, wrapped(&summary(info), ""));
            let keys = keys(info);
            if !keys.is_empty() {
                page += "\n| Option | Takes | Default | Meaning |\n| --- | --- | --- | --- |\n";
            }
            for Key { name, takes, default, need, meaning } in keys {
                let default = default.map_or(need.to_owned(), |value| format!("`{value}`"));
                let cells = [format!("`{name}`"), takes, default, meaning].map(|cell| cell.replace('|', "\\|"));
                page += &format!("| {} |\n", cells.join(" | "));
            }
            if !info.quantities.is_empty() {
                page += "\n| Quantity | Is a | Meaning |\n| --- | --- | --- |\n";
            }
            for quantity in &info.quantities {
                let meaning = quantity.description.replace('|', "\\|");
                page += &format!("| `{}` | {} | {meaning} |\n", quantity.name, rank(quantity));
            }
        }
    }
    page
}
