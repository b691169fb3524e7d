//! Points and vectors in space.

/// Three coordinates.
pub type Point = [f64; 3];

/// a − b
#[inline(always)]
pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// a · b
#[inline(always)]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// a × b
#[inline(always)]
pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// |a|
#[inline(always)]
pub fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// |a − b|
///
/// ```
/// assert_eq!(fidelift_numerics::point::distance([1.0, 1.0, 1.0], [4.0, 5.0, 1.0]), 5.0);
/// ```
#[inline(always)]
pub fn distance(a: Point, b: Point) -> f64 {
    length(minus(a, b))
}

/// The longest side of the box between two corners.
pub fn longest_side([low, high]: [Point; 2]) -> f64 {
    minus(high, low).into_iter().fold(0.0, f64::max)
}
