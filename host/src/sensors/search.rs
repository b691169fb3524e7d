//! Minimising over a few hyperparameters.

/// A compass search within `bounds`, from the best of `starts`. All parameters are logarithms, so one step suits all.
pub fn minimise<const N: usize>(
    starts: impl IntoIterator<Item = [f64; N]>,
    bounds: [[f64; 2]; N],
    cost: impl Fn([f64; N]) -> f64,
) -> (f64, [f64; N]) {
    let scored = |point: [f64; N]| {
        let point = std::array::from_fn(|axis| point[axis].clamp(bounds[axis][0], bounds[axis][1]));
        (Some(cost(point)).filter(|cost| cost.is_finite()).unwrap_or(f64::INFINITY), point)
    };
    let mut best = starts.into_iter().map(scored).min_by(|a, b| a.0.total_cmp(&b.0)).expect("a start is given");
    let mut step = 1.0;
    for _ in 0..60 {
        let before = best.0;
        for (axis, sign) in (0..N).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let mut point = best.1;
            point[axis] += sign * step;
            best = Some(scored(point)).filter(|tried| tried.0 < best.0).unwrap_or(best);
        }
        if best.0 > before - 0.01 {
            step /= 2.0;
        }
        if step < 0.1 {
            break;
        }
    }
    best
}
