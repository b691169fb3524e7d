//! Putting new results in the place of old ones, so that a kill at any moment loses nothing.
//!
//! The results trade places by renames within the folder, in an order that can be undone from any point. Files that
//! fidelift did not write never move. Where the file system can exchange two folders in one step, a copy of the old
//! folder stands in meanwhile, so that no partial folder is ever seen.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::listing::{MARKER, entries, files, listed, write_marker};

/// What the names of staging folders start with.
pub const STAGING: &str = ".fidelift-staging";
/// The folders within one that hold the new and the old results.
pub const INCOMING: &str = "incoming";
const OUTGOING: &str = "outgoing";
/// Empty files within one: the old results are moving out, or the new ones in.
const MOVING_OUT: &str = "moving-out";
const MOVING_IN: &str = "moving-in";
/// A folder with more files gets no stand-in, as linking them would take long.
const MOST_LINKS: usize = 100_000;

pub fn is_staging(name: &Path) -> bool {
    name.to_string_lossy().starts_with(STAGING)
}

/// Moves the results in a staging folder into `folder`, or leaves all as it was. The staging folder lies within it.
pub fn swap(folder: &Path, staging: &Path) -> io::Result<()> {
    let staging = staging.file_name().unwrap_or_default();
    let Some(stand_in) = StandIn::place(folder) else { return trade_or_undo(folder, &folder.join(staging)) };
    let traded = trade_or_undo(&stand_in.hidden, &stand_in.hidden.join(staging));
    // If the real folder is not whole, or cannot come back, the copy of the old one stays.
    let returned = match traded {
        Err(_) if is_under_way(&stand_in.hidden.join(staging)) => Ok(()),
        _ => exchange(folder, &stand_in.hidden),
    };
    let _ = fs::remove_dir_all(&stand_in.hidden);
    traded.and(returned)
}

fn trade_or_undo(folder: &Path, staging: &Path) -> io::Result<()> {
    trade(folder, staging).inspect_err(|_| drop(undo(folder, staging)))
}

fn trade(folder: &Path, staging: &Path) -> io::Result<()> {
    let new = staging.join(INCOMING);
    let mut ours = listed(folder);
    ours.remove(Path::new(MARKER));
    File::create(staging.join(MOVING_OUT))?;
    for name in entries(folder).iter().filter(|name| ours.iter().any(|file| file.starts_with(name))) {
        move_ours(folder, &staging.join(OUTGOING), name, &ours)?;
    }
    File::create(staging.join(MOVING_IN))?;
    for name in entries(&new).iter().filter(|name| *name != MARKER) {
        merge(&new.join(name), &folder.join(name))?;
    }
    // From this rename on, the new results count.
    fs::rename(new.join(MARKER), folder.join(MARKER))
}

/// Whether a staging folder holds old results that have to go back.
pub fn is_under_way(staging: &Path) -> bool {
    staging.join(MOVING_OUT).exists() && staging.join(INCOMING).join(MARKER).exists()
}

/// Takes back a trade that stopped halfway. It may itself be stopped and repeated.
fn undo(folder: &Path, staging: &Path) -> io::Result<()> {
    if !is_under_way(staging) {
        return Ok(());
    }
    let (new, old) = (staging.join(INCOMING), staging.join(OUTGOING));
    if staging.join(MOVING_IN).exists() {
        for file in listed(&new).iter().filter(|file| !new.join(file).exists() && folder.join(file).exists()) {
            merge(&folder.join(file), &new.join(file))?;
            file.ancestors()
                .skip(1)
                .filter(|above| above.parent().is_some())
                .for_each(|above| drop(fs::remove_dir(folder.join(above))));
        }
        fs::remove_file(staging.join(MOVING_IN))?;
    }
    entries(&old).iter().try_for_each(|name| merge(&old.join(name), &folder.join(name)))?;
    fs::remove_file(staging.join(MOVING_OUT))
}

/// Mends what killed runs left in and beside a folder. Unless it `is_locked`, another run may be writing there.
pub fn recover(folder: &Path, is_locked: bool) -> io::Result<()> {
    for staging in entries(folder).iter().filter(|name| is_staging(name)).map(|name| folder.join(name)) {
        if is_locked || is_under_way(&staging) {
            rescue_from_first_release(folder, &staging)?;
            undo(folder, &staging)?;
            fs::remove_dir_all(&staging)?;
        }
    }
    if let Some(hidden) = StandIn::path(folder)
        && is_locked
    {
        let _ = fs::remove_dir_all(hidden);
    }
    Ok(())
}

/// Release 1.0.0 moved the marker and the user's files out with the old results, and could be killed with them there.
fn rescue_from_first_release(folder: &Path, staging: &Path) -> io::Result<()> {
    let (new, old) = (staging.join("new"), staging.join("old"));
    if entries(&old).is_empty() && !new.join(MARKER).exists() {
        return Ok(());
    }
    let arrived = listed(&new).into_iter().filter(|file| !new.join(file).exists());
    let ours: BTreeSet<PathBuf> = listed(folder).into_iter().chain(listed(&old)).chain(arrived).collect();
    for file in files(&old, Path::new(""))
        .iter()
        .filter(|file| !ours.contains(*file) && old.join(file).symlink_metadata().is_ok())
    {
        merge(&old.join(file), &folder.join(file))?;
    }
    write_marker(folder, ours.iter().filter(|file| *file != MARKER))
}

/// Moves what is `ours` at or below `name`, with one rename for a folder that holds nothing else.
fn move_ours(from: &Path, to: &Path, name: &Path, ours: &BTreeSet<PathBuf>) -> io::Result<()> {
    let below = files(from, name);
    if !below.is_empty() && below.is_subset(ours) {
        return merge(&from.join(name), &to.join(name));
    }
    if from.join(name).symlink_metadata()?.is_dir() {
        entries(&from.join(name)).iter().try_for_each(|entry| move_ours(from, to, &name.join(entry), ours))?;
    }
    Ok(())
}

/// Moves a file or a folder. A folder that is already there takes the entries, and no file is replaced.
fn merge(from: &Path, to: &Path) -> io::Result<()> {
    match to.symlink_metadata() {
        Err(_) => to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to)),
        Ok(found) if found.is_dir() && from.is_dir() => {
            entries(from).iter().try_for_each(|name| merge(&from.join(name), &to.join(name)))
        }
        Ok(_) => Err(io::Error::new(io::ErrorKind::AlreadyExists, format!("{} is in the way", to.display()))),
    }
}

/// A copy of a folder, made of hard links, that has taken the folder's name.
struct StandIn {
    /// Where the real folder is meanwhile.
    hidden: PathBuf,
    /// Keeps other runs waiting, as the lock on the real folder does.
    _lock: File,
}

impl StandIn {
    fn path(folder: &Path) -> Option<PathBuf> {
        Some(folder.with_file_name(format!(".{}.fidelift-swap", folder.file_name()?.display())))
    }

    /// `None` where that cannot be done, as on NFS or in a folder that may not be written.
    fn place(folder: &Path) -> Option<Self> {
        let hidden = Self::path(folder)?;
        fs::create_dir(&hidden).ok()?;
        let placed = link_entries(folder, &hidden, &mut { MOST_LINKS }).and_then(|()| {
            let lock = File::open(&hidden)?;
            lock.lock()?;
            exchange(folder, &hidden).map(|()| lock)
        });
        let lock = placed.inspect_err(|_| drop(fs::remove_dir_all(&hidden))).ok()?;
        Some(Self { hidden, _lock: lock })
    }
}

fn link_entries(from: &Path, to: &Path, links_left: &mut usize) -> io::Result<()> {
    for entry in from.read_dir()? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        *links_left = links_left.checked_sub(1).ok_or(io::ErrorKind::TooManyLinks)?;
        if !entry.file_type()?.is_dir() {
            fs::hard_link(entry.path(), target)?;
        } else if !is_staging(entry.file_name().as_ref()) {
            fs::create_dir(&target)?;
            link_entries(&entry.path(), &target, links_left)?;
        }
    }
    fs::set_permissions(to, from.metadata()?.permissions())
}

/// Lets two folders trade names in one step.
fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
}
