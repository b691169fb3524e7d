//! The time-stepping schemes, for states in any basis.
//!
//! Each solves M₂ w₂ (x − q) + M₁ w₁ (x − p) + A x = b for x, with weights w that never change, so that a linear run
//! needs one factorisation.

use fidelift_plugin::Result;

use crate::linear::blend;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Euler,
    Bdf2,
    /// Backward differences for both derivatives of a second-order equation.
    Backward,
    Newmark,
}

impl Scheme {
    /// The highest time derivative.
    pub fn order(self) -> usize {
        if matches!(self, Self::Euler | Self::Bdf2) { 1 } else { 2 }
    }

    /// Whether the unknown is the mean of the old and the new state.
    pub fn is_midpoint(self) -> bool {
        self == Self::Newmark
    }

    /// What the unknown is multiplied by in its zeroth, first and second time derivative.
    pub fn weights(self, step: f64) -> [f64; 3] {
        match self {
            Self::Euler => [1.0, 1.0 / step, 0.0],
            Self::Bdf2 => [1.0, 1.5 / step, 0.0],
            Self::Backward => [1.0, 1.0 / step, 1.0 / (step * step)],
            Self::Newmark => [1.0, 2.0 / step, 4.0 / (step * step)],
        }
    }
}

/// One system to solve.
pub(crate) struct Stage<'a> {
    /// The time at the end of the step.
    pub end: f64,
    /// The time at its start, if the unknown is the mean of the states at both.
    pub start: Option<f64>,
    /// p and q.
    pub bases: [&'a [f64]; 2],
    /// The states that p is a weighted mean of, with their weights. The latest comes first.
    pub past: &'a [(f64, &'a [f64])],
}

impl Stage<'_> {
    /// When the coefficients are taken.
    pub fn time(&self) -> f64 {
        self.start.map_or(self.end, |start| 0.5 * (start + self.end))
    }
}

/// What a scheme remembers.
pub(crate) struct History {
    pub scheme: Scheme,
    pub step: f64,
    /// The number of steps taken.
    pub taken: usize,
    pub now: Vec<f64>,
    /// The state a step ago. For Newmark, and at the start, it is `now` less a step times the velocity.
    pub before: Vec<f64>,
}

impl History {
    pub fn advance(&mut self, solve: &mut dyn FnMut(&Stage) -> Result<Vec<f64>>) -> Result<()> {
        let (now, before) = (&self.now, &self.before);
        let end = (self.taken + 1) as f64 * self.step;
        let start = self.scheme.is_midpoint().then_some(self.taken as f64 * self.step);
        let mut solve = |past: &[(f64, &[f64])], q: &[f64]| {
            let mean;
            let p = match *past {
                [(a, first), (b, second)] => {
                    mean = blend(a, first, b, second);
                    &mean
                }
                _ => past[0].1,
            };
            solve(&Stage { end, start, bases: [p, q], past })
                .map_err(|error| error.context(format!("step {} (t = {})", self.taken + 1, crate::term::short(end))))
        };
        let next = match self.scheme {
            Scheme::Euler => solve(&[(1.0, now)], &[])?,
            // With no earlier state, BDF2's matrix gives Euler steps of 2/3 the length. A second one from halfway
            // along the first lands on the step's end, keeps the second order, and does not overshoot after a jump.
            Scheme::Bdf2 if self.taken == 0 => {
                let first = solve(&[(1.0, now)], &[])?;
                solve(&[(0.5, &first), (0.5, now)], &[])?
            }
            Scheme::Bdf2 => solve(&[(4.0 / 3.0, now), (-1.0 / 3.0, before)], &[])?,
            Scheme::Backward => solve(&[(1.0, now)], &blend(2.0, now, -1.0, before))?,
            // Average acceleration, solved for the midpoint, which needs no initial acceleration.
            Scheme::Newmark => {
                let middle = solve(&[(1.0, now)], &blend(1.5, now, -0.5, before))?;
                let next = blend(2.0, &middle, -1.0, now);
                self.now = blend(1.0, &blend(4.0, now, -2.0, &middle), -1.0, before);
                next
            }
        };
        self.before = std::mem::replace(&mut self.now, next);
        self.taken += 1;
        Ok(())
    }
}
