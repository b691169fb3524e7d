//! faer's decompositions, compiled once for all plugins.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::qr::no_pivoting::factor as householder_qr;
use faer::linalg::svd::ComputeSvdVectors::Thin;
use faer::linalg::{evd, householder, triangular_inverse};
use faer::{Conj, Mat, MatRef, Par};
use fidelift_plugin::{Error, Result, Series, SeriesView};

use super::{matrix, series};

/// `A = left · diag(values) · right`. See [`svd`] for an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd {
    /// The left singular vectors, as columns.
    pub left: Series,
    /// The singular values, largest first.
    pub values: Vec<f64>,
    /// The right singular vectors, as rows.
    pub right: Series,
}

/// The thin singular value decomposition of a matrix with at least one row.
///
/// ```
/// let svd = fidelift_numerics::dense::svd(fidelift_plugin::Series::new(&[3.0, 4.0][..], 2))?;
/// assert!((svd.values[0] - 5.0).abs() < 1e-12);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn svd(a: SeriesView) -> Result<Svd> {
    let rows = a.len();
    let width = a.width();
    let size = a.len().min(a.width());
    if a.values().iter().all(|&value| value == 0.0) {
        let (left, right) = (Mat::identity(rows, size), Mat::identity(size, width));
        return Ok(Svd { left: series(left.as_ref()), values: vec![0.0; size], right: series(right.as_ref()) });
    }
    let mut left = Mat::zeros(rows, size);
    let mut values = Diag::zeros(size);
    let mut right = Mat::zeros(width, size);
    let room = faer::linalg::svd::svd_scratch::<f64>(rows, width, Thin, Thin, Par::Seq, Default::default());
    faer::linalg::svd::svd(
        matrix(a),
        values.as_mut(),
        Some(left.as_mut()),
        Some(right.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(room)),
        Default::default(),
    )
    .map_err(|_| Error::failed("a singular value decomposition did not converge"))?;
    let values = values.column_vector().iter().copied().collect();
    Ok(Svd { left: series(left.as_ref()), values, right: series(right.transpose()) })
}

/// The eigenvalues of a symmetric matrix, smallest first, and its eigenvectors as columns.
///
/// ```
/// let (values, _) = fidelift_numerics::dense::eigen(fidelift_plugin::Series::new(&[2.0, 1.0, 1.0, 2.0][..], 2))?;
/// assert!((values[1] - 3.0).abs() < 1e-12);
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub fn eigen(a: SeriesView) -> Result<(Vec<f64>, Series)> {
    let size = a.len();
    let mut values = Diag::zeros(size);
    let mut vectors = Mat::zeros(size, size);
    let room = evd::self_adjoint_evd_scratch::<f64>(size, evd::ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let mut room = MemBuffer::new(room);
    let stack = MemStack::new(&mut room);
    evd::self_adjoint_evd(matrix(a), values.as_mut(), Some(vectors.as_mut()), Par::Seq, stack, Default::default())
        .map_err(|_| Error::failed("an eigenvalue decomposition did not converge"))?;
    Ok((values.column_vector().iter().copied().collect(), series(vectors.as_ref())))
}

/// The thin `Q` and the triangular `R` of `A = Q R`.
///
/// ```
/// let (_, r) = fidelift_numerics::dense::qr(fidelift_plugin::Series::new(&[3.0, 4.0][..], 1));
/// assert!((r.values()[0].abs() - 5.0).abs() < 1e-12);
/// ```
pub fn qr(a: SeriesView) -> (Series, Series) {
    let (q, r) = orthogonalise(matrix(a));
    (series(q.as_ref()), series(r.as_ref()))
}

pub(super) fn orthogonalise(a: MatRef<f64>) -> (Mat<f64>, Mat<f64>) {
    let (rows, width) = a.shape();
    let size = rows.min(width);
    let block = householder_qr::recommended_block_size::<f64>(rows, width);
    let mut packed = a.to_owned();
    let mut coefficients = Mat::zeros(block, size);
    let room = householder_qr::qr_in_place_scratch::<f64>(rows, width, block, Par::Seq, Default::default());
    let mut room = MemBuffer::new(room);
    let stack = MemStack::new(&mut room);
    householder_qr::qr_in_place(packed.as_mut(), coefficients.as_mut(), Par::Seq, stack, Default::default());
    let mut q = Mat::identity(rows, size);
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        packed.subcols(0, size),
        coefficients.as_ref(),
        Conj::No,
        q.as_mut(),
        Par::Seq,
        stack,
    );
    (q, Mat::from_fn(size, width, |row, column| if row <= column { packed[(row, column)] } else { 0.0 }))
}

/// `L⁻¹`, where `A = L Lᵀ`, or `None` if `A` is not positive definite. `A⁻¹` is its
/// [`column_products`](super::column_products) with itself.
///
/// ```
/// let inverse_factor = fidelift_numerics::dense::cholesky_inverse(fidelift_plugin::Series::new(&[4.0][..], 1));
/// assert_eq!(inverse_factor.unwrap().values(), [0.5]);
/// ```
pub fn cholesky_inverse(a: SeriesView) -> Option<Series> {
    let size = a.len();
    let mut lower = matrix(a).transpose().to_owned();
    let mut inverse = Mat::zeros(size, size);
    let mut room = MemBuffer::new(llt::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
    llt::cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, MemStack::new(&mut room), Default::default())
        .ok()?;
    triangular_inverse::invert_lower_triangular(inverse.as_mut(), lower.as_ref(), Par::Seq);
    Some(series(inverse.as_ref()))
}
