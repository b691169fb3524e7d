//! The leading right singular vectors of a set of rows.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use tch::Tensor;

use crate::matrix::Matrix;

/// A remainder below this share of the whole is lost in the rounding of a single-precision product anyway.
const ROUNDING: f64 = 2.0 * f32::EPSILON as f64;

pub struct Modes {
    /// Orthonormal rows; at least one.
    pub vectors: Tensor,
    /// Whether they span the data to rounding.
    pub complete: bool,
}

fn square_sum(values: &Tensor) -> f64 {
    values.norm().double_value(&[]).powi(2)
}

/// The fewest modes that span the rows of `data` to rounding, or else the leading `limit`.
///
/// Found by subspace iteration from a random start, whose cost is linear in the data's size.
pub fn leading(data: &Tensor, limit: usize, random: &mut ChaCha8Rng) -> Modes {
    const SPARE: usize = 10;
    let (rows, columns) = (data.size()[0] as usize, data.size()[1] as usize);
    let count = (limit + SPARE).min(rows).min(columns);
    let start: Vec<f64> = random.sample_iter(StandardNormal).take(rows * count).collect();
    let orthonormal = |vectors: Tensor| Tensor::linalg_qr(&vectors, "reduced").0;
    let rough = orthonormal(data.tr().mm(&Tensor::from_slice(&start).view([rows as i64, count as i64])));
    let space = orthonormal(data.tr().mm(&orthonormal(data.mm(&rough))));
    let coefficients = data.mm(&space);
    let (_, values, rotation) = coefficients.svd(true, true);

    let allowed = ROUNDING.powi(2) * square_sum(data);
    let mut remainder = square_sum(&(data - coefficients.mm(&space.tr())));
    let mut kept = count;
    while kept > 1 {
        let without = remainder + values.double_value(&[kept as i64 - 1]).powi(2);
        if kept <= limit && without > allowed {
            break;
        }
        (kept, remainder) = (kept - 1, without);
    }
    Modes { vectors: space.mm(&rotation.narrow(1, 0, kept as i64)).tr(), complete: remainder <= allowed }
}

/// Rows of `width` values as a tensor.
pub fn tensor(values: &[f64], width: usize) -> Tensor {
    Tensor::from_slice(values).view([-1, width as i64])
}

/// `data` as coefficients times a few rows, if products with a batch of `rows` are much cheaper
/// that way and nothing but rounding is lost.
pub fn factor(data: &Tensor, rows: usize, random: &mut ChaCha8Rng) -> Option<[Matrix; 2]> {
    const MAX_RANK: usize = 128;
    let columns = data.size()[1] as usize;
    // The factors take rank (rows + columns) multiplications where the data take rows columns.
    let limit = (3 * rows * columns / (4 * (rows + columns))).min(MAX_RANK);
    let modes = (limit >= 4).then(|| leading(data, limit, random)).filter(|modes| modes.complete)?;
    Some([data.mm(&modes.vectors.tr()), modes.vectors].map(|factor| Matrix::from_tensor(&factor)))
}
