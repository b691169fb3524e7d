//! The leading singular vectors, at a cost of rows × width × rank.
//!
//! This is a blocked randomised range finder (Halko, Martinsson and Tropp, SIAM Review 53, 2011), with a fixed seed.

use fidelift_plugin::{Result, Series, SeriesView};

use super::factor::orthogonalise;
use super::{Svd, accumulate, matrix, product, row_products, series, svd};
use crate::vector::sum_of_squares;

const BLOCK: usize = 16;

/// The singular values above `tolerance` times the largest, with their vectors: at least one,
/// and at most `limit`.
///
/// ```
/// let a = fidelift_plugin::Series::new(&[1.0, 2.0, 2.0, 4.0][..], 2);
/// assert_eq!(fidelift_numerics::dense::leading(a, 1e-9, 10)?.values.len(), 1);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn leading(a: SeriesView, tolerance: f64, limit: usize) -> Result<Svd> {
    let size = a.len().min(a.width());
    let mut whole = if size <= 2 * BLOCK {
        svd(a)?
    } else {
        let basis = row_space(a, tolerance, size.min(limit.saturating_add(BLOCK / 2)));
        let small = svd(row_products(a, basis.view()).view())?;
        Svd { right: product(small.right.view(), basis.view()), ..small }
    };
    let floor = whole.values[0] * tolerance;
    let rank = whole.values.iter().take_while(|&&value| value > floor).count().min(limit).max(1);
    whole.values.truncate(rank);
    let left = whole.left.rows().flat_map(|row| &row[..rank]).copied().collect();
    let right = whole.right.values()[..rank * a.width()].to_vec();
    Ok(Svd { left: Series::new(left, rank), values: whole.values, right: Series::new(right, a.width()) })
}

/// Orthonormal rows that span those of `a`. Each block mixes what the earlier ones left over.
fn row_space(a: SeriesView, tolerance: f64, limit: usize) -> Series {
    let square = |series: &Series| sum_of_squares(series.values());
    let mut rest = a.owned();
    let mut basis = Series::zeros(0, a.width());
    let enough = square(&rest) * (tolerance.max(1e-14) / 2.0).powi(2);
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
    };
    while basis.len() < limit && (basis.is_empty() || square(&rest) > enough) {
        let count = BLOCK.min(limit - basis.len());
        let mix: Series = Series::new((0..count * a.len()).map(|_| uniform()).collect(), a.len());
        let mut block = product(mix.view(), rest.view());
        // Twice, since one pass leaves the weakest directions far from orthogonal.
        for _ in 0..2 {
            if !basis.is_empty() {
                let overlap = row_products(block.view(), basis.view());
                accumulate(&mut block, matrix(overlap.view()), matrix(basis.view()), -1.0);
            }
            block = series(orthogonalise(matrix(block.view()).transpose()).0.transpose());
        }
        let taken = row_products(rest.view(), block.view());
        accumulate(&mut rest, matrix(taken.view()), matrix(block.view()), -1.0);
        block.rows().for_each(|row| basis.push(row));
    }
    basis
}
