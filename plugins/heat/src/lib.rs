//! The physics `heat`.

use fidelift_fem::{Coefficient, Condition, Density, Equation, FirstOrder, Iteration, PointSource, Solver};
use fidelift_plugin::{Derived, Evaluator, PhysicsModel, Plugin, Problem, Result, Selection, Stepper};

/// Heat conduction: c ∂u/∂t − ∇·(κ∇u) = f.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Heat {
    /// c, the heat capacity per volume: density times specific heat. It may depend on `u`.
    #[serde(default = "one")]
    capacity: Coefficient,
    /// κ: a scalar, a list with a value for each axis, or a symmetric tensor as a list of rows. It may depend on `u`.
    conductivity: Coefficient,
    /// f, the power per volume. It may depend on `u`.
    #[serde(default)]
    source: Coefficient,
    /// Powers put in at single points.
    #[serde(default)]
    point_sources: Vec<PointSource>,
    /// Temperatures, fluxes and convection. A boundary that is not listed is insulated.
    #[serde(default)]
    boundaries: Vec<Condition>,
    /// The temperature at step 0.
    #[serde(default)]
    initial: Coefficient,
    /// Whether the mesh is half the section of a body of revolution, with x as the radius.
    #[serde(default)]
    axisymmetric: bool,
    /// The time stepping.
    #[serde(default)]
    scheme: FirstOrder,
    /// How to solve the linear systems.
    #[serde(default)]
    solver: Solver,
    /// When to stop iterating, if anything depends on `u`.
    #[serde(default)]
    nonlinear: Iteration,
}

fn one() -> Coefficient {
    1.0.into()
}

const QUANTITIES: &[Density] = &[
    Density::flux("flux", "The heat flux, −κ∇u."),
    Density::vector("gradient", "The temperature gradient, ∇u.", |at| at.gradient()),
    Density::scalar("energy", "The heat per volume that is stored since step 0, ∫ c du.", |at| at.stored())
        .with_history(),
];

impl Heat {
    fn equation(&self) -> Equation<'_> {
        Equation::first_order(self.scheme)
            .mass("capacity", &self.capacity)
            .diffusion("conductivity", &self.conductivity)
            .source("source", &self.source)
            .point_sources(&self.point_sources)
            .boundaries(&self.boundaries)
            .initial(&self.initial)
            .axisymmetric(self.axisymmetric)
            .solver(self.solver)
            .nonlinear(self.nonlinear)
            .quantities(QUANTITIES)
    }
}

impl Plugin for Heat {
    const NAME: &'static str = "heat";
    const USES_ONLY_OPTIONS: bool = true;

    fn quantities() -> Vec<Derived> {
        Density::declare(QUANTITIES)
    }
}

impl PhysicsModel for Heat {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.equation().check(problem)
    }

    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        self.equation().start(problem)
    }

    fn evaluator(&self, problem: &Problem, quantity: &str, selection: Selection) -> Result<Box<dyn Evaluator>> {
        self.equation().evaluator(problem, quantity, selection)
    }

    fn is_axisymmetric(&self) -> bool {
        self.axisymmetric
    }
}

fidelift_plugin::export!(physics: Heat);
