//! The files that a plugin's options name. A run depends on their contents, although only the plugin reads them.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::case::manifest::Node;

/// Of a folder, so many entries count.
const MOST_ENTRIES: usize = 10_000;

/// Each file or folder, with a hash of its contents.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Inputs(Vec<(PathBuf, String)>);

impl Inputs {
    /// Any text in a plugin's table may be a path, from the manifest's folder or from the current one.
    pub fn named_in(table: Option<&Node>) -> Self {
        let mut inputs = Vec::new();
        for (key, leaf) in table.map(Node::leaves).unwrap_or_default() {
            let Some(text) = leaf.as_str().filter(|text| key != ["plugin"] && !text.is_empty()) else { continue };
            let mut paths: Vec<PathBuf> =
                leaf.as_path().into_iter().chain([text.into()]).flat_map(std::path::absolute).collect();
            paths.dedup_by(|a, b| a.canonicalize().ok() == b.canonicalize().ok());
            inputs.extend(paths.into_iter().filter_map(|path| Some((path.clone(), digest(&path)?))));
        }
        Self(inputs)
    }

    /// The hashes alone, so that a case may move to another folder.
    pub fn digests(&self) -> Vec<&str> {
        self.0.iter().map(|(_, digest)| digest.as_str()).collect()
    }

    /// The first that no longer has its contents.
    pub fn changed(&self) -> Option<&Path> {
        self.0.iter().find(|(path, known)| digest(path).as_ref() != Some(known)).map(|(path, _)| path.as_path())
    }
}

/// A file by its bytes, and a folder by the names, sizes and times of the files in it.
fn digest(path: &Path) -> Option<String> {
    let mut hasher = blake3::Hasher::new();
    if path.is_file() {
        hasher.update_reader(File::open(path).ok()?).ok()?;
    } else if path.is_dir() {
        hasher.update(format!("{:?}", survey(path)).as_bytes());
    } else {
        return None;
    }
    Some(hasher.finalize().to_hex().to_string())
}

fn survey(folder: &Path) -> BTreeMap<PathBuf, (u64, Option<std::time::SystemTime>)> {
    let mut found = BTreeMap::new();
    let mut pending = vec![PathBuf::new()];
    while let Some(below) = pending.pop()
        && found.len() < MOST_ENTRIES
    {
        for entry in folder.join(&below).read_dir().into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push(below.join(entry.file_name()));
            } else if let Ok(about) = entry.path().metadata() {
                found.insert(below.join(entry.file_name()), (about.len(), about.modified().ok()));
            }
        }
    }
    found
}
