//! A new plugin crate, with its own copy of the API crates so that it builds anywhere.

use std::path::Path;

use fidelift_plugin::{Error, Kind, Result};

use super::sources;

const LONGEST_NAME: usize = 50;
/// The folder, within the new crate, that holds the API crates.
const API: &str = "fidelift";

fn source(kind: Kind) -> &'static str {
    match kind {
        Kind::Physics => include_str!("templates/physics.rs"),
        Kind::Projector => include_str!("templates/projector.rs"),
        Kind::Upsampler => include_str!("templates/upsampler.rs"),
        Kind::Model => include_str!("templates/model.rs"),
        Kind::Corrector => include_str!("templates/corrector.rs"),
    }
}

fn check_name(name: &str) -> Result<()> {
    let plain = name.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"-_".contains(&letter));
    if !plain || !name.starts_with(|first: char| first.is_ascii_alphanumeric()) || name.len() > LONGEST_NAME {
        return Err(Error::input(format!("\"{name}\" cannot name a plugin")).help(format!(
            "use up to {LONGEST_NAME} letters, digits, - and _, as in my-model; --out DIR chooses the folder"
        )));
    }
    if ["plugin", "numerics", "fem"].contains(&name.to_lowercase().as_str()) {
        return Err(
            Error::input(format!("the crate would be fidelift-{name}, which exists")).help("choose another name")
        );
    }
    Ok(())
}

/// The path of the built library within the crate's folder.
pub fn library(name: &str) -> String {
    let stem = name.to_lowercase().replace('-', "_");
    format!("target/release/{}fidelift_{stem}{}", std::env::consts::DLL_PREFIX, std::env::consts::DLL_SUFFIX)
}

/// Copies the API crates, under a workspace that has no other members.
fn copy_api(workspace: &str, folder: &Path) -> Result<()> {
    let mut workspace: toml::Table = workspace.parse().map_err(Error::failed)?;
    workspace["workspace"]["members"] = vec!["plugin-api/*"].into();
    workspace.remove("profile");
    sources::write(&folder.join("Cargo.toml"), workspace.to_string())?;
    let mut files = sources::under("plugin-api/").chain(sources::under("LICENSE"));
    files.try_for_each(|(name, content)| sources::write(&folder.join(name), content))
}

pub fn create(name: &str, kind: Kind, folder: &Path) -> Result<()> {
    check_name(name)?;
    if folder.exists() && !folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(
            Error::in_file(folder, "exists already").help("choose another name, or another folder with --out DIR")
        );
    }
    let workspace = sources::text("Cargo.toml");
    let origin = |member: &str| match workspace {
        Some(_) => format!("{{ path = \"{API}/plugin-api/{member}\" }}"),
        None => format!("\"{}\"", env!("CARGO_PKG_VERSION")),
    };
    let words = [
        ("{{name}}", name),
        ("{{package}}", &name.to_lowercase()),
        ("{{kind}}", kind.name()),
        ("{{library}}", &library(name)),
        ("{{plugin}}", &origin("plugin")),
        ("{{numerics}}", &origin("numerics")),
        ("{{fem}}", &origin("fem")),
    ];
    for (path, template) in [
        ("Cargo.toml", include_str!("templates/crate.toml")),
        ("README.md", include_str!("templates/README.md")),
        (".gitignore", "/target\n*.pending-snap\n*.snap.new\n"),
        ("src/lib.rs", source(kind)),
    ] {
        let text = words.iter().fold(template.to_owned(), |text, (mark, word)| text.replace(mark, word));
        sources::write(&folder.join(path), text)?;
    }
    if let (Some(workspace), Some(lock)) = (workspace, sources::text("Cargo.lock")) {
        // The first build keeps these tested versions, and drops the packages that it has no use for.
        sources::write(&folder.join("Cargo.lock"), lock)?;
        copy_api(workspace, &folder.join(API))?;
    }
    Ok(())
}
