//! Room for large arrays that are needed again later: in memory at first, and past a limit in a temporary file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};

use fidelift_plugin::{Error, Result, Series};

/// The most values that are held in memory: 128 MB.
const MOST_HELD: usize = 16_000_000;
/// So many values go to the file and back at a time.
const CHUNK: usize = 1 << 15;

#[derive(Default)]
pub struct Scratch(Mutex<Usage>);

#[derive(Default)]
struct Usage {
    held: usize,
    /// It has no name, so it goes when the process ends, however that happens.
    file: Option<Arc<File>>,
    /// The bytes of the file that are taken.
    end: u64,
}

/// An array in a [`Scratch`]. It stays for as long as any copy of this does.
#[derive(Clone)]
pub enum Parked {
    Held(Arc<Series>),
    Written { file: Arc<File>, start: u64, rows: usize, width: usize },
}

impl Scratch {
    pub fn park(&self, series: Series) -> Result<Parked> {
        let count = series.values().len();
        let mut usage = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if usage.held + count <= MOST_HELD {
            usage.held += count;
            return Ok(Parked::Held(Arc::new(series)));
        }
        let file = match &usage.file {
            Some(file) => file.clone(),
            None => usage.file.insert(Arc::new(tempfile::tempfile().map_err(unusable)?)).clone(),
        };
        let start = usage.end;
        usage.end += size_of_val(series.values()) as u64;
        drop(usage);

        for (values, offset) in series.values().chunks(CHUNK).zip(offsets(start)) {
            let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_le_bytes()).collect();
            file.write_all_at(bytes.as_flattened(), offset).map_err(unusable)?;
        }
        Ok(Parked::Written { file, start, rows: series.len(), width: series.width() })
    }
}

impl Parked {
    pub fn fetch(&self) -> Result<Arc<Series>> {
        match self {
            Self::Held(series) => Ok(series.clone()),
            Self::Written { file, start, rows, width } => {
                let mut series = Series::zeros(*rows, *width);
                let mut buffer = vec![[0; 8]; CHUNK];
                for (values, offset) in series.values_mut().chunks_mut(CHUNK).zip(offsets(*start)) {
                    file.read_exact_at(buffer[..values.len()].as_flattened_mut(), offset).map_err(unusable)?;
                    for (value, bytes) in values.iter_mut().zip(&buffer) {
                        *value = f64::from_le_bytes(*bytes);
                    }
                }
                Ok(Arc::new(series))
            }
        }
    }
}

/// Where each chunk of an array starts in the file.
fn offsets(start: u64) -> impl Iterator<Item = u64> {
    (start..).step_by(CHUNK * size_of::<f64>())
}

fn unusable(error: io::Error) -> Error {
    Error::failed(format!("cannot keep fine states in {}: {error}", std::env::temp_dir().display()))
        .help("set TMPDIR to a folder with more room")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_past_the_limit_come_back_from_the_file() {
        let scratch = Scratch::default();
        scratch.0.lock().unwrap().held = MOST_HELD - 10;
        let arrays = [5, 70_001, 9].map(|count| Series::new((0..count).map(|it| f64::from(it + count)).collect(), 1));
        let parked = arrays.clone().map(|array| scratch.park(array).unwrap());
        assert!(matches!(parked, [Parked::Held(_), Parked::Written { .. }, Parked::Written { .. }]));
        assert_eq!(parked.map(|parked| parked.fetch().unwrap()), arrays.map(Arc::new));
    }
}
