//! How far the rounding in a matrix can move its solution.
//!
//! Where a conductivity dwarfs the capacity and the boundaries, a row's diagonal holds those in its last digits only.
//! The level of the field then rests on rounding. One solve measures that: the response to an error of one last digit
//! in every diagonal entry.

use fidelift_plugin::{Error, Result};

use crate::assembly::Space;
use crate::linear::{Linear, Matrix};
use crate::term::short_point;

/// Below this share, one solve is exact enough.
const NEGLIGIBLE: f64 = 1e-8;
/// Past this share, refinement may stall or diverge.
const HOPELESS: f64 = 0.1;

/// The error of one solve, as a share of its solution, and the node where it is largest.
#[derive(Clone, Copy, Default)]
pub(super) struct Sensitivity {
    share: f64,
    node: usize,
}

impl Sensitivity {
    /// One last digit of each diagonal entry. `None` if that is negligible beside every row's sum, as in most
    /// transient runs.
    pub fn rounding_in(matrix: &Matrix) -> Option<Vec<f64>> {
        let rounding = |row: usize| f64::EPSILON * matrix.diagonal(row).abs();
        let is_negligible = (0..matrix.size()).all(|row| rounding(row) <= NEGLIGIBLE * matrix.row_sum(row));
        (!is_negligible).then(|| (0..matrix.size()).map(rounding).collect())
    }

    /// The response of the factorised matrix to its `rounding`.
    pub fn to(mut rounding: Vec<f64>, linear: &mut Linear) -> Result<Self> {
        linear.solve_uncounted(&mut rounding)?;
        let responses = rounding.iter().enumerate().map(|(node, response)| Self { share: response.abs(), node });
        Ok(responses.max_by(|a, b| a.share.total_cmp(&b.share)).unwrap_or_default())
    }

    pub fn needs_refinement(self) -> bool {
        self.share > NEGLIGIBLE
    }

    /// Refuses a system whose solution is mostly rounding.
    pub fn check(self, space: &Space) -> Result<()> {
        if self.share <= HOPELESS {
            return Ok(());
        }
        let place = short_point(space.points[self.node]);
        Err(Error::failed(format!("the field is not determined around {place}: its level there is lost in rounding"))
            .help(
                "keep a capacity or a boundary acting on that part at every step; if a huge coefficient stands for an \
                 ideal material, bring it within a million times of the others",
            ))
    }
}
