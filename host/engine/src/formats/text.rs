//! Files as editors and spreadsheets save them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use fidelift_plugin::{Error, Result};

/// The most bytes in a manifest or a table.
const TEXT_LIMIT: u64 = 256 << 20;
/// The most bytes in a mesh, or in a result file that is read whole.
const DATA_LIMIT: u64 = 16 << 30;

/// A text file, with `\n` for each line end.
pub fn read(path: &Path) -> Result<String> {
    let bytes = read_within(path, TEXT_LIMIT)?;
    if bytes.contains(&0) {
        return Err(Error::in_file(path, "this is not a text file").help("save it as plain text, in UTF-8"));
    }
    let text = String::from_utf8(bytes).unwrap_or_else(|error| {
        tracing::warn!("{} is not UTF-8, and is read as Windows-1252", path.display());
        decode(error.as_bytes())
    });
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// A file that may mix text with binary data. UTF-16 becomes UTF-8, and a byte-order mark goes.
pub fn bytes(path: &Path) -> Result<Vec<u8>> {
    read_within(path, DATA_LIMIT)
}

/// Text in UTF-8, or failing that in Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// Opens an ordinary file, and gives its size. A pipe or a device could block for ever.
pub fn open(path: &Path) -> Result<(File, u64)> {
    let about = std::fs::metadata(path).map_err(|error| unreadable(path, &error))?;
    if !about.is_file() {
        let what = if about.is_dir() { "this is a folder, not a file" } else { "this is not an ordinary file" };
        return Err(Error::in_file(path, what));
    }
    Ok((File::open(path).map_err(|error| unreadable(path, &error))?, about.len()))
}

/// The error for a file that cannot be read.
pub fn unreadable(path: &Path, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => Error::in_file(path, "the file does not exist"),
        io::ErrorKind::UnexpectedEof => Error::in_file(path, super::scan::TRUNCATED),
        _ => Error::in_file(path, format!("the file cannot be read: {error}")),
    }
}

/// UTF-16 with no mark shows in the zero bytes beside its first ASCII characters.
fn marked(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or(match bytes {
        [1..128, 0, 1..128, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..128, 0, 1..128, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

fn read_within(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let (file, size) = open(path)?;
    if size > limit {
        return Err(Error::in_file(path, format!("the file has {} MiB; the limit is {}", size >> 20, limit >> 20)));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size as usize).map_err(|_| Error::in_file(path, "the file does not fit in memory"))?;
    file.take(limit).read_to_end(&mut bytes).map_err(|error| unreadable(path, &error))?;
    Ok(match marked(&bytes) {
        None => bytes,
        Some((encoding, mark)) if encoding == UTF_8 => bytes.split_off(mark),
        Some((encoding, mark)) => encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned().into_bytes(),
    })
}
