//! Piecewise polynomials through rows of values, in Hermite form.

use fidelift_plugin::{Series, SeriesView};

#[derive(Clone, Copy)]
pub enum Curve {
    Linear,
    Cubic,
    Akima,
}

pub struct Fitted<'a> {
    knots: &'a [f64],
    values: SeriesView<'a>,
    /// `None` for straight lines.
    slopes: Option<Series>,
}

impl Curve {
    /// How many knots on each side shape one piece. For the cubic spline, a knot's influence
    /// falls by 2 − √3 with each knot between, to 2e-6 at this distance.
    pub fn reach(self) -> usize {
        match self {
            Self::Linear => 1,
            Self::Akima => 3,
            Self::Cubic => 10,
        }
    }

    pub fn through<'a>(self, knots: &'a [f64], values: SeriesView<'a>) -> Fitted<'a> {
        let slopes = match self {
            Self::Cubic if knots.len() > 2 => Some(cubic_slopes(knots, &secants(knots, values))),
            Self::Akima if knots.len() > 2 => Some(akima_slopes(&secants(knots, values))),
            _ => None,
        };
        Fitted { knots, values, slopes }
    }
}

impl Fitted<'_> {
    /// The value at a time between knots `piece` and `piece + 1`.
    pub fn read(&self, piece: usize, time: f64, out: &mut [f64]) {
        let length = self.knots[piece + 1] - self.knots[piece];
        let s = (time - self.knots[piece]) / length;
        let blend = if self.slopes.is_some() { s * s * (3.0 - 2.0 * s) } else { s };
        for ((out, start), end) in out.iter_mut().zip(self.values.row(piece)).zip(self.values.row(piece + 1)) {
            *out = start + blend * (end - start);
        }
        if let Some(slopes) = &self.slopes {
            let bubble = length * s * (1.0 - s);
            for ((out, start), end) in out.iter_mut().zip(slopes.row(piece)).zip(slopes.row(piece + 1)) {
                *out += bubble * ((1.0 - s) * start - s * end);
            }
        }
    }
}

fn secants(knots: &[f64], values: SeriesView) -> Series {
    let mut secants = Series::zeros(knots.len() - 1, values.width());
    for (piece, row) in secants.rows_mut().enumerate() {
        let rate = 1.0 / (knots[piece + 1] - knots[piece]);
        for ((out, start), end) in row.iter_mut().zip(values.row(piece)).zip(values.row(piece + 1)) {
            *out = (end - start) * rate;
        }
    }
    secants
}

/// The not-a-knot spline, which through three knots is their parabola.
fn cubic_slopes(knots: &[f64], secants: &Series) -> Series {
    let (count, width) = (knots.len(), secants.width());
    let length = |piece: usize| knots[piece + 1] - knots[piece];
    // An end's equation: the factors on its slope and its neighbour's, then on the two nearest secants.
    let end = |near: f64, far: f64| match count {
        3 => [1.0, 1.0, 2.0, 0.0],
        _ => [far, near + far, (3.0 * near + 2.0 * far) * far / (near + far), near * near / (near + far)],
    };
    let (mut slopes, mut uppers) = (Series::zeros(count, width), vec![0.0; count]);
    for at in 0..count {
        let ([lower, diagonal, upper], [(a, first), (b, second)]) = if at == 0 {
            let [own, next, near, far] = end(length(0), length(1));
            ([0.0, own, next], [(near, 0), (far, 1)])
        } else if at == count - 1 {
            let [own, next, near, far] = end(length(at - 1), length(at - 2));
            ([next, own, 0.0], [(near, at - 1), (far, at - 2)])
        } else {
            let (before, after) = (length(at - 1), length(at));
            ([after, 2.0 * (before + after), before], [(3.0 * after, at - 1), (3.0 * before, at)])
        };
        let pivot = 1.0 / (diagonal - lower * uppers[at.saturating_sub(1)]);
        uppers[at] = upper * pivot;
        let (done, rest) = slopes.values_mut().split_at_mut(at * width);
        let previous = if at == 0 { secants.row(0) } else { &done[(at - 1) * width..] };
        for (((out, first), second), previous) in
            rest.iter_mut().zip(secants.row(first)).zip(secants.row(second)).zip(previous)
        {
            *out = (a * first + b * second - lower * previous) * pivot;
        }
    }
    for at in (0..count - 1).rev() {
        let (row, next) = slopes.values_mut()[at * width..].split_at_mut(width);
        row.iter_mut().zip(next).for_each(|(slope, next)| *slope -= uppers[at] * *next);
    }
    slopes
}

/// Each slope leans towards the side where the secants are steadier and flatter.
fn akima_slopes(secants: &Series) -> Series {
    let (pieces, width) = (secants.len(), secants.width());
    let beyond = |near: usize, far: usize, by: f64| {
        secants.row(near).iter().zip(secants.row(far)).map(move |(near, far)| near + by * (near - far))
    };
    let mut padded: Vec<f64> = beyond(0, 1, 2.0).chain(beyond(0, 1, 1.0)).collect();
    padded.extend(secants.values());
    padded.extend(beyond(pieces - 1, pieces - 2, 1.0).chain(beyond(pieces - 1, pieces - 2, 2.0)));
    let unsteady = |a: f64, b: f64| (a - b).abs() + (a + b).abs() / 2.0;
    let shifted = |rows: usize| &padded[rows * width..];
    let slopes = shifted(0).iter().zip(shifted(1)).zip(shifted(2)).zip(shifted(3)).map(|(((&a, &b), &c), &d)| {
        let (before, after) = (unsteady(a, b), unsteady(c, d));
        if before + after > 0.0 { (after * b + before * c) / (before + after) } else { 0.0 }
    });
    Series::new(slopes.collect(), width)
}
