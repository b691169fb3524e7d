//! Time stepping.

mod loads;
mod newton;
mod scheme;
mod system;

use fidelift_plugin::{Problem, Result, Stepper, Summary};

use crate::Equation;
use crate::linear::{Linear, blend};
use crate::model::Model;
use newton::Newton;
pub(crate) use scheme::Scheme;
use scheme::{History, Stage};
use system::System;

struct Run {
    system: System,
    history: History,
    newton: Option<Newton>,
    /// Where each of the mesh's nodes is in the run's own order.
    position: Vec<u32>,
    state: Vec<f64>,
}

pub(crate) fn start(mut model: Model, equation: &Equation, problem: &Problem) -> Result<Box<dyn Stepper>> {
    let (linear, numbering) = Linear::new(problem.mesh, equation.solver, problem.threads);
    model.renumber(&numbering.order, &numbering.position);
    let (scheme, step) = (equation.scheme, problem.step);
    let before = blend(1.0, &model.initial, -step, &model.velocity);
    let history = History { scheme, step, taken: 0, now: model.initial, before };
    let system = System::new(linear, model.space, model.terms, model.fixed, scheme.weights(step))?;
    let newton = system.is_nonlinear().then(|| Newton::new(equation.iteration));
    Ok(Box::new(Run { system, history, newton, position: numbering.position, state: Vec::new() }))
}

impl Stepper for Run {
    fn advance(&mut self) -> Result<()> {
        self.history.advance(&mut |stage| match &mut self.newton {
            Some(newton) => newton.solve(&mut self.system, stage),
            None => self.system.solve(stage),
        })
    }

    fn state(&mut self) -> Result<&[f64]> {
        let state = &self.history.now;
        self.state.clear();
        self.state.extend(self.position.iter().map(|&place| state[place as usize]));
        Ok(&self.state)
    }

    fn summary(&self) -> Summary {
        let summary = self.system.linear.summary().fact("load_integrations", self.system.loads.integrations);
        match &self.newton {
            Some(newton) => summary.fact("iterations", newton.iterations),
            None => summary,
        }
    }
}
