//! The physics `advection`, written with the public crates alone.

use fidelift_fem::{Coefficient, Condition, Density, Equation, FirstOrder, Solver};
use fidelift_plugin::{Derived, Evaluator, PhysicsModel, Plugin, Problem, Result, Selection, Stepper};

/// A substance that is carried, spreads and decays: ∂u/∂t + w·∇u − ∇·(D∇u) + r u = f.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Advection {
    /// D, the diffusivity.
    diffusivity: Coefficient,
    /// w, the flow's velocity, as a list with a value for each axis.
    #[serde(default)]
    velocity: Coefficient,
    /// r, the rate of decay. It may depend on `u`.
    #[serde(default)]
    decay: Coefficient,
    /// f, the amount released per volume and time.
    #[serde(default)]
    source: Coefficient,
    /// Concentrations and diffusive fluxes. The flow carries the substance out through the others.
    #[serde(default)]
    boundaries: Vec<Condition>,
    /// The concentration at step 0.
    #[serde(default)]
    initial: Coefficient,
    /// The time stepping.
    #[serde(default)]
    scheme: FirstOrder,
    /// How to solve the linear systems.
    #[serde(default)]
    solver: Solver,
}

const QUANTITIES: &[Density] = &[
    Density::flux("diffusive", "The flux by diffusion, −D∇u."),
    Density::vector("carried", "The flux with the flow, w u.", |at| {
        at.vector_coefficient("velocity").map(|w| w * at.value())
    }),
    Density::scalar("decay", "What decays per volume and time, r u.", |at| at.coefficient("decay") * at.value()),
];

impl Advection {
    fn equation(&self) -> Equation<'_> {
        Equation::first_order(self.scheme)
            .mass("storage", &1.0.into())
            .vector_form("velocity", &self.velocity, |w, u, v| u.along(w) * v.value)
            .diffusion("diffusivity", &self.diffusivity)
            .scalar_form("decay", &self.decay, |r, u, v| r * u.value * v.value)
            .source("source", &self.source)
            .boundaries(&self.boundaries)
            .initial(&self.initial)
            .solver(self.solver)
            .quantities(QUANTITIES)
    }
}

impl Plugin for Advection {
    const NAME: &'static str = "advection";
    const USES_ONLY_OPTIONS: bool = true;

    fn quantities() -> Vec<Derived> {
        Density::declare(QUANTITIES)
    }
}

impl PhysicsModel for Advection {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.equation().check(problem)
    }

    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        self.equation().start(problem)
    }

    fn evaluator(&self, problem: &Problem, quantity: &str, selection: Selection) -> Result<Box<dyn Evaluator>> {
        self.equation().evaluator(problem, quantity, selection)
    }
}

fidelift_plugin::export!(physics: Advection);

#[cfg(test)]
mod tests {
    use fidelift_plugin::{Boundary, Mesh, read_options};

    use super::*;

    /// The largest error at t = 0.5, against a pulse that drifts, widens and fades.
    fn error(cells: u32) -> Result<f64> {
        let pulse = "exp(-t - (x - 0.3 - 0.8 * t)^2 / (0.08 * (t + 0.2))) / sqrt(t + 0.2)";
        let physics: Advection = read_options(&serde_json::json!({
            "diffusivity": 0.02, "velocity": [0.8], "decay": 1, "scheme": "bdf2",
            "initial": pulse, "boundaries": [{ "on": "ends", "value": pulse }],
        }))?;
        let points = (0..=cells).map(|node| [f64::from(node) / f64::from(cells), 0.0, 0.0]).collect();
        let mut mesh = Mesh::new(1, points, (0..cells).flat_map(|node| [node, node + 1]).collect());
        mesh.boundaries.push(Boundary { name: "ends".into(), facets: vec![0, cells] });

        let problem = Problem::new(&mesh, 0.5 / f64::from(cells), cells as usize);
        let mut run = physics.start(&problem)?;
        (0..cells).try_for_each(|_| run.advance())?;
        let exact = fidelift_fem::Scope::new(&problem.definitions)?.compile(&pulse.into())?;
        let gaps = mesh.points.iter().zip(run.state()?).map(|(&point, u)| (u - exact.eval(point, 0.5)).abs());
        Ok(gaps.fold(0.0, f64::max))
    }

    #[test]
    fn halving_the_cells_and_the_step_quarters_the_error() -> Result<()> {
        let order = (error(200)? / error(400)?).log2();
        assert!((order - 2.0).abs() < 0.1, "the order is {order}");
        Ok(())
    }
}
