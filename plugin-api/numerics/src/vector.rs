//! Vectors of any length.

/// The inner product. It sums in four lanes, which the compiler can vectorise.
///
/// ```
/// assert_eq!(fidelift_numerics::vector::dot(&[1.0, 2.0, 3.0, 4.0, 5.0], &[1.0; 5]), 15.0);
/// ```
///
/// # Panics
///
/// If `b` is shorter than `a`.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (b, b_rest) = b[..a.len()].as_chunks::<4>();
    let (a, a_rest) = a.as_chunks::<4>();
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes = [lanes[0] + a[0] * b[0], lanes[1] + a[1] * b[1], lanes[2] + a[2] * b[2], lanes[3] + a[3] * b[3]];
    }
    a_rest.iter().zip(b_rest).fold((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]), |sum, (a, b)| sum + a * b)
}

/// total += scale x
#[inline]
pub fn add_scaled(total: &mut [f64], scale: f64, x: &[f64]) {
    total.iter_mut().zip(x).for_each(|(total, x)| *total += scale * x);
}

/// Σ xᵢ²
pub fn sum_of_squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The Euclidean norm.
pub fn norm(values: &[f64]) -> f64 {
    sum_of_squares(values).sqrt()
}

/// max |xᵢ|, without any NaN; 0 of no values.
pub fn largest_magnitude(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// The arithmetic mean; 0 of no values.
pub fn mean(values: &[f64]) -> f64 {
    if values.is_empty() { 0.0 } else { values.iter().sum::<f64>() / values.len() as f64 }
}

/// The least and the greatest value; +∞ and −∞ of no values.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let empty = [f64::INFINITY, f64::NEG_INFINITY];
    values.into_iter().fold(empty, |[least, greatest], value| [least.min(value), greatest.max(value)])
}

/// At most `limit` of the indices below `count`, evenly spread, with the first and the last.
///
/// ```
/// assert_eq!(fidelift_numerics::vector::spaced(11, 3), [0, 5, 10]);
/// assert_eq!(fidelift_numerics::vector::spaced(2, 3), [0, 1]);
/// ```
pub fn spaced(count: usize, limit: usize) -> Vec<usize> {
    let taken = count.min(limit);
    (0..taken).map(|index| index * (count - 1) / (taken - 1).max(1)).collect()
}
