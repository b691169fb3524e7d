//! `plugins` and its subcommands

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand};
use fidelift_engine::internal::{Found, Inventory, options_from, summary};
use fidelift_plugin::{Error, Info, Kind, Library, Result, Verdict, list};
use serde_json::{Value, json};

use super::Common;
use crate::authoring::{description, scaffold};

const GET_THEM: &str = "run `fidelift setup` to get the standard plugins";

#[derive(Args)]
pub struct Plugins {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// Show each plugin's kind, version and library (the default)
    List,
    /// Show a plugin's options, with their defaults and meaning
    Describe {
        /// The plugin [default: all of them]
        name: Option<String>,
        /// Print a page of Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// Write a crate with a small working plugin, into ./NAME or --out
    New {
        /// What manifests will call the plugin
        name: String,
        /// The trait that it implements
        #[arg(long, value_parser = kind())]
        kind: Kind,
    },
    /// Check a library's plugins against their contracts; --set OPTION=VALUE gives them options
    Verify {
        /// The library's file
        library: PathBuf,
    },
}

fn kind() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::ALL.map(Kind::name)).try_map(|name| serde_json::from_value(name.into()))
}

impl Plugins {
    pub fn run(self, common: &Common) -> Result<()> {
        match self.action.unwrap_or(Action::List) {
            Action::List => show(common),
            Action::Describe { name, markdown } => describe(common, name.as_deref(), markdown),
            Action::New { name, kind } => new(common, &name, kind),
            Action::Verify { library } => verify(common, &library),
        }
    }
}

fn show(common: &Common) -> Result<()> {
    let inventory = Inventory::take(&common.registry()?);
    let row = |found: &Found| {
        let mut origin = found.path.clone().unwrap_or_default().display().to_string();
        origin.extend(found.shadowed_by.as_ref().map(|winner| format!("  (shadowed by {})", winner.display())));
        vec![found.kind.to_string(), found.name.clone(), found.version.clone(), origin]
    };
    let mut text = summary::table(&inventory.plugins.iter().map(row).collect::<Vec<_>>());
    if inventory.plugins.is_empty() {
        let searched = list(inventory.folders.iter().map(|folder| folder.display()));
        text = format!("no plugins in {searched}\n{GET_THEM}\n");
    }
    text.extend(inventory.skipped.iter().map(|why| format!("skipped {why}\n")));
    common.print(&inventory, text);
    Ok(())
}

/// The plugins of one name, of any kind. No other library is loaded.
fn named(common: &Common, name: &str) -> Result<Vec<Info>> {
    let registry = common.registry()?;
    let kinds: Vec<_> = Kind::ALL.into_iter().filter(|&kind| registry.names(kind).contains(&name)).collect();
    if kinds.is_empty() {
        let known: Vec<_> = Kind::ALL.into_iter().flat_map(|kind| registry.names(kind)).collect();
        let help = if known.is_empty() {
            GET_THEM.to_owned()
        } else {
            format!("the plugins are {}\n`fidelift setup` installs any standard ones that are missing", list(&known))
        };
        return Err(Error::input(format!("there is no plugin \"{name}\"")).suggest(name, &known).help(help));
    }
    kinds.into_iter().map(|kind| Ok(registry.factory(kind, name)?.info().clone())).collect()
}

fn describe(common: &Common, name: Option<&str>, markdown: bool) -> Result<()> {
    let plugins = match name {
        Some(name) => named(common, name)?,
        None => Inventory::take(&common.registry()?).in_use().cloned().collect(),
    };
    let text = match markdown {
        _ if plugins.is_empty() => return Err(Error::input("there are no plugins").help(GET_THEM)),
        true => description::markdown(&plugins.iter().collect::<Vec<_>>()),
        false => plugins.iter().map(description::text).collect::<Vec<_>>().join("\n"),
    };
    common.print(&plugins, text);
    Ok(())
}

fn new(common: &Common, name: &str, kind: Kind) -> Result<()> {
    let folder = common.out.clone().unwrap_or_else(|| name.into());
    scaffold::create(name, kind, &folder)?;
    let library = scaffold::library(name);
    let text = format!(
        "wrote the {kind} plugin \"{name}\" to {}. In that folder:\n  cargo build --release\n  fidelift plugins verify {library}\n  \
         fidelift run CASE --plugins target/release --set {kind}.plugin={name}",
        folder.display()
    );
    common.print(&json!({ "name": name, "kind": kind, "folder": folder.to_string_lossy(), "library": library }), text);
    Ok(())
}

fn verdict_lines(info: &Info, verdict: &Verdict) -> String {
    let kept = verdict.kept.iter().map(|rule| format!("  ok      {rule}\n"));
    let broken = verdict.broken.iter().map(|(rule, seen)| format!("  BROKEN  {rule}: {seen}\n"));
    format!("{} {} ({})\n{}", info.name, info.version, info.kind, kept.chain(broken).collect::<String>())
}

fn verify(common: &Common, path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(
            Error::in_file(path, "is a folder").help(format!("name the library, as in {}", scaffold::library("name")))
        );
    }
    let options = options_from(&common.set)?;
    let factories = Library::read(path)?.load()?;
    if factories.is_empty() {
        return Err(Error::in_file(path, "offers no plugin of a kind that this fidelift knows"));
    }
    let mut json = Vec::new();
    let mut text = String::new();
    let mut failures = Vec::new();
    for factory in &factories {
        let info = factory.info();
        let verdict = fidelift_plugin::verify(factory, &options);
        let broken: Value = verdict.broken.iter().map(|(rule, seen)| json!({ "rule": rule, "seen": seen })).collect();
        json.push(json!({ "kind": info.kind, "name": info.name, "kept": verdict.kept, "broken": broken }));
        text += &verdict_lines(info, &verdict);
        failures.extend(
            verdict
                .broken
                .iter()
                .map(|(rule, _)| format!("the {} plugin \"{}\" breaks the rule \"{rule}\"", info.kind, info.name)),
        );
    }
    common.print(&json, text);
    if failures.is_empty() { Ok(()) } else { Err(Error::failed(failures.join("\n"))) }
}
