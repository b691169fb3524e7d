//! Newton's method with a line search. A Jacobian is kept, across steps too, while it still converges fast.

use fidelift_plugin::{Error, Result};

use super::Stage;
use super::system::System;
use crate::Iteration;
use crate::linear::{blend, dot, largest};
use crate::term::short;

/// An old Jacobian is kept while it shrinks the correction by this factor.
const FAST: f64 = 0.25;
/// A step that took more iterations than this leaves the next a new Jacobian.
const PATIENCE: usize = 6;

pub(super) struct Newton {
    settings: Iteration,
    /// Whether the factorisation at hand is worth trying.
    usable: bool,
    /// The last solution less its stage's first base.
    trend: Option<Vec<f64>>,
    pub iterations: usize,
}

/// A state, with its residual and the correction that the factorisation at hand makes of it.
struct Iterate {
    x: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

struct Search<'a> {
    system: &'a mut System,
    stage: &'a Stage<'a>,
    known: Vec<f64>,
    /// Why the latest state to be refused was.
    obstacle: Option<Error>,
}

impl Newton {
    pub fn new(settings: Iteration) -> Self {
        Self { settings, usable: false, trend: None, iterations: 0 }
    }

    pub fn solve(&mut self, system: &mut System, stage: &Stage) -> Result<Vec<f64>> {
        let base = stage.bases[0];
        let mut search = Search { known: system.known(stage)?, system, stage, obstacle: None };
        let mut at = search.first(self.trend.as_deref())?;
        let mut renew = !self.usable || search.correct(&mut at).is_err();
        // The correction of an old Jacobian measures the error only once it has been seen to converge.
        let mut trusted = false;
        let mut change = f64::INFINITY;
        for iteration in 1..=self.settings.iterations {
            self.iterations += 1;
            if renew {
                search.linearise(&mut at, true).or_else(|_| search.linearise(&mut at, false))?;
            }
            change = largest(&at.correction) / largest(&at.x).max(largest(base)).max(f64::MIN_POSITIVE);
            if change <= self.settings.tolerance * if renew || trusted { 1.0 } else { 1e-4 } {
                let x = blend(1.0, &at.x, 1.0, &at.correction);
                (self.usable, self.trend) = (iteration <= PATIENCE || renew, Some(blend(1.0, &x, -1.0, base)));
                return Ok(x);
            }
            let next = if renew { search.descend(&mut at)? } else { search.attempt(&at, 1.0) };
            trusted = next.as_ref().is_some_and(|next| shrinkage(&at, next) <= FAST);
            match next {
                Some(next) if trusted || renew => at = next,
                None if renew => break,
                _ => {}
            }
            renew = !trusted;
        }
        Err(self.failure(change, search.obstacle))
    }

    fn failure(&self, change: f64, obstacle: Option<Error>) -> Error {
        let message = format!(
            "the nonlinear iteration does not converge: its correction is {} of the field, and the tolerance {}",
            short(change),
            short(self.settings.tolerance)
        );
        match obstacle {
            Some(error) => Error::failed(format!("{message}; on the way, {}", error.message()))
                .under(error.key())
                .help("make the law valid for every value that the field may take, for example with clamp"),
            None => {
                Error::failed(message).help("take a shorter time step, smooth the law, or raise nonlinear.iterations")
            }
        }
    }
}

fn shrinkage(from: &Iterate, to: &Iterate) -> f64 {
    let scale = largest(&from.correction);
    let size = |values: &[f64]| values.iter().map(|value| (value / scale).powi(2)).sum::<f64>().sqrt();
    size(&to.correction) / size(&from.correction)
}

impl Search<'_> {
    fn evaluate(&mut self, x: Vec<f64>) -> Option<Iterate> {
        let residual =
            self.system.residual(self.stage, &self.known, &x).map_err(|error| self.obstacle = Some(error)).ok()?;
        largest(&residual).is_finite().then_some(Iterate { x, residual, correction: Vec::new() })
    }

    /// The last state carried on by its trend, or without it if a material law refuses that.
    fn first(&mut self, trend: Option<&[f64]>) -> Result<Iterate> {
        let base = self.stage.bases[0];
        if let Some(trend) = trend
            && let Some(at) = self.evaluate(self.system.fix(self.stage, blend(1.0, base, 1.0, trend))?)
        {
            return Ok(at);
        }
        let x = self.system.fix(self.stage, base.to_vec())?;
        Ok(Iterate { residual: self.system.residual(self.stage, &self.known, &x)?, x, correction: Vec::new() })
    }

    fn correct(&mut self, at: &mut Iterate) -> Result<()> {
        at.correction.clone_from(&at.residual);
        self.system.linear.solve(&mut at.correction)?;
        self.system.release(&mut at.correction);
        Ok(())
    }

    fn linearise(&mut self, at: &mut Iterate, tangent: bool) -> Result<()> {
        self.system.factorise(self.system.matrix(self.stage, &at.x, tangent)?)?;
        self.correct(at)
    }

    fn attempt(&mut self, from: &Iterate, length: f64) -> Option<Iterate> {
        let mut to = self.evaluate(blend(1.0, &from.x, length, &from.correction))?;
        self.correct(&mut to).ok().map(|()| to)
    }

    /// Goes as far along a new Jacobian's correction as helps.
    fn descend(&mut self, from: &mut Iterate) -> Result<Option<Iterate>> {
        if !self.system.linear.is_symmetric() {
            for length in [1.0, 0.5, 0.25] {
                if let Some(to) = self.attempt(from, length).filter(|to| shrinkage(from, to) <= 1.0 - 0.5 * length) {
                    return Ok(Some(to));
                }
            }
            // Far from the solution, frozen coefficients give a safer direction than their slopes do.
            self.linearise(from, false)?;
        }
        Ok(self.balance(from).and_then(|mut to| self.correct(&mut to).ok().map(|()| to)))
    }

    /// Finds where along the correction the residual is nearly normal to it. For a law with an energy, as a B-H
    /// curve has, that is the energy's minimum on the line, so the iteration converges from anywhere.
    fn balance(&mut self, from: &Iterate) -> Option<Iterate> {
        let start = dot(&from.correction, &from.residual);
        let (mut short, mut long, mut length, mut best) = (0.0, 1.0, 1.0, None);
        for _ in 0..60 {
            let to = self.evaluate(blend(1.0, &from.x, length, &from.correction));
            let left = to.as_ref().map_or(f64::NEG_INFINITY, |to| dot(&from.correction, &to.residual) / start);
            if left.abs() <= 0.1 || (length == 1.0 && left > 0.0) {
                return to;
            } else if left > 0.0 {
                (short, best) = (length, to);
            } else {
                long = length;
            }
            length = 0.5 * (short + long);
        }
        best
    }
}
