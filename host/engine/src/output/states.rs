//! A field that may be too large to hold, written step by step.

use std::fs;
use std::path::Path;

use fidelift_plugin::Result;

use crate::case::manifest::tables::Output;
use crate::formats::{numpy, pvd};
use crate::mesh::Grid;
use crate::support::unwritable;

/// Past this many values, 400 MB, only the last step is written unless the user asks.
const MOST_VALUES: usize = 50_000_000;

/// Opens `arrays/NAME.npy` for states like `state`: steps × nodes, and × components for a
/// vector field.
pub fn array(folder: &Path, name: &str, grid: &Grid, state: &[f64]) -> Result<numpy::Writer> {
    let arrays = folder.join("arrays");
    let components = state.len() / grid.mesh.node_count();
    fs::create_dir_all(&arrays).map_err(unwritable(&arrays))?;
    let shape = [grid.to_user(state).len() / components, components];
    numpy::Writer::new(&arrays.join(format!("{name}.npy")), &shape[..if components == 1 { 1 } else { 2 }])
}

/// One field's array and ParaView series.
pub struct StateFiles<'a> {
    folder: &'a Path,
    grid: &'a Grid,
    times: &'a [f64],
    /// The names of the array and of the series.
    name: &'a str,
    series_name: &'a str,
    /// The first step that is written.
    first: usize,
    with_fields: bool,
    writers: Option<(numpy::Writer, Option<pvd::Writer<'a>>)>,
}

impl<'a> StateFiles<'a> {
    pub fn new(
        folder: &'a Path,
        grid: &'a Grid,
        times: &'a [f64],
        name: &'a str,
        series_name: &'a str,
        output: &Output,
    ) -> Self {
        let is_whole = output.all_steps || times.len() * grid.mesh.node_count() <= MOST_VALUES;
        let first = if is_whole { 0 } else { times.len() - 1 };
        Self { folder, grid, times, name, series_name, first, with_fields: output.fields, writers: None }
    }

    pub fn wants(&self, step: usize) -> bool {
        step >= self.first
    }

    pub fn step(&mut self, step: usize, state: &[f64]) -> Result<()> {
        if !self.wants(step) {
            return Ok(());
        }
        let (array, series) = match &mut self.writers {
            Some(writers) => writers,
            unopened => {
                let array = array(self.folder, self.name, self.grid, state)?;
                unopened.insert((
                    array,
                    self.with_fields.then(|| pvd::Writer::new(self.folder, self.series_name, self.grid)).transpose()?,
                ))
            }
        };
        array.push(&self.grid.to_user(state))?;
        series.as_mut().map_or(Ok(()), |series| series.step(self.times[step], &[(self.name, state)]))
    }

    /// Closes the files. Gives a note if steps were left out.
    pub fn finish(self) -> Result<Option<String>> {
        if let Some((array, series)) = self.writers {
            array.finish()?;
            series.map(pvd::Writer::finish).transpose()?;
        }
        let note = || {
            format!(
                "{} has only the last step, as all would pass 50 million values; set output.all_steps = true for them",
                self.name
            )
        };
        Ok((self.first > 0).then(note))
    }
}
