//! The intersection of two cells, as simplices.

use std::array::from_fn;

/// Weights closer to zero than this count as lying on the facet.
const ON_FACET: f64 = 1e-14;

/// The weights of a cell's own corners.
pub const CORNERS: [[f64; 4]; 4] = [[1., 0., 0., 0.], [0., 1., 0., 0.], [0., 0., 1., 0.], [0., 0., 0., 1.]];

/// A simplex on which the shape functions of two cells are linear.
#[derive(Clone, Copy)]
pub struct Piece {
    pub corners: usize,
    /// At each corner, the weights in the cell that is being cut.
    pub own: [[f64; 4]; 4],
    /// At each corner, the weights in the cell that cuts.
    pub other: [[f64; 4]; 4],
    pub measure: f64,
}

impl Piece {
    /// A whole cell, whose corners have the weights `other` in the cell that cuts.
    pub fn whole(corners: usize, other: [[f64; 4]; 4], measure: f64) -> Self {
        Self { corners, own: CORNERS, other, measure }
    }

    /// Calls `keep` with simplices that tile the part inside the other cell.
    ///
    /// An edge that crosses a facet is split there, which divides the measure as it divides the
    /// edge. Coincident edges and facets thus need no special case.
    pub fn clip(&self, keep: &mut impl FnMut(&Self)) {
        let mut crossing = None;
        for facet in 0..self.corners {
            let corner_on = |side: f64| (0..self.corners).find(|&corner| side * self.other[corner][facet] > ON_FACET);
            match (corner_on(1.0), corner_on(-1.0)) {
                (_, None) => {}
                (None, _) => return,
                (Some(inside), Some(outside)) => crossing = crossing.or(Some((facet, inside, outside))),
            }
        }
        let Some((facet, inside, outside)) = crossing else { return keep(self) };
        let along = self.other[inside][facet] / (self.other[inside][facet] - self.other[outside][facet]);
        let between = |at: &[[f64; 4]; 4]| from_fn(|node| at[inside][node] * (1.0 - along) + at[outside][node] * along);
        let (own, mut other): ([f64; 4], [f64; 4]) = (between(&self.own), between(&self.other));
        other[facet] = 0.0;
        for (moved, share) in [(outside, along), (inside, 1.0 - along)] {
            let mut part = Self { measure: self.measure * share, ..*self };
            (part.own[moved], part.other[moved]) = (own, other);
            part.clip(keep);
        }
    }

    /// Adds `∫ f_i g_j` to `block[i][j]`, for linear functions given at the corners:
    /// `measure · (Σ f g + Σ f · Σ g) / (corners · (corners + 1))`.
    pub fn integrate(&self, f: &[[f64; 4]; 4], g: &[[f64; 4]; 4], block: &mut [[f64; 4]; 4]) {
        let factor = self.measure / (self.corners * (self.corners + 1)) as f64;
        let sums = self.sums(g);
        for (f, g) in f.iter().zip(g).take(self.corners) {
            let column: [f64; 4] = from_fn(|j| factor * (g[j] + sums[j]));
            for (row, f) in block.iter_mut().zip(f) {
                *row = from_fn(|j| row[j] + f * column[j]);
            }
        }
    }

    /// The weights at its centroid.
    pub fn centre(&self, weights: &[[f64; 4]; 4]) -> [f64; 4] {
        self.sums(weights).map(|sum| sum / self.corners as f64)
    }

    fn sums(&self, weights: &[[f64; 4]; 4]) -> [f64; 4] {
        weights[..self.corners].iter().fold([0.0; 4], |sum, at| from_fn(|node| sum[node] + at[node]))
    }
}
