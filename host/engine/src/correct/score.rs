//! The measures of error. Nothing here feeds back into training.

use std::iter::Sum;

use fidelift_plugin::{Gram, Series};

use super::curves::Curve;

/// The half width of the 95 % band, in spreads.
pub const BAND: f64 = 1.96;

pub fn norms(gram: Gram, series: &Series) -> Curve {
    series.rows().map(|state| Some(gram.norm(state))).collect()
}

/// Values at some `rows` of `length`.
pub fn scattered(length: usize, rows: &[usize], values: impl IntoIterator<Item = Option<f64>>) -> Curve {
    let mut curve = vec![None; length];
    rows.iter().zip(values).for_each(|(row, value)| curve[*row] = value);
    curve
}

/// The norm of `series − truth`, where `truth` has a state for each of `rows` alone.
pub fn distances(gram: Gram, series: &Series, rows: &[usize], truth: &Series) -> Curve {
    let distance = |(row, truth): (&usize, &[f64])| {
        Some(gram.norm(&series.row(*row).iter().zip(truth).map(|(value, truth)| value - truth).collect::<Vec<_>>()))
    };
    scattered(series.len(), rows, rows.iter().zip(truth.rows()).map(distance))
}

/// `Σ error / Σ size` over the rows where the error is known. An error of 0 gives 0, even where the size is 0 too.
pub fn relative(error: &Curve, size: &Curve) -> Option<f64> {
    let known = error.iter().zip(size).filter_map(|(error, size)| error.zip(*size));
    let (error, size) = known.reduce(|sums, next| (sums.0 + next.0, sums.1 + next.1))?;
    Some(if error == 0.0 { 0.0 } else { error / size }).filter(|ratio| ratio.is_finite())
}

/// The time average of a curve's square. Each row stands for the time nearest to it, and the two
/// ends for a whole step, so that even steps give the plain mean.
pub fn mean_square(times: &[f64], curve: &Curve) -> Option<f64> {
    let last = times.len() - 1;
    let weight = |row: usize| {
        let before = row.saturating_sub(1);
        let after = (row + 1).min(last);
        if last == 0 { 1.0 } else { (times[after] - times[before]) / (after - before) as f64 }
    };
    let sum: Option<f64> = curve.iter().enumerate().map(|(row, value)| Some(weight(row) * (*value)?.powi(2))).sum();
    Some(sum? / (0..=last).map(weight).sum::<f64>())
}

/// How many true values lie in the 95 % band.
#[derive(Clone, Copy, Default)]
pub struct BandCount {
    inside: usize,
    all: usize,
}

impl BandCount {
    /// Values that have no spread and are right to `rounding`, as on a fixed boundary, would flatter the band and are
    /// left out.
    pub fn of(values: &[f64], spreads: &[f64], truth: &[f64], rounding: f64) -> Self {
        let mut count = Self::default();
        for ((value, spread), truth) in values.iter().zip(spreads).zip(truth) {
            let miss = (value - truth).abs();
            if *spread > 0.0 || miss > rounding.max(1e-14 * truth.abs()) {
                count.all += 1;
                count.inside += usize::from(miss <= BAND * spread);
            }
        }
        count
    }

    pub fn share(self) -> Option<f64> {
        (self.all > 0).then(|| self.inside as f64 / self.all as f64)
    }
}

impl Sum for BandCount {
    fn sum<Counts: Iterator<Item = Self>>(counts: Counts) -> Self {
        counts.fold(Self::default(), |sum, next| Self { inside: sum.inside + next.inside, all: sum.all + next.all })
    }
}

/// The share of the true values at the `unseen` rows that lie in the 95 % band.
pub fn band(corrected: &Series, spread: &Series, unseen: &[usize], truth: &Series) -> Option<f64> {
    let count = |(&row, truth)| BandCount::of(corrected.row(row), spread.row(row), truth, 0.0);
    unseen.iter().zip(truth.rows()).map(count).sum::<BandCount>().share()
}
