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

/// The states with `width` values each, if only components that are zero have to be added or removed for that.
/// Many programs pad a vector in the plane to three components.
pub fn with_width(states: Series, nodes: usize, width: usize) -> Option<Series> {
    let (given, wanted) = (states.width() / nodes, width / nodes);
    if given == wanted {
        return Some(states);
    }
    let largest = states.values().iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let vectors = states.values().chunks(given);
    let is_padding =
        vectors.clone().flat_map(|vector| vector.iter().skip(wanted)).all(|value| value.abs() <= 1e-12 * largest);
    let resized = vectors.flat_map(|vector| (0..wanted).map(|part| vector.get(part).copied().unwrap_or(0.0)));
    // A scalar is no vector with zeros added.
    (is_padding && given > 1 && given.max(wanted) == 3).then(|| Series::new(resized.collect(), width))
}
