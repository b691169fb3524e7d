//! Laying one table over another: `--set`, a training run, and a fidelity's own tables.

use std::path::PathBuf;

use fidelift_plugin::{Error, Result};

use super::tree::{Content, Node, Source};

const DEEPEST: usize = 40;

/// Applies `KEY=VALUE`.
pub fn assign(root: &mut Node, assignment: &str) -> Result<()> {
    let malformed = || {
        Error::input(format!("--set {assignment} is not of the form KEY=VALUE"))
            .help("write, for example, --set time.steps=200 or --set upsampler.plugin=linear")
    };
    let (key, value) = assignment.split_once('=').ok_or_else(malformed)?;
    let path = split_key(key).ok_or_else(malformed)?;
    let source = Source { name: "--set".into(), text: assignment.to_owned(), folder: PathBuf::new() };
    let start = assignment.len() - value.trim_start().len();
    let mut node = Node::parse_value(source, 0..key.len(), start..start + value.trim().len())?;
    node.visit_mut(&mut |inner| inner.overrides = true);
    set(root, &path, node)
}

/// A dotted key, whose parts may be quoted. `list[1]` and `list.1` both name an item.
pub fn split_key(key: &str) -> Option<Vec<String>> {
    let mut path = vec![String::new()];
    let mut quote = None;
    for character in key.trim().chars() {
        match (quote, character) {
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            (None, '.' | '[') => path.push(String::new()),
            (None, ']') => {}
            _ => path.last_mut()?.push(character),
        }
    }
    (quote.is_none() && path.len() <= DEEPEST && path.iter().all(|part| !part.is_empty())).then_some(path)
}

/// Replaces the value at `path`, making the tables on the way.
pub fn set(root: &mut Node, path: &[String], node: Node) -> Result<()> {
    let Some((last, above)) = path.split_last() else { return Ok(()) };
    if last == "plugin" {
        drop_replaced_options(root, above, &node);
    }
    let mut here = root;
    for (depth, key) in path.iter().enumerate() {
        let is_last = depth == above.len();
        match &here.content {
            Content::List(items) if here.get(key).is_none() && key.parse::<usize>().is_ok() => {
                let error = Error::input(format!("{} has no item {key}", path[..depth].join(".")));
                return Err(
                    node.locate(error.blame_name().help(format!("it has {} items, counted from 0", items.len())))
                );
            }
            Content::List(_) if here.get(key).is_some() => {}
            // One way of giving snapshots replaces another.
            Content::Table(_) if depth > 0 && path[depth - 1] == "snapshots" => here.retain(|name, _| name == key),
            Content::Table(_) => {}
            _ => *here = widened(here, &node, &path[..depth]),
        }
        if is_last {
            here.insert(key, node);
            break;
        }
        if here.get(key).is_none() {
            here.insert(key, node.with(Content::Table(Vec::new())));
        }
        here = here.get_mut(key).expect("the entry was just made");
    }
    Ok(())
}

/// The table that takes the place of `old`. A coefficient given for one region leaves its
/// value for the whole mesh to the others.
fn widened(old: &Node, new: &Node, path: &[String]) -> Node {
    let is_coefficient =
        matches!(path, [.., table, _] if table == "physics") && matches!(old.content, Content::Scalar(_));
    new.with(Content::Table(if is_coefficient { vec![("default".to_owned(), old.clone())] } else { Vec::new() }))
}

fn drop_replaced_options(root: &mut Node, table: &[String], plugin: &Node) {
    let old = root.find(table).and_then(|table| table.get("plugin"));
    if old.is_none_or(|old| old.as_str() == plugin.as_str()) {
        return;
    }
    let mut clear = |path: &[&str], also_with_plugin: bool| {
        let table = path.iter().try_fold(&mut *root, |node, key| node.get_mut(key));
        if let Some(table) = table.filter(|table| also_with_plugin || table.get("plugin").is_none()) {
            table.retain(|_, option| option.overrides);
        }
    };
    clear(&table.iter().map(String::as_str).collect::<Vec<_>>(), true);
    if table == ["physics"] {
        clear(&["low", "physics"], false);
        clear(&["high", "physics"], false);
    }
}

/// Sets each value of `table`, as so many `--set` would.
pub fn set_all(root: &mut Node, path: &[String], table: &Node) -> Result<()> {
    for (key, item) in table.entries() {
        let path = [path, std::slice::from_ref(key)].concat();
        if item.is_table() {
            set_all(root, &path, item)?;
        } else {
            let mut item = item.clone();
            item.visit_mut(&mut |inner| inner.overrides = true);
            set(root, &path, item)?;
        }
    }
    Ok(())
}

/// A fidelity's own table over the shared one of that `name`, key by key.
pub fn over(shared: &Node, own: &Node, name: &str) -> Node {
    let plugins = (shared.get("plugin"), own.get("plugin"));
    match plugins {
        (Some(old), Some(new)) if new.overrides && new.as_str() != old.as_str() => own.clone(),
        _ => merged(shared, own, &[name.to_owned()]),
    }
}

fn merged(base: &Node, over: &Node, path: &[String]) -> Node {
    if !over.is_table() {
        return over.clone();
    }
    let mut result = if base.is_table() { base.clone() } else { widened(base, over, path) };
    for (key, item) in over.entries() {
        let path = [path, std::slice::from_ref(key)].concat();
        result.insert(key, result.get(key).map_or_else(|| item.clone(), |old| merged(old, item, &path)));
    }
    result
}
