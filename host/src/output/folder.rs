//! An output folder that is written whole or not at all.
//!
//! Files are written to a hidden folder inside it, and then trade places with the old ones in a
//! few renames. The file `.fidelift` lists what fidelift wrote; nothing else is ever removed.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};
use tempfile::TempDir;

use crate::interrupt::{self, Cleanup};

const MARKER: &str = ".fidelift";
const MARKER_HEADING: &str = "fidelift output folder, format 1";
const STAGING: &str = ".fidelift-staging";
/// What file managers leave in a folder that looks empty.
const LITTER: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];
/// What most commands write, so that a clash shows before the work and not after it.
const USUAL: [&str; 8] =
    ["arrays", "fields", "fields.pvd", "figures", "model.fidelift", "norms.csv", "report.html", "report.json"];

/// The error for a file that could not be written.
pub fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::failed(format!("cannot write {}: {error}", path.display()))
            .help("free some space, or choose another folder with --out")
    }
}

/// Refuses, before any long work, a place where results may not go.
pub fn check(folder: &Path) -> Result<()> {
    let refuse = |why: &str| Err(Error::in_file(folder, why).help("choose a new or empty folder with --out"));
    let absolute = std::path::absolute(folder).map_err(|error| Error::in_file(folder, error))?;
    let existing = absolute.ancestors().find(|above| above.symlink_metadata().is_ok()).unwrap_or(&absolute);
    if !existing.is_dir() {
        return refuse("a file or a broken link is in the way of the output folder");
    }
    if let Err(error) = tempfile::tempfile_in(existing) {
        return refuse(&format!("results cannot be written here: {error}"));
    }
    let is_litter = |name: &PathBuf| is_staging(name) || LITTER.iter().any(|litter| name.as_os_str() == *litter);
    if !folder.join(MARKER).is_file() && !entries(folder).iter().all(is_litter) {
        return refuse("the folder holds files that fidelift did not write");
    }
    let ours = ours(folder);
    let is_taken = |name: &&&str| match folder.join(name).symlink_metadata() {
        Ok(found) => found.is_symlink() || found.is_file() && !ours.contains(Path::new(name)),
        Err(_) => false,
    };
    USUAL.iter().find(is_taken).map_or(Ok(()), |name| Err(not_ours(&folder.join(name))))
}

/// Refuses a folder whose earlier results, which a run replaces, are among its inputs.
pub fn check_inputs(folder: &Path, inputs: &[PathBuf]) -> Result<()> {
    let (ours, Ok(real)) = (ours(folder), folder.canonicalize()) else { return Ok(()) };
    let is_doomed = |input: &&PathBuf| {
        input.canonicalize().is_ok_and(|it| it.strip_prefix(&real).is_ok_and(|it| ours.contains(it)))
    };
    inputs.iter().find(is_doomed).map_or(Ok(()), |input| {
        let error = Error::in_file(input, "this input lies among the results that the output would replace");
        Err(error.help("choose another folder with --out"))
    })
}

/// The files in a folder that fidelift wrote.
fn ours(folder: &Path) -> BTreeSet<PathBuf> {
    let marker = fs::read_to_string(folder.join(MARKER)).unwrap_or_default();
    marker.lines().skip(1).chain([MARKER]).map(PathBuf::from).collect()
}

fn not_ours(path: &Path) -> Error {
    Error::in_file(path, "fidelift did not write this, and will not replace it")
        .help("move it away, or choose another folder with --out")
}

/// Lets `fill` write into an empty folder, and then puts what it wrote in place.
pub fn write(folder: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    check(folder)?;
    let is_new = !folder.exists();
    let outcome = stage(folder, is_new, fill);
    if outcome.is_err() && is_new {
        let _ = fs::remove_dir(folder);
    }
    outcome
}

fn stage(folder: &Path, is_new: bool, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    fs::create_dir_all(folder).map_err(unwritable(folder))?;
    // Another process that writes here waits, so any staging folder found is a killed run's.
    let lock = File::open(folder).ok().filter(|lock| lock.lock().is_ok());
    for leftover in entries(folder).iter().filter(|name| lock.is_some() && is_staging(name)) {
        let _ = fs::remove_dir_all(folder.join(leftover));
    }
    let staging = TempDir::with_prefix_in(STAGING, folder).map_err(unwritable(folder))?;
    let (abandoned, outer) = (staging.path().to_owned(), folder.to_owned());
    let _cleanup = Cleanup::new(move || {
        // The main thread may still be adding files.
        let _ = (0..5).find(|_| fs::remove_dir_all(&abandoned).is_ok());
        let _ = is_new.then(|| fs::remove_dir(outer));
    });
    let (new, old) = (staging.path().join("new"), staging.path().join("old"));
    fs::create_dir(&new).and_then(|()| fs::create_dir(&old)).map_err(unwritable(folder))?;
    fill(&new)?;

    let written = files(&new, Path::new(""));
    let listing =
        written.iter().fold(format!("{MARKER_HEADING}\n"), |text, file| format!("{text}{}\n", file.display()));
    fs::write(new.join(MARKER), listing).map_err(unwritable(folder))?;
    let ours = ours(folder);
    if let Some(taken) = written.iter().find(|file| folder.join(file).exists() && !ours.contains(*file)) {
        return Err(not_ours(&folder.join(taken)));
    }
    interrupt::deferred(|| trade(folder, &new, &old, &ours)).map_err(unwritable(folder))
}

/// Moves the old results out and the new ones in, or leaves all as it was.
fn trade(folder: &Path, new: &Path, old: &Path, ours: &BTreeSet<PathBuf>) -> io::Result<()> {
    let incoming = entries(new);
    let mut outgoing = entries(folder);
    outgoing.retain(|name| incoming.contains(name) || ours.iter().any(|file| file.starts_with(name)));
    let mut moves: Vec<(PathBuf, PathBuf)> = outgoing.iter().map(|name| (folder.join(name), old.join(name))).collect();
    moves.extend(incoming.iter().map(|name| (new.join(name), folder.join(name))));
    let theirs = outgoing.iter().flat_map(|name| files(folder, name)).filter(|file| !ours.contains(file));
    moves.extend(theirs.map(|file| (old.join(&file), folder.join(&file))));

    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(error) = to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to)) {
            moves[..done].iter().rev().try_for_each(|(from, to)| fs::rename(to, from))?;
            return Err(error);
        }
    }
    Ok(())
}

fn is_staging(name: &Path) -> bool {
    name.to_string_lossy().starts_with(STAGING)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name().into()).collect()
}

/// The files at or below `root/start`, relative to `root`. Links are not followed.
fn files(root: &Path, start: &Path) -> BTreeSet<PathBuf> {
    match root.join(start).symlink_metadata() {
        Ok(found) if found.is_dir() => {
            entries(&root.join(start)).iter().flat_map(|name| files(root, &start.join(name))).collect()
        }
        _ => BTreeSet::from([start.to_owned()]),
    }
}
