//! A whole run on the coarse mesh, held in memory.

use std::time::Instant;

use fidelift_plugin::{Result, Series, Summary};

use crate::case::Fidelity;
use crate::progress::Bar;

pub struct Coarse {
    /// One state for each step.
    pub states: Series,
    pub summary: Summary,
    pub seconds: f64,
}

pub fn solve(fidelity: &Fidelity, threads: usize, bar: &Bar) -> Result<Coarse> {
    let start = Instant::now();
    let mut values = Vec::with_capacity(fidelity.times.len() * fidelity.mesh().node_count());
    let summary = fidelity.each_state(threads, &|_| true, bar, &mut |_, state| {
        values.extend_from_slice(state);
        Ok(())
    })?;
    let width = values.len() / fidelity.times.len();
    Ok(Coarse { states: Series::new(values, width), summary, seconds: start.elapsed().as_secs_f64() })
}

/// A bar for going through one fidelity.
pub fn bar(fidelity: &Fidelity) -> Bar {
    let verb = if fidelity.solver().is_some() { "solving" } else { "reading" };
    Bar::new(format!("{verb} {} ({} nodes)", fidelity.side.name(), fidelity.mesh().node_count()), fidelity.times.len())
}
