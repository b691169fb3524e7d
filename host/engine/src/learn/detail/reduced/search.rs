//! The greatest or least lifted value over many nodes, by branch and bound. It is exact, and looks at few of them.
//!
//! A cell's bound also holds at other steps, but for how far the field can have moved.

use std::ops::Range;

use fidelift_numerics::vector::{dot, extremes, largest_magnitude};

use super::extremes::{Cell, Extremes, Part};
use super::{ReducedRun, combine};

/// A bound within this share of the field is no better than a value. That ends the search on a plateau.
const ROUNDING: f64 = 1e-14;

impl Extremes {
    /// For each state, the greatest value and its node; with a `sign` of −1, the least.
    pub fn of(&self, run: &ReducedRun, sign: f64) -> Vec<(f64, usize)> {
        let mut tracker = Tracker::new(self, run, sign);
        (0..run.low.len())
            .map(|row| tracker.search(row, f64::NEG_INFINITY))
            .map(|(it, node)| (sign * it, node))
            .collect()
    }

    /// The same, but right only for the last, the highest and the lowest of these values. Any other is the value at
    /// some node, and lies between those two. This takes far fewer searches.
    pub fn of_figures(&self, run: &ReducedRun, sign: f64) -> Vec<(f64, usize)> {
        let rows = run.low.len();
        let mut tracker = Tracker::new(self, run, sign);
        let coarse_peak = |row: usize| {
            run.coarse.row(row).iter().fold(f64::MIN, |peak, it| if sign * it > peak { sign * it } else { peak })
        };
        let peaks: Vec<f64> = (0..rows).map(coarse_peak).collect();
        let likely = (0..rows).max_by(|&a, &b| peaks[a].total_cmp(&peaks[b])).unwrap_or(0);
        let first = tracker.search(likely, f64::NEG_INFINITY);
        let mut highest = first.0;
        let mut found = Vec::new();
        for row in 0..rows {
            // No shape has a value beyond 1.
            let bound = peaks[row] + run.coefficients.row(row).iter().map(|it| it.abs()).sum::<f64>();
            let is_ruled_out = bound <= highest;
            found.push(if row == likely {
                first
            } else if is_ruled_out {
                tracker.guess(row)
            } else {
                tracker.search(row, highest)
            });
            highest = highest.max(found[row].0);
        }

        let mut is_exact = vec![false; rows];
        let mut row = rows - 1;
        while !std::mem::replace(&mut is_exact[row], true) {
            found[row] = tracker.search(row, f64::NEG_INFINITY);
            row = (0..rows).min_by(|&a, &b| found[a].0.total_cmp(&found[b].0)).unwrap_or(0);
        }
        found.into_iter().map(|(value, node)| (sign * value, node)).collect()
    }

    /// The best of the fixed values and the one that is `best` so far.
    fn with_fixed(&self, best: (f64, usize), low: &[f64], sign: f64) -> (f64, usize) {
        let [least, greatest] = extremes(self.followed.iter().map(|&source| sign * low[source]));
        if greatest <= best.0 {
            return best;
        }
        if least == greatest {
            return (greatest, self.fixed[0].0);
        }
        let values = self.fixed.iter().map(|(node, terms)| (sign * combine(terms, low), *node));
        values.fold(best, |best, (value, node)| if value > best.0 { (value.min(greatest), node) } else { best })
    }
}

/// Searches the states of one run, in any order, each with what the one before has shown.
struct Tracker<'a> {
    extremes: &'a Extremes,
    run: &'a ReducedRun<'a>,
    sign: f64,
    /// Each cell's latest bound, less the drift at that time. Both are in units of the field's range at their own
    /// step, so that a field which only grows or decays has no drift.
    bounds: Vec<f64>,
    drift: f64,
    before: Option<Scaled>,
    /// The latest best point.
    point: usize,
}

impl<'a> Tracker<'a> {
    fn new(extremes: &'a Extremes, run: &'a ReducedRun, sign: f64) -> Self {
        let bounds = vec![f64::INFINITY; extremes.cells.len()];
        Self { extremes, run, sign, bounds, drift: 0.0, before: None, point: 0 }
    }

    fn start(&self, row: usize) -> Search<'a> {
        let Self { extremes, run, sign, point, .. } = *self;
        let (coarse, coefficients) = (run.coarse.row(row), run.coefficients.row(row));
        let magnitudes = coefficients.iter().map(|it| it.abs()).collect();
        let best = (f64::NEG_INFINITY, 0);
        let mut search = Search { extremes, sign, coarse, coefficients, magnitudes, slack: 0.0, floor: best.0, best };
        search.try_points(point..extremes.points.len().min(point + 1));
        search
    }

    fn finish(&mut self, row: usize, (value, point): (f64, usize)) -> (f64, usize) {
        self.point = point;
        let node = self.extremes.points.get(point).map_or(0, |point| point.node);
        self.extremes.with_fixed((value, node), self.run.low.row(row), self.sign)
    }

    /// The best of the fixed values and that at the latest best point, with its node.
    fn guess(&mut self, row: usize) -> (f64, usize) {
        self.finish(row, self.start(row).best)
    }

    /// The greatest of the field times the sign, with its node. If that is under the `floor`, it may give a lesser one.
    fn search(&mut self, row: usize, floor: f64) -> (f64, usize) {
        let mut search = self.start(row);
        let now = Scaled::new(search.coarse, search.coefficients);
        search.slack = ROUNDING * (now.middle.abs() + now.range);
        search.floor = floor;
        self.drift += self.before.as_ref().map_or(0.0, |before| now.distance_from(before));
        let in_units = |value: f64| (value - self.sign * now.middle) / now.range - self.drift;

        let mut to_beat = in_units(search.to_beat());
        for (cell, bound) in self.extremes.cells.iter().zip(&mut self.bounds) {
            if *bound > to_beat {
                *bound = in_units(search.descend(cell, &cell.all));
                to_beat = in_units(search.to_beat());
            }
        }
        self.before = Some(now);
        self.finish(row, search.best)
    }
}

/// A state, less the middle of its coarse field and over its range.
struct Scaled {
    middle: f64,
    range: f64,
    coarse: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Scaled {
    fn new(coarse: &[f64], coefficients: &[f64]) -> Self {
        let [least, greatest] = extremes(coarse.iter().copied());
        let middle = least.midpoint(greatest);
        let range = (greatest - least + coefficients.iter().map(|it| it.abs()).sum::<f64>()).max(f64::MIN_POSITIVE);
        let inverse = range.recip();
        Self {
            middle,
            range,
            coarse: coarse.iter().map(|value| (value - middle) * inverse).collect(),
            coefficients: coefficients.iter().map(|value| value * inverse).collect(),
        }
    }

    /// A bound on the difference at any node. No shape has a value beyond 1.
    fn distance_from(&self, other: &Self) -> f64 {
        let differences = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).collect::<Vec<f64>>();
        largest_magnitude(&differences(&self.coarse, &other.coarse))
            + differences(&self.coefficients, &other.coefficients).iter().sum::<f64>()
    }
}

/// The search at one step, for the greatest value of the field times a sign.
struct Search<'a> {
    extremes: &'a Extremes,
    sign: f64,
    coarse: &'a [f64],
    coefficients: &'a [f64],
    magnitudes: Vec<f64>,
    slack: f64,
    floor: f64,
    /// The best value so far, and its point.
    best: (f64, usize),
}

impl Search<'_> {
    fn to_beat(&self) -> f64 {
        self.best.0.max(self.floor) + self.slack
    }

    fn try_points(&mut self, range: Range<usize>) -> f64 {
        let Extremes { points, shapes, cells, .. } = self.extremes;
        let mut greatest = f64::NEG_INFINITY;
        for index in range {
            let (cell, weights) = (&points[index].cell, &points[index].weights);
            let terms = cells[*cell].corners.iter().zip(weights).map(|(&corner, weight)| weight * self.coarse[corner]);
            let value = self.sign * (terms.sum::<f64>() + dot(shapes.row(index), self.coefficients));
            greatest = greatest.max(value);
            if value > self.best.0 {
                self.best = (value, index);
            }
        }
        greatest
    }

    /// Searches a part unless its bound rules it out. Gives the best bound that is then known for it.
    fn descend(&mut self, cell: &Cell, part: &Part) -> f64 {
        let mut rows = part.fit.chunks_exact(self.coefficients.len());
        let mut product_with = |weights: &[f64]| rows.next().map_or(0.0, |row| dot(row, weights));
        let first = self.coarse[cell.corners[0]];
        let mut middle = first + product_with(self.coefficients);
        let mut spread = 0.0;
        for (axis, &corner) in cell.corners[1..].iter().enumerate() {
            let rise = self.coarse[corner] - first;
            middle += part.middle[axis] * rise;
            spread += part.reach[axis] * (rise + product_with(self.coefficients)).abs();
        }
        spread += product_with(&self.magnitudes);
        let bound = self.sign * middle + spread;
        match part.halves.as_deref() {
            _ if bound <= self.to_beat() => bound,
            Some([lower, upper]) => self.descend(cell, lower).max(self.descend(cell, upper)),
            None => self.try_points(part.points.clone()),
        }
    }
}
