//! A hash of the code that was loaded from a library, whatever has become of its file since.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The system loads a path once in a process, so every registry gets the code that the first one did.
static LOADED: Mutex<BTreeMap<PathBuf, Arc<Fingerprint>>> = Mutex::new(BTreeMap::new());

/// What changes when a file is replaced or written to.
type Version = (u64, u64, u64, i64, i64);

fn version(about: Metadata) -> Version {
    (about.dev(), about.ino(), about.len(), about.mtime(), about.mtime_nsec())
}

pub struct Fingerprint {
    /// The file that was loaded, if it stayed the same during the loading. It is hashed only on demand.
    file: Option<(File, Version)>,
    hash: OnceLock<Option<String>>,
}

impl Fingerprint {
    /// Lets `load` load the library at `path`, and keeps hold of the very file that it saw.
    pub fn of_loading<T, E>(path: &Path, load: impl FnOnce() -> Result<T, E>) -> Result<(T, Arc<Self>), E> {
        let mut known = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        let opened = File::open(path).and_then(|file| file.metadata().map(|about| (file, version(about))));
        let loaded = load()?;
        let file = opened.ok().filter(|(_, before)| path.metadata().is_ok_and(|now| version(now) == *before));
        let fingerprint =
            known.entry(path.to_owned()).or_insert_with(|| Arc::new(Self { file, hash: OnceLock::new() }));
        Ok((loaded, fingerprint.clone()))
    }

    /// `None` if the file was changed in place, so that the loaded code is no longer known.
    pub fn hash(&self) -> Option<String> {
        let hash = || {
            let (file, before) = self.file.as_ref()?;
            let hash = blake3::Hasher::new().update_reader(file).ok()?.finalize();
            (version(file.metadata().ok()?) == *before).then(|| hash.to_hex().to_string())
        };
        self.hash.get_or_init(hash).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_that_of_the_loaded_file_or_unknown() {
        let folder = tempfile::tempdir().unwrap();
        let [replaced, overwritten, racing] = ["a", "b", "c"].map(|name| folder.path().join(name));
        [&replaced, &overwritten, &racing].iter().for_each(|path| std::fs::write(path, "old").unwrap());
        let replace = |path: &Path| std::fs::remove_file(path).and_then(|()| std::fs::write(path, "newer"));
        let load = |path: &Path| Fingerprint::of_loading(path, || Ok::<_, ()>(())).unwrap().1;

        let first = load(&replaced);
        replace(&replaced).unwrap();
        let old = Some(blake3::hash(b"old").to_hex().to_string());
        assert_eq!([first.hash(), load(&replaced).hash()], [old.clone(), old]);

        let second = load(&overwritten);
        std::fs::write(&overwritten, "newer").unwrap();
        assert_eq!(second.hash(), None);
        assert_eq!(Fingerprint::of_loading(&racing, || replace(&racing)).unwrap().1.hash(), None);
    }
}
