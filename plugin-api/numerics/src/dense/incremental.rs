//! A low-rank form of a matrix whose rows are too long and too many to hold.
//!
//! This is block Gram–Schmidt. Each block of rows is expressed in the basis so far, and the leading directions of what
//! is left join the basis. The cost is rows × width × rank, and the memory is that of the basis and one block.

use fidelift_plugin::{Error, Result, Series};

use super::{accumulate, cholesky_inverse, eigen, matrix, product, row_products, svd};

/// A Gram matrix resolves singular values down to this share of its largest. Weaker ones wait for the next round.
const RESOLVED: f64 = 1e-5;

/// Rows as combinations of an orthonormal basis that grows with them.
///
/// ```
/// use fidelift_numerics::dense::{Incremental, product};
/// use fidelift_plugin::Series;
///
/// let mut rows = Incremental::new(3);
/// rows.add(&mut Series::new(vec![1.0, 2.0, 2.0], 3), 1e-9)?;
/// rows.add(&mut Series::new(vec![2.0, 4.0, 4.0], 3), 1e-9)?;
/// assert_eq!(rows.rank(), 1);
/// let (coefficients, basis) = rows.into_factors();
/// assert!((product(coefficients.view(), basis.view()).row(1)[2] - 4.0).abs() < 1e-12);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub struct Incremental {
    basis: Series,
    /// For each row, its coefficients in as much of the basis as there was then.
    coefficients: Vec<Vec<f64>>,
    /// For each row, the squared norm of what is not kept.
    lost: Vec<f64>,
}

impl Incremental {
    /// No rows yet, of this width.
    pub fn new(width: usize) -> Self {
        Self { basis: Series::zeros(0, width), coefficients: Vec::new(), lost: Vec::new() }
    }

    /// The number of vectors in the basis.
    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    /// The number of rows so far.
    pub fn rows(&self) -> usize {
        self.coefficients.len()
    }

    /// Takes more rows. Each is kept to within `tolerance` in the Euclidean norm, which must be well above its rounding.
    /// The block is overwritten.
    pub fn add(&mut self, block: &mut Series, tolerance: f64) -> Result<()> {
        let first = self.rows();
        self.coefficients.resize(first + block.len(), Vec::new());
        let mut new_vectors = 0..self.rank();
        loop {
            if !new_vectors.is_empty() {
                let along = remove_span(block, super::rows(&self.basis, &new_vectors));
                for (coefficients, more) in self.coefficients[first..].iter_mut().zip(along.rows()) {
                    coefficients.extend_from_slice(more);
                }
            }
            let gram = row_products(block.view(), block.view());
            let squares: Vec<f64> = (0..block.len()).map(|row| gram.row(row)[row]).collect();
            if !squares.iter().all(|square| square.is_finite()) {
                return Err(
                    Error::input("the field's values are too large to square").help("state it in a larger unit")
                );
            }
            let allowed = (tolerance * tolerance).max(f64::MIN_POSITIVE);
            if self.rank() == self.basis.width() || squares.iter().all(|&square| square <= allowed) {
                self.lost.extend(squares);
                return Ok(());
            }
            let directions = leading_directions(block, &gram, tolerance)?;
            let start = self.rank();
            self.extend_basis(directions)?;
            new_vectors = start..self.rank();
        }
    }

    /// The directions are orthonormal but for rounding, which a second pass removes.
    fn extend_basis(&mut self, mut directions: Series) -> Result<()> {
        if !self.basis.is_empty() {
            remove_span(&mut directions, self.basis.view());
        }
        let gram = row_products(directions.view(), directions.view());
        let inverse_factor = cholesky_inverse(gram.view())
            .ok_or_else(|| Error::failed("a basis lost its orthogonality, as the tolerance is below rounding"))?;
        for vector in product(inverse_factor.view(), directions.view()).rows() {
            self.basis.push(vector);
        }
        Ok(())
    }

    /// Keeps the `rank` combinations of the basis that describe the rows best.
    pub fn truncate(&mut self, rank: usize) -> Result<()> {
        if self.rank() <= rank {
            return Ok(());
        }
        let mut coefficients = self.coefficient_matrix();
        let right = svd(coefficients.view())?.right;
        let kept = super::rows(&right, &(0..rank.min(right.len())));
        let along = remove_span(&mut coefficients, kept);
        self.basis = product(kept, self.basis.view());
        self.coefficients = along.rows().map(<[f64]>::to_vec).collect();
        for (lost, rest) in self.lost.iter_mut().zip(coefficients.rows()) {
            *lost += crate::vector::sum_of_squares(rest);
        }
        Ok(())
    }

    /// For each row, the Euclidean norm of what the tolerance and truncating have taken from it.
    pub fn lost(&self) -> Vec<f64> {
        self.lost.iter().map(|square| square.sqrt()).collect()
    }

    /// The coefficients and the basis, whose product is the matrix. Rows of zeros alone get one vector of zeros.
    pub fn into_factors(self) -> (Series, Series) {
        let coefficients = self.coefficient_matrix();
        let basis = if self.basis.is_empty() { Series::zeros(1, self.basis.width()) } else { self.basis };
        (coefficients, basis)
    }

    fn coefficient_matrix(&self) -> Series {
        let mut matrix = Series::zeros(self.rows(), self.rank().max(1));
        for (row, coefficients) in matrix.rows_mut().zip(&self.coefficients) {
            row[..coefficients.len()].copy_from_slice(coefficients);
        }
        matrix
    }
}

/// Subtracts from each row its part along some orthonormal vectors, and gives that part's coefficients.
fn remove_span(rows: &mut Series, vectors: Series<&[f64]>) -> Series {
    let along = row_products(rows.view(), vectors);
    accumulate(rows, matrix(along.view()), matrix(vectors), -1.0);
    along
}

/// The block's strongest right singular vectors, from its Gram matrix. At least one row is longer than the tolerance.
fn leading_directions(block: &Series, gram: &Series, tolerance: f64) -> Result<Series> {
    let (squares, vectors) = eigen(gram.view())?;
    let largest = squares[squares.len() - 1];
    let floor = (RESOLVED * RESOLVED * largest).max(0.25 * tolerance * tolerance);
    let mut mix = Series::zeros(0, block.len());
    for index in (0..squares.len()).rev().filter(|&index| squares[index] > floor) {
        mix.push(&vectors.rows().map(|row| row[index] / squares[index].sqrt()).collect::<Vec<_>>());
    }
    Ok(product(mix.view(), block.view()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::norm;

    /// A bump that moves, sampled at 500 places. Its singular values fall steadily past rounding.
    fn bump(rows: std::ops::Range<usize>) -> Series {
        let value = |row: usize, column: usize| (-((column as f64 - 3.0 * row as f64) / 60.0).powi(2)).exp();
        Series::new(rows.flat_map(|row| (0..500).map(move |column| value(row, column))).collect(), 500)
    }

    fn misses(rows: Incremental) -> Vec<f64> {
        let (coefficients, basis) = rows.into_factors();
        (&product(coefficients.view(), basis.view()) - &bump(0..160)).rows().map(norm).collect()
    }

    fn gathered(tolerance: f64) -> Incremental {
        let mut rows = Incremental::new(500);
        for first in (0..160).step_by(16) {
            rows.add(&mut bump(first..first + 16), tolerance).unwrap();
        }
        rows
    }

    #[test]
    fn every_row_is_kept_to_the_tolerance_in_few_vectors() {
        for (tolerance, most) in [(1e-3, 30), (1e-11, 60)] {
            let rows = gathered(tolerance);
            assert!(rows.rank() <= most, "{}", rows.rank());
            assert!(misses(rows).into_iter().all(|miss| miss <= tolerance));
        }
    }

    #[test]
    fn truncating_tells_what_it_took() {
        let mut rows = gathered(1e-11);
        rows.truncate(6).unwrap();
        assert_eq!(rows.rank(), 6);
        let lost = rows.lost();
        assert!(lost.iter().all(|&lost| lost > 0.01));
        assert!(misses(rows).iter().zip(lost).all(|(miss, lost)| (miss - lost).abs() < 1e-10));
    }

    #[test]
    fn zeros_stay_zeros() {
        let mut rows = Incremental::new(4);
        rows.add(&mut Series::zeros(3, 4), 0.0).unwrap();
        assert_eq!(rows.into_factors(), (Series::zeros(3, 1), Series::zeros(1, 4)));
    }
}
