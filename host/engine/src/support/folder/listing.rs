//! The file `.fidelift`, which lists what fidelift wrote into a folder. Nothing else is ever removed from it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

pub const MARKER: &str = ".fidelift";
const HEADING: &str = "fidelift output folder, format 1";

/// The files that a folder's marker lists, and the marker itself.
pub fn listed(folder: &Path) -> BTreeSet<PathBuf> {
    let marker = fs::read_to_string(folder.join(MARKER)).unwrap_or_default();
    let is_within = |file: &PathBuf| file.components().all(|part| matches!(part, std::path::Component::Normal(_)));
    marker
        .lines()
        .skip(1)
        .filter(|line| !line.is_empty())
        .chain([MARKER])
        .map(PathBuf::from)
        .filter(is_within)
        .collect()
}

pub fn write_marker<'a>(folder: &Path, files: impl IntoIterator<Item = &'a PathBuf>) -> io::Result<()> {
    let lines: String = files.into_iter().map(|file| format!("{}\n", file.display())).collect();
    fs::write(folder.join(MARKER), format!("{HEADING}\n{lines}"))
}

/// The names in a folder, sorted; none if it is no folder.
pub fn entries(folder: &Path) -> BTreeSet<PathBuf> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name().into()).collect()
}

/// The files at or below `root/start`, relative to `root`. Links are not followed.
pub fn files(root: &Path, start: &Path) -> BTreeSet<PathBuf> {
    match root.join(start).symlink_metadata() {
        Ok(found) if found.is_dir() => {
            entries(&root.join(start)).iter().flat_map(|name| files(root, &start.join(name))).collect()
        }
        _ => BTreeSet::from([start.to_owned()]),
    }
}
