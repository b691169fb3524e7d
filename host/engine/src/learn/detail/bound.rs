//! Keeps the detail of a state that is unlike all snapshots from growing wild.
//!
//! The regression may weigh a mode heavily that was faint in every snapshot. Then a detail much larger than any in
//! training says nothing, and it is faded out. What remains is the base lift.

use fidelift_numerics::vector::norm;

/// A detail may be so many times as large as the largest in training, and larger still as the state is.
const HEADROOM: f64 = 5.0;

#[derive(Clone)]
pub struct Bound {
    /// The L2 norm of each shape that the regression gives a coefficient to. They are orthogonal, and come first.
    pub shape_norms: Vec<f64>,
    /// The largest L2 norm of a snapshot's detail, less that of the origin.
    pub largest_detail: f64,
    /// The largest Euclidean distance of a projected snapshot from the origin.
    pub largest_change: f64,
}

impl Bound {
    /// `change` is the corrected state less the origin.
    pub fn apply(&self, coefficients: &mut [f64], change: &[f64]) {
        let coefficients = &mut coefficients[..self.shape_norms.len()];
        let square: f64 = coefficients.iter().zip(&self.shape_norms).map(|(value, norm)| (value * norm).powi(2)).sum();
        if square.sqrt() <= HEADROOM * self.largest_detail {
            return;
        }
        let limit = HEADROOM * self.largest_detail * (norm(change) / self.largest_change).max(1.0);
        if square > limit * limit {
            coefficients.iter_mut().for_each(|value| *value *= limit * limit / square);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_detail_fades_only_where_it_outgrows_both_training_and_its_state() {
        let bound = Bound { shape_norms: vec![0.5], largest_detail: 1.0, largest_change: 10.0 };
        let bounded = |coefficient: f64, change: f64| {
            let mut coefficients = [coefficient, 1.0];
            bound.apply(&mut coefficients, &[change]);
            coefficients
        };
        assert_eq!(
            [bounded(10.0, 1.0), bounded(100.0, 100.0), bounded(200.0, 1.0)],
            [[10.0, 1.0], [100.0, 1.0], [0.5, 1.0]]
        );
    }
}
