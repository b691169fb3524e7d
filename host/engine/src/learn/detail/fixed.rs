//! Boundary values that both fidelities prescribe.
//!
//! No solver's file says which these are, but the snapshots show it: the fine value equals the coarse run's at that
//! place, in every one. A projection does not keep such a value, so the lift takes it from the coarse run itself.

use fidelift_numerics::vector::{add_scaled, extremes, largest_magnitude};
use fidelift_plugin::Series;

use crate::mesh::Interpolation;

/// Two values are equal within this share of the field's range, which is above the error of a stored fine state.
const TOLERANCE: f64 = 1e-8;
const ROUNDING: f64 = 1e-12;

/// One value of a fine state that follows the coarse run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedValue {
    pub node: u32,
    pub component: u32,
    /// The coarse node that is nearest, or that it follows.
    pub source: u32,
    /// Whether it is the coarse run's interpolated value. If not, it is that of the source, as on a curved wall that the
    /// coarse cells do not follow.
    pub is_interpolated: bool,
}

/// Finds the fixed values from one weighted sum of all snapshots. With weights that have no pattern, two sums agree
/// only where all their terms do.
pub struct Search {
    low: Vec<f64>,
    high: Vec<f64>,
    count: usize,
}

impl Search {
    pub fn new(coarse_width: usize, fine_width: usize) -> Self {
        Self { low: vec![0.0; coarse_width], high: vec![0.0; fine_width], count: 0 }
    }

    /// Takes a coarse state, uncorrected, with the fine one of the same time.
    pub fn take(&mut self, low: &[f64], high: &[f64]) {
        self.count += 1;
        let weight = 1.0 + (self.count as f64).powf(1.5).fract();
        add_scaled(&mut self.low, weight, low);
        add_scaled(&mut self.high, weight, high);
    }

    pub fn finish(self, interpolation: &Interpolation) -> Vec<FixedValue> {
        let [least, greatest] = extremes(self.high.iter().copied());
        let tolerance = TOLERANCE * (greatest - least) + ROUNDING * largest_magnitude(&self.high);
        let components = self.high.len() / interpolation.target_nodes();
        let interpolated = interpolation.apply(Series::new(&self.low[..], self.low.len())).into_values();

        let mut fixed = Vec::new();
        for (index, high) in self.high.iter().enumerate() {
            let node = index / components;
            let component = index % components;
            let is_equal = |value: f64| (value - high).abs() <= tolerance;
            let is_interpolated = is_equal(interpolated[index]);
            let sources = interpolation
                .terms(node)
                .filter(|(source, _)| is_interpolated || is_equal(self.low[source * components + component]));
            if let Some((source, _)) = sources.max_by(|a, b| a.1.total_cmp(&b.1)) {
                let [node, component, source] = [node, component, source].map(|index| index as u32);
                fixed.push(FixedValue { node, component, source, is_interpolated });
            }
        }
        fixed
    }
}

/// Gives a lifted state its fixed values, from the coarse state `low`.
///
/// What it missed them by is first taken out over the coarse cells beside them. A jump within one fine cell would
/// spoil the gradient there.
pub fn restore(fixed: &[FixedValue], interpolation: &Interpolation, lifted: &mut [f64], low: &[f64]) {
    if fixed.is_empty() {
        return;
    }
    let components = lifted.len() / interpolation.target_nodes();
    let index = |node: u32, value: &FixedValue| node as usize * components + value.component as usize;
    let exact = |value: &FixedValue| {
        let followed = low[index(value.source, value)];
        if !value.is_interpolated {
            return followed;
        }
        // Written as differences, a uniform value stays the same to its last digit.
        let terms = interpolation.terms(value.node as usize);
        followed + terms.map(|(source, weight)| weight * (low[index(source as u32, value)] - followed)).sum::<f64>()
    };

    let mut mean_miss = vec![0.0; low.len()];
    let mut counts = vec![0.0; low.len()];
    for value in fixed {
        let source = index(value.source, value);
        counts[source] += 1.0;
        mean_miss[source] += (exact(value) - lifted[index(value.node, value)] - mean_miss[source]) / counts[source];
    }
    interpolation.add(lifted, &mean_miss);
    for value in fixed {
        lifted[index(value.node, value)] = exact(value);
    }
}
