//! The states that Newton's method tries in one stage, and the search along a correction.

use fidelift_plugin::{Error, Result};

use super::Stage;
use super::system::{Linearisation, Residual, System};
use crate::linear::{blend, dot, largest};

/// Rounding leaves a residual of about this share of its row's terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The most corrections that one leap may span.
const LONGEST_LEAP: f64 = 65536.0;

/// A state, with its residual and the correction that the factorisation at hand makes of it.
pub(super) struct Iterate {
    pub x: Vec<f64>,
    residual: Residual,
    pub correction: Vec<f64>,
}

impl Iterate {
    /// How much of this iterate's correction is left at the `next`, in the Euclidean norm.
    pub fn shrinkage(&self, next: &Self) -> f64 {
        let scale = largest(&self.correction);
        let size = |values: &[f64]| values.iter().map(|value| (value / scale).powi(2)).sum::<f64>().sqrt();
        size(&next.correction) / size(&self.correction)
    }

    /// The product of the residual with a direction, without the rows that hold to rounding. The rounding in a row
    /// with a huge coefficient would drown all other rows.
    fn work_along(&self, direction: &[f64]) -> f64 {
        let rows = self.residual.values.iter().zip(&self.residual.magnitudes);
        let clean = rows.map(|(&value, magnitude)| if value.abs() <= ROUNDING * magnitude { 0.0 } else { value });
        dot(direction, &clean.collect::<Vec<_>>())
    }
}

pub(super) struct Search<'a> {
    pub system: &'a mut System,
    stage: &'a Stage<'a>,
    known: Vec<f64>,
    /// The diagonal of the latest Jacobian, if it was made in this stage.
    diagonal: Option<Vec<f64>>,
    /// Why the latest state to be refused was.
    pub obstacle: Option<Error>,
}

impl<'a> Search<'a> {
    pub fn new(system: &'a mut System, stage: &'a Stage<'a>) -> Result<Self> {
        Ok(Self { known: system.begin(stage)?, system, stage, diagonal: None, obstacle: None })
    }

    /// The iterate at a state, without its correction.
    pub fn at(&mut self, x: Vec<f64>) -> Result<Iterate> {
        Ok(Iterate { residual: self.system.residual(self.stage, &self.known, &x)?, x, correction: Vec::new() })
    }

    /// The iterate at a state that a material law may refuse.
    fn evaluate(&mut self, x: Vec<f64>) -> Option<Iterate> {
        let at = self.at(x).map_err(|error| self.obstacle = Some(error)).ok()?;
        largest(&at.residual.values).is_finite().then_some(at)
    }

    /// The last state carried on by its trend, or without it if a material law refuses that.
    pub fn first(&mut self, trend: Option<&[f64]>) -> Result<Iterate> {
        let base = self.stage.past[0].1;
        if let Some(trend) = trend
            && let Some(at) = self.evaluate(self.system.fix(self.stage, blend(1.0, base, 1.0, trend))?)
        {
            return Ok(at);
        }
        self.at(self.system.fix(self.stage, base.to_vec())?)
    }

    pub fn size(&self, at: &Iterate) -> f64 {
        self.system.field_size(self.stage, &at.x)
    }

    /// The largest residual, as a share of the terms in its row.
    ///
    /// Where a law is steep, the last digit of the state moves the residual by more than the terms suggest. That much
    /// is forgiven, but only on the word of a Jacobian of this stage.
    pub fn imbalance(&self, at: &Iterate) -> f64 {
        let last_digits = ROUNDING * self.size(at);
        let share = |(row, (value, magnitude)): (usize, (&f64, &f64))| {
            let by_steepness = self.diagonal.as_ref().map_or(0.0, |diagonal| last_digits * diagonal[row].abs());
            let forgiven = ROUNDING * (magnitude + self.system.cancelled(row)) + by_steepness;
            if value.abs() <= forgiven { 0.0 } else { value.abs() / magnitude }
        };
        at.residual.values.iter().zip(&at.residual.magnitudes).enumerate().map(share).fold(0.0, f64::max)
    }

    pub fn correct(&mut self, at: &mut Iterate) -> Result<()> {
        at.correction.clone_from(&at.residual.values);
        self.system.linear.solve(&mut at.correction)?;
        self.system.release(&mut at.correction);
        Ok(())
    }

    /// Factorises a matrix at the iterate, and corrects by it.
    pub fn linearise(&mut self, at: &mut Iterate, linearisation: Linearisation) -> Result<()> {
        let matrix = self.system.matrix(self.stage, &at.x, linearisation)?;
        self.diagonal = Some((0..matrix.size()).map(|row| matrix.diagonal(row)).collect());
        self.system.factorise(matrix)?;
        self.correct(at)
    }

    /// The iterate at a state that a material law may refuse, with its correction.
    pub fn attempt(&mut self, x: Vec<f64>) -> Option<Iterate> {
        let mut to = self.evaluate(x)?;
        self.correct(&mut to).ok().map(|()| to)
    }

    /// Goes as far along a new Jacobian's correction as helps. `full` is the iterate at the whole correction.
    pub fn descend(&mut self, from: &mut Iterate, mut full: Option<Iterate>) -> Result<Option<Iterate>> {
        if !self.system.linear.is_symmetric() {
            for length in [1.0, 0.5, 0.25] {
                let to = if length == 1.0 {
                    full.take()
                } else {
                    self.attempt(blend(1.0, &from.x, length, &from.correction))
                };
                if let Some(to) = to.filter(|to| from.shrinkage(to) <= 1.0 - 0.5 * length) {
                    return Ok(Some(to));
                }
            }
            // Far from the solution, frozen coefficients give a safer direction than their slopes do.
            self.linearise(from, Linearisation::Frozen)?;
        }
        Ok(self.balance(from, full, 1.0).and_then(|mut to| self.correct(&mut to).ok().map(|()| to)))
    }

    /// Leaves a place where the residual is small but never zero, by going on in its direction until it turns.
    ///
    /// A boiling curve has such a place where the vapour film collapses. The step's solution lies far beyond it, and
    /// Newton's corrections keep leading back. The iterate is left without its correction.
    pub fn leap(&mut self, at: &mut Iterate) -> Result<()> {
        self.linearise(at, Linearisation::Frozen)?;
        if let Some(to) = self.balance(at, None, LONGEST_LEAP) {
            *at = to;
        }
        Ok(())
    }

    /// Finds where along the correction the residual is nearly normal to it. For a law with an energy, as a B-H
    /// curve or an enthalpy has, that is the energy's minimum on the line, so the iteration converges from anywhere.
    /// The search starts at one correction, and goes to at most `longest`, which is a power of two.
    fn balance(&mut self, from: &Iterate, mut full: Option<Iterate>, longest: f64) -> Option<Iterate> {
        let start = from.work_along(&from.correction);
        let mut bracket = [0.0, f64::INFINITY];
        let mut length = 1.0;
        let mut best = None;
        for _ in 0..60 {
            let to = full.take().or_else(|| self.evaluate(blend(1.0, &from.x, length, &from.correction)));
            let left = to.as_ref().map_or(f64::NEG_INFINITY, |to| to.work_along(&from.correction) / start);
            if left.abs() <= 0.1 || left.is_nan() || (length == longest && left > 0.0) {
                return to;
            } else if left > 0.0 {
                bracket[0] = length;
                best = to;
            } else {
                bracket[1] = length;
            }
            length = if bracket[1].is_finite() { 0.5 * (bracket[0] + bracket[1]) } else { 2.0 * length };
        }
        best
    }
}
