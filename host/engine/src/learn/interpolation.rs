//! Linear interpolation in time.

use fidelift_plugin::Series;

/// Where a time lies among ascending knots. Outside them, both indices are those of the nearest knot.
pub struct Bracket {
    pub before: usize,
    pub after: usize,
    /// How far the time lies from the first knot to the second, from 0 to 1.
    pub share: f64,
}

impl Bracket {
    pub fn of(time: f64, knots: &[f64]) -> Self {
        let next = knots.partition_point(|&knot| knot <= time);
        let before = next.saturating_sub(1);
        let after = next.min(knots.len() - 1);
        let length = knots[after] - knots[before];
        Self { before, after, share: if length > 0.0 { (time - knots[before]) / length } else { 0.0 } }
    }

    pub fn blend(&self, before: f64, after: f64) -> f64 {
        before + self.share * (after - before)
    }
}

/// A row for each of `times`, from the rows `known` at `steps`. The first and the last are held outside them.
pub fn linear(times: &[f64], steps: &[usize], known: &Series) -> Series {
    let knots: Vec<f64> = steps.iter().map(|&step| times[step]).collect();
    let mut filled = Series::zeros(times.len(), known.width());
    for (row, &time) in filled.rows_mut().zip(times) {
        let bracket = Bracket::of(time, &knots);
        for ((value, before), after) in row.iter_mut().zip(known.row(bracket.before)).zip(known.row(bracket.after)) {
            *value = bracket.blend(*before, *after);
        }
    }
    filled
}

/// As [`linear`], for one number at each step.
pub fn linear_curve(times: &[f64], steps: &[usize], known: Vec<f64>) -> Vec<f64> {
    linear(times, steps, &Series::new(known, 1)).into_values()
}
