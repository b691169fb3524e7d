//! Quadrature on simplices. All points are interior and all weights positive.

/// Barycentric coordinates, and a weight; a rule's weights add up to 1.
pub(crate) type Point = ([f64; 4], f64);

const fn line(at: f64, weight: f64) -> Point {
    ([at, 1.0 - at, 0.0, 0.0], weight)
}

/// The point whose coordinates are all `others` but for that of one corner.
const fn towards(corner: usize, corners: usize, others: f64, weight: f64) -> Point {
    let mut at = [others, others, others, if corners == 4 { others } else { 0.0 }];
    at[corner] = 1.0 - (corners - 1) as f64 * others;
    (at, weight)
}

/// A rule that is exact up to `degree`, which is at most 4. On tetrahedra it is exact up to 2.
pub(crate) fn rule(corners: usize, degree: usize) -> &'static [Point] {
    const GAUSS: f64 = 0.112_701_665_379_258_31;
    const INNER: (f64, f64) = (0.445_948_490_915_964_9, 0.223_381_589_678_011_47);
    const OUTER: (f64, f64) = (0.091_576_213_509_770_74, 0.109_951_743_655_321_87);
    const TETRAHEDRON: f64 = 0.138_196_601_125_010_5;
    const LINE_5: [Point; 3] = [line(GAUSS, 5.0 / 18.0), line(0.5, 8.0 / 18.0), line(1.0 - GAUSS, 5.0 / 18.0)];
    const TRIANGLE_1: [Point; 1] = [towards(0, 3, 1.0 / 3.0, 1.0)];
    const TRIANGLE_2: [Point; 3] =
        [towards(0, 3, 1.0 / 6.0, 1.0 / 3.0), towards(1, 3, 1.0 / 6.0, 1.0 / 3.0), towards(2, 3, 1.0 / 6.0, 1.0 / 3.0)];
    const TRIANGLE_4: [Point; 6] = [
        towards(0, 3, INNER.0, INNER.1),
        towards(1, 3, INNER.0, INNER.1),
        towards(2, 3, INNER.0, INNER.1),
        towards(0, 3, OUTER.0, OUTER.1),
        towards(1, 3, OUTER.0, OUTER.1),
        towards(2, 3, OUTER.0, OUTER.1),
    ];
    const TETRAHEDRON_2: [Point; 4] = [
        towards(0, 4, TETRAHEDRON, 0.25),
        towards(1, 4, TETRAHEDRON, 0.25),
        towards(2, 4, TETRAHEDRON, 0.25),
        towards(3, 4, TETRAHEDRON, 0.25),
    ];
    match (corners, degree) {
        (1, _) => &[([1.0, 0.0, 0.0, 0.0], 1.0)],
        (2, _) => &LINE_5,
        (3, ..=1) => &TRIANGLE_1,
        (3, 2) => &TRIANGLE_2,
        (3, _) => &TRIANGLE_4,
        (_, ..=1) => &[([0.25; 4], 1.0)],
        _ => &TETRAHEDRON_2,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn rules_integrate_monomials_exactly() {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        for (corners, degree) in [(2, 4), (3, 1), (3, 2), (3, 4), (4, 1), (4, 2)] {
            for (a, b) in (0..=degree).flat_map(|a| (0..=degree - a).map(move |b| (a, b))) {
                let term = |(at, weight): &super::Point| weight * at[0].powi(a as i32) * at[corners - 1].powi(b as i32);
                let sum: f64 = super::rule(corners, degree).iter().map(term).sum();
                let exact = factorial(a) * factorial(b) * factorial(corners - 1) / factorial(a + b + corners - 1);
                assert!((sum - exact).abs() < 1e-15, "{corners} corners, powers {a} and {b}");
            }
        }
    }
}
