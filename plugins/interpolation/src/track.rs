//! Rows over time, joined by straight lines and held past the ends.

use fidelift_plugin::{Series, SeriesView};

pub struct Track {
    pub times: Vec<f64>,
    pub values: Series,
}

impl Track {
    pub fn at(&self, times: &[f64]) -> Series {
        let mut out = Series::zeros(times.len(), self.values.width());
        self.add_to(&mut out, times, 1.0);
        out
    }

    pub fn add_to(&self, out: &mut Series, times: &[f64], weight: f64) {
        for (row, &time) in out.rows_mut().zip(times) {
            let next = self.times.partition_point(|&at| at <= time);
            let (before, after) = (next.saturating_sub(1), next.min(self.times.len() - 1));
            let length = self.times[after] - self.times[before];
            let share = if length > 0.0 { (time - self.times[before]) / length } else { 0.0 };
            for ((out, start), end) in row.iter_mut().zip(self.values.row(before)).zip(self.values.row(after)) {
                *out += weight * (start + share * (end - start));
            }
        }
    }

    pub fn matrices(&self) -> [SeriesView<'_>; 2] {
        [Series::new(&self.times[..], 1), self.values.view()]
    }

    /// Reads the last two of the saved matrices.
    pub fn take(matrices: &mut Vec<Series>) -> Option<Self> {
        let (values, times) = (matrices.pop()?, matrices.pop()?.into_values());
        (!times.is_empty() && times.len() == values.len()).then_some(Self { times, values })
    }
}
