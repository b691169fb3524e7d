//! Writes NumPy arrays: version 1.0, little-endian f64 or i64, C order.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use fidelift_plugin::{Error, Result};

use crate::support::unwritable;

/// The header has a fixed size, so that it can be written again once the rows are counted.
const HEADER: usize = 128;

/// Writes a whole array.
pub fn write(path: &Path, shape: &[usize], values: &[f64]) -> Result<()> {
    if shape.iter().product::<usize>() != values.len() {
        return Err(Error::failed(format!("{}: {} values do not fill {shape:?}", path.display(), values.len())));
    }
    let write = || {
        let mut file = File::create(path)?;
        file.write_all(&header(shape))?;
        write_values(&mut file, values)
    };
    write().map_err(unwritable(path))
}

/// Writes whole numbers as i64, in rows of `width`.
pub fn write_indices(path: &Path, width: usize, indices: &[u32]) -> Result<()> {
    let write = || {
        let mut file = BufWriter::with_capacity(1 << 16, File::create(path)?);
        file.write_all(&header_of("<i8", &[indices.len() / width, width]))?;
        indices.iter().try_for_each(|&index| file.write_all(&i64::from(index).to_le_bytes()))?;
        file.flush()
    };
    write().map_err(unwritable(path))
}

/// Writes an array a row at a time.
pub struct Writer {
    path: PathBuf,
    file: BufWriter<File>,
    shape: Vec<usize>,
}

impl Writer {
    /// Starts an array whose rows each have the shape `row`.
    pub fn new(path: &Path, row: &[usize]) -> Result<Self> {
        let shape = [&[0], row].concat();
        let file = File::create(path).and_then(|mut file| file.write_all(&header(&shape)).map(|()| file));
        let file = BufWriter::with_capacity(1 << 16, file.map_err(unwritable(path))?);
        Ok(Self { path: path.to_owned(), file, shape })
    }

    pub fn push(&mut self, row: &[f64]) -> Result<()> {
        if self.shape[1..].iter().product::<usize>() != row.len() {
            return Err(Error::failed(format!("{}: a row has {} values", self.path.display(), row.len())));
        }
        self.shape[0] += 1;
        write_values(&mut self.file, row).map_err(unwritable(&self.path))
    }

    pub fn finish(mut self) -> Result<()> {
        let done = self.file.rewind().and_then(|()| self.file.write_all(&header(&self.shape)));
        done.and_then(|()| self.file.flush()).map_err(unwritable(&self.path))
    }
}

fn header(shape: &[usize]) -> Vec<u8> {
    header_of("<f8", shape)
}

fn header_of(scalar: &str, shape: &[usize]) -> Vec<u8> {
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let text = format!("{{'descr': '{scalar}', 'fortran_order': False, 'shape': ({shape}), }}");
    let length = HEADER - 10;
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], format!("{text:0$}\n", length - 1).as_bytes()].concat()
}

/// Writes numbers as little-endian bytes, a block at a time.
pub fn write_values(out: &mut impl Write, values: &[f64]) -> io::Result<()> {
    let mut block = Vec::new();
    values.chunks(1 << 14).try_for_each(|values| {
        block.clear();
        block.extend(values.iter().map(|value| value.to_le_bytes()));
        out.write_all(block.as_flattened())
    })
}
