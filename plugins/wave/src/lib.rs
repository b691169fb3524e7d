//! The physics `wave`.

use fidelift_fem::{Coefficient, Condition, Density, Equation, PointSource, SecondOrder, Solver};
use fidelift_plugin::{Derived, Evaluator, PhysicsModel, Plugin, Problem, Result, Selection, Stepper};

/// Scalar waves: ∂²u/∂t² + γ ∂u/∂t − ∇·(v²∇u) = f.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Wave {
    /// v, the speed of the wave.
    speed: Coefficient,
    /// γ, the rate of damping.
    #[serde(default)]
    damping: Coefficient,
    /// f, the source density.
    #[serde(default)]
    source: Coefficient,
    /// Sources at single points.
    #[serde(default)]
    point_sources: Vec<PointSource>,
    /// Values, fluxes and absorbing boundaries. A boundary that is not listed is free, and reflects.
    #[serde(default)]
    boundaries: Vec<Condition>,
    /// The field at step 0.
    #[serde(default)]
    initial: Coefficient,
    /// ∂u/∂t at step 0.
    #[serde(default)]
    initial_velocity: Coefficient,
    /// Whether the mesh is half the section of a body of revolution, with x as the radius.
    #[serde(default)]
    axisymmetric: bool,
    /// The time stepping. The default is first order and damps the wave.
    #[serde(default)]
    scheme: SecondOrder,
    /// How to solve the linear systems.
    #[serde(default)]
    solver: Solver,
}

const QUANTITIES: &[Density] = &[
    Density::scalar("velocity", "The rate of the field, ∂u/∂t.", |at| at.rate()).with_history(),
    Density::field_energy("energy", "The energy per volume, ½ (∂u/∂t)² + ½ v² |∇u|²."),
];

impl Wave {
    fn equation(&self) -> Equation<'_> {
        Equation::second_order(self.scheme)
            .mass("inertia", &1.0.into())
            .damping("damping", &self.damping)
            .propagation("speed", &self.speed)
            .source("source", &self.source)
            .point_sources(&self.point_sources)
            .boundaries(&self.boundaries)
            .initial(&self.initial)
            .initial_velocity(&self.initial_velocity)
            .axisymmetric(self.axisymmetric)
            .solver(self.solver)
            .quantities(QUANTITIES)
    }
}

impl Plugin for Wave {
    const NAME: &'static str = "wave";
    const USES_ONLY_OPTIONS: bool = true;

    fn quantities() -> Vec<Derived> {
        Density::declare(QUANTITIES)
    }
}

impl PhysicsModel for Wave {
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

fidelift_plugin::export!(physics: Wave);
