//! Time stepping.

mod acceleration;
mod basis;
mod line_search;
mod loads;
mod newton;
mod reduced;
mod scheme;
mod sensitivity;
mod system;
#[cfg(test)]
mod tests;

use fidelift_plugin::{Error, Problem, Result, Stepper, Summary};

use crate::Equation;
use crate::linear::{Linear, blend};
use crate::model::Model;
use newton::Newton;
use reduced::Reduced;
pub(crate) use scheme::Scheme;
use scheme::{History, Stage};
use system::System;

struct Run {
    system: System,
    /// Stays at step 0 while the run is `reduced`.
    history: History,
    reduced: Option<Reduced>,
    newton: Option<Newton>,
    /// The mesh's index of each of the run's nodes.
    order: Vec<u32>,
    state: Vec<f64>,
}

/// Whether a run may sweep its terms in blocks, keep a Jacobian or leave slopes out of it, step in a Krylov basis,
/// recycle solutions and share a factorisation. None of them may change its states, which
/// the tests check against runs without them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shortcuts {
    Taken,
    #[cfg(test)]
    Refused,
}

pub(crate) fn start(equation: &Equation, problem: &Problem, shortcuts: Shortcuts) -> Result<Box<dyn Stepper>> {
    let mut model = Model::new(equation, problem)?;
    let (linear, numbering) = Linear::new(problem.mesh, equation.solver, problem.threads);
    model.renumber(&numbering.order, &numbering.position);
    let scheme = equation.scheme;
    let before = blend(1.0, &model.initial, -problem.step, &model.velocity);
    let history = History { scheme, step: problem.step, taken: 0, now: model.initial.clone(), before };
    let mut system = System::new(linear, model, scheme, problem.step, shortcuts)?;
    let mut reduced = None;
    if shortcuts == Shortcuts::Taken {
        reduced = Reduced::new(&mut system, &history, problem.steps).inspect_err(give_up).unwrap_or(None);
    }
    if reduced.is_none() && system.is_constant() {
        system.factorise_constant()?;
    }
    let newton = system.is_nonlinear().then(|| Newton::new(equation.iteration, shortcuts));
    let state = vec![0.0; numbering.position.len()];
    Ok(Box::new(Run { system, history, reduced, newton, order: numbering.order, state }))
}

/// If the input is at fault, plain stepping meets the error again.
fn give_up(error: &Error) {
    tracing::debug!("going on without a reduced basis: {error}");
}

impl Stepper for Run {
    fn advance(&mut self) -> Result<()> {
        if let Some(mut reduced) = self.reduced.take() {
            if reduced.advance(&mut self.system).inspect_err(give_up).is_ok() {
                self.reduced = Some(reduced);
                return Ok(());
            }
            self.history = reduced.into_history();
            self.system.factorise_constant()?;
        }
        self.history.advance(&mut |stage| match &mut self.newton {
            Some(newton) => newton.solve(&mut self.system, stage),
            None => self.system.solve(stage),
        })
    }

    fn state(&mut self) -> Result<&[f64]> {
        let mut order = self.order.as_slice();
        let mut scatter = |piece: &[f64]| {
            order.iter().zip(piece).for_each(|(&node, &value)| self.state[node as usize] = value);
            order = order.get(piece.len()..).unwrap_or_default();
        };
        match self.reduced.as_mut().and_then(|reduced| reduced.state(&self.system.linear.threads)) {
            Some(pieces) => pieces.for_each(scatter),
            None => scatter(&self.history.now),
        }
        Ok(&self.state)
    }

    fn summary(&self) -> Summary {
        let summary = self.system.linear.summary().fact("load_integrations", self.system.loads.integrations);
        match (&self.newton, &self.reduced) {
            (Some(newton), _) => summary.fact("iterations", newton.iterations),
            (_, Some(reduced)) => summary.fact("basis", reduced.size()),
            _ => summary,
        }
    }
}
