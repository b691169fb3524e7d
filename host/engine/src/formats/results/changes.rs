//! How much reading a series has changed its data.

use std::collections::BTreeSet;

use crate::support::number::short;
use crate::support::remarks::Remarks;

/// A change below this share of the largest value is the rounding of a file in single precision.
const ROUNDING: f64 = 1e-6;
/// Values at one position that differ by more than this share of the field's range are a jump that the solver meant.
const JUMP: f64 = 1e-3;

/// The largest changes in the steps read so far, in the field's unit.
#[derive(Clone, Default)]
pub struct Changes {
    /// The lowest and the highest value.
    range: Option<[f64; 2]>,
    /// Between the values of points that were merged.
    pub merged: f64,
    /// At the nodes of cells that are read by their corners.
    pub dropped: f64,
    /// At the nodes of steps that were interpolated to the series' mesh, and those steps.
    pub resampled: f64,
    pub resampled_steps: BTreeSet<usize>,
    /// The most nodes of the series' mesh that lay outside a step's.
    pub outside: usize,
    /// The farthest that a node has moved with its value, in the file's unit of length.
    pub moved: f64,
    /// The steps that were handed on with their own mesh.
    pub own_steps: BTreeSet<usize>,
}

impl Changes {
    #[inline]
    pub fn include(&mut self, value: f64) {
        let [lowest, highest] = self.range.unwrap_or([value; 2]);
        self.range = Some([lowest.min(value), highest.max(value)]);
    }

    /// A change as a share of the field's range; 0 if it is only rounding.
    fn share(&self, change: f64) -> f64 {
        let [lowest, highest] = self.range.unwrap_or_default();
        if change <= ROUNDING * lowest.abs().max(highest.abs()) { 0.0 } else { change / (highest - lowest).max(change) }
    }

    pub fn has_jump(&self) -> bool {
        self.share(self.merged) > JUMP
    }

    pub fn remarks(&self) -> Remarks {
        let size = |change: f64| {
            format!("up to {} ({} % of the field's range)", short(change), short(100.0 * self.share(change)))
        };
        let mut remarks = Remarks::default();
        if self.share(self.merged) > 0.0 {
            remarks
                .warn(format!("duplicated points were merged, although their values differ by {}", size(self.merged)));
        }
        if self.share(self.dropped) > 0.0 {
            remarks.warn(format!(
                "cells are read by their corners, which changes their other nodes' values by {}",
                size(self.dropped)
            ));
        }
        if !self.resampled_steps.is_empty() {
            let steps = format!(
                "{} steps have their own mesh and are interpolated to a common one",
                self.resampled_steps.len()
            );
            if self.share(self.resampled) > 0.0 {
                remarks.warn(format!("{steps}, which changes their values by {}", size(self.resampled)));
            } else {
                remarks.note(steps);
            }
        }
        if self.outside > 0 {
            remarks.warn(format!(
                "up to {} nodes lie outside the mesh of a step, and take its nearest value",
                self.outside
            ));
        }
        if self.moved > 0.0 {
            remarks.warn(format!(
                "the mesh moves by up to {}: values follow their nodes, and the outputs and probes keep the first positions",
                short(self.moved)
            ));
        }
        if !self.own_steps.is_empty() {
            remarks.note(format!("{} steps have their own mesh, and each is projected from it", self.own_steps.len()));
        }
        remarks
    }
}
