//! The integral of a law of `u`, from cubic pieces that are laid end to end as far as the field goes.
//!
//! Each piece interpolates the law at the four Gauss-Legendre points. It is halved until it matches the law at three
//! more points, and until interval arithmetic shows that no peak lies between the samples.

use crate::Expression;
use crate::expression::Interval;
use crate::linear::extremes;
use crate::simd::vectorised;

/// How far a piece may be from the law, as a share of the law's value.
const TOLERANCE: f64 = 1e-7;
/// How far apart the bounds on the law may be within a piece, as a share of its value.
const SPREAD: f64 = 0.1;
/// Near u = 0, a piece is never narrower than this. Elsewhere the spacing of the numbers is the limit.
const NARROWEST: f64 = 1e-30;
/// The most pieces in one direction.
const MOST_PIECES: usize = 500_000;
/// The Gauss-Legendre points on [0, 1].
const GAUSS: [f64; 4] =
    [0.069_431_844_202_973_71, 0.330_009_478_207_571_87, 0.669_990_521_792_428_1, 0.930_568_155_797_026_3];

/// A function of `u`: an expression, with its other variables held.
#[derive(Clone, Copy)]
pub(super) struct Law<'a> {
    pub expression: &'a Expression,
    pub variables: [f64; 6],
    /// Whether it may be negative, as one part of a sum may.
    pub is_signed: bool,
}

/// The value of `u` past which a law cannot be integrated.
#[derive(Clone, Copy, Debug)]
pub(super) struct Barrier(pub f64);

/// A law c at one value of `u`, with H = ∫ c du and G = ∫ H du from the table's origin.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Integrals {
    pub value: f64,
    pub first: f64,
    pub second: f64,
}

impl Law<'_> {
    fn at(&self, u: f64) -> Result<f64, Barrier> {
        let [x, y, z, t, ..] = self.variables;
        let value = self.expression.value(&[x, y, z, t, u, 0.0]);
        if value.is_finite() && (self.is_signed || value >= 0.0) { Ok(value) } else { Err(Barrier(u)) }
    }
}

#[derive(Clone, Copy)]
struct Piece {
    start: f64,
    /// Negative below the origin.
    width: f64,
    /// H and G at `start`.
    before: [f64; 2],
    /// The law, by powers of s = (u − start) / width.
    cubic: [f64; 4],
}

impl Piece {
    /// The piece from `start` to `end`, and whether it follows the law closely enough.
    fn fit(law: &Law, start: f64, end: f64, before: [f64; 2]) -> Result<(Self, bool), Barrier> {
        let width = end - start;
        let mut cubic = [0.0; 4];
        for (sample, share) in cubic.iter_mut().zip(GAUSS) {
            *sample = law.at(start + share * width)?;
        }
        let size = cubic.iter().fold(1e-290, |size: f64, sample| size.max(sample.abs()));
        to_powers(&mut cubic);
        let piece = Self { start, width, before, cubic };

        let bounds = law.expression.enclose(&law.variables, Interval::around([start, end]));
        let spread = bounds.high - bounds.low;
        // On a steep flank, the last digit of u already moves the law by this much.
        let rounding = 8.0 * f64::EPSILON * spread * (start / width).abs();
        let mut is_close = spread <= SPREAD * size;
        for u in [start, start + 0.5 * width, end] {
            is_close = is_close && (piece.at(u).value - law.at(u)?).abs() <= TOLERANCE * size + rounding;
        }
        Ok((piece, is_close))
    }

    #[inline(always)]
    fn at(&self, u: f64) -> Integrals {
        let distance = u - self.start;
        let s = distance * self.width.recip();
        let [a, b, c, d] = self.cubic;
        let [first, second] = self.before;
        let mean = a + s * (0.5 * b + s * (c * (1.0 / 3.0) + s * 0.25 * d));
        let moment = 0.5 * a + s * (b * (1.0 / 6.0) + s * (c * (1.0 / 12.0) + s * 0.05 * d));
        Integrals {
            value: a + s * (b + s * (c + s * d)),
            first: first + distance * mean,
            second: second + distance * (first + distance * moment),
        }
    }
}

/// From a cubic's values at the [`GAUSS`] points to its coefficients, by way of Newton's divided differences.
fn to_powers(cubic: &mut [f64; 4]) {
    for order in 1..4 {
        for index in (order..4).rev() {
            cubic[index] = (cubic[index] - cubic[index - 1]) / (GAUSS[index] - GAUSS[index - order]);
        }
    }
    for point in (0..3).rev() {
        for index in point..3 {
            cubic[index] -= GAUSS[point] * cubic[index + 1];
        }
    }
}

/// The pieces on one side of the origin.
struct Side {
    pieces: Vec<Piece>,
    /// Where the last piece ends.
    end: f64,
    /// The width to try next. Its sign is the side's direction.
    trial: f64,
    barrier: Option<Barrier>,
}

impl Side {
    fn new(origin: f64, trial: f64) -> Self {
        Self { pieces: Vec::new(), end: origin, trial, barrier: None }
    }

    #[inline]
    fn at(&mut self, law: &Law, u: f64) -> Result<Integrals, Barrier> {
        self.reach(law, u)?;
        let direction = self.trial.signum();
        let after = self.pieces.partition_point(|piece| direction * (u - piece.start) > 0.0);
        Ok(self.pieces[after - 1].at(u))
    }

    #[inline]
    fn reach(&mut self, law: &Law, u: f64) -> Result<(), Barrier> {
        while self.trial.signum() * (u - self.end) > 0.0 {
            if let Some(barrier) = self.barrier {
                return Err(barrier);
            }
            self.barrier = self.extend(law).err();
        }
        Ok(())
    }

    fn extend(&mut self, law: &Law) -> Result<(), Barrier> {
        if self.pieces.len() == MOST_PIECES {
            return Err(Barrier(self.end));
        }
        let reached = self.pieces.last().map_or_else(Integrals::default, |piece| piece.at(self.end));
        let before = [reached.first, reached.second];
        let start = self.end;
        let next = if self.trial > 0.0 {
            start.next_up().max(start + NARROWEST)
        } else {
            start.next_down().min(start - NARROWEST)
        };
        let (piece, end) = loop {
            // A jump is crossed from one number to the next, so its place does not depend on the way there.
            if self.trial.abs() <= (next - start).abs() {
                let cubic = [law.at(next).and(law.at(start.min(next)))?, 0.0, 0.0, 0.0];
                break (Piece { start, width: next - start, before, cubic }, next);
            }
            let end = start + self.trial;
            match Piece::fit(law, start, end, before) {
                Ok((piece, true)) => break (piece, end),
                _ => self.trial *= 0.5,
            }
        };
        self.end = end;
        self.trial = 2.0 * piece.width;
        self.pieces.push(piece);
        Ok(())
    }
}

/// The integrals of one law from an origin. The pieces do not depend on the order in which values are asked for.
pub(super) struct Table {
    origin: f64,
    above: Side,
    below: Side,
    /// The pieces of both sides, as far as they were when last asked for.
    sorted: Sorted,
}

impl Table {
    /// `width` is that of the first piece to try.
    pub fn new(origin: f64, width: f64) -> Self {
        Self { origin, above: Side::new(origin, width), below: Side::new(origin, -width), sorted: Sorted::default() }
    }

    /// Every call must pass the same law.
    #[inline]
    pub fn at(&mut self, law: &Law, u: f64) -> Result<Integrals, Barrier> {
        if !u.is_finite() {
            Err(Barrier(u))
        } else if u > self.origin {
            self.above.at(law, u)
        } else if u < self.origin {
            self.below.at(law, u)
        } else {
            Ok(Integrals { value: law.at(u)?, ..Integrals::default() })
        }
    }

    /// The pieces from the least to the greatest of a range, for many threads to read. `None` if the law fails within it.
    pub fn over(&mut self, law: &Law, [least, greatest]: [f64; 2]) -> Option<&Sorted> {
        if !(least.is_finite() && greatest.is_finite()) {
            return None;
        }
        self.below.reach(law, least).ok()?;
        self.above.reach(law, greatest.max(self.origin.next_up())).ok()?;
        if self.sorted.pieces.len() < self.below.pieces.len() + self.above.pieces.len() {
            let (below, above) = (self.below.pieces.iter().rev(), self.above.pieces.iter());
            let joints = below.clone().map(|piece| piece.start).chain(above.clone().skip(1).map(|piece| piece.start));
            let bounds = [f64::NEG_INFINITY].into_iter().chain(joints).chain([f64::INFINITY]).collect();
            self.sorted = Sorted { pieces: below.chain(above).copied().collect(), bounds };
        }
        Some(&self.sorted)
    }
}

/// Pieces by ascending `u`. The outer ones reach on without end, which serves values that rounding put past them.
#[derive(Default)]
pub(super) struct Sorted {
    pieces: Vec<Piece>,
    /// Where each piece starts, and where the last ends.
    bounds: Vec<f64>,
}

impl Sorted {
    /// `cursor` is the piece to try first, and becomes the one that served. Neighbouring points mostly share a piece.
    #[inline(always)]
    pub fn at(&self, u: f64, cursor: &mut usize) -> Integrals {
        if !(self.bounds[*cursor] <= u && u <= self.bounds[*cursor + 1]) {
            *cursor = self.bounds.partition_point(|&bound| bound < u).clamp(1, self.pieces.len()) - 1;
        }
        self.pieces[*cursor].at(u)
    }

    /// Sets each of `out` to a function of the value of `u` in its place, and of the integrals there.
    ///
    /// Values that lie in a few pieces take one pass in vector lanes for each piece.
    #[inline(always)]
    pub fn map(&self, u: &[f64], out: &mut [f64], function: impl Fn(f64, Integrals) -> f64) {
        const MOST_PASSES: usize = 5;
        let mut cursor = 0;
        let [first, last] = extremes(u).map(|end| {
            self.at(end, &mut cursor);
            cursor
        });
        if last >= first + MOST_PASSES {
            return out.iter_mut().zip(u).for_each(|(out, &u)| *out = function(u, self.at(u, &mut cursor)));
        }
        for index in first..=last {
            let piece = self.pieces[index];
            let start = if index == first { f64::NEG_INFINITY } else { self.bounds[index] };
            vectorised!(for (out, &u) in out.iter_mut().zip(u) {
                let found = function(u, piece.at(u));
                *out = if u >= start { found } else { *out };
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::Scope;
    use crate::expression::Variables;

    fn integrals(law: &str, origin: f64, u: f64) -> Result<Integrals, Barrier> {
        let scope = Scope::new(&Default::default()).unwrap();
        let expression = scope.compile_with(&law.into(), Variables::FIELD).unwrap();
        Table::new(origin, 1.0).at(&Law { expression: &expression, variables: [0.0; 6], is_signed: false }, u)
    }

    #[test]
    fn peaks_far_narrower_than_the_range_are_found() {
        let cases = [
            ("1 + 1e6 * exp(-((u - 731.3) / 1e-4)^2)", 100.0 * PI.sqrt()),
            ("1 + if(abs(u - 0.37) < 1e-3, 5e4, 0)", 100.0),
            ("1 + 1e4 / cosh((u - 1500) / 0.01)^2", 200.0),
            ("1 + 1e5 * max(0, 1 - abs(u) / 1e-3)", 100.0),
        ];
        for (law, latent) in cases {
            let up = integrals(law, -20.0, 1980.0).unwrap().first;
            let down = integrals(law, 1980.0, -20.0).unwrap().first;
            assert!((up - 2000.0 - latent).abs() < 1e-5 && (up + down).abs() < 1e-5, "{law}: {up}, {down}");
        }
    }

    #[test]
    fn both_integrals_match_their_closed_forms() {
        let found = integrals("exp(u)", 0.0, 3.0).unwrap();
        let exact = [3f64.exp(), 3f64.exp() - 1.0, 3f64.exp() - 4.0];
        for (found, exact) in [found.value, found.first, found.second].into_iter().zip(exact) {
            assert!((found / exact - 1.0).abs() < 1e-7, "{found} is not {exact}");
        }
    }

    #[test]
    fn a_law_is_followed_up_to_where_it_fails() {
        assert!((integrals("sqrt(5 - u)", 1.0, 4.999_999).unwrap().first - 16.0 / 3.0).abs() < 1e-8);
        assert!((integrals("abs(u - 3) - 1", 0.0, 9.0).unwrap_err().0 - 2.0).abs() < 1e-9);
    }
}
