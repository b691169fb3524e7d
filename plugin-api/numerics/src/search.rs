//! Minimising over a few hyperparameters, without derivatives.
//!
//! Both routines are coordinate searches (Kolda, Lewis and Torczon, "Optimization by direct search", SIAM Review 45,
//! 2003). [`descend`] suits a cross-validation error, which is positive and rough. [`minimise`] suits a negative log
//! likelihood, which is smooth and has no scale.

/// Lowers a positive `cost` by moving one coordinate of `point` at a time, by each of the `strides` in turn. A move must
/// gain 2 %, so that chance in the cost does not steer it. Returns the least cost.
///
/// ```
/// let mut point = [0.0];
/// fidelift_numerics::search::descend(&mut point, &[1.0, 0.5], &mut |at| 0.1 + (at[0] - 2.5).powi(2));
/// assert_eq!(point, [2.5]);
/// ```
pub fn descend(point: &mut [f64], strides: &[f64], cost: &mut dyn FnMut(&[f64]) -> f64) -> f64 {
    const MOST_MOVES: usize = 3;
    let mut best = cost(point);
    for stride in strides {
        for axis in 0..point.len() {
            let start = point[axis];
            for direction in [-stride, *stride] {
                for _ in 0..MOST_MOVES {
                    let from = point[axis];
                    point[axis] += direction;
                    let moved = cost(point);
                    if moved < 0.98 * best {
                        best = moved;
                    } else {
                        point[axis] = from;
                        break;
                    }
                }
                if point[axis] != start {
                    break;
                }
            }
        }
    }
    best
}

/// A compass search within `bounds`, from the best of `starts`. Returns the least cost and its point.
///
/// The coordinates should be logarithms, so that one stride suits all. It starts at 1, is halved whenever a round gains
/// less than 0.01, and ends below 0.1.
///
/// ```
/// let cost = |[x, y]: [f64; 2]| (x - 2.0).powi(2) + (y + 9.0).powi(2);
/// let (_, point) = fidelift_numerics::search::minimise([[0.0, 0.0]], [[-5.0, 5.0]; 2], cost);
/// assert_eq!(point, [2.0, -5.0]);
/// ```
///
/// # Panics
///
/// If there is no start.
pub fn minimise<const N: usize>(
    starts: impl IntoIterator<Item = [f64; N]>,
    bounds: [[f64; 2]; N],
    cost: impl Fn([f64; N]) -> f64,
) -> (f64, [f64; N]) {
    const MOST_ROUNDS: usize = 60;
    let evaluate = |point: [f64; N]| {
        let point = std::array::from_fn(|axis| point[axis].clamp(bounds[axis][0], bounds[axis][1]));
        let cost = cost(point);
        (if cost.is_finite() { cost } else { f64::INFINITY }, point)
    };
    let mut best = starts.into_iter().map(evaluate).min_by(|a, b| a.0.total_cmp(&b.0)).expect("a start is given");
    let mut stride = 1.0;
    for _ in 0..MOST_ROUNDS {
        let before = best.0;
        for axis in 0..N {
            for direction in [stride, -stride] {
                let mut point = best.1;
                point[axis] += direction;
                let tried = evaluate(point);
                if tried.0 < best.0 {
                    best = tried;
                }
            }
        }
        if best.0 > before - 0.01 {
            stride /= 2.0;
        }
        if stride < 0.1 {
            break;
        }
    }
    best
}
